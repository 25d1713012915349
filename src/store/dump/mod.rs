//! A `.sql` or `.sql.gz` file as a store.
//!
//! A first pass, the survey, proves that the file is whole, learns its tables, and shelves the
//! few rows that describe the site. Later passes hand out the file as batches, every byte in one.

mod batches;
mod input;
mod output;
mod parser;
mod rows;
mod schema;
mod shelf;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};

use self::batches::Batches;
use self::input::Input;
pub use self::output::Output;

use self::schema::Schema;
use self::shelf::Shelf;
use super::{Query, Table};

const NO_ROOM: &str = "cannot write a temporary file; set TMPDIR to a folder with room";

pub struct Dump {
    input: Input,
    schema: Schema,
    /// Those of the chosen database.
    tables: Vec<Arc<Table>>,
    shelf: Shelf,
    notices: Vec<String>,
    size: u64,
}

/// Whether the tables seen so far are enough to go on with a stream.
pub type IsEnough<'a> = &'a dyn Fn(&[Arc<Table>]) -> bool;

impl Dump {
    /// Surveys a file, or standard input for `-`. With `stream`, only as much of standard input
    /// is read as it asks for, and there can be one scan only.
    pub fn open(path: &Path, queries: &[&'static Query], stream: Option<IsEnough>) -> Result<Self> {
        let mut input = Input::open(path, stream.is_some())?;
        loop {
            let (mut batches, mut shelf, mut size) =
                (Batches::new(&input, Schema::default(), true)?, Shelf::default(), 0);
            for batch in &mut batches {
                let batch = batch?;
                size += batch.bytes.len() as u64;
                shelf.store(&batch, queries).context(NO_ROOM)?;
            }
            shelf.flush().context(NO_ROOM)?;
            let (schema, notices) = batches.finish();
            let tables = schema.tables();
            if stream.is_none_or(|is_enough| is_enough(&tables)) || !input.read_ahead()? {
                return Ok(Self { input, schema, tables, shelf, notices, size });
            }
        }
    }

    pub fn tables(&self) -> &[Arc<Table>] {
        &self.tables
    }

    pub fn choose_database(&mut self, name: &str) {
        self.tables.retain(|table| table.database == name);
    }

    pub fn is_stream(&self) -> bool {
        self.input.is_stream()
    }

    /// What the survey found odd.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// In bytes, when unpacked. Unknown for a stream.
    pub fn size(&self) -> Option<u64> {
        (!self.is_stream()).then_some(self.size)
    }

    pub fn batches(&self) -> Result<Batches<'_>> {
        Batches::new(&self.input, self.schema.clone(), false)
    }

    pub(super) fn read(
        &self,
        table: &Table,
        query: &Query,
        ids: Option<&[u64]>,
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> Result<()> {
        self.shelf.read(table, query, ids, visit).context("cannot read a temporary file")
    }
}
