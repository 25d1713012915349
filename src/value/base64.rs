//! The base64 of page builders: runs that they mark, and other runs that decode to text.

use ::base64::Engine;
use ::base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use bstr::ByteSlice;

use super::{Span, skip_while};

/// WPBakery's and Avada's shortcodes whose body is base64.
pub const SHORTCODES: [&str; 3] = ["vc_raw_html", "vc_raw_js", "fusion_code"];
/// Divi's dynamic content, and WPBakery's encoded attributes.
pub const MARKERS: [&str; 2] = ["@ET-DC@", "#E-8_"];

/// A shorter run may be a word.
pub const MIN_UNMARKED: usize = 16;

fn is_digit(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'+' || byte == b'/'
}

/// The runs in `bytes[span]` that decode strictly to text. Strict decoding has one spelling for
/// each text, so they encode back to the same bytes.
pub fn runs_of_text(bytes: &[u8], span: Span) -> Vec<Span> {
    let bytes = &bytes[..span.end];
    let mut runs = Vec::new();
    let mut at = span.start;
    while at < span.end {
        let start = skip_while(bytes, at, |byte| !is_digit(byte));
        let digits_end = skip_while(bytes, start, is_digit);
        at = skip_while(bytes, digits_end, |byte| byte == b'=');
        if at - start >= MIN_UNMARKED
            && !is_part_of_token(bytes, &(start..at))
            && decode(&bytes[start..at]).is_some_and(|text| is_text(&text))
        {
            runs.push(start..at);
        }
    }
    runs
}

/// A signed token has its parts between dots, in an alphabet with `-` and `_`. Base64 in lines has
/// more of itself on the next one.
fn is_part_of_token(bytes: &[u8], run: &Span) -> bool {
    let is_long = |digits: &mut dyn Iterator<Item = &u8>| {
        digits.take_while(|&&byte| is_digit(byte)).nth(1).is_some()
    };
    let joins = |byte: &&u8| b".-_".contains(byte);
    let is_line =
        matches!(run.len(), 64 | 76) && matches!(bytes[run.end..], [b'\r' | b'\n', _, _, ..]);
    let mut before = bytes[..run.start].iter().rev();
    let mut after = bytes[run.end..].iter();
    is_line
        || (before.next().filter(joins).is_some() && is_long(&mut before))
        || (after.next().filter(joins).is_some() && is_long(&mut after))
}

fn is_text(bytes: &[u8]) -> bool {
    // A serialized object has NUL bytes in the names of its properties.
    let is_control = |byte: &u8| *byte < b' ' && !b"\t\n\r\0".contains(byte);
    !bytes.starts_with(b"\0") && !bytes.iter().any(is_control) && bytes.is_utf8()
}

/// For each of the three places that `text` can have in a group of bytes, digits that its base64
/// must hold, and that no further encoding changes. They are empty for a very short text.
pub fn traces(text: &[u8]) -> [Vec<u8>; 3] {
    [0, 1, 2].map(|offset| {
        let encoded = STANDARD_NO_PAD.encode([&[0; 2][..offset], text].concat());
        let first = (offset * 8).div_ceil(6);
        let end = (offset + text.len()) * 8 / 6;
        let certain = encoded.as_bytes().get(first..end).unwrap_or_default();
        certain
            .split(|byte| !byte.is_ascii_alphanumeric())
            .max_by_key(|part| part.len())
            .unwrap_or_default()
            .to_vec()
    })
}

pub fn decode(raw: &[u8]) -> Option<Vec<u8>> {
    STANDARD
        .decode(raw)
        .or_else(|_| STANDARD_NO_PAD.decode(raw))
        .ok()
}

/// Encodes `text` with padding unless `like` shows that its encoder leaves it out.
pub fn encode(text: &[u8], like: &[u8]) -> Vec<u8> {
    let engine = if like.len().is_multiple_of(4) {
        &STANDARD
    } else {
        &STANDARD_NO_PAD
    };
    engine.encode(text).into_bytes()
}

fn run_at(bytes: &[u8], start: usize) -> Option<Span> {
    let end = skip_while(bytes, start, |byte| {
        byte.is_ascii_alphanumeric() || b"+/=".contains(&byte)
    });
    (end > start && decode(&bytes[start..end]).is_some()).then_some(start..end)
}

/// The body of the shortcode `name`, whose opening tag ends at `at`.
pub fn shortcode_body(bytes: &[u8], name: &[u8], at: usize) -> Option<Span> {
    if !SHORTCODES.iter().any(|known| known.as_bytes() == name) {
        return None;
    }
    let blank = |at| skip_while(bytes, at, |byte| byte.is_ascii_whitespace());
    run_at(bytes, blank(at)).filter(|body| bytes[blank(body.end)..].starts_with(b"[/"))
}

/// The first marked run in `bytes[span]`.
pub fn marked_run(bytes: &[u8], span: Span) -> Option<Span> {
    let bytes = &bytes[..span.end];
    memchr::memchr2_iter(b'@', b'#', &bytes[span.start..]).find_map(|at| {
        let at = span.start + at;
        let marker = MARKERS
            .iter()
            .find(|marker| bytes[at..].starts_with_str(marker))?;
        run_at(bytes, at + marker.len())
    })
}
