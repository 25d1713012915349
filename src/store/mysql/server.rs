//! A live database as a store.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::sieve::Sieve;
use super::{Connection, Login, Stretch};
use crate::pipeline::{self, lock};
use crate::store::row_cache::RowCache;
use crate::store::{Batch, Column, Key, Kind, Query, Reading, Row, Store, Table, Turn};

/// A stretch is cut to about what its reader can have waiting, so that all readers stay busy.
const STRETCH_BYTES: u64 = 7 << 20;
const STRETCH_BATCHES: u64 = 3;
/// While one waits for the server's disk, the others go on. More would cost too much memory.
const READERS: usize = 3;

pub struct Server {
    login: Login,
    /// For look-ups. A scan opens its own.
    connection: Mutex<Connection>,
    tables: Vec<Arc<Table>>,
    /// With it, a look-up costs the server no disk read, and sees the rows as they were before the
    /// run, as it would in a dump. `None` once it has failed; the server can answer all the same.
    kept: Mutex<Option<RowCache>>,
}

impl Server {
    pub fn open(login: &Login) -> Result<Self> {
        let mut connection = Connection::open(login)?;
        Ok(Self {
            login: login.clone(),
            tables: connection.tables()?,
            connection: Mutex::new(connection),
            kept: Mutex::new(Some(RowCache::default())),
        })
    }

    /// It can take seconds, so it waits for no other look-up if the account may connect again.
    fn read_whole(
        &self,
        table: &Table,
        query: &Query,
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> Result<()> {
        if let Ok(mut idle) = self.connection.try_lock() {
            return idle.read(table, query, None, visit);
        }
        match Connection::open(&self.login) {
            Ok(mut own) => own.read(table, query, None, visit),
            Err(_) => lock(&self.connection).read(table, query, None, visit),
        }
    }

    /// Returns the ids that were found.
    fn look_up_kept(
        &self,
        table: &Table,
        query: &Query,
        ids: &[u64],
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> HashSet<u64> {
        let mut found = HashSet::new();
        let mut kept = lock(&self.kept);
        if let Some(cache) = kept.as_mut().filter(|cache| cache.has(table, query)) {
            let mut visit_once = |id, cells: &[&[u8]]| {
                if found.insert(id) {
                    visit(cells);
                }
            };
            if cache
                .flush()
                .and_then(|()| cache.read(table, query, Some(ids), &mut visit_once))
                .is_err()
            {
                *kept = None;
            }
        }
        found
    }
}

impl Store for Server {
    fn tables(&self) -> &[Arc<Table>] {
        &self.tables
    }

    fn is_whole(&self) -> bool {
        true
    }

    fn scans_in_order(&self) -> bool {
        true
    }

    fn may_fold_table_names(&self) -> bool {
        lock(&self.connection).folds_table_names
    }

    fn scan_in_turns<'a>(
        &self,
        reading: Reading,
        work: &(dyn Fn(Batch) -> Result<Turn<'a>> + Sync),
    ) -> Result<bool> {
        let mut first = Connection::open(&self.login)?;
        let estimates = first.estimates()?;
        let rows_a_stretch = STRETCH_BATCHES * reading.rows_a_batch.max(1000) as u64;
        let is_far = first.is_far()?;
        let mut stretches = Vec::new();
        let mut total = 0;
        for part in &reading.parts {
            let estimate = estimates.get(&part.table.name).copied().unwrap_or_default();
            let count = (estimate.bytes / STRETCH_BYTES).max(estimate.rows / rows_a_stretch);
            let mut whole = Stretch::from_key(&part.table, part.after.clone());
            if let Some(wanted) = part.wanted.as_ref().filter(|_| is_far) {
                whole.sieve = Sieve::new(&part.table, wanted, &first.version);
            }
            stretches.extend(first.cut(whole, count)?);
            total += estimate.rows;
        }
        (reading.start)(Some(total));

        let helpers = if reading.is_gentle { 0 } else { READERS - 1 };
        let mut readers = vec![first];
        // An account may be allowed only a few connections.
        readers.extend((0..helpers).map_while(|_| Connection::open(&self.login).ok()));
        pipeline::in_lanes(
            readers,
            &stretches,
            |reader, stretch, emit| {
                reader.scan(stretch, reading.rows_a_batch, &mut |batch| {
                    (reading.advance)(&stretch.table.name, batch.row_count() + batch.passed_over);
                    emit(work(batch))
                })
            },
            |mut turn| turn(),
        )
    }

    fn each_row(&self, table: &Arc<Table>, visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        Connection::open(&self.login)?.each_row(table, visit)
    }

    fn look_up(
        &self,
        table: &Table,
        query: &Query,
        ids: Option<&[u64]>,
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> Result<()> {
        let Some(ids) = ids else {
            return self.read_whole(table, query, visit);
        };
        let found = self.look_up_kept(table, query, ids, visit);
        let others: Vec<u64> = ids
            .iter()
            .copied()
            .filter(|id| !found.contains(id))
            .collect();
        lock(&self.connection).read(table, query, Some(&others), visit)
    }

    fn keep(&self, batch: &Batch, query: &'static Query) {
        lock(&self.kept).take_if(|cache| cache.store(batch, &[query]).is_err());
    }

    fn weights(&self, table: &Table, column: &Column, texts: &[&[u8]]) -> Result<Vec<Vec<u8>>> {
        lock(&self.connection).weights(table, column, texts)
    }

    fn survives_as_text(
        &self,
        table: &Table,
        key: &Key,
        column: usize,
        text: &[u8],
    ) -> Result<bool> {
        Ok(table.columns[column].kind != Kind::Json
            || lock(&self.connection).survives_as_text(table, key, column, text)?)
    }
}
