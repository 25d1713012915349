//! Writes a live database's tables as a dump.

use anyhow::Result;

use super::Connection;
use crate::store::dump::Output;
use crate::store::key::is_number;
use crate::store::sql::literal::{write_hex, write_string};
use crate::store::sql::{Dialect, identifier};
use crate::store::{Kind, Row, Table};

/// Below every server's default `max_allowed_packet`.
const BYTES_AN_INSERT: usize = 1 << 20;

pub struct SqlExport {
    output: Output,
    rows_an_insert: usize,
    insert: Vec<u8>,
    rows: usize,
}

impl SqlExport {
    pub fn new(mut output: Output, rows_an_insert: usize) -> Result<Self> {
        output.write(include_bytes!("../../../sql/export-header.sql"))?;
        Ok(Self {
            output,
            rows_an_insert,
            insert: Vec::new(),
            rows: 0,
        })
    }

    pub fn start_table(&mut self, connection: &mut Connection, table: &Table) -> Result<()> {
        self.end_insert()?;
        let create = connection.create_statement(&table.name)?;
        self.output.write(
            format!(
                "\nDROP TABLE IF EXISTS {};\n{create};\n",
                identifier(&table.name)
            )
            .as_bytes(),
        )
    }

    /// Writes a row, with `changed` giving the new value of some of its columns.
    pub fn add<'a>(&mut self, row: Row, changed: impl Fn(usize) -> Option<&'a [u8]>) -> Result<()> {
        let stored = || {
            row.table
                .columns
                .iter()
                .enumerate()
                .filter(|(_, column)| !column.is_generated)
        };
        if self.rows == 0 {
            let names: Vec<_> = stored()
                .map(|(_, column)| identifier(&column.name))
                .collect();
            self.insert = format!(
                "INSERT INTO {} ({}) VALUES",
                identifier(&row.table.name),
                names.join(", ")
            )
            .into_bytes();
        }
        let out = &mut self.insert;
        out.extend_from_slice(if self.rows == 0 { b"\n(" } else { b",\n(" });
        for (place, (index, column)) in stored().enumerate() {
            out.extend_from_slice(if place == 0 { b"" } else { b", " });
            let stored = row.cell(index);
            match changed(index).or(stored.as_deref()) {
                None => out.extend(b"NULL"),
                Some(value) if column.kind == Kind::Number && is_number(value) => {
                    out.extend_from_slice(value)
                }
                Some(value)
                    if (column.kind == Kind::Blob && !value.is_empty())
                        || std::str::from_utf8(value).is_err() =>
                {
                    out.extend(b"0x");
                    write_hex(value, false, out);
                }
                Some(value) => write_string(value, Dialect::default(), out),
            }
        }
        out.push(b')');
        self.rows += 1;
        if self.rows == self.rows_an_insert || self.insert.len() >= BYTES_AN_INSERT {
            self.end_insert()
        } else {
            Ok(())
        }
    }

    fn end_insert(&mut self) -> Result<()> {
        if std::mem::take(&mut self.rows) == 0 {
            return Ok(());
        }
        self.insert.extend(b";\n");
        self.output.write(&self.insert)
    }

    pub fn finish(mut self) -> Result<()> {
        self.end_insert()?;
        self.output.finish()
    }
}
