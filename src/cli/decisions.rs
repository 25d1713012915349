//! An editor's decisions on a run: a copy of its report, or of some rows, with a column `decision`.
//!
//! A row whose `key` is `*` is a pattern. It stands for every change that has the same values in
//! the row's other filled cells, and has no decision of its own.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::sheet::Sheet;
use crate::journal::report::Line;

const PATTERN_COLUMNS: [&str; 10] = [
    "table",
    "column",
    "rule",
    "reason",
    "old",
    "post_id",
    "post_type",
    "post_status",
    "permalink",
    "chart_id",
];

#[derive(Default)]
pub struct Decision {
    /// `None` if the cell is empty.
    pub is_rejected: Option<bool>,
    pub new: String,
    line: u64,
    was_used: bool,
}

#[derive(Default)]
pub struct Decisions {
    /// By table, key, column, rule and old text.
    by_row: HashMap<[String; 5], Decision>,
    /// Those that reject, as pairs of a column and its value.
    patterns: Vec<Vec<(&'static str, String)>>,
}

/// Spreadsheets change line ends, and drop the spaces around a cell.
fn comparable(cell: &str) -> String {
    cell.replace('\r', "").trim().to_owned()
}

impl Decisions {
    pub fn read(path: &Path, run: &str) -> Result<Self> {
        Self::from_sheet(path, run)
            .with_context(|| format!("cannot use --decisions {}", path.display()))
    }

    fn from_sheet(path: &Path, run: &str) -> Result<Self> {
        let sheet = Sheet::read_allowing_no_rows(path)?;
        if let Some(column) = ["table", "key", "column", "rule"]
            .iter()
            .find(|column| !sheet.has_column(column))
        {
            bail!(
                "it has no column {column}; expected a copy of report.csv with a further column decision"
            );
        }
        let mut decisions = Self::default();
        for row in &sheet.rows {
            let cell = |name: &str| comparable(sheet.cell(row, name).unwrap_or_default());
            if !["", run].contains(&cell("run").as_str()) {
                bail!("line {} belongs to another run, {}", row.line, cell("run"));
            }
            let is_rejected = match cell("decision").to_lowercase().as_str() {
                "" => None,
                "approve" | "approved" | "accept" => Some(false),
                "reject" | "rejected" => Some(true),
                other => bail!(
                    "line {} has the decision '{other}'; expected reject, approve or nothing",
                    row.line
                ),
            };
            if cell("key") == "*" {
                let values = PATTERN_COLUMNS.map(|name| (name, cell(name))).into_iter();
                let pattern = values
                    .filter(|(_, value)| !["", "*"].contains(&value.as_str()))
                    .collect();
                decisions
                    .patterns
                    .extend((is_rejected == Some(true)).then_some(pattern));
                continue;
            }
            // The same link may stand in a cell twice, and one decision holds for both.
            let decision = decisions
                .by_row
                .entry(["table", "key", "column", "rule", "old"].map(cell))
                .or_default();
            decision.is_rejected = decision.is_rejected.max(is_rejected);
            decision.new = std::cmp::max(std::mem::take(&mut decision.new), cell("new"));
            decision.line = row.line;
        }
        Ok(decisions)
    }

    /// Whether the line is rejected, and what its `new` was filled with.
    pub fn on(&mut self, line: &Line) -> (bool, &str) {
        let is_in_pattern = self.patterns.iter().any(|pattern| {
            pattern
                .iter()
                .all(|(name, value)| has_value(line, name, value))
        });
        match self
            .by_row
            .get_mut(&[line.table, line.key, line.column, line.rule, line.old].map(comparable))
        {
            Some(decision) => {
                decision.was_used = true;
                (decision.is_rejected.unwrap_or(is_in_pattern), &decision.new)
            }
            None => (is_in_pattern, ""),
        }
    }

    /// Call it once all of the report's lines have been decided on.
    pub fn check_all_used(&self, path: &Path, run: &str) -> Result<()> {
        match self
            .by_row
            .values()
            .filter(|decision| !decision.was_used)
            .map(|decision| decision.line)
            .min()
        {
            Some(line) => bail!(
                "cannot use --decisions {}: line {line} is not in the report of run {run}, so it belongs to another run, or its table, key, column, rule or old text was changed",
                path.display()
            ),
            None => Ok(()),
        }
    }
}

fn has_value(line: &Line, column: &str, value: &str) -> bool {
    let own = match column {
        "table" => line.table,
        "column" => line.column,
        "rule" => line.rule,
        "reason" => line.reason,
        "old" => line.old,
        "post_id" => line.post_id,
        "post_type" => line.post_type,
        "post_status" => line.post_status,
        "permalink" => line.permalink,
        _ => return line.chart_id() == Some(value),
    };
    comparable(own) == value
}
