//! Questions about a site's rows that either store can answer.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::dump::Dump;
use super::mysql::{Connection, Stretch};
use super::shelf::Shelf;
use super::{Batch, Row, Table};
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
        connection: Mutex<Connection>,
        tables: Vec<Arc<Table>>,
        /// `None` once it has failed. The server can answer all the same.
        kept: Mutex<Option<Shelf>>,
    },
    Dump(Dump),
}

impl Source {
    pub fn live(mut connection: Connection) -> Result<Self> {
        let (tables, kept) = (connection.tables()?, Mutex::new(Some(Shelf::default())));
        Ok(Self::Live { tables, kept, connection: Mutex::new(connection) })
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

    /// Visits every row of a table. Only the columns of `table` are sure to be there.
    pub fn each_row(&self, table: &Arc<Table>, visit: &mut dyn FnMut(Row)) -> Result<()> {
        match self {
            Self::Live { connection, .. } => {
                lock(connection).scan(&Stretch::whole(table), 5000, &mut |batch| {
                    batch.rows().for_each(&mut *visit);
                    true
                })
            }
            Self::Dump(dump) => dump.batches()?.try_for_each(|batch| {
                let is_wanted = |row: &Row| {
                    row.table.name == table.name && row.table.database == table.database
                };
                batch.map(|batch| batch.rows().filter(is_wanted).for_each(&mut *visit))
            }),
        }
    }
}
