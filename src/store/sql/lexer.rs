//! SQL's tokens. Comments are passed over; what a `/*!` comment holds is code.

use std::ops::Range;

use bstr::ByteSlice;

use super::Dialect;
use super::positions::past_escaped_quotes;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Word(&'a [u8]),
    /// A string or a quoted name, with its quotes.
    Quoted(&'a [u8]),
    Sign(u8),
}

impl Token<'_> {
    pub fn is(&self, word: &str) -> bool {
        matches!(self, Self::Word(found) if found.eq_ignore_ascii_case(word.as_bytes()))
    }

    pub fn is_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.is(word))
    }

    /// The token as the name of something.
    pub fn name(&self) -> Option<String> {
        match self {
            Self::Word(word) => Some(word.to_str_lossy().into_owned()),
            Self::Quoted([quote, inner @ .., _]) => Some(
                inner
                    .replace([*quote; 2], [*quote])
                    .to_str_lossy()
                    .into_owned(),
            ),
            _ => None,
        }
    }

    pub fn number(&self) -> Option<usize> {
        self.name()?.parse().ok()
    }
}

/// The position after the string or quoted name that opens at `start`.
#[inline]
pub fn quoted_end(bytes: &[u8], start: usize, dialect: Dialect) -> Option<usize> {
    let quote = bytes[start];
    let has_escapes = quote != b'`' && !dialect.no_backslash_escapes;
    let mut from = start + 1;
    loop {
        if has_escapes {
            from = past_escaped_quotes(bytes, from, quote);
        }
        let found = from + bytes[from..].iter().position(|&byte| byte == quote)?;
        let backslashes = bytes[..found]
            .iter()
            .rev()
            .take_while(|&&byte| byte == b'\\')
            .count();
        from = found + 1;
        if !has_escapes || backslashes % 2 == 0 {
            if bytes.get(from) != Some(&quote) {
                return Some(from);
            }
            from += 1;
        }
    }
}

/// It ends where the bytes do, or at a string or comment that they cut off.
#[derive(Clone)]
pub struct Lexer<'a> {
    bytes: &'a [u8],
    pub at: usize,
    dialect: Dialect,
    pub is_cut_off: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(bytes: &'a [u8], at: usize, dialect: Dialect) -> Self {
        Self {
            bytes,
            at,
            dialect,
            is_cut_off: false,
        }
    }

    /// Moves to the next token's start.
    pub fn skip_blank(&mut self) {
        loop {
            let rest = &self.bytes[self.at..];
            let length = match rest {
                [byte, ..] if byte.is_ascii_whitespace() => 1,
                [0xEF, 0xBB, 0xBF, ..] => 3,
                [b'#', ..] | [b'-', b'-'] | [b'-', b'-', ..=b' ', ..] => {
                    rest.find_byte(b'\n').unwrap_or(rest.len())
                }
                [b'/', b'*', b'!', version @ ..] => {
                    3 + version
                        .iter()
                        .take_while(|byte| byte.is_ascii_digit())
                        .count()
                }
                [b'*', b'/', ..] => 2,
                [b'/', b'*', inner @ ..] => match inner.find(b"*/") {
                    Some(end) => end + 4,
                    None => return self.cut_off(),
                },
                _ => return,
            };
            self.at += length;
        }
    }

    fn cut_off(&mut self) {
        self.at = self.bytes.len();
        self.is_cut_off = true;
    }

    pub fn peek(&self) -> Option<Token<'a>> {
        self.clone().next()
    }

    /// Takes the next token if it is one of `words`.
    pub fn take_any(&mut self, words: &[&str]) -> bool {
        self.peek().is_some_and(|token| token.is_any(words)) && self.next().is_some()
    }

    pub fn take_sign(&mut self, sign: u8) -> bool {
        self.peek() == Some(Token::Sign(sign)) && self.next().is_some()
    }

    /// Reads `name` or `database.name`.
    pub fn qualified_name(&mut self) -> Option<(Option<String>, String)> {
        let first = self.next()?.name()?;
        Some(if self.take_sign(b'.') {
            (Some(first), self.next()?.name()?)
        } else {
            (None, first)
        })
    }

    /// Moves past the next `delimiter` that is in no string or comment, and returns its span.
    pub fn skip_statement(&mut self, delimiter: &[u8]) -> Option<Range<usize>> {
        loop {
            self.skip_blank();
            let start = self.at;
            // A delimiter such as `$$` may be the tail of a word.
            let found = match self.next()? {
                Token::Word(word) => word.find(delimiter).map(|at| start + at),
                _ => self.bytes[start..].starts_with(delimiter).then_some(start),
            };
            if let Some(found) = found {
                self.at = found + delimiter.len();
                return Some(found..self.at);
            }
        }
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        self.skip_blank();
        let bytes = self.bytes;
        let start = self.at;
        let in_word =
            |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..);
        if let b'\'' | b'"' | b'`' = *bytes.get(start)? {
            match quoted_end(bytes, start, self.dialect) {
                Some(end) => self.at = end,
                None => self.cut_off(),
            }
            return (!self.is_cut_off).then(|| Token::Quoted(&bytes[start..self.at]));
        }
        let length = bytes[start..].iter().take_while(in_word).count();
        self.at += length.max(1);
        Some(if length == 0 {
            Token::Sign(bytes[start])
        } else {
            Token::Word(&bytes[start..self.at])
        })
    }
}
