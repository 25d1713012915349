//! Shows a batch's cells to the rules. Both stores' rows come through here.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::Result;

use super::doubts::{self, Doubts, State};
use super::opened::Opened;
use super::outcome::{CellOutcome, RowOutcome};
use super::scope::{Plan, Scope, Treatment};
use super::{derived, readings};
use crate::finding::{Action, Finding};
use crate::journal::backups::CellBackup;
use crate::rules::{Mender, Origin};
use crate::site::{self, Post, queries};
use crate::store::{Batch, Key, Row, Table};

const UNREADABLE: &str = "the dump has it in SQL that only a server can evaluate; import the dump and run on the database";

#[derive(Clone, Copy)]
pub struct Inspector<'a> {
    pub opened: &'a Opened,
    pub scope: &'a Scope<'a>,
    pub mender: &'a Mender<'a>,
    pub doubts: &'a Doubts,
    pub is_latin1_site: bool,
}

/// What a repair finds in a log or a list of redirects is counted, and neither listed nor changed.
fn leave_record(findings: &mut Vec<Finding>, table: &str, is_table: bool) {
    findings.retain(|finding| finding.action.is_listed());
    let record = if is_table {
        format!("{table} is a log or a list of redirects")
    } else {
        format!("a list of redirects in {table}")
    };
    for finding in findings {
        *finding = Finding::new(
            finding.rule,
            Action::Left,
            format!("{record}; --include-logs takes it in"),
        );
    }
}

