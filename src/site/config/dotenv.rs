//! `.env` files, as PHP's phpdotenv reads them. Rust's readers expand `$NAME` too, and so spoil
//! a password with a `$` in it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::str::Chars;

use super::definitions::Definitions;
use super::value::{Runs, Value};
use crate::text_file;

/// Stands for a `$` that starts no reference, until references are expanded.
const PLAIN_DOLLAR: char = '\0';

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Loader {
    /// A later one overrides an earlier one.
    pub files: Vec<PathBuf>,
    /// The files also override the real environment.
    pub overrides: bool,
}

impl Loader {
    /// `method` is one of the class's constructors, of any release.
    pub fn constructed(method: &str, arguments: &[Value]) -> Value {
        // The newest takes a repository first.
        let skipped =
            usize::from(method == "create" && matches!(arguments, [Value::Unknown(_), _, ..]));
        let [Value::Text(folder), rest @ ..] = &arguments[skipped..] else {
            return Value::beyond_reader();
        };
        let names = match rest.first() {
            None | Some(Value::Unset(_)) => vec![".env"],
            Some(Value::Text(name)) => vec![name.as_str()],
            Some(Value::Entries(names)) => names.iter().map(|(_, name)| name.as_str()).collect(),
            Some(_) => return Value::beyond_reader(),
        };
        let reads_all = rest.get(1).and_then(Value::truth) == Some(false);
        let files = names
            .iter()
            .map(|name| Path::new(folder).join(name))
            .filter(|file| file.exists());
        Value::Dotenv(Self {
            files: files.take(if reads_all { usize::MAX } else { 1 }).collect(),
            overrides: method.ends_with("mutable") && !method.ends_with("immutable"),
        })
    }

    pub fn load(&self, definitions: &mut Definitions, runs: Runs) {
        if runs == Some(false) {
            return;
        }
        definitions.loads_dotenv = true;
        let real: HashSet<String> = definitions.environment.keys().cloned().collect();
        for file in &self.files {
            let source = match text_file::read(file) {
                Ok(source) => source,
                Err(error) => return definitions.note_unread_dotenv(format!("{error:#}")),
            };
            for (name, written) in entries(&String::from_utf8_lossy(&source)) {
                let value = match written {
                    Some(text) => Value::Text(expanded(&text, definitions)),
                    None => Value::Unknown(format!(
                        "the line for {name} in {} is not valid",
                        file.display()
                    )),
                };
                if self.overrides || !real.contains(&name) {
                    definitions.set_in_environment(&name, value, runs);
                }
            }
        }
    }
}

/// Each name, with its value unless that is malformed.
fn entries(source: &str) -> Vec<(String, Option<String>)> {
    let source = source.replace("\r\n", "\n").replace('\r', "\n");
    let mut entries = Vec::new();
    let mut rest = source.as_str();
    while !rest.is_empty() {
        let line = rest.lines().next().unwrap_or_default();
        if let Some((name, _)) = line
            .split_once('=')
            .filter(|_| !line.trim_start().starts_with('#'))
        {
            let mut signs = rest[name.len() + 1..]
                .trim_start_matches([' ', '\t'])
                .chars();
            let value = value(&mut signs);
            rest = signs.as_str();
            let tail = rest.lines().next().unwrap_or_default().trim();
            let is_whole = tail.is_empty() || tail.starts_with('#');
            let name = name
                .trim()
                .trim_start_matches("export ")
                .trim()
                .trim_matches(['"', '\'']);
            entries.push((name.to_owned(), value.filter(|_| is_whole)));
        }
        rest = rest.split_once('\n').map_or("", |(_, next)| next);
    }
    entries
}

fn value(signs: &mut Chars) -> Option<String> {
    let rest = signs.as_str();
    if rest.starts_with('"') {
        signs.next();
        return double_quoted(signs);
    }
    if let Some(quoted) = rest.strip_prefix('\'') {
        let (text, _) = quoted.lines().next()?.split_once('\'')?;
        *signs = quoted[text.len() + 1..].chars();
        return Some(text.replace('$', &PLAIN_DOLLAR.to_string()));
    }
    let end = rest
        .find(|sign: char| sign == '#' || sign.is_ascii_whitespace())
        .unwrap_or(rest.len());
    *signs = rest[end..].chars();
    Some(rest[..end].to_owned())
}

fn double_quoted(signs: &mut Chars) -> Option<String> {
    let mut text = String::new();
    loop {
        text.push(match signs.next()? {
            '"' => return Some(text),
            '\\' => match signs.next()? {
                '$' => PLAIN_DOLLAR,
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'f' => '\x0C',
                'v' => '\x0B',
                escaped @ ('"' | '\\') => escaped,
                _ => return None,
            },
            sign => sign,
        });
    }
}

/// Only `${NAME}` is a reference, and it stays as it is if there is no such variable.
fn expanded(text: &str, definitions: &Definitions) -> String {
    let mut parts = text.split("${");
    let mut result = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let known = part.split_once('}').and_then(|(name, rest)| {
            Some(format!(
                "{}{rest}",
                definitions.environment.get(name)?.text()?
            ))
        });
        result += &known.unwrap_or_else(|| format!("${{{part}"));
    }
    result.replace(PLAIN_DOLLAR, "$")
}
