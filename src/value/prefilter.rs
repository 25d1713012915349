//! A cheap test that lets most cells skip all parsing.
//!
//! Encoders leave ASCII letters, digits and `-._` alone, so a run of them from the search text
//! shows through every layer, and through a dump's escaping. What could hide such a run passes
//! too: one of those characters escaped (also when escaped again), a builder's marked base64, and
//! the run's own base64.

use std::collections::BTreeSet;

use aho_corasick::{AhoCorasick, MatchKind};
use bstr::ByteSlice;

use super::{base64, hex_number};

/// The named references for a character of a run, or for the start of another escape.
const REFERENCES: [&str; 7] = [
    "period;",
    "lowbar;",
    "UnderBar;",
    "fjlig;",
    "percnt;",
    "num;",
    "commat;",
];

/// With more, a server would take longer to search than to send.
const MAX_CLUES: usize = 64;

/// What a value must hold, in some spelling, to be worth a look.
#[derive(Clone, Default)]
pub struct Needles {
    texts: Vec<String>,
    in_any_case: Vec<String>,
    verbatim: Vec<Vec<u8>>,
    tests: Vec<fn(&[u8]) -> bool>,
    is_everything: bool,
}

impl Needles {
    pub fn everything() -> Self {
        Self {
            is_everything: true,
            ..Self::default()
        }
    }

