//! `search-replace --log`: each change with its context, in WP-CLI's form.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};

use super::terminal::{self, Stream};
use crate::finding::{Action, Detail, Finding};
use crate::run::RowOutcome;

enum Sink {
    Stream(Stream),
    File(BufWriter<File>),
}

/// The escape sequence that starts a colour, or nothing.
struct Colour(String);

impl Colour {
    /// WP-CLI names a colour as `%` and a letter, and a capital one is bold.
    fn named(code: &str) -> Self {
        let letter = code.strip_prefix('%').unwrap_or_default();
        let number = "krgybmcw"
            .find(&letter.to_ascii_lowercase().replace('p', "m"))
            .filter(|_| letter.len() == 1);
        let weight = if letter.starts_with(char::is_uppercase) {
            ";1"
        } else {
            ""
        };
        Self(
            number
                .map(|number| format!("\x1B[3{number}{weight}m"))
                .unwrap_or_default(),
        )
    }

    fn paint(&self, text: &str) -> String {
        if self.0.is_empty() || text.is_empty() {
            text.to_owned()
        } else {
            format!("{}{text}\x1B[0m", self.0)
        }
    }
}

struct Side {
    prefix: String,
    colour: Colour,
    text: fn(&Finding) -> &str,
}

pub struct Log {
    sink: Sink,
    place_colour: Colour,
    sides: [Side; 2],
}

/// The parts of an environment variable, if it has as many as `default`.
fn setting<const N: usize>(name: &str, default: [&str; N]) -> [String; N] {
    let given = std::env::var(format!("WP_CLI_SEARCH_REPLACE_LOG_{name}")).ok();
    let parts = given.and_then(|list| {
        Vec::from_iter(list.split(',').map(str::to_owned))
            .try_into()
            .ok()
    });
    parts.unwrap_or(default.map(str::to_owned))
}

impl Log {
    pub fn open(path: &Path, out: Stream) -> Result<Self> {
        let (sink, colours) = if path == Path::new("-") {
            (Sink::Stream(out), ["%B", "%R", "%G"])
        } else {
            let file = File::create(path)
                .with_context(|| format!("cannot write the log {}", path.display()))?;
            (Sink::File(BufWriter::new(file)), [""; 3])
        };
        let [place_colour, old_colour, new_colour] =
            setting("COLORS", colours).map(|code| Colour::named(&code));
        let [old_prefix, new_prefix] = setting("PREFIXES", ["< ", "> "]);
        let sides = [
            Side {
                prefix: old_prefix,
                colour: old_colour,
                text: |finding| &finding.old,
            },
            Side {
                prefix: new_prefix,
                colour: new_colour,
                text: |finding| &finding.new,
            },
        ];
        Ok(Self {
            sink,
            place_colour,
            sides,
        })
    }

    pub fn write(&mut self, rows: &[RowOutcome]) -> std::io::Result<()> {
        for row in rows {
            for cell in row.cells.iter().filter(|cell| cell.change.is_some()) {
                let place = format!(
                    "{}.{}:{}",
                    row.table.name, row.table.columns[cell.column].name, row.key
                );
                let [old, new] = self.sides.each_ref().map(|side| side.line(&cell.findings));
                let entry = format!(
                    "{}\n{old}\n{new}\n",
                    self.place_colour.paint(&terminal::plain(&place))
                );
                match &mut self.sink {
                    Sink::Stream(stream) => stream.write(&entry),
                    Sink::File(file) => file.write_all(entry.as_bytes())?,
                }
            }
        }
        if let Sink::File(file) = &mut self.sink {
            file.flush()
        } else {
            Ok(())
        }
    }
}

impl Side {
    /// Matches that lie within each other's context share one excerpt.
    fn line(&self, findings: &[Finding]) -> String {
        let one_line = |text: &str| terminal::plain(&text.replace("\r\n", " ").replace('\n', " "));
        let mut excerpts: Vec<String> = Vec::new();
        let mut is_open = false;
        for finding in findings
            .iter()
            .filter(|finding| finding.action == Action::Fixed)
        {
            let painted = self.colour.paint(&one_line((self.text)(finding)));
            let Some(Detail::Context {
                before,
                after,
                joins_last,
                joins_next,
            }) = finding.detail.as_deref()
            else {
                excerpts.push(painted);
                continue;
            };
            let start = if is_open && *joins_last {
                excerpts.pop()
            } else {
                None
            };
            excerpts.push(start.unwrap_or_else(|| one_line(before)) + &painted + &one_line(after));
            is_open = *joins_next;
        }
        self.colour.paint(&self.prefix) + &excerpts.join(" [...] ")
    }
}
