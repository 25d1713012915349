//! The rows that a killed run had backed up, and may or may not have written.
//!
//! A cell that holds what the run meant to write is judged from its backup, so the resumed run
//! reports it as an unbroken one would, and applies nothing twice.

use std::collections::HashMap;

use anyhow::Result;

use crate::journal::backups::{Backups, CellBackup, Frame};
use crate::journal::digest;
use crate::store::{Column, Key, Kind};

#[derive(Default)]
pub struct Unconfirmed {
    by_table: HashMap<String, HashMap<Key, Vec<CellBackup>>>,
    /// Rows without a key cannot be told from their twins, so these frames are rolled back instead.
    pub keyless: Vec<Frame>,
}

pub enum State<'a> {
    Untouched,
    /// With its old bytes.
    Written(&'a [u8]),
    /// It holds something else, or its backup is damaged.
    Unknown,
}

/// MySQL respells native JSON, so there the digest is of the meaning.
pub fn digest_of(column: &Column, value: &[u8]) -> String {
    let parsed = (column.kind == Kind::Json)
        .then(|| serde_json::from_slice::<serde_json::Value>(value).ok())
        .flatten();
    parsed.map_or_else(|| digest(value), |json| digest(json.to_string().as_bytes()))
}

pub fn state<'a>(backup: &'a CellBackup, column: &Column, current: Option<&[u8]>) -> State<'a> {
    match (current, &backup.old) {
        (Some(current), Some(old)) if digest_of(column, current) == backup.new_digest => {
            State::Written(old)
        }
        (Some(current), _) if digest(current) == backup.old_digest => State::Untouched,
        _ => State::Unknown,
    }
}

impl Unconfirmed {
    pub fn after(backups: &Backups, settled: u64) -> Result<Self> {
        let mut unconfirmed = Self::default();
        for &extent in backups
            .frames
            .iter()
            .filter(|extent| extent.start >= settled)
        {
            let frame = backups.frame(extent)?;
            if frame.rows.iter().any(|row| row.keyless.is_some()) {
                unconfirmed.keyless.push(frame);
            } else if !frame.rows.is_empty() {
                let rows = frame
                    .rows
                    .into_iter()
                    .map(|row| (Key::parse(&row.key), row.cells));
                unconfirmed
                    .by_table
                    .entry(frame.table)
                    .or_default()
                    .extend(rows);
            }
        }
        Ok(unconfirmed)
    }

    pub fn in_table(&self, table: &str) -> Option<&HashMap<Key, Vec<CellBackup>>> {
        self.by_table.get(table)
    }

    pub fn count_by_table(&self) -> HashMap<String, usize> {
        self.by_table
            .iter()
            .map(|(table, rows)| (table.clone(), rows.len()))
            .collect()
    }
}
