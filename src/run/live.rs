//! A pass over a live database.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::outcome::RowOutcome;
use super::pass::Pass;
use super::position::Position;
use super::recorder::Recorder;
use super::unique::UniqueKeys;
use super::{commit, pipeline};
use crate::finding::Action;
use crate::journal::Status;
use crate::store::mysql::{Connection, Export, Login};
use crate::store::{Batch, Table};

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

/// Gives `sink` each batch with its outcomes, and how many of its rows were scanned.
pub fn scan(
    pass: &Pass,
    login: &Login,
    is_whole: bool,
    mut sink: impl FnMut(Batch, Vec<RowOutcome>, u64) -> Result<bool>,
) -> Result<bool> {
    let (tables, mut reader) = (tables(pass, is_whole), Connection::open(login)?);
    let estimates = reader
        .estimated_rows()?
        .into_iter()
        .filter(|(name, _)| tables.iter().any(|table| table.name == *name));
    pass.observer.stage(pass.stage, Some(estimates.map(|(_, rows)| rows).sum()));
    let read = move |emit: &mut dyn FnMut(Batch) -> bool| {
        let mut goes_on = true;
        for table in &tables {
            let after = pass
                .start
                .as_ref()
                .filter(|start| !is_whole && start.table == table.name)
                .and_then(|start| start.after.as_ref());
            reader.scan(table, after, pass.job.batch_size, &mut |batch| {
                goes_on = emit(batch);
                goes_on
            })?;
            if !goes_on {
                break;
            }
        }
        Ok(())
    };
    let work = |batch: Batch| {
        pass.inspector
            .batch(&batch, &|row| !is_whole || pass.is_ahead(row))
            .map(|inspected| (batch, inspected))
    };
    pipeline::run(read, work, |(batch, (outcomes, scanned))| {
        pass.observer.advance(&batch.segments[0].table.name, batch.rows().count() as u64);
        sink(batch, outcomes, scanned)
    })
}

struct Progress<'a> {
    pass: &'a Pass<'a>,
    /// The names of the tables to scan, in order.
    tables: Vec<String>,
    room: Option<u64>,
    /// The outcomes so far of a table without a key, the rows scanned, and the bytes of the changes.
    keyless: (Vec<RowOutcome>, u64, usize),
}

impl Progress<'_> {
    /// The outcomes that are ready to be written, cut to the limit, and where the run then stands.
    /// A table without a key has no place to stop at before its end.
    fn take(
        &mut self,
        batch: &Batch,
        mut rows: Vec<RowOutcome>,
        mut scanned: u64,
    ) -> Option<(Vec<RowOutcome>, u64, Option<Position>)> {
        let table = &batch.segments[0].table;
        let mut last = batch.rows().next_back().filter(|_| !batch.ends_table).map(|row| row.key());
        if table.has_usable_key() {
            let mut listed = rows.iter().enumerate().filter(|(_, row)| row.is_listed());
            if let Some((at, row)) =
                self.room.and_then(|room| listed.nth(room.checked_sub(1)? as usize))
            {
                (last, scanned) = (
                    Some(row.key.clone()),
                    batch.rows().take_while(|other| other.offset() <= row.offset).count() as u64,
                );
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
            batch.ends_table.then_some(())?;
            (rows, scanned, _) = std::mem::take(&mut self.keyless);
            if self.pass.job.export.is_none() {
                refuse_chains(&mut rows);
            }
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
    let mut progress =
        Progress { pass, tables: names, room: pass.limit, keyless: Default::default() };
    let (mut unique, mut status, mut saved) =
        (UniqueKeys::default(), Status::Finished, Instant::now());
    scan(pass, login, false, |batch, rows, scanned| {
        if pass.stop.load(Ordering::Relaxed) {
            status = Status::Interrupted;
            return Ok(false);
        }
        let Some((mut rows, scanned, position)) = progress.take(&batch, rows, scanned) else {
            return Ok(true);
        };
        let table = batch.segments[0].table.name.clone();
        drop(batch);
        for row in &mut rows {
            if let Some(objection) =
                row.update(1).and_then(|update| update.objection(writer.max_packet()))
            {
                row.withdraw(Action::Skipped, objection);
            }
        }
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
    let is_whole = scan(pass, login, true, |batch, mut rows, scanned| {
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
