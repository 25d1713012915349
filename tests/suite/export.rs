//! The exports, judged by their targets' own packages.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::convert::RICH;
use crate::support::{HOME, Site, UPLOADS, node, project_file};

fn newsroom() -> Site {
    let site = Site::installed();
    let picture = std::fs::read(project_file("sql/sample-uploads/2019/03/harbour.png")).unwrap();
    for (at, path) in ["2019/03/pier.png", "2020/01/pier.png", "2019/03/Q-A é.pdf"]
        .iter()
        .enumerate()
    {
        site.write(
            &format!("wp-content/uploads/{path}"),
            [&picture[..], &[at as u8]].concat(),
        );
    }
    let blocks = format!(
        r##"<!-- wp:group --><div><!-- wp:paragraph --><p>See <a href="{HOME}/plans/#cost">plans</a>, <a href="{HOME}/?p=22">a draft</a> and <a href="{UPLOADS}/2019/03/q-a é.pdf">the file</a> �.</p><!-- /wp:paragraph --></div><!-- /wp:group -->
<!-- wp:image --><figure><img src="{UPLOADS}/2019/03/pier-300x200.png" alt="Pier"></figure><!-- /wp:image --><!-- wp:image --><img src="{UPLOADS}/2019/03/lost.png"><!-- /wp:image -->
<!-- wp:block {{"ref":30}} /--><!-- wp:block {{"ref":30,"content":{{"Lead":{{"content":"Overridden"}}}}}} /--><!-- wp:latest-posts /--><!-- wp:footnotes /-->"##
    );
    let pattern = r#"<!-- wp:paragraph {"metadata":{"name":"Lead","bindings":{"__default":{"source":"core/pattern-overrides"}}}} --><p>Shared</p><!-- /wp:paragraph --><!-- wp:block {"ref":30} /-->"#;
    site.write(
        "wp-content/texts.json",
        json!([RICH, blocks, pattern, "<div>".repeat(300)]).to_string(),
    );
    site.wordpress(
        r#"kses_remove_filters(); $GLOBALS['wpdb']->query("DELETE FROM wp_posts"); update_option('permalink_structure', '/%postname%/'); update_option('timezone_string', 'Europe/Berlin');
        [$rich, $blocks, $pattern, $deep] = wp_slash(json_decode(file_get_contents(WP_CONTENT_DIR . '/texts.json')));
        $add = fn ($id, $fields) => wp_insert_post($fields + ['import_id' => $id, 'post_title' => "Title &amp; $id", 'post_status' => 'publish', 'post_author' => 1, 'post_date' => '2019-03-04 05:06:07']);
        $add(10, ['post_type' => 'attachment', 'post_mime_type' => 'image/png', 'post_parent' => 23, 'post_excerpt' => 'At dusk', 'meta_input' => ['_wp_attached_file' => '2020/01/pier.png']]);
        foreach (['cover' => 'image', 'related' => 'relationship', 'day' => 'date_picker', 'notes' => 'wysiwyg'] as $name => $type)
            wp_insert_post(['post_type' => 'acf-field', 'post_status' => 'publish', 'post_name' => "field_$name", 'post_content' => serialize(['type' => $type])]);
        $acf = ['cover' => 10, 'related' => ['21', '22'], 'day' => '20190304', 'notes' => "a\n\nb", 'team' => 2, 'team_0_first-name' => 'Ada', 'team_1_first-name' => 'Bo', 'place' => '', 'place_city' => 'Kiel'];
        foreach ($acf as $name => $value) $acf["_$name"] = "field_$name";
        $add(20, ['post_name' => 'pier', 'post_content' => $rich, 'tags_input' => ['News'], 'post_category' => [wp_create_category('Rent', wp_create_category('News'))],
            'meta_input' => $acf + ['_wp_old_slug' => 'plans', '_thumbnail_id' => 10, '_yoast_wpseo_title' => '%%title%% %%sep%% %%sitename%%', 'secret' => 'hidden']]);
        $add(21, ['post_name' => 'мост', 'post_content' => $blocks, 'meta_input' => ['footnotes' => '[{"id":"a","content":"A note"}]', 'team' => 'none', '_team' => 'field_team']]);
        $add(22, ['post_status' => 'draft', 'post_content' => '<!-- wp:block {"ref":30} /-->']);
        $add(23, ['post_type' => 'page', 'post_name' => 'pier', 'post_content' => '[gallery]']);
        $add(24, ['post_type' => 'file', 'post_password' => 'sesame', 'post_content' => $deep]);
        $add(25, ['post_status' => 'trash']); $add(30, ['post_type' => 'wp_block', 'post_content' => $pattern]);
        $menu = wp_create_nav_menu('Main'); $item = fn ($fields) => wp_update_nav_menu_item($menu, 0, $fields + ['menu-item-status' => 'publish']);
        $item(['menu-item-title' => 'Out', 'menu-item-url' => 'https://other.example/', 'menu-item-parent-id' => $item(['menu-item-type' => 'post_type', 'menu-item-object' => 'page', 'menu-item-object-id' => 23])]);"#,
    );
    site
}

