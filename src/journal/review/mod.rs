//! `report.html`: the run as an editor needs to see it, in one file that makes no request.

use std::collections::HashMap;

use anyhow::Result;
use askama::Template;

use super::report::{self, Line};
use super::{RunFolder, Tally};
use crate::difference::Difference;
use crate::finding::Action;

pub const NAME: &str = "report.html";
/// Past these the page would be slow, and nobody would read on. Changes and open points have
/// their own room, so that many changes cannot crowd out one conflict.
const MAX_CHANGES: usize = 2000;
const MAX_OPEN_POINTS: usize = 1000;
const MAX_TO_DOS: usize = 500;
/// Bounds the memory for counting; links that first appear later are in the CSV only.
const MAX_COUNTED_TO_DOS: usize = 200_000;
const POSTS_A_TO_DO: usize = 5;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Subject {
    title: String,
    about: String,
    /// Only ever an http or https address.
    link: Option<String>,
}

struct Item {
    action: String,
    place: String,
    reason: String,
    difference: Difference,
    count: u64,
}

struct Group {
    subject: Subject,
    items: Vec<Item>,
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
}

fn label(action: &str) -> &'static str {
    match action {
        "fixed" => "Changed",
        "would-fix" => "Will change",
        "ok" => "Already fine",
        "missing" => "Missing",
        "ambiguous" => "Needs a choice",
        "unverified" => "Not verified",
        "skipped" => "Skipped",
        _ => "Edited meanwhile",
    }
}

impl Subject {
    fn of(line: &Line) -> Self {
        let is_web =
            ["http://", "https://"].iter().any(|scheme| line.permalink.starts_with(scheme));
        let (title, about) = match (line.post_id, line.post_title) {
            ("", _) if line.table.is_empty() => ("Uploads folder".to_owned(), String::new()),
            ("", _) => (format!("Table {}", line.table), "not part of a post".to_owned()),
            (id, title) => (
                if title.is_empty() { "(no title)" } else { title }.chars().take(200).collect(),
                format!("{} {id}, {}", line.post_type, line.post_status),
            ),
        };
        Self { title, about, link: is_web.then(|| line.permalink.to_owned()) }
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
}

impl Collector {
    fn add_finding(&mut self, line: &Line) {
        let (used, room) = if line.is_change() {
            (&mut self.changes, MAX_CHANGES)
        } else {
            (&mut self.open_points, MAX_OPEN_POINTS)
        };
        if *used == room {
            return;
        }
        let group = *self.group_of.entry(Subject::of(line)).or_insert_with_key(|subject| {
            self.groups.push(Group { subject: subject.clone(), items: Vec::new() });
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
                items.push(Item {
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
    }

    fn add_to_do(&mut self, line: &Line) {
        let what: String =
            line.old.split(['?', '#']).next().unwrap_or_default().chars().take(300).collect();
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
pub fn write(folder: &RunFolder, tally: &Tally, site: &str) -> Result<()> {
    let (total, mut collector) = (tally.total(), Collector::default());
    let mut open_points_ahead = total.doubtful() + total.unfinished();
    report::read(folder, |line| {
        collector.add_finding(&line);
        if line.action == "missing" || line.action == "ambiguous" {
            collector.add_to_do(&line);
        }
        open_points_ahead = open_points_ahead.saturating_sub(u64::from(!line.is_change()));
        open_points_ahead > 0 || collector.changes < MAX_CHANGES
    })?;
    let mut to_dos: Vec<ToDo> =
        collector.to_dos.into_iter().map(|(what, to_do)| ToDo { what, ..to_do }).collect();
    to_dos.sort_unstable_by(|a, b| b.count.cmp(&a.count).then_with(|| a.what.cmp(&b.what)));
    let to_dos_left_out = to_dos.len().saturating_sub(MAX_TO_DOS);
    to_dos.truncate(MAX_TO_DOS);
    let totals = total
        .by_action()
        .into_iter()
        .filter(|&(action, count)| count > 0 || action == Action::Fixed)
        .map(|(action, count)| {
            let name = action.name(folder.manifest.dry_run);
            Total { action: name, label: label(name), count, is_listed: action.is_listed() }
        });
    let findings_left_out =
        (total.fixed + total.doubtful() + total.unfinished()).saturating_sub(collector.shown);
    let page = Page {
        folder,
        tally,
        site,
        totals: totals.collect(),
        to_dos,
        to_dos_left_out,
        groups: collector.groups,
        findings_left_out,
    };
    folder.write(NAME, page.render()?.as_bytes())
}
