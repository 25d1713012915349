//! Every command on a site that passes each size at which the code changes its way.
//!
//! | threshold | passed by |
//! |---|---|
//! | a live batch's bytes; a dump's chunks; a statement's bytes | posts, meta, comments and three plugin tables of over 2 MiB each |
//! | a batch's rows; ids in a query; rows in a statement | over 5,000 posts and meta rows |
//! | stretches | the meta table's 7 MiB, and `--batch-size=1000` |
//! | the shelf's runs and pages | over 2 MiB of titles |
//! | the early sync; a stream's head | the dump's size |
//! | an import's batch | 210 strays |
//! | changes to a table without a key | a test of its own |

use std::process::Stdio;

use crate::support::datawrapper::{Datawrapper, Unverified};
use crate::support::untidy::{HOME, Untidy};
use crate::support::{Database, Site};

const NEW_HOME: &str = "https://www.new-site.example.com";
const WITH_UPLOADS: &str = "--uploads=wp-content/uploads";

fn untidy(seed: u64) -> Untidy {
    Untidy {
        seed,
        posts: 7000,
        builder_rows: 70,
        is_damaged: true,
        home: HOME,
    }
}

fn dump_of(untidy: &Untidy) -> Vec<u8> {
    let mut dump = Vec::new();
    untidy.write_dump(&mut dump).unwrap();
    dump
}

fn site_of(untidy: &Untidy) -> Site {
    let site = Site::empty();
    site.db.load(&dump_of(untidy));
    // Stretches are cut by the server's estimates.
    site.db.sql("ANALYZE TABLE wp_posts, wp_postmeta");
    untidy
        .write_uploads(&site.path("wp-content/uploads"))
        .unwrap();
    site
}

