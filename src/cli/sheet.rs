//! Reads `old,new` rows from a CSV as spreadsheets and people save it. Where a file could mean
//! two things it is refused, since a wrong pair would be written all over a site.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use bstr::ByteSlice;

use super::terminal::{self, count};
use crate::journal::report::unguarded;
use crate::rules::links::{self, Choice, Map};
use crate::rules::replace::Case;
use crate::text_file;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The words that a header's two names start with.
const HEADERS: [(&str, &str); 11] = [
    ("old", "new"),
    ("search", "replace"),
    ("find", "replace"),
    ("from", "to"),
    ("before", "after"),
    ("source", "target"),
    ("source", "destination"),
    ("original", "replacement"),
    ("alt", "neu"),
    ("suchen", "ersetzen"),
    ("ancien", "nouveau"),
];

pub struct Row {
    pub line: u64,
    cells: Vec<String>,
}

pub struct Sheet {
    text: String,
    /// In lower case. Empty if there is none.
    header: Vec<String>,
    old: usize,
    new: usize,
    pub rows: Vec<Row>,
}

fn rows(text: &str, delimiter: u8) -> Result<Vec<Row>> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let mut rows = Vec::new();
    let mut line = 1;
    let mut counted = 0;
    for record in reader.records() {
        let record = record?;
        // The reader's own count misses blank lines, and lines that end in a carriage return.
        let start = record
            .position()
            .map_or(0, |position| position.byte() as usize);
        let start = text.len() - text[start..].trim_start_matches(['\r', '\n']).len();
        line += text[counted..start]
            .replace("\r\n", "\n")
            .matches(['\r', '\n'])
            .count() as u64;
        counted = start;
        rows.extend(
            record
                .iter()
                .any(|cell| !cell.trim().is_empty())
                .then(|| Row {
                    line,
                    cells: record.iter().map(str::to_owned).collect(),
                }),
        );
    }
    Ok(rows)
}

/// The positions of the old and the new column, if this is a header.
fn header_of(row: &Row) -> Option<(usize, usize)> {
    let named = |word: &str| {
        row.cells.iter().position(|cell| {
            let name = cell.trim().trim_matches('"').to_lowercase();
            name.strip_prefix(word).is_some_and(|rest| {
                [
                    "", "url", "link", "text", "value", "path", "for", "with", "string",
                ]
                .contains(&rest.trim_start_matches([' ', '_', '-']))
            })
        })
    };
    HEADERS
        .iter()
        .find_map(|(old, new)| named(old).zip(named(new)))
}

fn filled(row: &Row) -> usize {
    row.cells
        .iter()
        .rposition(|cell| !cell.trim().is_empty())
        .map_or(0, |last| last + 1)
}

impl Sheet {
    fn read(path: &Path) -> Result<Self> {
        let sheet = Self::read_allowing_no_rows(path)?;
        if sheet.rows.is_empty() {
            bail!("it has no rows");
        }
        Ok(sheet)
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.header.iter().any(|known| known == name)
    }

