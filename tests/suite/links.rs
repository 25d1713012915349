//! The link ladder.

use serde_json::Value;

use crate::support::{HOME, Site, UPLOADS, project_file};

const LINKS: [&str; 2] = ["links", "--uploads=wp-content/uploads"];

/// Each case is a post, what it becomes (`=` for itself), and its actions. `~` is the uploads address.
#[track_caller]
fn check(site: &Site, arguments: &[&str], cases: &[(&str, &str, &str)]) {
    site.add_posts(cases.iter().map(|(input, ..)| input.replace('~', UPLOADS)));
    let run = site.through_both_stores(arguments).exits(0);
    for ((id, post), (input, expected, actions)) in (1..).zip(site.posts()).zip(cases) {
        let expected = if *expected == "=" { input } else { expected }.replace('~', UPLOADS);
        assert_eq!(
            (post, run.actions("wp_posts", id).join(" ")),
            (expected, actions.to_string()),
            "{input}"
        );
    }
    site.assert_second_run_changes_nothing(arguments);
}

#[test]
fn the_shared_cases_pass_through_both_stores() {
    let file: Value =
        serde_json::from_slice(&std::fs::read(project_file("tests/cases/links.json")).unwrap())
            .unwrap();
    let list = |name: &str| file[name].as_array().unwrap().iter();
    let site = Site::new();
    site.upload(
        &list("files")
            .map(|path| path.as_str().unwrap())
            .collect::<Vec<_>>(),
    );
    (100..)
        .zip(list("library"))
        .for_each(|(id, path)| site.add_attachment(id, path.as_str().unwrap()));
    let cases = list("cases")
        .map(|case| ["input", "expected", "action"].map(|field| case[field].as_str().unwrap()));
    let cases = cases.map(|[input, expected, action]| match action {
        "ok" | "none" => (input, expected, ""),
        _ => (
            input,
            expected,
            if input.contains("wp:file") {
                "fixed fixed"
            } else {
                action
            },
        ),
    });
    check(
        &site,
        &["repair", "--offline", LINKS[1]],
        &cases.collect::<Vec<_>>(),
    );
}

