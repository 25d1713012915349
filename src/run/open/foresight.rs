//! Finds out whether the server would let a run write.

use std::sync::Arc;

use anyhow::{Result, bail};

use super::scope::{Scope, Treatment};
use super::site::OpenSite;
use crate::run::job::Job;
use crate::run::observer::Observer;
use crate::store::Table;
use crate::store::mysql::{Connection, Need, Obstacle, Privilege};

const MAX_NAMED: usize = 3;

pub fn check(
    job: &Job,
    opened: &OpenSite,
    scope: &Scope,
    writer: &mut Connection,
    observer: &dyn Observer,
) -> Result<()> {
    let mut needs = Vec::new();
    for table in scope
        .tables(&*opened.store)
        .into_iter()
        .filter(|table| !table.is_view)
    {
        let planned = scope.plan(table).into_iter().flat_map(|plan| plan.columns);
        let edited = planned.filter(|(_, treatment)| *treatment == Treatment::Edit);
        let columns: Vec<&str> = edited
            .map(|(index, _)| table.columns[index].name.as_str())
            .collect();
        if !columns.is_empty() {
            needs.push(Need {
                privilege: Privilege::Update,
                table,
                columns,
            });
        }
    }
    if job.adds_posts {
        let prefix = &opened.network.sites[scope.site].prefix;
        for table in ["posts", "postmeta"]
            .iter()
            .filter_map(|name| opened.store.table(&format!("{prefix}{name}")))
        {
            needs.extend(
                [Privilege::Insert, Privilege::Delete].map(|privilege| Need {
                    privilege,
                    table,
                    columns: Vec::new(),
                }),
            );
        }
    }
    judge(writer, &needs, job.dry_run, observer)
}

/// `table` is the first that the undo writes to.
pub fn check_undo(
    writer: &mut Connection,
    table: Option<&Arc<Table>>,
    dry_run: bool,
    observer: &dyn Observer,
) -> Result<()> {
    let Some(table) = table else { return Ok(()) };
    let columns = table
        .columns
        .iter()
        .filter(|column| column.holds_text())
        .take(1);
    let columns = columns.map(|column| column.name.as_str()).collect();
    judge(
        writer,
        &[Need {
            privilege: Privilege::Update,
            table,
            columns,
        }],
        dry_run,
        observer,
    )
}

/// A real run is refused where it could write nothing. A lock may pass, and a table that is
/// denied may need no change.
fn judge(
    writer: &mut Connection,
    needs: &[Need],
    dry_run: bool,
    observer: &dyn Observer,
) -> Result<()> {
    let obstacles = writer.obstacles(needs)?;
    let denied = obstacles
        .iter()
        .filter(|obstacle| matches!(obstacle, Obstacle::Denied { .. }))
        .count();
    let is_fatal = |obstacle: &&Obstacle| match obstacle {
        Obstacle::ReadOnly(_) | Obstacle::OtherRun => true,
        Obstacle::Denied { privilege, .. } => {
            denied == needs.len() || *privilege == Privilege::Insert
        }
        Obstacle::Locked { .. } => false,
    };
    match obstacles.iter().find(is_fatal) {
        Some(obstacle) if dry_run => {
            observer.warn(&format!("The real run would be refused: {obstacle}."))
        }
        Some(obstacle) => bail!("{obstacle}\n  nothing was changed"),
        None => {
            for obstacle in obstacles.iter().take(MAX_NAMED) {
                observer.warn(&format!("A change could stop the run halfway: {obstacle}."));
            }
        }
    }
    Ok(())
}
