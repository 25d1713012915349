//! Foresees clashes on unique keys, so that a dry run and a dump agree with the server.

use std::borrow::Cow;
use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use anyhow::Result;
use bstr::ByteSlice;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::outcome::RowOutcome;
use crate::finding::Action;
use crate::store::{KeyPart, Kind, Source, Table};

/// A digest of a row's entry in a unique key, equal where the usual collations see no difference.
/// An entry with a NULL in it clashes with nothing.
pub fn entry<'a>(
    table: &Table,
    key: &[KeyPart],
    cell: impl Fn(usize) -> Option<Cow<'a, [u8]>>,
) -> Option<u64> {
    let mut hasher = std::hash::DefaultHasher::new();
    for part in key {
        let (column, value, length) =
            (&table.columns[part.column], cell(part.column)?, part.prefix.unwrap_or(usize::MAX));
        column.name.hash(&mut hasher);
        if column.kind != Kind::Text {
            value[..length.min(value.len())].hash(&mut hasher);
            continue;
        }
        let mut text: String = value.chars().take(length).collect();
        if !column.is_case_sensitive {
            text = text
                .to_lowercase()
                .nfd()
                .filter(|&character| !is_combining_mark(character))
                .collect();
        }
        text.trim_end_matches(' ').hash(&mut hasher);
    }
    Some(hasher.finish())
}

/// The entries of each table in which a unique value changes. A table is read when first needed.
#[derive(Default)]
pub struct UniqueKeys(HashMap<String, HashSet<u64>>);

impl UniqueKeys {
    /// Withdraws each change that would clash. Rows come in the order in which they are written.
    pub fn check(&mut self, source: &Source, rows: &mut [RowOutcome]) -> Result<()> {
        for row in rows.iter_mut().filter(|row| !row.unique.is_empty() && row.is_changed()) {
            if !source.is_whole() {
                row.withdraw(Action::Skipped, "the column must be unique, which cannot be checked in a stream; give the dump as a file");
                continue;
            }
            let entries = match self.0.entry(row.table.name.clone()) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(unknown) => unknown.insert(read(source, &row.table)?),
            };
            if row.unique.iter().any(|(_, new)| entries.contains(new)) {
                row.withdraw(
                    Action::Skipped,
                    "another row already has the new value, which must be unique",
                );
                continue;
            }
            for (old, new) in &row.unique {
                entries.remove(old);
                entries.insert(*new);
            }
        }
        Ok(())
    }
}

fn read(source: &Source, table: &Table) -> Result<HashSet<u64>> {
    let mut entries = HashSet::new();
    source.each_row(&Arc::new(table.narrowed(|_| false)), &mut |row| {
        entries.extend(
            row.table
                .unique_keys
                .iter()
                .filter_map(|key| entry(row.table, key, |column| row.cell(column))),
        );
    })?;
    Ok(entries)
}
