//! A seeded generator of sites as they are after years of use.
//!
//! Each has builder rows of 30 KB to 3 MB, orphaned meta, children before their parents,
//! revisions, transients, logs, MyISAM and keyless plugin tables, and a network.

use std::io::{self, Write};
use std::path::Path;

use serde_json::json;

pub const HOME: &str = "https://old.example.org";
const WORDS: [&str; 12] = [
    "harbour",
    "council",
    "rents",
    "Größe",
    "it's",
    "\"quoted\"",
    "50%",
    "the",
    "a & b",
    "日本",
    "budget",
    "🎉",
];
const PICTURES: u64 = 300;

pub struct Untidy {
    pub seed: u64,
    pub posts: u64,
    /// So many pages have a builder's data. The first has 3 MB of it.
    pub builder_rows: u64,
    /// Links have unsanitized names, charts old addresses, and some lengths are wrong.
    pub is_damaged: bool,
    pub home: &'static str,
}

struct Writer<'a, W> {
    site: &'a Untidy,
    out: W,
    random: fastrand::Rng,
    /// The statement that is being added to, and its length so far.
    open: (String, usize),
    last_id: u64,
}

fn quoted(text: &str) -> String {
    format!(
        "'{}'",
        text.replace('\\', "\\\\")
            .replace('\'', "\\'")
            .replace('\n', "\\n")
    )
}

fn serialized(text: &str) -> String {
    format!("a:1:{{s:4:\"text\";s:{}:\"{text}\";}}", text.len())
}

fn picture(number: u64) -> String {
    format!("2019/{:02}/Picture-{number}.jpg", 1 + number % 12)
}

impl Untidy {
    pub fn write_dump(&self, out: impl Write) -> io::Result<()> {
        let random = fastrand::Rng::with_seed(self.seed);
        let mut writer = Writer {
            site: self,
            out,
            random,
            open: Default::default(),
            last_id: 0,
        };
        writer.tables()?;
        writer.settings()?;
        writer.posts("wp_", self.posts)?;
        writer.posts("wp_2_", self.posts / 20)?;
        writer.meta()?;
        writer.plugins()?;
        writer.out.write_all(b";\n")?;
        writer.out.flush()
    }

    /// The library's files, and strays in more than one batch of an import.
    pub fn write_uploads(&self, folder: &Path) -> io::Result<()> {
        let strays = (0..210).map(|number| format!("2018/01/Stray {number}.pdf"));
        let subsite = (0..PICTURES).map(|number| format!("sites/2/{}", picture(number)));
        for path in (0..PICTURES).map(picture).chain(strays).chain(subsite) {
            std::fs::create_dir_all(folder.join(&path).parent().unwrap())?;
            std::fs::write(folder.join(&path), &path)?;
        }
        Ok(())
    }
}