impl Inspector<'_> {
    /// The table with only the columns that inspecting it needs, or `None` if it has none to scan.
    pub fn narrow(&self, table: &Table) -> Option<Table> {
        let plan = self.scope.plan(table).filter(|plan| !plan.columns.is_empty())?;
        Some(table.narrowed(|index| {
            let is_helper = [plan.post_id, plan.name].contains(&Some(index))
                || plan.post_fields.contains(&Some(index));
            is_helper
                || plan.columns.iter().any(|(column, _)| *column == index)
                || derived::COLUMNS.contains(&&table.columns[index].name[..])
        }))
    }

    /// The outcomes of the rows that `is_wanted` and that have a finding, and how many were wanted.
    pub fn batch(
        &self,
        batch: &Batch,
        is_wanted: &dyn Fn(Row) -> bool,
    ) -> Result<(Vec<RowOutcome>, u64)> {
        let (mut outcomes, mut scanned) = (Vec::new(), 0);
        for segment in &batch.segments {
            let Some(plan) =
                self.scope.plan(&segment.table).filter(|plan| !plan.columns.is_empty())
            else {
                continue;
            };
            let (first, doubts) = (outcomes.len(), self.doubts.in_table(&segment.table.name));
            for row in batch.rows_of(segment).filter(|&row| is_wanted(row)) {
                scanned += 1;
                outcomes.extend(self.row(
                    &plan,
                    row,
                    doubts.and_then(|doubts| doubts.get(&row.key())).map_or(&[], Vec::as_slice),
                ));
            }
            self.spare_typed_json(&mut outcomes[first..])?;
            self.add_posts(&plan, &mut outcomes[first..])?;
            self.mark_filtered_authors(&plan, &mut outcomes[first..])?;
        }
        outcomes.retain(|outcome| self.scope.has_post(outcome.post.as_ref()));
        outcomes.extend(
            batch.unread.iter().filter_map(|(table, span)| {
                self.unread_statement(table, &batch.bytes[span.clone()])
            }),
        );
        Ok((outcomes, scanned))
    }

    fn row(&self, plan: &Plan, row: Row, backups: &[CellBackup]) -> Option<RowOutcome> {
        let (table, may_match) = (row.table, |bytes: &[u8]| self.mender.prefilter.may_match(bytes));
        let name = || plan.name.and_then(|column| row.cell(column)).unwrap_or_default();
        let is_about_files = |name: &[u8]| {
            name == b"_wp_attached_file"
                || queries::ATTACHMENT_SIZES.only.is_some_and(|filter| filter.passes(name))
        };
        let is_always_read = !backups.is_empty()
            || (plan.role == "postmeta"
                && self.mender.reads_attachments(plan.site)
                && (is_about_files(&name()) || *name() == *b"_thumbnail_id"));
        if !(is_always_read || row.may_hold(may_match))
            || (plan.role == "options" && self.scope.skips_option(&name()))
        {
            return None;
        }
        let state = |column: usize| {
            let backup =
                backups.iter().find(|backup| backup.column == table.columns[column].name)?;
            Some(doubts::state(backup, &table.columns[column], row.cell(column).as_deref()))
        };
        let old = |column: usize| {
            if let Some(State::Written(old)) = state(column) {
                Some(Cow::Borrowed(old))
            } else {
                row.cell(column)
            }
        };
        let post_id =
            plan.post_id.and_then(|column| row.cell(column)).map_or(0, |id| site::id(&id));
        let key = if self.mender.needs_row_keys() { row.key().to_string() } else { String::new() };

        let row_name = name();
        let is_record =
            plan.is_log || (plan.role == "options" && self.scope.spares_option(&row_name));
        let mut cells = Vec::new();
        for &(column, treatment) in &plan.columns {
            let described = &table.columns[column];
            let is_meta_value = plan.role == "postmeta" && described.name == "meta_value";
            if !(is_always_read && (is_meta_value || !backups.is_empty())
                || row.cell_may_hold(column, may_match))
            {
                continue;
            }
            let origin = Origin {
                site: plan.site,
                table: &table.name,
                key: &key,
                column: &described.name,
                role: plan.role,
                name: &row_name,
                attachment: (is_meta_value && is_about_files(&name())).then_some(post_id),
                is_thumbnail_id: is_meta_value && *name() == *b"_thumbnail_id",
            };
            let unreadable = row.unreadable(column);
            let Some(value) = old(column).or(unreadable.map(Cow::Borrowed)) else { continue };
            let (mut findings, mut change) =
                readings::mend(self.mender, value, described, &origin, self.is_latin1_site);
            if is_record {
                leave_record(&mut findings, &table.name, plan.is_log);
                change = None;
            }
            let refusal = match treatment {
                Treatment::Guid => Some((
                    Action::Left,
                    "a guid identifies its post to feed readers; --include-guid changes it",
                )),
                Treatment::Key => Some((Action::Skipped, "the column is part of the table's key")),
                Treatment::Edit => unreadable.map(|_| (Action::Skipped, UNREADABLE)),
            };
            if let Some((action, reason)) = refusal {
                findings.retain(|finding| {
                    treatment != Treatment::Guid || finding.action == Action::Fixed
                });
                findings.iter_mut().for_each(|finding| finding.withdraw(action, reason));
                change = None;
            }
            cells.extend((!findings.is_empty() || change.is_some()).then_some(CellOutcome {
                column,
                findings,
                change,
                is_derived: false,
            }));
        }
        derived::add(
            self.mender,
            table,
            plan,
            &|column| old(column).map(Cow::into_owned),
            &mut cells,
        );

        for column in (0..table.columns.len()).filter(|_| !backups.is_empty()) {
            if let Some(State::Unknown) = state(column) {
                let reason = "someone edited it after the run stopped, so whether it had been changed cannot be told";
                cells.retain(|cell| cell.column != column);
                cells.push(CellOutcome::remarks(
                    column,
                    vec![Finding::new(self.mender.name(), Action::Conflict, reason)],
                ));
            }
        }
        for cell in
            cells.iter_mut().filter(|cell| matches!(state(cell.column), Some(State::Written(_))))
        {
            cell.change
                .iter_mut()
                .for_each(|change| change.written = row.cell(cell.column).map(Cow::into_owned));
        }
        let mut outcome = Some(cells)
            .filter(|cells| !cells.is_empty())
            .map(|cells| RowOutcome::of(row, cells))?;
        (outcome.post_id, outcome.is_elementor_data) = (post_id, name().starts_with(b"_elementor"));
        if !plan.post_fields.is_empty() && (outcome.is_listed() || self.scope.needs_posts()) {
            outcome.post =
                Some(Post::from_cells(|at| plan.post_fields[at].and_then(old).unwrap_or_default()));
        }
        Some(outcome)
    }

    fn spare_typed_json(&self, outcomes: &mut [RowOutcome]) -> Result<()> {
        for row in outcomes {
            let mut survives = true;
            for (column, change) in row.changes().filter(|(_, change)| change.written.is_none()) {
                survives &= self.opened.source.survives_as_text(
                    &row.table,
                    &row.key,
                    column,
                    &change.old,
                )?;
            }
            if !survives {
                row.withdraw(Action::Skipped, "the JSON holds a decimal, a time or a blob that SQL put there, and that would lose its type or precision");
            }
        }
        Ok(())
    }

    fn add_posts(&self, plan: &Plan, outcomes: &mut [RowOutcome]) -> Result<()> {
        let Opened { source, network, .. } = self.opened;
        let site = &network.sites[plan.site];
        let lacks_post = |outcome: &RowOutcome| {
            outcome.post_id > 0
                && outcome.post.is_none()
                && (outcome.is_listed() || self.scope.needs_posts())
        };
        if outcomes.iter().any(lacks_post) {
            let posts = Post::find(
                source,
                site,
                outcomes
                    .iter()
                    .filter(|outcome| lacks_post(outcome))
                    .map(|outcome| outcome.post_id),
            )?;
            outcomes
                .iter_mut()
                .filter(|outcome| outcome.post.is_none())
                .for_each(|outcome| outcome.post = posts.get(&outcome.post_id).cloned());
        }
        network.add_permalinks(
            source,
            site,
            &mut outcomes
                .iter_mut()
                .filter_map(|outcome| outcome.post.as_mut())
                .collect::<Vec<_>>(),
        )
    }

    fn mark_filtered_authors(&self, plan: &Plan, outcomes: &mut [RowOutcome]) -> Result<()> {
        let Opened { source, network, .. } = self.opened;
        let has_raw_html = |outcome: &&mut RowOutcome| {
            plan.role == "posts"
                && outcome.is_changed()
                && outcome.findings().any(|(_, finding)| finding.needs_unfiltered_html)
        };
        let posts =
            outcomes.iter_mut().filter(has_raw_html).filter_map(|outcome| outcome.post.as_mut());
        let posts: Vec<&mut Post> = posts.filter(|post| post.kind != "revision").collect();
        if posts.is_empty() {
            return Ok(());
        }
        let authors = posts.iter().map(|post| post.author);
        let filtered = network.filtered_authors(source, &network.sites[plan.site], authors)?;
        for post in posts {
            post.has_filtered_author = filtered.contains(&post.author);
        }
        Ok(())
    }

    /// A statement such as `INSERT … SET` is passed through, but its matches are not passed over.
    fn unread_statement(&self, table: &str, sql: &[u8]) -> Option<RowOutcome> {
        let database =
            self.opened.source.table(table).map(|known| known.database.clone()).unwrap_or_default();
        let table = Arc::new(Table {
            database,
            name: table.to_owned(),
            columns: vec![Default::default()],
            ..Table::default()
        });
        let mut findings = self
            .scope
            .has_table(&table)
            .then(|| self.mender.mend(sql, &Origin::default()).findings)?;
        findings.retain(|finding| matches!(finding.action, Action::Fixed | Action::Skipped));
        findings.iter_mut().for_each(|finding| {
            (finding.action, finding.reason) = (Action::Skipped, UNREADABLE.into())
        });
        (!findings.is_empty()).then(|| {
            RowOutcome::apart(table, Key::default(), vec![CellOutcome::remarks(0, findings)])
        })
    }
}
