//! WP-CLI's command line and output, and what we add to them.

use crate::support::{Database, HOME, Site, serialized};

fn replaced(posts: &[&str], arguments: &[&str]) -> Vec<String> {
    let site = Site::new();
    site.add_posts(posts);
    site.through_both_stores(&[&["search-replace"], arguments].concat())
        .exits(0);
    site.posts()
}

#[test]
fn the_output_keeps_its_form() {
    let site = Site::new();
    site.add_posts(["foo and foo", "FOO", "foo"]);
    site.db.sql("UPDATE wp_posts SET guid = 'foo'; CREATE VIEW wp_view AS SELECT post_content FROM wp_posts");
    let run = |more: &[&str]| {
        site.live(
            &[
                &[
                    "--allow-root",
                    "search-replace",
                    "foo",
                    "bar",
                    "--precise",
                    "--skip-plugins=a",
                    "--skip-themes",
                ],
                more,
            ]
            .concat(),
        )
        .exits(0)
    };
    let head = "Table\tColumn\tReplacements\tType\n";
    assert_eq!(
        run(&["--dry-run", "--report-changed-only"])
            .says("Left 3: a guid")
            .stdout,
        format!("{head}wp_posts\tpost_content\t2\tPHP\nSuccess: 2 replacements to be made.\n")
    );
    run(&["--dry-run"])
        .says("wp_options\toption_value\t0\tPHP\n")
        .says("wp_view\t\tskipped (view)");
    assert_eq!(
        run(&["--dry-run", "--format=count", "--include-guid"]).stdout,
        "5\n"
    );
    assert_eq!(run(&["--dry-run", "--quiet"]).stdout, "");
    let log = run(&[
        "--dry-run",
        "--log",
        "--before_context=2",
        "--after_context=3",
        "--no-report",
    ])
    .stdout;
    assert_eq!(
        log,
        "wp_posts.post_content:1\n< foo an [...] d foo\n> bar an [...] d bar\nwp_posts.post_content:3\n< foo\n> bar\nSuccess: 2 replacements to be made.\n"
    );
    assert_eq!(
        run(&["--no-report", "--limit=1", "--log=log.txt"]).stdout,
        "Success: Made 1 replacement.\n"
    );
    assert!(
        site.read("log.txt")
            .starts_with(b"wp_posts.post_content:1\n")
    );
    site.set_option("blogname", "xa\u{308}Harbour");
    site.live(&[
        "search-replace",
        "Harbour",
        "Quay",
        "--dry-run",
        "--log",
        "--before_context=2",
    ])
    .says("< xa\u{308}Harbour\n");
    site.live(&["search-replace", "a", "a"])
        .exits(0)
        .says("identical");
}

#[test]
fn the_scope_options() {
    let site = Site::new();
    site.add_tables("wp_", &["users"]);
    site.add_posts(["x!", "x!"]);
    site.add_meta(2, "m", "x!");
    site.set_option("_transient_a", "x!");
    site.db.sql(
        "UPDATE wp_posts SET post_type = 'page', post_status = 'draft', post_title = 'x!' WHERE ID = 2;
        INSERT INTO wp_users (user_pass, user_url) VALUES ('x!', 'x!');
        CREATE TABLE wp_plugin (id INT PRIMARY KEY, data BLOB); INSERT INTO wp_plugin VALUES (1, 'x!');
        CREATE TABLE other (id INT PRIMARY KEY, data TEXT); INSERT INTO other VALUES (1, 'x!')",
    );
    let dump = site.db.dump(&[]);
    for (arguments, count) in [
        (&[][..], 7),
        (&["--all-tables"], 8),
        (&["wp_post*"], 4),
        (&["other", "wp_users"], 2),
        (
            &[
                "--skip-tables=wp_post*,wp_users",
                "--skip-tables",
                "wp_plugin",
            ],
            1,
        ),
        (&["--include-columns=wp_posts.post_title,data,user_pass"], 2),
        (&["--skip-columns=post_content,wp_users.user_url"], 4),
        (&["--skip-options=_transient_*"], 6),
        (&["--post-type=page"], 3),
        (&["--post-status=publish"], 1),
        (&["--start-after-id=1"], 6),
        (&["--start-after-id=wp_plugin:1"], 2),
        (&["--limit=3"], 4),
    ] {
        let arguments = [
            &["search-replace", "x!", "y", "--dry-run", "--format=count"],
            arguments,
        ]
        .concat();
        assert_eq!(
            [
                site.live(&arguments).stdout,
                site.on_dump(&dump, &arguments).0.stdout
            ],
            [format!("{count}\n"), format!("{count}\n")],
            "{arguments:?}"
        );
    }
    site.live(&["search-replace", "x", "y", "wp_psots"])
        .exits(1)
        .says("wp_psots");
    site.live(&["search-replace", "x", "y", "--include-columns=contnet"])
        .exits(1)
        .says("contnet");
    site.live(&["search-replace", "x", "y", "--start-after-id=1 OR 1"])
        .exits(1)
        .says("not a key");
}

