//! MySQL's JSON type can hold decimals, times and blobs, which its text does not show.

use anyhow::{Context, Result};
use serde_json::Value;

use super::Connection;
use super::statements::Sql;
use crate::store::{Key, Table};

const PATHS_A_QUERY: usize = 500;

impl Connection {
    /// Whether the cell, which reads as `text`, would be the same after being written as text.
    pub fn survives_as_text(
        &mut self,
        table: &Table,
        key: &Key,
        column: usize,
        text: &[u8],
    ) -> Result<bool> {
        let column = &table.columns[column];
        let mut paths = vec!["$".to_owned()];
        if let Ok(document) = serde_json::from_slice(text) {
            add_suspects(&document, "$", &mut paths);
        }
        for paths in paths.chunks(PATHS_A_QUERY) {
            let mut sql = Sql::new("SELECT 1 FROM ");
            sql.name(&table.name).text(" WHERE ").holds(column, text);
            if table.has_usable_key() {
                sql.text(" AND ").key_is(table, key);
            }
            sql.text(" AND (CAST(CAST(")
                .bytes_of(column)
                .text(" AS JSON) AS BINARY) <> CAST(");
            sql.name(&column.name).text(" AS BINARY)");
            for path in paths {
                sql.text(" OR JSON_TYPE(JSON_EXTRACT(")
                    .name(&column.name)
                    .text(",")
                    .string(path.as_bytes());
                sql.text(
                    ")) IN ('DECIMAL','DATE','TIME','DATETIME','TIMESTAMP','BLOB','BIT','OPAQUE')",
                );
            }
            sql.text(") LIMIT 1");
            let lossy = self
                .texts(&sql.0)
                .with_context(|| format!("cannot read {}", table.name))?;
            if !lossy.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The paths of the values that read as such a type would.
fn add_suspects(value: &Value, path: &str, paths: &mut Vec<String>) {
    match value {
        Value::Number(_) => paths.push(path.to_owned()),
        Value::String(text) => {
            let is_time = text.len() >= 8
                && text
                    .chars()
                    .all(|sign| sign.is_ascii_digit() || "-:. ".contains(sign));
            if is_time || text.starts_with("base64:type") {
                paths.push(path.to_owned());
            }
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                add_suspects(item, &format!("{path}[{index}]"), paths);
            }
        }
        Value::Object(members) => {
            for (name, member) in members {
                add_suspects(
                    member,
                    &format!("{path}.{}", Value::from(name.as_str())),
                    paths,
                );
            }
        }
        Value::Null | Value::Bool(_) => {}
    }
}
