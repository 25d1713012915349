//! Generates a newsroom's site as a dump. Only its address and its broken links vary, so another
//! call gives the exact result that a job must have.

use std::io::{BufWriter, Result, Write};
use std::path::Path;

/// As in English, about one letter in seventeen is an h. `sed` tries its pattern at each of them.
const WORDS: &str = "that mayor ferry tariff church ballot with naïve orchard zoning bridge which wages île \
    tenant pipeline drought museum verdict sensor coast 大阪 don't audit rail permit forest north";

const DATE: &str = "'2021-04-05 06:07:08'";

fn quoted(text: &str) -> String {
    format!(
        "'{}'",
        text.replace('\\', "\\\\")
            .replace('\'', "\\'")
            .replace('"', "\\\"")
            .replace('\n', "\\n")
    )
}

fn string(text: &str) -> String {
    format!("s:{}:\"{text}\";", text.len())
}

fn array(pairs: &[(&str, String)]) -> String {
    format!(
        "a:{}:{{{}}}",
        pairs.len(),
        pairs
            .iter()
            .map(|(key, value)| string(key) + value)
            .collect::<String>()
    )
}

struct Inserts {
    table: &'static str,
    rows: String,
    count: u64,
    /// About 900 kB, as mysqldump has it. Counted in rows, so that the address does not move the cuts.
    rows_a_statement: u64,
}

impl Inserts {
    fn add(&mut self, out: &mut impl Write, row: String) -> Result<()> {
        self.rows += if self.rows.is_empty() { "" } else { "," };
        self.rows += &row;
        self.count += 1;
        if self.count.is_multiple_of(self.rows_a_statement) {
            self.flush(out)
        } else {
            Ok(())
        }
    }

    fn flush(&mut self, out: &mut impl Write) -> Result<()> {
        let rows = std::mem::take(&mut self.rows);
        if rows.is_empty() {
            Ok(())
        } else {
            writeln!(out, "INSERT INTO `{}` VALUES {rows};", self.table)
        }
    }
}

pub fn schema(url: &str) -> String {
    let tables = include_str!("../../sql/core-tables.sql")
        .split("CREATE TABLE ")
        .skip(1)
        .take_while(|table| !table.starts_with("blogs"));
    let tables: String = tables
        .map(|table| format!("CREATE TABLE wp_{table}"))
        .collect();
    format!(
        "SET NAMES utf8mb4, sql_mode = '';\n{tables}\
         ALTER TABLE wp_posts ADD KEY (post_name(191)), ADD KEY (post_type, post_status, post_date, ID), ADD KEY (post_parent), ADD KEY (post_author);\n\
         ALTER TABLE wp_postmeta ADD KEY (post_id), ADD KEY (meta_key(191));\n\
         INSERT INTO wp_options VALUES (1,'home','{url}','yes'),(2,'siteurl','{url}','yes');\n"
    )
}

