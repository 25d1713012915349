//! Questions about a site's rows that either store can answer.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::dump::Dump;
use super::mysql::{Connection, Login, Stretch};
use super::shelf::Shelf;
use super::{Batch, Column, Key, Kind, Row, Table, collation};
use crate::pipeline::lock;

/// Some columns of a table. NULL, and a column that the table lacks, read as empty.
#[derive(Debug, PartialEq, Eq)]
pub struct Query {
    /// The table's name without its prefix.
    pub table: &'static str,
    /// The first is the integer by which rows are looked up.
    pub columns: &'static [&'static str],
    pub only: Option<Filter>,
}

/// A column, and what its value must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filter {
    OneOf(&'static str, &'static [&'static str]),
    EndsWith(&'static str, &'static str),
}

impl Filter {
    pub fn column(self) -> &'static str {
        match self {
            Self::OneOf(column, _) | Self::EndsWith(column, _) => column,
        }
    }

    pub fn passes(self, value: &[u8]) -> bool {
        match self {
            Self::OneOf(_, values) => values.iter().any(|known| known.as_bytes() == value),
            Self::EndsWith(_, end) => value.ends_with(end.as_bytes()),
        }
    }
}

pub enum Source {
    Live {
        login: Box<Login>,
        connection: Mutex<Connection>,
        tables: Vec<Arc<Table>>,
        /// `None` once it has failed. The server can answer all the same.
        kept: Mutex<Option<Shelf>>,
    },
    Dump(Dump),
}

impl Source {
    pub fn live(login: &Login) -> Result<Self> {
        let mut connection = Connection::open(login)?;
        let (tables, kept) = (connection.tables()?, Mutex::new(Some(Shelf::default())));
        Ok(Self::Live {
            login: Box::new(login.clone()),
            tables,
            kept,
            connection: Mutex::new(connection),
        })
    }

    /// Keeps a scan's answers to `query`, whose ids must be unique. A later look-up then costs the
    /// server no disk read, and sees the rows as they were before the run, as it would in a dump.
    pub fn keep(&self, batch: &Batch, query: &'static Query) {
        if let Self::Live { kept, .. } = self {
            lock(kept).take_if(|shelf| shelf.store(batch, &[query]).is_err());
        }
    }

    pub fn tables(&self) -> &[Arc<Table>] {
        match self {
            Self::Live { tables, .. } => tables,
            Self::Dump(dump) => dump.tables(),
        }
    }

    pub fn table(&self, name: &str) -> Option<&Arc<Table>> {
        self.tables().iter().find(|table| table.name == name)
    }

    /// False for a stream of which only the start has been seen.
    pub fn is_whole(&self) -> bool {
        !matches!(self, Self::Dump(dump) if dump.is_stream())
    }

    /// Visits the rows that answer `query`, or those among them with one of `ids`. A table that
    /// does not exist has none.
    pub fn read(
        &self,
        prefix: &str,
        query: &Query,
        ids: Option<&[u64]>,
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> Result<()> {
        match (self, self.table(&format!("{prefix}{}", query.table))) {
            (Self::Live { connection, kept, .. }, Some(table)) => {
                let mut found = HashSet::new();
                lock(kept).take_if(|shelf| {
                    let mut visit = |id, cells: &[&[u8]]| {
                        if found.insert(id) {
                            visit(cells);
                        }
                    };
                    ids.is_some()
                        && shelf.has(table, query)
                        && shelf
                            .flush()
                            .and_then(|()| shelf.read(table, query, ids, &mut visit))
                            .is_err()
                });
                let others: Option<Vec<u64>> =
                    ids.map(|ids| ids.iter().copied().filter(|id| !found.contains(id)).collect());
                lock(connection).read(table, query, others.as_deref(), visit)
            }
            (Self::Dump(dump), Some(table)) => dump.read(table, query, ids, visit),
            (_, None) => Ok(()),
        }
    }

    /// For each text, bytes that are the same for all that the column takes for equal.
    pub fn weights(&self, table: &Table, column: &Column, texts: &[&[u8]]) -> Result<Vec<Vec<u8>>> {
        if let Self::Live { connection, .. } = self {
            return lock(connection).weights(table, column, texts);
        }
        let weight = |text: &&[u8]| {
            let folded = collation::fold(&column.collation, &String::from_utf8_lossy(text));
            if collation::pads(&column.collation) {
                folded.trim_end_matches(' ').into()
            } else {
                folded.into_bytes()
            }
        };
        Ok(texts.iter().map(weight).collect())
    }

    /// Whether the cell, which reads as `text`, would lose nothing by being written as text.
    pub fn survives_as_text(
        &self,
        table: &Table,
        key: &Key,
        column: usize,
        text: &[u8],
    ) -> Result<bool> {
        match self {
            Self::Live { connection, .. } if table.columns[column].kind == Kind::Json => {
                lock(connection).survives_as_text(table, key, column, text)
            }
            _ => Ok(true),
        }
    }

    /// Whether a prefix that is configured in mixed case names tables in lower case. A dump may
    /// be from a server that does so.
    pub fn may_fold_table_names(&self) -> bool {
        match self {
            Self::Live { connection, .. } => lock(connection).folds_table_names,
            Self::Dump(_) => true,
        }
    }

    /// Visits every row of a table. Only the columns of `table` are sure to be there.
    /// `visit` may ask the store further questions.
    pub fn each_row(
        &self,
        table: &Arc<Table>,
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Live { login, .. } => {
                let mut visited = Ok(());
                Connection::open(login)?.scan(&Stretch::whole(table), 5000, &mut |batch| {
                    visited = batch.rows().try_for_each(&mut *visit);
                    visited.is_ok()
                })?;
                visited
            }
            Self::Dump(dump) => dump.batches()?.try_for_each(|batch| {
                let is_wanted = |row: &Row| {
                    row.table.name == table.name && row.table.database == table.database
                };
                batch?.rows().filter(is_wanted).try_for_each(&mut *visit)
            }),
        }
    }
}
