//! Looks after what an earlier run has written to the file that this one is to write.

use std::path::Path;

use anyhow::Result;

use crate::journal::{Manifest, RunFolder, Status, Target};
use crate::mistake::{Correction, Mistake};
use crate::run::job::Job;

const OUTPUT_ARGUMENTS: [&str; 2] = ["output", "export"];

/// The part of the dump that a stopped run has dealt with. A dump is always written whole, so a
/// run that goes on from there into the same file does that part again.
pub struct EarlierWork {
    pub start_after_id: Option<String>,
    pub rows: u64,
}

fn wrote(run: &RunFolder, file: &Path) -> bool {
    let named = OUTPUT_ARGUMENTS
        .iter()
        .filter_map(|name| run.manifest.arguments.get(*name));
    !run.manifest.dry_run
        && named
            .flatten()
            .any(|path| same_file::is_same_file(path, file).unwrap_or(false))
}

/// The job's output, if that would replace something.
fn existing_output(job: &Job) -> Option<&Path> {
    let path = job.output.as_ref()?.path.as_path();
    let has_content = path
        .metadata()
        .is_ok_and(|file| file.is_file() && file.len() > 0);
    (has_content && path != Path::new("-")).then_some(path)
}

fn does_the_same(job: &Job, manifest: &Manifest) -> bool {
    let decides = |(name, _): &(&String, &Vec<String>)| !OUTPUT_ARGUMENTS.contains(&name.as_str());
    manifest.command == job.command
        && manifest
            .arguments
            .iter()
            .filter(decides)
            .eq(job.arguments.iter().filter(decides))
}

/// For `--start-after-id` on a dump. It is refused where the output would lose earlier work.
pub fn work_to_repeat(job: &Job, target: &Target) -> Result<Option<EarlierWork>> {
    let (Some(output), Some(start), Target::Dump { input }) =
        (existing_output(job), &job.start_after_id, target)
    else {
        return Ok(None);
    };
    let latest = |test: &dyn Fn(&RunFolder) -> bool| RunFolder::latest(&job.backup_dir, test);
    let is_twin = |run: &RunFolder| {
        wrote(run, output) && run.manifest.target == *target && does_the_same(job, &run.manifest)
    };
    let stopped_here = |run: &RunFolder| {
        run.manifest.status == Status::Stopped && run.checkpoint().position.as_ref() == Some(start)
    };
    if let Some(run) = latest(&|run| is_twin(run) && stopped_here(run))? {
        let rows = run.checkpoint().tally.rows_inspected;
        return Ok(Some(EarlierWork {
            start_after_id: run.manifest.start_after_id,
            rows,
        }));
    }
    let author = latest(&|run| wrote(run, output))?;
    let is_chained = latest(&|run| wrote(run, Path::new(input)) && stopped_here(run))?.is_some();
    let is_dispensable = author.as_ref().is_some_and(|run| {
        run.manifest.status == Status::Finished
            || (is_twin(run) && run.manifest.start_after_id.as_ref() == Some(start))
    });
    if is_chained || is_dispensable {
        return Ok(None);
    }
    let mistake = Mistake::new(format!(
        "{} would be written anew from {input}, and lose what was mended before {start}",
        output.display()
    ));
    let meant = if author.is_some_and(|run| is_twin(&run)) {
        vec!["--resume".into()]
    } else {
        Vec::new()
    };
    Err(mistake
        .corrected(Correction::Option {
            flag: "--start-after-id",
            meant,
        })
        .into())
}

pub fn overwrite_warning(job: &Job) -> Option<String> {
    let output = existing_output(job)?;
    let is_ours = matches!(
        RunFolder::latest(&job.backup_dir, |run| wrote(run, output)),
        Ok(Some(_))
    );
    (!is_ours).then(|| {
        format!(
            "{} exists, and no run in {} wrote it. It is replaced when this run ends.",
            output.display(),
            job.backup_dir.display()
        )
    })
}