#[test]
fn regular_expressions_work_as_in_php() {
    assert_eq!(
        replaced(
            &["[Foo id=\"12\"]", &serialized("[foo id=\"3\"]")],
            &[
                r#"\[foo id="([0-9]+)""#,
                r#"[bar a="\1" b=$1${1}0 \$1"#,
                "--regex",
                "--regex-flags=i"
            ]
        ),
        [
            "[bar a=\"12\" b=12120 $1]".to_owned(),
            serialized("[bar a=\"3\" b=330 $1]")
        ]
    );
    assert_eq!(
        replaced(
            &["ab ac <a title=\"ad\"> ad"],
            &["a(?!b)", "x", "--regex", "--regex-limit=3"]
        ),
        ["ab xc <x title=\"xd\"> ad"]
    );
    assert_eq!(
        replaced(
            &["a/1 <b c=\"a/1\">", &serialized("a/1"), "[\"a\\/1\"]"],
            &[r"^a\/\d", "", "--regex", "--regex-delimiter=/"]
        ),
        [" <b c=\"a/1\">".to_owned(), serialized(""), "[\"\"]".into()]
    );
    assert_eq!(
        replaced(&["café CAFÉ"], &["café", "thé", "--regex"]),
        ["thé CAFÉ"]
    );
    assert_eq!(
        replaced(
            &["café CAFÉ"],
            &["caf[éè]", "thé", "--regex", "--regex-flags=iu"]
        ),
        ["thé thé"]
    );

    let site = Site::new();
    site.add_posts(["a".repeat(60), "ab".into()]);
    site.live(&["search-replace", "(", "x", "--regex"])
        .exits(2)
        .says("regex");
    let run = site
        .live(&[
            "search-replace",
            r"^(a|aa)+\1?(?=b)",
            "x",
            "--regex",
            "--include-columns=post_content",
        ])
        .exits(3);
    assert_eq!(
        (run.actions("wp_posts", 1), &site.posts()[1]),
        (vec!["skipped".into()], &"xb".to_owned())
    );
}

#[test]
fn case_keys_objects_and_hyphens() {
    assert_eq!(
        replaced(
            &["Über ÜBER über", "\"\\u00dcBER\""],
            &["über", "x", "--ignore-case"]
        ),
        ["x x x", "\"x\""]
    );
    assert_eq!(replaced(&["a --b"], &["--old=--b", "--new="]), ["a "]);
    let object = "a:2:{i:0;s:2:\"x!\";i:1;O:1:\"A\":1:{s:1:\"p\";s:2:\"x!\";}}";
    assert_eq!(
        replaced(&[object], &["x!", "y?", "--no-recurse-objects"]),
        [object.replacen("x!", "y?", 1)]
    );

    let site = Site::new();
    let merging = [
        "a:2:{s:2:\"x!\";i:1;s:1:\"7\";i:2;}",
        "a:2:{s:2:\"x!\";i:1;i:7;i:2;}",
        "{\"x!\":1,\"7\":2}",
    ];
    site.add_posts(
        merging
            .into_iter()
            .chain(["a:1:{s:2:\"x!\";s:2:\"x!\";}", "{\"x!\":{\"7\":1}}"]),
    );
    site.through_both_stores(&["search-replace", "x!", "7", "--keys"])
        .exits(3);
    assert_eq!(
        site.posts(),
        [
            &merging[..],
            &["a:1:{s:1:\"7\";s:1:\"7\";}", "{\"7\":{\"7\":1}}"]
        ]
        .concat()
    );
}

