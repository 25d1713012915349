//! Importing files into the media library, and auditing it.

mod attachment;
mod import;
mod plan;
mod strays;

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use anyhow::Result;

pub use self::attachment::remove;
pub use self::import::{Import, Importer};
use super::opened::Opened;
use super::outcome::{CellOutcome, RowOutcome};
use super::recorder::Recorder;
use super::scope::Scope;
use crate::finding::{Action, Finding};
use crate::rules::audit::{Audit, NAME};
use crate::site::{Media, id, queries};
use crate::store::{Column, Key, Table};

/// A finding about a file, in the shape of a row that has no table.
fn file_outcome(finding: Finding) -> RowOutcome {
    let table = Arc::new(Table { columns: vec![Column::default()], ..Table::default() });
    RowOutcome::apart(table, Key::default(), vec![CellOutcome::remarks(0, vec![finding])])
}

/// Reports the files that the library does not list, and returns the rule that checks the rows.
pub fn audit<'a>(
    opened: &'a Opened,
    media: &'a [Media],
    scope: &Scope,
    recorder: &mut Recorder,
) -> Result<Audit<'a>> {
    let mut attachments = Vec::new();
    for (site, media) in opened.network.sites.iter().zip(media) {
        let mut ids = HashSet::new();
        opened.source.read(&site.prefix, &queries::ATTACHMENTS, None, &mut |row| {
            _ = ids.insert(id(row[0]))
        })?;
        attachments.push(ids);
        let is_due = recorder.checkpoint.position.is_none()
            && opened
                .source
                .table(&format!("{}posts", site.prefix))
                .is_some_and(|posts| scope.has_table(posts));
        let Some(folder) = site
            .uploads
            .folder
            .as_ref()
            .filter(|folder| is_due && media.disk.is_some() && folder.is_dir())
        else {
            continue;
        };
        let found = strays::find(&opened.network, site, media, &folder.canonicalize()?, &[])?;
        let finding = |stray: &strays::Stray| {
            let path =
                stray.below_uploads.as_deref().unwrap_or(stray.source.as_os_str().as_bytes());
            file_outcome(
                Finding::new(
                    NAME,
                    Action::Unverified,
                    "the file is not in the media library; `wpmend media import` adds it",
                )
                .showing(path, b""),
            )
        };
        for strays in found.strays.chunks(1000) {
            let rows: Vec<_> = strays.iter().map(finding).collect();
            recorder.report(&rows)?;
            recorder.count(&rows, 0)?;
        }
        found.passed_over.into_iter().for_each(|(reason, count)| {
            *recorder.checkpoint.tally.left.entry(reason.into()).or_default() += count
        });
    }
    Ok(Audit { network: &opened.network, media, attachments })
}
