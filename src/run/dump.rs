//! A pass over a dump.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::Result;

use super::outcome::RowOutcome;
use super::pass::Pass;
use super::position::Position;
use super::recorder::Recorder;
use super::unique::UniqueKeys;
use crate::journal::Status;
use crate::pipeline;
use crate::store::dump::{Dump, Output};
use crate::store::{Batch, Key, Row, Table};
use crate::value::Edit;

/// A batch, the outcomes of its rows, and how many of them were scanned.
pub type Inspected = (Batch, Vec<RowOutcome>, u64);

pub fn scan(
    pass: &Pass,
    dump: &Dump,
    end: Option<&Position>,
    mut sink: impl FnMut(&mut Inspected) -> Result<bool> + Send,
) -> Result<bool> {
    pass.observer.stage(pass.stage, dump.size());
    let is_wanted = |row: Row| {
        pass.is_ahead(row)
            && end.is_none_or(|end| end.has_passed(row.table, || row.key(), pass.inspector.scope))
    };
    let work = |batch: Batch| {
        let (mut outcomes, scanned) = pass.inspector.batch(&batch, &is_wanted)?;
        respell_for_dump(&batch, &mut outcomes);
        Ok((batch, outcomes, scanned))
    };
    pipeline::in_turns(dump.batches()?, work, |inspected| {
        let batch = &inspected.0;
        pass.observer.advance(
            batch.segments.last().map_or("", |segment| &segment.table.name),
            batch.bytes.len() as u64,
        );
        sink(inspected)
    })
}

fn respell_for_dump(batch: &Batch, outcomes: &mut [RowOutcome]) {
    let mut rows = batch.rows();
    for outcome in outcomes.iter_mut().filter(|outcome| outcome.is_changed()) {
        let Some(row) = rows.find(|row| row.offset() == outcome.offset) else { return };
        for cell in &mut outcome.cells {
            if let Some(change) = &mut cell.change {
                let edits = row.edits_in_dump(
                    cell.column,
                    &change.new,
                    change.edits.iter().map(|edit| (edit.span.clone(), &edit.bytes[..])),
                );
                change.edits =
                    edits.into_iter().map(|(span, bytes)| Edit { span, bytes }).collect();
            }
        }
    }
}

/// Where a live run would stop for `--limit`. A dump's tables come in another order, so this
/// takes a pass. `None` if the limit is not reached.
pub fn find_end(pass: &Pass, dump: &Dump) -> Result<Option<Position>> {
    let Some(limit) = pass.limit.map(|limit| limit as usize) else { return Ok(None) };
    let (scope, mut first) = (pass.inspector.scope, Vec::<(Arc<Table>, Key)>::new());
    let keep_first = |rows: &mut Vec<(Arc<Table>, Key)>| {
        rows.sort_by(|(a, a_key), (b, b_key)| {
            scope.rank(&a.name).cmp(&scope.rank(&b.name)).then_with(|| a_key.compare(b_key, a))
        });
        rows.truncate(limit);
    };
    scan(pass, dump, None, |(_, outcomes, _)| {
        first.extend(
            outcomes
                .drain(..)
                .filter(RowOutcome::is_listed)
                .map(|outcome| (outcome.table, outcome.key)),
        );
        if first.len() > limit.saturating_mul(2) {
            keep_first(&mut first);
        }
        Ok(!pass.stop.load(Ordering::Relaxed))
    })?;
    keep_first(&mut first);
    Ok(first.get(limit - 1).and_then(|(table, key)| {
        if table.has_usable_key() {
            return Some(Position { table: table.name.clone(), after: Some(key.clone()) });
        }
        let next = scope
            .tables(&pass.inspector.opened.source)
            .into_iter()
            .find(|next| scope.rank(&next.name) > scope.rank(&table.name))?;
        Some(Position { table: next.name.clone(), after: None })
    }))
}

/// Also notes the tables that the run passed over, which in a stream are known only now.
pub fn run(
    pass: &Pass,
    dump: &Dump,
    mut output: Option<Output>,
    recorder: &mut Recorder,
) -> Result<Status> {
    let (end, mut unique) = (find_end(pass, dump)?, UniqueKeys::default());
    let is_whole = scan(pass, dump, end.as_ref(), |(batch, rows, scanned)| {
        let tables =
            batch.segments.iter().map(|segment| &segment.table).filter(|_| dump.is_stream());
        recorder.overlooked.extend(
            tables
                .filter(|table| pass.inspector.scope.overlooks(table))
                .map(|table| table.name.clone()),
        );
        unique.check(&pass.inspector.opened.source, rows)?;
        recorder.report(rows)?;
        recorder.count(rows, *scanned)?;
        if let Some(output) = &mut output {
            let edits =
                rows.iter().flat_map(RowOutcome::changes).flat_map(|(_, change)| &change.edits);
            output.write_edited(
                &batch.bytes,
                edits.map(|edit| (edit.span.clone(), &edit.bytes[..])),
            )?;
        }
        Ok(!pass.stop.load(Ordering::Relaxed))
    })?;
    if !is_whole {
        return Ok(Status::Interrupted);
    }
    if let Some(output) = output {
        recorder.sync_reports()?;
        output.finish()?;
    }
    recorder.checkpoint.position = end.map(|end| end.spelled(pass.inspector.scope));
    Ok(if recorder.checkpoint.position.is_some() { Status::Stopped } else { Status::Finished })
}
