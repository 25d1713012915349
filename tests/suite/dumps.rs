//! Dumps as tools write them and people save them.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::support::{Database, HOME, Site, serialized, soups};

const REPLACE: [&str; 3] = ["search-replace", "old!", "n'e\"w\\"];
const TABLES: &str = "CREATE TABLE wp_options (option_id INT PRIMARY KEY, option_name TEXT, option_value TEXT);\nCREATE TABLE wp_posts (ID INT PRIMARY KEY, post_content LONGTEXT, guid TEXT, data BLOB);\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn each_literal_is_written_back_in_its_form() {
    let site = Site::empty();
    let rows = |new: [&str; 8]| {
        format!(
            "\u{FEFF}/*M!999999\\- enable the sandbox mode */\r\n# it's old!\r\n-- \"old!\r\n/* INSERT INTO wp_posts VALUES ('old! */\r\n{TABLES}\
             INSERT INTO `wp_posts` VALUES (1,'a''b\\'c\"\\n{}','old!',_binary '{}'),(2,'\\\"{}',NULL,0x{}) ;\r\n\
             replace into wp_posts (`data`, ID)\r\n  values\r\n  ( X'{}' , 3 ), -- old!\r\n  (UNHEX('{}'), 4);\r\n\
             INSERT IGNORE wp_posts (ID, post_content) VALUE (5, \"{}\"), (6, CONVERT('{}' USING utf8mb4));\r\n\
             DELIMITER ;;\r\nCREATE TRIGGER t AFTER DELETE ON wp_options FOR EACH ROW BEGIN DO 1; INSERT INTO wp_posts VALUES (9, 'old!', '', ''); END;;\r\nDELIMITER ;\r\n-- end",
            new[0], new[1], new[2], new[3], new[4], new[5], new[6], new[7]
        )
    };
    let dump = rows([
        "old!", "old!", "old!", "6F6C6421", "6f6c6421", "6F6C6421", "old!", "old!",
    ]);
    let escaped = r#"n\'e\"w\\"#;
    let (run, output) = site.on_dump(dump.as_bytes(), &REPLACE);
    run.exits(0);
    assert_eq!(
        String::from_utf8_lossy(&output),
        rows([
            r#"n''e"w\\"#,
            escaped,
            escaped,
            "6E276522775C",
            "6e276522775c",
            "6E276522775C",
            escaped,
            escaped
        ])
    );
    assert_eq!(
        Database::from(&output[3..]).column("IFNULL(data, post_content)", "wp_posts"),
        [REPLACE[2]; 6]
    );
    assert_eq!(
        site.on_dump(dump.as_bytes(), &["search-replace", "absent", "x"])
            .1,
        dump.as_bytes()
    );
}

#[test]
fn a_mended_dump_of_any_make_equals_the_live_result() {
    let site = Site::new();
    site.add_posts([
        serialized("it's \"old!\"\r\n\\ \0\u{1A} 🎉 50\\% old!"),
        "old!".into(),
        "'); -- old!\n".into(),
    ]);
    site.db.sql("UPDATE wp_posts SET guid = 'old!'; CREATE TABLE wp_b (id VARCHAR(9) PRIMARY KEY, b BLOB); INSERT INTO wp_b VALUES ('a', X'FF6F6C64215C27'), ('old!', '')");
    let options: [&[&str]; 6] = [
        &[],
        &["--hex-blob", "--complete-insert"],
        &["--skip-extended-insert", "--compact"],
        &["--replace", "--skip-quote-names"],
        &["--compatible=ansi"],
        &["--no-autocommit", "--insert-ignore"],
    ];
    let mut dumps: Vec<Vec<u8>> = options
        .iter()
        .map(|options| site.db.dump(options))
        .collect();
    let (schema, rows) = (
        site.db.dump(&["--no-data"]),
        site.db.dump(&["--no-create-info", "--complete-insert"]),
    );
    // phpMyAdmin adds the keys after the rows.
    let keyless = String::from_utf8(schema.clone())
        .unwrap()
        .replace(",\n  PRIMARY KEY (`id`)", "");
    dumps.push(
        [
            keyless.as_bytes(),
            &rows,
            b"ALTER TABLE `wp_b`\n  ADD PRIMARY KEY (`id`),\n  ADD KEY `b` (`b`(3));\nCOMMIT;\n",
        ]
        .concat(),
    );
    let core_rows = site.db.dump(&["--no-create-info"]);
    site.live(&REPLACE).exits(3);
    for dump in dumps {
        Database::from(&site.on_dump(&dump, &REPLACE).1)
            .assert_holds(&site.db.contents(), &String::from_utf8_lossy(&dump));
    }
    let (run, output) = site.on_dump(&core_rows, &REPLACE);
    run.says("no CREATE TABLE for wp_b");
    let rows_of_posts = "SELECT HEX(post_content), guid FROM wp_posts";
    assert_eq!(
        Database::from(&[schema, output].concat()).sql(rows_of_posts),
        site.db.sql(rows_of_posts)
    );
}

