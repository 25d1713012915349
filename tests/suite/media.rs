//! Importing stray files, and auditing the library.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::json;

use crate::support::{Site, UPLOADS, project_file};

const IMPORT: [&str; 3] = ["media", "import", "--uploads=wp-content/uploads"];

/// Folders have no content.
fn tree(site: &Site) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
    walkdir::WalkDir::new(site.path("wp-content"))
        .into_iter()
        .flatten()
        .map(|entry| (entry.path().to_owned(), std::fs::read(entry.path()).ok()))
        .collect()
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(project_file(&format!("sql/sample-uploads/2019/03/{name}"))).unwrap()
}

fn with_bad_names(site: &Site, count: usize) {
    (0..count).for_each(|number| {
        site.write(
            &format!("wp-content/uploads/2008/01/Report for 2008 id={number}.pdf"),
            format!("%PDF {number}"),
        )
    });
    site.add_posts((0..count).map(|number| {
        format!("<a href=\"{UPLOADS}/2008/01/Report%20for%202008%20id={number}.pdf\">")
    }));
}

#[test]
fn eight_hundred_files_import_once_and_undo_whole() {
    let site = Site::new();
    with_bad_names(&site, 800);
    let (rows, files) = (site.db.contents(), tree(&site));
    let dry = site
        .live(&[&IMPORT[..], &["--dry-run"]].concat())
        .exits(0)
        .says("would import 800 files");
    assert!(site.db.contents() == rows && tree(&site) == files);
    let run = site
        .live(&IMPORT)
        .exits(0)
        .says("wp media regenerate --only-missing");
    let changes = |run: &crate::support::Run| {
        run.report()
            .into_iter()
            .map(|line| (line["old"].clone(), line["new"].clone()))
            .collect::<Vec<_>>()
    };
    assert_eq!(changes(&dry), changes(&run));
    assert_eq!(
        site.posts()[799],
        format!("<a href=\"{UPLOADS}/2008/01/Report-for-2008-id799.pdf\">")
    );
    assert_eq!(
        site.live(&["links", IMPORT[2], "--format=json"]).json()["totals"]["ok"],
        800
    );
    let imported = (site.db.contents(), tree(&site));
    site.live(&IMPORT)
        .exits(0)
        .says("Imported 0 files")
        .says("Left 800: an identical copy");
    assert!((site.db.contents(), tree(&site)) == imported);
    site.live(&["undo"]).exits(0);
    assert!(site.db.contents() == rows && tree(&site) == files);
}

#[test]
fn wordpress_serves_what_was_imported() {
    let site = Site::installed();
    site.wordpress("update_option('timezone_string', 'Pacific/Kiritimati');");
    site.write(
        "wp-content/uploads/2019/03/Hello Wörld.png",
        sample("harbour.png"),
    );
    site.write(
        "wp-content/uploads/2019/03/Hello Wörld-300x200.png",
        sample("harbour-300x200.png"),
    );
    site.write("incoming/Q&A (1).pdf", "%PDF");
    site.set_option(
        "thumb",
        &format!("{UPLOADS}/2019/03/Hello%20W%C3%B6rld-300x200.png"),
    );
    let before = tree(&site);
    site.live(&[&IMPORT[..], &["wp-content/uploads", "incoming"]].concat())
        .exits(0);
    let read = site.wordpress(
        "[$pdf, $image] = get_posts(['post_type' => 'attachment', 'orderby' => 'post_mime_type ID', 'order' => 'ASC']);
        return [wp_get_attachment_url($image->ID), wp_get_attachment_image_src($image->ID, 'full'), wp_get_attachment_image_src($image->ID, 'medium'),
            $image->post_title, $image->post_name, $image->post_mime_type, $image->post_date === get_date_from_gmt($image->post_date_gmt),
            wp_get_attachment_url($pdf->ID) === wp_upload_dir(null, false)['url'] . '/QA-1.pdf', $pdf->guid === wp_get_attachment_url($pdf->ID), is_file(get_attached_file($pdf->ID))];",
    );
    let [full, medium] =
        ["", "-300x200"].map(|size| format!("{UPLOADS}/2019/03/Hello-World{size}.png"));
    assert_eq!(
        read,
        json!([
            full,
            [full, 900, 600, false],
            [medium, 300, 200, true],
            "Hello Wörld",
            "hello-world-2",
            "image/png",
            true,
            true,
            true,
            true
        ])
    );
    assert_eq!(site.option("thumb"), medium);
    site.live(&["undo"]).exits(0);
    assert!(tree(&site) == before);
}

