//! Reads the rows in scope from a store, and has them inspected.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use super::inspect::Inspector;
use crate::finding::Action;
use crate::rules::Mender;
use crate::rules::review::Translation;
use crate::run::job::Job;
use crate::run::observer::Observer;
use crate::run::open::{OpenSite, Scope};
use crate::run::outcome::RowOutcome;
use crate::run::resume::Position;
use crate::run::resume::unconfirmed::Unconfirmed;
use crate::site::post_index::PostIndexes;
use crate::site::{Media, queries};
use crate::store::{Batch, Key, Part, Reading, Row, Store, Table};
use crate::value::Edit;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Nothing is written. The text names the stage.
    LookAhead(&'static str),
    /// Changed rows are sent to a server that takes packets up to this size.
    Update { max_packet: usize },
    /// A dump's bytes are passed on, with edits.
    Copy,
    /// Every row and column is written anew.
    Export,
}

/// What is left of a batch once it has been inspected.
pub struct Page {
    pub outcomes: Vec<RowOutcome>,
    pub rows_scanned: u64,
    /// Its rows are there only for a copy or an export.
    pub batch: Batch,
    /// The last row's key, for an update, unless the table ends here.
    pub last: Option<Key>,
}

#[derive(Clone)]
pub struct Scanner<'a> {
    pub job: &'a Job,
    pub opened: &'a OpenSite,
    pub scope: &'a Scope<'a>,
    /// By site. Empty unless a rule needs it.
    pub media: &'a [Media],
    pub translation: &'a Translation,
    pub posts: &'a PostIndexes,
    pub unconfirmed: &'a Unconfirmed,
    pub start: Option<Position>,
    pub limit: Option<u64>,
    pub observer: &'a dyn Observer,
    pub stop: &'a AtomicBool,
}

