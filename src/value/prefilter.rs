//! A cheap test that lets most cells skip all parsing, and says which rules want the others.
//!
//! What could hide a needle passes too: one of its characters escaped (also when escaped again),
//! a builder's marked base64, and the needle's own base64.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use aho_corasick::{AhoCorasick, MatchKind};
use bstr::ByteSlice;

use super::needles::{Confirm, Needles, Spellings, Test, is_stable};
use super::pair_table::{PairTable, SHORTEST_PATTERN};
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

/// What a search has found in a text: a bit for each rule's needles, and two more.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Sightings(u32);

impl Sightings {
    const ALL: Self = Self(u32::MAX);
    const BASE64: Self = Self(1 << 31);
    const ESCAPE: Self = Self(1 << 30);

    fn of_rule(number: usize) -> Self {
        assert!(number < 30, "each rule has a bit");
        Self(1 << number)
    }

    fn add(&mut self, more: Self) {
        self.0 |= more.0;
    }

    fn has(self, wanted: Self) -> bool {
        self.0 & wanted.0 != 0
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    /// Whether the text, as it stands, may hold a needle of the rule with this position.
    pub fn has_needle_of(self, rule: usize) -> bool {
        self.has(Self::of_rule(rule))
    }

    /// Whether decoding the text could bring out further needles.
    pub fn may_hide_needles(self) -> bool {
        self.has(Self::BASE64) || self.has(Self::ESCAPE)
    }

    pub(super) fn has_base64(self) -> bool {
        self.has(Self::BASE64)
    }
}

#[derive(Default)]
pub struct Prefilter {
    searcher: Searcher,
    /// Whatever passes holds one of these, or an escape. `None` if a rule has a test of its own.
    fixed_texts: Option<BTreeSet<Vec<u8>>>,
    /// Shorter bytes hold neither a needle nor an escaped one.
    shortest: usize,
}

#[derive(Default)]
enum Searcher {
    #[default]
    Everything,
    /// For one rule's fixed texts, which it finds faster than a table does.
    Automata {
        all: AhoCorasick,
        traces: AhoCorasick,
    },
    Table(Box<Table>),
}

type Label = (Sightings, Option<Confirm>);

struct Table {
    patterns: PairTable<Label>,
    tests: Vec<(Test, Sightings)>,
    /// What cannot be searched for, and so counts as seen in every text.
    always: Sightings,
}

impl Table {
    /// `None` stands for a rule that wants everything.
    fn new(rules: &[Option<Spellings>]) -> Self {
        let mut always = Sightings::default();
        let mut tests = Vec::new();
        let mut patterns =
            Vec::from_iter(hiding_texts().map(|text| (text, (Sightings::ESCAPE, None))));
        let confirm: Confirm = |bytes, at| may_hide_text(&bytes[at..]);
        patterns.extend(escape_leads().map(|lead| (lead, (Sightings::ESCAPE, Some(confirm)))));
        for (number, spellings) in rules.iter().enumerate() {
            let rule = Sightings::of_rule(number);
            let Some(spellings) = spellings else {
                always.add(rule);
                always.add(Sightings::BASE64);
                continue;
            };
            patterns.extend(
                spellings
                    .plain
                    .iter()
                    .map(|text| (text.clone(), (rule, None))),
            );
            patterns.extend(
                spellings
                    .traces
                    .iter()
                    .map(|trace| (trace.clone(), (Sightings::BASE64, None))),
            );
            patterns.extend(
                spellings
                    .signs
                    .iter()
                    .map(|sign| (sign.lead.clone(), (rule, sign.confirm))),
            );
            tests.extend(spellings.tests.iter().map(|&test| (test, rule)));
        }
        for (_, (sighting, _)) in
            patterns.extract_if(.., |(bytes, _)| bytes.len() < SHORTEST_PATTERN)
        {
            always.add(sighting);
        }
        Self {
            patterns: PairTable::new(patterns),
            tests,
            always,
        }
    }

    fn has_any(&self, bytes: &[u8]) -> bool {
        let stop_if_confirmed = |&(_, confirm): &Label, at| {
            if confirm.is_none_or(|confirm| confirm(bytes, at)) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        !self.always.is_empty()
            || self.tests.iter().any(|(test, _)| test(bytes))
            || self.patterns.find(bytes, stop_if_confirmed).is_break()
    }

    fn sightings(&self, bytes: &[u8]) -> Sightings {
        let mut seen = self.always;
        let _ = self.patterns.find(bytes, |&(sighting, confirm), at| {
            if !seen.has(sighting) && confirm.is_none_or(|confirm| confirm(bytes, at)) {
                seen.add(sighting);
            }
            ControlFlow::Continue(())
        });
        // A test is worth its time only while it can spare the text from being parsed.
        let is_parsed_anyway = !seen.is_empty();
        for (test, rule) in &self.tests {
            if is_parsed_anyway || test(bytes) {
                seen.add(*rule);
            }
        }
        seen
    }
}

fn automaton(needles: &BTreeSet<Vec<u8>>) -> Option<AhoCorasick> {
    AhoCorasick::builder()
        .match_kind(MatchKind::LeftmostFirst)
        .build(needles)
        .ok()
}

impl Prefilter {
    pub fn everything() -> Self {
        Self::default()
    }

