//! The pieces of SQL text. No connection is needed here.

use crate::store::key::{is_number, sha256_hex};
use crate::store::sql::identifier;
use crate::store::sql::literal::write_for_server;
use crate::store::{Column, Filter, Key, Kind, Table};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Locking {
    None,
    /// Until the transaction ends.
    ForUpdate,
}

/// A statement under construction. Names and values get into it only through these methods.
#[derive(Default)]
pub struct Sql(pub Vec<u8>);

impl Sql {
    pub fn new(text: &str) -> Self {
        Self(text.into())
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.0.extend_from_slice(text.as_bytes());
        self
    }

    pub fn locking(&mut self, locking: Locking) -> &mut Self {
        self.text(if locking == Locking::ForUpdate {
            " FOR UPDATE"
        } else {
            ""
        })
    }

    pub fn names<'a>(&mut self, names: impl IntoIterator<Item = &'a str>) -> &mut Self {
        self.join(",", names, |sql, name| sql.name(name))
    }

    pub fn name(&mut self, name: &str) -> &mut Self {
        self.text(&identifier(name))
    }

    pub fn string(&mut self, value: &[u8]) -> &mut Self {
        write_for_server(value, &mut self.0);
        self
    }

    pub fn value(&mut self, column: &Column, value: &[u8]) -> &mut Self {
        match column.kind {
            // Quoted, a large integer would be compared as a float.
            Kind::Number if is_number(value) => self.text(&String::from_utf8_lossy(value)),
            Kind::Blob => self.text("_binary").string(value),
            _ => self.string(value),
        }
    }

    pub fn join<T>(
        &mut self,
        separator: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        for (index, item) in items.into_iter().enumerate() {
            write(self.text(if index == 0 { "" } else { separator }), item);
        }
        self
    }

    /// What follows a column's name in a condition.
    pub fn passes(&mut self, filter: Filter) -> &mut Self {
        match filter {
            Filter::OneOf(_, values) => self
                .text(" IN (")
                .join(",", values, |sql, value| sql.string(value.as_bytes()))
                .text(")"),
            Filter::EndsWith(_, end) => self.text(" LIKE ").string(format!("%{end}").as_bytes()),
        }
    }

    pub fn select(table: &Table) -> Self {
        let mut sql = Self::new("SELECT ");
        sql.join(",", &table.columns, |sql, column| {
            if table.has_usable_key() {
                sql.name(&column.name)
            } else {
                sql.bytes_of(column)
            }
        });
        sql.text(" FROM ").name(&table.name);
        sql
    }

    /// A column as the bytes that this client reads from it, whatever its collation.
    pub fn bytes_of(&mut self, column: &Column) -> &mut Self {
        match column.kind {
            Kind::Text | Kind::Json => self
                .text("CONVERT(")
                .name(&column.name)
                .text(" USING utf8mb4)"),
            _ => self.text("CAST(").name(&column.name).text(" AS BINARY)"),
        }
    }

    /// The length rules out most rows before any digest is computed.
    pub fn holds(&mut self, column: &Column, value: &[u8]) -> &mut Self {
        self.text("LENGTH(")
            .bytes_of(column)
            .text(&format!(")={} AND ", value.len()));
        self.text("SHA2(")
            .bytes_of(column)
            .text(",256)=")
            .string(sha256_hex(value).as_bytes())
    }

    /// The same digest as `Key::digest_of_row` with SHA-256.
    fn row_digest(&mut self, table: &Table) -> &mut Self {
        let stored = table.columns.iter().filter(|column| !column.is_generated);
        self.text("SHA2(CONCAT(").join(",", stored, |sql, column| {
            sql.text("IFNULL(SHA2(").bytes_of(column).text(",256),'-')")
        });
        self.text("),256)")
    }

    fn key_parts(
        &mut self,
        table: &Table,
        key: &Key,
        count: usize,
        last_operator: &str,
    ) -> &mut Self {
        self.text("(").join(
            " AND ",
            table.key.iter().zip(&key.0).take(count).enumerate(),
            |sql, (part, (&index, value))| {
                let column = &table.columns[index];
                sql.name(&column.name)
                    .text(if part + 1 == count {
                        last_operator
                    } else {
                        "="
                    })
                    .value(column, value)
            },
        );
        self.text(")")
    }

    pub fn key_is(&mut self, table: &Table, key: &Key) -> &mut Self {
        if table.has_usable_key() {
            return self.key_parts(table, key, table.key.len(), "=");
        }
        self.row_digest(table).text("=").string(&key.0.concat())
    }

    pub fn key_is_any<'a>(
        &mut self,
        table: &Table,
        keys: impl IntoIterator<Item = &'a Key>,
    ) -> &mut Self {
        match table.key[..] {
            [only] => {
                let column = &table.columns[only];
                self.name(&column.name)
                    .text(" IN (")
                    .join(",", keys, |sql, key| sql.value(column, &key.0[0]))
            }
            _ => self
                .text("(")
                .join(" OR ", keys, |sql, key| sql.key_is(table, key)),
        }
        .text(")")
    }

    /// A whole `WHERE`. The range includes `until`.
    pub fn key_is_between(
        &mut self,
        table: &Table,
        after: Option<&Key>,
        until: Option<&Key>,
    ) -> &mut Self {
        self.text(" WHERE TRUE");
        if let Some(after) = after {
            self.text(" AND (").key_is_after(table, after).text(")");
        }
        if let Some(until) = until {
            self.text(" AND NOT (").key_is_after(table, until).text(")");
        }
        self
    }

    /// Spelled out, since MariaDB uses no index for `(a, b) > (1, 2)`.
    pub fn key_is_after(&mut self, table: &Table, key: &Key) -> &mut Self {
        self.join(" OR ", 1..=table.key.len(), |sql, count| {
            sql.key_parts(table, key, count, ">")
        })
    }
}
