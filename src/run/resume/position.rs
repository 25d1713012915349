//! A place in the order of a scan: the posts table first, then the others by name, each by key.

use std::cmp::Ordering;

use anyhow::{Result, bail};

use crate::run::open::Scope;
use crate::store::{Key, Store, Table};

#[derive(Clone, Debug)]
pub struct Position {
    pub table: String,
    /// The last row that is done. `None` is the start of the table.
    pub after: Option<Key>,
}

impl Position {
    /// Reads `ID`, `TABLE:KEY` or `TABLE:`.
    pub fn parse(text: &str, scope: &Scope, store: &dyn Store) -> Result<Self> {
        let known = store.tables().iter().filter_map(|table| {
            Some((
                &table.name[..],
                text.strip_prefix(&table.name)?.strip_prefix(':')?,
            ))
        });
        let (table, key) = known
            .max_by_key(|(table, _)| table.len())
            .or(text.split_once(':'))
            .unwrap_or((&scope.first_table, text));
        let after = (!key.is_empty()).then(|| Key::parse(key));
        match (store.table(table), &after) {
            (None, _) if store.is_whole() => {
                bail!("--start-after-id {text}: there is no table {table}")
            }
            (Some(known), Some(key)) if !key.fits(known) => {
                let columns: Vec<_> = known
                    .key
                    .iter()
                    .map(|&index| &known.columns[index].name[..])
                    .collect();
                bail!(
                    "--start-after-id {text} is not a key of {table}; expected {table}:{}",
                    columns.join(",")
                );
            }
            _ => Ok(Self {
                table: table.to_owned(),
                after,
            }),
        }
    }

    /// The value for `--start-after-id`.
    pub fn spelled(&self, scope: &Scope) -> String {
        match self.after.as_ref().map(Key::to_string).unwrap_or_default() {
            id if self.table == scope.first_table && id.parse::<u64>().is_ok() => id,
            key => format!("{}:{key}", self.table),
        }
    }

    /// Whether a scan that has come this far has passed the row.
    pub fn has_passed(&self, table: &Table, key: impl FnOnce() -> Key, scope: &Scope) -> bool {
        match scope.rank(&table.name).cmp(&scope.rank(&self.table)) {
            Ordering::Equal => self
                .after
                .as_ref()
                .is_some_and(|after| key().compare(after, table).is_le()),
            order => order.is_lt(),
        }
    }
}
