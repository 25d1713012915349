//! A condition that keeps rows without any clue on the server.

use std::collections::BTreeMap;

use super::statements::Sql;
use crate::store::{Charset, Column, Kind, Table, Wanted};

/// From the commonest in a site's text on. Any other byte is taken to be rarer.
const COMMON: &[u8] = b" etaoinsrhldcumfpgwybv./-kxjqz0123456789ETAOINSRHLDCUMFPGWYBVKXJQZ";

#[derive(Clone)]
pub(super) struct Sieve(pub Vec<u8>);

/// Clues by their rarest byte, each with that byte's place.
type Groups<'a> = BTreeMap<u8, Vec<(&'a [u8], usize)>>;

impl Sieve {
    /// `None` if rows must not be passed over in this table.
    pub fn new(table: &Table, wanted: &Wanted, server_version: &str) -> Option<Self> {
        if !table.has_usable_key() {
            return None;
        }
        let rarity = |byte: u8| {
            COMMON
                .iter()
                .position(|&common| common == byte)
                .unwrap_or(COMMON.len())
        };
        let mut groups = Groups::new();
        for clue in &wanted.clues {
            let at = (0..clue.len()).max_by_key(|&at| rarity(clue[at]))?;
            groups.entry(clue[at]).or_default().push((clue, at));
        }
        let shortest = wanted.clues.iter().map(Vec::len).min()?;
        let mut sql = Sql::new("(FALSE");
        for column in wanted.columns.iter().map(|&index| &table.columns[index]) {
            sql.text(" OR (LENGTH(")
                .name(&column.name)
                .text(&format!(")>={shortest} AND ("));
            // MySQL's patterns are slow in 5.7, and refuse bytes from 8.0 on.
            if server_version.contains("MariaDB") {
                as_bytes(&mut sql, column)
                    .text(" REGEXP _binary")
                    .string(pattern(&groups).as_bytes());
            } else {
                look_for_each(&mut sql, column, &groups);
            }
            sql.text("))");
        }
        sql.text(")");
        Some(Self(sql.0))
    }
}

/// Each branch starts at a rare byte and looks back, so that the engine skips most of the text.
fn pattern(groups: &Groups) -> String {
    let spelled =
        |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("\\x{byte:02x}")));
    let branches = groups.iter().map(|(rare, clues)| {
        let ends = clues.iter().map(|&(clue, at)| {
            format!("(?<={}){}", spelled(&clue[..=at]), spelled(&clue[at + 1..]))
        });
        format!(
            "{}(?:{})",
            spelled(&[*rare]),
            Vec::from_iter(ends).join("|")
        )
    });
    Vec::from_iter(branches).join("|")
}

/// One look for a group's byte mostly spares the looks for its clues.
fn look_for_each(sql: &mut Sql, column: &Column, groups: &Groups) {
    sql.join(" OR ", groups, |sql, (rare, clues)| {
        if clues.len() > 1 {
            has(sql, column, &[*rare]).text(" AND ");
        }
        sql.text("(")
            .join(" OR ", clues, |sql, (clue, _)| has(sql, column, clue))
            .text(")")
    });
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
