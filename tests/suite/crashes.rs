//! Runs that are killed, interrupted, cut off or out of room.

use std::process::{Child, Command};
use std::time::{Duration, Instant};

use crate::support::{Run, Site, serialized, wait_until};

/// NEW holds OLD, so a row that is applied twice shows.
const REPLACE: [&str; 4] = ["search-replace", "old!", "old!new", "--batch-size=4"];
const RESUME: [&str; 5] = [REPLACE[0], REPLACE[1], REPLACE[2], REPLACE[3], "--resume"];

fn site() -> Site {
    let site = Site::new();
    site.add_posts((0..60).map(|number| serialized(&format!("old! {number}"))));
    site.db.sql(
        "UPDATE wp_posts SET post_title = 'old!' WHERE ID % 3 = 0;
        CREATE TABLE wp_isam (a INT, b CHAR(1), v TEXT, PRIMARY KEY (b, a)) ENGINE=MyISAM SELECT ID a, IF(ID % 2, 'x', 'Y') b, 'old!' v FROM wp_posts LIMIT 30;
        CREATE TABLE wp_keyless (a INT, v TEXT) ENGINE=MyISAM SELECT ID % 7 a, 'old!' v FROM wp_posts LIMIT 20;
        CREATE TABLE wp_log (a INT, v TEXT) SELECT ID % 7 a, 'old!' v FROM wp_posts LIMIT 20",
    );
    site
}

fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

fn kill_after(site: &Site, arguments: &[&str], delay: Duration) -> Run {
    let mut child = site.start(arguments);
    std::thread::sleep(delay);
    child.kill().unwrap();
    site.finish(child)
}

#[test]
fn a_hundred_kills_lose_nothing_and_apply_nothing_twice() {
    let site = site();
    let (before, started) = (site.db.contents(), Instant::now());
    let unbroken = site.live(&REPLACE).exits(0).report();
    // Only to spread the kills over a run's length. Nothing is asserted about it.
    let (length, after) = (started.elapsed(), site.db.contents());
    site.live(&["undo"]).exits(0);
    let (mut random, mut kills, mut places) = (
        fastrand::Rng::with_seed(6),
        0,
        std::collections::HashSet::new(),
    );
    while kills < 100 || places.len() < 20 {
        std::fs::remove_dir_all(site.path("backups")).unwrap();
        let mut run = kill_after(&site, &REPLACE, length.mul_f64(random.f64()));
        if !run.folder.join("manifest.json").exists() {
            site.db
                .assert_holds(&before, "killed before the run had a folder");
            std::fs::create_dir_all(site.path("backups")).unwrap();
            continue;
        }
        let resumes = random.u8(..4) > 0;
        loop {
            kills += usize::from(run.status.is_none());
            places.insert(
                run.folder
                    .join("rows.backup")
                    .metadata()
                    .map(|file| file.len())
                    .ok(),
            );
            if run.status.is_some() || !resumes {
                break;
            }
            run = if random.bool() {
                kill_after(&site, &RESUME, length.mul_f64(random.f64() / 2.0))
            } else {
                site.live(&RESUME)
            };
        }
        if resumes {
            site.db.assert_holds(&after, "after resuming");
            assert_eq!(run.exits(0).report(), unbroken);
            assert_eq!(
                site.run(&["runs", "--format=json"])
                    .json()
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|run| &run["totals"]["fixed"])
                    .collect::<Vec<_>>(),
                [unbroken.len()]
            );
        }
        kill_after(&site, &["undo"], length.mul_f64(random.f64() / 2.0));
        let undo = site.live(&["undo"]);
        assert!(
            undo.status == Some(0) || undo.stderr.contains("no run"),
            "{}",
            undo.stderr
        );
        site.db.assert_holds(&before, "after undo");
    }
}

#[test]
fn a_commit_without_its_checkpoint_and_a_torn_record() {
    let site = site();
    let (before, unbroken) = (site.db.contents(), site.live(&REPLACE).report());
    let after = site.db.contents();
    for torn in [
        &b"wpmend-ba"[..],
        b"wpmend-batch 900 5 00\n{\"tab",
        b"\0\0\0\0\0\0",
    ] {
        site.live(&["undo"]).exits(0);
        site.db.assert_holds(&before, "after undo");
        let folder = site
            .live(&[&REPLACE[..], &["--limit=10"]].concat())
            .exits(0)
            .says("--start-after-id 10")
            .folder;
        let checkpoint = std::fs::read(folder.join("checkpoint.json")).unwrap();
        site.live(&[&RESUME[..], &["--limit=70"]].concat())
            .exits(0)
            .says("--start-after-id wp_isam:Y,10");
        std::fs::write(
            folder.join("checkpoint.json"),
            if torn[0] == 0 { &[] } else { &checkpoint[..] },
        )
        .unwrap();
        std::fs::write(
            folder.join("rows.backup"),
            [&std::fs::read(folder.join("rows.backup")).unwrap(), torn].concat(),
        )
        .unwrap();
        assert_eq!(site.live(&RESUME).exits(0).report(), unbroken);
        site.live(&RESUME).exits(0).says("already");
        site.db.assert_holds(&after, "after resuming");
    }
}

