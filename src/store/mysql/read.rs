//! Reads tables and rows. It needs no right but SELECT.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bstr::ByteSlice;

use super::Connection;
use super::sieve::Sieve;
use super::statements::{Locking, Sql};
use crate::store::sql::lexer::Lexer;
use crate::store::sql::{Dialect, definition, identifier};
use crate::store::{Batch, Column, Key, Kind, Query, Row, Table};

/// A batch ends after the row that takes it past this size.
const BATCH_BYTES: usize = 2 << 20;
const IDS_A_QUERY: usize = 2000;
/// Only a server on this machine or beside it answers sooner.
const NEAR_ROUND_TRIP: Duration = Duration::from_micros(700);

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

/// The server's rough count.
#[derive(Clone, Copy, Default)]
pub struct Estimate {
    pub rows: u64,
    pub bytes: u64,
}

impl Connection {
    pub(in crate::store) fn tables(&mut self) -> Result<Vec<Arc<Table>>> {
        let mut tables = Vec::new();
        for row in self.texts("SHOW FULL TABLES")? {
            let [name, kind] = &row[..] else { continue };
            if kind == "VIEW" {
                tables.push(Arc::new(Table {
                    name: name.clone(),
                    is_view: true,
                    ..Table::default()
                }));
            } else if kind != "SEQUENCE" {
                let statement = self.create_statement(name)?;
                let mut lexer = Lexer::new(statement.as_bytes(), 0, Dialect::default());
                let table = lexer.nth(2).and_then(|_| definition::create(name, lexer));
                tables.push(Arc::new(table.with_context(|| {
                    format!("cannot understand the definition of {name}")
                })?));
            }
        }
        Ok(tables)
    }

    pub(super) fn create_statement(&mut self, table: &str) -> Result<String> {
        let rows = self.texts(format!("SHOW CREATE TABLE {}", identifier(table)));
        let rows = rows.with_context(|| format!("cannot read the definition of {table}"))?;
        Ok(rows.into_iter().flatten().nth(1).unwrap_or_default())
    }

