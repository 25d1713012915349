//! A cheap test that lets most cells skip all parsing.
//!
//! Encoders leave ASCII letters and digits alone, so a run of them from the search text shows
//! through every layer, and through a dump's escaping. What could hide such a run passes too: an
//! escaped letter or digit (also when escaped again), and a builder's base64.

use aho_corasick::{AhoCorasick, MatchKind};
use bstr::ByteSlice;

use super::{base64, hex_number};

pub struct Prefilter {
    /// `None` lets everything pass.
    needles: Option<AhoCorasick>,
    /// Shorter bytes hold neither a needle nor an escaped one.
    shortest: usize,
}

impl Prefilter {
    pub fn everything() -> Self {
        Self { needles: None, shortest: 0 }
    }

    /// Passes all bytes that may hold one of `texts` in some spelling.
    pub fn new<T: AsRef<[u8]>>(texts: impl IntoIterator<Item = T>, ignore_case: bool) -> Self {
        let mut needles = Vec::new();
        for text in texts {
            let runs = text.as_ref().split(|byte| !byte.is_ascii_alphanumeric());
            let is_common = |run: &[u8]| [&b"http"[..], b"https", b"www"].contains(&run);
            match runs.max_by_key(|run| (!run.is_empty(), !is_common(run), run.len())) {
                Some(run) if !run.is_empty() => needles.push(run.to_vec()),
                _ => return Self::everything(),
            }
        }
        let shortest = needles.iter().map(Vec::len).min().unwrap_or(0);
        needles.extend(base64::SHORTCODES.map(|name| name.as_bytes().to_vec()));
        needles.extend((2..8).map(|digit| format!("u00{digit}").into_bytes()));
        let built = AhoCorasick::builder()
            .match_kind(MatchKind::LeftmostFirst)
            .ascii_case_insensitive(ignore_case)
            .build(needles);
        Self { needles: built.ok(), shortest }
    }

    pub fn may_match(&self, bytes: &[u8]) -> bool {
        let Some(needles) = &self.needles else { return true };
        bytes.len() >= self.shortest
            && (needles.find(bytes).is_some()
                || memchr::memchr3_iter(b'%', b'#', b'@', bytes)
                    .any(|at| may_hide_text(&bytes[at..])))
    }
}

fn may_hide_text(bytes: &[u8]) -> bool {
    match bytes {
        [b'%', high, low, ..] => hex_number(&[*high, *low]).is_some_and(|code| {
            (code as u8).is_ascii_alphanumeric() || b"%#@".contains(&(code as u8))
        }),
        [b'#', b'0'..=b'9' | b'x' | b'X', ..] => {
            let digits = &bytes[1..bytes.len().min(12)];
            let code =
                digits.split(|byte| !byte.is_ascii_alphanumeric()).next().and_then(|number| {
                    match number {
                        [b'x' | b'X', hex @ ..] => hex_number(hex),
                        _ => number.to_str().ok()?.parse().ok(),
                    }
                });
            code.is_some_and(|code| code < 0x80)
        }
        _ => base64::MARKERS.iter().any(|marker| bytes.starts_with_str(marker)),
    }
}