#[test]
fn pairs_apply_in_one_pass() {
    let site = Site::new();
    site.add_posts([serialized("cat! dog! cat!fish")]);
    site.write(
        "pairs.csv",
        "\u{FEFF}old;new\r\ncat!;dog!\r\ndog!;cat!\r\ncat!fish;eel\r\n",
    );
    site.through_both_stores(&["search-replace", "--pairs=pairs.csv", "wp_posts"])
        .exits(0);
    assert_eq!(site.posts(), [serialized("dog! cat! eel")]);
}

#[test]
fn an_export_is_the_result_and_leaves_the_database() {
    let site = Site::new();
    site.add_posts([serialized(HOME), "it's\r\n\\ \0 🎉".into(), HOME.into()]);
    site.db.sql(&format!(
        "CREATE TABLE wp_odd (a BIT(9), b BLOB, c FLOAT, d TEXT, e INT AS (LENGTH(d)), f ENUM('', 'x')); CREATE TABLE wp_none (a INT);
        INSERT INTO wp_odd (a, b, c, d, f) VALUES (300, X'00FF27', 0.5, '{HOME}', 'x'), (NULL, '', NULL, NULL, '')"
    ));
    let before = site.db.contents();
    site.live(&[
        "search-replace",
        HOME,
        "http://n.test",
        "--export=out.sql",
        "--export_insert_size=2",
    ])
    .exits(0)
    .says("Made 5 replacements and exported to out.sql.");
    assert_eq!(
        site.live(&[
            "search-replace",
            HOME,
            "http://n.test",
            "--export",
            "--export_insert_size=2"
        ])
        .stdout
        .as_bytes(),
        site.read("out.sql")
    );
    assert_eq!(
        String::from_utf8(site.read("out.sql"))
            .unwrap()
            .matches("INSERT INTO `wp_posts`")
            .count(),
        2
    );
    site.db.assert_holds(&before, "after an export");
    site.live(&["search-replace", HOME, "http://n.test"])
        .exits(0);
    Database::from(&site.read("out.sql")).assert_holds(&site.db.contents(), "the export");
}

#[test]
fn on_a_network_the_default_is_the_current_site() {
    let site = Site::new();
    site.add_network(&[("old.example.org", "/two")]);
    let tables = |more: &[&str]| {
        let report = site
            .live(&[&["search-replace", "old.example", "x", "--dry-run"], more].concat())
            .report();
        Vec::from_iter(
            report
                .into_iter()
                .map(|line| line["table"].clone())
                .collect::<std::collections::BTreeSet<_>>(),
        )
        .join(" ")
    };
    assert_eq!(tables(&[]), "wp_blogs wp_options wp_site");
    assert_eq!(
        tables(&["--url=old.example.org/two/"]),
        "wp_2_options wp_blogs wp_site"
    );
    assert_eq!(
        tables(&["--network", "wp_*options"]),
        "wp_2_options wp_options"
    );
    assert_eq!(
        tables(&["--all-tables-with-prefix"]),
        "wp_2_options wp_blogs wp_options wp_site"
    );
    site.live(&["search-replace", "a", "b", "--url=three.example.org"])
        .exits(1)
        .says("no site");
}
