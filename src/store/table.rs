//! What is known of a table, and what its columns can hold.

use std::borrow::Cow;

use bstr::ByteSlice;
use encoding_rs::{Encoding, WINDOWS_1252};

#[derive(Clone, Debug, Default)]
pub struct Table {
    /// Empty unless a dump names it.
    pub database: String,
    pub name: String,
    pub columns: Vec<Column>,
    /// The primary key, or else a unique key without NULLs. Its columns are never edited.
    pub key: Vec<usize>,
    pub unique_keys: Vec<Vec<KeyPart>>,
    pub is_view: bool,
    /// False for engines such as MyISAM, which cannot lock a row or roll back.
    pub is_transactional: bool,
}

#[derive(Clone, Debug)]
pub struct KeyPart {
    pub column: usize,
    /// Only this many characters must be unique.
    pub prefix: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Text,
    Blob,
    /// MySQL's native type, which respells what it is given. MariaDB's JSON is `Text`.
    Json,
    Number,
    Time,
    /// Floats, bits, enums and shapes: their text does not sort or compare as they do.
    Other,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Charset {
    #[default]
    Utf8mb4,
    Utf8mb3,
    Latin1,
    Ascii,
    Other(String),
}

#[derive(Clone, Debug, Default)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
    pub charset: Charset,
    pub max_characters: Option<usize>,
    pub max_bytes: Option<usize>,
    /// `CHAR` and `BINARY`, which pad.
    pub is_fixed_width: bool,
    pub is_nullable: bool,
    pub is_generated: bool,
    /// It has `ON UPDATE CURRENT_TIMESTAMP`.
    pub follows_updates: bool,
    pub is_case_sensitive: bool,
    /// In lower case. Empty if the definition leaves it to the server.
    pub collation: String,
    /// An `INSERT` fills it only if it names it.
    pub is_invisible: bool,
}

impl Table {
    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns
            .iter()
            .position(|column| column.name.eq_ignore_ascii_case(name))
    }

    /// Whether the key can find a row and order the table. If not, the whole row is its key.
    pub fn has_usable_key(&self) -> bool {
        !self.key.is_empty()
            && self
                .key
                .iter()
                .all(|&index| self.columns[index].kind != Kind::Other)
    }

    /// The table with the columns that `is_wanted` picks, and those that an update depends on.
    pub fn narrowed(&self, is_wanted: impl Fn(usize) -> bool) -> Self {
        let is_needed = |&index: &usize| {
            let is_in_key = self.key.contains(&index)
                || self
                    .unique_keys
                    .iter()
                    .flatten()
                    .any(|part| part.column == index);
            is_wanted(index)
                || is_in_key
                || self.columns[index].follows_updates
                || !self.has_usable_key()
        };
        self.project(
            &(0..self.columns.len())
                .filter(is_needed)
                .collect::<Vec<_>>(),
        )
    }

    /// The table with only these columns, in this order. A key that loses a column is dropped.
    pub fn project(&self, columns: &[usize]) -> Self {
        let moved = |old: usize| columns.iter().position(|&kept| kept == old);
        let moved_part = |part: &KeyPart| {
            Some(KeyPart {
                column: moved(part.column)?,
                prefix: part.prefix,
            })
        };
        Self {
            columns: columns
                .iter()
                .map(|&index| self.columns[index].clone())
                .collect(),
            key: self
                .key
                .iter()
                .map(|&index| moved(index))
                .collect::<Option<_>>()
                .unwrap_or_default(),
            unique_keys: self
                .unique_keys
                .iter()
                .filter_map(|key| key.iter().map(moved_part).collect())
                .collect(),
            ..self.clone()
        }
    }
}

impl Column {
    pub fn holds_text(&self) -> bool {
        matches!(self.kind, Kind::Text | Kind::Blob | Kind::Json) && !self.is_generated
    }

    /// Why the column could not give `new` back as it was written, if it could not.
    pub fn objection(&self, old: &[u8], new: &[u8]) -> Option<String> {
        let mut size = new.len();
        if self.kind != Kind::Blob && !new.is_ascii() {
            match simdutf8::basic::from_utf8(new) {
                Ok(text) => match self.charset.stored_size(text) {
                    Some(stored) => size = stored,
                    None if self.charset.stored_size(&old.to_str_lossy()).is_none() => {}
                    None => {
                        return Some(format!(
                            "the column's character set, {}, cannot hold the new text",
                            self.charset.name()
                        ));
                    }
                },
                Err(_) if old.is_utf8() => {
                    return Some("the change would cut a character in two".into());
                }
                Err(_) => {}
            }
        }
        if let Some(limit) = self.max_bytes.filter(|&limit| size > limit) {
            return Some(format!(
                "the value would grow to {size} bytes, over the column's {limit}"
            ));
        }
        if let Some(limit) = self
            .max_characters
            .filter(|&limit| new.len() > limit && new.chars().count() > limit)
        {
            return Some(format!(
                "the value would grow to {} characters, over the column's {limit}",
                new.chars().count()
            ));
        }
        let is_padded = if self.kind == Kind::Blob {
            Some(size) != self.max_bytes
        } else {
            new.ends_with(b" ")
        };
        (self.is_fixed_width && is_padded)
            .then(|| "the fixed-width column would pad or trim the new value".into())
    }
}

impl Charset {
    pub fn named(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "utf8mb4" => Self::Utf8mb4,
            "utf8" | "utf8mb3" | "ucs2" => Self::Utf8mb3,
            "latin1" => Self::Latin1,
            "ascii" => Self::Ascii,
            other => Self::Other(other.to_owned()),
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Utf8mb4 => "utf8mb4",
            Self::Utf8mb3 => "utf8mb3",
            Self::Latin1 => "latin1",
            Self::Ascii => "ascii",
            Self::Other(name) => name,
        }
    }

    fn stored_size(&self, text: &str) -> Option<usize> {
        let encoded = |encoding: &'static Encoding| {
            let (bytes, _, had_errors) = encoding.encode(text);
            (!had_errors).then_some(bytes.len())
        };
        match self {
            Self::Utf8mb4 => Some(text.len()),
            Self::Utf8mb3 => text.bytes().all(|byte| byte < 0xF0).then_some(text.len()),
            Self::Latin1 => encoded(WINDOWS_1252),
            Self::Ascii => text.is_ascii().then_some(text.len()),
            // For a set that is unknown here, the server's strict mode is the judge.
            Self::Other(name) => {
                Encoding::for_label(name.as_bytes()).map_or(Some(text.len()), encoded)
            }
        }
    }
}

/// MySQL's latin1 is Windows-1252 with its five gaps filled, so this loses nothing.
pub fn latin1_to_utf8(bytes: &[u8]) -> Cow<'_, str> {
    WINDOWS_1252.decode_without_bom_handling(bytes).0
}

pub fn utf8_to_latin1(bytes: &[u8]) -> Option<Cow<'_, [u8]>> {
    let (encoded, _, had_errors) = WINDOWS_1252.encode(bytes.to_str().ok()?);
    (!had_errors).then_some(encoded)
}