/// A dry run, a dump, and a live run that stops twice all agree, and undo restores every byte.
/// Returns the mended dump.
#[track_caller]
fn check(untidy: &Untidy, arguments: &[&str], limit: &str) -> Vec<u8> {
    let site = site_of(untidy);
    let with = |more: &[&'static str]| [arguments, more].concat();
    let before = site.db.contents();
    let foreseen = site
        .live(&with(&["--dry-run", "--batch-size=1000"]))
        .exits(0)
        .report();
    let (on_dump, output) = site.on_dump(&dump_of(untidy), arguments);
    assert!(!foreseen.is_empty() && on_dump.exits(0).report() == foreseen);

    site.live(&[arguments, &[limit]].concat())
        .exits(0)
        .says("--resume");
    site.live(&[arguments, &[limit, "--resume"]].concat())
        .exits(0)
        .says("--resume");
    // A resumed move finds the new address, and gives permalinks under it.
    let mut reported = site.live(&with(&["--resume"])).exits(0).report();
    for permalink in reported
        .iter_mut()
        .filter_map(|line| line.get_mut("permalink"))
    {
        *permalink = permalink.replace(NEW_HOME, HOME);
    }
    assert!(reported == foreseen);
    Database::from(&output).assert_holds(&site.db.contents(), "the mended dump");
    site.live(&["undo"]).exits(0);
    site.db.assert_holds(&before, "after undo");
    output
}

/// The lines of two dumps that differ name only these tables.
#[track_caller]
fn assert_differ_only_in(mended: &[u8], expected: &[u8], tables: &[&str]) {
    let lines = |dump| <[u8]>::split(dump, |&byte| byte == b'\n');
    let is_excused = |line: &[u8]| {
        tables
            .iter()
            .any(|table| line.starts_with(format!("INSERT INTO {table} ").as_bytes()))
    };
    let rows = |dump| {
        let rows = lines(dump)
            .filter(|line| !is_excused(line))
            .flat_map(|line| {
                let values = bstr::ByteSlice::split_once_str(line, " VALUES (")
                    .map_or(line, |(_, values)| values);
                bstr::ByteSlice::split_str(values.strip_suffix(b");").unwrap_or(values), "),(")
            });
        rows.collect::<Vec<_>>()
    };
    assert!(rows(mended) == rows(expected));
}

#[test]
fn moving() {
    let moved = check(&untidy(1), &["move", HOME, NEW_HOME], "--limit=4000");
    assert_differ_only_in(
        &moved,
        &dump_of(&Untidy {
            home: NEW_HOME,
            ..untidy(1)
        }),
        &["wp_2_options", "wp_blogs"],
    );
}

#[test]
fn repairing_and_mending_lengths() {
    let repaired = check(
        &untidy(2),
        &["repair", "--offline", WITH_UPLOADS],
        "--limit=1200",
    );
    let (run, mended) = Site::empty().on_dump(&repaired, &["serialized"]);
    run.exits(0);
    assert_differ_only_in(
        &mended,
        &dump_of(&Untidy {
            is_damaged: false,
            ..untidy(2)
        }),
        &[],
    );
}

#[test]
fn mending_lengths() {
    check(&untidy(3), &["serialized"], "--limit=3");
}

#[test]
fn normalizing_embeds() {
    let service = Datawrapper::start(Unverified::default());
    check(
        &untidy(4),
        &[&["embeds", "normalize"], &service.flags()[..]].concat(),
        "--limit=30",
    );
}

#[test]
fn replacing_in_meta_alone() {
    check(
        &untidy(5),
        &[
            "search-replace",
            "Picture",
            "Picture of",
            "wp_postmeta",
            "wp_comments",
        ],
        "--limit=3000",
    );
}

#[test]
fn auditing_exporting_streaming_and_importing() {
    let site = site_of(&untidy(6));
    let (before, dump) = (site.db.contents(), dump_of(&untidy(6)));
    let audit = ["media", "audit", WITH_UPLOADS];
    assert!(site.live(&audit).exits(0).report() == site.on_dump(&dump, &audit).0.report());

    let replace = ["search-replace", "council", "board", "--network"];
    let replaced = site.on_dump(&dump, &replace).1;
    site.live(&[&replace[..], &["--export=export.sql"]].concat())
        .exits(0);
    Database::from(&site.read("export.sql"))
        .assert_holds(&Database::from(&replaced).contents(), "the export");
    let mut stream = site.command(&[&replace[..], &["--dump=-", "--output=streamed.sql"]].concat());
    let mut child = stream.stdin(Stdio::piped()).spawn().unwrap();
    std::io::Write::write_all(&mut child.stdin.take().unwrap(), &dump).unwrap();
    site.finish(child).exits(0);
    assert!(site.read("streamed.sql") == replaced);

    let import = ["media", "import", WITH_UPLOADS];
    site.live(&[&import[..], &["--limit=5"]].concat()).exits(0);
    site.live(&[&import[..], &["--resume"]].concat())
        .exits(0)
        .says("Imported 210 files");
    site.live(&["undo"]).exits(0);
    site.db.assert_holds(&before, "after undo");
}

#[test]
fn too_much_change_to_a_table_without_a_key_is_skipped() {
    let site = Site::new();
    site.db.sql("CREATE TABLE wp_entries (a INT, v LONGTEXT)");
    for number in 0..12 {
        site.db.sql(&format!(
            "INSERT INTO wp_entries VALUES ({number}, CONCAT('old!', REPEAT('x', 3 << 20)))"
        ));
    }
    let run = site.live(&["search-replace", "old!", "new"]).exits(3);
    assert_eq!(
        run.report()
            .iter()
            .filter(|line| line["reason"].contains("no key"))
            .count(),
        12
    );
    assert_eq!(site.db.column("LEFT(v, 4)", "wp_entries"), ["old!"; 12]);
}

/// The first release wrote the folder, when a look-up made it panic. It must never be regenerated.
#[test]
fn a_run_that_a_panic_stopped_resumes_and_undoes() {
    let site = Site::new();
    site.add_posts(["old!new", "old!new"]);
    for number in 0..100 {
        site.add_meta(
            if number == 3 { 999 } else { 1 },
            "data",
            &format!("old! {}", "x".repeat(30_000)),
        );
    }
    site.add_stored_run("tests/run-format-1-failed");
    site.live(&[
        "search-replace",
        "old!",
        "old!new",
        "--resume",
        "--moved-database",
    ])
    .exits(0)
    .says("Made 102 replacements");
    let values = || {
        [
            site.posts(),
            site.db.column("LEFT(meta_value, 8)", "wp_postmeta"),
        ]
        .concat()
    };
    assert!(values().iter().all(|value| value.trim_end() == "old!new"));
    site.live(&["undo"]).exits(0);
    assert!(values().iter().all(|value| !value.contains("new")));
}
