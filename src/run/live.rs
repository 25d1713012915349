//! A pass over a live database.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::commit;
use super::outcome::RowOutcome;
use super::pass::Pass;
use super::position::Position;
use super::recorder::Recorder;
use super::unique::UniqueKeys;
use crate::finding::Action;
use crate::journal::Status;
use crate::pipeline;
use crate::site::queries;
use crate::store::mysql::{Connection, Export, Login, Stretch};
use crate::store::{Batch, Key, Table};

/// The changes to a table without a key are made in one transaction, and wait in memory for it.
const MAX_KEYLESS_BYTES: usize = 32 << 20;
/// How often a checkpoint is saved while nothing is written.
const IDLE_CHECKPOINT: Duration = Duration::from_secs(1);

/// The tables from the pass's start on. Unless `is_whole`, they have only the columns needed.
fn tables(pass: &Pass, is_whole: bool) -> Vec<Arc<Table>> {
    let scope = pass.inspector.scope;
    let is_ahead = |table: &Table| {
        is_whole
            || pass
                .start
                .as_ref()
                .is_none_or(|start| scope.rank(&table.name) >= scope.rank(&start.table))
    };
    let tables = scope
        .tables(&pass.inspector.opened.source)
        .into_iter()
        .filter(|table| !table.is_view && is_ahead(table));
    tables
        .filter_map(|table| {
            if is_whole { Some(table.clone()) } else { pass.inspector.narrow(table).map(Arc::new) }
        })
        .collect()
}

/// What is left of a batch once it has been inspected.
pub struct Page {
    table: Arc<Table>,
    pub outcomes: Vec<RowOutcome>,
    rows: u64,
    /// The last row's key, unless the table ends here.
    last: Option<Key>,
    ends_table: bool,
    /// Only for an export.
    batch: Option<Batch>,
}

/// A stretch is cut to about what its reader can have waiting, so that all readers stay busy.
const STRETCH_BYTES: u64 = 7 << 20;
const STRETCH_BATCHES: u64 = 3;
/// While one waits for the server's disk, the others go on. More would cost too much memory.
const READERS: usize = 3;

/// Gives `sink` the pages in order. `is_whole` reads every row and column, for an export.
pub fn scan(
    pass: &Pass,
    login: &Login,
    is_whole: bool,
    mut sink: impl FnMut(Page) -> Result<bool>,
) -> Result<bool> {
    let (job, mut first) = (pass.job, Connection::open(login)?);
    let (estimates, mut stretches, mut total) = (first.estimates()?, Vec::new(), 0);
    for table in tables(pass, is_whole) {
        let (mut whole, (rows, bytes)) =
            (Stretch::whole(&table), estimates.get(&table.name).copied().unwrap_or_default());
        whole.after = pass
            .start
            .as_ref()
            .filter(|start| !is_whole && start.table == table.name)
            .and_then(|start| start.after.clone());
        let count =
            (bytes / STRETCH_BYTES).max(rows / (STRETCH_BATCHES * job.batch_size.max(1000) as u64));
        stretches.extend(first.cut(whole, count)?);
        total += rows;
    }
    pass.observer.stage(pass.stage, Some(total));
    let max_packet = first.max_packet();
    // A run that pauses is to spare the server, and one that writes waits for its writer anyway.
    let is_alone = !job.pause.is_zero() || (job.writes_to_database() && pass.is_final);
    let helpers = if is_alone { 0 } else { READERS - 1 };
    // An account may be allowed only a few connections.
    let readers = std::iter::once(first)
        .chain((0..helpers).map_while(|_| Connection::open(login).ok()))
        .collect();
    let inspect = |batch: Batch| {
        let plan = pass.inspector.scope.plan(&batch.segments[0].table);
        if plan.is_some_and(|plan| plan.role == "posts") {
            pass.inspector.opened.source.keep(&batch, &queries::POSTS);
        }
        let (mut outcomes, _) =
            pass.inspector.batch(&batch, &|row| !is_whole || pass.is_ahead(row))?;
        for row in outcomes.iter_mut().filter(|_| !is_whole) {
            if let Some(objection) = row.update(1).and_then(|update| update.objection(max_packet)) {
                row.withdraw(Action::Skipped, objection);
            }
            if job.dry_run && row.table.has_usable_key() {
                row.forget_values();
            }
        }
        let (table, ends_table) = (batch.segments[0].table.clone(), batch.ends_table);
        let last = batch.rows().next_back().filter(|_| !ends_table).map(|row| row.key());
        let rows = batch.rows_of(&batch.segments[0]).len() as u64;
        Ok(Page { rows, table, outcomes, last, ends_table, batch: is_whole.then_some(batch) })
    };
    let read =
        |reader: &mut Connection, stretch: &Stretch, emit: &mut dyn FnMut(Result<Page>) -> bool| {
            reader.scan(stretch, job.batch_size, &mut |batch| emit(inspect(batch)))
        };
    pipeline::in_lanes(readers, &stretches, read, |page| {
        pass.observer.advance(&page.table.name, page.rows);
        sink(page)
    })
}

struct Progress {
    /// The names of the tables to scan, in order.
    tables: Vec<String>,
    room: Option<u64>,
    /// The outcomes so far of a table without a key, the rows scanned, and the bytes of the changes.
    keyless: (Vec<RowOutcome>, u64, usize),
}

