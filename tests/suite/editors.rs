//! Editors who save while a run is under way, or before it is undone.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::{Site, wait_until};

const REPLACE: [&str; 3] = ["search-replace", "old!", "old!new"];

#[test]
fn a_save_between_our_read_and_our_write_is_kept_and_mended() {
    let site = Site::new();
    site.add_posts(["old!"; 4]);
    let mut editor = site.db.session();
    editor.sql("BEGIN; UPDATE wp_posts SET post_content = IF(ID = 2, 'old! edited', 'rewritten') WHERE ID IN (2, 3); DELETE FROM wp_posts WHERE ID = 4");
    let child = site.start(&REPLACE);
    // The test server's lock timeout passes once, so the batch is also tried again.
    let seconds_waited = || {
        site.db.sql("SELECT MAX(time) FROM information_schema.processlist WHERE db = DATABASE() AND info LIKE 'SELECT `%FOR UPDATE'")
    };
    wait_until(|| !["NULL", "0"].contains(&seconds_waited().as_str()));
    wait_until(|| seconds_waited() == "0");
    editor.sql("COMMIT");
    let run = site.finish(child).exits(3);
    assert_eq!(site.posts(), ["old!new", "old!new edited", "rewritten"]);
    assert_eq!(
        [1, 2, 3, 4].map(|id| run.actions("wp_posts", id).concat()),
        ["fixed", "fixed", "", "conflict"]
    );
    site.live(&["undo"]).exits(0);
    assert_eq!(site.posts(), ["old!", "old! edited", "rewritten"]);
}

#[test]
fn a_deadlock_is_tried_again() {
    let site = Site::new();
    site.add_posts(["old!"; 2]);
    let mut editor = site.db.session();
    // The server gives up the transaction that has written less, which is ours.
    editor.sql("BEGIN; UPDATE wp_options SET autoload = 'no'; UPDATE wp_posts SET post_title = 'edited' WHERE ID = 2");
    let child = site.start(&REPLACE);
    wait_until(|| !site.db.sessions("SELECT `%FOR UPDATE").is_empty());
    editor.sql("UPDATE wp_posts SET post_title = 'edited' WHERE ID = 1; COMMIT");
    assert_eq!(site.finish(child).exits(0).report().len(), 2);
    assert_eq!(
        site.db
            .column("CONCAT(post_title, ' ', post_content)", "wp_posts"),
        ["edited old!new"; 2]
    );
}

#[test]
fn a_racing_writer_loses_no_edit() {
    for engine in ["InnoDB", "MyISAM"] {
        let (site, is_over) = (Site::new(), AtomicBool::new(false));
        site.db
            .sql(&format!("ALTER TABLE wp_posts ENGINE={engine}"));
        site.add_posts(["old!"; 300]);
        let mut saves = [0; 300];
        let run = std::thread::scope(|scope| {
            scope.spawn(|| {
                let (mut editor, mut random) = (site.db.session(), fastrand::Rng::with_seed(7));
                while !is_over.load(Ordering::Relaxed) {
                    let row = random.usize(..300);
                    editor.sql(&format!("UPDATE wp_posts SET post_content = CONCAT(post_content, '+') WHERE ID = {}", row + 1));
                    saves[row] += 1;
                }
            });
            wait_until(|| site.posts().concat().contains('+'));
            let run = site.live(&[&REPLACE[..], &["--batch-size=7", "--pause=3"]].concat());
            is_over.store(true, Ordering::Relaxed);
            run
        });
        let report = run.report();
        for ((id, post), saves) in (1..).zip(site.posts()).zip(saves) {
            let [line] = &report
                .iter()
                .filter(|line| line["key"] == id.to_string())
                .collect::<Vec<_>>()[..]
            else {
                panic!("row {id} is not reported once")
            };
            assert!(
                line["action"] == "fixed"
                    || (engine, &line["action"][..]) == ("MyISAM", "conflict")
            );
            assert_eq!(
                post,
                format!(
                    "{}{}",
                    if line["action"] == "fixed" {
                        "old!new"
                    } else {
                        "old!"
                    },
                    "+".repeat(saves)
                )
            );
        }
    }
}

#[test]
fn undo_restores_only_what_still_holds_our_value() {
    let site = Site::new();
    site.add_posts(["old!"; 3]);
    site.live(&REPLACE).exits(0);
    site.live(&["search-replace", "new", "newer"]).exits(0);
    site.live(&["undo"]).exits(0);
    site.db.sql("UPDATE wp_posts SET post_content = 'OLD!NEW' WHERE ID = 2; UPDATE wp_posts SET post_title = 'edited'; DELETE FROM wp_posts WHERE ID = 3");
    assert_eq!(
        site.live(&["undo", "--dry-run", "--format=json"])
            .exits(3)
            .json()["cells_restored"],
        1
    );
    assert_eq!(site.posts(), ["old!new", "OLD!NEW"]);
    site.live(&["undo"])
        .exits(3)
        .says("wp_posts\t2\tpost_content")
        .says("wp_posts\t3\tpost_content");
    assert_eq!(
        site.db
            .column("CONCAT(post_title, ' ', post_content)", "wp_posts"),
        ["edited old!", "edited OLD!NEW"]
    );
}

#[test]
fn an_edit_to_a_row_in_doubt_is_a_conflict() {
    let site = Site::new();
    site.add_posts(["old!"; 3]);
    let folder = site.live(&[&REPLACE[..], &["--limit=2"]].concat()).folder;
    std::fs::remove_file(folder.join("checkpoint.json")).unwrap();
    site.db
        .sql("UPDATE wp_posts SET post_content = CONCAT(post_content, ' edited') WHERE ID = 2");
    assert_eq!(
        site.live(&[&REPLACE[..], &["--resume"]].concat())
            .exits(3)
            .actions("wp_posts", 2),
        ["conflict"]
    );
    assert_eq!(site.posts(), ["old!new", "old!new edited", "old!new"]);
}