#[test]
fn what_is_passed_over_and_what_is_never_overwritten() {
    let site = Site::new();
    site.upload(&[
        "2020/01/known.jpg",
        "2020/01/known-150x150.jpg",
        "2020/01/known.jpg.webp",
        "cache/x.pdf",
        "woocommerce_uploads/paid.pdf",
        "2020/01/.hidden.pdf",
        "2020/01/shell.php",
        "2020/01/logo.svg",
        "2020/01/a-b.pdf",
        "2020/01/a b.pdf",
        "2020/01/a  b.pdf",
        "2020/01/run.php.jpg",
    ]);
    site.write(
        "wp-content/uploads/2020/01/same as known.jpg",
        "2020/01/known.jpg",
    );
    site.write("wp-content/uploads/2020/01/disguised.jpg", "<?php evil();");
    site.write("outside.pdf", "private");
    std::os::unix::fs::symlink(
        site.path("outside.pdf"),
        site.path("wp-content/uploads/2020/01/link.pdf"),
    )
    .unwrap();
    site.add_attachment(100, "2020/01/known.jpg");
    let before = tree(&site);
    let counts = site
        .live(&[&IMPORT[..], &["--format=json"]].concat())
        .exits(0)
        .json()["left"]
        .clone();
    assert_eq!(
        counts,
        json!({
            "a thumbnail of a known image": 2, "a plugin's cache, backup or private folder": 2, "a dot file or dot folder": 1, "a type that WordPress would refuse": 3,
            "a symlink that leads outside the folder, or to no file": 1, "an identical copy is already in the library": 1,
        })
    );
    assert_eq!(
        site.meta("_wp_attached_file"),
        [
            "2020/01/known.jpg",
            "2020/01/a-b.pdf",
            "2020/01/a-b-1.pdf",
            "2020/01/a-b-2.pdf",
            "2020/01/run.php_.jpg"
        ]
    );
    assert!(
        before
            .iter()
            .all(|(path, content)| tree(&site)[path] == *content)
    );

    site.write("wp-content/uploads/2020/01/a-b-1.pdf", "edited");
    site.db.sql("UPDATE wp_posts SET post_name = 'renamed', post_excerpt = 'A caption' WHERE guid LIKE '%a-b-2.pdf'");
    site.live(&["undo"]).exits(3);
    assert_eq!(
        site.meta("_wp_attached_file"),
        [
            "2020/01/known.jpg",
            "2020/01/a-b-1.pdf",
            "2020/01/a-b-2.pdf"
        ]
    );
    assert_eq!(
        ["a-b.pdf", "a-b-1.pdf", "a-b-2.pdf", "run.php_.jpg"]
            .map(|name| site.path("wp-content/uploads/2020/01").join(name).exists()),
        [true, true, true, false]
    );
    site.on_dump(b"", &IMPORT).0.exits(2).says("live database");
}