impl<'a> Scanner<'a> {
    pub fn store(&self) -> &'a dyn Store {
        &*self.opened.store
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub fn inspector<'i>(&'i self, mender: &'i Mender<'i>) -> Inspector<'i> {
        let config = self.job.location.config.as_ref();
        Inspector {
            opened: self.opened,
            scope: self.scope,
            mender,
            unconfirmed: self.unconfirmed,
            charset: config.and_then(|config| config.text("DB_CHARSET")),
        }
    }

    /// Whether the run still has some of this table before it.
    pub fn has_ahead(&self, table: &str) -> bool {
        self.start
            .as_ref()
            .is_none_or(|start| self.scope.rank(table) >= self.scope.rank(&start.table))
    }

    /// What is to be read, in order.
    pub fn parts(&self, mender: &Mender, purpose: Purpose) -> Vec<Part> {
        let tables = self
            .scope
            .tables(self.store())
            .into_iter()
            .filter(|table| !table.is_view);
        if purpose == Purpose::Export {
            return tables
                .map(|table| Part {
                    table: table.clone(),
                    after: None,
                    wanted: None,
                })
                .collect();
        }
        let part = |table: &Arc<Table>| {
            let start = self
                .start
                .as_ref()
                .filter(|start| start.table == table.name);
            let inspector = self.inspector(mender);
            let narrowed = inspector.narrow(table)?;
            Some(Part {
                // A limit stops at a row, and must know how many came before it.
                wanted: inspector
                    .wanted(table, &narrowed)
                    .filter(|_| self.limit.is_none()),
                table: Arc::new(narrowed),
                after: start.and_then(|start| start.after.clone()),
            })
        };
        tables
            .filter(|table| self.has_ahead(&table.name))
            .filter_map(part)
            .collect()
    }

    /// Gives `sink` the pages in order, until it returns false. Says whether it got to the end.
    /// Rows past `end` are passed over.
    pub fn scan(
        &self,
        mender: &Mender,
        purpose: Purpose,
        end: Option<&Position>,
        sink: impl FnMut(&mut Page) -> Result<bool> + Send,
    ) -> Result<bool> {
        let stage = if let Purpose::LookAhead(stage) = purpose {
            stage
        } else {
            "Scanning"
        };
        let is_writing = matches!(purpose, Purpose::Update { .. }) && self.job.writes_to_database();
        let reading = Reading {
            parts: self.parts(mender, purpose),
            rows_a_batch: self.job.batch_size,
            // A run that pauses is to spare the server, and one that writes waits for its writer anyway.
            is_gentle: is_writing || !self.job.pause.is_zero(),
            start: &|total| self.observer.stage(stage, total),
            advance: &|table, amount| self.observer.advance(table, amount),
        };
        // A server knows its collations, and has started at the right row by itself.
        let is_past_start = purpose != Purpose::Export && self.store().scans_in_order();
        let start = self.start.as_ref().filter(|_| !is_past_start);
        let is_wanted = |row: Row| {
            let has_passed =
                |position: &Position| position.has_passed(row.table, || row.key(), self.scope);
            !start.is_some_and(has_passed) && end.is_none_or(has_passed)
        };
        let inspector = self.inspector(mender);
        self.store().scan(
            reading,
            |batch| self.page(&inspector, batch, purpose, &is_wanted),
            sink,
        )
    }

    fn page(
        &self,
        inspector: &Inspector,
        mut batch: Batch,
        purpose: Purpose,
        is_wanted: &dyn Fn(Row) -> bool,
    ) -> Result<Page> {
        let plan = batch
            .segments
            .first()
            .and_then(|segment| self.scope.plan(&segment.table));
        if plan.is_some_and(|plan| plan.role == "posts") {
            self.store().keep(&batch, &queries::POSTS);
        }
        let (mut outcomes, rows_scanned) = inspector.batch(&batch, is_wanted)?;
        let rows_scanned = rows_scanned + batch.passed_over;
        let mut last = None;
        match purpose {
            Purpose::Export => {}
            Purpose::Copy => respell_for_dump(&batch, &mut outcomes),
            Purpose::LookAhead(_) => batch.forget_rows(),
            Purpose::Update { max_packet } => {
                for row in &mut outcomes {
                    if let Some(objection) = row
                        .update(1)
                        .and_then(|update| update.objection(max_packet))
                    {
                        row.withdraw(Action::Skipped, objection);
                    }
                    if self.job.dry_run && row.table.has_usable_key() {
                        row.forget_values();
                    }
                }
                let reached = batch
                    .reached
                    .take()
                    .or_else(|| Some(batch.rows().next_back()?.key()));
                last = reached.filter(|_| !batch.ends_table);
                batch.forget_rows();
            }
        }
        Ok(Page {
            outcomes,
            rows_scanned,
            batch,
            last,
        })
    }

    /// Where `--limit` stops the run, in a store whose rows come in another order. It takes a
    /// pass to find out. `None` if the limit is not reached, or if the store keeps the order.
    pub fn find_end(&self, mender: &Mender, stage: &'static str) -> Result<Option<Position>> {
        let Some(limit) = self.limit.filter(|_| !self.store().scans_in_order()) else {
            return Ok(None);
        };
        let limit = limit as usize;
        let scope = self.scope;
        let keep_first = |rows: &mut Vec<(Arc<Table>, Key)>| {
            rows.sort_by(|(a, a_key), (b, b_key)| {
                scope
                    .rank(&a.name)
                    .cmp(&scope.rank(&b.name))
                    .then_with(|| a_key.compare(b_key, a))
            });
            rows.truncate(limit);
        };
        let mut first = Vec::new();
        self.scan(mender, Purpose::LookAhead(stage), None, |page| {
            let listed = page.outcomes.drain(..).filter(RowOutcome::is_listed);
            first.extend(listed.map(|outcome| (outcome.table, outcome.key)));
            if first.len() > limit.saturating_mul(2) {
                keep_first(&mut first);
            }
            Ok(!self.is_stopped())
        })?;
        keep_first(&mut first);
        let Some((table, key)) = first.get(limit - 1) else {
            return Ok(None);
        };
        if table.has_usable_key() {
            return Ok(Some(Position {
                table: table.name.clone(),
                after: Some(key.clone()),
            }));
        }
        let mut tables = scope.tables(self.store()).into_iter();
        let next = tables.find(|next| scope.rank(&next.name) > scope.rank(&table.name));
        Ok(next.map(|next| Position {
            table: next.name.clone(),
            after: None,
        }))
    }
}

fn respell_for_dump(batch: &Batch, outcomes: &mut [RowOutcome]) {
    let mut rows = batch.rows();
    for outcome in outcomes.iter_mut().filter(|outcome| outcome.is_changed()) {
        let Some(row) = rows.find(|row| row.offset() == outcome.offset) else {
            return;
        };
        for cell in &mut outcome.cells {
            let Some(change) = &mut cell.change else {
                continue;
            };
            let edits = change
                .edits
                .iter()
                .map(|edit| (edit.span.clone(), &edit.bytes[..]));
            let edits = row.edits_in_dump(cell.column, &change.new, edits);
            change.edits = edits
                .into_iter()
                .map(|(span, bytes)| Edit { span, bytes })
                .collect();
        }
    }
}