impl<W: Write> Writer<'_, W> {
    fn row(&mut self, table: &str, columns: &str, values: &[&dyn ToString]) -> io::Result<()> {
        let mut values: Vec<String> = values
            .iter()
            .map(|value| quoted(&value.to_string()))
            .collect();
        let mut columns = columns.to_owned();
        let ids = [
            ("options", "option_id"),
            ("meta", "meta_id"),
            ("comments", "comment_ID"),
        ];
        if let Some((_, id)) = ids.iter().find(|(end, _)| table.ends_with(end)) {
            self.last_id += 1;
            columns += &format!(", {id}");
            values.push(self.last_id.to_string());
        }
        let (head, values) = (
            format!("INSERT INTO {table} ({columns}) VALUES"),
            values.join(","),
        );
        if self.open.0 == head && self.open.1 < 1 << 20 {
            self.out.write_all(b",")?;
        } else {
            write!(self.out, ";\n{head} ")?;
            self.open = (head, 0);
        }
        self.open.1 += values.len();
        write!(self.out, "({values})")
    }

    fn prose(&mut self, words: usize) -> String {
        Vec::from_iter((0..words).map(|_| WORDS[self.random.usize(..WORDS.len())])).join(" ")
    }

    fn link(&mut self, prefix: &str) -> String {
        let mut path = picture(self.random.u64(..PICTURES));
        if self.random.u8(..4) == 0 && self.site.is_damaged {
            path = path.replace('-', "%20");
        }
        let folder = if prefix == "wp_" {
            "wp-content/uploads"
        } else {
            "two/wp-content/uploads/sites/2"
        };
        format!("{}/{folder}/{path}", self.site.home)
    }

    fn tables(&mut self) -> io::Result<()> {
        write!(self.out, "SET NAMES utf8mb4;\nSET sql_mode = ''")?;
        for table in include_str!("../../../sql/core-tables.sql")
            .split("CREATE TABLE ")
            .skip(1)
        {
            let table = table.trim().trim_end_matches(';');
            write!(self.out, ";\nCREATE TABLE wp_{table} CHARSET utf8mb4")?;
            if ["options ", "posts ", "postmeta "]
                .iter()
                .any(|name| table.starts_with(name))
            {
                write!(self.out, ";\nCREATE TABLE wp_2_{table} CHARSET utf8mb4")?;
            }
        }
        for table in [
            "wp_slider_slides (id INT PRIMARY KEY, params LONGTEXT) ENGINE=MyISAM",
            "wp_form_entries (form INT, entry LONGTEXT)",
            "wp_counter (hits INT, page TEXT) ENGINE=MyISAM",
            "wp_short_links (id INT PRIMARY KEY, target VARCHAR(180) NOT NULL UNIQUE, notes TEXT)",
            "wp_wsal_metadata (id INT PRIMARY KEY, value LONGTEXT)",
            "wp_icl_translations (translation_id INT PRIMARY KEY, element_type VARCHAR(60), element_id BIGINT, language_code VARCHAR(7))",
        ] {
            write!(self.out, ";\nCREATE TABLE {table} CHARSET utf8mb4")?;
        }
        Ok(())
    }

    /// Permalinks need every kind of look-up: parents, authors, categories and languages.
    fn settings(&mut self) -> io::Result<()> {
        let home = self.site.home;
        let host = home.trim_start_matches("https://");
        let wpml =
            r#"a:2:{s:16:"default_language";s:2:"en";s:25:"language_negotiation_type";s:1:"1";}"#;
        for (table, home) in [
            ("wp_options", home.to_owned()),
            ("wp_2_options", format!("{home}/two")),
        ] {
            let structure = "/%category%/%author%/%postname%/";
            for (name, value) in [
                ("home", &home[..]),
                ("siteurl", &home),
                ("permalink_structure", structure),
                ("icl_sitepress_settings", wpml),
            ] {
                self.row(table, "option_name, option_value", &[&name, &value])?;
            }
        }
        for number in 0..30 {
            let feed = serialized(&format!("{} {}", self.prose(3000), self.link("wp_")));
            self.row(
                "wp_options",
                "option_name, option_value",
                &[&format!("_transient_feed_{number}"), &feed],
            )?;
        }
        self.row("wp_site", "id, domain, path", &[&1, &host, &"/"])?;
        self.row(
            "wp_sitemeta",
            "site_id, meta_key, meta_value",
            &[&1, &"ms_files_rewriting", &0],
        )?;
        for (id, path) in [(1, "/"), (2, "/two/")] {
            self.row(
                "wp_blogs",
                "blog_id, site_id, domain, path",
                &[&id, &1, &host, &path],
            )?;
        }
        for id in 1..=5 {
            self.row(
                "wp_users",
                "ID, user_login, user_nicename",
                &[&id, &format!("user{id}"), &format!("user-{id}")],
            )?;
            self.row("wp_terms", "term_id, slug", &[&id, &format!("topic-{id}")])?;
            self.row(
                "wp_term_taxonomy",
                "term_taxonomy_id, term_id, taxonomy, parent",
                &[&id, &id, &"category", &((id + 1) % 6)],
            )?;
        }
        for post in 1..=self.site.posts {
            self.row(
                "wp_term_relationships",
                "object_id, term_taxonomy_id",
                &[&post, &(1 + post % 5)],
            )?;
        }
        for post in (1..=self.site.posts).step_by(3) {
            self.row(
                "wp_icl_translations",
                "translation_id, element_type, element_id, language_code",
                &[&post, &"post_post", &post, &"de"],
            )?;
        }
        Ok(())
    }

    fn posts(&mut self, prefix: &str, count: u64) -> io::Result<()> {
        let columns = "ID, post_author, post_type, post_status, post_parent, post_name, post_title, post_content";
        for id in 1..=count {
            let (kind, status) = match self.random.u8(..10) {
                _ if id > count - count / 10 => ("page", "publish"),
                0..2 => ("page", "publish"),
                2..5 => ("revision", "inherit"),
                5 => ("post", "trash"),
                _ => ("post", "publish"),
            };
            // A parent comes long after its child, or is gone.
            let parent = if kind == "post" || id > count - count / 10 {
                0
            } else {
                count + 5 - self.random.u64(..=count / 10)
            };
            let mut content = format!(
                "<p>{}</p>\n<img src=\"{}\">",
                self.prose(40),
                self.link(prefix)
            );
            if id % 50 == 0 {
                let cdn = if self.site.is_damaged {
                    "http://cf.datawrapper.de"
                } else {
                    "https://datawrapper.dwcdn.net"
                };
                content += &format!("\n<iframe src=\"{cdn}/ok{:03}/1/\"></iframe>", id % 700);
            }
            let title = self.prose(45);
            self.row(
                &format!("{prefix}posts"),
                columns,
                &[
                    &id,
                    &(id % 7),
                    &kind,
                    &status,
                    &parent,
                    &format!("story-{id}"),
                    &title,
                    &content,
                ],
            )?;
        }
        Ok(())
    }

    fn builder_data(&mut self, bytes: usize) -> String {
        let widget = |_| json!({"settings": {"image": {"url": self.link("wp_")}, "editor": format!("<p>{}</p>", self.prose(1400))}});
        json!(Vec::from_iter((0..bytes / 10_000).map(widget)))
            .to_string()
            .replace('/', "\\/")
    }

    fn meta(&mut self) -> io::Result<()> {
        let Untidy {
            posts,
            builder_rows,
            is_damaged,
            ..
        } = *self.site;
        let columns = "post_id, meta_key, meta_value";
        for number in 0..PICTURES {
            self.row(
                "wp_postmeta",
                columns,
                &[
                    &(2 * posts + number),
                    &"_wp_attached_file",
                    &picture(number),
                ],
            )?;
        }
        for number in 0..posts {
            // One in eleven belongs to a post that is gone.
            let post = self.random.u64(1..posts + posts / 10);
            let mut value = serialized(&self.link("wp_"));
            if number % 500 == 0 {
                let length = if is_damaged { 3 } else { 7 };
                value = format!("a:1:{{i:0;s:{length}:\"harbour\";}}");
            }
            self.row("wp_postmeta", columns, &[&post, &"hero", &value])?;
        }
        for number in 0..builder_rows {
            let bytes = if number % 200 == 0 {
                3_000_000
            } else {
                30_000 << self.random.u8(..3)
            };
            let post = if number % 10 == 1 {
                3 * posts + number
            } else {
                self.random.u64(1..=posts)
            };
            let data = self.builder_data(bytes);
            self.row("wp_postmeta", columns, &[&post, &"_elementor_data", &data])?;
        }
        for number in 0..80 {
            let comment = format!("{} {}", self.prose(4500), self.link("wp_"));
            self.row(
                "wp_comments",
                "comment_post_ID, comment_content",
                &[&(number * posts / 60), &comment],
            )?;
        }
        Ok(())
    }

    fn plugins(&mut self) -> io::Result<()> {
        for id in 0..40 {
            let slide = self.builder_data(60_000);
            self.row("wp_slider_slides", "id, params", &[&id, &slide])?;
        }
        for id in 0..12 {
            let entry = serialized(&format!("{} {}", self.prose(30_000), self.link("wp_")));
            self.row("wp_form_entries", "form, entry", &[&id, &entry])?;
        }
        for id in 0..20 {
            let page = format!("{}/page-{}", self.site.home, id % 5);
            self.row("wp_counter", "hits, page", &[&(id % 5), &page])?;
        }
        for id in 0..50 {
            let target = format!("{}?short={id}", self.link("wp_"));
            let notes = self.prose(7000);
            self.row(
                "wp_short_links",
                "id, target, notes",
                &[&id, &target, &notes],
            )?;
        }
        for id in 0..200 {
            let gone = format!(
                "{}/wp-content/uploads/2001/01/Picture%20{id}.jpg",
                self.site.home
            );
            self.row("wp_wsal_metadata", "id, value", &[&id, &gone])?;
        }
        Ok(())
    }
}
