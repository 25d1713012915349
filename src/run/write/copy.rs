//! Writes a mended dump, and changes nothing: a copy of a dump, or an export of a live database.

use anyhow::Result;

use super::recorder::Recorder;
use crate::journal::Status;
use crate::rules::Mender;
use crate::run::outcome::RowOutcome;
use crate::run::scan::{Page, Purpose, Scanner, UniqueKeys};
use crate::store::dump::Output;
use crate::store::mysql::{Connection, SqlExport};

/// A dry run has no `output`.
pub fn of_dump(
    scanner: &Scanner,
    mender: &Mender,
    mut output: Option<Output>,
    recorder: &mut Recorder,
) -> Result<Status> {
    let end = scanner.find_end(mender, "Scanning")?;
    let mut unique = UniqueKeys::default();
    let is_whole = scanner.scan(mender, Purpose::Copy, end.as_ref(), |page| {
        // A stream's tables are known only now.
        if !scanner.store().is_whole() {
            let tables = page.batch.segments.iter().map(|segment| &segment.table);
            let overlooked = tables.filter(|table| scanner.scope.overlooks(table));
            recorder
                .overlooked
                .extend(overlooked.map(|table| table.name.clone()));
        }
        record(scanner, page, &mut unique, recorder)?;
        if let Some(output) = &mut output {
            let edits = page
                .outcomes
                .iter()
                .flat_map(RowOutcome::changes)
                .flat_map(|(_, change)| &change.edits);
            output.write_edited(
                &page.batch.bytes,
                edits.map(|edit| (edit.span.clone(), &edit.bytes[..])),
            )?;
        }
        Ok(!scanner.is_stopped())
    })?;
    if !is_whole {
        return Ok(Status::Interrupted);
    }
    if let Some(output) = output {
        recorder.sync_reports()?;
        output.finish()?;
    }
    recorder.checkpoint.position = end.map(|end| end.spelled(scanner.scope));
    Ok(if recorder.checkpoint.position.is_some() {
        Status::Stopped
    } else {
        Status::Finished
    })
}

pub fn of_database(
    scanner: &Scanner,
    mender: &Mender,
    connection: &mut Connection,
    mut export: SqlExport,
    recorder: &mut Recorder,
) -> Result<Status> {
    let mut unique = UniqueKeys::default();
    let mut starts_table = true;
    let is_whole = scanner.scan(mender, Purpose::Export, None, |page| {
        if starts_table {
            export.start_table(connection, &page.batch.segments[0].table)?;
        }
        starts_table = page.batch.ends_table;
        record(scanner, page, &mut unique, recorder)?;
        let mut outcomes = page.outcomes.iter().peekable();
        for row in page.batch.rows() {
            let outcome = outcomes.next_if(|outcome| outcome.offset == row.offset());
            export.add(row, |column| outcome?.new_value(column))?;
        }
        Ok(!scanner.is_stopped())
    })?;
    if !is_whole {
        return Ok(Status::Interrupted);
    }
    recorder.sync_reports()?;
    export.finish()?;
    Ok(Status::Finished)
}

fn record(
    scanner: &Scanner,
    page: &mut Page,
    unique: &mut UniqueKeys,
    recorder: &mut Recorder,
) -> Result<()> {
    unique.check(scanner.store(), &mut page.outcomes)?;
    recorder.report(&page.outcomes)?;
    recorder.count(&page.outcomes, page.rows_scanned)
}
