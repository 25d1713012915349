//! What a server and a dump have in common.

use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::{Batch, Column, Key, Query, Row, Table};
use crate::pipeline::lock;

/// A table to read, from the row after a key on.
pub struct Part {
    pub table: Arc<Table>,
    pub after: Option<Key>,
    pub wanted: Option<Wanted>,
}

/// A store may pass over the rows that have none of the clues in any of the columns.
pub struct Wanted {
    pub columns: Vec<usize>,
    /// All ASCII.
    pub clues: Vec<Vec<u8>>,
}

/// What a scan is asked for. A dump hands out all that it has, in its own order.
pub struct Reading<'a> {
    pub parts: Vec<Part>,
    pub rows_a_batch: usize,
    /// One connection is to read, and not several.
    pub is_gentle: bool,
    /// Is told the total, if it is known, in the unit of `advance`.
    pub start: &'a (dyn Fn(Option<u64>) + Sync),
    /// Is told the table and how far the scan has got on.
    pub advance: &'a (dyn Fn(&str, u64) + Sync),
}

/// What is still to do for a batch, once all before it are done. It says whether to go on.
pub type Turn<'a> = Box<dyn FnMut() -> Result<bool> + Send + 'a>;

pub trait Store: Sync {
    fn tables(&self) -> &[Arc<Table>];

    /// False for a stream of which only the start has been seen.
    fn is_whole(&self) -> bool;

    /// Whether a scan keeps to the order of its parts and of their keys.
    fn scans_in_order(&self) -> bool;

    /// What was found odd when it was opened.
    fn notices(&self) -> &[String] {
        &[]
    }

    /// Whether a prefix that is configured in mixed case may name tables in lower case.
    fn may_fold_table_names(&self) -> bool;

    /// Calls `work` for several batches at once, and takes their turns in order. Says whether
    /// it got to the end.
    fn scan_in_turns<'a>(
        &self,
        reading: Reading,
        work: &(dyn Fn(Batch) -> Result<Turn<'a>> + Sync),
    ) -> Result<bool>;

    /// Visits every row of a table. Only the columns of `table` are sure to be there.
    fn each_row(&self, table: &Arc<Table>, visit: &mut dyn FnMut(Row) -> Result<()>) -> Result<()>;

    /// Visits the rows that answer `query`, or those among them with one of the sorted `ids`.
    /// `visit` must ask the store nothing.
    fn look_up(
        &self,
        table: &Table,
        query: &Query,
        ids: Option<&[u64]>,
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> Result<()>;

    /// Offers a scan's answers to `query`, whose ids must be unique, for later look-ups.
    fn keep(&self, _batch: &Batch, _query: &'static Query) {}

    /// For each text, bytes that are the same for all that the column takes for equal.
    fn weights(&self, table: &Table, column: &Column, texts: &[&[u8]]) -> Result<Vec<Vec<u8>>>;

    /// Whether the cell, which reads as `text`, would lose nothing by being written as text.
    fn survives_as_text(
        &self,
        _table: &Table,
        _key: &Key,
        _column: usize,
        _text: &[u8],
    ) -> Result<bool> {
        Ok(true)
    }
}

impl dyn Store + '_ {
    pub fn table(&self, name: &str) -> Option<&Arc<Table>> {
        self.tables().iter().find(|table| table.name == name)
    }

    /// As `look_up`, in the site with this prefix. A table that does not exist has no rows.
    pub fn read(
        &self,
        prefix: &str,
        query: &Query,
        ids: Option<&[u64]>,
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> Result<()> {
        match self.table(&format!("{prefix}{}", query.table)) {
            Some(table) => self.look_up(table, query, ids, visit),
            None => Ok(()),
        }
    }

    /// Gives `sink` the results of `work` in order, until it returns false. Says whether it got
    /// to the end.
    pub fn scan<T: Send>(
        &self,
        reading: Reading,
        work: impl Fn(Batch) -> Result<T> + Sync,
        sink: impl FnMut(&mut T) -> Result<bool> + Send,
    ) -> Result<bool> {
        let sink = &Mutex::new(sink);
        self.scan_in_turns(reading, &|batch| {
            let mut result = work(batch)?;
            Ok(Box::new(move || lock(sink)(&mut result)))
        })
    }
}
