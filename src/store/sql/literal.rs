//! SQL's string and hex literals: read, and edited in the form that they have.

use std::borrow::Cow;
use std::ops::Range;

use super::lexer::{Lexer, Token};
use super::positions::Positions;
use super::{Dialect, Names};
use crate::store::{Charset, Column, Kind, latin1_to_utf8, utf8_to_latin1};

const SHORT_RUN: usize = 32;

/// What each byte means as the second of an escape. A table, since no branch could foresee them.
const MEANINGS: [u8; 256] = {
    let mut meanings = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        meanings[byte] = match byte as u8 {
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            b'0' => 0,
            b'b' => 8,
            b'Z' => 26,
            same => same,
        };
        byte += 1;
    }
    meanings
};

pub struct Literal<'a> {
    source: &'a [u8],
    /// The characters between the quotes, or the hex digits.
    content: Range<usize>,
    /// `None` for hex.
    quote: Option<u8>,
    dialect: Dialect,
    is_latin1: bool,
}

impl<'a> Literal<'a> {
    pub fn quoted(source: &'a [u8], dialect: Dialect, column: &Column) -> Self {
        let is_latin1 = is_latin1(dialect.names, column);
        Self {
            source,
            content: 1..source.len() - 1,
            quote: Some(source[0]),
            dialect,
            is_latin1,
        }
    }

    /// Reads one literal with the wrappers that dump tools put around it.
    pub fn parse(source: &'a [u8], dialect: Dialect, column: &Column) -> Option<Self> {
        const HARMLESS: &[&str] = &[
            "n", "convert", "using", "cast", "as", "json", "utf8", "utf8mb3", "utf8mb4",
        ];
        let mut lexer = Lexer::new(source, 0, dialect);
        let mut found = None;
        let mut is_hex = false;
        let mut names = dialect.names;
        while let Some(token) = lexer.next() {
            let literal = match token {
                Token::Quoted(quoted) if quoted[0] != b'`' => (
                    lexer.at - quoted.len() + 1..lexer.at - 1,
                    Some(quoted[0]).filter(|_| !is_hex),
                ),
                Token::Word([b'0', b'x', digits @ ..]) => (lexer.at - digits.len()..lexer.at, None),
                Token::Sign(b'(' | b')') => continue,
                word => {
                    if word.is_any(&["x", "unhex"]) {
                        is_hex = true;
                    } else if word.is_any(&["_binary", "binary"]) {
                        names = Names::Binary;
                    } else if word.is("_latin1") {
                        names = Names::Latin1;
                    } else if word.is_any(&["_utf8", "_utf8mb3", "_utf8mb4"]) {
                        names = Names::Utf8;
                    } else if !word.is_any(HARMLESS) {
                        return None;
                    }
                    continue;
                }
            };
            if found.replace(literal).is_some() {
                return None;
            }
        }
        let (content, quote) = found?;
        let digits = &source[content.clone()];
        if quote.is_none()
            && !(digits.len().is_multiple_of(2) && digits.iter().all(u8::is_ascii_hexdigit))
        {
            return None;
        }
        let is_latin1 = is_latin1(
            if quote.is_none() {
                Names::Binary
            } else {
                names
            },
            column,
        );
        Some(Self {
            source,
            content,
            quote,
            dialect,
            is_latin1,
        })
    }

