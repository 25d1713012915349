//! What an export reads, beside what its rules do.

use crate::store::{Filter, Query};

pub static POSTS: Query = Query {
    table: "posts",
    columns: &[
        "ID",
        "post_title",
        "post_content",
        "post_excerpt",
        "post_date_gmt",
        "post_modified",
        "post_modified_gmt",
    ],
    only: None,
};
pub static META: Query = Query {
    table: "postmeta",
    columns: &["post_id", "meta_key", "meta_value"],
    only: None,
};
pub static ATTACHMENTS: Query = Query {
    table: "posts",
    columns: &[
        "ID",
        "post_parent",
        "menu_order",
        "post_mime_type",
        "post_excerpt",
        "guid",
        "post_date",
    ],
    only: Some(Filter::OneOf("post_type", &["attachment"])),
};
pub static ALT_TEXTS: Query = Query {
    table: "postmeta",
    columns: &["post_id", "meta_value"],
    only: Some(Filter::OneOf("meta_key", &["_wp_attachment_image_alt"])),
};
pub static PARTS: Query = Query {
    table: "posts",
    columns: &[
        "ID",
        "post_type",
        "post_status",
        "post_name",
        "post_title",
        "post_content",
        "menu_order",
    ],
    only: Some(Filter::OneOf(
        "post_type",
        &["wp_block", "acf-field", "nav_menu_item", "wp_navigation"],
    )),
};
pub static AUTHORS: Query = Query {
    table: "users",
    columns: &["ID", "display_name", "user_nicename"],
    only: None,
};
pub static TERMS: Query = Query {
    table: "terms",
    columns: &["term_id", "name", "slug"],
    only: None,
};
pub static TAXONOMIES: Query = Query {
    table: "term_taxonomy",
    columns: &[
        "term_taxonomy_id",
        "term_id",
        "taxonomy",
        "description",
        "parent",
    ],
    only: None,
};

pub static QUERIES: [&Query; 8] = [
    &POSTS,
    &META,
    &ATTACHMENTS,
    &ALT_TEXTS,
    &PARTS,
    &AUTHORS,
    &TERMS,
    &TAXONOMIES,
];
