//! Cells whose new value follows from the rest of their row.

use super::outcome::{CellOutcome, Change};
use super::scope::{Plan, Treatment};
use crate::finding::{Action, Finding};
use crate::rules::{Mender, Rule, address};
use crate::store::{Table, md5_hex};
use crate::value::Edit;

/// The columns that are read for this, whatever the scope.
pub const COLUMNS: [&str; 3] = ["permalink_hash", "domain", "path"];

/// `old` gives a cell as it was before the run.
pub fn add(
    mender: &Mender,
    table: &Table,
    plan: &Plan,
    old: &dyn Fn(usize) -> Option<Vec<u8>>,
    cells: &mut Vec<CellOutcome>,
) -> Option<()> {
    let set = |cells: &mut Vec<CellOutcome>,
               column: usize,
               new: Vec<u8>,
               finding: Finding,
               is_derived| {
        let old = old(column)?;
        cells.retain(|cell| cell.column != column);
        let findings = vec![finding.showing(&old, &new)];
        let change = (old != new).then(|| Change {
            edits: vec![Edit::between(&old, &new)],
            old,
            new,
            written: None,
        })?;
        cells.push(CellOutcome { column, findings, change: Some(change), is_derived });
        cells.sort_by_key(|cell| cell.column);
        Some(())
    };
    match (plan.role, &mender.rule) {
        ("yoast_indexable", _) => {
            let permalink = table.column("permalink")?;
            let new = &cells.iter().find(|cell| cell.column == permalink)?.change.as_ref()?.new;
            let hash = format!("{}:{}", new.len(), md5_hex(new)).into_bytes();
            set(
                cells,
                table.column("permalink_hash")?,
                hash,
                Finding::new(mender.name(), Action::Fixed, "Yoast's hash of the new permalink"),
                true,
            )
        }
        ("blogs" | "site", Rule::Move(rule)) => {
            let (domain, path) = (table.column("domain")?, table.column("path")?);
            let moved = rule.moved_site(&old(domain)?, &old(path)?)?;
            for (column, new) in [(domain, moved.0), (path, moved.1)] {
                if plan.columns.contains(&(column, Treatment::Edit)) {
                    set(
                        cells,
                        column,
                        new,
                        Finding::new(
                            address::NAME,
                            Action::Fixed,
                            "the address of a site of the network",
                        ),
                        false,
                    );
                }
            }
            Some(())
        }
        _ => None,
    }
}