/// Through both stores, which must give the same bytes. One post is too deep, and so it exits with 3.
fn export(site: &Site, target: &str, file: &str) -> String {
    let arguments = [
        "export",
        target,
        "--offline",
        "--uploads=wp-content/uploads",
        "--output=out",
    ];
    let before = site.db.contents();
    site.write("in.sql", site.db.dump(&[]));
    let from_dump = site
        .run(&[&arguments[..], &["--dump=in.sql"]].concat())
        .exits(3);
    let first = site.read(file);
    let run = site.live(&arguments).exits(3).says("page 1, post 3");
    site.db.assert_holds(&before, "after an export");
    assert!(first == site.read(file) && run.report() == from_dump.report());
    assert!(
        ["latest-posts", "lost.png", "200 deep"]
            .iter()
            .all(|words| run.file("report.csv").contains(words))
    );
    let text = String::from_utf8(first).unwrap();
    assert!(
        !["admin@", "$P$", "sesame", "hidden"]
            .iter()
            .any(|secret| text.contains(secret))
    );
    text
}

fn strings<'a>(value: &'a Value, fields: &[&str], found: &mut Vec<&'a str>) {
    for (name, inner) in value.as_object().into_iter().flatten() {
        found.extend(inner.as_str().filter(|_| fields.contains(&name.as_str())));
        strings(inner, fields, found);
    }
    for item in value.as_array().into_iter().flatten() {
        strings(item, fields, found);
    }
}

fn words(value: &Value, fields: &[&str]) -> BTreeSet<String> {
    let mut found = Vec::new();
    strings(value, fields, &mut found);
    found
        .iter()
        .flat_map(|text| text.split_whitespace())
        .map(str::to_owned)
        .collect()
}

#[test]
fn sanity_imports_validates_renders_and_edits_it() {
    let site = newsroom();
    let documents = Vec::from_iter(
        export(&site, "sanity", "out/data.ndjson")
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap()),
    );
    let judged = node("sanity.mjs", &[site.path("out").to_str().unwrap()]);
    assert_eq!(
        judged,
        json!({"documents": documents.len(), "assets": 3, "rendered": 5})
    );
    let document = |id: &str| {
        documents
            .iter()
            .find(|document| document["_id"] == id)
            .unwrap()
    };
    let post = document("wp-post-20");
    assert_eq!(
        [&post["title"], &post["publishedAt"], &post["seo"]["title"]],
        ["Title & 20", "2019-03-04T04:06:07Z", "Title & 20 - Test"]
    );
    assert_eq!(
        [
            &post["acf"]["team"][1]["first_name"],
            &post["acf"]["place"]["city"],
            &post["acf"]["day"]
        ],
        ["Bo", "Kiel", "2019-03-04"]
    );
    assert_eq!(
        post["acf"]["related"][1],
        json!({"_key": "k1", "_type": "reference", "_ref": "wp-post-22", "_weak": true})
    );
    assert_eq!(
        post["featuredImage"]["_sanityAsset"],
        "image@file://./images/2020/01/pier.png"
    );
    let body = &document("wp-post-21")["body"];
    assert_eq!(
        [
            &body[0]["markDefs"][0]["reference"]["_ref"],
            &body[0]["markDefs"][0]["anchor"]
        ],
        ["wp-post-20", "cost"]
    );
    assert_eq!(
        body[0]["markDefs"][2]["file"]["_sanityAsset"],
        "file@file://./files/Q-A%20%C3%A9.pdf"
    );
    assert_eq!(
        [&body[1]["_sanityAsset"], &body[2]["url"]],
        [
            "image@file://./images/2019/03/pier.png",
            &format!("{UPLOADS}/2019/03/lost.png")
        ]
    );
    assert!(
        ["Shared", "Overridden", "note"]
            .iter()
            .all(|word| words(body, &["text"]).contains(*word))
    );
    assert_eq!(
        [
            &document("wp-post-23")["body"][0]["images"][0]["caption"],
            &document("drafts.wp-post-24")["_type"],
            &document("wp-redirect-20-1")["from"]
        ],
        ["At dusk", "wp_file", "/plans/"]
    );

    site.write("out/notes.txt", "mine");
    site.live(&["export", "sanity", "--offline", "--output=out"])
        .exits(1)
        .says("notes.txt");
    site.live(&[
        "export",
        "sanity",
        "--offline",
        "--output=pages",
        "--post-type=page",
    ])
    .exits(0)
    .says("page 1, redirects");
}

