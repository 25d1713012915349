//! Errors, help, output forms, and the README.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Site, bytes, project_file};

#[test]
fn bad_input_gets_one_error_and_nothing_is_written() {
    let (site, empty) = (Site::new(), Site::empty());
    site.write("in.sql", site.db.dump(&[]));
    std::os::unix::fs::symlink("in.sql", site.path("alias.sql")).unwrap();
    let errors = [
        (empty.live(&["links"]).exits(1), "no WordPress tables"),
        (
            site.live(&["links", "--uploads=absent"]).exits(1),
            "cannot read the uploads folder absent",
        ),
        (
            site.live(&["links", "--uploads=in.sql"]).exits(1),
            "not a folder",
        ),
        (
            site.live(&["links", "--table-prefix=other_"]).exits(1),
            "wp_",
        ),
        (
            site.live(&["links", "--csv=absent/report.csv"]).exits(1),
            "absent/report.csv",
        ),
        (
            site.live(&["move", "old.test", "not a url"]).exits(2),
            "NEW_URL",
        ),
        (
            site.live(&["search-replace", "only"]).exits(2),
            "OLD and NEW",
        ),
        (site.live(&["undo"]).exits(1), "no run"),
        (site.run(&["links"]).exits(2), "--path"),
        (
            site.run(&["links", "--path=wp-content"]).exits(1),
            "no wp-config.php",
        ),
        (site.run(&["links", "--dump=in.sql"]).exits(2), "--output"),
        (
            site.run(&["links", "--dump=in.sql", "--output=alias.sql"])
                .exits(2),
            "same file",
        ),
        (
            site.run(&["links", "--dump=in.sql", "--dry-run", "--csv=./in.sql"])
                .exits(2),
            "same file",
        ),
        (
            site.run(&["links", "--dump=absent.sql", "--dry-run"])
                .exits(1),
            "absent.sql",
        ),
    ];
    for (run, cause) in errors {
        assert!(
            run.stderr.matches("error:").count() == 1
                && run.stderr.contains(cause)
                && run.stdout.is_empty(),
            "{cause}: {}",
            run.stderr
        );
    }
    site.add_site("wp_old_", "https://old.example.org");
    site.live(&["links"])
        .exits(1)
        .says("several table prefixes (wp_, wp_old_)");
    assert!(!site.path("backups").exists() && !empty.path("backups").exists());
    assert_eq!(
        site.live(&[
            "search-replace",
            "old.example",
            "x",
            "--table-prefix=wp_",
            "--format=count"
        ])
        .stdout,
        "2\n"
    );
}

