//! Updates rows, many in a statement where that is safe.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};

use super::Connection;
use super::failure::{Failure, is_transient};
use super::statements::{Locking, Sql};
use crate::store::key::sha256_hex;
use crate::store::{Key, Table};

const ATTEMPTS: u32 = 6;
/// The server tries a `CASE`'s branches one by one for each row.
const ROWS_A_STATEMENT: usize = 250;
const BYTES_A_STATEMENT: usize = 1 << 20;

pub struct CellUpdate<'a> {
    pub column: usize,
    /// What the cell holds now.
    pub current: &'a [u8],
    pub new: &'a [u8],
}

pub struct RowUpdate<'a> {
    pub key: &'a Key,
    pub cells: Vec<CellUpdate<'a>>,
    /// Without a usable key: how many of the identical rows to change.
    pub copies: u64,
}

/// Why one row was left as it was. The others go on.
#[derive(Clone, Debug)]
pub enum Rejection {
    ChangedMeanwhile,
    Refused(String),
}

impl RowUpdate<'_> {
    /// An upper bound on the statement that sends this row alone, and on the one that undoes it.
    fn size(&self) -> usize {
        let spelled = |bytes: &[u8]| {
            bytes.len()
                + bytes
                    .iter()
                    .filter(|byte| matches!(byte, b'\'' | b'\\'))
                    .count()
                + 256
        };
        4096 + self
            .cells
            .iter()
            .map(|cell| spelled(cell.new).max(spelled(cell.current)))
            .chain(self.key.0.iter().map(|part| spelled(part)))
            .sum::<usize>()
    }

    /// A packet over the limit would end the session, so it is never sent.
    pub fn objection(&self, max_packet: usize) -> Option<String> {
        // Even with every byte escaped, most rows are far below the limit.
        let is_small = self
            .cells
            .iter()
            .map(|cell| cell.new.len() + cell.current.len() + 256)
            .sum::<usize>()
            < max_packet / 8;
        let size = if is_small { 0 } else { self.size() };
        (size > max_packet).then(|| format!("the update needs {size} bytes, over the server's max_allowed_packet of {max_packet}; raise it"))
    }
}

impl Connection {
    pub fn max_packet(&self) -> usize {
        self.max_packet
    }

    /// Runs `work` in a transaction, and again after a deadlock or a lock timeout.
    pub fn in_transaction<T>(&mut self, mut work: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        let mut attempt = 1;
        loop {
            self.execute(b"START TRANSACTION")?;
            let result = work(self).and_then(|result| self.commit().map(|()| result));
            if !result.as_ref().is_err_and(is_transient) {
                return result;
            }
            if attempt == ATTEMPTS {
                return result.context(format!("rows stayed locked through {ATTEMPTS} attempts"));
            }
            self.execute(b"ROLLBACK")?;
            std::thread::sleep(Duration::from_millis(50 << attempt));
            attempt += 1;
        }
    }

    pub fn commit(&mut self) -> Result<()> {
        self.execute(b"COMMIT").context("cannot commit")?;
        Ok(())
    }

    /// Returns the positions of the rows that were left. Where the table can lock rows, the
    /// caller holds their locks; elsewhere each update checks the current value itself.
    pub fn update(
        &mut self,
        table: &Arc<Table>,
        rows: &[RowUpdate],
    ) -> Result<Vec<(usize, Rejection)>> {
        let digests = self.digests_for_server(table, rows)?;
        let is_locked = table.is_transactional && table.has_usable_key();
        let mut by_columns: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
        for (position, row) in rows.iter().enumerate() {
            by_columns
                .entry(row.cells.iter().map(|cell| cell.column).collect())
                .or_default()
                .push(position);
        }
        let mut rejected = Vec::new();
        for (columns, positions) in by_columns {
            let mut rest = &positions[..];
            while !rest.is_empty() {
                let mut room = BYTES_A_STATEMENT.min(self.max_packet);
                let fits = |&&position: &&usize| {
                    room.checked_sub(rows[position].size() - 4096 + 64)
                        .map(|left| room = left)
                        .is_some_and(|()| room > 4096)
                };
                let count = rest
                    .iter()
                    .take(if is_locked { ROWS_A_STATEMENT } else { 1 })
                    .take_while(fits)
                    .count()
                    .max(1);
                let group;
                (group, rest) = rest.split_at(count);
                let together: Vec<_> = group.iter().map(|&position| &rows[position]).collect();
                // A failed statement changes nothing, so its rows can be tried one by one.
                if count > 1
                    && self
                        .attempt(table, &update_many(table, &columns, &together))?
                        .is_ok()
                {
                    continue;
                }
                for &position in group {
                    let row = &rows[position];
                    let outcome = match row.objection(self.max_packet) {
                        Some(reason) => Err(reason),
                        None => {
                            let key = digests.get(row.key).unwrap_or(row.key);
                            self.attempt(table, &update_one(table, key, row))?
                        }
                    };
                    match outcome {
                        Ok(0) => rejected.push((position, Rejection::ChangedMeanwhile)),
                        Ok(_) => {}
                        Err(reason) => rejected.push((position, Rejection::Refused(reason))),
                    }
                }
            }
        }
        Ok(rejected)
    }

