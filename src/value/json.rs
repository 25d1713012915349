//! JSON: where its strings are, and how they are escaped.
//!
//! Raw control characters and unknown escapes are let through. Such documents are common, and
//! reading them as prose would put unescaped quotes into them.

use bstr::ByteSlice;

use super::codec::Spot;
use super::escapes::{self, Decoded};
use super::{MAX_NESTING, Span, hex_number, skip_while};

/// The habits of the encoder that wrote a document.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Style {
    escapes_slashes: bool,
    escapes_unicode: bool,
    /// Block attributes lie in an HTML comment, which they must not be able to end.
    in_block: bool,
}

impl Style {
    pub fn of(document: &[u8], in_block: bool) -> Self {
        let escapes_slashes = document.find_byte(b'/').is_some_and(|at| {
            (at - super::skip_back_while(document, at, |byte| byte == b'\\')) % 2 == 1
        });
        let has_wide_escape = || {
            let code = |at: usize| document.get(at + 2..at + 6).and_then(hex_number);
            document
                .find_iter(b"\\u")
                .any(|at| code(at).is_some_and(|code| code > 0x7F))
        };
        // PHP escapes both unless it is told otherwise.
        let escapes_unicode = document.is_ascii() && (escapes_slashes || has_wide_escape());
        Self {
            escapes_slashes,
            escapes_unicode,
            in_block,
        }
    }
}

pub enum Failure {
    InvalidAt(usize),
    TooDeep,
}

/// Reads one value and returns its end. `on_string` gets each string's content and, for a key,
/// the position of its object.
pub fn scan(
    bytes: &[u8],
    mut at: usize,
    mut on_string: impl FnMut(Span, Option<usize>),
) -> Result<usize, Failure> {
    let blank = |at| skip_while(bytes, at, |byte| byte.is_ascii_whitespace());
    let mut open: Vec<usize> = Vec::new();
    loop {
        at = blank(at);
        if let Some(&object) = open.last().filter(|&&start| bytes[start] == b'{') {
            let end = string_end(bytes, at)?;
            on_string(at + 1..end - 1, Some(object));
            at = blank(end);
            if bytes.get(at) != Some(&b':') {
                return Err(Failure::InvalidAt(at));
            }
            at = blank(at + 1);
        }
        match bytes.get(at) {
            Some(&opener @ (b'{' | b'[')) => {
                let inside = blank(at + 1);
                if bytes.get(inside) != Some(&closer(opener)) {
                    if open.len() == MAX_NESTING {
                        return Err(Failure::TooDeep);
                    }
                    open.push(at);
                    at = inside;
                    continue;
                }
                at = inside + 1;
            }
            Some(b'"') => {
                let end = string_end(bytes, at)?;
                on_string(at + 1..end - 1, None);
                at = end;
            }
            _ => at = scalar_end(bytes, at)?,
        }
        loop {
            let Some(&start) = open.last() else {
                return Ok(at);
            };
            at = blank(at) + 1;
            match bytes.get(at - 1) {
                Some(b',') => break,
                Some(&byte) if byte == closer(bytes[start]) => drop(open.pop()),
                _ => return Err(Failure::InvalidAt(at - 1)),
            }
        }
    }
}

fn closer(opener: u8) -> u8 {
    if opener == b'{' { b'}' } else { b']' }
}

fn string_end(bytes: &[u8], start: usize) -> Result<usize, Failure> {
    if bytes.get(start) != Some(&b'"') {
        return Err(Failure::InvalidAt(start));
    }
    let mut quotes = memchr::memchr_iter(b'"', &bytes[start + 1..]).map(|at| start + 1 + at);
    let unescaped = |&at: &usize| (at - super::skip_back_while(bytes, at, |b| b == b'\\')) % 2 == 0;
    quotes
        .find(unescaped)
        .map(|at| at + 1)
        .ok_or(Failure::InvalidAt(bytes.len()))
}

fn scalar_end(bytes: &[u8], start: usize) -> Result<usize, Failure> {
    let end = skip_while(bytes, start, |b| {
        b.is_ascii_alphanumeric() || b"+-.".contains(&b)
    });
    match bytes
        .get(start..end)
        .map(serde_json::from_slice::<serde::de::IgnoredAny>)
    {
        Some(Ok(_)) => Ok(end),
        _ => Err(Failure::InvalidAt(start)),
    }
}

