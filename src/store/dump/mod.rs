//! A `.sql` or `.sql.gz` file as a store.
//!
//! A first pass, the survey, proves that the file is whole, learns its tables, and shelves the
//! few rows that describe the site. Later passes hand out the file as batches, every byte in one.

mod input;
mod output;
mod parser;
mod rows;
mod schema;
mod shelf;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use self::input::Input;
pub use self::output::Output;
use self::parser::Parser;
use self::schema::Schema;
use self::shelf::Shelf;
use super::{Batch, Query, Table};

/// Small enough to stay in a core's cache from reading to rewriting.
const BATCH_BYTES: usize = 256 << 10;
/// The most that a server accepts in one statement, and so the most that one row can need.
const MAX_ROW_BYTES: usize = 1 << 30;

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
            let (mut parser, mut shelf, mut size) =
                (Parser::new(Schema::default()), Shelf::default(), 0);
            let mut stored = Ok(());
            read_batches(&input, true, &mut parser, &mut |batch| {
                size += batch.bytes.len() as u64;
                stored = shelf.store(&batch, queries);
                stored.is_ok()
            })?;
            stored
                .and_then(|()| shelf.flush())
                .context("cannot write a temporary file; set TMPDIR to a folder with room")?;
            let (schema, notices) = parser.finish();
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

    /// Hands out the whole dump in order, until `emit` returns false.
    pub fn scan(&self, emit: &mut dyn FnMut(Batch) -> bool) -> Result<()> {
        read_batches(&self.input, false, &mut Parser::new(self.schema.clone()), emit)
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

fn read_batches(
    input: &Input,
    is_survey: bool,
    parser: &mut Parser,
    emit: &mut dyn FnMut(Batch) -> bool,
) -> Result<()> {
    let mut read = || {
        let mut reader = input.reader(is_survey)?;
        let mut bytes = Vec::new();
        loop {
            // A row that does not fit is read again with twice the room, which keeps time linear.
            let is_last = !input::fill(&mut reader, BATCH_BYTES.max(bytes.len()), &mut bytes)?;
            let mut batch = Batch::default();
            let used =
                parser.parse(&bytes, is_last && !(is_survey && input.is_stream()), &mut batch)?;
            if used > 0 {
                let mut rest = Vec::with_capacity(bytes.len() - used + BATCH_BYTES);
                rest.extend_from_slice(&bytes[used..]);
                bytes.truncate(used);
                batch.bytes = std::mem::replace(&mut bytes, rest);
                if !emit(batch) {
                    return Ok(());
                }
            }
            if is_last {
                return Ok(());
            }
            if bytes.len() > MAX_ROW_BYTES {
                bail!(
                    "{}: one row or statement is over the limit of 1 GiB, or a quote is never closed",
                    parser.place(0)
                );
            }
        }
    };
    read().with_context(|| format!("cannot read the dump {}", input.name()))
}