    /// For a table without a key: the digest by which SQL can find each row.
    fn digests_for_server(
        &mut self,
        table: &Arc<Table>,
        rows: &[RowUpdate],
    ) -> Result<HashMap<Key, Key>> {
        if table.has_usable_key() || rows.is_empty() {
            return Ok(HashMap::new());
        }
        let keys: Vec<&Key> = rows.iter().map(|row| row.key).collect();
        let found = self.fetch(table, &keys, Locking::None)?;
        let digests = found.rows().map(|row| {
            (
                row.key(),
                Key::digest_of_row(table, |column| row.cell(column), sha256_hex),
            )
        });
        Ok(digests.collect())
    }

    /// The inner error is the server's objection to a row's data.
    fn attempt(&mut self, table: &Table, sql: &Sql) -> Result<Result<u64, String>> {
        let mut result = self.execute(&sql.0);
        // With nothing to roll back, it is the statement that is tried again and not the batch.
        for _ in (0..5).filter(|_| !table.is_transactional) {
            if result.as_ref().is_err_and(Failure::is_transient) {
                result = self.execute(&sql.0);
            }
        }
        match result {
            Ok(matched) => Ok(Ok(matched)),
            Err(failure) if failure.is_about_data() => {
                Ok(Err(format!("the server refused the new value: {failure}")))
            }
            Err(failure) => Err(failure).with_context(|| format!("cannot update {}", table.name)),
        }
    }
}

fn update_head(table: &Table) -> Sql {
    let mut sql = Sql::new("UPDATE ");
    sql.name(&table.name).text(" SET ");
    // Assigning such a column to itself keeps it from moving.
    for column in table.columns.iter().filter(|column| column.follows_updates) {
        sql.name(&column.name)
            .text("=")
            .name(&column.name)
            .text(",");
    }
    sql
}

fn update_many(table: &Table, columns: &[usize], rows: &[&RowUpdate]) -> Sql {
    let mut sql = update_head(table);
    sql.join(",", columns.iter().enumerate(), |sql, (place, &index)| {
        let column = &table.columns[index];
        sql.name(&column.name).text("=CASE");
        if let [only] = table.key[..] {
            sql.text(" ").name(&table.columns[only].name);
        }
        for row in rows {
            match table.key[..] {
                [only] => sql
                    .text(" WHEN ")
                    .value(&table.columns[only], &row.key.0[0]),
                _ => sql.text(" WHEN ").key_is(table, row.key),
            };
            sql.text(" THEN ").value(column, row.cells[place].new);
        }
        sql.text(" END")
    });
    sql.text(" WHERE ")
        .key_is_any(table, rows.iter().map(|row| row.key));
    sql
}

fn update_one(table: &Table, key: &Key, row: &RowUpdate) -> Sql {
    let mut sql = update_head(table);
    sql.join(",", &row.cells, |sql, cell| {
        sql.name(&table.columns[cell.column].name)
            .text("=")
            .value(&table.columns[cell.column], cell.new)
    });
    sql.text(" WHERE ");
    if !table.is_transactional || !table.has_usable_key() {
        for cell in &row.cells {
            sql.holds(&table.columns[cell.column], cell.current)
                .text(" AND ");
        }
    }
    sql.key_is(table, key);
    if !table.has_usable_key() {
        sql.text(&format!(" LIMIT {}", row.copies));
    }
    sql
}
