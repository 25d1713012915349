//! Questions about a site's rows that either store can answer.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;

use super::dump::Dump;
use super::mysql::{Connection, Stretch};
use super::{Row, Table};

/// Some columns of a table. NULL, and a column that the table lacks, read as empty.
#[derive(Debug, PartialEq, Eq)]
pub struct Query {
    /// The table's name without its prefix.
    pub table: &'static str,
    /// The first is the integer by which rows are looked up.
    pub columns: &'static [&'static str],
    /// Only rows in which this column has one of these values.
    pub only: Option<(&'static str, &'static [&'static str])>,
}

pub enum Source {
    Live { connection: Mutex<Connection>, tables: Vec<Arc<Table>> },
    Dump(Dump),
}

fn lock(connection: &Mutex<Connection>) -> MutexGuard<'_, Connection> {
    connection.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Source {
    pub fn live(mut connection: Connection) -> Result<Self> {
        Ok(Self::Live { tables: connection.tables()?, connection: Mutex::new(connection) })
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
            (Self::Live { connection, .. }, Some(table)) => {
                lock(connection).read(table, query, ids, visit)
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