impl Progress {
    /// The outcomes that are ready to be written, cut to the limit, and where the run then stands.
    /// A table without a key has no place to stop at before its end.
    fn take(&mut self, page: Page) -> Option<(Vec<RowOutcome>, u64, Option<Position>)> {
        let Page { table, outcomes: mut rows, rows: mut scanned, mut last, ends_table, .. } = page;
        if table.has_usable_key() {
            let mut listed = rows.iter().enumerate().filter(|(_, row)| row.is_listed());
            if let Some((at, row)) =
                self.room.and_then(|room| listed.nth(room.checked_sub(1)? as usize))
            {
                (last, scanned) = (Some(row.key.clone()), row.offset as u64 + 1);
                rows.truncate(at + 1);
            }
        } else {
            let (gathered, count, bytes) = &mut self.keyless;
            *bytes += rows
                .iter()
                .flat_map(RowOutcome::changes)
                .map(|(_, change)| change.old.len())
                .sum::<usize>();
            *count += scanned;
            gathered.append(&mut rows);
            if *bytes > MAX_KEYLESS_BYTES {
                let reason = "the table has no key, and too much of it would change at once; give it a primary key";
                gathered.iter_mut().for_each(|row| row.withdraw(Action::Skipped, reason));
            }
            ends_table.then_some(())?;
            (rows, scanned, _) = std::mem::take(&mut self.keyless);
            refuse_chains(&mut rows);
        }
        self.room = self.room.map(|room| {
            room.saturating_sub(rows.iter().filter(|row| row.is_listed()).count() as u64)
        });
        let next_table = || {
            self.tables
                .iter()
                .skip_while(|name| **name != table.name)
                .nth(1)
                .map(|name| Position { table: name.clone(), after: None })
        };
        Some((
            rows,
            scanned,
            last.map(|key| Position { table: table.name.clone(), after: Some(key) })
                .or_else(next_table),
        ))
    }
}

/// If one row's new form is another's old, no undo could tell them apart.
fn refuse_chains(rows: &mut [RowOutcome]) {
    let changing: HashSet<_> =
        rows.iter().filter(|row| row.is_changed()).map(|row| row.key.clone()).collect();
    for row in
        rows.iter_mut().filter(|row| row.new_key.as_ref().is_some_and(|key| changing.contains(key)))
    {
        row.withdraw(Action::Skipped, "the table has no key, and the row would become a twin of another that changes; give it a primary key");
    }
}

pub fn run(
    pass: &Pass,
    login: &Login,
    writer: &mut Connection,
    recorder: &mut Recorder,
) -> Result<Status> {
    let (job, inspector) = (pass.job, &pass.inspector);
    let names = tables(pass, false).iter().map(|table| table.name.clone()).collect();
    let mut progress = Progress { tables: names, room: pass.limit, keyless: Default::default() };
    let (mut unique, mut status, mut saved) =
        (UniqueKeys::default(), Status::Finished, Instant::now());
    scan(pass, login, false, |page| {
        if pass.stop.load(Ordering::Relaxed) {
            status = Status::Interrupted;
            return Ok(false);
        }
        let table = page.table.name.clone();
        let Some((mut rows, scanned, position)) = progress.take(page) else { return Ok(true) };

        unique.check(&inspector.opened.source, &mut rows)?;
        let is_written = !job.dry_run && rows.iter().any(RowOutcome::is_changed);
        if job.dry_run {
            recorder.report(&rows).map(drop)
        } else {
            commit::write(writer, inspector, recorder, &mut rows)
        }?;
        recorder.count(&rows, scanned)?;

        let doubts = inspector
            .doubts
            .in_table(&table)
            .filter(|_| position.as_ref().is_some_and(|position| position.table == table));
        recorder.settle_doubts(
            &table,
            doubts.map(|doubts| rows.iter().filter(|row| doubts.contains_key(&row.key)).count()),
        );
        // The last batch is checkpointed together with the run's end.
        let Some(position) = position else { return Ok(true) };
        recorder.checkpoint.position = Some(position.spelled(inspector.scope));
        if is_written || saved.elapsed() > IDLE_CHECKPOINT {
            recorder.save_checkpoint()?;
            saved = Instant::now();
        }
        if progress.room == Some(0) {
            status = Status::Stopped;
            return Ok(false);
        }
        let resume_at = Instant::now() + job.pause;
        while !pass.stop.load(Ordering::Relaxed)
            && (is_written || scanned > 0)
            && Instant::now() < resume_at
        {
            std::thread::sleep((resume_at - Instant::now()).min(Duration::from_millis(50)));
        }
        Ok(true)
    })?;
    Ok(status)
}

/// Writes the tables in scope as a dump, mended, and changes nothing.
pub fn export(
    pass: &Pass,
    login: &Login,
    connection: &mut Connection,
    recorder: &mut Recorder,
    mut export: Export,
) -> Result<Status> {
    let (mut unique, mut starts_table) = (UniqueKeys::default(), true);
    let is_whole = scan(pass, login, true, |page| {
        let Page { batch: Some(batch), outcomes: mut rows, rows: scanned, .. } = page else {
            return Ok(true);
        };
        if std::mem::replace(&mut starts_table, batch.ends_table) {
            export.start_table(connection, &batch.segments[0].table)?;
        }
        unique.check(&pass.inspector.opened.source, &mut rows)?;
        let mut outcomes = rows.iter().peekable();
        for row in batch.rows() {
            let outcome = outcomes.next_if(|outcome| outcome.offset == row.offset());
            export.add(row, |column| outcome?.new_value(column))?;
        }
        recorder.report(&rows)?;
        recorder.count(&rows, scanned)?;
        Ok(!pass.stop.load(Ordering::Relaxed))
    })?;
    if !is_whole {
        return Ok(Status::Interrupted);
    }
    recorder.sync_reports()?;
    export.finish().map(|()| Status::Finished)
}
