//! Reads a dump a stretch at a time.

use std::io::Read;

use anyhow::{Context, Result, bail};

use super::input::{self, Input};
use super::parser::Parser;
use super::schema::Schema;
use crate::store::Batch;

/// Small enough to stay in a core's cache from reading to rewriting.
const BATCH_BYTES: usize = 256 << 10;
/// The most that a server accepts in one statement, and so the most that one row can need.
const MAX_ROW_BYTES: usize = 1 << 30;

/// The dump from its start, every byte in one batch.
pub struct Batches<'a> {
    input: &'a Input,
    /// `None` after the last batch, or an error.
    reader: Option<Box<dyn Read + Send + 'a>>,
    parser: Parser,
    /// Read, and not yet part of a batch.
    bytes: Vec<u8>,
    /// Room for as many cells as the last batch had saves growing the list.
    cells_before: usize,
    /// The reader ends before the dump does.
    is_head: bool,
}

impl<'a> Batches<'a> {
    pub(super) fn new(input: &'a Input, schema: Schema, is_survey: bool) -> Result<Self> {
        let reader = Some(input.reader(is_survey).with_context(|| input.failure())?);
        Ok(Self {
            input,
            reader,
            parser: Parser::new(schema),
            bytes: Vec::new(),
            cells_before: 0,
            is_head: is_survey && input.is_stream(),
        })
    }

    /// The tables that were seen, and what was odd.
    pub(super) fn finish(self) -> (Schema, Vec<String>) {
        self.parser.finish()
    }

    fn read(&mut self) -> Result<Option<Batch>> {
        while let Some(mut reader) = self.reader.take() {
            if self.bytes.len() > MAX_ROW_BYTES {
                bail!(
                    "{}: one row or statement is over the limit of 1 GiB, or a quote is never closed",
                    self.parser.place(0)
                );
            }
            // A row that does not fit is read again with twice the room, which keeps time linear.
            let has_more =
                input::fill(&mut reader, BATCH_BYTES.max(self.bytes.len()), &mut self.bytes)?;
            let mut batch = Batch::default();
            batch.cells.reserve(self.cells_before);
            let used = self.parser.parse(&self.bytes, !has_more && !self.is_head, &mut batch)?;
            (self.reader, self.cells_before) =
                (has_more.then_some(reader), batch.cells.len() + batch.cells.len() / 8);
            if used > 0 {
                let mut rest = Vec::with_capacity(self.bytes.len() - used + BATCH_BYTES);
                rest.extend_from_slice(&self.bytes[used..]);
                self.bytes.truncate(used);
                batch.bytes = std::mem::replace(&mut self.bytes, rest);
                return Ok(Some(batch));
            }
        }
        Ok(None)
    }
}

impl Iterator for Batches<'_> {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Result<Batch>> {
        self.read().with_context(|| self.input.failure()).transpose()
    }
}
