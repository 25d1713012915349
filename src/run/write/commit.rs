//! Writes one batch to a live database: lock, check, back up, report, update, commit.

use anyhow::Result;
use std::collections::{HashMap, HashSet};

use super::recorder::Recorder;
use crate::finding::Action;
use crate::run::outcome::RowOutcome;
use crate::run::scan::Inspector;
use crate::store::mysql::{Connection, Locking, Rejection};
use crate::store::{Key, Row};

const EDITED: &str =
    "someone changed or deleted the row while it was being mended; run again to mend it";

/// Afterwards, `rows` say what really happened.
pub fn write(
    connection: &mut Connection,
    inspector: &Inspector,
    recorder: &mut Recorder,
    rows: &mut Vec<RowOutcome>,
) -> Result<()> {
    let Some(table) = rows
        .iter()
        .find(|row| row.is_changed())
        .map(|row| row.table.clone())
    else {
        recorder.report(rows)?;
        return recorder.sync_reports();
    };
    let backups_length = recorder.backups.len();
    let mut reported = None;
    connection.in_transaction(|connection| {
        if let Some(lengths) = reported.take() {
            recorder.retract(lengths)?;
            if table.is_transactional {
                recorder.backups.truncate(backups_length)?;
            }
        }
        if table.has_usable_key() {
            refresh(connection, inspector, rows)?;
        }
        let mut copies: HashMap<&Key, u64> = HashMap::new();
        let mut distinct: Vec<&RowOutcome> = rows.iter().filter(|row| row.is_changed()).collect();
        distinct.retain(|row| {
            *copies
                .entry(&row.key)
                .and_modify(|copies| *copies += 1)
                .or_insert(1)
                == 1
        });
        let distinct: Vec<_> = distinct
            .into_iter()
            .map(|row| (row, copies[&row.key]))
            .collect();
        recorder.back_up(&distinct)?;
        let lengths = *reported.insert(recorder.report(rows)?);
        recorder.sync_reports()?;

        let updates: Vec<_> = distinct
            .iter()
            .filter_map(|(row, copies)| row.update(*copies))
            .collect();
        let rejected = connection.update(&table, &updates)?;
        let rejected: HashMap<Key, Rejection> = rejected
            .into_iter()
            .map(|(at, rejection)| (updates[at].key.clone(), rejection))
            .collect();
        if !rejected.is_empty() {
            for row in rows.iter_mut() {
                match rejected.get(&row.key) {
                    Some(Rejection::ChangedMeanwhile) => row.withdraw(Action::Conflict, EDITED),
                    Some(Rejection::Refused(reason)) => {
                        row.withdraw(Action::Skipped, reason.clone())
                    }
                    None => {}
                }
            }
            recorder.retract(lengths)?;
            recorder.report(rows)?;
            recorder.sync_reports()?;
        }
        Ok(())
    })
}

/// Locks the rows that are to change, and judges anew those that an editor has saved since they
/// were read.
fn refresh(
    connection: &mut Connection,
    inspector: &Inspector,
    rows: &mut Vec<RowOutcome>,
) -> Result<()> {
    let changed: Vec<&RowOutcome> = rows.iter().filter(|row| row.is_changed()).collect();
    let Some(table) = changed.first().map(|row| row.table.clone()) else {
        return Ok(());
    };
    let locked = connection.fetch(
        &table,
        &changed.iter().map(|row| &row.key).collect::<Vec<_>>(),
        Locking::ForUpdate,
    )?;
    let current: HashMap<Key, Row> = locked.rows().map(|row| (row.key(), row)).collect();
    let is_as_read = |row: &RowOutcome| {
        current.get(&row.key).is_some_and(|now| {
            row.changes()
                .all(|(column, change)| now.cell(column).as_deref() == Some(change.current()))
        })
    };
    let stale: HashSet<Key> = changed
        .into_iter()
        .filter(|row| !is_as_read(row))
        .map(|row| row.key.clone())
        .collect();
    if stale.is_empty() {
        return Ok(());
    }
    let (fresh, _) = inspector.batch(&locked, &|row| stale.contains(&row.key()))?;
    let mut fresh: HashMap<Key, RowOutcome> = fresh
        .into_iter()
        .map(|row| (row.key.clone(), row))
        .collect();
    rows.retain_mut(|row| {
        if !stale.contains(&row.key) {
            return true;
        }
        row.withdraw(Action::Conflict, EDITED);
        fresh.remove(&row.key).map(|fresh| *row = fresh).is_some()
            || !current.contains_key(&row.key)
    });
    Ok(())
}
