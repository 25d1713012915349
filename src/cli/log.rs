//! `search-replace --log`: each change with its context.

use std::fs::File;
use std::io::{BufWriter, Write};

use super::terminal::{self, Stream};
use crate::finding::{Action, Detail, Finding};
use crate::run::RowOutcome;

pub enum Log {
    Stream(Stream),
    File(BufWriter<File>),
}

impl Log {
    pub fn write(&mut self, rows: &[RowOutcome]) -> std::io::Result<()> {
        for (row, cell) in rows
            .iter()
            .flat_map(|row| row.cells.iter().map(move |cell| (row, cell)))
            .filter(|(_, cell)| cell.change.is_some())
        {
            let side = |sign: &str, style: anstyle::Style, text: fn(&Finding) -> &str| {
                let excerpts = cell
                    .findings
                    .iter()
                    .filter(|finding| finding.action == Action::Fixed)
                    .map(|finding| {
                        let (before, after) = match finding.detail.as_deref() {
                            Some(Detail::Context { before, after }) => (&before[..], &after[..]),
                            _ => ("", ""),
                        };
                        let [before, text, after] = [before, text(finding), after].map(|part| {
                            terminal::plain(&part.replace("\r\n", " ").replace('\n', " "))
                        });
                        format!("{before}{style}{text}{style:#}{after}")
                    });
                format!("{style}{sign} {style:#}{}", excerpts.collect::<Vec<_>>().join(" [...] "))
            };
            let place = terminal::plain(&format!(
                "{}.{}:{}",
                row.table.name, row.table.columns[cell.column].name, row.key
            ));
            let entry = format!(
                "{place}\n{}\n{}\n",
                side("<", terminal::BAD, |finding| &finding.old),
                side(">", terminal::GOOD, |finding| &finding.new)
            );
            match self {
                Self::Stream(stream) => stream.write(&entry),
                Self::File(file) => write!(file, "{}", anstream::adapter::strip_str(&entry))?,
            }
        }
        if let Self::File(file) = self { file.flush() } else { Ok(()) }
    }
}