pub fn decode(raw: &[u8]) -> Decoded<'_> {
    Decoded::new(raw, [b'\\'; 2], |escape, out| {
        out.push(match *escape.get(1)? {
            b'u' => return read_unicode(escape, out),
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            b'b' => 8,
            b'f' => 12,
            same @ (b'"' | b'\\' | b'/') => same,
            _ => return None,
        });
        Some(2)
    })
}

/// Outside JSON a backslash may be a Windows path's, so `\n` and its like stay as they are.
pub fn decode_loosely(raw: &[u8]) -> Decoded<'_> {
    Decoded::new(raw, [b'\\'; 2], read_loosely)
}

fn read_loosely(escape: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    match *escape.get(1)? {
        b'u' => read_unicode(escape, out),
        same @ (b'"' | b'\\' | b'/') => {
            out.push(same);
            Some(2)
        }
        _ => None,
    }
}

/// Doubled backslashes alone are no sign of JSON.
pub fn has_loose_escape(raw: &[u8]) -> bool {
    let mut escapes = memchr::memchr_iter(b'\\', raw).map(|at| &raw[at..]);
    escapes.any(|escape| {
        !escape.starts_with(b"\\\\") && read_loosely(escape, &mut Vec::new()).is_some()
    })
}

fn code_unit(escape: &[u8]) -> Option<u16> {
    hex_number(escape.strip_prefix(b"\\u")?.get(..4)?).map(|unit| unit as u16)
}

fn read_unicode(escape: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    let units = [Some(code_unit(escape)?), code_unit(&escape[6..])];
    let character = char::decode_utf16(units.into_iter().flatten())
        .next()?
        .ok()?;
    out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
    Some(6 * character.len_utf16())
}

fn write_unicode(character: &[u8], out: &mut Vec<u8>) {
    match character.to_str() {
        Ok(text) => {
            for unit in text.encode_utf16() {
                out.extend(format!("\\u{unit:04x}").bytes());
            }
        }
        Err(_) => out.extend_from_slice(character),
    }
}

pub fn encode(text: &[u8], style: Style, spot: &Spot, out: &mut Vec<u8>) {
    escapes::encode(text, out, |at, character, out| {
        if character == b"-" {
            let beside = |at: Option<usize>| at.and_then(|at| text.get(at)) == Some(&b'-');
            let doubled = beside(at.checked_sub(1)) || beside(Some(at + 1));
            return out.extend_from_slice(if style.in_block && doubled {
                b"\\u002d"
            } else {
                b"-"
            });
        }
        let must_escape = matches!(character, b"\"" | b"\\" | [..0x20]);
        let habit = spot.decoded.spelling_near(character, spot.span);
        if let Some(habit) = habit.filter(|&habit| !must_escape || habit != character) {
            return out.extend_from_slice(habit);
        }
        match character {
            b"\"" | b"<" | b">" | b"&" if style.in_block => write_unicode(character, out),
            b"\"" | b"\\" => out.extend([b'\\', character[0]]),
            b"/" if style.escapes_slashes => out.extend(b"\\/"),
            b"\n" => out.extend(b"\\n"),
            b"\r" => out.extend(b"\\r"),
            b"\t" => out.extend(b"\\t"),
            [8] => out.extend(b"\\b"),
            [12] => out.extend(b"\\f"),
            [..0x20] => write_unicode(character, out),
            [0x80..=0xFF, ..] if style.escapes_unicode => write_unicode(character, out),
            _ => out.extend_from_slice(character),
        }
    });
}

pub fn encode_loosely(text: &[u8], spot: &Spot, out: &mut Vec<u8>) {
    let old = spot
        .decoded
        .raw_span(spot.span)
        .map_or(&[][..], |span| &spot.decoded.raw[span]);
    let is_escaped = spot.nested || spot.decoded.has_escape_in(spot.span);
    escapes::encode(text, out, |_, character, out| {
        let habit = match character {
            b"/" => spot.decoded.spelling_near(character, spot.span),
            _ => spot.decoded.spelling_in(character, spot.span),
        };
        match (habit, character) {
            (Some(habit), _) => out.extend_from_slice(habit),
            (None, b"\"" | b"\\") if is_escaped => out.extend([b'\\', character[0]]),
            (None, [0x80..=0xFF, ..]) if is_escaped && old.is_ascii() => {
                write_unicode(character, out)
            }
            _ => out.extend_from_slice(character),
        }
    });
}
