//! Text that went through PHP's `addslashes` once too often.

use super::codec::Spot;
use super::escapes::{self, Decoded};

/// Whether the text has double quotes, each with a backslash before it.
pub fn is_slashed(raw: &[u8]) -> bool {
    let slashed = |at| (at - super::skip_back_while(raw, at, |byte| byte == b'\\')) % 2 == 1;
    let mut quotes = memchr::memchr_iter(b'"', raw);
    quotes.next().is_some_and(slashed) && quotes.all(slashed)
}

pub fn decode(raw: &[u8]) -> Decoded<'_> {
    Decoded::new(raw, [b'\\'; 2], |escape, out| {
        out.push(match *escape.get(1)? {
            b'0' => 0,
            same @ (b'"' | b'\'' | b'\\') => same,
            _ => return None,
        });
        Some(2)
    })
}

pub fn encode(text: &[u8], spot: &Spot, out: &mut Vec<u8>) {
    escapes::encode(text, out, |_, character, out| match character {
        b"\"" | b"'" | b"\\" => match spot.decoded.spelling_near(character, spot.span) {
            Some(habit) => out.extend_from_slice(habit),
            None => out.extend([b'\\', character[0]]),
        },
        b"\0" => out.extend(b"\\0"),
        _ => out.extend_from_slice(character),
    });
}
