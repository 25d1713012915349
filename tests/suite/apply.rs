//! From a review on staging to production.

use serde_json::json;

use crate::embeds::{iframe, online, script};
use crate::support::datawrapper::{TOKEN, Unverified};
use crate::support::{HOME, Run, Site, UPLOADS, bytes, node, project_file, serialized};

const STAGING: &str = "http://staging.test/copy";
const WITH_UPLOADS: &str = "--uploads=wp-content/uploads";

/// A dry run on a dump that has another address and another prefix.
fn on_staging(site: &Site, arguments: &[&str]) -> Run {
    let moved =
        String::from_utf8(site.on_dump(&site.db.dump(&[]), &["move", HOME, STAGING]).1).unwrap();
    site.on_dump(
        moved.replace("`wp_", "`stage_").as_bytes(),
        &[arguments, &["--dry-run"]].concat(),
    )
    .0
}

fn edit(site: &Site, id: u64, content: &str) {
    site.db.sql(&format!(
        "UPDATE wp_posts SET post_content = {} WHERE ID = {id}",
        bytes(content)
    ));
}

#[test]
fn the_whole_way() {
    let (site, service) = online(Site::new(), TOKEN, Unverified::default());
    site.upload(&[
        "a/one-1.pdf",
        "a/two-2.pdf",
        "a/three-3.pdf",
        "a/staged-only.pdf",
        "a/found.pdf",
        "a/new-4.pdf",
    ]);
    for folder in ["2016/01", "2020/07"] {
        site.write(
            &format!("wp-content/uploads/{folder}/logo.png"),
            std::fs::read(project_file(
                "sql/sample-uploads/2019/03/harbour-300x200.png",
            ))
            .unwrap(),
        );
    }
    let link = |name: &str| format!("<a href=\"{UPLOADS}/a/{name}\">");
    let chart = |id| iframe(id) + crate::embeds::RESIZER;
    let posts = [
        link("one 1.pdf") + &link("two 2.pdf"),
        link("three 3.pdf"),
        chart("okAAA") + &link("three 3.pdf"),
        link("logo.png?v=2") + &link("lost.pdf"),
        link("one 1.pdf"),
        chart("okBBB"),
        link("one 1.pdf"),
        link("staged only.pdf"),
        "<a href=\"/copy/wp-content/uploads/a/found.pdf\">".into(),
    ];
    site.add_posts(&posts);
    site.add_meta(1, "field", &serialized(&link("one 1.pdf")));
    let reviewed = on_staging(
        &site,
        &[&["repair", WITH_UPLOADS], &service.flags()[..]].concat(),
    )
    .exits(0);
    let steps = json!([
        ["two 2.pdf", ".reject", null],
        ["three 3.pdf", ".reject-uses", null],
        ["Post 5", ".reject-post", null],
        ["okBBB", ".reject-uses", null],
        ["logo.png", "[value='2020/07/logo.png']", null],
        [
            "lost.pdf",
            ".target",
            format!("{STAGING}/wp-content/uploads/a/found.pdf")
        ],
        ["made absolute", ".reject-bundle", null]
    ]);
    let (page, saved) = (
        reviewed.folder.join("report.html"),
        site.path("decisions.csv"),
    );
    let seen = node(
        "review.mjs",
        &[
            page.to_str().unwrap(),
            saved.to_str().unwrap(),
            &steps.to_string(),
        ],
    );
    assert_eq!(seen, json!({"requests": [], "previews": [300, 300]}));

    edit(
        &site,
        1,
        &format!("Updated. {}{}", posts[0], link("new 4.pdf")),
    );
    edit(&site, 7, "Rewritten.");
    std::fs::remove_file(site.path("wp-content/uploads/a/staged-only.pdf")).unwrap();
    let (before, requests) = (site.db.contents(), service.count("GET"));
    let apply = [
        "apply",
        reviewed.folder.to_str().unwrap(),
        "--decisions=decisions.csv",
        WITH_UPLOADS,
    ];
    let run = site.through_both_stores(&apply).exits(3);
    let mut expected = posts.clone();
    expected[0] = format!(
        "Updated. {}{}{}",
        link("one-1.pdf"),
        link("two 2.pdf"),
        link("new 4.pdf")
    );
    expected[2] = script("okAAA") + &link("three 3.pdf");
    expected[3] = format!(
        "<a href=\"{UPLOADS}/2020/07/logo.png?v=2\">{}",
        link("found.pdf")
    );
    expected[6] = "Rewritten.".into();
    assert_eq!(site.posts(), expected);
    assert_eq!(site.meta("field"), [serialized(&link("one-1.pdf"))]);
    assert_eq!(
        [1, 7, 8].map(|id| run.actions("wp_posts", id).join(" ")),
        ["fixed unverified", "conflict", "conflict"]
    );
    assert_eq!(service.count("GET"), requests);
    assert_eq!(
        site.live(&[&apply[..], &["--format=json"]].concat()).json()["totals"]["conflict"],
        2
    );
    site.assert_second_run_changes_nothing(&apply);
    site.live(&["undo"]).exits(0);
    site.db.assert_holds(&before, "after undo");
}

