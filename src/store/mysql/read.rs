//! Reads tables and rows. It needs no right but SELECT.

use std::sync::Arc;

use anyhow::{Context, Result};

use super::Connection;
use super::statements::Sql;
use crate::store::sql::lexer::Lexer;
use crate::store::sql::{Dialect, definition, identifier};
use crate::store::{Batch, Key, Query, Table};

/// A batch ends after the row that takes it past this size.
const BATCH_BYTES: usize = 2 << 20;
const IDS_A_QUERY: usize = 2000;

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
                tables.push(Arc::new(
                    table.with_context(|| format!("cannot understand the definition of {name}"))?,
                ));
            }
        }
        Ok(tables)
    }

    pub(super) fn create_statement(&mut self, table: &str) -> Result<String> {
        let rows = self.texts(format!("SHOW CREATE TABLE {}", identifier(table)));
        let rows = rows.with_context(|| format!("cannot read the definition of {table}"))?;
        Ok(rows.into_iter().flatten().nth(1).unwrap_or_default())
    }

    /// The server's rough count of each table's rows.
    pub fn estimated_rows(&mut self) -> Result<Vec<(String, u64)>> {
        let rows = self.texts(include_str!("../../../sql/row-estimates.sql"))?;
        Ok(rows
            .into_iter()
            .filter_map(|row| Some((row.first()?.clone(), row.get(1)?.parse().ok()?)))
            .collect())
    }

    /// Hands out a table's rows in the order of its key, until `emit` returns false. Pages start
    /// after the last key, never at an offset, so no change to the table makes them skip a row.
    pub fn scan(
        &mut self,
        table: &Arc<Table>,
        after: Option<&Key>,
        rows_a_batch: usize,
        emit: &mut dyn FnMut(Batch) -> bool,
    ) -> Result<()> {
        let mut after = after.cloned();
        loop {
            // Unbuffered, a MyISAM table stays locked against our own updates while we read.
            let mut sql =
                Sql::select(table, if table.is_transactional { "" } else { "SQL_BUFFER_RESULT " });
            if table.has_usable_key() {
                if let Some(after) = &after {
                    sql.text(" WHERE ").key_is_after(table, after);
                }
                sql.text(" ORDER BY ")
                    .join(",", &table.key, |sql, &index| _ = sql.name(&table.columns[index].name));
                sql.text(&format!(" LIMIT {rows_a_batch}"));
            }
            let (mut batch, mut count) = (Batch::of_table(table), 0);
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
            let ends_table = count < rows_a_batch || !table.has_usable_key();
            after = batch.rows().next_back().map(|row| row.key());
            if !emit(Batch { ends_table, ..batch }) || ends_table {
                return Ok(());
            }
        }
    }

    /// The rows with these keys as they are now. `lock` holds them until the transaction ends.
    pub fn fetch(&mut self, table: &Arc<Table>, keys: &[&Key], lock: bool) -> Result<Batch> {
        let mut batch = Batch::of_table(table);
        for keys in keys.chunks((IDS_A_QUERY / table.key.len().max(1).pow(2)).max(1)) {
            let mut sql = Sql::select(table, "");
            sql.text(" WHERE ").key_is_any(table, keys.iter().copied()).text(if lock {
                " FOR UPDATE"
            } else {
                ""
            });
            let read = self.query(&sql.0, |cells| {
                batch.push_row(cells.iter());
                true
            });
            read.with_context(|| format!("cannot read {}", table.name))?;
        }
        Ok(batch)
    }

    pub(in crate::store) fn read(
        &mut self,
        table: &Table,
        query: &Query,
        ids: Option<&[u64]>,
        visit: &mut dyn FnMut(&[&[u8]]),
    ) -> Result<()> {
        let column = |sql: &mut Sql, name: &str| {
            _ = if table.column(name).is_some() { sql.name(name) } else { sql.text("NULL") }
        };
        let chunks: Vec<_> =
            ids.map_or_else(|| vec![None], |ids| ids.chunks(IDS_A_QUERY).map(Some).collect());
        for ids in chunks {
            let mut sql = Sql::new("SELECT ");
            sql.join(",", query.columns, |sql, name| column(sql, name))
                .text(" FROM ")
                .name(&table.name)
                .text(" WHERE TRUE");
            if let Some((name, values)) = query.only {
                column(sql.text(" AND "), name);
                sql.text(" IN (")
                    .join(",", values, |sql, value| _ = sql.string(value.as_bytes()))
                    .text(")");
            }
            if let Some(ids) = ids {
                column(sql.text(" AND "), query.columns[0]);
                sql.text(" IN (").join(",", ids, |sql, id| _ = sql.text(&id.to_string())).text(")");
            }
            let read = self.query(&sql.0, |cells| {
                visit(&cells.iter().map(Option::unwrap_or_default).collect::<Vec<_>>());
                true
            });
            read.with_context(|| format!("cannot read {}", table.name))?;
        }
        Ok(())
    }
}