    pub fn read_allowing_no_rows(path: &Path) -> Result<Self> {
        let bytes = text_file::read(path)?;
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
            bail!("it is a workbook; save it as \"CSV UTF-8\"");
        }
        let text = bytes.to_str().map_err(|error| {
            let line = bytes[..error.valid_up_to()].lines_with_terminator().filter(|line| line.ends_with(b"\n")).count() + 1;
            anyhow!("line {line} is not UTF-8, and its code page cannot be told; save the file as \"CSV UTF-8\"")
        })?;
        let mut text = text.trim_end_matches(['\x1A', '\0']).to_owned();
        let mut delimiters = DELIMITERS.to_vec();
        if let [
            b's' | b'S',
            b'e' | b'E',
            b'p' | b'P',
            b'=',
            declared @ ..0x80,
            b'\r' | b'\n',
            ..,
        ] = *text.as_bytes()
        {
            delimiters = vec![declared];
            text.drain(..5);
        }
        let mut readings = Vec::new();
        for &delimiter in &delimiters {
            let mut rows = rows(&text, delimiter)?;
            // Only a title may stand above a header.
            let first = rows.iter().position(|row| filled(row) > 1).unwrap_or(0);
            if let Some((old, new)) = rows.get(first).and_then(header_of) {
                let header = rows
                    .drain(..=first)
                    .next_back()
                    .into_iter()
                    .flat_map(|row| row.cells);
                return Self {
                    header: header.map(|name| name.trim().to_lowercase()).collect(),
                    text,
                    old,
                    new,
                    rows,
                }
                .checked();
            }
            readings.push(rows);
        }
        let fitting = |rows: &Vec<Row>| {
            rows.iter()
                .take_while(|row| row.cells.len() >= 2 && filled(row) <= 2)
                .count()
        };
        readings
            .sort_by_key(|rows| std::cmp::Reverse((fitting(rows) == rows.len(), fitting(rows))));
        if readings
            .get(1)
            .is_some_and(|rows| !rows.is_empty() && fitting(rows) == rows.len())
        {
            bail!("its columns could be split in two ways; start it with a header such as old,new");
        }
        Self {
            text,
            header: Vec::new(),
            old: 0,
            new: 1,
            rows: readings.swap_remove(0),
        }
        .checked()
    }

    fn checked(self) -> Result<Self> {
        for row in &self.rows {
            if row
                .cells
                .iter()
                .any(|cell| cell.contains(['\r', '\n']) && !self.is_quoted(cell))
            {
                bail!("line {}: a quote is never closed", row.line);
            }
            if row.cells.len() <= self.old.max(self.new) || filled(row) > self.header.len().max(2) {
                bail!(
                    "line {} has {}; expected old,new, with quotes around a cell that has a comma in it",
                    row.line,
                    count(row.cells.len() as u64, "cell")
                );
            }
        }
        Ok(self)
    }

    fn is_quoted(&self, cell: &str) -> bool {
        self.text
            .contains(&format!("\"{}\"", cell.replace('"', "\"\"")))
    }

    pub fn cell<'a>(&self, row: &'a Row, name: &str) -> Option<&'a str> {
        Some(unguarded(
            row.cells
                .get(self.header.iter().position(|known| known == name)?)?
                .trim(),
        ))
    }

    /// A space at the end of a text may be meant, and around an address it never is.
    fn exact_text(&self, row: &Row, column: usize) -> Result<String> {
        let cell = &row.cells[column];
        let bare = row.cells[column].trim();
        let is_address = bare.contains(['/', '.']) && !bare.contains([' ', '"']);
        if cell != bare && !is_address && !self.is_quoted(cell) {
            bail!(
                "line {}: '{cell}' has a space at its edge; remove it, or put the cell in quotes to keep it",
                row.line
            );
        }
        Ok(if is_address { bare } else { cell }.to_owned())
    }
}

pub fn pairs(path: &Path, case: Case) -> Result<Vec<(String, String)>> {
    let read = || {
        let sheet = Sheet::read(path)?;
        let mut seen = HashMap::new();
        let mut pairs = Vec::new();
        for row in &sheet.rows {
            let old = sheet.exact_text(row, sheet.old)?;
            let new = sheet.exact_text(row, sheet.new)?;
            if old.is_empty() {
                bail!("line {}: the text to find is empty", row.line);
            }
            match seen.insert(
                if case == Case::Any {
                    old.to_lowercase()
                } else {
                    old.clone()
                },
                (row.line, new.clone()),
            ) {
                Some((line, earlier)) if earlier != new => {
                    bail!(
                        "lines {line} and {} give '{old}' different replacements",
                        row.line
                    )
                }
                Some(_) => {}
                None => pairs.push((old, new)),
            }
        }
        Ok(pairs)
    };
    read().with_context(|| format!("cannot use --pairs {}", path.display()))
}