    /// From the needles of each rule.
    pub fn new(wanted: &[Needles]) -> Self {
        let rules = Vec::from_iter(wanted.iter().map(Needles::spellings));
        let fixed_texts =
            rules
                .iter()
                .try_fold(BTreeSet::from_iter(hiding_texts()), |mut all, rule| {
                    let rule = rule.as_ref().filter(|rule| rule.tests.is_empty())?;
                    all.extend(rule.signs.iter().map(|sign| sign.lead.clone()));
                    all.extend(rule.plain.union(&rule.traces).cloned());
                    Some(all)
                });
        let searcher = match (&rules[..], &fixed_texts) {
            ([None], _) => Searcher::Everything,
            ([Some(only)], Some(all)) if only.signs.is_empty() => {
                automaton(all).zip(automaton(&only.traces)).map_or(
                    Searcher::Everything,
                    |(all, traces)| Searcher::Automata { all, traces },
                )
            }
            _ => Searcher::Table(Box::new(Table::new(&rules))),
        };
        let shortest = rules
            .iter()
            .map(|rule| rule.as_ref().map_or(0, |rule| rule.shortest));
        Self {
            searcher,
            fixed_texts,
            shortest: shortest.min().unwrap_or(usize::MAX),
        }
    }

    /// Whether stored bytes may hold any rule's needle, in any layer.
    pub fn may_match(&self, bytes: &[u8]) -> bool {
        match &self.searcher {
            Searcher::Everything => true,
            _ if bytes.len() < self.shortest => false,
            Searcher::Automata { all, .. } => {
                all.find(bytes).is_some()
                    || memchr::memchr3_iter(b'%', b'#', b'@', bytes)
                        .any(|at| may_hide_text(&bytes[at..]))
            }
            Searcher::Table(table) => table.has_any(bytes),
        }
    }

    /// It may name more than the text holds. A lone rule's fixed texts are always taken as seen,
    /// since its own scan will look for them.
    pub fn sightings(&self, bytes: &[u8]) -> Sightings {
        match &self.searcher {
            Searcher::Everything => Sightings::ALL,
            Searcher::Automata { traces, .. } => {
                let has_trace = bytes.len() >= base64::MIN_UNMARKED && traces.find(bytes).is_some();
                if has_trace {
                    Sightings::ALL
                } else {
                    Sightings(!Sightings::BASE64.0)
                }
            }
            Searcher::Table(table) => table.sightings(bytes),
        }
    }

    /// ASCII texts, one of which is in all bytes that `may_match`. They are for a searcher that
    /// knows only fixed texts. `None` if there is no such list.
    pub fn clues(&self) -> Option<Vec<Vec<u8>>> {
        let is_plain = |text: &Vec<u8>| !text.is_empty() && text.is_ascii();
        let texts = self
            .fixed_texts
            .as_ref()
            .filter(|texts| texts.len() <= MAX_CLUES && texts.iter().all(is_plain))?;
        // One look is cheaper than six.
        let shortened = |text: &Vec<u8>| {
            if text.starts_with(b"u00") {
                b"u00".to_vec()
            } else {
                text.clone()
            }
        };
        let clues: BTreeSet<Vec<u8>> = texts.iter().map(shortened).chain(escape_leads()).collect();
        Some(Vec::from_iter(clues))
    }
}

/// Each may stand for a character of a needle, or before base64.
fn hiding_texts() -> impl Iterator<Item = Vec<u8>> {
    let names = base64::SHORTCODES.iter().chain(&REFERENCES);
    let json_escapes = (2..8).map(|digit| format!("u00{digit}").into_bytes());
    names
        .map(|name| name.as_bytes().to_vec())
        .chain(json_escapes)
}

/// How all bytes start that `may_hide_text`.
fn escape_leads() -> impl Iterator<Item = Vec<u8>> {
    (b"234567".map(|digit| vec![b'%', digit]).into_iter())
        .chain(b"0123456789xX".map(|digit| vec![b'#', digit]))
        .chain(base64::MARKERS.map(Vec::from))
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
    fn both_searchers_pass_the_same_and_that_has_a_clue() {
        let pieces = Vec::from_iter("% %2 %6 # #x #X #0 @ @ET- DC@ #E-8_ & ; u00 4 6 9 e F + - old OLD .exa mple b2xkLmV4YW1wbG period vc_raw_ js".split(' '));
        let mut random = fastrand::Rng::with_seed(1);
        for needles in [
            Needles::texts(["old.example"]),
            Needles::in_any_case(["old.example"]),
            Needles::signs(["OLD"]).or(Needles::signs(["old"]).confirmed_by(|_, at| at > 0)),
        ] {
            let prefilter = Prefilter::new(std::slice::from_ref(&needles));
            let table = Prefilter::new(&[needles, Needles::default()]);
            let clues = prefilter.clues().unwrap();
            let mut passed = 0;
            for _ in 0..100_000 {
                let text: String = (0..6)
                    .map(|_| pieces[random.usize(..pieces.len())])
                    .collect();
                let passes = prefilter.may_match(text.as_bytes());
                assert_eq!(passes, table.may_match(text.as_bytes()), "{text}");
                if passes {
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