#[test]
fn a_limit_and_kills_end_as_an_unbroken_import_would() {
    let site = Site::new();
    site.db.sql("ALTER TABLE wp_postmeta ENGINE=MyISAM");
    with_bad_names(&site, 40);
    let (rows, files, mut random) = (site.db.contents(), tree(&site), fastrand::Rng::with_seed(8));
    let with =
        |more: &[&'static str]| [&IMPORT[..], &["--into=current", "--batch-size=3"], more].concat();
    for _ in 0..5 {
        site.live(&with(&["--limit=5"]))
            .exits(0)
            .says("Imported 5 files")
            .says("--resume");
        for _ in 0..4 {
            let mut child = site.start(&with(&["--resume"]));
            std::thread::sleep(std::time::Duration::from_millis(random.u64(10..60)));
            child.kill().and_then(|()| child.wait()).unwrap();
        }
        assert_eq!(
            site.live(&with(&["--resume"]))
                .exits(0)
                .says("Imported 40 files")
                .report()
                .len(),
            80
        );
        assert_eq!(
            (
                site.meta("_wp_attached_file").len(),
                site.meta("_wp_attachment_metadata").len()
            ),
            (40, 40)
        );
        assert!(
            site.posts()
                .iter()
                .all(|post| post.contains("/Report-for-2008-id") && !post.contains("2008/01"))
        );
        site.live(&["undo"]).exits(0);
        assert!(site.db.contents() == rows && tree(&site) == files);
    }
}

fn metadata(file: &str, size: &str) -> String {
    format!(
        r#"a:2:{{s:4:"file";s:{}:"{file}";s:5:"sizes";a:1:{{s:5:"thumb";a:1:{{s:4:"file";s:{}:"{size}";}}}}}}"#,
        file.len(),
        size.len()
    )
}

#[test]
fn the_audit_lists_and_the_repair_mends() {
    let site = Site::new();
    site.upload(&[
        "2020/01/My-Photo.jpg",
        "2020/01/My-Photo-150x150.jpg",
        "2020/01/owned.pdf",
        "2020/01/a-b.pdf",
    ]);
    for (id, path) in [
        (101, "2020/01/My Photo.jpg"),
        (102, "2020/01/owned.pdf"),
        (103, "2020/01/Owned.pdf"),
        (104, "2020/01/a b.pdf"),
        (105, "2020/01/a+b.pdf"),
    ] {
        site.add_attachment(id, path);
    }
    site.add_meta(
        101,
        "_wp_attachment_metadata",
        &metadata("2020/01/My Photo.jpg", "My Photo-150x150.jpg"),
    );
    site.add_posts(["<!-- wp:image {\"id\":101} /--><!-- wp:image {\"id\":7} /--><!-- wp:gallery {\"ids\":[102,8]} /--><!-- wp:block {\"id\":9} /-->"]);
    site.add_meta(1, "_thumbnail_id", "1");
    site.add_meta(1, "_thumbnail_id", "102");
    let (audit, before) = (["media", "audit", IMPORT[2]], site.db.contents());
    let report = site.live(&audit).exits(0).report();
    assert_eq!(site.on_dump(&site.db.dump(&[]), &audit).0.report(), report);
    site.db.assert_holds(&before, "after an audit");
    let mut found: Vec<_> = report
        .iter()
        .map(|line| format!("{} {} > {}", line["action"], line["old"], line["new"]))
        .collect();
    found.sort();
    assert_eq!(
        found,
        [
            "missing 1 > ",
            "missing 2020/01/My Photo-150x150.jpg > 2020/01/My-Photo-150x150.jpg",
            "missing 2020/01/My Photo.jpg > 2020/01/My-Photo.jpg",
            "missing 2020/01/Owned.pdf > ",
            "missing 2020/01/a b.pdf > 2020/01/a-b.pdf",
            "missing 2020/01/a+b.pdf > 2020/01/a-b.pdf",
            "missing 7 > ",
            "missing 8 > ",
            "unverified 2020/01/My-Photo.jpg > ",
            "unverified 2020/01/a-b.pdf > ",
        ]
    );
    site.through_both_stores(&["links", IMPORT[2]]).exits(0);
    assert_eq!(
        site.meta("_wp_attached_file"),
        [
            "2020/01/My-Photo.jpg",
            "2020/01/owned.pdf",
            "2020/01/Owned.pdf",
            "2020/01/a b.pdf",
            "2020/01/a+b.pdf"
        ]
    );
    assert_eq!(
        site.meta("_wp_attachment_metadata"),
        [metadata("2020/01/My-Photo.jpg", "My-Photo-150x150.jpg")]
    );
}
