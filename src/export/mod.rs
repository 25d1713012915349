//! The mended site as an import for another system. It only reads the site.
//!
//! [`catalogue`] knows what a post can refer to, [`posts`] reads one as a document, and each
//! target is a [`Format`] over those.

mod catalogue;
mod fields;
mod folder;
mod format;
mod menus;
mod posts;
mod queries;
mod sanity;
mod seo;
mod uploads;
mod wolly;

use std::path::PathBuf;

use anyhow::{Context, Result};

use self::catalogue::Catalogue;
use self::folder::Draft;
use self::format::{Format, Notes};
use self::posts::{Document, PostReader};
pub use self::queries::QUERIES;
use crate::finding::Finding;
use crate::journal::Status;
use crate::pipeline;
use crate::run::{Recorder, RowOutcome, Scanner, Stage, Step, Work};
use crate::store::Key;

/// Posts are read and converted in groups of so many.
const POSTS_A_GROUP: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Target {
    /// NDJSON with Portable Text, for `sanity dataset import`
    Sanity,
    /// JSON with TipTap blocks, for WollyCMS's import
    Wolly,
}

pub struct Export {
    pub target: Target,
    pub folder: PathBuf,
    /// Everything is converted and reported, and no folder is left.
    pub dry_run: bool,
}

impl Step for Export {
    fn plan<'a>(&'a self, _: &Scanner<'a>) -> Result<Work<'a>> {
        let draft = Draft::create(&self.folder)?;
        Ok(Box::new(|stage| self.write(stage, draft)))
    }
}

impl Export {
    fn write(
        &self,
        Stage {
            scanner,
            mender,
            recorder,
            ..
        }: Stage,
        draft: Draft,
    ) -> Result<Status> {
        let catalogue = Catalogue::read(scanner, mender)?;
        let mut format: Box<dyn Format + Send> = match self.target {
            Target::Sanity => Box::new(sanity::Sanity::new(&catalogue, draft.path())?),
            Target::Wolly => Box::new(wolly::Wolly::new(&catalogue, draft.path())?),
        };
        let reader = PostReader {
            scanner,
            mender,
            catalogue: &catalogue,
        };
        scanner
            .observer
            .stage("Exporting", Some(catalogue.exported.len() as u64));
        let groups = catalogue.exported.chunks(POSTS_A_GROUP).map(Ok);
        let is_whole = pipeline::in_turns(
            groups,
            |ids| reader.read(ids),
            |documents| {
                for document in documents.iter_mut() {
                    format.add(document)?;
                }
                record(documents, &catalogue, recorder)?;
                scanner.observer.advance("", documents.len() as u64);
                Ok(!scanner.is_stopped())
            },
        )?;
        if !is_whole {
            return Ok(Status::Interrupted);
        }
        let mut notes = Notes::default();
        let finished =
            format.finish(&menus::read(scanner, &catalogue)?, &mut notes, &self.folder)?;
        let rows: Vec<_> = notes
            .findings
            .into_iter()
            .map(RowOutcome::about_file)
            .collect();
        recorder.report(&rows)?;
        recorder.count(&rows, 0)?;
        let tally = &mut recorder.checkpoint.tally;
        tally.exported.extend(finished.counts);
        tally.left.extend(catalogue.left_out.clone());
        if scanner.opened.network.sites.len() > 1 && scanner.job.scope.url.is_none() {
            recorder
                .notices
                .push("Only the network's main site was exported; --url chooses another.".into());
        }
        if !self.dry_run {
            draft
                .finish()
                .with_context(|| format!("cannot write {}", self.folder.display()))?;
            recorder.notices.extend(finished.commands);
        }
        Ok(Status::Finished)
    }
}

fn record(
    documents: &mut [Document],
    catalogue: &Catalogue,
    recorder: &mut Recorder,
) -> Result<()> {
    let table = format!("{}posts", catalogue.site.prefix);
    let mut rows = Vec::new();
    for document in documents.iter_mut() {
        let outcome = |finding: Finding| {
            let key = Key::parse(&document.post.id.to_string());
            RowOutcome {
                post_id: document.post.id,
                post: Some(document.post.clone()),
                ..RowOutcome::about_cell(&table, key, "post_content", finding)
            }
        };
        let mut findings = std::mem::take(&mut document.notes.findings).into_iter();
        if let Some(mut row) = findings.next().map(outcome) {
            row.cells[0].findings.extend(findings);
            rows.push(row);
        }
        *recorder
            .checkpoint
            .tally
            .exported
            .entry(document.post.kind.clone())
            .or_default() += 1;
    }
    recorder.report(&rows)?;
    recorder.count(&rows, documents.len() as u64)
}