#[test]
fn sql_modes_several_databases_and_what_only_a_server_can_read() {
    let site = Site::empty();
    let dump = format!(
        "{TABLES}SET sql_mode = 'NO_BACKSLASH_ESCAPES';\nINSERT INTO wp_posts VALUES (1, 'old!\\', '', '');"
    );
    assert!(
        site.on_dump(dump.as_bytes(), &REPLACE)
            .1
            .ends_with(b"(1, 'n''e\"w\\\\', '', '');")
    );

    let one = |name: &str, word: &str| {
        format!(
            "CREATE DATABASE /*!32312 IF NOT EXISTS*/ `{name}`;\nUSE `{name}`;\n{TABLES}INSERT INTO wp_posts VALUES (1, '{word}', '', '');\n"
        )
    };
    let dump = one("a", "old!") + &one("b", "old!");
    site.on_dump(dump.as_bytes(), &REPLACE)
        .0
        .exits(1)
        .says("several databases")
        .says("--dump-database");
    assert_eq!(
        site.on_dump(
            dump.as_bytes(),
            &["search-replace", "old!", "x", "--dump-database=b"]
        )
        .1,
        (one("a", "old!") + &one("b", "x")).into_bytes()
    );

    let dump = format!(
        "{TABLES}INSERT INTO wp_posts SET ID = 1, post_content = 'old!';\nINSERT INTO wp_posts VALUES (2, CONCAT('old!', 'x'), '', '');\n"
    );
    let (run, output) = site.on_dump(dump.as_bytes(), &REPLACE);
    assert_eq!(
        (run.exits(3).report().len(), output),
        (2, dump.into_bytes())
    );
}