pub fn write(path: &Path, posts: u64, url: &str, has_broken_links: bool) -> Result<()> {
    let mut out = BufWriter::new(std::fs::File::create(path)?);
    let mut random = fastrand::Rng::with_seed(1);
    out.write_all(schema(url).as_bytes())?;
    let words: Vec<&str> = WORDS.split_whitespace().collect();
    let paragraphs: Vec<String> = (0..2000)
        .map(|_| {
            (0..random.usize(38..88))
                .map(|_| words[random.usize(..words.len())])
                .collect::<Vec<_>>()
                .join(" ")
        })
        .collect();
    let [mut post_rows, mut meta_rows] =
        [("wp_posts", 280), ("wp_postmeta", 9000)].map(|(table, rows_a_statement)| Inserts {
            table,
            rows_a_statement,
            rows: String::new(),
            count: 0,
        });
    let post = |id: u64, content: &str, [kind, status, guid, mime]: [&str; 4]| {
        format!(
            "({id},1,{DATE},{DATE},{},'Story {id}','','{status}','open','open','','story-{id}','','',{DATE},{DATE},'',0,'{guid}',0,'{kind}','{mime}',0)",
            quoted(content)
        )
    };
    for number in 0..posts {
        let id = 1 + 2 * number;
        let count = random.usize(4..=12);
        let mut paragraph = || &paragraphs[random.usize(..paragraphs.len())];
        let mut blocks: Vec<_> = (0..count)
            .map(|_| {
                format!(
                    "<!-- wp:paragraph -->\n<p>{}</p>\n<!-- /wp:paragraph -->",
                    paragraph()
                )
            })
            .collect();
        let summary: String = paragraph().chars().take(150).collect();
        let mut meta = vec![
            (
                id,
                "_edit_lock".to_owned(),
                format!("{}:1", 1_617_602_828 + number),
            ),
            (
                id,
                "seo".into(),
                array(&[
                    ("description", string(&summary)),
                    ("score", format!("i:{};", number % 100)),
                ]),
            ),
        ];
        meta.extend((0..6).map(|field| {
            (
                id,
                format!("field_{field}"),
                words[(number as usize + field) % words.len()].to_owned(),
            )
        }));
        if number % 3 == 0 {
            let file = format!("2021/04/Chart-{number}-print.jpg");
            let uploads = format!("{url}/wp-content/uploads");
            let size = array(&[
                ("file", string(&format!("Chart-{number}-print-300x200.jpg"))),
                ("width", "i:300;".into()),
                ("height", "i:200;".into()),
                ("mime-type", string("image/jpeg")),
            ]);
            meta.push((id + 1, "_wp_attached_file".into(), file.clone()));
            meta.push((
                id + 1,
                "_wp_attachment_metadata".into(),
                array(&[
                    ("width", "i:900;".into()),
                    ("height", "i:600;".into()),
                    ("file", string(&file)),
                    ("sizes", array(&[("medium", size)])),
                ]),
            ));
            post_rows.add(
                &mut out,
                post(
                    id + 1,
                    "",
                    [
                        "attachment",
                        "inherit",
                        &format!("{uploads}/{file}"),
                        "image/jpeg",
                    ],
                ),
            )?;
            let src = if has_broken_links && number % 30 == 0 {
                format!("{uploads}/2021/04/Chart%20{number}%20(print).jpg")
            } else {
                format!("{uploads}/{file}")
            };
            blocks.insert(2, format!("<!-- wp:image {{\"id\":{}}} -->\n<figure><img src=\"{src}\" alt=\"\"/></figure>\n<!-- /wp:image -->", id + 1));
            if number % 12 == 0 {
                meta.push((
                    id,
                    "hero".into(),
                    array(&[("image", string(&src)), ("caption", string(paragraph()))]),
                ));
            }
            if number % 15 == 0 {
                let widgets: Vec<_> = (0..6).map(|widget| serde_json::json!({"id": widget, "settings": {"image": {"url": src}, "editor": format!("<p>{}</p>", paragraph())}})).collect();
                let ascii = |character: char| {
                    if character.is_ascii() {
                        character.to_string()
                    } else {
                        format!("\\u{:04x}", character as u32)
                    }
                };
                meta.push((
                    id,
                    "_elementor_data".into(),
                    serde_json::to_string(&widgets)?
                        .replace('/', "\\/")
                        .chars()
                        .map(ascii)
                        .collect(),
                ));
            }
        }
        post_rows.add(
            &mut out,
            post(
                id,
                &blocks.join("\n\n"),
                ["post", "publish", &format!("{url}/?p={id}"), ""],
            ),
        )?;
        for (owner, key, value) in meta {
            meta_rows.add(
                &mut out,
                format!(
                    "({},{owner},'{key}',{})",
                    meta_rows.count + 1,
                    quoted(&value)
                ),
            )?;
        }
    }
    post_rows.flush(&mut out)?;
    meta_rows.flush(&mut out)?;
    out.flush()
}
