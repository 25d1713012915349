//! A `.sql` or `.sql.gz` file as a store.
//!
//! A first pass, the survey, proves that the file is whole, learns its tables, and shelves the
//! few rows that describe the site. Later passes hand out the file as batches, every byte in one.

mod batches;
mod chunks;
mod input;
mod output;
mod parser;
mod rows;
mod schema;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};

use self::batches::Batcher;
use self::chunks::{Chunk, Chunks};
use self::input::Input;
pub use self::output::Output;
use self::schema::Schema;
use super::shelf::Shelf;
use super::{Batch, Query, Table};
use crate::pipeline;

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
            let (mut batcher, mut shelf, mut size) =
                (Batcher::new(Schema::default(), input.is_stream()), Shelf::default(), 0);
            // One chunk is read while the one before it is parsed.
            pipeline::in_turns(
                chunks(&input, true)?,
                |chunk| Ok(Some(chunk)),
                |chunk| {
                    if let Some(batch) = chunk
                        .take()
                        .map(|chunk| batcher.add(chunk))
                        .transpose()
                        .with_context(|| input.failure())?
                        .flatten()
                    {
                        size += batch.bytes.len() as u64;
                        shelf.store(&batch, queries).context(NO_ROOM)?;
                    }
                    Ok(true)
                },
            )?;
            shelf.flush().context(NO_ROOM)?;
            let (schema, notices) = batcher.parser.finish();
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

    /// The dump from its start, every byte in one batch.
    pub fn batches(&self) -> Result<impl Iterator<Item = Result<Batch>> + Send> {
        let mut batcher = Batcher::new(self.schema.clone(), false);
        Ok(chunks(&self.input, false)?.filter_map(move |chunk| {
            chunk
                .and_then(|chunk| batcher.add(chunk).with_context(|| self.input.failure()))
                .transpose()
        }))
    }

    pub(super) fn read(
        &self,
        table: &Table,
        query: &Query,
        ids: Option<&[u64]>,
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> Result<()> {
        self.shelf
            .read(table, query, ids, &mut |_, cells| visit(cells))
            .context("cannot read a temporary file")
    }
}

fn chunks(input: &Input, head_only: bool) -> Result<impl Iterator<Item = Result<Chunk>> + Send> {
    let filler = input.filler(head_only).with_context(|| input.failure())?;
    Ok(Chunks::new(filler).map(|chunk| chunk.with_context(|| input.failure())))
}
