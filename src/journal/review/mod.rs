//! `report.html`: the run as an editor needs to see it, in one file that makes no request.

mod previews;

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use anyhow::Result;
use askama::Template;

use self::previews::Previews;
use super::report::{self, Line};
use super::{RunFolder, Tally};
use crate::difference::Difference;
use crate::finding::{Action, MADE_ABSOLUTE};
use serde_json::{Value, json};

pub const NAME: &str = "report.html";
/// Past these the page would be slow, and nobody would read on. Changes and open points have
/// their own room, so that many changes cannot crowd out one conflict.
const MAX_CHANGES: usize = 2000;
const MAX_OPEN_POINTS: usize = 1000;
const MAX_TO_DOS: usize = 500;
/// Bounds the memory for counting; links that first appear later are in the CSV only.
const MAX_COUNTED_TO_DOS: usize = 200_000;
const MAX_BUNDLES: usize = 300;
const POSTS_A_TO_DO: usize = 5;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Subject {
    title: String,
    about: String,
    is_post: bool,
    /// Only ever an http or https address.
    link: Option<String>,
}

struct Item {
    action: String,
    place: String,
    reason: String,
    difference: Difference,
    count: u64,
    /// Its place in the page's data.
    number: usize,
    /// An editor can give the link a target.
    can_be_settled: bool,
    candidates: Vec<Candidate>,
    /// What all uses of its link or chart have in common, for the editor.
    shared: Option<&'static str>,
}

struct Candidate {
    path: String,
    preview: Option<String>,
}

/// Changes that are not shown one by one, and are decided on together.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
struct Bundle {
    table: String,
    rule: String,
    reason: String,
    post_type: String,
    post_status: String,
}

/// The uploads folder of the site that owns a table.
type UploadsOf<'a> = &'a dyn Fn(&str) -> Option<PathBuf>;

struct Group {
    subject: Subject,
    items: Vec<Item>,
}

impl Item {
    fn is_change(&self) -> bool {
        self.action == "fixed" || self.action == "would-fix"
    }
}

impl Group {
    fn has_post_changes(&self) -> bool {
        self.subject.is_post && self.items.iter().any(Item::is_change)
    }
}

struct ToDo {
    what: String,
    action: String,
    reason: String,
    count: u64,
    subjects: Vec<Subject>,
    has_more: bool,
}

struct Total {
    action: &'static str,
    label: &'static str,
    count: u64,
    is_listed: bool,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Page<'a> {
    folder: &'a RunFolder,
    tally: &'a Tally,
    site: &'a str,
    totals: Vec<Total>,
    to_dos: Vec<ToDo>,
    to_dos_left_out: usize,
    groups: Vec<Group>,
    findings_left_out: u64,
    bundles: BTreeMap<Bundle, u64>,
    unreviewed: u64,
    /// JSON for the page's script.
    data: String,
}

fn label(action: &str) -> &'static str {
    match action {
        "fixed" => "Changed",
        "would-fix" => "Will change",
        "ok" => "Already fine",
        "missing" => "Missing",
        "ambiguous" => "Needs a choice",
        "unverified" => "Not verified",
        "found" => "Found",
        "skipped" => "Skipped",
        _ => "Edited meanwhile",
    }
}

impl Subject {
    fn of(line: &Line) -> Self {
        let is_web = ["http://", "https://"]
            .iter()
            .any(|scheme| line.permalink.starts_with(scheme));
        let (title, about) = match (line.post_id, line.post_title) {
            ("", _) if line.table.is_empty() => ("Uploads folder".to_owned(), String::new()),
            ("", _) => (
                format!("Table {}", line.table),
                "not part of a post".to_owned(),
            ),
            (id, title) => (
                if title.is_empty() {
                    "(no title)"
                } else {
                    title
                }
                .chars()
                .take(200)
                .collect(),
                format!("{} {id}, {}", line.post_type, line.post_status),
            ),
        };
        Self {
            title,
            about,
            is_post: !line.post_id.is_empty(),
            link: is_web.then(|| line.permalink.to_owned()),
        }
    }
}