#[test]
fn a_damaged_backup_costs_only_its_cell() {
    let site = Site::new();
    site.add_posts(["old! one", "old! two"]);
    let backup = site.live(&REPLACE).folder.join("rows.backup");
    let bytes = std::fs::read(&backup).unwrap();
    std::fs::write(&backup, &bytes[..bytes.len() - 3]).unwrap();
    site.live(&["undo"]).exits(3).says("its backup is damaged");
    assert_eq!(site.posts(), ["old! one", "old!new two"]);
}

#[test]
fn ctrl_c_finishes_the_batch_and_says_where_to_go_on() {
    let site = site();
    let child = site.start(&[&REPLACE[..], &["--pause=60000"]].concat());
    wait_until(|| site.posts()[0].contains("new"));
    site.live(&["serialized"])
        .exits(1)
        .says("another wpmend run");
    site.live(&["serialized", "--dry-run"]).exits(0);
    signal(&child, "INT");
    site.finish(child).exits(130).says("--start-after-id 4");
    site.live(&[&REPLACE[..], &["--start-after-id=4"]].concat())
        .exits(0);
    assert!(
        site.posts()
            .iter()
            .all(|post| post.matches("new").count() == 1)
    );
}

#[test]
fn a_lost_connection_and_a_full_disk_can_be_resumed() {
    let site = site();
    site.live(&REPLACE).exits(0);
    let after = site.db.contents();
    site.live(&["undo"]).exits(0);
    let child = site.start(&[&REPLACE[..], &["--pause=300"]].concat());
    wait_until(|| site.posts()[0].contains("new"));
    site.db.kill_sessions();
    site.finish(child).exits(1).says("--resume");

    // A limit on a file's size fails a write halfway, as a full disk does.
    let limited = |blocks: u32, arguments: &[&str]| {
        let mut shell = Command::new("sh");
        shell
            .args([
                "-c",
                &format!("ulimit -f {blocks}; exec \"$0\" \"$@\""),
                env!("CARGO_BIN_EXE_wpmend"),
            ])
            .args(arguments);
        Run::new(
            shell.current_dir(&site.folder).output().unwrap(),
            site.folder.path(),
        )
        .exits(1)
        .says("cannot write")
    };
    for blocks in [7, 12, 25] {
        limited(blocks, &[&RESUME[..], &["--db", &site.db.url()]].concat());
    }
    site.live(&RESUME).exits(0);
    site.db.assert_holds(&after, "after resuming");

    site.write("in.sql", site.db.dump(&[]));
    site.write("out.sql", "an earlier file");
    limited(14, &["serialized", "--dump=in.sql", "--output=out.sql"]);
    assert!(site.read("out.sql") == b"an earlier file" && !site.path(".out.sql.partial").exists());
    site.run(&[
        "serialized",
        "--dump=in.sql",
        "--output=out.sql",
        "--resume",
    ])
    .exits(0);
    assert_eq!(site.read("out.sql"), site.read("in.sql"));
}

#[test]
fn other_arguments_and_other_databases_are_refused() {
    let (site, other) = (site(), site());
    site.live(&RESUME).exits(1).says("no unfinished run");
    let run = site.live(&[&REPLACE[..], &["--limit=2"]].concat());
    let (before, id) = (
        other.db.contents(),
        run.folder.file_name().unwrap().to_str().unwrap(),
    );
    site.live(&["search-replace", "old!", "other", "--resume"])
        .exits(1)
        .says("other arguments");
    site.live(&[&RESUME[..], &["--include-guid"]].concat())
        .exits(1)
        .says("other arguments");
    for arguments in [&RESUME[..], &["undo"], &["undo", id]] {
        site.run(&[arguments, &["--db", &other.db.url()]].concat())
            .exits(1)
            .says("another database");
    }
    other.db.assert_holds(&before, "the other database");
    site.live(&["undo"]).exits(0);
    site.live(&RESUME).exits(1).says("no unfinished run");
}

/// The folder was written by the first release. It must never be regenerated.
#[test]
fn a_run_folder_of_format_1_opens_whole() {
    let site = Site::new();
    site.add_posts([serialized("old!new é"), "old!new".into()]);
    site.db
        .sql("CREATE TABLE wp_log (v TEXT); INSERT INTO wp_log VALUES ('old!new'), ('old!new')");
    site.add_stored_run("tests/run-format-1");
    assert_eq!(
        site.run(&["runs", "show", "stored", "--format=json"])
            .json()["totals"]["fixed"],
        4
    );
    site.live(&["undo", "stored", "--moved-database"]).exits(0);
    assert_eq!(
        (site.posts(), site.db.column("v", "wp_log")),
        (
            vec![serialized("old! é"), "old!".into()],
            vec!["old!".into(); 2]
        )
    );
    site.write("backups/stored/manifest.json", "{\"format\": 99}");
    site.run(&["runs", "show", "stored"])
        .exits(1)
        .says("later release");
}
