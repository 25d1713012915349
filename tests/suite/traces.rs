//! Former addresses and lost files, each with the lookalike that must be left.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::support::{HOME, Site, UPLOADS, serialized};

const LINKS: [&str; 2] = ["links", "--uploads=wp-content/uploads"];
const NEW: &str = "https://new.example.com";

/// Each source becomes the upload that is paired with it, or stays if that is empty.
#[track_caller]
fn check_links(site: &Site, more: &[&str], cases: &[(&str, &str)]) {
    let image = |source: &str| format!("<img src=\"{}\">", source.replace('~', HOME));
    site.add_posts(cases.iter().map(|(old, _)| image(old)));
    let arguments = [&LINKS[..], more].concat();
    site.through_both_stores(&arguments).exits(0);
    for ((old, new), post) in cases.iter().zip(site.posts()) {
        assert_eq!(
            post,
            if new.is_empty() {
                image(old)
            } else {
                image(&format!("{UPLOADS}/{new}"))
            },
            "{old}"
        );
    }
    site.assert_second_run_changes_nothing(&arguments);
}

#[test]
fn another_base_on_this_host_needs_the_whole_path() {
    let site = Site::new();
    site.upload(&["2021/07/bay.jpg", "top.pdf"]);
    site.write("shop/index.php", "");
    let disk_path = "/var/www/wp-content/uploads/2021/07/bay.jpg";
    site.set_option("watermark", disk_path);
    let bay = "2021/07/bay.jpg";
    check_links(
        &site,
        &[],
        &[
            ("~/files/2021/07/bay.jpg", bay),
            ("/app/uploads/2021/07/bay.jpg", bay),
            (disk_path, bay),
            ("wp-content/uploads/2021/07/bay.jpg", bay),
            ("~/wp-content/uploads2021/07/bay.jpg", bay),
            ("~/old/wp-content/uploads/sites/3/2021/07/bay.jpg", bay),
            ("~/old/wp-content/uploads/2020/01/bay.jpg", ""),
            ("~/files/top.pdf", ""),
            ("~/shop/wp-content/uploads/2021/07/bay.jpg", ""),
            ("~/wp-content/plugins/demo/uploads/2021/07/bay.jpg", ""),
            ("https://other.example/files/2021/07/bay.jpg", ""),
        ],
    );
    assert_eq!(site.option("watermark"), disk_path);
    assert_eq!(site.live(&LINKS).actions("wp_posts", 7), ["missing"]);
}

#[test]
fn a_named_host_may_have_any_layout() {
    let site = Site::new();
    site.upload(&["2021/07/bay.jpg", "2020/01/logo.png", "2020/02/logo.png"]);
    let hosts = "--old-host=blog.files.wordpress.com,i0.wp.com,1.bp.blogspot.com,former.example,unused.example";
    let bay = "2021/07/bay.jpg";
    check_links(
        &site,
        &[hosts],
        &[
            ("https://blog.files.wordpress.com/2021/07/bay.jpg", bay),
            (
                "https://i2.wp.com/old.example.org/wp-content/uploads/2021/07/bay.jpg",
                bay,
            ),
            (
                "https://i1.wp.com/former.example/wp-content/uploads/2021/07/bay.jpg",
                bay,
            ),
            ("http://3.bp.blogspot.com/-aB/cD/s1600/bay.jpg", bay),
            ("http://3.bp.blogspot.com/-aB/cD/s1600/logo.png", ""),
            (
                "https://i0.wp.com/stranger.example/wp-content/uploads/2021/07/bay.jpg",
                "",
            ),
            ("https://former.example/wp-content/themes/a/bay.jpg", ""),
            ("https://former.example/2021/07/bay/", ""),
        ],
    );
    site.live(&[&LINKS[..], &[hosts]].concat())
        .says("unused.example matched no link")
        .does_not_say("former.example matched");
}

