//! Turns a scanning subcommand into a checked job, runs it, and reports on it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use clap::ArgMatches;
use clap::parser::ValueSource;

use super::commands::{Embeds, Media, Scan};
use super::options::{Common, EmbedOptions, LinkOptions, Redirects, ScopeOptions, Style};
use super::progress::Progress;
use super::terminal::Stream;
use super::{Exit, sheet, source, summary, usage};
use crate::datawrapper;
use crate::journal::redirects::Server;
use crate::journal::{Status, digest};
use crate::rules::{embeds, links};
use crate::run::{self, Export, Import, Job, ScopeSettings, Sites, Task};
use crate::site::Address;

/// A resumed run may differ in all other arguments, none of which is written to its manifest.
const DECISIVE: &str = "arguments old new old_url new_url folders into pairs map output export dump_database uploads home \
    tables skip_tables include_columns skip_columns skip_options post_type post_status include_guid url network \
    all_tables all_tables_with_prefix regex regex_flags regex_delimiter regex_limit ignore_case keys no_recurse_objects \
    old_host keep_relative apply_unverified offline style include_logs convert_oembeds";

pub fn run(command: &Scan, matches: &ArgMatches) -> Result<Exit> {
    let (common, replace) = match command {
        Scan::SearchReplace(replace) => (&replace.common, Some(replace)),
        Scan::Repair { common, .. }
        | Scan::Links { common, .. }
        | Scan::Embeds(Embeds::Inventory { common, .. } | Embeds::Normalize { common, .. })
        | Scan::Move { common, .. }
        | Scan::Serialized { common }
        | Scan::Media(Media::Import { common, .. } | Media::Audit { common }) => (common, None),
    };
    super::terminal::configure(&common.output);
    let Some(job) = build(command, common, matches)? else { return Ok(Exit::Finished) };
    let is_dump_on_stdout =
        !job.dry_run && job.export.as_ref().is_some_and(|export| export.path == Path::new("-"));
    let out = if is_dump_on_stdout { Stream::Stderr } else { Stream::Stdout };
    let log = replace.map(|replace| replace.log(out)).transpose()?.flatten();
    // Scripts read what `wp search-replace` prints, so nothing is added to that.
    let preview = if replace.is_some() { Stream::Stderr } else { out };
    let progress =
        Progress::new(&common.output).with_preview(preview, job.dry_run, common).with_log(log);
    let summary = run::execute(&job, &progress, &*super::stop_flag()?);
    let warnings = progress.finish();
    let summary = summary?;
    summary::print(&job, &summary, common, replace, &warnings, out);
    let total = summary.tally.total();
    Ok(match summary.folder.manifest.status {
        Status::Interrupted => Exit::Interrupted,
        _ if total.unfinished() > 0 || (common.strict && total.doubtful() > 0) => Exit::LeftWork,
        _ => Exit::Finished,
    })
}

/// `None` if there is nothing to do.
fn build(command: &Scan, common: &Common, matches: &ArgMatches) -> Result<Option<Job>> {
    let (mut scope, mut dry_run) =
        (scope(&common.scope, matches!(command, Scan::SearchReplace(_))), common.run.dry_run);
    let is_piped = common.source.dump.as_deref() == Some(Path::new("-"));
    let output = common.source.output.clone().or(is_piped.then(|| "-".into()));
    let mut export = output.map(|path| Export { path, rows_an_insert: 1 });
    let (mut inputs, mut outputs) =
        (vec![("--dump", common.source.dump.clone())], vec![("--csv", common.csv.clone())]);
    let mut redirects = None;
    let mut link_settings = |options: &LinkOptions| {
        inputs.push(("--map", options.map.clone()));
        redirects = options.redirects;
        links_of(options)
    };
    let task = match command {
        Scan::Repair { links, embeds, .. } => repair(Some(link_settings(links)?), embeds)?,
        Scan::Links { links, .. } => {
            Task::Repair { links: Some(link_settings(links)?), embeds: None, datawrapper: None }
        }
        Scan::Embeds(Embeds::Inventory { embeds, .. } | Embeds::Normalize { embeds, .. }) => {
            dry_run |= matches!(command, Scan::Embeds(Embeds::Inventory { .. }));
            repair(None, embeds)?
        }
        Scan::Move { old_url, new_url, .. } => Task::Move {
            old: Address::typed("OLD_URL", old_url)?,
            new: Address::typed("NEW_URL", new_url)?,
        },
        Scan::Serialized { .. } => Task::Lengths,
        Scan::Media(Media::Audit { .. }) => {
            dry_run = true;
            Task::Audit
        }
        Scan::Media(Media::Import { .. }) if common.source.dump.is_some() => {
            return Err(usage(
                "media import needs a live database, since it adds rows; import the dump, then give --path or --db",
            ));
        }
        Scan::Media(Media::Import { folders, into, links, .. }) => Task::Import(Import {
            folders: folders.clone(),
            into_current: into == "current",
            links: link_settings(links)?,
        }),
        Scan::SearchReplace(arguments) => {
            let Some((rule, tables)) = arguments.rule()? else { return Ok(None) };
            scope.tables.extend(tables);
            export = arguments.export()?.or(export);
            inputs.push(("--pairs", arguments.pairs.clone()));
            outputs.push(("--log", arguments.log.clone()));
            Task::Replace(rule)
        }
    };
    scope.spares_logs = task.is_repair() && !common.scope.include_logs;
    if common.source.dump.is_some() && export.is_none() && !dry_run {
        return Err(usage(
            "--dump is never changed; add --output FILE for the mended copy, or --dry-run to preview",
        ));
    }
    outputs.push(("--output", export.as_ref().map(|export| export.path.clone())));
    keep_files_apart(&inputs, &outputs)?;
    let (command, arguments) = describe(matches);
    Ok(Some(Job {
        command,
        arguments,
        task,
        origin: source::origin(common)?,
        scope,
        dry_run,
        export: export.filter(|_| !dry_run),
        start_after_id: common.run.start_after_id.clone(),
        resume: common.run.resume,
        is_moved: common.run.moved_database,
        limit: Some(common.run.limit).filter(|&limit| limit > 0),
        batch_size: common.run.batch_size as usize,
        pause: Duration::from_millis(common.run.pause.into()),
        backup_dir: common.output.backup_dir.clone(),
        csv: common.csv.clone(),
        redirects: redirects.map(|server| match server {
            Redirects::Nginx => Server::Nginx,
            Redirects::Apache => Server::Apache,
            Redirects::Csv => Server::Csv,
        }),
    }))
}