#[test]
fn links_are_found_wherever_they_stand() {
    let site = Site::new();
    site.upload(&[
        "2019/03/A-b.jpg",
        "2019/03/x.pdf",
        "2019/03/No-3.pdf",
        "2019/03/Thats-it-1.pdf",
        "2019/03/a, b.pdf",
    ]);
    check(
        &site,
        &LINKS,
        &[
            (
                "<img srcset=\"~/2019/03/A%20b.jpg 1x,~/2019/03/x.pdf 2x, /wp-content/uploads/2019/03/a-b.jpg 3x\">",
                "<img srcset=\"~/2019/03/A-b.jpg 1x,~/2019/03/x.pdf 2x, ~/2019/03/A-b.jpg 3x\">",
                "fixed fixed",
            ),
            (
                "<img data-lazy-src='~/2019/03/A b.jpg'>",
                "<img data-lazy-src='~/2019/03/A-b.jpg'>",
                "fixed",
            ),
            (
                "<a href=~/2019/03/X.pdf>",
                "<a href=~/2019/03/x.pdf>",
                "fixed",
            ),
            (
                "<p style=\"background:url(&quot;~/2019/03/A b.jpg&quot;)\">",
                "<p style=\"background:url(&quot;~/2019/03/A-b.jpg&quot;)\">",
                "fixed",
            ),
            (
                "<style>a{background:url(~/2019/03/A%20b.jpg) top}</style>",
                "<style>a{background:url(~/2019/03/A-b.jpg) top}</style>",
                "fixed",
            ),
            (
                "(See ~/2019/03/X.pdf), or ~/2019/03/A b.jpg. Or b.pdf!",
                "(See ~/2019/03/x.pdf), or ~/2019/03/A-b.jpg. Or b.pdf!",
                "fixed fixed",
            ),
            (
                "<a href=\"~/2019/03/That's it (1).pdf\">",
                "<a href=\"~/2019/03/Thats-it-1.pdf\">",
                "fixed",
            ),
            (
                "<a href=\"~/2019/03/No #3.pdf\">",
                "<a href=\"~/2019/03/No-3.pdf\">",
                "fixed",
            ),
            ("<a href=\"~/2019/03/a, b.pdf\">", "=", ""),
            (
                "[vc_btn link=\"url:https%3A%2F%2Fold.example.org%2Fwp-content%2Fuploads%2F2019%2F03%2FA%2520b.jpg|title:x\"]",
                "[vc_btn link=\"url:https%3A%2F%2Fold.example.org%2Fwp-content%2Fuploads%2F2019%2F03%2FA-b.jpg|title:x\"]",
                "fixed",
            ),
            (
                "<a href=\"https://viewer.example.net/?url=~/2019/03/X.pdf&amp;e=1\">",
                "<a href=\"https://viewer.example.net/?url=~/2019/03/x.pdf&amp;e=1\">",
                "fixed",
            ),
            (
                "<script>go('https:\\/\\/old.example.org\\/wp-content\\/uploads\\/2019\\/03\\/X.pdf')</script>",
                "<script>go('https:\\/\\/old.example.org\\/wp-content\\/uploads\\/2019\\/03\\/x.pdf')</script>",
                "fixed",
            ),
            (
                "http://WWW.old.example.org/wp-content/uploads/2019/03/X.pdf",
                "http://WWW.old.example.org/wp-content/uploads/2019/03/x.pdf",
                "fixed",
            ),
            (
                "//old.example.org/wp-content/2019/03/x.pdf",
                "//old.example.org/wp-content/uploads/2019/03/x.pdf",
                "fixed",
            ),
            (
                "https://old.example.org//wp-content//uploads/2019/03/X.pdf",
                "~/2019/03/x.pdf",
                "fixed",
            ),
            (
                "https://old.example.org//wp-content/uploads//2019/03/x.pdf",
                "=",
                "",
            ),
            // These are not links to this site's files, or must not gain an address.
            (
                "<script>go(site + '/wp-content/uploads/2019/03/x.pdf')</script>",
                "=",
                "",
            ),
            ("/var/www/wp-content/uploads/2019/03/X.pdf", "=", ""),
            ("[site_url]/wp-content/uploads/2019/03/x.pdf", "=", ""),
            (
                "[url of=\"home\"]/wp-content/uploads/2019/03/x.pdf &amp; more",
                "=",
                "",
            ),
            (
                "~/2019/03/x.pdf\\/wp-content/uploads/2019/03/x.pdf",
                "=",
                "",
            ),
            (
                "<?php echo $home ?>/wp-content/uploads/2019/03/x.pdf",
                "=",
                "",
            ),
            ("C:/wp-content/uploads/2019/03/x.pdf", "=", ""),
            (
                "https://i0.wp.com/old.example.org/wp-content/uploads/2019/03/X.pdf",
                "=",
                "",
            ),
            ("https://web.archive.org/web/2019/~/2019/03/X.pdf", "=", ""),
            (
                "https://old.example.org.uk/wp-content/uploads/2019/03/X.pdf",
                "=",
                "",
            ),
            (
                "<a href=\"~/2019/03/\"> ~ https://old.example.org/wp-content/themes/a/x.pdf",
                "=",
                "",
            ),
            ("~/2019/../../../x.pdf", "=", "missing"),
        ],
    );
}

#[test]
fn every_spelling_and_size() {
    let site = Site::new();
    site.upload(&[
        "a/Bär-1.pdf",
        "a/grün.pdf",
        "a/blÃ¶d.pdf",
        "a/x y.pdf",
        "a/shell.php_.jpg",
        "a/big-scaled.jpg",
        "a/big-300x200.jpg",
        "a/p.jpg",
        "a/two.PDF",
        "a/TWO.pdf",
        "a/n-100x99.png",
        "a/n-100x101.png",
        "a/Baer.pdf",
    ]);
    site.set_option("WPLANG", "de_DE");
    check(
        &site,
        &LINKS,
        &[
            ("~/a/B%C3%A4r%20(1).pdf", "~/a/B%C3%A4r-1.pdf", "fixed"),
            ("~/a/B%C3%A4r.pdf", "~/a/Baer.pdf", "fixed"),
            ("~/a/gr%C3%83%C2%BCn.pdf", "~/a/gr%C3%BCn.pdf", "fixed"),
            ("~/a/gr%FCn.pdf", "~/a/gr%C3%BCn.pdf", "fixed"),
            ("~/a/blöd.pdf", "~/a/bl%C3%83%C2%B6d.pdf", "fixed"),
            ("~/a/x%2520y.pdf", "~/a/x%20y.pdf", "fixed"),
            ("~/a/shell.php.jpg", "~/a/shell.php_.jpg", "fixed"),
            ("~/a/big.jpg", "~/a/big-scaled.jpg", "fixed"),
            ("~/a/big-scaled-302x198.jpg", "~/a/big-300x200.jpg", "fixed"),
            ("~/a/big-303x200.jpg", "~/a/big-scaled.jpg", "fixed"),
            ("~/a/p-640x480.jpg", "~/a/p.jpg", "fixed"),
            ("~/a/p-1.jpg", "=", "missing"),
            ("~/a/two.pdf", "=", "ambiguous"),
            ("~/a/n-100x100.png", "=", "ambiguous"),
        ],
    );
}

