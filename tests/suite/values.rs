//! The value engine, judged by PHP's own encoders.

use serde_json::Value;
use wpmend::replace_in_value;

use crate::support::{HOME, Site, php, project_file, serialized, soups};

const NEW: &str = "https://www.new-site.example.com";

fn replaced(value: &str, old: &str, new: &str) -> String {
    String::from_utf8(replace_in_value(value.as_bytes(), old, new).value).unwrap()
}

fn nestings(seed: u32, count: usize, texts: [&str; 2]) -> Vec<[String; 2]> {
    let factor: usize = std::env::var("WPMEND_FUZZ").map_or(1, |factor| factor.parse().unwrap());
    php("nestings.php", &(seed, count * factor, texts))
}

#[test]
fn a_far_server_keeps_back_no_row_that_matches() {
    let site = Site::new();
    let cases = nestings(77, 600, [HOME, NEW]);
    site.add_posts(cases.iter().map(|[old, _]| old));
    site.db.sql(&format!(
        "CREATE TABLE wp_wide (a INT, b INT, v TEXT CHARSET utf16, w BLOB, PRIMARY KEY (a, b)) ENGINE=MyISAM;
        INSERT INTO wp_wide VALUES (1, 1, '{HOME}', NULL), (1, 2, NULL, '{HOME}'), (2, 1, 'plain', NULL);
        INSERT INTO wp_postmeta (post_id, meta_value) SELECT a.ID, REPEAT('plain ', 500) FROM wp_posts a, wp_posts b WHERE b.ID <= 12"
    ));
    let replace = [
        "search-replace",
        HOME,
        NEW,
        "--batch-size=50",
        "--format=json",
    ];
    let near = site.live(&[&replace[..], &["--dry-run"]].concat());
    let (url, received) = crate::support::relay::far_away(&site.db);
    let far = site.run(&[&replace[..], &["--dry-run", "--db", &url]].concat());
    assert_eq!(far.file("report.csv"), near.file("report.csv"));
    assert!(near.json()["rows_scanned"].as_u64().unwrap() > 7000);
    assert_eq!(far.json()["rows_scanned"], near.json()["rows_scanned"]);
    assert_eq!(far.json()["totals"], near.json()["totals"]);
    // The plain rows alone have 21 MB.
    assert!(received.load(std::sync::atomic::Ordering::Relaxed) < 5_000_000);
    site.run(&[&replace[..], &["--db", &url]].concat()).exits(0);
    assert_eq!(
        site.posts(),
        Vec::from_iter(cases.iter().map(|[_, new]| new.clone()))
    );
}

#[test]
fn the_shared_cases_pass_through_both_stores() {
    let file: Value =
        serde_json::from_slice(&std::fs::read(project_file("tests/cases/values.json")).unwrap())
            .unwrap();
    let field = |name: &str| {
        file["cases"]
            .as_array()
            .unwrap()
            .iter()
            .map(|case| case[name].as_str().unwrap())
            .collect::<Vec<_>>()
    };
    let site = Site::new();
    site.add_posts(field("input"));
    site.through_both_stores(&[
        "search-replace",
        file["search"].as_str().unwrap(),
        file["replace"].as_str().unwrap(),
    ])
    .exits(0);
    assert_eq!(site.posts(), field("expected"));
}