#[derive(Default)]
struct Collector {
    groups: Vec<Group>,
    group_of: HashMap<Subject, usize>,
    item_of: HashMap<(usize, [String; 5]), usize>,
    to_dos: HashMap<String, ToDo>,
    changes: usize,
    open_points: usize,
    shown: u64,
    /// For each item, its lines of the report.
    lines: Vec<Vec<Value>>,
    bundles: BTreeMap<Bundle, u64>,
    /// Changes that readers will see, and that are past the page's room.
    unreviewed: u64,
    set_apart: u64,
    previews: Previews,
}

impl Collector {
    fn add(&mut self, line: &Line, uploads_of: UploadsOf) {
        let is_apart = line.is_background() || (line.is_change() && line.reason == MADE_ABSOLUTE);
        let is_shown = !is_apart && self.add_finding(line, uploads_of);
        self.set_apart += u64::from(is_apart);
        if line.is_change() && !is_shown {
            self.unreviewed += u64::from(!is_apart);
            self.add_to_bundle(line);
        }
        if !is_apart && matches!(line.action, "missing" | "ambiguous") {
            self.add_to_do(line);
        }
    }

    fn add_to_bundle(&mut self, line: &Line) {
        // A reason with a number in it would make a bundle of each change.
        let reason = if line.reason.contains(|sign: char| sign.is_ascii_digit()) {
            ""
        } else {
            line.reason
        };
        let fields = [
            line.table,
            line.rule,
            reason,
            line.post_type,
            line.post_status,
        ];
        let is_its = |known: &Bundle| {
            [
                &known.table,
                &known.rule,
                &known.reason,
                &known.post_type,
                &known.post_status,
            ] == fields
        };
        if let Some((_, count)) = self.bundles.iter_mut().find(|(known, _)| is_its(known)) {
            *count += 1;
        } else if self.bundles.len() < MAX_BUNDLES {
            let [table, rule, reason, post_type, post_status] = fields.map(str::to_owned);
            self.bundles.insert(
                Bundle {
                    table,
                    rule,
                    reason,
                    post_type,
                    post_status,
                },
                1,
            );
        }
    }

    /// False if the page has no room for it.
    fn add_finding(&mut self, line: &Line, uploads_of: UploadsOf) -> bool {
        let (used, room) = if line.is_change() {
            (&mut self.changes, MAX_CHANGES)
        } else {
            (&mut self.open_points, MAX_OPEN_POINTS)
        };
        if *used == room {
            return false;
        }
        let group = *self
            .group_of
            .entry(Subject::of(line))
            .or_insert_with_key(|subject| {
                self.groups.push(Group {
                    subject: subject.clone(),
                    items: Vec::new(),
                });
                self.groups.len() - 1
            });
        let place = match (line.table, line.post_id) {
            ("", _) => String::new(),
            (table, "") => format!("{table}.{}, row {}", line.column, line.key),
            (table, _) => format!("{table}.{}", line.column),
        };
        let items = &mut self.groups[group].items;
        let item = *self
            .item_of
            .entry((
                group,
                [&place, line.action, line.reason, line.old, line.new].map(str::to_owned),
            ))
            .or_insert_with(|| {
                *used += 1;
                let difference = Difference::between(line.old, line.new, line.is_change());
                let can_be_settled = line.rule == "links"
                    && matches!(line.action, "missing" | "ambiguous" | "unverified");
                let listed = line
                    .reason
                    .split_once(" could be meant: ")
                    .filter(|_| can_be_settled)
                    .map(|(_, paths)| paths);
                let candidate = |path: &str| Candidate {
                    path: path.to_owned(),
                    preview: uploads_of(line.table)
                        .and_then(|uploads| self.previews.add(&uploads, path)),
                };
                let candidates = listed
                    .into_iter()
                    .flat_map(|paths| paths.split(", "))
                    .filter(|path| *path != "…")
                    .map(candidate)
                    .collect();
                let link = matches!(line.rule, "links" | "permalinks" | "https").then_some("link");
                self.lines.push(Vec::new());
                items.push(Item {
                    number: self.lines.len() - 1,
                    can_be_settled,
                    candidates,
                    shared: line.chart_id().map(|_| "chart").or(link),
                    action: line.action.into(),
                    place,
                    reason: line.reason.into(),
                    difference,
                    count: 0,
                });
                items.len() - 1
            });
        items[item].count += 1;
        self.shown += 1;
        let mut row = json!(line);
        row["chart_id"] = json!(line.chart_id());
        let lines = &mut self.lines[items[item].number];
        if (line.is_change() || items[item].can_be_settled) && lines.last() != Some(&row) {
            lines.push(row);
        }
        true
    }