fn scope(options: &ScopeOptions, is_search_replace: bool) -> ScopeSettings {
    let list = |names: &[String]| {
        names.iter().map(|name| name.trim().to_owned()).filter(|name| !name.is_empty()).collect()
    };
    let sites = match options {
        ScopeOptions { all_tables: true, .. } => Sites::AllTables,
        ScopeOptions { all_tables_with_prefix: true, .. } => Sites::WithPrefix,
        ScopeOptions { network: false, url, .. } if is_search_replace || url.is_some() => {
            Sites::Current
        }
        _ => Sites::Network,
    };
    ScopeSettings {
        sites,
        url: options.url.clone(),
        tables: list(&options.tables),
        skip_tables: list(&options.skip_tables),
        include_columns: list(&options.include_columns),
        skip_columns: list(&options.skip_columns),
        skip_options: list(&options.skip_options),
        post_types: list(&options.post_type),
        post_statuses: list(&options.post_status),
        include_guid: options.include_guid,
        spares_logs: false,
    }
}

fn links_of(options: &LinkOptions) -> Result<links::Settings> {
    Ok(links::Settings {
        old_hosts: options
            .old_host
            .iter()
            .map(|host| Address::typed("--old-host", host))
            .collect::<Result<_, _>>()?,
        keep_relative: options.keep_relative,
        apply_unverified: options.apply_unverified,
        map: options.map.as_deref().map(sheet::map).transpose()?.unwrap_or_default(),
    })
}

fn repair(links: Option<links::Settings>, options: &EmbedOptions) -> Result<Task> {
    let service = |flag: &str, url: &str| match url::Url::parse(url) {
        Ok(parsed) if matches!(parsed.scheme(), "http" | "https") => Ok(url.to_owned()),
        _ => Err(usage(format!("{flag} '{url}' is not an http or https address"))),
    };
    let settings = datawrapper::Settings {
        api: service("--datawrapper-api", &options.datawrapper_api)?,
        cdn: service("--datawrapper-cdn", &options.datawrapper_cdn)?,
        token: source::variable("DATAWRAPPER_API_TOKEN").map(|token| token.trim().to_owned()),
        republish: options.republish,
        republish_old: options.republish_old,
        is_dry_run: false,
        wants_iframe: options.style == Style::Iframe,
    };
    let style = if settings.wants_iframe { embeds::Style::Iframe } else { embeds::Style::Script };
    Ok(Task::Repair {
        links,
        embeds: Some(embeds::Settings { style, convert_oembeds: options.convert_oembeds }),
        datawrapper: (!options.offline).then_some(settings),
    })
}

type Files<'a> = &'a [(&'a str, Option<PathBuf>)];

fn keep_files_apart(inputs: Files, outputs: Files) -> Result<()> {
    let all: Vec<_> = outputs
        .iter()
        .chain(inputs)
        .map(|(flag, path)| {
            (
                flag,
                path.as_deref().filter(|path| *path != Path::new("-") && !path.starts_with("/dev")),
            )
        })
        .collect();
    for (at, (flag, path)) in all.iter().enumerate().take(outputs.len()) {
        for (other_flag, other) in &all[at + 1..] {
            if let Some((path, other)) = path.zip(*other).filter(|(path, other)| {
                path == other || same_file::is_same_file(path, other).unwrap_or(false)
            }) {
                return Err(usage(format!(
                    "{flag} {} is the same file as {other_flag} {}; choose another name",
                    path.display(),
                    other.display()
                )));
            }
        }
    }
    Ok(())
}

/// The subcommand's name, and its decisive arguments.
fn describe(mut matches: &ArgMatches) -> (String, BTreeMap<String, Vec<String>>) {
    let mut names = Vec::new();
    while let Some((name, inner)) = matches.subcommand() {
        names.push(name);
        matches = inner;
    }
    let is_given = |id: &&str| {
        matches.ids().any(|known| known == id)
            && matches.value_source(id) == Some(ValueSource::CommandLine)
    };
    let arguments = DECISIVE.split_whitespace().filter(is_given).map(|id| {
        let values = matches.get_raw(id).into_iter().flatten().map(|value| match id {
            // It is a file's content that decides, wherever it lies.
            "pairs" | "map" => {
                format!("content {}", digest(&std::fs::read(value).unwrap_or_default()))
            }
            _ => value.to_string_lossy().into_owned(),
        });
        (id.replace('_', "-"), values.collect())
    });
    (names.join(" "), arguments.collect())
}
