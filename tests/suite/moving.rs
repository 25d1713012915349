//! A site's change of address.

use serde_json::json;

use crate::support::{HOME, Site};

#[track_caller]
fn check(old: &str, new: &str, moved: &[(&str, &str)], left: &[&str]) {
    let site = Site::new();
    site.add_posts(moved.iter().map(|(before, _)| before).chain(left));
    site.through_both_stores(&["move", old, new])
        .exits(0)
        .says("wp-config.php");
    assert_eq!(
        site.posts(),
        moved
            .iter()
            .map(|(_, after)| *after)
            .chain(left.iter().copied())
            .collect::<Vec<_>>()
    );
    site.assert_second_run_changes_nothing(&["move", old, new]);
}

#[test]
fn it_knows_where_a_host_ends() {
    let moved = [
        (
            "http://old.test, https://OLD.test:443/a (//old.test) https://old.test.",
            "https://old.test.uk, https://old.test.uk/a (//old.test.uk) https://old.test.uk.",
        ),
        (
            "?u=http%3A%2F%2Fold.test%2Fa",
            "?u=https%3A%2F%2Fold.test.uk%2Fa",
        ),
        (
            "[\"http:\\/\\/old.test\\n\"]",
            "[\"https:\\/\\/old.test.uk\\n\"]",
        ),
        (
            "background:url(//old.test/a) src://old.test",
            "background:url(//old.test.uk/a) src://old.test.uk",
        ),
    ];
    let left = [
        "https://old.test.uk/a",
        "https://old.testing",
        "https://old.test./a",
        "me@old.test",
        "https://bold.test",
        "https://shop.old.test",
        "http://old.test:8080",
        "/var/www/old.test/",
        "ftp://old.test",
        "https://old.test-1.org",
        "https://web.archive.org/web/2019/http://old.test/",
    ];
    check("https://old.test", "https://old.test.uk/", &moved, &left);
}

#[test]
fn subfolders_ports_and_schemes() {
    check(
        "old.test/blog",
        "blog.test",
        &[(
            "http://old.test/blog/a https://old.test/blog?b",
            "http://blog.test/a https://blog.test?b",
        )],
        &[
            "http://old.test/blogs",
            "http://old.test/blog.php",
            "http://old.test/blog%C3%A9",
            "http://old.test/",
        ],
    );
    check(
        "http://old.test",
        "https://old.test/sub",
        &[(
            "http://old.test/a http://old.test/sub/a //old.test/subway",
            "https://old.test/sub/a https://old.test/sub/a //old.test/sub/subway",
        )],
        &[],
    );
    check(
        "http://old.test:8080",
        "https://old.test",
        &[("http://old.test:8080/a", "https://old.test/a")],
        &["http://old.test:80801", "http://old.test"],
    );
    check(
        "http://old.test",
        "https://www.old.test",
        &[("http://old.test/a", "https://www.old.test/a")],
        &["https://www.old.test/a"],
    );
}

#[test]
fn a_network_and_yoast_follow() {
    let site = Site::new();
    site.add_network(&[
        ("old.example.org", "/two"),
        ("three.old.example.org", ""),
        ("mapped.example.net", ""),
    ]);
    site.write_config("define('WP_CONTENT_URL', 'https://old.example.org/wp-content');");
    site.db.sql(&format!(
        "CREATE TABLE wp_yoast_indexable (id INT PRIMARY KEY, permalink TEXT, permalink_hash VARCHAR(40));
        INSERT INTO wp_yoast_indexable VALUES (1, '{HOME}/ü', 'stale'), (2, NULL, NULL)"
    ));
    site.through_both_stores(&["move", HOME, "https://new.test/net", "--path=."])
        .exits(0)
        .says("DOMAIN_CURRENT_SITE to 'new.test'")
        .says("move WP_CONTENT_URL");
    assert_eq!(
        site.db.column("CONCAT(domain, ' ', path)", "wp_blogs"),
        [
            "new.test /net/",
            "new.test /net/two/",
            "three.new.test /net/",
            "mapped.example.net /"
        ]
    );
    assert_eq!(
        site.db
            .sql("SELECT domain, path FROM wp_site; SELECT option_value FROM wp_3_options LIMIT 1"),
        "new.test\t/net/\nhttps://three.new.test/net"
    );
    assert_eq!(site.db.sql("SELECT permalink FROM wp_yoast_indexable WHERE permalink_hash = CONCAT(LENGTH(permalink), ':', MD5(permalink))"), "https://new.test/net/ü");
}

#[test]
fn wordpress_boots_on_the_moved_database() {
    let site = Site::installed();
    site.wordpress(&format!(
        "update_option('widget_text', [2 => ['title' => 'Größe', 'text' => '<a href=\"{HOME}/a\">é</a>'], '_multiwidget' => 1]);
        update_option('builder', (object) ['json' => json_encode(['u' => '{HOME}/b']), 'twice' => serialize(['{HOME}'])]);"
    ));
    site.through_both_stores(&["move", HOME, "https://www.new-site.example.com"])
        .exits(0);
    let read = site.wordpress(
        "$builder = get_option('builder');
        return [home_url(), get_option('widget_text')[2], json_decode($builder->json)->u, unserialize($builder->twice), get_permalink(1)];",
    );
    let new = "https://www.new-site.example.com";
    assert_eq!(
        read,
        json!([new, {"title": "Größe", "text": format!("<a href=\"{new}/a\">é</a>")}, format!("{new}/b"), [new], format!("{new}/?p=1")])
    );
}