#[test]
fn a_namesake_is_not_taken_against_the_evidence() {
    let site = Site::new();
    site.upload(&[
        "2016/01/logo.png",
        "2020/07/logo.png",
        "2018/01/team.png",
        "2019/03/banner.png",
    ]);
    for (id, path) in [
        (101, "2016/01/logo.png"),
        (102, "2020/07/logo.png"),
        (103, "2019/03/banner.png"),
        (104, "2019/03/banner-728x90.png"),
    ] {
        site.add_attachment(id, path);
    }
    check(
        &site,
        &LINKS,
        &[
            (
                "<img class=\"wp-image-102\" src=\"~/2019/03/logo.png\">",
                "<img class=\"wp-image-102\" src=\"~/2020/07/logo.png\">",
                "fixed",
            ),
            (
                "<img class=\"wp-image-101\" src=\"~/2019/03/team.png\">",
                "=",
                "missing",
            ),
            (
                "<!-- wp:image {\"id\":101} --><img src=\"~/2019/03/team.png\"><!-- /wp:image -->",
                "=",
                "missing",
            ),
            (
                "<!-- wp:image {\"id\":101} --><!-- /wp:image --><img src=\"~/2019/03/team.png\">",
                "<!-- wp:image {\"id\":101} --><!-- /wp:image --><img src=\"~/2018/01/team.png\">",
                "fixed",
            ),
            ("~/2019/03/banner-728x90.png", "=", "missing"),
        ],
    );
}

#[test]
fn without_a_folder_the_library_is_the_evidence() {
    for (flag, unknown, action) in [
        ("--keep-relative", "=", "unverified"),
        ("--apply-unverified", "~/2019/03/Not-Known.pdf", "fixed"),
    ] {
        let site = Site::new();
        site.add_attachment(100, "2019/03/My-Photo.jpg");
        site.add_meta(
            100,
            "_wp_attachment_metadata",
            r#"a:1:{s:5:"sizes";a:1:{s:6:"medium";a:1:{s:4:"file";s:20:"My-Photo-300x200.jpg";}}}"#,
        );
        check(
            &site,
            &["links", flag],
            &[
                (
                    "~/2019/03/My%20Photo-300x200.jpg",
                    "~/2019/03/My-Photo-300x200.jpg",
                    "fixed",
                ),
                ("~/2019/03/Not%20Known.pdf", unknown, action),
                ("/wp-content/uploads/2019/03/clean.pdf", "=", "unverified"),
            ],
        );
        site.live(&["links", "--strict"])
            .exits(3)
            .says("no uploads folder");
    }
}

#[test]
fn a_former_host_is_suggested_and_then_moved() {
    let site = Site::new();
    site.upload(&["2019/03/a.pdf"]);
    site.set_option("feed", "http://203.0.113.7/wp-content/uploads/2019/03/a.pdf https://other.example.net/wp-content/uploads/2019/03/b.pdf");
    assert!(
        !site
            .live(&LINKS)
            .says("--old-host 203.0.113.7")
            .stdout
            .contains("other.example.net")
    );
    check(
        &site,
        &[
            LINKS[0],
            LINKS[1],
            "--old-host=203.0.113.7",
            "--keep-relative",
        ],
        &[
            (
                "http://203.0.113.7/site/wp-content/uploads/2019/03/A.pdf?x",
                "~/2019/03/a.pdf?x",
                "fixed",
            ),
            (
                "http://203.0.113.7/wp-content/uploads/2019/03/gone.pdf",
                "=",
                "missing",
            ),
            (
                "/wp-content/uploads/2019/03/A.pdf",
                "/wp-content/uploads/2019/03/a.pdf",
                "fixed",
            ),
        ],
    );
}

