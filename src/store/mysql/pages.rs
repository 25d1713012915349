//! Reads a table from end to end, a page at a time.

use std::sync::Arc;

use anyhow::{Context, Result};

use super::Connection;
use super::sieve::Sieve;
use super::statements::Sql;
use crate::store::sql::identifier;
use crate::store::{Batch, Key, Kind, Row, Table};

/// A batch ends after the row that takes it past this size.
const BATCH_BYTES: usize = 2 << 20;
/// The same for a page that is held back until the server has sent it all.
const HELD_BYTES: usize = 8 << 20;

/// The rows of a table whose keys lie in a range.
#[derive(Clone)]
pub struct Stretch {
    pub table: Arc<Table>,
    after: Option<Key>,
    until: Option<Key>,
    pub(super) sieve: Option<Sieve>,
}

impl Stretch {
    pub fn from_key(table: &Arc<Table>, after: Option<Key>) -> Self {
        Self {
            table: table.clone(),
            after,
            until: None,
            sieve: None,
        }
    }
}

/// What is left of a page when its query has ended.
struct PageEnd {
    /// The rows that are not yet handed out.
    batch: Batch,
    /// With those that are.
    rows: usize,
    /// Rows after the batch found no room, and must be asked for again.
    is_cut_short: bool,
}

fn page_query(stretch: &Stretch, after: Option<&Key>, limit: usize) -> Sql {
    let table = &stretch.table;
    // No SQL_BUFFER_RESULT: with it, MariaDB applies the limit to rows that are out of order.
    let mut sql = Sql::select(table);
    if table.has_usable_key() {
        sql.key_is_between(table, after, stretch.until.as_ref());
        if let Some(sieve) = &stretch.sieve {
            sql.text(" AND ").0.extend(&sieve.0);
        }
        let key = table
            .key
            .iter()
            .map(|&index| table.columns[index].name.as_str());
        sql.text(" ORDER BY ").names(key);
        sql.text(&format!(" LIMIT {limit}"));
    }
    sql
}

impl Connection {
    pub fn each_row(
        &mut self,
        table: &Arc<Table>,
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let mut visited = Ok(());
        self.scan(&Stretch::from_key(table, None), 5000, &mut |batch| {
            visited = batch.rows().try_for_each(&mut *visit);
            visited.is_ok()
        })?;
        visited
    }

    /// Cuts a stretch into `count` of equal range, which several connections can read at once.
    /// Only a key of one integer can be cut.
    pub(super) fn cut(&mut self, whole: Stretch, count: u64) -> Result<Vec<Stretch>> {
        let table = &whole.table;
        let Some(key) = table
            .key
            .first()
            .map(|&key| &table.columns[key])
            .filter(|key| count > 1 && table.key.len() == 1 && key.kind == Kind::Number)
        else {
            return Ok(vec![whole]);
        };
        let ends = self.texts(format!(
            "SELECT MIN({0}), MAX({0}) FROM {1}",
            identifier(&key.name),
            identifier(&table.name)
        ));
        let ends: Vec<i128> = ends
            .with_context(|| format!("cannot read {}", table.name))?
            .concat()
            .iter()
            .filter_map(|end| end.parse().ok())
            .collect();
        let [lowest, highest] = ends[..] else {
            return Ok(vec![whole]);
        };
        let cuts = (1..count).map(|part| {
            Key(vec![
                (lowest + (highest / 2 - lowest / 2) / i128::from(count) * 2 * i128::from(part))
                    .to_string()
                    .into_bytes(),
            ])
        });
        let mut stretches = vec![whole.clone()];
        for cut in cuts {
            if let Some(last) = stretches.last_mut().filter(|last| {
                last.after
                    .as_ref()
                    .is_none_or(|after| after.compare(&cut, table).is_lt())
            }) {
                last.until = Some(cut.clone());
                stretches.push(Stretch {
                    after: Some(cut),
                    ..whole.clone()
                });
            }
        }
        Ok(stretches)
    }

    /// Hands out rows in the order of the key, until `emit` returns false. Pages start after the
    /// last key, never at an offset, so no change to the table makes them skip a row.
    pub(super) fn scan(
        &mut self,
        stretch: &Stretch,
        rows_a_batch: usize,
        emit: &mut dyn FnMut(Batch) -> bool,
    ) -> Result<()> {
        let table = &stretch.table;
        let mut after = stretch.after.clone();
        let mut limit = rows_a_batch;
        loop {
            let sql = page_query(stretch, after.as_ref(), limit);
            let Some(PageEnd {
                mut batch,
                rows,
                is_cut_short,
            }) = self.page(table, &sql, rows_a_batch, emit)?
            else {
                return Ok(());
            };
            let is_last = (rows < limit && !is_cut_short) || !table.has_usable_key();
            if is_cut_short {
                limit = rows;
            } else if batch.bytes.len() < HELD_BYTES / 2 {
                limit = rows_a_batch.min(limit.saturating_mul(2));
            }
            batch.ends_table = is_last && stretch.until.is_none();
            let last = batch.rows().next_back().map(|row| row.key());
            if stretch.sieve.is_some() {
                batch.reached = if is_last {
                    stretch.until.clone()
                } else {
                    last.clone()
                };
                let all = self.count(table, after.as_ref(), batch.reached.as_ref())?;
                batch.passed_over = all.saturating_sub(rows as u64);
            }
            after = last;
            let has_news = rows > 0 || batch.ends_table || batch.passed_over > 0;
            if (has_news && !emit(batch)) || is_last {
                return Ok(());
            }
        }
    }

    /// `None` if `emit` has had enough.
    fn page(
        &mut self,
        table: &Arc<Table>,
        sql: &Sql,
        rows_a_batch: usize,
        emit: &mut dyn FnMut(Batch) -> bool,
    ) -> Result<Option<PageEnd>> {
        // MyISAM locks a table while it sends rows. A reader that waited for the writer meanwhile
        // would wait for ever. A table without a key is written only after its last row.
        let is_held_back = !table.is_transactional && table.has_usable_key();
        let mut end = PageEnd {
            batch: Batch::of_table(table),
            rows: 0,
            is_cut_short: false,
        };
        let goes_on = self.query(&sql.0, |cells| {
            let size = end.batch.bytes.len();
            if is_held_back && size >= HELD_BYTES {
                end.is_cut_short = true;
                return true;
            }
            let is_full =
                size >= BATCH_BYTES || (end.rows > 0 && end.rows.is_multiple_of(rows_a_batch));
            if is_full
                && !is_held_back
                && !emit(std::mem::replace(&mut end.batch, Batch::of_table(table)))
            {
                return false;
            }
            end.batch.push_row(cells.iter());
            end.rows += 1;
            true
        });
        Ok(goes_on
            .with_context(|| format!("cannot read {}", table.name))?
            .then_some(end))
    }

    fn count(&mut self, table: &Table, after: Option<&Key>, until: Option<&Key>) -> Result<u64> {
        let mut sql = Sql::new("SELECT COUNT(*) FROM ");
        sql.name(&table.name).key_is_between(table, after, until);
        let count = self
            .texts(&sql.0)
            .with_context(|| format!("cannot read {}", table.name))?;
        Ok(count.concat().concat().parse()?)
    }
}
