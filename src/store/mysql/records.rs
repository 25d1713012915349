//! Inserts, finds and deletes single rows by their fields, for the media import.

use anyhow::{Context, Result};

use super::Connection;
use super::statements::{Locking, Sql};

/// A column's name and its value.
pub type Field<'a> = (&'a str, &'a str);

fn matching(sql: &mut Sql, table: &str, fields: &[Field]) {
    sql.text(" FROM ").name(table).text(" WHERE ");
    sql.join(" AND ", fields, |sql, (name, value)| {
        sql.name(name).text("=").string(value.as_bytes())
    });
}

impl Connection {
    /// Returns the new row's id.
    pub fn insert(&mut self, table: &str, fields: &[Field]) -> Result<u64> {
        let mut sql = Sql::new("INSERT INTO ");
        sql.name(table)
            .text(" SET ")
            .join(",", fields, |sql, (name, value)| {
                sql.name(name).text("=").string(value.as_bytes())
            });
        self.execute(&sql.0)
            .with_context(|| format!("cannot insert into {table}"))?;
        self.last_insert_id().with_context(|| {
            format!("{table} gave the new row no id; its key lacks AUTO_INCREMENT")
        })
    }

    /// Some columns of the rows that have these fields.
    pub fn find(
        &mut self,
        table: &str,
        columns: &[&str],
        fields: &[Field],
        locking: Locking,
    ) -> Result<Vec<Vec<String>>> {
        let mut sql = Sql::new("SELECT ");
        matching(sql.names(columns.iter().copied()), table, fields);
        sql.locking(locking);
        self.texts(&sql.0)
            .with_context(|| format!("cannot read {table}"))
    }

    pub fn delete(&mut self, table: &str, fields: &[Field]) -> Result<()> {
        let mut sql = Sql::new("DELETE");
        matching(&mut sql, table, fields);
        self.execute(&sql.0)
            .with_context(|| format!("cannot delete from {table}"))?;
        Ok(())
    }
}
