//! Finding the site: logins, addresses, networks and permalinks.

use serde_json::Value;

use crate::support::{HOME, Site, UPLOADS, server};

#[test]
fn every_way_to_log_in() {
    let mut site = Site::new();
    let (name, port, socket) = (
        site.db.name.clone(),
        std::env::var("WPMEND_TEST_PORT").unwrap(),
        server("socket"),
    );
    site.db.sql(&format!(
        "CREATE USER {name}@'127.0.0.1' IDENTIFIED BY 'p@ss/w0rd'; GRANT SELECT ON {name}.* TO {name}@'127.0.0.1';
        CREATE USER tls_{name}@'127.0.0.1' REQUIRE SSL; GRANT SELECT ON {name}.* TO tls_{name}@'127.0.0.1'"
    ));
    let dry_run = |site: &Site, more: &[&str]| {
        site.run(
            &[
                &["search-replace", HOME, "x", "--dry-run", "--format=count"],
                more,
            ]
            .concat(),
        )
    };
    let at = format!("127.0.0.1:{port}/{name}");
    assert!(
        !dry_run(
            &site,
            &["--db", &format!("mysql://{name}:p%40ss%2Fw0rd@{at}")]
        )
        .exits(0)
        .says("2")
        .all_text()
        .contains("w0rd")
    );
    dry_run(
        &site,
        &[
            "--db",
            &format!("mysql://tls_{name}@{at}?ssl-mode=required"),
        ],
    )
    .exits(0);
    dry_run(
        &site,
        &[
            "--db",
            &format!("mysql://tls_{name}@{at}?ssl-ca={}", server("ca.pem")),
        ],
    )
    .exits(0);
    dry_run(
        &site,
        &[
            "--db",
            &format!("mysql://tls_{name}@{at}?ssl-mode=verify-identity"),
        ],
    )
    .exits(1)
    .says("certificate");
    dry_run(&site, &["--db", &format!("mysql://tls_{name}@{at}")])
        .exits(1)
        .says("TLS");
    for wrong in [
        format!("--db=mysql://{name}:wr0ng@{at}"),
        format!("--db=mysql://{name}:wr0ng/#@{at}"),
        format!("--format=mysql://{name}:wr0ng@{at}"),
    ] {
        let run = dry_run(&site, &[&wrong]);
        assert!(
            run.status != Some(0) && !run.all_text().contains("wr0ng"),
            "{}",
            run.stderr
        );
    }

    // One folder up, with the values in the environment, a .env file and a secret's file.
    site.write("public/wp-load.php", "");
    site.write("secret", "p@ss/w0rd\n");
    site.write(".env", format!("NAME={name}\r\n"));
    site.write(
        "wp-config.php",
        format!(
            "\u{FEFF}<?php\r\ndefine('DB_NAME', env('NAME')); define('DB_USER', DB_NAME); define('DB_HOST', '127.0.0.1:{port}');
        define('DB_PASSWORD', getenv_docker('PASSWORD', 'x'));"
        ),
    );
    site.environment = vec![("PASSWORD_FILE", "secret".into())];
    dry_run(&site, &["--path=public"]).exits(0);
    dry_run(&site, &[]).exits(0);
    site.environment = vec![
        ("WPMEND_DB", format!("mysql://{name}@{at}")),
        ("MYSQL_PWD", "p@ss/w0rd".into()),
    ];
    dry_run(&site, &[]).exits(0);
    assert!(!site.run(&["repair", "--help"]).stdout.contains("w0rd"));
    site.environment = vec![(
        "WPMEND_DB",
        format!("mysql://root@localhost/another?socket={socket}"),
    )];
    dry_run(&site, &["--path=public"])
        .exits(2)
        .says("WPMEND_DB");
}

#[test]
fn uploads_are_where_the_site_says() {
    for (option, value, folder, address) in [
        (
            "siteurl",
            "https://old.example.org/wp",
            "wp-content/uploads",
            "https://old.example.org/wp/wp-content/uploads",
        ),
        (
            "upload_path",
            "media",
            "media",
            "https://old.example.org/media",
        ),
        (
            "upload_path",
            "/home/former/server/uploads",
            "wp-content/uploads",
            UPLOADS,
        ),
        (
            "upload_url_path",
            "https://static.example.net",
            "wp-content/uploads",
            "https://static.example.net",
        ),
        ("home", "not a URL", "wp-content/uploads", UPLOADS),
    ] {
        let site = Site::new();
        site.write_config("");
        site.set_option(option, value);
        site.write(&format!("{folder}/2019/03/a.pdf"), "a");
        site.add_posts([format!("{address}/2019/03/A.pdf")]);
        site.through_both_stores(&["links", "--path=."]).exits(0);
        assert_eq!(site.posts(), [format!("{address}/2019/03/a.pdf")]);
    }
    let site = Site::empty();
    site.add_site("wp_", "nonsense");
    site.live(&["links"]).exits(1).says("--home");
    site.live(&["links", "--home", HOME]).exits(0);
}