#[test]
fn site_text_stays_text_and_the_folder_is_private() {
    let mut site = Site::new();
    site.add_posts(["\u{1B}]0;title\u{7} -old! \u{9B}2J"]);
    site.db.sql(&format!("UPDATE wp_posts SET post_title = {}; CREATE TABLE `wp_../../x` SELECT '-old!' AS `\u{1B}c`", bytes("=HYPERLINK(1)\u{1B}[2J")));
    let arguments =
        |more: &[&'static str]| [&["search-replace", "--old=-old!", "--new=@new"], more].concat();
    let mut runs: Vec<_> = [
        &["--dry-run"][..],
        &["--dry-run", "--log"],
        &["--format=json", "--csv=copy.csv"],
    ]
    .map(|more| site.live(&arguments(more)).exits(0))
    .into();
    let line = &runs[2].csv("report.csv")[0];
    assert_eq!(
        [&line["old"][..], &line["new"], &line["post_title"][..3]],
        ["'-old!", "'@new", "'=H"]
    );
    assert_eq!(
        site.read("copy.csv"),
        runs[2].file("report.csv").into_bytes()
    );
    assert!(
        runs[2].file(".htaccess").contains("denied")
            && runs[2].folder.metadata().unwrap().permissions().mode() & 0o777 == 0o700
    );
    runs.extend(
        [
            &["runs"][..],
            &["runs", "show"],
            &["runs", "show", "latest", "--row=wp_posts:1"],
        ]
        .map(|arguments| site.run(arguments).exits(0)),
    );
    assert!(runs.iter().all(|run| {
        !format!("{}{}", run.stdout, run.stderr).contains(['\u{1B}', '\u{7}', '\u{9B}'])
    }));
    assert_eq!(
        site.run(&[
            "runs",
            "show",
            "--row=wp_posts:1",
            "--column=post_content",
            "--raw"
        ])
        .stdout,
        "\u{1B}]0;title\u{7} -old! \u{9B}2J"
    );

    let is_coloured = |site: &Site| {
        site.live(&["search-replace", "@new", "x", "--dry-run"])
            .stderr
            .contains("\u{1B}[31m")
    };
    site.environment.push(("CLICOLOR_FORCE", "1".into()));
    assert!(is_coloured(&site));
    site.environment.push(("NO_COLOR", "1".into()));
    assert!(!is_coloured(&site));
}

#[test]
fn the_json_summary_has_the_documented_fields() {
    let site = Site::new();
    site.add_posts(["old!", "old!"]);
    let summary = site
        .live(&[
            "search-replace",
            "old!",
            "new",
            "--limit=1",
            "--format=json",
        ])
        .json();
    assert_eq!(
        (
            &summary["status"],
            &summary["start_after_id"],
            &summary["columns"][0]["fixed"]
        ),
        (&"stopped".into(), &"1".into(), &1.into())
    );
    let (page, undone) = (
        std::fs::read_to_string(project_file("docs/reports.md")).unwrap(),
        site.live(&["undo", "--format=json"]).json(),
    );
    for field in [&summary, &summary["totals"], &undone]
        .into_iter()
        .flat_map(|object| object.as_object().unwrap().keys())
    {
        assert!(
            page.contains(&format!("`{field}`")),
            "{field} is not documented"
        );
    }
}

#[test]
fn every_subcommand_has_examples_completions_and_a_manual() {
    let site = Site::empty();
    site.run(&["man", "--out-dir=man"]).exits(0);
    let completions = site.run(&["completions", "bash"]).exits(0).stdout;
    for command in [
        "repair",
        "links",
        "embeds inventory",
        "embeds normalize",
        "search-replace",
        "move",
        "serialized",
        "media import",
        "media audit",
        "runs show",
        "undo",
    ] {
        let words: Vec<_> = command.split(' ').chain(["--help"]).collect();
        site.run(&words)
            .exits(0)
            .says("Examples:\n")
            .says(&format!("wpmend {command} "));
        assert!(
            completions.contains(words[words.len() - 2])
                && site
                    .path(&format!("man/wpmend-{}.1", command.replace(' ', "-")))
                    .exists()
        );
    }
    site.run(&["man"]).exits(0).says(".TH wpmend 1");
}

/// Each `wpmend` line of the README runs in order, on the sample site in place of `/var/www/site`.
#[test]
fn the_readme_examples_work() {
    let (site, readme) = (
        Site::empty(),
        std::fs::read_to_string(project_file("README.md")).unwrap(),
    );
    site.db
        .load(&std::fs::read(project_file("sql/sample-site.sql")).unwrap());
    site.write_config("");
    std::os::unix::fs::symlink(project_file("sql"), site.path("sql")).unwrap();
    let examples: Vec<_> = (readme.split("```sh\n").skip(1))
        .flat_map(|block| block.lines().take_while(|line| *line != "```"))
        .filter_map(|line| {
            line.strip_prefix("cargo run --release -- ")
                .or(line.strip_prefix("wpmend "))
        })
        .collect();
    let run = |example: &str| {
        site.run(
            &example
                .split(" #")
                .next()
                .unwrap()
                .replace("/var/www/site", ".")
                .split_whitespace()
                .collect::<Vec<_>>(),
        )
        .exits(0)
    };
    let printed = run(examples[0]).stdout;
    let shown = readme
        .split("```text\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    assert!(
        shown
            .lines()
            .all(|line| line == "…" || printed.contains(line)),
        "{printed}"
    );
    assert!(examples.len() > 5);
    for example in &examples[1..] {
        run(example);
    }
}
