//! Builds a job's rule, and takes it over the rows.

use std::sync::atomic::AtomicBool;

use anyhow::Result;

use super::doubts::Doubts;
use super::inspect::Inspector;
use super::media::{self, Importer};
use super::opened::Opened;
use super::position::Position;
use super::recorder::Recorder;
use super::scope::Scope;
use super::{Database, Job, Observer, Task, charts, dump, live, restore};
use crate::journal::Status;
use crate::rules::address::Move;
use crate::rules::embeds::Embeds;
use crate::rules::links::Links;
use crate::rules::{Mender, Rule};
use crate::site::Media;
use crate::store::dump::Output;
use crate::store::mysql::{Connection, Export};
use crate::store::{Row, Source};

/// One reading of the rows in scope.
pub struct Pass<'a> {
    pub job: &'a Job,
    pub inspector: Inspector<'a>,
    pub start: Option<Position>,
    pub limit: Option<u64>,
    pub stage: &'static str,
    /// False for a pass that only looks ahead.
    pub is_final: bool,
    pub observer: &'a dyn Observer,
    pub stop: &'a AtomicBool,
}

impl Pass<'_> {
    pub fn is_ahead(&self, row: Row) -> bool {
        self.start
            .as_ref()
            .is_none_or(|start| !start.has_passed(row.table, || row.key(), self.inspector.scope))
    }
}

/// What all passes of a run share.
pub struct Run<'a> {
    pub job: &'a Job,
    pub opened: &'a Opened,
    pub scope: &'a Scope<'a>,
    pub media: &'a [Media],
    pub doubts: &'a Doubts,
    pub start: Option<Position>,
    pub limit: Option<u64>,
    pub observer: &'a dyn Observer,
    pub stop: &'a AtomicBool,
}

impl Run<'_> {
    fn pass<'p>(&'p self, mender: &'p Mender<'p>, is_final: bool) -> Pass<'p> {
        let Self { job, opened, scope, doubts, limit, observer, stop, .. } = *self;
        let is_latin1_site = job
            .origin
            .config
            .as_ref()
            .is_some_and(|config| config.text("DB_CHARSET") == Some("latin1"));
        Pass {
            job,
            inspector: Inspector { opened, scope, mender, doubts, is_latin1_site },
            start: self.start.clone(),
            limit,
            stage: if is_final { "Scanning" } else { "Finding charts" },
            is_final,
            observer,
            stop,
        }
    }

    pub fn carry_out(
        &self,
        mut links: Option<Links>,
        importer: Option<Importer>,
        output: Option<Output>,
        mut writer: Option<&mut Connection>,
        recorder: &mut Recorder,
    ) -> Result<Status> {
        let (job, Opened { source, network, .. }) = (self.job, self.opened);
        let mut import_status = Status::Finished;
        if let Some(writer) = writer.as_deref_mut() {
            let is_ahead = |table: &str| {
                self.start
                    .as_ref()
                    .is_none_or(|start| self.scope.rank(table) >= self.scope.rank(&start.table))
            };
            for frame in self.doubts.keyless.iter().rev().filter(|frame| is_ahead(&frame.table)) {
                restore::frame(writer, source.table(&frame.table), frame, false)?;
            }
            if let Some(importer) = importer {
                let renames;
                (renames, import_status) =
                    importer.run(writer, recorder, self.observer, self.stop)?;
                links = links.map(|links| links.for_import(self.scope.site, renames));
            }
        }
        let (charts, address, audit);
        let rule = match &job.task {
            Task::Repair { embeds, datawrapper, .. } => {
                let offline = embeds.map(|settings| Embeds { settings, charts: None });
                // The links count towards a limit, and otherwise say nothing about charts.
                let discoverer = Mender::new(Rule::Repair {
                    links: links.as_ref().filter(|_| self.limit.is_some()),
                    embeds: offline,
                });
                let check =
                    |settings| charts::check(&self.pass(&discoverer, false), settings, recorder);
                charts = datawrapper.as_ref().map(check).transpose()?;
                Rule::Repair {
                    links: links.as_ref(),
                    embeds: offline.map(|embeds| Embeds { charts: charts.as_ref(), ..embeds }),
                }
            }
            Task::Import(_) => Rule::Repair { links: links.as_ref(), embeds: None },
            Task::Replace(replace) => Rule::Replace(replace),
            Task::Move { old, new } => {
                address = Move::new(
                    old.clone(),
                    new.clone(),
                    network
                        .sites
                        .iter()
                        .skip(1)
                        .filter_map(|site| Some(&site.home.as_ref()?.host[..])),
                )?;
                Rule::Move(&address)
            }
            Task::Lengths => Rule::Lengths,
            Task::Audit => {
                audit = media::audit(self.opened, self.media, self.scope, recorder)?;
                Rule::Audit(&audit)
            }
        };
        let mender = Mender::new(rule);
        let pass = self.pass(&mender, true);
        let status = match (source, &job.origin.database, writer, output.zip(job.export.as_ref())) {
            (Source::Dump(dump), _, _, output) => {
                dump::run(&pass, dump, output.map(|(output, _)| output), recorder)?
            }
            (_, Database::Live(login), Some(writer), None) => {
                live::run(&pass, login, writer, recorder)?
            }
            (_, Database::Live(login), Some(writer), Some((output, export))) => live::export(
                &pass,
                login,
                writer,
                recorder,
                Export::new(output, export.rows_an_insert)?,
            )?,
            _ => unreachable!("a live database is opened with a login and a writer"),
        };
        Ok(if status == Status::Finished { import_status } else { status })
    }
}
