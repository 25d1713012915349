//! HTML character references.

use bstr::ByteSlice;

use super::codec::Spot;
use super::escapes::{self, Decoded};
use super::{hex_number, skip_while};

/// What holds the text, and so which characters would end it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holder {
    Prose,
    Attribute { quote: Option<u8> },
    Shortcode { quote: Option<u8> },
}

pub(super) fn decode(raw: &[u8]) -> Decoded<'_> {
    Decoded::new(raw, [b'&'; 2], read)
}

/// The text with its references resolved.
pub fn unescape(raw: &[u8]) -> Vec<u8> {
    decode(raw).text.into_owned()
}

pub(super) fn has_reference(raw: &[u8]) -> bool {
    memchr::memchr_iter(b'&', raw).any(|at| starts_with_reference(&raw[at..]))
}

fn starts_with_reference(raw: &[u8]) -> bool {
    read(raw, &mut Vec::new()).is_some()
}

/// The semicolon is required: without it, `?a=1&copy=2` would lose a parameter.
fn read(raw: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    let raw = &raw[..raw.len().min(htmlize::ENTITY_MAX_LENGTH)];
    let end = skip_while(raw, 1, |byte| byte.is_ascii_alphanumeric() || byte == b'#');
    if raw.get(end) != Some(&b';') {
        return None;
    }
    let code = match &raw[1..end] {
        [b'#', b'x' | b'X', digits @ ..] => hex_number(digits)?,
        [b'#', digits @ ..] => digits.to_str().ok()?.parse().ok()?,
        _ => {
            out.extend_from_slice(htmlize::ENTITIES.get(&raw[..=end])?);
            return Some(end + 1);
        }
    };
    let character = char::from_u32(code).filter(|&character| character != '\0')?;
    out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
    Some(end + 1)
}

pub(super) fn encode(text: &[u8], holder: Holder, spot: &Spot, out: &mut Vec<u8>) {
    let escaped_whole = spot.nested && spot.decoded.has_escapes();
    escapes::encode(text, out, |at, character, out| {
        if character == b"&" && !spot.nested && starts_with_reference(&text[at..]) {
            return out.push(b'&');
        }
        // In prose, a neighbour's `&lt;` does not mean that a new `<b>` is to be shown as text.
        let habit = match (holder, character) {
            (_, b" " | b"." | b"-" | b"@") => None,
            (Holder::Prose, _) if !spot.nested => spot.decoded.spelling_in(character, spot.span),
            _ => spot.decoded.spelling_near(character, spot.span),
        };
        let must_escape = ends(holder, character[0]);
        match habit.filter(|&habit| !must_escape || habit != character) {
            Some(habit) => out.extend_from_slice(habit),
            None if must_escape || (escaped_whole && b"&<>\"".contains(&character[0])) => {
                write_reference(character[0], out);
            }
            None if matches!((holder, character), (Holder::Shortcode { .. }, b"[" | b"]")) => {
                write_reference(character[0], out);
            }
            None => out.extend_from_slice(character),
        }
    });
}

fn ends(holder: Holder, byte: u8) -> bool {
    match holder {
        Holder::Prose => false,
        Holder::Attribute { quote: Some(quote) } | Holder::Shortcode { quote: Some(quote) } => {
            byte == quote
        }
        Holder::Attribute { quote: None } | Holder::Shortcode { quote: None } => {
            byte == b'>' || byte.is_ascii_whitespace()
        }
    }
}

fn write_reference(byte: u8, out: &mut Vec<u8>) {
    match byte {
        b'&' => out.extend(b"&amp;"),
        b'<' => out.extend(b"&lt;"),
        b'>' => out.extend(b"&gt;"),
        b'"' => out.extend(b"&quot;"),
        _ => out.extend(format!("&#{byte:03};").bytes()),
    }
}