#[test]
fn a_site_of_a_network_never_borrows_a_file() {
    let site = Site::new();
    site.add_network(&[("old.example.org", "/two"), ("three.example.org", "")]);
    site.upload(&[
        "2019/03/main.pdf",
        "sites/2/2019/03/two.pdf",
        "sites/3/2019/03/three.pdf",
    ]);
    let two = "https://old.example.org/two/wp-content/uploads/sites/2";
    site.add_posts([format!("{UPLOADS}/2019/03/two.pdf {UPLOADS}/sites/2/2019/03/TWO.pdf {UPLOADS}/sites/9/2019/03/main.pdf")]);
    site.db.sql(&format!(
        "INSERT INTO wp_2_posts (ID, post_content) VALUES (1, '{two}/2018/01/two.pdf {two}/2019/03/main.pdf {HOME}/two/files/2019/03/two.pdf');
        INSERT INTO wp_3_posts (ID, post_content) VALUES (1, 'https://three.example.org/wp-content/uploads/2019/03/three.pdf https://three.example.org/wp-content/uploads/2019/03/main.pdf')"
    ));
    let run = site
        .through_both_stores(&["links", "--uploads=wp-content/uploads"])
        .exits(0);
    assert_eq!(
        ["wp_posts", "wp_2_posts", "wp_3_posts"].map(|table| run.actions(table, 1).join(" ")),
        ["missing fixed missing", "fixed missing fixed", "fixed"]
    );
    assert_eq!(
        site.db.sql("SELECT post_content FROM wp_2_posts"),
        format!("{two}/2019/03/two.pdf {two}/2019/03/main.pdf {two}/2019/03/two.pdf")
    );
    assert!(
        site.db
            .sql("SELECT post_content FROM wp_3_posts")
            .starts_with("https://three.example.org/wp-content/uploads/sites/3/2019/03/three.pdf ")
    );
}

#[test]
fn an_older_network_serves_files() {
    let site = Site::new();
    site.add_network(&[("old.example.org", "/two")]);
    site.write("wp-content/blogs.dir/2/files/2012/01/a.pdf", "a");
    site.db.sql(&format!("REPLACE INTO wp_sitemeta VALUES (1, 1, 'ms_files_rewriting', '1'); INSERT INTO wp_2_posts (ID, post_content) VALUES (1, '{HOME}/two/files/2012/01/A.pdf')"));
    site.through_both_stores(&["links", "--uploads=wp-content/uploads"])
        .exits(0);
    assert_eq!(
        site.db.sql("SELECT post_content FROM wp_2_posts"),
        format!("{HOME}/two/files/2012/01/a.pdf")
    );
}

fn permalinks(site: &Site) -> Value {
    let arguments = ["search-replace", "mark!", "x", "--dry-run"];
    let report = site.live(&arguments).report();
    assert_eq!(
        site.on_dump(&site.db.dump(&[]), &arguments).0.report(),
        report
    );
    report
        .into_iter()
        .map(|line| (line["post_id"].clone(), line["permalink"].clone()))
        .collect()
}

#[test]
fn permalinks_are_those_of_wordpress() {
    let site = Site::installed();
    let register =
        "register_post_type('book', ['public' => true, 'rewrite' => ['slug' => 'books']]);";
    site.wordpress(&format!(
        "{register} $add = fn ($fields) => wp_insert_post($fields + ['post_content' => 'mark!', 'post_status' => 'publish', 'post_author' => 1, 'post_date' => '2019-03-04 05:06:07']);
        $child = wp_create_category('Rent', wp_create_category('News'));
        $add(['post_title' => 'Über uns', 'post_category' => [$child, wp_create_category('Later')]]);
        $add(['post_title' => 'Draft', 'post_status' => 'draft']);
        $add(['post_title' => 'Draft page', 'post_status' => 'draft', 'post_type' => 'page']);
        $add(['post_title' => 'Book', 'post_type' => 'book']);
        $front = $add(['post_title' => 'Front', 'post_type' => 'page']);
        $add(['post_title' => 'Leaf', 'post_type' => 'page', 'post_parent' => $add(['post_title' => 'Branch', 'post_type' => 'page', 'post_parent' => 2])]);
        add_post_meta(1, 'field', 'mark!'); update_option('show_on_front', 'page'); update_option('page_on_front', $front);"
    ));
    for structure in [
        "/%year%/%monthnum%/%day%/%postname%/",
        "/blog/%category%/%author%/%post_id%-%hour%%minute%%second%.html",
        "/index.php/%postname%/",
    ] {
        site.wordpress(&format!("$GLOBALS['wp_rewrite']->set_permalink_structure('{structure}'); {register} flush_rewrite_rules(false);"));
        let ours = permalinks(&site);
        assert_eq!(ours.as_object().unwrap().len(), 8);
        assert_eq!(ours, site.wordpress(&format!("{register} $all = json_decode('{ours}', true); foreach ($all as $id => &$link) $link = get_permalink($id); return $all;")));
    }
}

