//! A run's counts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::finding::{Action, Finding};

/// Findings by action, and the cells that they changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Counts {
    pub cells_changed: u64,
    pub fixed: u64,
    pub ok: u64,
    pub missing: u64,
    pub ambiguous: u64,
    pub unverified: u64,
    pub skipped: u64,
    pub conflict: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    pub rows_scanned: u64,
    pub rows_changed: u64,
    /// Rows with something to change or inspect, which `--limit` counts.
    pub rows_inspected: u64,
    pub files_imported: u64,
    /// By table, then by column.
    pub columns: BTreeMap<String, BTreeMap<String, Counts>>,
    /// What was left on purpose, by reason.
    pub left: BTreeMap<String, u64>,
    /// Links on other hosts that name this site's files, by host.
    pub other_hosts: BTreeMap<String, u64>,
    pub changed_elementor_data: bool,
    /// Changed posts with a script or an iframe that their author's next save would strip.
    pub posts_of_filtered_authors: u64,
}

/// Allocates the key only for a new entry.
fn entry<'a, T: Default>(map: &'a mut BTreeMap<String, T>, key: &str) -> &'a mut T {
    if !map.contains_key(key) {
        map.insert(key.to_owned(), T::default());
    }
    map.get_mut(key).expect("the entry was just made")
}

impl Tally {
    pub fn add(&mut self, table: &str, column: &str, findings: &[Finding], is_changed: bool) {
        let counts = entry(entry(&mut self.columns, table), column);
        counts.cells_changed += u64::from(is_changed);
        for finding in findings {
            *match finding.action {
                Action::Fixed => &mut counts.fixed,
                Action::Works => &mut counts.ok,
                Action::Missing => &mut counts.missing,
                Action::Ambiguous => &mut counts.ambiguous,
                Action::Unverified => &mut counts.unverified,
                Action::Skipped => &mut counts.skipped,
                Action::Conflict => &mut counts.conflict,
                Action::Left => entry(&mut self.left, &finding.reason),
                Action::Elsewhere => entry(&mut self.other_hosts, &finding.reason),
            } += 1;
        }
    }

    pub fn by_column(&self) -> impl Iterator<Item = (&str, &str, &Counts)> {
        self.columns.iter().flat_map(|(table, columns)| {
            columns.iter().map(move |(column, counts)| (&table[..], &column[..], counts))
        })
    }

    pub fn total(&self) -> Counts {
        let sum =
            |count: fn(&Counts) -> u64| self.by_column().map(|(_, _, counts)| count(counts)).sum();
        Counts {
            cells_changed: sum(|counts| counts.cells_changed),
            fixed: sum(|counts| counts.fixed),
            ok: sum(|counts| counts.ok),
            missing: sum(|counts| counts.missing),
            ambiguous: sum(|counts| counts.ambiguous),
            unverified: sum(|counts| counts.unverified),
            skipped: sum(|counts| counts.skipped),
            conflict: sum(|counts| counts.conflict),
        }
    }
}

impl Counts {
    pub fn by_action(&self) -> [(Action, u64); 7] {
        [
            (Action::Fixed, self.fixed),
            (Action::Works, self.ok),
            (Action::Missing, self.missing),
            (Action::Ambiguous, self.ambiguous),
            (Action::Unverified, self.unverified),
            (Action::Skipped, self.skipped),
            (Action::Conflict, self.conflict),
        ]
    }

    /// What needs a person: a file to find, or a choice to make.
    pub fn doubtful(&self) -> u64 {
        self.missing + self.ambiguous + self.unverified
    }

    /// What should have changed and did not.
    pub fn unfinished(&self) -> u64 {
        self.skipped + self.conflict
    }
}