#[test]
fn what_is_not_a_whole_dump_is_refused_by_name() {
    let site = Site::new();
    site.add_posts(["old! and more"]);
    let whole = site.db.dump(&[]);
    let text = String::from_utf8(whole.clone()).unwrap();
    let cut = |before: &str| whole[..text.rfind(before).unwrap()].to_vec();
    let zipped = gzip(&whole);
    for (dump, cause) in [
        (cut("and more"), "cut off"),
        (cut(";\n/*!40000 ALTER TABLE `wp_posts` ENABLE"), "cut off"),
        (cut("UNLOCK TABLES"), "cut off"),
        (cut("PRIMARY KEY"), "cut off"),
        (zipped[..zipped.len() - 5].to_vec(), "cut off"),
        (
            format!("\u{FEFF}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            "UTF-16",
        ),
        (text.replace('\n', "\r").into_bytes(), "carriage return"),
        (
            text.replace("NAMES utf8mb4", "NAMES gbk").into_bytes(),
            "gbk",
        ),
        (
            text.replace("'old! and more',", "").into_bytes(),
            "22 values for 23 columns",
        ),
        (b"PK\x03\x04".to_vec(), "zip"),
        (b"<?xml version=\"1.0\"?><rss>".to_vec(), "WXR"),
        (b"\n-- metadata.header 120\n".to_vec(), "mydumper"),
        (Vec::new(), "empty"),
        (b"CREATE TABLE a (b INT);".to_vec(), "no WordPress tables"),
    ] {
        site.on_dump(&dump, &REPLACE).0.exits(1).says(cause);
        let mut names: Vec<_> = std::fs::read_dir(&site.folder)
            .unwrap()
            .map(|entry| entry.unwrap().file_name())
            .collect();
        names.sort();
        assert_eq!(names, ["in.sql", "wp-content"], "{cause}");
    }
}

#[test]
fn gzip_in_and_out() {
    let site = Site::new();
    let dump = site.db.dump(&[]);
    site.write(
        "in.sql.gz",
        [gzip(&dump[..500]), gzip(&dump[500..])].concat(),
    );
    site.run(&[
        "search-replace",
        HOME,
        "x",
        "--dump=in.sql.gz",
        "--output=out.sql.gz",
    ])
    .exits(0);
    let mut output = String::new();
    flate2::read::GzDecoder::new(&site.read("out.sql.gz")[..])
        .read_to_string(&mut output)
        .unwrap();
    assert_eq!(output, String::from_utf8(dump).unwrap().replace(HOME, "x"));
}

#[test]
fn a_pipe_streams_in_one_pass() {
    let site = Site::empty();
    let rows = |word: &str| {
        (0..60_000)
            .map(|id| {
                format!(
                    "({id},'{}','old!','')",
                    serialized(&format!("{word:-<100} \\'")[..101])
                )
            })
            .collect::<Vec<_>>()
            .join(",")
    };
    let dump = |word: &str| {
        format!(
            "{TABLES}INSERT INTO wp_posts VALUES {};\nINSERT INTO other VALUES ('old!');\n",
            rows(word)
        )
    };
    let mut child = site
        .command(&["search-replace", "old!", "new?", "--dump", "-"])
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (has_begun, begun) = std::sync::mpsc::channel();
    let reader = std::thread::spawn(move || {
        let mut output = vec![0; 1 << 20];
        stdout.read_exact(&mut output).unwrap();
        has_begun.send(()).unwrap();
        stdout.read_to_end(&mut output).unwrap();
        output
    });
    stdin.write_all(dump("old!").as_bytes()).unwrap();
    begun
        .recv_timeout(std::time::Duration::from_secs(120))
        .expect("no output came while the input was open");
    drop(stdin);
    assert!(reader.join().unwrap() == dump("new?").into_bytes());
    site.finish(child)
        .exits(0)
        .says("Made 60000 replacements")
        .says("Not scanned: 1 table");
}

#[test]
fn huge_and_hostile_cells_end() {
    let site = Site::new();
    site.upload(&["2019/03/a.pdf"]);
    let link = |name: &str| {
        format!(
            "<a href=\"{HOME}/wp-content/uploads/2019/03/{name}.pdf\">{}</a>",
            "x ".repeat(220)
        )
    };
    let needles = format!("wp-content datawrapper {HOME}");
    let unclosed = [
        "<a ",
        "<a b=\"",
        "<!--",
        "<script>",
        "[a b=\"",
        "{\"a\":",
        "[[",
        "a:1:{",
        "&lt;iframe ",
        "<div style=\"min-height\">",
        "<!-- wp:embed -->",
        "%25",
        "&amp;",
        "/wp-content/uploads/",
        "\ns:1:",
        "\\\\",
    ];
    let dump = |name: &str| {
        let cells = unclosed
            .map(|piece| format!("x {} {needles};", piece.repeat(100_000)))
            .into_iter()
            .chain([serialized(&link(name).repeat(100_000))]);
        let rows: String = cells
            .map(|cell| {
                format!(
                    "INSERT INTO wp_posts (ID, post_content) VALUES (1, '{}');\n",
                    cell.replace('\\', "\\\\")
                )
            })
            .collect();
        [site.db.dump(&["--compact"]), rows.into_bytes()].concat()
    };
    let (run, output) = site.on_dump(
        &dump("A"),
        &["repair", "--offline", "--uploads=wp-content/uploads"],
    );
    assert!(matches!(run.status, Some(0 | 3)) && output == dump("a"));
    assert!(matches!(
        site.on_dump(&output, &["move", HOME, "new.test"]).0.status,
        Some(0 | 3)
    ));
}

#[test]
fn no_soup_of_sql_crashes_the_reader_or_changes_without_a_match() {
    let site = Site::empty();
    let pieces = [
        "INSERT INTO wp_posts VALUES ",
        "(1,'a','b','c')",
        "(",
        ")",
        ",",
        ";",
        ";\n",
        "'",
        "\"",
        "`",
        "\\",
        "0x",
        "X'",
        "NULL",
        "-- ",
        "#",
        "/*",
        "/*!",
        "*/",
        "\n",
        "DELIMITER ",
        "CREATE TABLE t (",
        "a INT",
        "PRIMARY KEY (",
        "ALTER TABLE wp_posts ADD UNIQUE (",
        "USE ",
        "SET NAMES ",
        "é",
    ];
    for soup in soups(5, 300, &pieces) {
        let dump = format!("{TABLES}{soup};\n");
        let (run, output) =
            site.on_dump(dump.as_bytes(), &["search-replace", "zz", "y", "--regex"]);
        assert!(
            (run.status == Some(0) && output == dump.as_bytes())
                || (run.status == Some(1) && output.is_empty()),
            "{soup:?}: {}",
            run.stderr
        );
    }
}
