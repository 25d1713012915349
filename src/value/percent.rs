//! Percent-encoding.

use bstr::ByteSlice;

use super::codec::Spot;
use super::escapes::{self, Decoded};
use super::{Span, hex_number, skip_back_while, skip_while};

fn read(raw: &[u8]) -> Option<u8> {
    hex_number(raw.strip_prefix(b"%")?.get(..2)?).map(|byte| byte as u8)
}

/// One encoded character. What is not UTF-8 is no escape, as in `%category%` or `LIKE '%dev'`.
fn read_character(raw: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    let length = read(raw)?.leading_ones().clamp(1, 4) as usize;
    let mut character = [0; 4];
    for (at, byte) in character[..length].iter_mut().enumerate() {
        *byte = read(raw.get(3 * at..)?)?;
    }
    out.extend_from_slice(str::from_utf8(&character[..length]).ok()?.as_bytes());
    Some(3 * length)
}

fn encoded_bytes(raw: &[u8]) -> impl Iterator<Item = u8> {
    memchr::memchr_iter(b'%', raw).filter_map(|at| read(&raw[at..]))
}

/// A whole value was encoded, and not just the odd character of a path.
fn encodes_structure(raw: &[u8]) -> bool {
    encoded_bytes(raw).any(|byte| b"/:\"<".contains(&byte))
}

/// The words of `bytes[span]` that hold an encoded byte.
pub fn words(bytes: &[u8], span: Span, mut found: impl FnMut(Span)) {
    let text = &bytes[span.clone()];
    let in_word = |byte: u8| byte > b' ' && !b"\"<>|".contains(&byte);
    let mut end = 0;
    for at in memchr::memchr_iter(b'%', text) {
        if at >= end && read_character(&text[at..], &mut Vec::new()).is_some() {
            end = skip_while(text, at, in_word);
            found(span.start + skip_back_while(text, at, in_word)..span.start + end);
        }
    }
}

pub fn decode(raw: &[u8]) -> Decoded<'_> {
    let plus_is_space = !raw.contains(&b'/') && encodes_structure(raw) && !raw.contains_str("%20");
    Decoded::new(
        raw,
        [b'%', if plus_is_space { b'+' } else { b'%' }],
        |escape, out| {
            if escape[0] == b'%' {
                return read_character(escape, out);
            }
            out.push(b' ');
            Some(1)
        },
    )
}

pub fn encode(text: &[u8], spot: &Spot, out: &mut Vec<u8>) {
    let Spot {
        decoded,
        span,
        nested,
    } = *spot;
    let near = decoded.raw_near(span);
    let encoded_whole = nested
        || match decoded.spelling_near(b"/", span) {
            Some(slash) => slash != b"/",
            None => encodes_structure(near),
        };
    let lower_case = near
        .windows(3)
        .filter(|escape| read(escape).is_some())
        .find_map(|escape| {
            escape
                .iter()
                .find(|byte| byte.is_ascii_alphabetic())
                .map(u8::is_ascii_lowercase)
        });
    escapes::encode(text, out, |at, character, out| {
        let habit = decoded.spelling_in(character, span).or_else(|| {
            decoded
                .spelling_near(character, span)
                .filter(|habit| nested || (encoded_whole && *habit != character))
        });
        let needs_encoding = match character {
            b"-" | b"." | b"_" | b"~" => false,
            b" " | b"\"" | b"<" | b">" | [0x80..=0xFF, ..] => {
                encoded_whole || decoded.has_escape_in(span)
            }
            // One that starts no escape would spoil those around it.
            b"%" if read(&text[at..]).is_none() => encoded_whole || decoded.has_escape_in(span),
            _ => encoded_whole,
        };
        match habit {
            Some(habit) => out.extend_from_slice(habit),
            None if !needs_encoding => out.extend_from_slice(character),
            None if lower_case == Some(true) => {
                for byte in character {
                    out.extend(format!("%{byte:02x}").bytes());
                }
            }
            None => {
                for &byte in character {
                    out.extend(percent_encoding::percent_encode_byte(byte).bytes());
                }
            }
        }
    });
}
