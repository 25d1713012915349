//! A run from start to end. Everything that can be refused is refused before its folder exists.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result, anyhow};

use super::earlier_output::{self, EarlierWork};
use super::folders::{new_run, unfinished_run};
use super::media::Importer;
use super::opened::{self, Opened};
use super::pass::Run;
use super::position::Position;
use super::recorder::Recorder;
use super::scope::{Scope, Treatment};
use super::{Job, Observer, Task, warnings};
use crate::journal::{Checkpoint, RunFolder, Status, Tally, redirects, report, review};
use crate::rules::links::Links;
use crate::site::{Address, Media};
use crate::store::Source;
use crate::store::dump::Output;

pub struct Summary {
    pub folder: RunFolder,
    pub tally: Tally,
    /// Where a run that has not finished stands.
    pub start_after_id: Option<String>,
    /// Each table in scope with the columns that could change, or `None` for a view.
    pub scanned: Vec<(String, Option<Vec<String>>)>,
    /// Tables that are not the site's, and were passed over.
    pub overlooked: BTreeSet<String>,
    pub notices: Vec<String>,
    pub redirects: Option<PathBuf>,
    pub is_network: bool,
    pub table_prefix: String,
    /// The main site's address before the run.
    pub home: Option<Address>,
    pub has_uploads_folder: bool,
}

pub fn execute(job: &Job, observer: &dyn Observer, stop: &AtomicBool) -> Result<Summary> {
    observer.stage("Reading the site", None);
    let (opened, mut writer) = opened::open(job, observer)?;
    let Opened { source, network, .. } = &opened;
    let earlier = job.resume.then(|| unfinished_run(job, &opened)).transpose()?;
    let scope = Scope::new(
        &job.scope,
        &opened,
        earlier.as_ref().and_then(|run| run.manifest.site),
        job.task.can_stream(),
    )?;
    let place = match (&job.origin.database, &writer) {
        (super::Database::Live(login), Some(writer)) => opened::describe_database(login, writer),
        _ => opened.target.to_string(),
    };
    observer.announce(&opened::announcement(&place, network.sites[scope.site].home.as_ref()));
    let only_reads = job.export.is_some()
        || matches!(job.task, Task::Audit)
        || job.command == "embeds inventory";
    if let Some(writer) = writer.as_mut().filter(|_| !only_reads) {
        super::foresight::check(job, &opened, &scope, writer, observer)?;
    }
    let media = if job.task.needs_media() { Media::load(source, network)? } else { Vec::new() };
    let link_settings = match &job.task {
        Task::Repair { links, .. } => links.as_ref(),
        Task::Import(import) => Some(&import.links),
        _ => None,
    };
    let links = link_settings.map(|settings| Links::new(network, &media, settings)).transpose()?;
    let importer = if let Task::Import(import) = &job.task {
        Some(Importer::new(job, import, &opened, &media, scope.site)?)
    } else {
        None
    };

    let warnings = warnings::all(job, &opened, &scope, &media)?;

    // A dump is written whole or not at all, so resuming one means reading it again from the start.
    let stood = earlier.as_ref().map(RunFolder::checkpoint).unwrap_or_default();
    let restarts = writer.is_none() || job.export.is_some();
    let repeated = match &earlier {
        Some(run) => Some(EarlierWork {
            start_after_id: run.manifest.start_after_id.clone(),
            rows: if restarts { stood.tally.rows_inspected } else { 0 },
        }),
        None => earlier_output::work_to_repeat(job, &opened.target)?,
    };
    let EarlierWork { start_after_id: given_start, rows: repeated_rows } =
        repeated.unwrap_or(EarlierWork { start_after_id: job.start_after_id.clone(), rows: 0 });
    let limit =
        job.limit.filter(|_| importer.is_none()).map(|limit| limit.saturating_add(repeated_rows));
    let checkpoint = if restarts { Checkpoint::default() } else { stood };
    let start =
        checkpoint.position.as_ref().filter(|_| importer.is_none()).or(given_start.as_ref());
    let start = start.map(|start| Position::parse(start, &scope, source)).transpose()?;
    let output = job
        .export
        .as_ref()
        .filter(|_| !job.dry_run)
        .map(|export| Output::create(&export.path))
        .transpose()?;
    let csv = job
        .csv
        .as_ref()
        .map(|path| File::create(path).with_context(|| format!("cannot write {}", path.display())))
        .transpose()?;

    let notices =
        if let Source::Dump(dump) = source { dump.notices().to_vec() } else { Vec::new() };
    for warning in &warnings {
        observer.warn(warning);
    }
    let mut folder = match earlier {
        Some(folder) => folder,
        None => new_run(job, &opened, &scope, given_start)?,
    };
    if job.resume {
        folder.set_status(Status::Running)?;
    }
    let has_embeds = matches!(job.task, Task::Repair { embeds: Some(_), .. });
    let (mut recorder, doubts) = Recorder::new(folder, checkpoint, has_embeds, observer)?;
    recorder.checkpoint.position = start.as_ref().map(|start| start.spelled(&scope));
    recorder.overlooked = source
        .tables()
        .iter()
        .filter(|table| scope.overlooks(table))
        .map(|table| table.name.clone())
        .collect();
    recorder.notices = notices;

    let run = Run {
        job,
        opened: &opened,
        scope: &scope,
        media: &media,
        doubts: &doubts,
        start,
        limit,
        observer,
        stop,
    };
    let ended = if recorder.checkpoint.is_complete {
        recorder.notices.push("The run had already dealt with every row.".into());
        Ok(Status::Finished)
    } else {
        run.carry_out(links, importer, output, writer.as_mut(), &mut recorder)
    };
    match ended {
        Ok(status) => conclude(&run, status, recorder, csv),
        Err(error) => {
            // The disk may be what failed.
            let _ = recorder.folder.set_status(Status::Failed);
            Err(advice_after(error, job, &recorder))
        }
    }
}

