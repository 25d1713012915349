//! Foresees clashes on unique keys, so that a dry run and a dump agree with the server.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet, hash_map};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use anyhow::Result;

use crate::finding::Action;
use crate::run::outcome::RowOutcome;
use crate::store::{Kind, Store, Table, UniqueEntry};

/// So many of a table's entries are weighed at a time.
const ENTRIES_A_GROUP: usize = 10_000;

/// Digests of the entries of each table in which a unique value changes. A table is read when
/// first needed.
#[derive(Default)]
pub struct UniqueKeys(HashMap<String, HashSet<u64>>);

impl UniqueKeys {
    /// Withdraws each change that would clash. Rows come in the order in which they are written.
    pub fn check(&mut self, store: &dyn Store, rows: &mut [RowOutcome]) -> Result<()> {
        let is_concerned = |row: &&mut RowOutcome| !row.unique.is_empty() && row.is_changed();
        let mut rows: Vec<_> = rows.iter_mut().filter(is_concerned).collect();
        for rows in rows.chunk_by_mut(|one, other| one.table.name == other.table.name) {
            if store.is_whole() {
                self.check_table(store, rows)?;
                continue;
            }
            for row in rows {
                row.withdraw(Action::Skipped, "the column must be unique, which cannot be checked in a stream; give the dump as a file");
            }
        }
        Ok(())
    }

    fn check_table(&mut self, store: &dyn Store, rows: &mut [&mut RowOutcome]) -> Result<()> {
        let table = &rows[0].table;
        let taken = match self.0.entry(table.name.clone()) {
            hash_map::Entry::Occupied(known) => known.into_mut(),
            hash_map::Entry::Vacant(unknown) => unknown.insert(read(store, table)?),
        };
        let changes = rows.iter().flat_map(|row| &row.unique);
        let entries: Vec<_> = changes
            .flat_map(|change| [&change.old, &change.new])
            .collect();
        let digests = digests(store, table, &entries)?;
        let (mut rest, _) = digests.as_chunks::<2>();
        for row in rows {
            let changes;
            (changes, rest) = rest.split_at(row.unique.len());
            if changes
                .iter()
                .any(|[old, new]| old != new && taken.contains(new))
            {
                row.withdraw(
                    Action::Skipped,
                    "another row already has the new value, which must be unique",
                );
                continue;
            }
            for [old, new] in changes {
                taken.remove(old);
                taken.insert(*new);
            }
        }
        Ok(())
    }
}

/// They are equal where the columns' collations see no difference.
fn digests(store: &dyn Store, table: &Table, entries: &[&UniqueEntry]) -> Result<Vec<u64>> {
    let mut hashers = vec![DefaultHasher::new(); entries.len()];
    let mut columns: Vec<_> = table.columns.iter().collect();
    columns.sort_by_key(|column| &column.name);
    for column in columns {
        let values = entries
            .iter()
            .enumerate()
            .filter_map(|(at, entry)| Some((at, entry.value(&column.name)?)));
        let (positions, values): (Vec<usize>, Vec<&[u8]>) = values.unzip();
        let weights: Vec<Cow<[u8]>> = if column.kind == Kind::Text && !values.is_empty() {
            store
                .weights(table, column, &values)?
                .into_iter()
                .map(Cow::Owned)
                .collect()
        } else {
            values.into_iter().map(Cow::Borrowed).collect()
        };
        for (at, weight) in positions.into_iter().zip(weights) {
            (&column.name, weight).hash(&mut hashers[at]);
        }
    }
    Ok(hashers.iter().map(Hasher::finish).collect())
}

fn read(store: &dyn Store, table: &Table) -> Result<HashSet<u64>> {
    let mut taken = HashSet::new();
    let mut waiting = Vec::new();
    let mut weigh = |waiting: &mut Vec<UniqueEntry>| {
        taken.extend(digests(store, table, &Vec::from_iter(&*waiting))?);
        waiting.clear();
        Ok(())
    };
    store.each_row(&Arc::new(table.narrowed(|_| false)), &mut |row| {
        let keys = row.table.unique_keys.iter();
        waiting.extend(
            keys.filter_map(|key| UniqueEntry::of(row.table, key, |column| row.cell(column))),
        );
        if waiting.len() >= ENTRIES_A_GROUP {
            weigh(&mut waiting)
        } else {
            Ok(())
        }
    })?;
    weigh(&mut waiting)?;
    Ok(taken)
}