#[test]
fn any_command_is_applied_once_and_can_stop() {
    let staging_page = format!("{STAGING}/page");
    for (reviewed, direct) in [
        (
            &["search-replace", "old!", "old!new"][..],
            &["search-replace", "old!", "old!new"][..],
        ),
        (
            &["search-replace", "--pairs=pairs.csv"],
            &["search-replace", "old!", "x"],
        ),
        (
            &["search-replace", "old!", &staging_page],
            &["search-replace", "old!", "https://old.example.org/page"],
        ),
        (
            &["move", STAGING, "https://new.example"],
            &["move", HOME, "https://new.example"],
        ),
        (
            &["repair", "--offline", "--with=serialized,text"],
            &["repair", "--offline", "--with=serialized,text"],
        ),
    ] {
        let [site, twin] = [Site::new(), Site::new()];
        for site in [&site, &twin] {
            site.add_posts([
                format!("old! {HOME}/a cafÃ©"),
                serialized("old! http://old.example.org/b"),
            ]);
            site.add_meta(1, "damaged", "a:1:{i:0;s:1:\"abc\";}");
            site.db.sql(&format!("CREATE TABLE wp_z (id INT PRIMARY KEY, v TEXT); INSERT INTO wp_z VALUES (1, 'old! {HOME} Ã©')"));
        }
        site.write("pairs.csv", "old!,x\n");
        let run = on_staging(&site, reviewed);
        std::fs::remove_file(site.path("pairs.csv")).unwrap();
        let apply = ["apply", run.folder.to_str().unwrap()];
        site.live(&[&apply[..], &["--limit=3"]].concat()).exits(0);
        site.live(&[&apply[..], &["--resume"]].concat()).exits(0);
        twin.live(direct).exits(0);
        site.db.assert_holds(&twin.db.contents(), reviewed[1]);
        site.live(&apply).exits(0).says("Changed 0 cells");
    }
}

#[test]
fn another_site_and_another_runs_decisions_are_refused() {
    let site = Site::new();
    site.add_posts(["old! -1", "old!"]);
    let reviewed = site.live(&["search-replace", "old!", "=new", "--dry-run"]);
    let apply = |site: &Site| {
        site.live(&[
            "apply",
            reviewed.folder.to_str().unwrap(),
            "--decisions=decisions.csv",
        ])
    };
    let header = "Table;Key;Column;Rule;Old;New;Decision\r\n";
    site.write(
        "decisions.csv",
        format!("{header}wp_posts;9;post_content;replace;old!;x;reject"),
    );
    apply(&site).exits(1).says("line 2 is not in the report");
    site.write(
        "decisions.csv",
        format!("{header}wp_posts;2;post_content;replace;old!;x;no"),
    );
    apply(&site).exits(1).says("expected reject");

    let saved = format!("\u{FEFF}{header}wp_posts;2;post_content;replace;old!;'=new;Reject \r\n");
    let saved = Vec::from_iter(saved.encode_utf16().flat_map(u16::to_le_bytes));
    let other = Site::new();
    other.add_posts(["old!"]);
    other.db.sql("UPDATE wp_posts SET post_date = '2001-02-03'");
    for site in [&site, &other] {
        site.write("decisions.csv", &saved);
    }
    apply(&other)
        .exits(1)
        .says("not the site that was reviewed");
    apply(&site).exits(0);
    assert_eq!(
        (site.posts(), other.posts()),
        (vec!["=new -1".into(), "old!".into()], vec!["old!".into()])
    );
}

/// The second release of the format wrote the folder. It must never be regenerated.
#[test]
fn a_stored_run_of_format_2_applies_resumes_and_undoes() {
    let site = Site::new();
    site.add_posts(["new", "old!"]);
    site.add_stored_run("tests/run-format-2");
    site.write("pairs.csv", "old!,new\n");
    site.live(&["apply", "stored", "--dry-run"]).exits(0);
    site.live(&[
        "search-replace",
        "--pairs=pairs.csv",
        "--resume",
        "--moved-database",
    ])
    .exits(0);
    assert_eq!(site.posts(), ["new"; 2]);
    site.live(&["undo"]).exits(0);
    assert_eq!(site.posts(), ["old!"; 2]);
}