#[test]
fn the_faults_of_other_tools_through_both_stores() {
    let enclosure = |url: &str| format!("{url}/a.mp3\n9\naudio/mpeg\n{}", serialized(url));
    let cycle = |url: &str| {
        format!(
            "O:4:\"Gone\":2:{{s:7:\"\0Gone\0u\";s:{}:\"{url}\";s:4:\"self\";r:1;}}",
            url.len()
        )
    };
    let session = |url: &str| {
        format!(
            "user|i:3;back|s:{}:\"{url}\";cart|{}",
            url.len(),
            serialized(url)
        )
    };
    let shortcode = |url: &str| {
        format!(
            "[map data=\"{{&quot;u&quot;:&quot;{}&quot;}}\"]",
            url.replace('/', "\\/")
        )
    };
    let pairs = [enclosure, cycle, session, shortcode]
        .map(|value: fn(&str) -> String| (value(HOME), value(NEW)));
    let divi = (
        "[et_pb_image src=\"@ET-DC@eyJ1IjoiaHR0cHM6Ly9vbGQuZXhhbXBsZS5vcmcifQ==@\"]",
        "[et_pb_image src=\"@ET-DC@eyJ1IjoiaHR0cHM6Ly93d3cubmV3LXNpdGUuZXhhbXBsZS5jb20ifQ==@\"]",
    );
    let left = [
        format!("a:1:{{i:0;s:99:\"{HOME}\";}}"),
        format!("a:1:{{s:23:\"{HOME}\";i:1;}}"),
        format!("a:2:{{i:0;s:23:\"{HOME}\";i:1;s:5:\"cu"),
    ];
    let site = Site::new();
    site.add_posts(
        left.iter()
            .chain(pairs.iter().map(|(old, _)| old))
            .map(String::as_str)
            .chain([divi.0]),
    );
    let run = site
        .through_both_stores(&["search-replace", HOME, NEW])
        .exits(3);
    assert_eq!(
        site.posts(),
        left.iter()
            .chain(pairs.iter().map(|(_, new)| new))
            .map(String::as_str)
            .chain([divi.1])
            .collect::<Vec<_>>()
    );
    assert_eq!(
        [1, 2, 3].map(|id| run.actions("wp_posts", id).concat()),
        ["skipped"; 3]
    );
}

#[test]
fn random_nestings_become_what_php_makes_of_the_new_url() {
    for (old, new) in [
        (HOME, NEW),
        ("https://old.example.org/a/b", "http://n.test"),
    ] {
        for [before, after] in nestings(1, 2000, [old, new]) {
            assert_eq!(replaced(&before, old, new), after, "from {before}");
            assert_eq!(replaced(&before, "https://absent.example.org", new), before);
        }
    }
}

#[test]
fn random_nestings_through_both_stores_by_each_rule() {
    let link = |name: &str| format!("{HOME}/wp-content/uploads/2019/03/{name}");
    let (broken, mended) = (link("Cat.JPG"), link("cat.jpg"));
    for (texts, arguments) in [
        ([HOME, NEW], &["search-replace", HOME, NEW][..]),
        (
            [HOME, NEW],
            &[
                "search-replace",
                r"(https://)old\.example\.org",
                "${1}www.new-site.example.com",
                "--regex",
            ],
        ),
        ([HOME, NEW], &["move", HOME, NEW]),
        (
            [&broken, &mended],
            &["links", "--uploads=wp-content/uploads"],
        ),
    ] {
        let (site, cases) = (Site::new(), nestings(50_000, 300, texts));
        site.upload(&["2019/03/cat.jpg"]);
        site.add_posts(cases.iter().map(|[before, _]| before));
        site.through_both_stores(arguments).exits(0);
        for (post, [before, after]) in site.posts().iter().zip(&cases) {
            assert_eq!(post, after, "{arguments:?} on {before}");
        }
    }
}

#[test]
fn php_reads_back_any_replacement_in_any_layer() {
    let pieces = [
        "\"", "\\", "'", "/", "\n", "\t", "\0", "é", "🎉", "&", "<", "-->", ";", "}", "s:1:", "%",
        "x",
    ];
    let texts: Vec<String> = soups(2, 500, &pieces).collect();
    let stored = serialized(&serde_json::json!({"inner": serialized("<OLD>")}).to_string());
    let outer: Vec<[String; 1]> = php(
        "unserialize.php",
        &texts
            .iter()
            .map(|new| replaced(&stored, "OLD", new))
            .collect::<Vec<_>>(),
    );
    let inner: Vec<Value> = outer
        .iter()
        .map(|[json]| serde_json::from_str::<Value>(json).unwrap()["inner"].clone())
        .collect();
    let read: Vec<[String; 1]> = php("unserialize.php", &inner);
    assert_eq!(
        read,
        texts
            .iter()
            .map(|new| [format!("<{new}>")])
            .collect::<Vec<_>>()
    );
}

