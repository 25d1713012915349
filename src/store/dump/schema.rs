//! The tables of a dump, and the columns that each `INSERT` fills.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use anyhow::{Result, bail};

use crate::store::sql::lexer::Lexer;
use crate::store::sql::{Dialect, Names, definition};
use crate::store::{Charset, Column, Kind, Table};

/// A database's name and a table's.
pub type Name = (String, String);

/// For a dump that has no `CREATE TABLE`.
static CORE_TABLES: LazyLock<Vec<Table>> = LazyLock::new(|| {
    let read = |statement: &str| {
        let mut lexer = Lexer::new(statement.as_bytes(), 0, Dialect::default());
        definition::create(&lexer.nth(2)?.name()?, lexer)
    };
    include_str!("../../../sql/core-tables.sql")
        .split(';')
        .filter_map(read)
        .collect()
});

#[derive(Clone, Default)]
pub struct Schema {
    tables: BTreeMap<Name, Arc<Table>>,
    /// The tables that have no definition, in the dump or in WordPress.
    pub undefined: Vec<String>,
}

impl Schema {
    pub fn tables(&self) -> Vec<Arc<Table>> {
        self.tables.values().cloned().collect()
    }

    pub fn define(&mut self, name: Name, mut table: Table) {
        let names = |table: &Table| {
            table
                .columns
                .iter()
                .map(|column| column.name.clone())
                .collect::<Vec<_>>()
        };
        // The survey has seen the keys that an ALTER adds after the rows.
        if self
            .tables
            .get(&name)
            .is_none_or(|known| table.is_view || names(known) != names(&table))
        {
            (table.database, table.name) = name.clone();
            self.tables.insert(name, Arc::new(table));
        }
    }

    pub fn alter(&mut self, name: &Name, lexer: Lexer) {
        if let Some(table) = self.tables.get_mut(name) {
            definition::alter(Arc::make_mut(table), lexer);
        }
    }

    /// The table as an `INSERT` with these columns, or with `width` values a row, fills it.
    pub fn inserted(
        &mut self,
        name: &Name,
        listed: Option<&[String]>,
        width: usize,
        names: Names,
    ) -> Result<Table> {
        if !self.tables.contains_key(name) {
            let guessed = self.guess(&name.1, listed, width);
            self.define(name.clone(), guessed);
        }
        let mut table = Table::clone(&self.tables[name]);
        // A row without a list of columns may leave out the invisible ones, the generated ones, or both.
        let filters: [fn(&Column) -> bool; 3] = [
            |column| !column.is_invisible,
            |column| !column.is_generated,
            |column| !column.is_invisible && !column.is_generated,
        ];
        let columns_for = |is_filled: fn(&Column) -> bool| -> Vec<usize> {
            (0..table.columns.len())
                .filter(|&index| is_filled(&table.columns[index]))
                .collect()
        };
        let filled = filters
            .into_iter()
            .map(columns_for)
            .find(|columns| columns.len() == width);
        if let Some(listed) = listed {
            let mut position = |name: &String| {
                table.column(name).unwrap_or_else(|| {
                    table.columns.push(Column {
                        name: name.clone(),
                        ..Column::default()
                    });
                    table.columns.len() - 1
                })
            };
            let columns: Vec<usize> = listed.iter().map(&mut position).collect();
            table = table.project(&columns);
        } else if let Some(filled) = filled {
            table = table.project(&filled);
        }
        if width != table.columns.len() {
            bail!(
                "a row has {width} values for {} columns",
                table.columns.len()
            );
        }
        if names == Names::Latin1 {
            // Nothing else can be written into this file.
            for column in &mut table.columns {
                if column.kind == Kind::Text {
                    column.charset = Charset::Latin1;
                }
            }
        }
        Ok(table)
    }

    fn guess(&mut self, name: &str, listed: Option<&[String]>, width: usize) -> Table {
        let fits = |core: &&Table| {
            let same_columns = listed.map_or(core.columns.len() == width, |listed| {
                listed.iter().all(|name| core.column(name).is_some())
            });
            name.ends_with(&core.name) && same_columns
        };
        CORE_TABLES
            .iter()
            .filter(fits)
            .max_by_key(|core| core.name.len())
            .cloned()
            .unwrap_or_else(|| {
                self.undefined.push(name.to_owned());
                let names = listed.map_or_else(
                    || {
                        (1..=width)
                            .map(|number| format!("column_{number}"))
                            .collect()
                    },
                    <[_]>::to_vec,
                );
                Table {
                    columns: names
                        .into_iter()
                        .map(|name| Column {
                            name,
                            ..Column::default()
                        })
                        .collect(),
                    ..Table::default()
                }
            })
    }
}