    fn add_to_do(&mut self, line: &Line) {
        let what: String = line
            .old
            .split(['?', '#'])
            .next()
            .unwrap_or_default()
            .chars()
            .take(300)
            .collect();
        if self.to_dos.len() == MAX_COUNTED_TO_DOS && !self.to_dos.contains_key(&what) {
            return;
        }
        let is_early = self.to_dos.len() < 20 * MAX_TO_DOS;
        let to_do = self.to_dos.entry(what).or_insert_with(|| ToDo {
            what: String::new(),
            action: line.action.into(),
            reason: line.reason.into(),
            count: 0,
            subjects: Vec::new(),
            has_more: false,
        });
        to_do.count += 1;
        let subject = Subject::of(line);
        if !to_do.subjects.contains(&subject) {
            let has_room = to_do.subjects.len() < POSTS_A_TO_DO && (is_early || to_do.count > 1);
            to_do.has_more |= !has_room;
            to_do.subjects.extend(has_room.then_some(subject));
        }
    }
}

/// Builds the page from the run's CSV, so that it also covers what came before a resume.
pub fn write(folder: &RunFolder, tally: &Tally, site: &str, uploads_of: UploadsOf) -> Result<()> {
    let total = tally.total();
    let mut collector = Collector::default();
    report::read(folder, |line| {
        collector.add(&line, uploads_of);
        true
    })?;
    let mut to_dos: Vec<ToDo> = collector
        .to_dos
        .into_iter()
        .map(|(what, to_do)| ToDo { what, ..to_do })
        .collect();
    to_dos.sort_unstable_by(|a, b| b.count.cmp(&a.count).then_with(|| a.what.cmp(&b.what)));
    let to_dos_left_out = to_dos.len().saturating_sub(MAX_TO_DOS);
    to_dos.truncate(MAX_TO_DOS);
    let totals = total
        .by_action()
        .into_iter()
        .filter(|&(action, count)| count > 0 || action == Action::Fixed)
        .map(|(action, count)| {
            let name = action.name(folder.manifest.dry_run);
            Total {
                action: name,
                label: label(name),
                count,
                is_listed: action.is_listed(),
            }
        });
    let findings_left_out = (total.fixed + total.doubtful() + total.unfinished() + total.found)
        .saturating_sub(collector.shown + collector.set_apart);
    let data = json!({
        "run": folder.id(),
        "items": collector.lines,
        "bundles": Vec::from_iter(collector.bundles.keys()),
        "previews": collector.previews.by_file,
    });
    let page = Page {
        folder,
        tally,
        site,
        totals: totals.collect(),
        to_dos,
        to_dos_left_out,
        groups: collector.groups,
        findings_left_out,
        bundles: collector.bundles,
        unreviewed: collector.unreviewed,
        // No text of the site can then end the script that holds it.
        data: data.to_string().replace('<', "\\u003c"),
    };
    folder.write(NAME, page.render()?.as_bytes())
}
