//! For `apply`: refuses another site, and after the scan reports each approved change whose old
//! text is gone, unless its new text is there.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::{Context, Result, bail};

use crate::finding::{Action, Finding};
use crate::journal::Status;
use crate::rules::replace::{Case, Replace};
use crate::rules::review::{Change, Place, Translation};
use crate::rules::{Cell, Definition, Mender, Rule, lengths};
use crate::run::{RowOutcome, Scanner, Stage, Step, Work};
use crate::site::{Fingerprint, Post};
use crate::store::{Key, Table};
use crate::value::Base64;

pub struct ReportUnmetChanges {
    pub fingerprint: Option<Fingerprint>,
    /// Some of the report's posts on the main site, with their titles.
    pub titles: BTreeMap<u64, String>,
}

impl Step for ReportUnmetChanges {
    fn plan<'a>(&'a self, scanner: &Scanner<'a>) -> Result<Work<'a>> {
        let site = &scanner.opened.network.sites[0];
        let here = Fingerprint::of(scanner.store(), site)?;
        let posts = Post::find(scanner.store(), &site.prefix, self.titles.keys().copied())?;
        let has_same_title = self
            .titles
            .iter()
            .any(|(id, title)| posts.get(id).is_some_and(|post| post.title == *title));
        let by_fingerprint = self
            .fingerprint
            .as_ref()
            .and_then(|reviewed| reviewed.is_same_site(&here));
        // The run itself may have changed every title.
        let changes_titles = scanner
            .job
            .settings
            .review
            .iter()
            .flat_map(|review| review.changes.keys())
            .any(|place| place.column == "post_title");
        let is_same = by_fingerprint.unwrap_or(has_same_title || self.titles.is_empty());
        let has_same_dates = self
            .fingerprint
            .as_ref()
            .is_some_and(|reviewed| reviewed.has_dates_of(&here));
        if !(is_same || (changes_titles && has_same_dates)) {
            bail!(
                "this is not the site that was reviewed, nor a copy of it: its posts have other dates or titles\n  nothing was changed"
            );
        }
        Ok(Box::new(report))
    }

    fn is_closing(&self) -> bool {
        true
    }
}

type Unmet<'a> = Vec<(&'a Place, &'a Change)>;

fn report(
    Stage {
        scanner, recorder, ..
    }: Stage,
) -> Result<Status> {
    let review = scanner
        .job
        .settings
        .review
        .as_ref()
        .context("there is no review")?;
    let mut by_table: BTreeMap<&str, BTreeMap<&str, Unmet>> = BTreeMap::new();
    for (place, changes) in &review.changes {
        let is_due = |change: &&Change| {
            !change.is_rejected
                && !change.was_met.load(Ordering::Relaxed)
                && scanner.translation.of(&change.old) != scanner.translation.of(&change.new)
        };
        for change in changes.iter().filter(is_due) {
            by_table
                .entry(&place.table)
                .or_default()
                .entry(&place.key)
                .or_default()
                .push((place, change));
        }
    }
    for (name, mut rows) in by_table {
        let name = review.table_here(name, &scanner.opened.network.install.prefix);
        match scanner.store().table(&name) {
            Some(table) if !scanner.scope.has_table(table) => continue,
            Some(table) => drop_what_is_made(scanner, table, &mut rows)?,
            None => {}
        }
        for (key, mut unmet) in rows {
            unmet.sort_by_key(|(place, change)| (&place.column, &change.old));
            let outcomes: Vec<_> = unmet
                .into_iter()
                .map(|(place, change)| conflict(&name, key, place, change, scanner.translation))
                .collect();
            recorder.report(&outcomes)?;
            recorder.count(&outcomes, 0)?;
        }
    }
    Ok(Status::Finished)
}

fn drop_what_is_made(
    scanner: &Scanner,
    table: &Table,
    rows: &mut BTreeMap<&str, Unmet>,
) -> Result<()> {
    let columns: HashSet<String> = rows
        .values()
        .flatten()
        .map(|(place, _)| place.column.clone())
        .collect();
    let narrowed = Arc::new(table.narrowed(|index| columns.contains(&table.columns[index].name)));
    // Its key is a digest of the row, and so has changed with it.
    let mut made_anywhere = HashSet::new();
    let keyless: Unmet = rows
        .values()
        .flatten()
        .copied()
        .filter(|_| !table.has_usable_key())
        .collect();
    scanner.store().each_row(&narrowed, &mut |row| {
        let is_made = |(place, change): &(&Place, &Change)| {
            let value = row
                .table
                .column(&place.column)
                .and_then(|column| row.cell(column));
            value.is_some_and(|value| holds_new_text(&value, change, scanner.translation))
        };
        made_anywhere.extend(
            keyless
                .iter()
                .filter(|unmet| is_made(unmet))
                .map(|(place, _)| place.key.as_str()),
        );
        if let Some(unmet) = rows.get_mut(row.key().to_string().as_str()) {
            unmet.retain(|unmet| !is_made(unmet));
        }
        Ok(())
    })?;
    rows.retain(|key, _| !made_anywhere.contains(key));
    Ok(())
}

fn holds_new_text(value: &[u8], change: &Change, translation: &Translation) -> bool {
    let cell = Cell {
        base64: Base64::Read,
        ..Cell::default()
    };
    let finds = |rule: &dyn Rule| !Mender::new([rule]).mend(value, &cell).findings.is_empty();
    // Its report has only an excerpt.
    if change.rule == lengths::NAME {
        return !finds(&lengths::Lengths);
    }
    let new = translation.of(&change.new);
    // A choice may be a path, which a link has encoded.
    let new = new.trim_start_matches("https:").trim_start_matches("http:");
    let Ok(mut search) = Replace::texts(vec![(new.to_owned(), String::new())], Case::Exact) else {
        return false;
    };
    search.only_finds = true;
    new.is_empty() || finds(&search)
}

fn conflict(
    table: &str,
    key: &str,
    place: &Place,
    change: &Change,
    translation: &Translation,
) -> RowOutcome {
    let rule = Definition::named(&[&change.rule])
        .first()
        .map_or("", |rule| rule.name);
    let finding = Finding::new(
        rule,
        Action::Conflict,
        "the approved change no longer fits: its old text is gone, or needs no change here",
    );
    let finding = finding.showing(
        translation.of(&change.old).as_bytes(),
        translation.of(&change.new).as_bytes(),
    );
    RowOutcome {
        post_id: change.post_id,
        ..RowOutcome::about_cell(table, Key::parse(key), &place.column, finding)
    }
}
