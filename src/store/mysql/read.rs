//! Reads tables' definitions, and looks rows up. It needs no right but SELECT.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bstr::ByteSlice;

use super::Connection;
use super::statements::{Locking, Sql};
use crate::store::sql::lexer::Lexer;
use crate::store::sql::{Dialect, definition, identifier};
use crate::store::{Batch, Column, Key, Query, Table};

const IDS_A_QUERY: usize = 2000;
/// Only a server on this machine or beside it answers sooner.
const NEAR_ROUND_TRIP: Duration = Duration::from_micros(700);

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
            let mut sql = Sql::select(table);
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
            let mut sql = Sql::select(table);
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
