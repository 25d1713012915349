//! Rows as spans of one buffer, decoded only when asked for.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::sql::literal::Literal;
use super::sql::{Dialect, Names};
use super::{Key, Table};

/// A longer row is cheaper to test cell by cell than whole and then again.
const LONG_ROW: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Null,
    /// The bytes are the value.
    Plain,
    /// One SQL string and nothing else.
    Quoted,
    /// The same, and known to hold no escape.
    Unescaped,
    /// Any other SQL, such as hex.
    Expression,
}

#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub start: u32,
    pub end: u32,
    pub form: Form,
}

/// Rows of one table that follow each other.
pub struct Segment {
    pub table: Arc<Table>,
    pub(super) dialect: Dialect,
    pub(super) cells: Range<usize>,
}

#[derive(Default)]
pub struct Batch {
    /// From a dump: a stretch of the file, with all that lies between the rows.
    pub bytes: Vec<u8>,
    pub(super) cells: Vec<Cell>,
    pub segments: Vec<Segment>,
    /// A dump's statements that write data in a form that is not read, with their table's name.
    pub unread: Vec<(String, Range<usize>)>,
    /// From a server: no more rows of this table follow.
    pub ends_table: bool,
    /// From a server: how many rows stayed there, as not wanted.
    pub passed_over: u64,
    /// From a server: the key that the scan has come to, if that is past the last row's.
    pub reached: Option<Key>,
}

impl Batch {
    pub(super) fn of_table(table: &Arc<Table>) -> Self {
        let segment = Segment {
            table: table.clone(),
            dialect: Dialect::default(),
            cells: 0..0,
        };
        Self {
            segments: vec![segment],
            ..Self::default()
        }
    }

    pub(super) fn push_row<'a>(&mut self, values: impl Iterator<Item = Option<&'a [u8]>>) {
        for value in values {
            let start = self.bytes.len() as u32;
            self.bytes.extend_from_slice(value.unwrap_or_default());
            let form = if value.is_some() {
                Form::Plain
            } else {
                Form::Null
            };
            self.cells.push(Cell {
                start,
                end: self.bytes.len() as u32,
                form,
            });
        }
        self.segments[0].cells.end = self.cells.len();
    }

    pub fn rows_of<'a>(
        &'a self,
        segment: &'a Segment,
    ) -> impl DoubleEndedIterator<Item = Row<'a>> + ExactSizeIterator {
        let rows =
            self.cells[segment.cells.clone()].chunks_exact(segment.table.columns.len().max(1));
        rows.enumerate().map(|(number, cells)| Row {
            offset: segment.cells.start + number,
            table: &segment.table,
            dialect: segment.dialect,
            bytes: &self.bytes,
            cells,
        })
    }

    /// Frees its memory, and keeps which tables it was of.
    pub fn forget_rows(&mut self) {
        self.bytes = Vec::new();
        self.cells = Vec::new();
        self.unread.clear();
        for segment in &mut self.segments {
            segment.cells = 0..0;
        }
    }

    pub fn row_count(&self) -> u64 {
        self.segments
            .iter()
            .map(|segment| self.rows_of(segment).len() as u64)
            .sum()
    }

    pub fn rows(&self) -> impl DoubleEndedIterator<Item = Row<'_>> {
        self.segments
            .iter()
            .flat_map(|segment| self.rows_of(segment))
    }
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub table: &'a Arc<Table>,
    dialect: Dialect,
    bytes: &'a [u8],
    cells: &'a [Cell],
    offset: usize,
}

impl<'a> Row<'a> {
    fn span(&self, column: usize) -> Range<usize> {
        self.cells[column].start as usize..self.cells[column].end as usize
    }

    /// The row's place in its batch. Later rows have higher ones.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// False only if `test` fails on bytes in which every letter and digit of the row's values shows.
    pub fn may_hold(&self, test: impl Fn(&[u8]) -> bool) -> bool {
        let bytes = &self.bytes[self.span(0).start..self.span(self.cells.len() - 1).end];
        bytes.len() > LONG_ROW
            || self.cells.iter().any(|cell| cell.form == Form::Expression)
            || self.is_in_other_encoding(bytes)
            || test(bytes)
    }

    /// As `may_hold`, for one cell.
    pub fn cell_may_hold(&self, column: usize, test: impl Fn(&[u8]) -> bool) -> bool {
        let bytes = &self.bytes[self.span(column)];
        match self.cells[column].form {
            Form::Expression => true,
            _ if self.is_in_other_encoding(bytes) => {
                self.cell(column).is_some_and(|value| test(&value))
            }
            _ => test(bytes),
        }
    }

    /// What is outside ASCII may have other bytes in the value than in the dump.
    fn is_in_other_encoding(&self, bytes: &[u8]) -> bool {
        self.dialect.names != Names::Utf8 && !bytes.is_ascii()
    }

    fn literal(&self, column: usize) -> Option<Literal<'a>> {
        let source = &self.bytes[self.span(column)];
        let described = &self.table.columns[column];
        match self.cells[column].form {
            Form::Quoted | Form::Unescaped => {
                Some(Literal::quoted(source, self.dialect, described))
            }
            Form::Expression => Literal::parse(source, self.dialect, described),
            Form::Null | Form::Plain => None,
        }
    }

    /// The cell's value. `None` for NULL, and for SQL that only a server can evaluate.
    pub fn cell(&self, column: usize) -> Option<Cow<'a, [u8]>> {
        match self.cells[column].form {
            Form::Plain => Some(Cow::Borrowed(&self.bytes[self.span(column)])),
            Form::Unescaped if self.dialect.names == Names::Utf8 => {
                let span = self.span(column);
                Some(Cow::Borrowed(&self.bytes[span.start + 1..span.end - 1]))
            }
            _ => self.literal(column).map(|literal| literal.value()),
        }
    }

    /// A cell that needs no decoding, as all of a server's do.
    pub fn plain(&self, column: usize) -> Option<&'a [u8]> {
        (self.cells[column].form == Form::Plain).then(|| &self.bytes[self.span(column)])
    }

    /// The SQL of a cell that only a server can evaluate.
    pub fn unreadable(&self, column: usize) -> Option<&'a [u8]> {
        let is_unreadable =
            self.cells[column].form == Form::Expression && self.literal(column).is_none();
        is_unreadable.then(|| &self.bytes[self.span(column)])
    }

    pub fn key(&self) -> Key {
        if !self.table.has_usable_key() {
            return Key::of_whole_row(self.table, |column| self.cell(column));
        }
        Key(self
            .table
            .key
            .iter()
            .map(|&column| self.cell(column).unwrap_or_default().into_owned())
            .collect())
    }

    /// Turns edits of a cell's value into edits of the dump's bytes in this batch.
    pub fn edits_in_dump<'e>(
        &self,
        column: usize,
        new: &[u8],
        edits: impl Iterator<Item = (Range<usize>, &'e [u8])>,
    ) -> Vec<(Range<usize>, Vec<u8>)> {
        let span = self.span(column);
        let Some(literal) = self.literal(column) else {
            // An unquoted number in a text column.
            let mut quoted = Vec::new();
            super::sql::literal::write_string(new, self.dialect, &mut quoted);
            return vec![(span, quoted)];
        };
        let mut edits = literal.respell(new, edits);
        for (edit, _) in edits.iter_mut() {
            *edit = span.start + edit.start..span.start + edit.end;
        }
        edits
    }
}
