//! Rows kept from a scan for look-ups, in a temporary file so that memory stays flat.
//!
//! Rows gather in memory, and are written in sorted runs of pages. Only each page's first and
//! last label stay in memory.

use std::fs::File;
use std::io::{self, Write};

use bstr::ByteSlice;

use crate::store::{Batch, Query, Table};

const RUN_BYTES: usize = 2 << 20;
const PAGE_BYTES: usize = 8 << 10;

/// The group of a row, which is a table and a query, and its id.
type Label = (usize, u64);

struct Page {
    first: Label,
    last: Label,
    offset: u64,
    length: usize,
}

#[derive(Default)]
pub struct RowCache {
    groups: Vec<(String, String, &'static Query)>,
    /// A record is its id, then each cell after its length.
    records: Vec<u8>,
    pending: Vec<(Label, std::ops::Range<usize>)>,
    file: Option<File>,
    written: u64,
    runs: Vec<Vec<Page>>,
}

impl RowCache {
    fn group(&self, table: &Table, query: &Query) -> Option<usize> {
        self.groups.iter().rposition(|(database, name, known)| {
            *name == table.name && *database == table.database && known.covers(query)
        })
    }

    pub fn has(&self, table: &Table, query: &Query) -> bool {
        self.group(table, query).is_some()
    }

    pub fn store(&mut self, batch: &Batch, queries: &[&'static Query]) -> io::Result<()> {
        for segment in &batch.segments {
            let table = &segment.table;
            for query in queries
                .iter()
                .filter(|query| table.name.ends_with(query.table))
            {
                let own = self
                    .group(table, query)
                    .filter(|&group| self.groups[group].2 == *query);
                let group = own.unwrap_or_else(|| {
                    self.groups
                        .push((table.database.clone(), table.name.clone(), query));
                    self.groups.len() - 1
                });
                let columns: Vec<_> = query
                    .columns
                    .iter()
                    .map(|name| table.column(name))
                    .collect();
                let filtered = query.only.and_then(|filter| table.column(filter.column()));
                for row in batch.rows_of(segment) {
                    let cell = |column: Option<usize>| {
                        column
                            .and_then(|column| row.cell(column))
                            .unwrap_or_default()
                    };
                    if query
                        .only
                        .is_some_and(|filter| !filter.passes(&cell(filtered)))
                    {
                        continue;
                    }
                    let id: u64 = cell(columns[0])
                        .to_str()
                        .ok()
                        .and_then(|id| id.parse().ok())
                        .unwrap_or(0);
                    let start = self.records.len();
                    self.records.extend(id.to_le_bytes());
                    for value in columns.iter().map(|&column| cell(column)) {
                        self.records.extend((value.len() as u32).to_le_bytes());
                        self.records.extend_from_slice(&value);
                    }
                    self.pending.push(((group, id), start..self.records.len()));
                }
            }
        }
        if self.records.len() >= RUN_BYTES {
            self.flush()
        } else {
            Ok(())
        }
    }

    /// Makes the rows stored so far readable.
    pub fn flush(&mut self) -> io::Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        self.pending.sort_by_key(|(label, _)| *label);
        let mut sorted = Vec::with_capacity(self.records.len());
        let mut pages = Vec::<Page>::new();
        for (label, record) in self.pending.drain(..) {
            match pages
                .last_mut()
                .filter(|page| page.length < PAGE_BYTES && page.first.0 == label.0)
            {
                Some(page) => (page.last, page.length) = (label, page.length + record.len()),
                None => pages.push(Page {
                    first: label,
                    last: label,
                    offset: self.written + sorted.len() as u64,
                    length: record.len(),
                }),
            }
            sorted.extend_from_slice(&self.records[record]);
        }
        let file = match &mut self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile()?),
        };
        file.write_all(&sorted)?;
        self.written += sorted.len() as u64;
        self.runs.push(pages);
        self.records.clear();
        Ok(())
    }

    /// `ids` are in ascending order.
    pub fn read(
        &self,
        table: &Table,
        query: &Query,
        ids: Option<&[u64]>,
        visit: &mut dyn FnMut(u64, &[&[u8]]),
    ) -> io::Result<()> {
        let (Some(group), Some(file)) = (self.group(table, query), &self.file) else {
            return Ok(());
        };
        let stored_columns = self.groups[group].2.columns.len();
        let is_wanted = |from: u64, to: u64| {
            ids.is_none_or(|ids| {
                ids.get(ids.partition_point(|&id| id < from))
                    .is_some_and(|&id| id <= to)
            })
        };
        let (lowest, highest) = ids.map_or((0, u64::MAX), |ids| {
            (
                ids.first().copied().unwrap_or(1),
                ids.last().copied().unwrap_or(0),
            )
        });
        let mut bytes = Vec::new();
        for run in &self.runs {
            let pages = run[run.partition_point(|page| page.last < (group, lowest))..].iter();
            for page in pages
                .take_while(|page| page.first <= (group, highest))
                .filter(|page| is_wanted(page.first.1, page.last.1))
            {
                bytes.resize(page.length, 0);
                crate::unix::read_exact_at(file, &mut bytes, page.offset)?;
                let mut rest = &bytes[..];
                let mut cells = Vec::new();
                while let Some((id, after)) = rest.split_first_chunk() {
                    rest = after;
                    cells.clear();
                    while cells.len() < stored_columns
                        && let Some((length, after)) = rest.split_first_chunk()
                    {
                        let (cell, after) = after.split_at(u32::from_le_bytes(*length) as usize);
                        cells.push(cell);
                        rest = after;
                    }
                    let id = u64::from_le_bytes(*id);
                    if is_wanted(id, id) {
                        visit(id, &cells[..query.columns.len()]);
                    }
                }
            }
        }
        Ok(())
    }
}