/// Rows without a `new` choose nothing. Of a report, only the rows about doubtful links do.
pub fn map(path: &Path) -> Result<Map> {
    let sheet =
        Sheet::read(path).with_context(|| format!("cannot use --map {}", path.display()))?;
    let mut map = Map::default();
    let mut proposals = 0;
    for row in &sheet.rows {
        let [old, new] =
            [sheet.old, sheet.new].map(|column| unguarded(row.cells[column].trim()).to_owned());
        let is_link = sheet
            .cell(row, "rule")
            .is_none_or(|rule| rule.eq_ignore_ascii_case(links::NAME))
            && !matches!(
                sheet.cell(row, "reason"),
                Some(links::FILE_NAME_REASON | links::PATH_REASON)
            );
        let action = sheet.cell(row, "action").map(str::to_lowercase);
        map.hosts
            .extend(sheet.cell(row, "permalink").and_then(host_of));
        if is_link && action.is_some() {
            map.hosts.extend(host_of(&old));
        }
        if !is_link || new.is_empty() {
            continue;
        }
        if matches!(
            action.as_deref(),
            Some("fixed" | "would-fix" | "skipped" | "conflict")
        ) {
            proposals += 1;
            continue;
        }
        let place = sheet.cell(row, "table").zip(sheet.cell(row, "key"));
        map.choices.push(Choice {
            source: format!("{}, line {}", path.display(), row.line),
            old,
            new,
            row: place.map(|(table, key)| (table.to_owned(), key.to_owned())),
        });
    }
    if proposals > 0 {
        terminal::note(&format!(
            "{}: {} with wpmend's own changes will be decided afresh. To overrule one, set its action to `missing`.",
            path.display(),
            count(proposals, "row")
        ));
    }
    Ok(map)
}

fn host_of(link: &str) -> Option<String> {
    let (_, rest) = link
        .split_once("//")
        .filter(|(scheme, _)| !scheme.contains('/'))?;
    Some(rest.split(['/', '?']).next()?.to_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<(String, String)>, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        pairs(file.path(), Case::Exact).map_err(|error| format!("{error:#}"))
    }

    #[test]
    fn spreadsheets_and_editors_give_the_same_pairs() {
        let expected = Ok(vec![
            ("a.test/ü".to_owned(), "b.test".to_owned()),
            ("x, \"y\"".to_owned(), String::new()),
        ]);
        let plain = "a.test/ü,b.test\n\"x, \"\"y\"\"\",\n";
        let tabs = "\u{FEFF}Old URL\tNew URL\r\na.test/ü\tb.test\r\n\"x, \"\"y\"\"\"\t\r\n";
        assert_eq!(
            read(
                tabs.encode_utf16()
                    .flat_map(u16::to_le_bytes)
                    .collect::<Vec<_>>()
            ),
            expected
        );
        for text in [
            plain.to_owned(),
            plain.replace('\n', "\r"),
            format!("\u{FEFF}OLD,NEW\r\n,\r\n\r\n{plain}\x1A"),
            "sep=;\na.test/ü ; b.test\n\"x, \"\"y\"\"\";".into(),
            "Renames;;\nnote;new;old\n1;b.test;a.test/ü\n2;;\"x, \"\"y\"\"\"\n".into(),
        ] {
            assert_eq!(read(&text), expected, "{text:?}");
        }
    }

    #[test]
    fn what_could_mean_two_things_is_refused() {
        for (text, cause) in [
            (&b"a,b\ncaf\xE9,c"[..], "line 2 is not UTF-8"),
            (b"a,b\n\nc,d,e", "line 3 has 3 cells"),
            (b"a,b\nc", "line 2 has 1 cell;"),
            (b"a,b;c", "two ways"),
            (b"a, b", "space at its edge"),
            (b"a,b\na,c", "lines 1 and 2"),
            (b"a,\"b\nc,d\n", "never closed"),
            (b",b", "empty"),
            (b"old,new\n", "no rows"),
        ] {
            assert!(read(text).unwrap_err().contains(cause), "{cause}");
        }
    }
}