/// The status is saved last, so that a run that fails here can be resumed for its reports.
fn conclude(
    run: &Run,
    status: Status,
    mut recorder: Recorder,
    csv: Option<File>,
) -> Result<Summary> {
    let (Run { job, scope, .. }, Opened { source, network, .. }) = (run, run.opened);
    recorder.checkpoint.is_complete = status == Status::Finished;
    recorder.save_checkpoint()?;
    let Recorder { mut folder, checkpoint, notices, overlooked, .. } = recorder;
    folder.manifest.status = status;
    let site =
        network.sites[scope.site].home.as_ref().map(|home| format!("{}{}", home.host, home.path));
    review::write(&folder, &checkpoint.tally, &site.unwrap_or_default())?;
    if let Some((mut file, path)) = csv.zip(job.csv.as_ref()) {
        let copied = File::open(folder.path.join(report::REPORT))
            .and_then(|mut report| std::io::copy(&mut report, &mut file));
        copied.with_context(|| format!("cannot write {}", path.display()))?;
    }
    let is_own_host = |host: &str| network.has_host(host);
    let redirects =
        job.redirects.map(|server| redirects::write(&folder, server, is_own_host)).transpose()?;
    folder.set_status(status)?;
    let columns = |table| {
        let edited = scope
            .plan(table)?
            .columns
            .into_iter()
            .filter(|(_, treatment)| *treatment == Treatment::Edit);
        Some(edited.map(|(index, _)| table.columns[index].name.clone()).collect())
    };
    Ok(Summary {
        start_after_id: checkpoint.position.filter(|_| status != Status::Finished),
        tally: checkpoint.tally,
        redirects: redirects.map(|name| folder.path.join(name)),
        folder,
        scanned: scope
            .tables(source)
            .into_iter()
            .map(|table| (table.name.clone(), columns(table).filter(|_| !table.is_view)))
            .collect(),
        overlooked,
        notices,
        is_network: network.install.is_network,
        table_prefix: network.install.prefix.clone(),
        home: network.sites[0].home.clone(),
        has_uploads_folder: run.media.first().is_some_and(|media| media.disk.is_some()),
    })
}

fn advice_after(error: anyhow::Error, job: &Job, recorder: &Recorder) -> anyhow::Error {
    if !job.writes_to_database() {
        return error;
    }
    let position = recorder
        .checkpoint
        .position
        .as_ref()
        .map(|position| format!(", and had surely come to --start-after-id {position}"))
        .unwrap_or_default();
    anyhow!(
        "{error:#}\n  run {} has backed up all that it wrote{position}\n  run the same command with --resume, or take it back with `wpmend undo`",
        recorder.folder.id()
    )
}
