//! The cases of `tests/cases/field.json`, which stand for what real sites had.

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::support::datawrapper::{Datawrapper, Unverified};
use crate::support::{HOME, Run, Site, bytes, project_file};

#[derive(Default, Deserialize)]
#[serde(default)]
struct Case {
    topic: String,
    name: String,
    command: Vec<String>,
    #[serde(rename = "in")]
    place: String,
    home: Option<String>,
    options: Map<String, Value>,
    posts: Vec<Value>,
    library: Vec<String>,
    files: Option<Vec<String>>,
    before: String,
    after: Option<String>,
    keeps: Vec<String>,
    lacks: Vec<String>,
    status: Vec<i32>,
    says: Vec<String>,
    hides: Vec<String>,
}

impl Case {
    fn site(&self) -> Site {
        let site = Site::empty();
        site.add_site("wp_", self.home.as_deref().unwrap_or(HOME));
        for (name, value) in &self.options {
            site.set_option(name, value.as_str().unwrap());
        }
        for post in &self.posts {
            let text = |field: &str| post[field].as_str().unwrap();
            site.db.sql(&format!("INSERT INTO wp_posts (ID, post_name, post_date, post_type, post_status) VALUES ({}, '{}', '{}', 'post', 'publish')", post["ID"], text("post_name"), text("post_date")));
            site.add_meta(
                post["ID"].as_u64().unwrap(),
                "_wp_old_slug",
                text("old_slug"),
            );
        }
        for (id, path) in (100..).zip(&self.library) {
            site.add_attachment(id, path);
        }
        site.upload(&Vec::from_iter(
            self.files.iter().flatten().map(String::as_str),
        ));
        site
    }

    /// Stores the value, and returns its column and where to select it from.
    fn store(&self, site: &Site) -> (&str, String) {
        let value = bytes(&self.before);
        site.add_posts([if self.place.is_empty() {
            self.before.as_str()
        } else {
            ""
        }]);
        match self.place.split_once(':').unwrap_or((&self.place, "")) {
            ("", _) => ("post_content", "wp_posts WHERE ID = 1".into()),
            ("comment", _) => {
                site.add_tables("wp_", &["comments"]);
                site.db.sql(&format!(
                    "INSERT INTO wp_comments (comment_post_ID, comment_content) VALUES (1, {value})"
                ));
                ("comment_content", "wp_comments".into())
            }
            ("option", name) => {
                site.set_option(name, &self.before);
                (
                    "option_value",
                    format!("wp_options WHERE option_name = '{name}'"),
                )
            }
            ("meta", key) => {
                site.add_meta(1, key, &self.before);
                (
                    "meta_value",
                    format!("wp_postmeta WHERE meta_key = '{key}'"),
                )
            }
            ("attachment", _) => {
                site.add_attachment(99, &self.before);
                ("meta_value", "wp_postmeta WHERE post_id = 99".into())
            }
            (_, table) => {
                site.db.sql(&format!("CREATE TABLE {table} (id INT PRIMARY KEY, value TEXT); INSERT INTO {table} VALUES (1, {value})"));
                ("value", table.into())
            }
        }
    }

    fn run(&self, site: &Site, service: &Datawrapper) -> Run {
        let mut arguments: Vec<&str> = self.command.iter().map(String::as_str).collect();
        arguments.extend(
            self.files
                .is_some()
                .then_some("--uploads=wp-content/uploads"),
        );
        if self.topic == "embeds" {
            arguments.extend(service.flags());
        }
        if self.command[0] == "check" {
            let report = site.on_dump(&site.db.dump(&[]), &arguments).0.report();
            let live = site.live(&arguments).exits(0);
            assert_eq!(live.report(), report);
            return live;
        }
        if self.status.is_empty() {
            return site.through_both_stores(&arguments).exits(0);
        }
        let (on_dump, output) = site.on_dump(&site.db.dump(&[]), &arguments);
        let live = site.live(&arguments);
        assert!(
            self.status.contains(&live.status.unwrap()),
            "{}: {}",
            self.name,
            live.stderr
        );
        assert_eq!(
            (on_dump.status, output),
            (live.status, Vec::new()),
            "{}",
            self.name
        );
        live
    }

    fn check(&self, service: &Datawrapper) {
        let site = self.site();
        let (column, from) = self.store(&site);
        let said = self.run(&site, service).all_text_but_backups();
        let after = site.db.column(column, &from).concat();
        let name = &self.name;
        assert!(
            self.after.is_some() || !self.keeps.is_empty(),
            "{name} expects nothing"
        );
        assert_eq!(&after, self.after.as_ref().unwrap_or(&after), "{name}");
        assert!(
            self.keeps.iter().all(|text| after.contains(text)),
            "{name}: {after}"
        );
        assert!(
            !self.lacks.iter().any(|text| after.contains(text)),
            "{name}: {after}"
        );
        assert!(
            self.says.iter().all(|text| said.contains(text)),
            "{name}: {said}"
        );
        assert!(
            !self.hides.iter().any(|text| said.contains(text)),
            "{name}: {said}"
        );
    }
}

fn check_topic(topic: &str) {
    let file = std::fs::read(project_file("tests/cases/field.json")).unwrap();
    let mut cases: Vec<Case> = serde_json::from_slice(&file).unwrap();
    cases.retain(|case| case.topic == topic);
    assert!(!cases.is_empty());
    let service = Datawrapper::start(Unverified::default());
    for case in cases {
        println!("{}", case.name);
        case.check(&service);
    }
}

#[test]
fn harm() {
    check_topic("harm");
}

#[test]
fn traces() {
    check_topic("traces");
}

#[test]
fn rules() {
    check_topic("rules");
}

#[test]
fn embeds() {
    check_topic("embeds");
}