#[test]
fn wpml_gives_each_post_its_language() {
    let site = Site::new();
    site.add_posts(["mark!"; 3]);
    site.set_option("permalink_structure", "/%postname%/");
    site.db.sql(
        "UPDATE wp_posts SET post_name = 'a', post_status = IF(ID = 3, 'draft', 'publish');
        CREATE TABLE wp_icl_translations (translation_id INT PRIMARY KEY, element_type VARCHAR(60), element_id BIGINT, language_code VARCHAR(7));
        INSERT INTO wp_icl_translations VALUES (1, 'post_post', 1, 'en'), (2, 'post_post', 2, 'de'), (3, 'post_post', 3, 'de'), (4, 'tax_category', 1, 'fr')",
    );
    for (mode, plugin, expected) in [
        (
            1,
            "sitepress-multilingual-cms/sitepress.php",
            ["~/a/", "~/de/a/", "~/de/?p=3"],
        ),
        (
            2,
            "sitepress-multilingual-cms/sitepress.php",
            [
                "~/a/",
                "https://beispiel.example/a/",
                "https://beispiel.example/?p=3",
            ],
        ),
        (
            3,
            "sitepress-multilingual-cms/sitepress.php",
            ["~/a/", "~/a/?lang=de", "~/?p=3&lang=de"],
        ),
        (1, "akismet/akismet.php", ["~/a/", "~/a/", "~/?p=3"]),
    ] {
        site.set_option("active_plugins", &crate::support::serialized(plugin));
        site.set_option("icl_sitepress_settings", &format!(r#"a:3:{{s:16:"default_language";s:2:"en";s:25:"language_negotiation_type";s:1:"{mode}";s:16:"language_domains";a:1:{{s:2:"de";s:16:"beispiel.example";}}}}"#));
        assert_eq!(
            Vec::from_iter(permalinks(&site).as_object().unwrap().values().cloned()),
            expected.map(|link| link.replace('~', HOME))
        );
    }
}

#[test]
fn a_network_without_the_setting_serves_files() {
    for uploads in [&["--uploads=wp-content/uploads"][..], &[]] {
        let site = Site::new();
        site.add_network(&[("old.example.org", "/two")]);
        site.write("wp-content/blogs.dir/2/files/2012/01/a.pdf", "a");
        site.db.sql(&format!(
            "DELETE FROM wp_sitemeta; INSERT INTO wp_2_posts (ID, post_content) VALUES (1, '{HOME}/two/files/2012/01/a.pdf');
            INSERT INTO wp_2_postmeta VALUES (1, 5, '_wp_attached_file', '2012/01/a.pdf')"
        ));
        assert_eq!(
            site.through_both_stores(&[&["links"], uploads].concat())
                .exits(0)
                .report(),
            []
        );
    }
}

#[test]
fn the_main_site_need_not_be_the_first() {
    let site = Site::new();
    site.add_network(&[("main.example.org", "")]);
    site.upload(&["2019/03/main.pdf", "sites/1/2019/03/first.pdf"]);
    let main = "https://main.example.org/wp-content/uploads/2019/03";
    site.add_posts([format!("{UPLOADS}/sites/1/2019/03/FIRST.pdf")]);
    site.db.sql(&format!("UPDATE wp_site SET domain = 'main.example.org'; INSERT INTO wp_2_posts (ID, post_content) VALUES (1, '{main}/MAIN.pdf')"));
    let links = ["links", "--uploads=wp-content/uploads"];
    site.through_both_stores(&links)
        .exits(0)
        .says("Opened https://main.example.org");
    assert_eq!(
        site.posts(),
        [format!("{UPLOADS}/sites/1/2019/03/first.pdf")]
    );
    assert_eq!(
        site.db.column("post_content", "wp_2_posts"),
        [format!("{main}/main.pdf")]
    );
    site.db.sql(
        "DROP TABLE wp_posts, wp_postmeta, wp_options; DELETE FROM wp_blogs WHERE blog_id = 1",
    );
    assert_eq!(
        site.through_both_stores(&links)
            .exits(0)
            .says("main.example.org")
            .report(),
        []
    );
}

#[test]
fn uploads_may_lie_above_wordpress() {
    let site = Site::new();
    site.set_option("siteurl", &format!("{HOME}/wp"));
    site.set_option("upload_path", "../media");
    site.upload(&["2019/03/Shot-9.41-AM.avif"]);
    let links = |name| {
        ["media", "wp/../media"].map(|folder| format!("{HOME}/{folder}/2019/03/{name}.avif"))
    };
    site.add_posts(links("Shot%209.41%E2%80%AFAM"));
    site.through_both_stores(&["links", "--uploads=wp-content/uploads"])
        .exits(0);
    assert_eq!(site.posts(), links("Shot-9.41-AM"));
}

#[test]
fn wpml_shares_files_hosts_and_the_front_page() {
    let site = Site::new();
    site.upload(&["2019/03/a-b.pdf"]);
    site.add_posts([
        "mark!",
        "mark! https://beispiel.example/wp-content/uploads/2019/03/a%20b.pdf",
    ]);
    for id in [8, 9] {
        site.add_attachment(id, "2019/03/a b.pdf");
    }
    site.db.sql(
        "UPDATE wp_posts SET post_name = 'start', post_type = 'page' WHERE ID < 3;
        CREATE TABLE wp_icl_translations (id SERIAL, element_type VARCHAR(60), element_id BIGINT, trid BIGINT, language_code VARCHAR(7));
        INSERT INTO wp_icl_translations VALUES (1, 'post_page', 1, 1, 'en'), (2, 'post_page', 2, 1, 'de'), (3, 'post_attachment', 8, 2, 'en'), (4, 'post_attachment', 9, 2, 'de')",
    );
    for (name, value) in [
        ("permalink_structure", "/%postname%/"),
        ("show_on_front", "page"),
        ("page_on_front", "1"),
        (
            "icl_sitepress_settings",
            r#"a:3:{s:16:"default_language";s:2:"en";s:25:"language_negotiation_type";i:2;s:16:"language_domains";a:1:{s:2:"de";s:16:"beispiel.example";}}"#,
        ),
    ] {
        site.set_option(name, value);
    }
    assert_eq!(permalinks(&site)["2"], "https://beispiel.example/");
    let links = ["links", "--uploads=wp-content/uploads"];
    site.through_both_stores(&links)
        .exits(0)
        .does_not_say("--old-host");
    assert_eq!(site.meta("_wp_attached_file"), ["2019/03/a-b.pdf"; 2]);
    assert_eq!(
        site.db.column("post_content", "wp_posts WHERE ID = 2"),
        ["mark! https://beispiel.example/wp-content/uploads/2019/03/a-b.pdf"]
    );
    // As a run leaves it that stops between the two.
    site.db
        .sql("UPDATE wp_postmeta SET meta_value = '2019/03/a b.pdf' WHERE post_id = 9");
    site.live(&links).exits(0);
    assert_eq!(site.meta("_wp_attached_file"), ["2019/03/a-b.pdf"; 2]);
}

#[test]
fn polylang_gives_each_post_its_language() {
    let site = Site::new();
    site.add_posts(["mark!"; 2]);
    site.add_tables("wp_", &["terms", "term_taxonomy", "term_relationships"]);
    site.set_option("permalink_structure", "/%postname%/");
    site.db.sql(
        "UPDATE wp_posts SET post_name = 'a'; INSERT INTO wp_terms (term_id, slug) VALUES (1, 'en'), (2, 'fr');
        INSERT INTO wp_term_taxonomy (term_taxonomy_id, term_id, taxonomy) VALUES (11, 1, 'language'), (12, 2, 'language');
        INSERT INTO wp_term_relationships VALUES (1, 11, 0), (2, 12, 0)",
    );
    for (mode, hides_default, expected) in [
        (1, 1, ["~/a/", "~/fr/a/"]),
        (1, 0, ["~/en/a/", "~/fr/a/"]),
        (2, 1, ["~/a/", "https://fr.old.example.org/a/"]),
        (0, 1, ["~/a/"; 2]),
    ] {
        site.set_option("polylang", &format!(r#"a:4:{{s:10:"force_lang";i:{mode};s:12:"hide_default";b:{hides_default};s:7:"rewrite";i:1;s:12:"default_lang";s:2:"en";}}"#));
        let found = permalinks(&site);
        assert_eq!(
            ["1", "2"].map(|id| found[id].clone()),
            expected.map(|link| link.replace('~', HOME))
        );
    }
}
