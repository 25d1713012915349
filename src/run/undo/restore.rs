//! Puts one frame of backups back, into the cells that still hold what the run wrote.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;

use crate::journal::backups::{Frame, RowBackup};
use crate::run::resume::unconfirmed::{State, digest_of, state};
use crate::store::mysql::{CellUpdate, Connection, Locking, Rejection, RowUpdate};
use crate::store::{Key, Kind, Row, Table};

/// Something that an undo had to leave.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Left {
    pub table: String,
    pub key: String,
    pub column: String,
    pub reason: String,
}

#[derive(Default)]
pub struct Restored {
    pub cells: u64,
    pub left: Vec<Left>,
}

const CHANGED: &str = "it has been changed since the run";

impl Restored {
    fn leave(&mut self, table: &str, row: &RowBackup, column: &str, reason: &str) {
        self.left.push(Left {
            table: table.into(),
            key: row.key.clone(),
            column: column.into(),
            reason: reason.into(),
        });
    }

    fn leave_row(&mut self, table: &str, row: &RowBackup, reason: &str) {
        for cell in row.cells.iter() {
            self.leave(table, row, &cell.column, reason);
        }
    }
}

/// MySQL respells native JSON, so a row without a key has another digest than the run expected.
/// It is the row that would have its old digest again with its old cells. The result is by old key.
fn respelled_keys(
    connection: &mut Connection,
    table: &Arc<Table>,
    frame: &Frame,
) -> Result<HashMap<String, Key>> {
    let mut by_json: HashMap<(usize, String), Vec<&RowBackup>> = HashMap::new();
    for backup in frame.rows.iter().filter(|row| row.keyless.is_some()) {
        let cells = backup
            .cells
            .iter()
            .filter_map(|cell| Some((table.column(&cell.column)?, cell.new_digest.clone())));
        if let Some(json) = cells
            .into_iter()
            .find(|(column, _)| table.columns[*column].kind == Kind::Json)
        {
            by_json.entry(json).or_default().push(backup);
        }
    }
    let mut keys = HashMap::new();
    if by_json.is_empty() {
        return Ok(keys);
    }
    connection.each_row(table, &mut |row| {
        for (column, described) in table
            .columns
            .iter()
            .enumerate()
            .filter(|(_, column)| column.kind == Kind::Json)
        {
            let json = (
                column,
                digest_of(described, row.plain(column).unwrap_or_default()),
            );
            let candidates = by_json.get(&json).into_iter().flatten();
            let matching = candidates
                .filter(|backup| key_when_restored(row, backup).to_string() == backup.key);
            keys.extend(matching.map(|backup| (backup.key.clone(), row.key())));
        }
        Ok(())
    })?;
    Ok(keys)
}

fn key_when_restored(row: Row, backup: &RowBackup) -> Key {
    Key::of_whole_row(row.table, |column| {
        let cell = backup
            .cells
            .iter()
            .find(|cell| cell.column == row.table.columns[column].name);
        cell.map_or(row.plain(column), |cell| cell.old.as_deref())
    })
}

/// Doing it twice changes nothing more. `table` is `None` if it has been dropped.
pub fn frame(
    connection: &mut Connection,
    table: Option<&Arc<Table>>,
    frame: &Frame,
    dry_run: bool,
) -> Result<Restored> {
    let fits = |table: &&Arc<Table>| {
        let has_same_key = |row: &RowBackup| {
            if row.keyless.is_some() {
                !table.has_usable_key()
            } else {
                Key::parse(&row.key).fits(table)
            }
        };
        frame.rows.iter().all(|row| {
            has_same_key(row)
                && row
                    .cells
                    .iter()
                    .all(|cell| table.column(&cell.column).is_some())
        })
    };
    let Some(table) = table.filter(fits) else {
        let mut restored = Restored::default();
        for row in frame.rows.iter() {
            restored.leave_row(
                &frame.table,
                row,
                "the table is gone, or its key or columns have changed",
            );
        }
        return Ok(restored);
    };
    let is_backed_up = |index: usize| {
        frame
            .rows
            .iter()
            .flat_map(|row| &row.cells)
            .any(|cell| cell.column == table.columns[index].name)
    };
    let table = Arc::new(table.narrowed(is_backed_up));
    let respelled = respelled_keys(connection, &table, frame)?;
    // In reverse, so that a unique value is free again before its former row takes it back.
    let rows: Vec<_> = frame
        .rows
        .iter()
        .rev()
        .map(|row| {
            (
                row,
                Key::parse(&row.key),
                row.keyless.as_ref().map(|keyless| {
                    respelled
                        .get(&row.key)
                        .cloned()
                        .unwrap_or_else(|| Key::parse(&keyless.new_key))
                }),
            )
        })
        .collect();
    let keys: Vec<&Key> = rows
        .iter()
        .flat_map(|(_, key, new_key)| std::iter::once(key).chain(new_key))
        .collect();
    connection.in_transaction(|connection| {
        let batch = connection.fetch(
            &table,
            &keys,
            if dry_run {
                Locking::None
            } else {
                Locking::ForUpdate
            },
        )?;
        let mut current: HashMap<Key, (Row, u64)> = HashMap::new();
        for row in batch.rows() {
            current.entry(row.key()).or_insert((row, 0)).1 += 1;
        }
        let mut restored = Restored::default();
        let mut updates = Vec::new();
        let mut backups = Vec::new();
        for (backup, old_key, new_key) in &rows {
            let key = new_key.as_ref().unwrap_or(old_key);
            let as_before = current.get(old_key).map_or(0, |(_, count)| *count);
            let wanted = backup
                .keyless
                .as_ref()
                .map_or(1, |keyless| keyless.copies.saturating_sub(as_before));
            let found = current
                .get(key)
                .map(|&(row, count)| (row, count.min(wanted)));
            if found.map_or(0, |(_, copies)| copies) < wanted {
                restored.leave_row(
                    &table.name,
                    backup,
                    "the row has been changed or deleted since the run",
                );
            }
            let Some((row, copies @ 1..)) = found else {
                continue;
            };
            let mut cells = Vec::new();
            for (cell, column) in backup
                .cells
                .iter()
                .filter_map(|cell| Some((cell, table.column(&cell.column)?)))
            {
                let current = row.plain(column);
                match state(cell, &table.columns[column], current) {
                    State::Written(old) => cells.push(CellUpdate {
                        column,
                        current: current.unwrap_or_default(),
                        new: old,
                    }),
                    State::Untouched => {}
                    State::Unknown => restored.leave(
                        &table.name,
                        backup,
                        &cell.column,
                        if cell.old.is_some() {
                            CHANGED
                        } else {
                            "its backup is damaged"
                        },
                    ),
                }
            }
            if !cells.is_empty() {
                restored.cells += cells.len() as u64 * copies;
                updates.push(RowUpdate { key, cells, copies });
                backups.push(*backup);
            }
        }
        for (at, rejection) in if dry_run {
            Vec::new()
        } else {
            connection.update(&table, &updates)?
        } {
            restored.cells -= updates[at].cells.len() as u64 * updates[at].copies;
            restored.leave_row(
                &table.name,
                backups[at],
                if let Rejection::Refused(reason) = &rejection {
                    reason
                } else {
                    CHANGED
                },
            );
        }
        Ok(restored)
    })
}
