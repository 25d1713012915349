//! A cheap test that lets most cells skip all parsing.
//!
//! Encoders leave ASCII letters, digits and `-._` alone, so a run of them from the search text
//! shows through every layer, and through a dump's escaping. What could hide such a run passes
//! too: one of those characters escaped (also when escaped again), and a builder's base64.

use aho_corasick::{AhoCorasick, MatchKind};
use bstr::ByteSlice;

use super::{base64, hex_number};

/// The named references for a character of a run, or for the start of another escape.
const REFERENCES: [&str; 7] =
    ["period;", "lowbar;", "UnderBar;", "fjlig;", "percnt;", "num;", "commat;"];

/// What a value must hold, in some spelling, to be worth a look.
#[derive(Clone, Default)]
pub struct Needles {
    texts: Vec<String>,
    in_any_case: Vec<String>,
    is_everything: bool,
}

impl Needles {
    pub fn everything() -> Self {
        Self { is_everything: true, ..Self::default() }
    }

    pub fn texts<T: Into<String>>(texts: impl IntoIterator<Item = T>) -> Self {
        Self { texts: texts.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    pub fn in_any_case<T: Into<String>>(texts: impl IntoIterator<Item = T>) -> Self {
        Self { in_any_case: texts.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    pub fn or(mut self, other: Self) -> Self {
        self.texts.extend(other.texts);
        self.in_any_case.extend(other.in_any_case);
        self.is_everything |= other.is_everything;
        self
    }
}

pub struct Prefilter {
    /// `None` lets everything pass.
    needles: Option<AhoCorasick>,
    /// Shorter bytes hold neither a needle nor an escaped one.
    shortest: usize,
}

fn is_stable(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._".contains(&byte)
}

impl Prefilter {
    pub fn everything() -> Self {
        Self { needles: None, shortest: 0 }
    }

    pub fn new(wanted: &Needles) -> Self {
        let (Some(exact), Some(in_any_case), false) =
            (stable_runs(&wanted.texts), stable_runs(&wanted.in_any_case), wanted.is_everything)
        else {
            return Self::everything();
        };
        let shortest =
            exact.iter().chain(&in_any_case).map(|run| run.len()).min().unwrap_or(usize::MAX);
        let mut needles: Vec<Vec<u8>> = exact.iter().map(|run| run.to_vec()).collect();
        needles.extend(in_any_case.iter().flat_map(|run| every_case(run)));
        needles.extend(
            base64::SHORTCODES.iter().chain(&REFERENCES).map(|name| name.as_bytes().to_vec()),
        );
        needles.extend((2..8).map(|digit| format!("u00{digit}").into_bytes()));
        let needles =
            AhoCorasick::builder().match_kind(MatchKind::LeftmostFirst).build(needles).ok();
        Self { needles, shortest }
    }

    pub fn may_match(&self, bytes: &[u8]) -> bool {
        let Some(needles) = &self.needles else { return true };
        bytes.len() >= self.shortest
            && (needles.find(bytes).is_some()
                || memchr::memchr3_iter(b'%', b'#', b'@', bytes)
                    .any(|at| may_hide_text(&bytes[at..])))
    }
}

/// The most telling run of each text. `None` if one has no run.
fn stable_runs(texts: &[String]) -> Option<Vec<&[u8]>> {
    let best_runs = texts.iter().map(|text| {
        let runs = text.as_bytes().split(|&byte| !is_stable(byte)).filter(|run| !run.is_empty());
        runs.max_by_key(|run| (!matches!(*run, b"http" | b"https"), run.len()))
    });
    best_runs.collect()
}

/// Four bytes of the run in each mix of cases. The searcher's own option is not vectorised.
fn every_case(run: &[u8]) -> Vec<Vec<u8>> {
    let rarity = |window: &&[u8]| {
        (window.get(1..3).is_some_and(|inner| inner.contains(&b'.')), *window != b"www.")
    };
    let window = run.windows(4.min(run.len())).rev().max_by_key(rarity).unwrap_or(run);
    let in_case = |mask: usize| {
        let cased = |(at, byte): (usize, &u8)| {
            if mask >> at & 1 == 1 { byte.to_ascii_uppercase() } else { byte.to_ascii_lowercase() }
        };
        window.iter().enumerate().map(cased).collect::<Vec<u8>>()
    };
    (0..1 << window.len())
        .map(in_case)
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .collect()
}

fn may_hide_text(bytes: &[u8]) -> bool {
    let code = match bytes {
        // `%3B` may end a named reference.
        [b'%', high, low, ..] => {
            hex_number(&[*high, *low]).map(|code| if code == 0x3B { 0x25 } else { code })
        }
        [b'#', b'0'..=b'9' | b'x' | b'X', ..] => {
            let digits = &bytes[1..bytes.len().min(htmlize::ENTITY_MAX_LENGTH)];
            digits.split(|byte| !byte.is_ascii_alphanumeric()).next().and_then(
                |number| match number {
                    [b'x' | b'X', hex @ ..] => hex_number(hex),
                    _ => number.to_str().ok()?.parse().ok(),
                },
            )
        }
        _ => return base64::MARKERS.iter().any(|marker| bytes.starts_with_str(marker)),
    };
    code.and_then(|code| u8::try_from(code).ok())
        .is_some_and(|byte| is_stable(byte) || b"%#@".contains(&byte))
}
