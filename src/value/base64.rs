//! The base64 of page builders. Only marked base64 is opened: anything else may be signed or
//! binary, and would not survive an edit.

use ::base64::Engine;
use ::base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use bstr::ByteSlice;

use super::{Span, skip_while};

/// WPBakery's and Avada's shortcodes whose body is base64.
pub const SHORTCODES: [&str; 3] = ["vc_raw_html", "vc_raw_js", "fusion_code"];
/// Divi's dynamic content, and WPBakery's encoded attributes.
pub const MARKERS: [&str; 2] = ["@ET-DC@", "#E-8_"];

pub fn decode(raw: &[u8]) -> Option<Vec<u8>> {
    STANDARD.decode(raw).or_else(|_| STANDARD_NO_PAD.decode(raw)).ok()
}

/// Encodes `text` with padding unless `like` shows that its encoder leaves it out.
pub fn encode(text: &[u8], like: &[u8]) -> Vec<u8> {
    let engine = if like.len().is_multiple_of(4) { &STANDARD } else { &STANDARD_NO_PAD };
    engine.encode(text).into_bytes()
}

fn run_at(bytes: &[u8], start: usize) -> Option<Span> {
    let end =
        skip_while(bytes, start, |byte| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte));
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
        let marker = MARKERS.iter().find(|marker| bytes[at..].starts_with_str(marker))?;
        run_at(bytes, at + marker.len())
    })
}
