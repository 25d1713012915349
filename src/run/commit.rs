//! Writes one batch to a live database: lock, check, back up, report, update, commit.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use anyhow::{Context, Result};

use super::inspect::Inspector;
use super::outcome::RowOutcome;
use super::recorder::Recorder;
use crate::finding::Action;
use crate::store::mysql::{Connection, Rejection, is_transient};
use crate::store::{Key, Row};

const ATTEMPTS: u32 = 6;
const EDITED: &str =
    "someone changed or deleted the row while it was being mended; run again to mend it";

/// Runs `work` in a transaction, and again after a deadlock or a lock timeout.
pub fn in_transaction<T>(
    connection: &mut Connection,
    mut work: impl FnMut(&mut Connection) -> Result<T>,
) -> Result<T> {
    let mut attempt = 1;
    loop {
        connection.begin()?;
        match work(connection).and_then(|result| connection.commit().map(|()| result)) {
            Err(error) if is_transient(&error) && attempt < ATTEMPTS => connection.roll_back()?,
            Err(error) if is_transient(&error) => {
                return Err(error)
                    .context(format!("rows stayed locked through {ATTEMPTS} attempts"));
            }
            result => return result,
        }
        std::thread::sleep(Duration::from_millis(50 << attempt));
        attempt += 1;
    }
}

/// Afterwards, `rows` say what really happened.
pub fn write(
    connection: &mut Connection,
    inspector: &Inspector,
    recorder: &mut Recorder,
    rows: &mut Vec<RowOutcome>,
) -> Result<()> {
    let Some(table) = rows.iter().find(|row| row.is_changed()).map(|row| row.table.clone()) else {
        return recorder.report(rows).and_then(|_| recorder.sync_reports());
    };
    let (backups_length, mut reported) = (recorder.backups.len(), None);
    in_transaction(connection, |connection| {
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
            *copies.entry(&row.key).and_modify(|copies| *copies += 1).or_insert(1) == 1
        });
        let distinct: Vec<_> = distinct.into_iter().map(|row| (row, copies[&row.key])).collect();
        recorder.back_up(&distinct)?;
        let lengths = *reported.insert(recorder.report(rows)?);
        recorder.sync_reports()?;

        let updates: Vec<_> =
            distinct.iter().filter_map(|(row, copies)| row.update(*copies)).collect();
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
    let Some(table) = changed.first().map(|row| row.table.clone()) else { return Ok(()) };
    let locked =
        connection.fetch(&table, &changed.iter().map(|row| &row.key).collect::<Vec<_>>(), true)?;
    let current: HashMap<Key, Row> = locked.rows().map(|row| (row.key(), row)).collect();
    let is_as_read = |row: &RowOutcome| {
        current.get(&row.key).is_some_and(|now| {
            row.changes()
                .all(|(column, change)| now.cell(column).as_deref() == Some(change.current()))
        })
    };
    let stale: HashSet<Key> =
        changed.into_iter().filter(|row| !is_as_read(row)).map(|row| row.key.clone()).collect();
    if stale.is_empty() {
        return Ok(());
    }
    let (fresh, _) = inspector.batch(&locked, &|row| stale.contains(&row.key()))?;
    let mut fresh: HashMap<Key, RowOutcome> =
        fresh.into_iter().map(|row| (row.key.clone(), row)).collect();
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