    pub(super) fn estimates(&mut self) -> Result<HashMap<String, Estimate>> {
        let rows = self.texts(include_str!("../../../sql/estimates.sql"))?;
        let estimate = |row: Vec<String>| {
            let [table, rows, bytes] = row.try_into().ok()?;
            Some((
                table,
                Estimate {
                    rows: rows.parse().ok()?,
                    bytes: bytes.parse().ok()?,
                },
            ))
        };
        Ok(rows.into_iter().filter_map(estimate).collect())
    }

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
        loop {
            // Unbuffered, a MyISAM table stays locked against our own updates while we read.
            let mut sql = Sql::select(
                table,
                if table.is_transactional {
                    ""
                } else {
                    "SQL_BUFFER_RESULT "
                },
            );
            if table.has_usable_key() {
                sql.key_is_between(table, after.as_ref(), stretch.until.as_ref());
                if let Some(sieve) = &stretch.sieve {
                    sql.text(" AND ").0.extend(&sieve.0);
                }
                sql.text(" ORDER BY ").names(
                    table
                        .key
                        .iter()
                        .map(|&index| table.columns[index].name.as_str()),
                );
                sql.text(&format!(" LIMIT {rows_a_batch}"));
            }
            let mut batch = Batch::of_table(table);
            let mut count = 0;
            let goes_on = self.query(&sql.0, |cells| {
                let is_full =
                    batch.bytes.len() >= BATCH_BYTES || (count > 0 && count % rows_a_batch == 0);
                if is_full && !emit(std::mem::replace(&mut batch, Batch::of_table(table))) {
                    return false;
                }
                batch.push_row(cells.iter());
                count += 1;
                true
            });
            if !goes_on.with_context(|| format!("cannot read {}", table.name))? {
                return Ok(());
            }
            let is_last = count < rows_a_batch || !table.has_usable_key();
            batch.ends_table = is_last && stretch.until.is_none();
            let last = batch.rows().next_back().map(|row| row.key());
            if stretch.sieve.is_some() {
                batch.reached = if is_last {
                    stretch.until.clone()
                } else {
                    last.clone()
                };
                let all = self.count(table, after.as_ref(), batch.reached.as_ref())?;
                batch.passed_over = all.saturating_sub(count as u64);
            }
            after = last;
            let has_news = count > 0 || batch.ends_table || batch.passed_over > 0;
            if (has_news && !emit(batch)) || is_last {
                return Ok(());
            }
        }
    }

    fn count(&mut self, table: &Table, after: Option<&Key>, until: Option<&Key>) -> Result<u64> {
        let mut sql = Sql::new("SELECT COUNT(*) FROM ");
        sql.name(&table.name).key_is_between(table, after, until);
        let count = self
            .texts(&sql.0)
            .with_context(|| format!("cannot read {}", table.name))?;
        Ok(count.concat().concat().parse()?)
    }

    /// Whether the server is so far away that rows cost more to fetch than to search there.
    pub(super) fn is_far(&mut self) -> Result<bool> {
        for _ in 0..5 {
            let sent = Instant::now();
            self.execute(b"DO 0")?;
            if sent.elapsed() < NEAR_ROUND_TRIP {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The rows with these keys as they are now.
    pub fn fetch(&mut self, table: &Arc<Table>, keys: &[&Key], locking: Locking) -> Result<Batch> {
        let mut batch = Batch::of_table(table);
        if !table.has_usable_key() {
            let wanted: HashSet<&Key> = keys.iter().copied().collect();
            let mut sql = Sql::select(table, "");
            sql.locking(locking);
            let read = self.query(&sql.0, |cells| {
                let values: Vec<_> = cells.iter().collect();
                if wanted.contains(&Key::of_whole_row(table, |column| values[column])) {
                    batch.push_row(values.into_iter());
                }
                true
            });
            read.with_context(|| format!("cannot read {}", table.name))?;
            return Ok(batch);
        }
        for keys in keys.chunks((IDS_A_QUERY / table.key.len().max(1).pow(2)).max(1)) {
            let mut sql = Sql::select(table, "");
            sql.text(" WHERE ")
                .key_is_any(table, keys.iter().copied())
                .locking(locking);
            let read = self.query(&sql.0, |cells| {
                batch.push_row(cells.iter());
                true
            });
            read.with_context(|| format!("cannot read {}", table.name))?;
        }
        Ok(batch)
    }

    /// For each text, bytes that are the same for all that the column takes for equal.
    pub(in crate::store) fn weights(
        &mut self,
        table: &Table,
        column: &Column,
        texts: &[&[u8]],
    ) -> Result<Vec<Vec<u8>>> {
        let failed = || {
            format!(
                "cannot compare the values of {}.{}",
                table.name, column.name
            )
        };
        let settings = format!(
            "SELECT CHARSET(MAX({0})), COLLATION(MAX({0})) FROM {1} WHERE FALSE",
            identifier(&column.name),
            identifier(&table.name)
        );
        let settings = self.texts(settings).with_context(failed)?.concat();
        let [charset, collation] = settings.first_chunk().with_context(failed)?;
        let mut weights = Vec::with_capacity(texts.len());
        // A unique value has at most 3 KB.
        for texts in texts.chunks(250) {
            let mut sql = Sql::new("SELECT ");
            sql.join(",", texts, |sql, text| {
                let text = if crate::store::collation::pads(collation) {
                    text.trim_end_with(|sign| sign == ' ')
                } else {
                    text
                };
                sql.text("WEIGHT_STRING(CONVERT(")
                    .string(text)
                    .text(" USING ")
                    .name(charset);
                sql.text(") COLLATE ").name(collation).text(")")
            });
            let read = self.query(&sql.0, |cells| {
                weights.extend(cells.iter().map(|cell| cell.unwrap_or_default().to_vec()));
                true
            });
            read.with_context(failed)?;
        }
        Ok(weights)
    }

    pub(in crate::store) fn read(
        &mut self,
        table: &Table,
        query: &Query,
        ids: Option<&[u64]>,
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> Result<()> {
        let column = |name: &str| {
            table
                .column(name)
                .map_or("NULL".to_owned(), |_| identifier(name))
        };
        let chunks: Vec<_> = ids.map_or_else(
            || vec![None],
            |ids| ids.chunks(IDS_A_QUERY).map(Some).collect(),
        );
        for ids in chunks {
            let mut sql = Sql::new("SELECT ");
            sql.join(",", query.columns, |sql, name| sql.text(&column(name)))
                .text(" FROM ")
                .name(&table.name)
                .text(" WHERE TRUE");
            if let Some(filter) = query.only {
                sql.text(" AND ").text(&column(filter.column()));
                sql.passes(filter);
            }
            if let Some(ids) = ids {
                sql.text(" AND ").text(&column(query.columns[0]));
                sql.text(" IN (")
                    .join(",", ids, |sql, id| sql.text(&id.to_string()))
                    .text(")");
            }
            let read = self.query(&sql.0, |cells| {
                visit(
                    &cells
                        .iter()
                        .map(Option::unwrap_or_default)
                        .collect::<Vec<_>>(),
                );
                true
            });
            read.with_context(|| format!("cannot read {}", table.name))?;
        }
        Ok(())
    }
}
