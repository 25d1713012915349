//! Reports the files in the uploads folder that the media library does not list.

use anyhow::Result;

use super::strays::{self, Stray};
use crate::finding::{Action, Finding, HARMLESS};
use crate::journal::Status;
use crate::rules::audit::NAME;
use crate::run::{RowOutcome, Scanner, Stage, Step, Work};
use crate::unix;

pub struct ListUnlistedFiles;

impl Step for ListUnlistedFiles {
    fn plan<'a>(&'a self, _: &Scanner<'a>) -> Result<Work<'a>> {
        Ok(Box::new(list))
    }
}

fn list(
    Stage {
        scanner, recorder, ..
    }: Stage,
) -> Result<Status> {
    let network = &scanner.opened.network;
    // A resumed run has listed them already.
    if recorder.checkpoint.position.is_some() {
        return Ok(Status::Finished);
    }
    for (site, media) in network.sites.iter().zip(scanner.media) {
        let posts = scanner.store().table(&format!("{}posts", site.prefix));
        let is_due =
            posts.is_some_and(|posts| scanner.scope.has_table(posts)) && media.disk.is_some();
        let Some(folder) = site
            .uploads
            .folder
            .as_ref()
            .filter(|folder| is_due && folder.is_dir())
        else {
            continue;
        };
        let found = strays::find(network, site, media, &folder.canonicalize()?, &[])?;
        for strays in found.strays.chunks(1000) {
            let rows: Vec<_> = strays.iter().map(outcome).collect();
            recorder.report(&rows)?;
            recorder.count(&rows, 0)?;
        }
        for (reason, count) in found.passed_over {
            *recorder
                .checkpoint
                .tally
                .left
                .entry(reason.into())
                .or_default() += count;
        }
    }
    Ok(Status::Finished)
}

fn outcome(stray: &Stray) -> RowOutcome {
    let path = stray
        .below_uploads
        .as_deref()
        .unwrap_or(unix::bytes(&stray.source));
    let reason = "the file is not in the media library; `wpmend media import` adds it";
    RowOutcome::about_file(
        Finding::new(NAME, Action::Unverified, reason)
            .of_kind(HARMLESS)
            .showing(path, b""),
    )
}
