//! What Yoast or Rank Math says of a post.

use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::fields::Meta;
use crate::content::to_plain;
use crate::site::Site;

pub struct Seo {
    pub title: String,
    pub description: String,
    pub canonical: String,
    pub image: String,
    pub is_hidden: bool,
}

impl Seo {
    pub fn of(meta: &Meta, title: &str, excerpt: &str, site: &Site) -> Self {
        static VARIABLE: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r"%%?([a-z_]{3,})(\([^)]*\))?%%?").expect("the pattern is valid")
        });
        let first = |keys: [&str; 2]| {
            keys.iter()
                .filter_map(|key| meta.get(*key))
                .find(|value| !value.is_empty())
                .cloned()
                .unwrap_or_default()
        };
        let filled = |keys| {
            let template = first(keys);
            let text = VARIABLE.replace_all(&template, |variable: &Captures| match &variable[1] {
                "title" => title.to_owned(),
                "excerpt" | "excerpt_only" => excerpt.to_owned(),
                "sitename" => to_plain(site.option("blogname")),
                "sep" => "-".to_owned(),
                _ => String::new(),
            });
            Vec::from_iter(htmlize::unescape(text).split_whitespace()).join(" ")
        };
        let robots = first(["_yoast_wpseo_meta-robots-noindex", "rank_math_robots"]);
        Self {
            title: filled(["_yoast_wpseo_title", "rank_math_title"]),
            description: filled(["_yoast_wpseo_metadesc", "rank_math_description"]),
            canonical: first(["_yoast_wpseo_canonical", "rank_math_canonical_url"]),
            image: first(["_yoast_wpseo_opengraph-image", "rank_math_facebook_image"]),
            is_hidden: robots == "1" || robots.contains("noindex"),
        }
    }
}