#[test]
fn other_formats_and_mangled_names() {
    let site = Site::new();
    site.upload(&[
        "a/one.jpg.webp",
        "a/two-jpg.webp",
        "a/three.png",
        "a/four.png",
        "a/caf├⌐.jpg",
        "a/five-30x20.jpg",
        "a/six-rotated.jpg",
        "a/taken.webp",
    ]);
    site.add_attachment(90, "a/taken.jpg");
    site.add_attachment(91, "a/taken.webp");
    let cases = [
        ("one.jpg", "a/one.jpg.webp"),
        ("two.jpg", "a/two-jpg.webp"),
        ("three.webp", "a/three.png"),
        ("four.jpg", ""),
        ("taken.jpg", ""),
        ("café.jpg", "a/caf%E2%94%9C%E2%8C%90.jpg"),
        ("five-30×20.jpg", "a/five-30x20.jpg"),
        ("six-30x20.jpg", "a/six-rotated.jpg"),
    ];
    let cases = cases.map(|(name, new)| (format!("{UPLOADS}/a/{name}"), new));
    check_links(
        &site,
        &[],
        &cases.each_ref().map(|(old, new)| (old.as_str(), *new)),
    );
}

#[test]
fn the_librarys_own_paths() {
    let site = Site::new();
    site.upload(&[
        "2017/12/a.jpg",
        "2017/12/b.jpg",
        "2017/12/c.jpg",
        "2017/12/d.jpg",
        "2017/12/e.jpg",
    ]);
    let wrong = [
        "C:\\www\\wp-content/uploads/2017/12/a.jpg",
        "sites/4/2017/12/b.jpg",
        "2017/12c.jpg",
        "2017/12/01093015/d.jpg",
    ];
    let left = [
        "2017/12/e.jpg",
        "sites/4/2017/12/e.jpg",
        "/srv/uploads/2016/01/a.jpg",
    ];
    for (id, path) in (100..).zip(wrong.iter().chain(&left)) {
        site.add_attachment(id, path);
    }
    assert_eq!(
        site.live(&["media", "audit", LINKS[1]])
            .file("report.csv")
            .matches("a wrong path")
            .count(),
        4
    );
    site.through_both_stores(&LINKS).exits(0);
    assert_eq!(
        site.meta("_wp_attached_file"),
        [
            &[
                "2017/12/a.jpg",
                "2017/12/b.jpg",
                "2017/12/c.jpg",
                "2017/12/d.jpg"
            ][..],
            &left
        ]
        .concat()
    );
}

#[test]
fn base64_is_found_at_every_alignment_and_a_token_is_left() {
    let values = |home: &str| {
        let encoded = (0..6).map(|offset| {
            STANDARD.encode(format!("{}<a href=\"{home}/?\">ü</a>", "x".repeat(offset)))
        });
        Vec::from_iter(encoded.flat_map(|run| {
            [
                serialized(&run),
                format!("[shortcode data=\"{run}\"]"),
                serde_json::json!([run]).to_string().replace('/', "\\/"),
            ]
        }))
    };
    let token = format!(
        "eyJhbGciOiJIUzI1NiJ9.{}.c2lnbmF0dXJl",
        STANDARD.encode(format!("{{\"iss\":\"{HOME}/x\"}}"))
    );
    let binary = STANDARD.encode([&b"\x89\x01"[..], HOME.as_bytes()].concat());
    let site = Site::new();
    site.add_posts([values(HOME), vec![token.clone(), binary.clone()]].concat());
    site.add_meta(1, "ct_builder_shortcodes", &values(HOME)[1]);
    site.set_option("licence", &values(HOME)[0]);
    assert_eq!(
        site.live(&[
            "move",
            HOME,
            NEW,
            "--base64=marked",
            "--dry-run",
            "--format=count"
        ])
        .stdout,
        "2\n"
    );
    site.through_both_stores(&["move", HOME, NEW])
        .exits(0)
        .says("--base64 all")
        .says("Oxygen signs");
    assert_eq!(site.posts(), [values(NEW), vec![token, binary]].concat());
    site.through_both_stores(&["move", HOME, NEW, "--base64=all"])
        .exits(0);
    assert_eq!(site.option("licence"), values(NEW)[0]);
}

