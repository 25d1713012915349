//! Awkward tables, each through both stores.

use crate::support::{Site, bytes, is_mysql, serialized};

const REPLACE: [&str; 4] = ["search-replace", "old!", "old!new", "--batch-size=1"];

fn site_with(sql: &str) -> Site {
    let site = Site::new();
    site.db.sql(sql);
    site
}

#[test]
fn any_key_pages_through_every_row_once() {
    let site = site_with(
        "CREATE TABLE `wp_a``b; c` (`select` INT, `o'k` VARCHAR(9), `v``` TEXT, PRIMARY KEY (`o'k`, `select`));
        INSERT INTO `wp_a``b; c` VALUES (2, 'a', 'old!'), (10, 'a', 'old!'), (1, 'B,%', 'old!'), (1, '', 'old!'), (-1, 'é\\\\', 'old!');
        CREATE TABLE wp_binary (id VARBINARY(4) PRIMARY KEY, v BLOB) ENGINE=MyISAM;
        INSERT INTO wp_binary VALUES (X'00FF', X'FF6F6C642100'), (X'275C', 'old!'), (X'2C', 'old!');
        CREATE TABLE wp_big (id BIGINT UNSIGNED PRIMARY KEY, v TEXT);
        INSERT INTO wp_big VALUES (18446744073709551614, 'old!'), (18446744073709551615, 'old!');
        CREATE TABLE wp_unique (n INT NULL UNIQUE, id DATETIME NOT NULL UNIQUE, v JSON);
        INSERT INTO wp_unique VALUES (NULL, '0000-00-00', '[\"old!\"]'), (NULL, '2020-01-01', '[\"old!\"]');
        CREATE TABLE wp_enum (id ENUM('z', 'a') PRIMARY KEY, v TEXT);
        INSERT INTO wp_enum VALUES ('z', 'old!'), ('a', 'old!')",
    );
    assert_eq!(
        site.through_both_stores(&REPLACE).exits(0).report().len(),
        14
    );
    assert_eq!(site.db.column("`v```", "`wp_a``b; c`"), ["old!new"; 5]);
    assert_eq!(
        site.db
            .sql("SELECT HEX(v) FROM wp_binary WHERE id = X'00FF'"),
        "FF6F6C64216E657700"
    );
    site.live(&["undo"]).exits(0);
    assert_eq!(
        site.through_both_stores(&REPLACE[..3])
            .exits(0)
            .report()
            .len(),
        14
    );
}

/// MariaDB loses the order of such rows if it is asked to buffer them.
#[test]
fn myisam_rows_of_uneven_size_are_each_changed_once() {
    let site = site_with(
        "CREATE TABLE wp_uneven (id INT AUTO_INCREMENT PRIMARY KEY, v LONGTEXT, padding LONGTEXT) ENGINE=MyISAM;
        INSERT INTO wp_uneven (v) VALUES ('old!'), ('old!'), ('old!')",
    );
    site.db
        .sql(&"INSERT INTO wp_uneven (v) SELECT v FROM wp_uneven;".repeat(9));
    site.db.sql("UPDATE wp_uneven SET padding = REPEAT('x', CRC32(id) % IF(id < 900 AND id % 3 = 0, 70000, 3000))");
    let before = site.db.contents();
    for batch_size in ["--batch-size=1000", "--batch-size=50"] {
        site.through_both_stores(&[&REPLACE[..3], &[batch_size]].concat())
            .exits(0);
        assert_eq!(
            site.db.sql("SELECT v, COUNT(*) FROM wp_uneven GROUP BY v"),
            "old!new\t1536"
        );
        site.live(&["undo"]).exits(0);
        site.db.assert_holds(&before, "after undo");
    }
}

#[test]
fn duplicates_without_a_key_change_and_undo_exactly() {
    for engine in ["InnoDB", "MyISAM"] {
        let site = site_with(&format!(
            "CREATE TABLE wp_log (a TEXT, b TEXT CHARSET latin1, c INT) ENGINE={engine};
            INSERT INTO wp_log VALUES ('old!', 'old! é', 1), ('old!', 'old! é', 1), ('new', 'new é', 1), ('OLD!', 'old! é', 1), ('old!', NULL, NULL), ('old! ', NULL, NULL)"
        ));
        site.through_both_stores(&["search-replace", "old!", "new", "--batch-size=2"])
            .exits(0);
        assert_eq!(
            site.db.column("CONCAT_WS('|', a, b)", "wp_log"),
            [
                "new|new é",
                "new|new é",
                "new|new é",
                "OLD!|new é",
                "new",
                "new "
            ]
        );
    }
    let site =
        site_with("CREATE TABLE wp_log (a TEXT); INSERT INTO wp_log VALUES ('old!'), ('old!new')");
    site.live(&REPLACE).exits(3);
    assert_eq!(site.db.column("a", "wp_log"), ["old!", "old!newnew"]);
}