#[test]
fn a_map_settles_doubtful_links_and_redirects_follow() {
    let site = Site::new();
    site.upload(&[
        "2016/01/logo.png",
        "2020/07/logo.png",
        "2019/03/new name.pdf",
        "2019/03/A-b.pdf",
    ]);
    let links = [
        "2019/03/logo.png",
        "2019/03/logo.png",
        "2019/03/gone.pdf?v=1",
        "2019/03/gone.pdf",
        "2019/03/A%20b.pdf",
        "2019/03/away.pdf",
    ];
    site.add_posts(links.map(|link| format!("<a href=\"{UPLOADS}/{link}\">")));
    let report = site
        .live(&[LINKS[0], LINKS[1], "--dry-run"])
        .csv("report.csv");
    let choices = [
        "2016/01/logo.png",
        &format!("{UPLOADS}/2020/07/logo.png"),
        "2019/03/new name.pdf",
        "",
        &report[4]["new"],
        "https://docs.example.net/away",
    ];
    let mut sheet = csv::WriterBuilder::new()
        .delimiter(b';')
        .terminator(csv::Terminator::CRLF)
        .from_writer(b"\xEF\xBB\xBF".to_vec());
    sheet.write_record(report[0].keys()).unwrap();
    for (mut line, choice) in report.iter().cloned().zip(choices) {
        line.insert("new".into(), choice.into());
        sheet.write_record(line.values()).unwrap();
    }
    site.write("map.csv", sheet.into_inner().unwrap());
    site.write(
        "typo.csv",
        format!("old,new\n{UPLOADS}/2019/03/gone.pdf,2019/03/nwe.pdf\n"),
    );
    site.live(&[LINKS[0], LINKS[1], "--map=typo.csv"])
        .exits(1)
        .says("typo.csv, line 2: 2019/03/nwe.pdf is not a file");

    let run = site.live(&[
        LINKS[0],
        LINKS[1],
        "--map=map.csv",
        "--dry-run",
        "--redirects=csv",
    ]);
    let folder = "/wp-content/uploads/2019/03";
    assert_eq!(
        run.says("redirects.csv").file("redirects.csv"),
        format!(
            "old,new\n{folder}/A%20b.pdf,{folder}/A-b.pdf\n{folder}/away.pdf,https://docs.example.net/away\n{folder}/gone.pdf,{folder}/new%20name.pdf\n"
        )
    );

    site.through_both_stores(&[LINKS[0], LINKS[1], "--map=map.csv"])
        .exits(0);
    let mended = [
        "2016/01/logo.png",
        "2020/07/logo.png",
        "2019/03/new%20name.pdf?v=1",
        "2019/03/new%20name.pdf",
        "2019/03/A-b.pdf",
    ]
    .map(|link| format!("{UPLOADS}/{link}"));
    assert_eq!(
        site.posts(),
        mended
            .into_iter()
            .chain(["https://docs.example.net/away".into()])
            .map(|link| format!("<a href=\"{link}\">"))
            .collect::<Vec<_>>()
    );
    assert_eq!(site.option("home"), HOME);
}

#[test]
fn a_chosen_address_keeps_the_old_query_unless_it_has_its_own() {
    let site = Site::new();
    site.upload(&["a/x.pdf"]);
    let map =
        "old,new\na/1.pdf,https://docs.example.net/1\na/2.pdf,https://docs.example.net/?id=2\n";
    site.write("map.csv", map);
    check(
        &site,
        &[LINKS[0], LINKS[1], "--map=map.csv"],
        &[
            (
                "~/a/1.pdf?v=1#p",
                "https://docs.example.net/1?v=1#p",
                "fixed",
            ),
            (
                "<a href='~/a/2.pdf?v=1&amp;w#p'>",
                "<a href='https://docs.example.net/?id=2'>",
                "fixed",
            ),
        ],
    );
}
