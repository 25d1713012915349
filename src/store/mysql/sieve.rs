//! A condition that keeps rows without any clue on the server.

use std::collections::BTreeMap;

use super::statements::Sql;
use crate::store::{Charset, Column, Kind, Table};

/// Most text has none of these, so one look for the sign spares the look for each clue with it.
const SIGNS: &[u8] = b"%#@;_";

#[derive(Clone)]
pub(super) struct Sieve(pub Vec<u8>);

impl Sieve {
    /// `clues` are ASCII. `None` if rows must not be passed over in this table.
    pub fn new(table: &Table, columns: &[usize], clues: &[Vec<u8>]) -> Option<Self> {
        if !table.has_usable_key() {
            return None;
        }
        let shortest = clues.iter().map(Vec::len).min()?;
        let mut by_sign: BTreeMap<Option<u8>, Vec<&[u8]>> = BTreeMap::new();
        for clue in clues {
            let sign = clue.iter().copied().find(|byte| SIGNS.contains(byte));
            by_sign.entry(sign).or_default().push(clue);
        }
        let mut sql = Sql::new("(FALSE");
        for column in columns.iter().map(|&index| &table.columns[index]) {
            sql.text(" OR (LENGTH(")
                .name(&column.name)
                .text(&format!(")>={shortest} AND ("));
            sql.join(" OR ", &by_sign, |sql, (sign, clues)| {
                if let Some(sign) = sign {
                    has(sql, column, &[*sign]).text(" AND ");
                }
                sql.text("(")
                    .join(" OR ", clues, |sql, clue| has(sql, column, clue))
                    .text(")")
            });
            sql.text("))");
        }
        sql.text(")");
        Some(Self(sql.0))
    }
}

fn has<'a>(sql: &'a mut Sql, column: &Column, clue: &[u8]) -> &'a mut Sql {
    // LIKE skips ahead through the text, but only for a longer pattern without wildcards.
    if clue.len() > 3 && !clue.iter().any(|byte| b"%_\\".contains(byte)) {
        as_bytes(sql, column)
            .text(" LIKE _binary")
            .string(&[b"%", clue, b"%"].concat())
    } else {
        as_bytes(sql.text("INSTR("), column)
            .text(",_binary")
            .string(clue)
            .text(")>0")
    }
}

fn as_bytes<'a>(sql: &'a mut Sql, column: &Column) -> &'a mut Sql {
    let may_not_store_ascii =
        matches!(column.charset, Charset::Other(_)) || column.kind == Kind::Json;
    sql.text("CAST(");
    if may_not_store_ascii {
        sql.bytes_of(column);
    } else {
        sql.name(&column.name);
    }
    sql.text(" AS BINARY)")
}
