//! What a rule looks for, and the spellings in which that can be stored.
//!
//! Encoders leave ASCII letters, digits and `-._` alone, so a run of them from the search text
//! shows through every layer but base64, and through a dump's escaping.

use std::collections::BTreeSet;

use super::base64;

/// Is given a whole row, then a cell, then each text in it. In a dump, the first two are SQL.
pub type Test = fn(&[u8]) -> bool;
/// Is given stored bytes, and the position of a sign's lead in them.
pub type Confirm = fn(&[u8], usize) -> bool;

/// Something that is no fixed text, by the bytes that it starts with.
#[derive(Clone)]
pub(super) struct Sign {
    pub lead: Vec<u8>,
    pub confirm: Option<Confirm>,
}

/// What a text must hold to be worth a look.
#[derive(Clone, Default)]
pub struct Needles {
    texts: Vec<String>,
    in_any_case: Vec<String>,
    verbatim: Vec<Vec<u8>>,
    in_base64: Vec<Vec<u8>>,
    signs: Vec<Sign>,
    tests: Vec<Test>,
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

    /// Looked for as they are, and in base64. The rule itself lists each other spelling.
    pub fn verbatim<T: Into<Vec<u8>>>(spellings: impl IntoIterator<Item = T>) -> Self {
        Self {
            verbatim: spellings.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    /// Looked for in base64 alone, where signs and tests see nothing.
    pub fn in_base64<T: Into<Vec<u8>>>(texts: impl IntoIterator<Item = T>) -> Self {
        Self {
            in_base64: texts.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    /// As `verbatim`, for bytes that are too few to show in base64. Each has two at least.
    pub fn signs<T: Into<Vec<u8>>>(leads: impl IntoIterator<Item = T>) -> Self {
        let sign = |lead: T| Sign {
            lead: lead.into(),
            confirm: None,
        };
        Self {
            signs: leads.into_iter().map(sign).collect(),
            ..Self::default()
        }
    }

    /// Its signs count only where they pass a test.
    pub fn confirmed_by(mut self, confirm: Confirm) -> Self {
        for sign in &mut self.signs {
            sign.confirm = Some(confirm);
        }
        self
    }

    /// For what has no fixed bytes. The test sees every cell, so it must be quick.
    pub fn passing(test: Test) -> Self {
        Self {
            tests: vec![test],
            ..Self::default()
        }
    }

    pub fn or(mut self, other: Self) -> Self {
        self.texts.extend(other.texts);
        self.in_any_case.extend(other.in_any_case);
        self.verbatim.extend(other.verbatim);
        self.in_base64.extend(other.in_base64);
        self.signs.extend(other.signs);
        self.tests.extend(other.tests);
        self.is_everything |= other.is_everything;
        self
    }

    /// `None` if any text may be wanted.
    pub(super) fn spellings(&self) -> Option<Spellings> {
        let exact = stable_runs(&self.texts).filter(|_| !self.is_everything)?;
        let mut runs: Vec<Vec<u8>> = exact
            .iter()
            .map(|run| run.to_vec())
            .chain(self.verbatim.clone())
            .collect();
        let mut plain: BTreeSet<Vec<u8>> = runs.iter().cloned().collect();
        for run in stable_runs(&self.in_any_case)? {
            plain.extend(every_case(run));
            runs.extend(usual_cases(run));
        }
        let leads = self.signs.iter().map(|sign| sign.lead.len());
        let tested = self.tests.iter().map(|_| 1);
        Some(Spellings {
            plain,
            traces: runs
                .iter()
                .chain(&self.in_base64)
                .flat_map(|run| base64::traces(run))
                .collect(),
            signs: self.signs.clone(),
            tests: self.tests.clone(),
            shortest: runs
                .iter()
                .map(Vec::len)
                .chain(leads)
                .chain(tested)
                .min()
                .unwrap_or(usize::MAX),
        })
    }
}

pub(super) struct Spellings {
    pub plain: BTreeSet<Vec<u8>>,
    /// What shows of them in base64.
    pub traces: BTreeSet<Vec<u8>>,
    pub signs: Vec<Sign>,
    pub tests: Vec<Test>,
    /// Shorter bytes hold neither a needle nor an escaped one.
    pub shortest: usize,
}

pub(super) fn is_stable(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._".contains(&byte)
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