#[test]
fn timestamps_generated_columns_views_and_triggers() {
    let site = site_with(
        "CREATE TABLE wp_t (id INT PRIMARY KEY, v VARCHAR(50), g VARCHAR(60) AS (CONCAT(v, 'g')) STORED, zero DATETIME NOT NULL,
            at TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP);
        INSERT INTO wp_t (id, v, zero, at) VALUES (0, 'old!', 0, '2001-02-03 04:05:06'), (2, 'old!', 0, '2001-02-03 04:05:06');
        CREATE VIEW wp_v AS SELECT v, 'old!' AS w FROM wp_t; CREATE TABLE fired (v TEXT);
        CREATE TRIGGER wp_i AFTER INSERT ON wp_t FOR EACH ROW INSERT INTO fired VALUES ('old! it''s */');
        CREATE TRIGGER wp_d AFTER DELETE ON wp_t FOR EACH ROW INSERT INTO fired VALUES ('deleted')",
    );
    // MariaDB's dump has values for a generated column, which MySQL will not import.
    let run = if is_mysql() {
        Site::live
    } else {
        Site::through_both_stores
    };
    run(&site, &REPLACE[..3]).exits(0);
    assert_eq!(
        site.db
            .sql("SELECT DISTINCT g, zero, at FROM wp_t; SELECT COUNT(*) FROM fired"),
        "old!newg\t0000-00-00 00:00:00\t2001-02-03 04:05:06\n0"
    );
}

#[test]
fn what_does_not_fit_is_left_whole_and_the_rest_goes_on() {
    let site = site_with(
        "CREATE TABLE wp_t (id INT PRIMARY KEY, short VARCHAR(8), tiny TINYTEXT, name VARCHAR(20) UNIQUE, narrow TEXT CHARSET utf8mb3);
        INSERT INTO wp_t (id, short) VALUES (1, 'éééold!'), (2, 'ééold!'); INSERT INTO wp_t (id, tiny) VALUES (3, CONCAT(REPEAT('é', 125), 'old!'));
        INSERT INTO wp_t (id, name) VALUES (4, 'old!'), (5, 'NEW 🎉!'), (6, 'old!2'); INSERT INTO wp_t (id, narrow) VALUES (7, 'old!');
        CREATE TABLE wp_keyed (url VARCHAR(50) PRIMARY KEY); INSERT INTO wp_keyed VALUES ('old!')",
    );
    let run = site
        .through_both_stores(&["search-replace", "old!", "new 🎉!"])
        .exits(3);
    assert_eq!(
        [1, 2, 3, 4, 6, 7].map(|id| run.actions("wp_t", id).concat()),
        ["skipped", "fixed", "skipped", "skipped", "fixed", "skipped"]
    );
    assert!(run.actions("wp_keyed", "old!") == ["skipped"] && !run.stdout.contains("Success"));
}

#[test]
fn the_servers_own_objections_cost_only_their_row() {
    let site = site_with(
        "CREATE TABLE wp_t (id INT PRIMARY KEY, v LONGTEXT);
        DELIMITER //
        CREATE TRIGGER refuse BEFORE UPDATE ON wp_t FOR EACH ROW IF NEW.id = 2 THEN SIGNAL SQLSTATE '45000'; END IF//
        DELIMITER ;
        INSERT INTO wp_t VALUES (1, 'old!'), (2, 'old!'), (3, 'old!'), (4, CONCAT(REPEAT('x', @@max_allowed_packet - 6), 'old!'))",
    );
    let run = site.live(&REPLACE[..3]).exits(3);
    assert_eq!(
        [1, 2, 3, 4].map(|id| run.actions("wp_t", id).concat()),
        ["fixed", "skipped", "fixed", "skipped"]
    );
    assert!(run.file("report.csv").contains("max_allowed_packet"));
    site.live(&["undo"]).exits(0);
    assert_eq!(site.db.column("RIGHT(v, 4)", "wp_t"), ["old!"; 4]);
}

#[test]
fn lengths_are_right_for_the_bytes_that_php_sees() {
    let raw = |bytes: &[u8]| {
        format!(
            "_latin1 X'{}'",
            bytes
                .iter()
                .map(|byte| format!("{byte:02X}"))
                .collect::<String>()
        )
    };
    let in_latin1 = |word: &str| {
        [
            format!("a:1:{{i:0;s:{}:\"", word.len() + 2).as_bytes(),
            b"\xE9 ",
            word.as_bytes(),
            b"\";}",
        ]
        .concat()
    };
    let rows = |word: &str| {
        let text = serialized(&format!("é€ {word}"));
        // UTF-8 in a latin1 column; true latin1; both again as a latin1 or a UTF-8 connection saw them.
        [
            raw(serialized(&format!("é🎉\u{81} {word}")).as_bytes()),
            bytes(&text),
            raw(&in_latin1(word)),
            bytes(&serialized(&format!("Ã© {word}"))),
        ]
    };
    let table = |name: &str, word| {
        format!(
            "CREATE TABLE {name} (id SERIAL, v TEXT) CHARSET latin1; INSERT INTO {name} (v) VALUES ({});",
            rows(word).join("),(")
        )
    };
    let site = site_with(&(table("wp_t", "old!") + &table("expected", "old!new")));
    assert!(
        site.through_both_stores(&["serialized"])
            .exits(0)
            .report()
            .is_empty()
    );
    let dumps = ["latin1", "binary"]
        .map(|names| site.db.dump(&[&format!("--default-character-set={names}")]));
    site.through_both_stores(&REPLACE).exits(0);
    assert_eq!(
        site.db.sql("SELECT HEX(v) FROM wp_t"),
        site.db.sql("SELECT HEX(v) FROM expected")
    );
    for dump in dumps {
        crate::support::Database::from(&site.on_dump(&dump, &REPLACE).1)
            .assert_holds(&site.db.contents(), "a dump in another character set");
    }
    site.through_both_stores(&["search-replace", "é", "èè", "wp_t", "--limit=2"])
        .exits(0);
    assert_eq!(
        site.db.sql("SELECT HEX(MID(v, 10, 10)) FROM wp_t LIMIT 2"),
        "733A31383A22C3A8C3A8\n733A31353A22E8E88020"
    );
}