#[test]
fn a_replacement_takes_the_spelling_around_it() {
    for (value, old, new, expected) in [
        ("<p>Q&amp;A</p>", "Q&A", "R&D", "<p>R&amp;D</p>"),
        (
            "<a href=\"?a=1&#038;b=2\">",
            "a=1&b",
            "x=1&y=2&z",
            "<a href=\"?x=1&#038;y=2&#038;z=2\">",
        ),
        (
            "<img alt=\"Acme\"> Acme",
            "Acme",
            "\"A\"",
            "<img alt=\"&quot;A&quot;\"> \"A\"",
        ),
        (
            "&#109;e&#64;old.test",
            "me@old.test",
            "me@new.test",
            "&#109;e&#64;new.test",
        ),
        (
            r#"{"a":"caf\u00e9"}"#,
            "café",
            "thé ü",
            r#"{"a":"th\u00e9 \u00fc"}"#,
        ),
        (r#"{"a":"\u006fld"}"#, "old", "new", r#"{"a":"new"}"#),
        (
            r#"<!-- wp:a {"b":"OLD"} /-->"#,
            "OLD",
            "<i>--\"",
            r#"<!-- wp:a {"b":"\u003ci\u003e\u002d\u002d\u0022"} /-->"#,
        ),
        (
            "?to=https%3a%2f%2fold.test%2fa",
            "old.test",
            "new.test/sub",
            "?to=https%3a%2f%2fnew.test%2fsub%2fa",
        ),
        (
            "https://old.test/a%20b",
            "old.test",
            "new.test/sub",
            "https://new.test/sub/a%20b",
        ),
        ("/caf%C3%A9/", "/café/", "/thé/", "/th%C3%A9/"),
        (
            "u=https%253A%252F%252Fold.test",
            "https://old.test",
            "http://n.test/a",
            "u=http%253A%252F%252Fn.test%252Fa",
        ),
        (
            "go('http:\\/\\/old.test')",
            "http://old.test",
            "https://n.test/a",
            "go('https:\\/\\/n.test\\/a')",
        ),
        // A search that spells out an escape, or crosses syntax, works as a plain replace would.
        (
            r#"{"u":"http:\/\/old"}"#,
            r"http:\/\/old",
            r"https:\/\/new",
            r#"{"u":"https:\/\/new"}"#,
        ),
        ("a &amp; b", "&amp;", "and", "a and b"),
        (
            r#"<!-- wp:a {"id":12} -->"#,
            r#"wp:a {"id":12"#,
            r#"wp:b {"id":3"#,
            r#"<!-- wp:b {"id":3} -->"#,
        ),
        (
            "<a href=\"http://x\">y</a>",
            "<a href=\"http:",
            "<a rel=\"n\" href=\"https:",
            "<a rel=\"n\" href=\"https://x\">y</a>",
        ),
        (
            "/%category%/ LIKE '%dev.test'",
            "dev.test",
            "x",
            "/%category%/ LIKE '%x'",
        ),
        ("old \\ud83c old", "old", "new", "new \\ud83c new"),
        // Part of an escape is not text.
        (r#"["a\nation"]"#, "nation", "x", r#"["a\nation"]"#),
        ("a &amp; amp", "amp", "x", "a &amp; x"),
        ("a:1:{i:1;s:1:\"1\";}", "1", "22", "a:1:{i:1;s:2:\"22\";}"),
    ] {
        assert_eq!(replaced(value, old, new), expected);
    }
}

#[test]
fn what_would_corrupt_a_value_is_left_with_its_reason() {
    let in_json = serde_json::json!([serialized("a&b")])
        .to_string()
        .replace('&', "\\u0026");
    let wrapped = (0..40).fold("old".to_owned(), |inner, _| serialized(&inner));
    for (value, old, new, reason) in [
        (r#"{"a":1,"b":2}"#, "1,", "1", "would break"),
        (&in_json, "a\\u0026b", "c", "would break"),
        (
            "a:2:{i:0;s:1:\"a\";i:1;s:1:\"b\";}",
            "\"a\"",
            "\"aa\"",
            "would break",
        ),
        (
            "#E-8_JTNDhttp://old.test",
            "http://old.test",
            "new",
            "would break",
        ),
        ("O:3:\"Old\":0:{}", "Old", "Newer", "class name"),
        (r#"{"old":1}"#, "old", "new", "key"),
        (&wrapped, "old", "new", "too deep"),
        (
            &format!(
                "{}s:3:\"old\";{}",
                "a:1:{i:0;".repeat(100_000),
                "}".repeat(100_000)
            ),
            "old",
            "new",
            "too deep",
        ),
        (
            &format!("{}\"old\"{}", "[".repeat(100_000), "]".repeat(100_000)),
            "old",
            "new",
            "too deep",
        ),
        (
            "a:1:{i:0;s:99999999999999999999999:\"old\";}",
            "old",
            "new",
            "damaged",
        ),
    ] {
        let result = replace_in_value(value.as_bytes(), old, new);
        assert!(
            result.value == value.as_bytes()
                && result.skipped.len() == 1
                && result.skipped[0].contains(reason),
            "{old}: {:?}",
            result.skipped
        );
    }
}

#[test]
fn serialized_mends_what_a_plain_replace_broke() {
    let (site, nested) = (Site::new(), |url: &str| {
        serialized(&serialized(&format!(
            "a{{content:\"x\";background:url({url})}}"
        )))
    });
    let in_json = |url: &str| serialized(&serde_json::json!({"a": serialized(url)}).to_string());
    let boxed = |url: &str| {
        format!(
            "C:3:\"Box\":{}:{{{}}}",
            serialized(url).len(),
            serialized(url)
        )
    };
    let shapes: [&dyn Fn(&str) -> String; 4] = [&serialized, &nested, &in_json, &boxed];
    let left = [
        "a:2:{i:0;s:9:\"a\";i:1;s:7:\"b\";i:1;s:9:\"c\";}",
        "a:2:{i:0;s:50:\"cut",
        "s:3:\"ok!\";",
        "<pre>s:3:\"quoted\";</pre>",
    ]
    .map(str::to_owned);
    site.add_posts(
        left.iter()
            .cloned()
            .chain(shapes.map(|shape| shape(HOME).replace(HOME, NEW))),
    );
    let run = site.through_both_stores(&["serialized"]).exits(3);
    assert_eq!(
        site.posts(),
        left.into_iter()
            .chain(shapes.map(|shape| shape(NEW)))
            .collect::<Vec<_>>()
    );
    assert_eq!(
        [1, 2, 3, 4].map(|id| run.actions("wp_posts", id).concat()),
        ["skipped", "skipped", "", ""]
    );
    site.assert_second_run_changes_nothing(&["serialized"]);
}

#[test]
fn serialized_changes_only_lengths_where_chance_hides_the_damage() {
    let cases = [
        // The first length lands on the quote after `again`, and a value follows it.
        [
            r#"s:62:"s:54:"a:2:{i:0;s:20:"See www.new-site.example.com.";s:5:"again";R:2;}";";"#,
            r#"s:71:"s:63:"a:2:{i:0;s:29:"See www.new-site.example.com.";s:5:"again";R:2;}";";"#,
        ],
        // The brackets and the quotes between them read as JSON.
        [
            "a:2:{i:0;s:1:&quot;it&#039;s [&quot;;i:1;s:1:&quot;] x&quot;;}",
            "a:2:{i:0;s:6:&quot;it&#039;s [&quot;;i:1;s:3:&quot;] x&quot;;}",
        ],
    ];
    let site = Site::new();
    site.add_posts(cases.map(|[broken, _]| broken));
    site.through_both_stores(&["serialized"]).exits(0);
    assert_eq!(site.posts(), cases.map(|[_, mended]| mended));
}

#[test]
fn a_word_after_a_closing_shortcode_is_not_base64() {
    let post = |word: &str| format!("[vc_raw_html]eA==[/vc_raw_html]{word}[/vc_column]");
    assert_eq!(replaced(&post("Port"), "Port", "Harbour"), post("Harbour"));
}

#[test]
fn serialized_never_mends_to_a_value_that_php_did_not_make() {
    // How far the lengths are off decides which of them land on a quote by chance.
    let (short, long) = ("old.example.org", "www.new-site.example.com");
    let cases: Vec<[String; 2]> = [[short, long], [long, short], [short, "xold.example.org"]]
        .into_iter()
        .flat_map(|[old, new]| {
            let cases = nestings(90_000, 1500, [old, new]).into_iter();
            cases.map(move |[before, after]| [before.replace(old, new), after])
        })
        .filter(|[broken, _]| !broken.contains("vc_raw_html"))
        .collect();
    let site = Site::new();
    site.add_posts(cases.iter().map(|[broken, _]| broken.clone()));
    let run = site.live(&["serialized"]);
    let left: Vec<String> = run
        .report()
        .into_iter()
        .filter(|line| line["action"] == "skipped")
        .map(|line| line["key"].clone())
        .collect();
    for ((id, post), [_, after]) in (1..).zip(site.posts()).zip(&cases) {
        assert!(
            post == *after || left.contains(&id.to_string()),
            "{post}\n{after}"
        );
    }
    assert!(
        left.len() * 200 < cases.len(),
        "{} of {} were left",
        left.len(),
        cases.len()
    );
}

#[test]
fn no_soup_of_syntax_crashes_a_rule_or_loses_a_match() {
    let pieces = [
        "a:1:{",
        "a:2:{",
        "i:0;",
        "s:3:\"",
        "s:1:\"x\";",
        "\";",
        "}",
        "O:1:\"A\":1:{",
        "C:1:\"A\":3:{",
        "E:3:\"A:B\";",
        "S:1:\"\\41\";",
        "R:1;",
        "N;",
        "|",
        "{",
        "[",
        "]",
        "\"",
        "'",
        ":",
        ",",
        "\\",
        "\\/",
        "\\u00e9",
        "\\ud83c",
        "<a ",
        "<p>",
        "</p>",
        "href=",
        ">",
        "<!--",
        "-->",
        "<!-- wp:embed ",
        "<!-- /wp:embed -->",
        "<script>",
        "</script>",
        "<pre>",
        "&amp;",
        "&quot;",
        "&#",
        "&lt;iframe src=”",
        "&gt;",
        "%2F",
        "%",
        "[vc_raw_html]",
        "T0xE",
        "[/vc_raw_html]",
        "@ET-DC@",
        "[embed]",
        "[/embed]",
        "OLD",
        "é",
        " ",
        "\n",
        HOME,
        "/wp-content/uploads/",
        "2019/03/",
        "Cat.JPG",
        "?",
        "<iframe src=\"",
        "//datawrapper.dwcdn.net/Ab3xZ/",
        "</iframe>",
        "<div id=\"datawrapper-vis-Ab3xZ\">",
        "</div>",
    ];
    let soups: Vec<String> = soups(4, 20_000, &pieces).collect();
    for soup in &soups {
        let result = replace_in_value(soup.as_bytes(), "OLD", "NEWER");
        let left = String::from_utf8(result.value)
            .unwrap()
            .matches("OLD")
            .count();
        assert!(
            left <= result.skipped.len()
                || soup.contains("[vc_raw_html]")
                || soup.contains("@ET-DC@"),
            "{soup:?}"
        );
        assert_eq!(replaced(soup, "absent", "x"), *soup);
    }
    let site = Site::new();
    site.upload(&["2019/03/cat.jpg"]);
    let rows: String = soups
        .iter()
        .map(|soup| {
            format!(
                "INSERT INTO wp_posts (ID, post_content) VALUES (1, {});\n",
                crate::support::bytes(soup)
            )
        })
        .collect();
    let dump = [site.db.dump(&[]), rows.into_bytes()].concat();
    for arguments in [
        &["repair", "--offline", "--uploads=wp-content/uploads"][..],
        &["move", HOME, NEW],
        &["serialized"],
        &["media", "audit"],
        &["search-replace", "OLD", "x", "--keys"],
        &[
            "search-replace",
            "D.{0,4}|^|é",
            "<$0\"",
            "--regex",
            "--keys",
        ],
    ] {
        let (run, _) = site.on_dump(&dump, arguments);
        assert!(
            matches!(run.status, Some(0 | 3)),
            "{arguments:?}: {}",
            run.stderr
        );
    }
}
