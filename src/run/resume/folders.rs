//! Gives a job its run folder: a new one, or the one that it resumes.

use anyhow::{Result, bail};

use crate::clock;
use crate::journal::{Manifest, RunFolder, Status, Target};
use crate::run::job::Job;
use crate::run::open::{OpenSite, Scope};
use crate::site::Fingerprint;

fn is_same_job(job: &Job, run: &RunFolder) -> bool {
    run.manifest.command == job.command && run.manifest.arguments == job.arguments
}

pub fn unfinished_run(job: &Job, opened: &OpenSite) -> Result<RunFolder> {
    let is_open =
        |run: &RunFolder| run.manifest.status.is_resumable() && run.manifest.dry_run == job.dry_run;
    let is_here = |run: &RunFolder| {
        run.manifest.target == opened.target && run.manifest.dry_run == job.dry_run
    };
    // A run can be killed in the moment after it has finished. Resuming it then changes nothing.
    let has_finished =
        |run: &RunFolder| run.manifest.status == Status::Finished && is_same_job(job, run);
    if let Some(run) = RunFolder::latest(&job.backup_dir, is_here)?.filter(has_finished) {
        return Ok(run);
    }
    let here = RunFolder::latest(&job.backup_dir, |run| is_open(run) && is_here(run))?;
    let Some(mut run) = here.map_or_else(
        || RunFolder::latest(&job.backup_dir, is_open),
        |run| Ok(Some(run)),
    )?
    else {
        bail!(
            "there is no unfinished run in {} to resume; `wpmend runs` lists the runs",
            job.backup_dir.display()
        );
    };
    if run.manifest.target != opened.target {
        let are_databases = run.manifest.target.is_database() && opened.target.is_database();
        let cause = format!(
            "the unfinished run {} is on another database: {}, not {}",
            run.id(),
            run.manifest.target,
            opened.target
        );
        if !are_databases {
            bail!(cause);
        }
        if !job.is_moved {
            bail!(
                "{cause}\n  if this is the same one, on a new container or after a failover, add --moved-database; a fresh run could make its changes twice"
            );
        }
        // It is saved with the run's next status, so that undo finds the run here.
        run.manifest.target = opened.target.clone();
    }
    let Manifest {
        command,
        arguments,
        table_prefix,
        start_after_id,
        ..
    } = &run.manifest;
    // A run on a dump may have gone back to where an earlier one started.
    let has_other_start = job.start_after_id.is_some()
        && job.start_after_id != *start_after_id
        && (start_after_id.is_some() || job.output.is_none());
    if !is_same_job(job, &run) || *table_prefix != opened.network.install.prefix || has_other_start
    {
        let arguments: Vec<_> = arguments
            .iter()
            .map(|(name, values)| format!("{name}={}", values.join(",")))
            .collect();
        bail!(
            "the unfinished run {} had other arguments: {command} {} (prefix {table_prefix})\n  repeat them with --resume, or take the run back with `wpmend undo`",
            run.id(),
            arguments.join(" ")
        );
    }
    Ok(run)
}

/// Starting afresh makes an unfinished run's changes a second time, where NEW contains OLD.
pub fn unfinished_twin_warning(job: &Job, target: &Target) -> Option<String> {
    if !job.writes_to_database() || job.resume || job.start_after_id.is_some() {
        return None;
    }
    let is_twin = |run: &RunFolder| {
        is_same_job(job, run)
            && run.manifest.target.may_be(target)
            && run.manifest.status.is_resumable()
            && !run.manifest.dry_run
    };
    let twin = RunFolder::latest(&job.backup_dir, is_twin).ok()??;
    let flags = if twin.manifest.target == *target {
        "--resume"
    } else {
        "--resume --moved-database"
    };
    Some(format!(
        "The earlier run {} with these arguments had not finished. This run starts from the beginning; {flags} would go on with it.",
        twin.id()
    ))
}

pub fn new_run(
    job: &Job,
    opened: &OpenSite,
    scope: &Scope,
    start_after_id: Option<String>,
) -> Result<RunFolder> {
    let manifest = Manifest {
        format: Manifest::FORMAT,
        wpmend: env!("CARGO_PKG_VERSION").into(),
        command: job.command.clone(),
        arguments: job.arguments.clone(),
        dry_run: job.dry_run,
        target: opened.target.clone(),
        table_prefix: opened.network.install.prefix.clone(),
        site: job
            .scope
            .url
            .as_ref()
            .map(|_| opened.network.sites[scope.site].id),
        start_after_id,
        started: clock::now_rfc3339(),
        status: Status::Running,
        fingerprint: Some(Fingerprint::of(&*opened.store, &opened.network.sites[0])?),
    };
    let folder = RunFolder::create(&job.backup_dir, manifest)?;
    for (name, content) in &job.kept_files {
        folder.write(name, content)?;
    }
    Ok(folder)
}
