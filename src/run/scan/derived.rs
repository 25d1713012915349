//! Cells whose new value follows from the rest of their row.

use crate::finding::{Action, Finding};
use crate::rules::{Cell, Mender, RowChange};
use crate::run::open::{TablePlan, Treatment};
use crate::run::outcome::{CellOutcome, Change};
use crate::store::{Table, md5_hex};
use crate::value::Edit;

/// The columns that are read for this, whatever the scope.
pub const COLUMNS: [&str; 3] = ["permalink_hash", "domain", "path"];

/// The tables that have them.
const ROLES: [&str; 3] = ["yoast_indexable", "blogs", "site"];

/// `old` gives a cell as it was before the run.
pub fn add(
    mender: &Mender,
    table: &Table,
    plan: &TablePlan,
    row: &Cell,
    old: &dyn Fn(&str) -> Option<Vec<u8>>,
    cells: &mut Vec<CellOutcome>,
) {
    if !ROLES.contains(&plan.role) {
        return;
    }
    let is_editable = |change: &RowChange| {
        table
            .column(change.column)
            .is_some_and(|column| plan.columns.contains(&(column, Treatment::Edit)))
    };
    let by_rules = mender
        .rules()
        .flat_map(|rule| rule.mend_row(row, old))
        .filter(is_editable);
    let hash = (plan.role == "yoast_indexable")
        .then(|| yoast_hash(mender, table, cells))
        .flatten();
    for RowChange {
        column: name,
        new,
        finding,
    } in by_rules.chain(hash)
    {
        let Some((column, old)) = table.column(name).zip(old(name)) else {
            continue;
        };
        cells.retain(|cell| cell.column != column);
        if old == new {
            continue;
        }
        let findings = vec![finding.showing(&old, &new)];
        let change = Some(Change {
            edits: vec![Edit::between(&old, &new)],
            old,
            new,
            written: None,
        });
        cells.push(CellOutcome {
            column,
            findings,
            change,
            is_derived: name == "permalink_hash",
        });
        cells.sort_by_key(|cell| cell.column);
    }
}

fn yoast_hash(mender: &Mender, table: &Table, cells: &[CellOutcome]) -> Option<RowChange> {
    let permalink = table.column("permalink")?;
    let new = &cells
        .iter()
        .find(|cell| cell.column == permalink)?
        .change
        .as_ref()?
        .new;
    Some(RowChange {
        column: "permalink_hash",
        new: format!("{}:{}", new.len(), md5_hex(new)).into_bytes(),
        finding: Finding::new(
            mender.name(),
            Action::Fixed,
            "Yoast's hash of the new permalink",
        ),
    })
}