#[test]
fn wolly_keeps_what_sanity_does() {
    let site = newsroom();
    let bodies = Value::from_iter(
        export(&site, "sanity", "out/data.ndjson")
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap()["body"].clone()),
    );
    let import: Value = serde_json::from_str(&export(&site, "wolly", "out/import.json")).unwrap();
    assert!(
        node(
            "tiptap.mjs",
            &[site.path("out/import.json").to_str().unwrap()]
        )
        .as_u64()
            > Some(5)
    );
    let kept = words(
        &import["blocks"],
        &[
            "text",
            "caption",
            "href",
            "src",
            "url",
            "link_url",
            "embed_url",
            "embed_html",
        ],
    );
    let kept = Vec::from_iter(kept).join(" ");
    for word in words(
        &bodies,
        &[
            "text", "caption", "citation", "code", "summary", "label", "href", "url",
        ],
    ) {
        assert!(kept.contains(&word), "{word}");
    }
    let column = |array: &str, field: &str| {
        Value::from_iter(
            import[array]
                .as_array()
                .unwrap()
                .iter()
                .map(|row| row[field].clone()),
        )
    };
    assert_eq!(
        column("pages", "slug"),
        json!(["pier", "мост", "post-22", "pier-23", "title-24"])
    );
    assert_eq!(
        column("pages", "status"),
        json!(["published", "published", "draft", "published", "draft"])
    );
    assert_eq!(
        column("terms", "slug"),
        json!(["uncategorized", "news", "rent", "news-tag"])
    );
    assert_eq!(column("menuItems", "parentId"), json!([null, 1]));
    assert!(
        kept.contains("/pier#cost")
            && import["redirects"]
                .to_string()
                .contains(r#"{"fromPath":"/plans/","statusCode":301,"toPath":"/pier"}"#)
    );
    let count = |array: &str, field: &str| {
        column(array, field)
            .as_array()
            .unwrap()
            .iter()
            .filter(|is_on| **is_on == true)
            .count()
    };
    assert_eq!(
        [
            count("blocks", "isReusable"),
            count("pageBlocks", "isShared")
        ],
        [1, 2]
    );
    assert_eq!(
        column("media", "path")
            .as_array()
            .unwrap()
            .iter()
            .filter(|path| site.path("out").join(path.as_str().unwrap()).is_file())
            .count(),
        3
    );
}

#[test]
fn a_large_import_comes_in_parts() {
    let site = Site::new();
    site.add_posts(["x"; 60]);
    site.db
        .sql("UPDATE wp_posts SET post_content = REPEAT('some words ', 100000)");
    site.live(&["export", "wolly", "--offline", "--output=out"])
        .exits(0)
        .says("import-002.json");
    let parts = ["out/import-001.json", "out/import-002.json"].map(|name| site.read(name));
    assert!(parts[0].len() <= 50 << 20);
    let [first, second] = parts.map(|part| serde_json::from_slice::<Value>(&part).unwrap());
    let count = |part: &Value, array: &str| part[array].as_array().map_or(0, Vec::len);
    assert_eq!(
        [
            count(&first, "pages"),
            count(&first, "blocks") + count(&second, "blocks"),
            count(&second, "pageBlocks")
        ],
        [60; 3]
    );
}