    pub fn value(&self) -> Cow<'a, [u8]> {
        let bytes = self.bytes();
        if self.is_latin1 && !bytes.is_ascii() {
            Cow::Owned(latin1_to_utf8(&bytes).into_owned().into_bytes())
        } else {
            bytes
        }
    }

    fn bytes(&self) -> Cow<'a, [u8]> {
        let content = &self.source[self.content.clone()];
        if self.quote.is_none() {
            let digit = |byte: u8| char::from(byte).to_digit(16).unwrap_or(0) as u8;
            return content
                .chunks_exact(2)
                .map(|pair| digit(pair[0]) << 4 | digit(pair[1]))
                .collect();
        }
        let mut escapes = self.escapes().peekable();
        if escapes.peek().is_none() {
            return Cow::Borrowed(content);
        }
        let mut value = Vec::with_capacity(content.len() + SHORT_RUN);
        let mut copied = 0;
        for (at, byte) in escapes {
            // Most runs are short, and a copy of fixed length needs no call.
            match content[copied..]
                .first_chunk::<SHORT_RUN>()
                .filter(|_| at - copied <= SHORT_RUN)
            {
                Some(run) => {
                    value.extend_from_slice(run);
                    value.truncate(value.len() - SHORT_RUN + at - copied);
                }
                None => value.extend_from_slice(&content[copied..at]),
            }
            value.push(byte);
            copied = at + 2;
        }
        value.extend_from_slice(&content[copied..]);
        Cow::Owned(value)
    }

    /// Each two-byte escape's position in the content, and its meaning.
    #[inline]
    fn escapes(&self) -> impl Iterator<Item = (usize, u8)> {
        let content = &self.source[self.content.clone()];
        let quote = self.quote.unwrap_or(b'\'');
        let backslash = if self.dialect.no_backslash_escapes {
            quote
        } else {
            b'\\'
        };
        let mut next = 0;
        Positions::new(content, 0, [backslash, quote]).filter_map(move |at| {
            // These two keep their backslash.
            let second = content
                .get(at + 1)
                .filter(|second| at >= next && !matches!(second, b'%' | b'_'))?;
            next = at + 2;
            Some((at, MEANINGS[usize::from(*second)]))
        })
    }

    /// Turns edits of the value, whose result is `new`, into edits of the source.
    pub fn respell<'e>(
        &self,
        new: &[u8],
        edits: impl Iterator<Item = (Range<usize>, &'e [u8])>,
    ) -> Vec<(Range<usize>, Vec<u8>)> {
        let content = &self.source[self.content.clone()];
        let whole = self
            .is_latin1
            .then(|| utf8_to_latin1(new))
            .flatten()
            .unwrap_or(Cow::Borrowed(new));
        let Some(quote) = self.quote else {
            if new.is_empty() {
                return vec![(0..self.source.len(), b"''".to_vec())];
            }
            let mut digits = Vec::new();
            write_hex(
                &whole,
                content.iter().any(u8::is_ascii_lowercase),
                &mut digits,
            );
            return vec![(self.content.clone(), digits)];
        };
        let spell = |bytes: &[u8], habits: &mut Option<Habits>| {
            let mut spelled = Vec::with_capacity(bytes.len() + 8);
            if bytes.iter().any(|byte| b"'\"".contains(byte)) && habits.is_none() {
                *habits = Some(self.habits());
            }
            escape(
                bytes,
                quote,
                self.dialect,
                habits.unwrap_or_default(),
                &mut spelled,
            );
            spelled
        };
        let mut habits = None;
        let mut escapes = self.escapes().peekable();
        let mut passed = 0;
        let mut position = |in_value: usize| {
            while escapes.next_if(|(at, _)| at - passed < in_value).is_some() {
                passed += 1;
            }
            self.content.start + in_value + passed
        };
        let spliced = edits.map(|(span, bytes)| {
            let span = position(span.start)..position(span.end);
            // A kept backslash would pair up with the first byte of the edit.
            let splits_pair = matches!(self.source[span.start - 1..], [b'\\', b'%' | b'_', ..]);
            (!splits_pair).then(|| (span, spell(bytes, &mut habits)))
        });
        let is_converted = self.is_latin1 && !(new.is_ascii() && content.is_ascii());
        let spliced = if is_converted {
            None
        } else {
            spliced.collect()
        };
        spliced.unwrap_or_else(|| vec![(self.content.clone(), spell(&whole, &mut habits))])
    }

    fn habits(&self) -> Habits {
        let content = &self.source[self.content.clone()];
        let (quote, other) = if self.quote == Some(b'"') {
            (b'"', b'\'')
        } else {
            (b'\'', b'"')
        };
        let escape_of = |wanted: u8| {
            self.escapes()
                .find(|&(_, byte)| byte == wanted)
                .map(|(at, _)| content[at])
        };
        Habits {
            doubles_quote: escape_of(quote) == Some(quote),
            bare_other_quote: content.contains(&other) && escape_of(other).is_none(),
        }
    }
}

fn is_latin1(names: Names, column: &Column) -> bool {
    column.kind != Kind::Blob
        && (names == Names::Latin1 || (names == Names::Binary && column.charset == Charset::Latin1))
}

/// The default is mysqldump's.
#[derive(Clone, Copy, Default)]
struct Habits {
    doubles_quote: bool,
    bare_other_quote: bool,
}