#[test]
fn what_a_move_leaves_is_named_and_listed() {
    let site = Site::new();
    let left = "https://www.old.example.org/a https://shop.old.example.org/b me@old.example.org http://old.example.org:8080/c";
    site.add_posts([left]);
    site.live(&["move", HOME, NEW, "--verbose"])
        .exits(0)
        .says("www.old.example.org, the old address's twin; --www")
        .says("`wpmend move shop.old.example.org https://shop.new.example.com`")
        .says("`wpmend search-replace @old.example.org @new.example.com`")
        .says("`wpmend move old.example.org:8080 https://new.example.com`")
        .says("left https://shop.old.example.org/b");
    assert_eq!(site.posts(), [left]);
}

#[test]
fn relative_links_follow_a_site_into_a_folder() {
    let site = Site::new();
    let post = |folder: &str| {
        format!(
            r#"<!-- wp:cover {{"url":"{folder}/a.jpg"}} --><img srcset="{folder}/a.jpg 1x, {folder}/b.jpg 2x" style="background:url({folder}/c.png)"><a href="//cdn.example/x">/etc/hosts</a><a href="/blog/moved">"#
        )
    };
    site.add_posts([post("")]);
    site.set_option("permalink_structure", "/%postname%/");
    let arguments = ["move", HOME, "https://old.example.org/blog", "--relative"];
    site.through_both_stores(&arguments).exits(0);
    assert_eq!(
        (site.posts(), site.option("permalink_structure")),
        (vec![post("/blog")], "/%postname%/".into())
    );
    site.assert_second_run_changes_nothing(&arguments);
}

#[test]
fn what_no_reader_sees_is_counted_apart() {
    let site = Site::new();
    site.upload(&["2020/01/a.pdf"]);
    let gone = |name| format!("{UPLOADS}/2020/01/{name}.pdf");
    site.add_posts(["seen", "revised", "trashed"].map(gone));
    site.set_option("_transient_feed", &gone("cached"));
    site.db.sql("UPDATE wp_posts SET post_type = 'revision' WHERE ID = 2; UPDATE wp_posts SET post_status = 'trash' WHERE ID = 3");
    let run = site.live(&[&LINKS[..], &["--format=json"]].concat());
    assert_eq!(
        [
            &run.json()["totals"]["missing"],
            &run.json()["background"]["missing"]
        ],
        [4, 3]
    );
    assert_eq!(run.report().len(), 4);
    let page = run.file("report.html");
    assert!(
        page.contains("seen.pdf")
            && !["revised", "trashed", "cached.pdf"]
                .iter()
                .any(|name| page.contains(name))
    );
}

#[test]
fn a_new_users_slips_get_an_answer() {
    let mut site = Site::new();
    site.add_network(&[]);
    site.add_posts(["one cat, two cats"]);
    site.live(&["search-replace", "Cat", "dog"])
        .exits(0)
        .says("--ignore-case");
    let with_slash = format!("{HOME}/");
    site.live(&[
        "search-replace",
        &with_slash,
        NEW,
        "--dry-run=true",
        "--debug",
        "--user=1",
        "--color",
    ])
    .says("would become https://new.example.compage")
    .says("wpmend move")
    .says("to be made");
    site.run(&["links", "--db", "site.sql"])
        .exits(2)
        .says("wpmend links --dump site.sql");
    site.live(&["undo", "--backup-dir=absent"])
        .exits(1)
        .says(&site.path("absent").display().to_string());
    site.on_dump(b"<<<<<<< HEAD\n-- dump\n", &["serialized"])
        .0
        .exits(1)
        .says("merge conflict");
    site.environment = vec![("WP_CLI_SEARCH_REPLACE_LOG_PREFIXES", "- ,+ ".into())];
    site.live(&["search-replace", "cat", "dog", "--log", "--verbose"])
        .says("\n+ one dog, two dogs\n")
        .says("Checking: wp_posts.post_content");
}
