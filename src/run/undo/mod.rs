//! Takes a run back.

pub mod restore;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, bail};

use self::restore::Left;
use super::observer::Observer;
use super::open::{self, foresight};
use super::write::attachment::{self, Removal};
use crate::finding::Action;
use crate::journal::backups::Backups;
use crate::journal::report::{self, Lines, Report};
use crate::journal::{RunFolder, Status, Target};
use crate::site::{Install, Network, Overrides};
use crate::store::Store;
use crate::store::mysql::{Connection, Login, Server};

/// The rest are in the CSV.
const MAX_LISTED: usize = 100;

pub struct Undo {
    pub login: Login,
    pub backup_dir: PathBuf,
    pub run: Option<String>,
    pub dry_run: bool,
    /// The database has moved to another server or name since the run.
    pub is_moved: bool,
}

#[derive(Default, serde::Serialize)]
pub struct Undone {
    pub run: String,
    pub dry_run: bool,
    pub was_undone: bool,
    pub interrupted: bool,
    pub cells_restored: u64,
    pub attachments_removed: u64,
    pub left_count: u64,
    pub left: Vec<Left>,
    pub report: Option<PathBuf>,
}

fn choose(undo: &Undo, here: &Target) -> Result<RunFolder> {
    let is_here = |run: &RunFolder| {
        run.manifest.target == *here
            || (undo.is_moved && matches!(run.manifest.target, Target::Database(_)))
    };
    let latest = |test: &dyn Fn(&RunFolder) -> bool| {
        RunFolder::latest(&undo.backup_dir, |run| Backups::exist(run) && test(run))
    };
    let run = match &undo.run {
        Some(name) => Some(RunFolder::named(&undo.backup_dir, name)?),
        None => match latest(&|run| is_here(run) && run.manifest.status != Status::Undone)? {
            None => latest(&is_here)?.map_or_else(|| latest(&|_| true), |run| Ok(Some(run)))?,
            found => found,
        },
    };
    let Some(run) = run else {
        bail!(
            "no run in {} has written to a database\n  runs are kept where the command was given, and not under --path; --backup-dir names that folder",
            std::path::absolute(&undo.backup_dir)?.display()
        )
    };
    match &run.manifest.target {
        _ if run.manifest.dry_run => bail!("run {} was a dry run, and changed nothing", run.id()),
        Target::Dump { input } => bail!(
            "run {} wrote a new dump; its input, {input}, is unchanged and is the backup",
            run.id()
        ),
        target if !is_here(&run) => bail!(
            "run {} wrote to another database: {target}, not {here}\n  if this is the same one, moved or renamed, add --moved-database",
            run.id()
        ),
        _ => Ok(run),
    }
}

pub fn undo(undo: &Undo, observer: &dyn Observer, stop: &AtomicBool) -> Result<Undone> {
    let mut connection = Connection::open(&undo.login)?;
    if !undo.dry_run
        && let Some(warning) = connection.exclude_other_runs()?
    {
        observer.warn(&warning);
    }
    let mut run = choose(undo, &Target::Database(connection.identity().clone()))?;
    let mut undone = Undone {
        run: run.id(),
        dry_run: undo.dry_run,
        ..Undone::default()
    };
    if run.manifest.status == Status::Undone {
        return Ok(Undone {
            was_undone: true,
            ..undone
        });
    }
    let store: &dyn Store = &Server::open(&undo.login)?;
    let backups = Backups::read(&run)?;
    let install =
        Install::find(store.tables(), Some(&run.manifest.table_prefix), true).unwrap_or_default();
    let network = Network::load(store, install, None, &Overrides::default())?;
    let place = open::describe_database(&undo.login, &connection);
    observer.announce(&open::announcement(&place, network.sites[0].home.as_ref()));
    let table = backups
        .frames
        .last()
        .map(|&extent| backups.frame(extent))
        .transpose()?;
    let table = table.and_then(|frame| store.table(&frame.table));
    foresight::check_undo(&mut connection, table, undo.dry_run, observer)?;
    let mut report = (!undo.dry_run)
        .then(|| Report::open(&run, report::UNDO, report::REPORT_HEADER, 0))
        .transpose()?;
    if !undo.dry_run {
        run.set_status(Status::PartlyUndone)?;
        undone.report = Some(run.path.join(report::UNDO));
    }
    observer.stage("Undoing", Some(backups.frames.len() as u64));
    for &extent in backups.frames.iter().rev() {
        if stop.load(Ordering::Relaxed) {
            return Ok(Undone {
                interrupted: true,
                ..undone
            });
        }
        let frame = backups.frame(extent)?;
        let mut restored = restore::frame(
            &mut connection,
            store.table(&frame.table),
            &frame,
            undo.dry_run,
        )?;
        for attachment in frame.attachments.iter().rev() {
            match attachment::remove(&mut connection, &frame.table, attachment, undo.dry_run)? {
                Removal::Removed => undone.attachments_removed += 1,
                Removal::WasAbsent => {}
                Removal::Left { key, reason } => {
                    restored.left.push(Left {
                        table: frame.table.clone(),
                        key,
                        column: String::new(),
                        reason,
                    });
                }
            }
        }
        let mut lines = Lines::default();
        for Left {
            table,
            key,
            column,
            reason,
        } in &restored.left
        {
            lines.push(&[
                table,
                key,
                column,
                "undo",
                Action::Conflict.name(false),
                reason,
                "",
                "",
                "",
                "",
                "",
                "",
                "",
            ]);
        }
        report
            .as_mut()
            .map_or(Ok(()), |report| report.append(&lines.into_bytes()))?;
        undone.cells_restored += restored.cells;
        undone.left_count += restored.left.len() as u64;
        undone.left.extend(
            restored
                .left
                .into_iter()
                .take(MAX_LISTED - undone.left.len()),
        );
        observer.advance(&frame.table, 1);
    }
    if !undo.dry_run && undone.left_count == 0 {
        run.set_status(Status::Undone)?;
    }
    Ok(undone)
}