fn escape(bytes: &[u8], quote: u8, dialect: Dialect, habits: Habits, out: &mut Vec<u8>) {
    for &byte in bytes {
        match byte {
            _ if byte == quote && (habits.doubles_quote || dialect.no_backslash_escapes) => {
                out.extend([quote; 2])
            }
            _ if dialect.no_backslash_escapes => out.push(byte),
            b'\'' | b'"' if byte != quote && habits.bare_other_quote => out.push(byte),
            b'\'' | b'"' | b'\\' => out.extend([b'\\', byte]),
            b'\n' => out.extend(b"\\n"),
            b'\r' => out.extend(b"\\r"),
            0 => out.extend(b"\\0"),
            26 => out.extend(b"\\Z"),
            _ => out.push(byte),
        }
    }
}

/// Writes a string for a dump, which must survive editors and the command-line client.
pub fn write_string(bytes: &[u8], dialect: Dialect, out: &mut Vec<u8>) {
    out.push(b'\'');
    escape(bytes, b'\'', dialect, Habits::default(), out);
    out.push(b'\'');
}

/// Writes a string for our own connection, where only two bytes are special.
pub fn write_for_server(bytes: &[u8], out: &mut Vec<u8>) {
    out.push(b'\'');
    let mut copied = 0;
    for at in Positions::new(bytes, 0, [b'\'', b'\\']) {
        // The byte is copied twice. A doubled quote ends no string in any SQL mode.
        out.extend_from_slice(&bytes[copied..=at]);
        copied = at;
    }
    out.extend_from_slice(&bytes[copied..]);
    out.push(b'\'');
}

pub fn write_hex(bytes: &[u8], lower_case: bool, out: &mut Vec<u8>) {
    let digits = if lower_case {
        b"0123456789abcdef"
    } else {
        b"0123456789ABCDEF"
    };
    out.extend(bytes.iter().flat_map(|byte| {
        [
            digits[usize::from(byte >> 4)],
            digits[usize::from(byte & 15)],
        ]
    }));
}

#[cfg(test)]
mod tests {
    use super::super::lexer::quoted_end;
    use super::super::positions::near_quote;
    use super::*;
    use crate::testing::soups;

    const PIECES: &[&str] = &[
        "\\'",
        "''",
        "\\\\",
        "\\\"",
        "\"",
        "\\n",
        "\\%",
        "\\_",
        "%",
        "a",
        "),(",
        "some longer prose ",
    ];

    /// A byte at a time, as the server's manual describes it.
    fn plainly_read(source: &[u8]) -> Vec<u8> {
        let mut rest = &source[1..];
        let mut value = Vec::new();
        loop {
            let (byte, length) = match *rest {
                [b'\\', b'%' | b'_', ..] => (b'\\', 1),
                [b'\\', b'n', ..] => (b'\n', 2),
                [b'\\', byte, ..] | [b'\'', byte @ b'\'', ..] => (byte, 2),
                [b'\''] => return value,
                [byte, ..] if byte != b'\'' => (byte, 1),
                _ => panic!("not one string: {}", String::from_utf8_lossy(source)),
            };
            value.push(byte);
            rest = &rest[length..];
        }
    }

    #[test]
    fn vectorised_reading_agrees_with_a_plain_one() {
        for content in soups(1, 5000, PIECES) {
            let source = format!("'{content}'").into_bytes();
            let row = [b"(", &source[..], &b",'more\\''".repeat(10)].concat();
            assert_eq!(
                quoted_end(&row, 1, Dialect::default()),
                Some(1 + source.len())
            );
            let first = row[2..34].iter().position(|byte| b"'\\".contains(byte));
            let near = first.map(|at| at + 2).filter(|&at| row[at] == b'\'');
            assert_eq!(near_quote(&row, 2, b'\''), near);
            let literal = Literal::quoted(&source, Dialect::default(), &Column::default());
            assert_eq!(literal.value(), plainly_read(&source), "{content}");
        }
    }

    #[test]
    fn an_edited_literal_reads_as_the_edited_value() {
        let mut random = fastrand::Rng::with_seed(2);
        for content in soups(2, 5000, PIECES) {
            let mut source = format!("'{content}'").into_bytes();
            let literal = Literal::quoted(&source, Dialect::default(), &Column::default());
            let mut value = literal.value().into_owned();
            let start = random.usize(..=value.len());
            let span = start..random.usize(start..=value.len().min(start + 3));
            let new = crate::testing::pick(&mut random, &["", "n", "'", "\\", "%", "\n\""]);
            value.splice(span.clone(), new.bytes());
            let edits = literal.respell(&value, [(span, new.as_bytes())].into_iter());
            for (span, bytes) in edits.into_iter().rev() {
                source.splice(span, bytes);
            }
            assert_eq!(plainly_read(&source), value, "{content}");
        }
    }
}