    pub fn texts<T: Into<String>>(texts: impl IntoIterator<Item = T>) -> Self {
        Self {
            texts: texts.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    pub fn in_any_case<T: Into<String>>(texts: impl IntoIterator<Item = T>) -> Self {
        Self {
            in_any_case: texts.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    /// Looked for as they are. The rule itself lists each spelling.
    pub fn verbatim<T: Into<Vec<u8>>>(spellings: impl IntoIterator<Item = T>) -> Self {
        Self {
            verbatim: spellings.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    /// For what is no fixed text. The test sees stored bytes, with all their escapes.
    pub fn passing(test: fn(&[u8]) -> bool) -> Self {
        Self {
            tests: vec![test],
            ..Self::default()
        }
    }

    pub fn or(mut self, other: Self) -> Self {
        self.texts.extend(other.texts);
        self.in_any_case.extend(other.in_any_case);
        self.verbatim.extend(other.verbatim);
        self.tests.extend(other.tests);
        self.is_everything |= other.is_everything;
        self
    }
}

#[derive(Default)]
pub struct Prefilter {
    /// `None` lets everything pass.
    needles: Option<Searcher>,
    /// What `needles` looks for.
    spellings: BTreeSet<Vec<u8>>,
    /// Only those of base64.
    traces: Option<Searcher>,
    tests: Vec<fn(&[u8]) -> bool>,
    /// Shorter bytes hold neither a needle nor an escaped one.
    shortest: usize,
}

fn is_stable(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._".contains(&byte)
}

/// Several automata, since one with more needles than this is not vectorised.
struct Searcher(Vec<AhoCorasick>);
const NEEDLES_AN_AUTOMATON: usize = 64;

impl Searcher {
    fn finds(&self, bytes: &[u8]) -> bool {
        self.0
            .iter()
            .any(|automaton| automaton.find(bytes).is_some())
    }
}

fn searcher(needles: &BTreeSet<Vec<u8>>) -> Option<Searcher> {
    let mut needles = Vec::from_iter(needles);
    needles.sort_by_key(|needle| needle.len());
    // Past a few passes, one slow pass is faster.
    let size = if needles.len() > 4 * NEEDLES_AN_AUTOMATON {
        needles.len()
    } else {
        NEEDLES_AN_AUTOMATON
    };
    let build = |needles| {
        AhoCorasick::builder()
            .match_kind(MatchKind::LeftmostFirst)
            .build(needles)
            .ok()
    };
    needles
        .chunks(size)
        .map(build)
        .collect::<Option<_>>()
        .map(Searcher)
}

impl Prefilter {
    pub fn everything() -> Self {
        Self::default()
    }

    pub fn new(wanted: &Needles) -> Self {
        let (Some(exact), Some(in_any_case), false) = (
            stable_runs(&wanted.texts),
            stable_runs(&wanted.in_any_case),
            wanted.is_everything,
        ) else {
            return Self::everything();
        };
        let mut runs: Vec<Vec<u8>> = exact
            .iter()
            .map(|run| run.to_vec())
            .chain(wanted.verbatim.clone())
            .collect();
        let mut needles: BTreeSet<Vec<u8>> = runs.iter().cloned().collect();
        for run in in_any_case {
            needles.extend(every_case(run));
            runs.extend(usual_cases(run));
        }
        let shortest = if wanted.tests.is_empty() {
            runs.iter().map(Vec::len).min().unwrap_or(usize::MAX)
        } else {
            0
        };
        let traces: BTreeSet<Vec<u8>> = runs.iter().flat_map(|run| base64::traces(run)).collect();
        needles.extend(traces.iter().cloned());
        needles.extend(
            base64::SHORTCODES
                .iter()
                .chain(&REFERENCES)
                .map(|name| name.as_bytes().to_vec()),
        );
        needles.extend((2..8).map(|digit| format!("u00{digit}").into_bytes()));
        Self {
            needles: searcher(&needles),
            traces: searcher(&traces),
            spellings: needles,
            tests: wanted.tests.clone(),
            shortest,
        }
    }

    pub fn may_match(&self, bytes: &[u8]) -> bool {
        let Some(needles) = &self.needles else {
            return true;
        };
        bytes.len() >= self.shortest
            && (needles.finds(bytes)
                || memchr::memchr3_iter(b'%', b'#', b'@', bytes)
                    .any(|at| may_hide_text(&bytes[at..]))
                || self.tests.iter().any(|test| test(bytes)))
    }

    /// ASCII texts, one of which is in all bytes that `may_match`. They are for a searcher that
    /// knows only fixed texts. `None` if there is no such list.
    pub fn clues(&self) -> Option<Vec<Vec<u8>>> {
        let is_plain = |spelling: &Vec<u8>| !spelling.is_empty() && spelling.is_ascii();
        if self.needles.is_none()
            || !self.tests.is_empty()
            || self.spellings.len() > MAX_CLUES
            || !self.spellings.iter().all(is_plain)
        {
            return None;
        }
        // One look is cheaper than six.
        let shortened = |spelling: &Vec<u8>| {
            if spelling.starts_with(b"u00") {
                b"u00".to_vec()
            } else {
                spelling.clone()
            }
        };
        let mut clues: BTreeSet<Vec<u8>> = self.spellings.iter().map(shortened).collect();
        clues.extend(b"234567".map(|digit| vec![b'%', digit]));
        clues.extend(b"0123456789xX".map(|digit| vec![b'#', digit]));
        clues.extend(base64::MARKERS.map(|marker| marker.as_bytes().to_vec()));
        Some(Vec::from_iter(clues))
    }

    pub(super) fn may_match_in_base64(&self, bytes: &[u8]) -> bool {
        bytes.len() >= base64::MIN_UNMARKED
            && self
                .traces
                .as_ref()
                .is_none_or(|traces| traces.finds(bytes))
    }
}

/// The most telling run of each text. `None` if one has no run.
fn stable_runs(texts: &[String]) -> Option<Vec<&[u8]>> {
    let best_runs = texts.iter().map(|text| {
        let runs = text
            .as_bytes()
            .split(|&byte| !is_stable(byte))
            .filter(|run| !run.is_empty());
        runs.max_by_key(|run| (!matches!(*run, b"http" | b"https"), run.len()))
    });
    best_runs.collect()
}

/// In base64, every mix of cases would be too many needles.
fn usual_cases(run: &[u8]) -> [Vec<u8>; 4] {
    let mut capitalized = run.to_ascii_lowercase();
    capitalized[0].make_ascii_uppercase();
    [
        run.to_vec(),
        run.to_ascii_lowercase(),
        run.to_ascii_uppercase(),
        capitalized,
    ]
}

/// Four bytes of the run in each mix of cases. The searcher's own option is not vectorised.
fn every_case(run: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let rarity = |window: &&[u8]| {
        (
            window.get(1..3).is_some_and(|inner| inner.contains(&b'.')),
            *window != b"www.",
        )
    };
    let window = run
        .windows(4.min(run.len()))
        .rev()
        .max_by_key(rarity)
        .unwrap_or(run);
    (0..1usize << window.len()).map(move |mask| {
        let cased = |(at, byte): (usize, &u8)| {
            if mask >> at & 1 == 1 {
                byte.to_ascii_uppercase()
            } else {
                byte.to_ascii_lowercase()
            }
        };
        window.iter().enumerate().map(cased).collect()
    })
}

fn may_hide_text(bytes: &[u8]) -> bool {
    let code = match bytes {
        // `%3B` may end a named reference.
        [b'%', high, low, ..] => {
            hex_number(&[*high, *low]).map(|code| if code == 0x3B { 0x25 } else { code })
        }
        [b'#', b'0'..=b'9' | b'x' | b'X', ..] => {
            let digits = &bytes[1..bytes.len().min(htmlize::ENTITY_MAX_LENGTH)];
            digits
                .split(|byte| !byte.is_ascii_alphanumeric())
                .next()
                .and_then(|number| match number {
                    [b'x' | b'X', hex @ ..] => hex_number(hex),
                    _ => number.to_str().ok()?.parse().ok(),
                })
        }
        _ => {
            return base64::MARKERS
                .iter()
                .any(|marker| bytes.starts_with_str(marker));
        }
    };
    code.and_then(|code| u8::try_from(code).ok())
        .is_some_and(|byte| is_stable(byte) || b"%#@".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_passes_has_a_clue() {
        let pieces = Vec::from_iter("% %2 %6 # #x #X #0 @ @ET- DC@ #E-8_ & ; u00 4 6 9 e F + - old OLD .exa mple b2xkLmV4YW1wbG period vc_raw_ js".split(' '));
        let mut random = fastrand::Rng::with_seed(1);
        for needles in [
            Needles::texts(["old.example"]),
            Needles::in_any_case(["old.example"]),
        ] {
            let prefilter = Prefilter::new(&needles);
            let clues = prefilter.clues().unwrap();
            let mut passed = 0;
            for _ in 0..100_000 {
                let text: String = (0..6)
                    .map(|_| pieces[random.usize(..pieces.len())])
                    .collect();
                if prefilter.may_match(text.as_bytes()) {
                    passed += 1;
                    assert!(
                        clues.iter().any(|clue| text.as_bytes().contains_str(clue)),
                        "{text}"
                    );
                }
            }
            assert!(passed > 1000, "{passed}");
        }
    }
}
