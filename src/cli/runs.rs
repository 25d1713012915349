//! `runs`: past runs, and the backup of one row.

use std::io::{IsTerminal, Write};

use anyhow::{Context, Result, bail};
use clap::{Args, Subcommand};

use super::counts::{self, as_json};
use super::exit::{Exit, usage};
use super::options::{Format, LoginOptions, OutputOptions};
use super::terminal::{self, STRONG, Stream};
use crate::journal::backups::Backups;
use crate::journal::{RunFolder, Target};
use crate::store::Key;

#[derive(Args)]
#[command(mut_arg("path", |arg| arg.hide(true).global(true)), mut_arg("db", |arg| arg.hide(true).global(true)))]
pub struct RunsArguments {
    #[command(subcommand)]
    show: Option<Show>,
    /// Not needed here, and accepted so that one set of flags serves every subcommand.
    #[command(flatten)]
    login: LoginOptions,
    #[command(flatten)]
    output: OutputOptions,
}

#[derive(Subcommand)]
enum Show {
    /// Show a run's arguments and counts, or the backup of one row
    #[command(after_help = "\
Examples:
  wpmend runs show latest --format json
  wpmend runs show latest --row wp_postmeta:812")]
    Show {
        /// A run's id or folder, or `latest`
        #[arg(default_value = "latest")]
        run: String,
        /// Print this row's old values. The key is as in report.csv
        #[arg(long, value_name = "TABLE:KEY")]
        row: Option<String>,
        /// Only this column of the row
        #[arg(long, requires = "row")]
        column: Option<String>,
        /// Print the column's exact old bytes, and nothing else
        #[arg(long, requires = "column")]
        raw: bool,
    },
}

pub fn run(arguments: &RunsArguments) -> Result<Exit> {
    let options = &arguments.output;
    terminal::configure(options);
    let Some(Show::Show {
        run,
        row,
        column,
        raw,
    }) = &arguments.show
    else {
        return list(options);
    };
    let run = match run.as_str() {
        "latest" => RunFolder::latest(&options.backup_dir, |_| true)?
            .with_context(|| format!("there is no run in {}", options.backup_dir.display()))?,
        name => RunFolder::named(&options.backup_dir, name)?,
    };
    match row {
        Some(row) => show_row(&run, row, column.as_deref(), *raw, options.format)?,
        None => show(&run, options.format),
    }
    Ok(Exit::Finished)
}

fn list(options: &OutputOptions) -> Result<Exit> {
    let all = RunFolder::all(&options.backup_dir)?.into_iter();
    let runs: Vec<_> = all
        .filter_map(|run| {
            run.inspect_err(|error| terminal::warning(&format!("{error:#}")))
                .ok()
        })
        .collect();
    let row = |run: &RunFolder| {
        let manifest = &run.manifest;
        let command = format!(
            "{}{}",
            manifest.command,
            if manifest.dry_run { " (dry run)" } else { "" }
        );
        let target = match &manifest.target {
            Target::Database(identity) => identity.name.clone(),
            Target::Dump { input } => input.clone(),
        };
        vec![
            run.id(),
            command,
            target,
            manifest.status.to_string(),
            run.checkpoint().tally.total().cells_changed.to_string(),
        ]
    };
    match options.format {
        Format::Json => Stream::Stdout.json(
            &runs
                .iter()
                .map(|run| as_json(run, &run.checkpoint().tally))
                .collect::<Vec<_>>(),
        ),
        Format::Count => Stream::Stdout.line(&runs.len().to_string()),
        Format::Table if runs.is_empty() => Stream::Stderr.line(&format!(
            "There are no runs in {}.",
            options.backup_dir.display()
        )),
        Format::Table => Stream::Stdout.table(
            &["run", "command", "database", "status", "cells"],
            &runs.iter().map(row).collect::<Vec<_>>(),
        ),
    }
    Ok(Exit::Finished)
}

fn show(run: &RunFolder, format: Format) {
    let checkpoint = run.checkpoint();
    let manifest = &run.manifest;
    let out = Stream::Stdout;
    match format {
        Format::Json => out.json(&as_json(run, &checkpoint.tally)),
        Format::Count => out.line(&checkpoint.tally.total().cells_changed.to_string()),
        Format::Table => {
            let facts = [
                ("folder", run.path.display().to_string()),
                ("command", manifest.command.clone()),
                ("on", manifest.target.to_string()),
            ];
            let state = [
                ("started", manifest.started.clone()),
                ("status", manifest.status.to_string()),
                ("dry run", manifest.dry_run.to_string()),
            ];
            let arguments = manifest
                .arguments
                .iter()
                .map(|(name, values)| (&name[..], values.join(" ")));
            let position = checkpoint
                .position
                .clone()
                .filter(|_| manifest.status.is_resumable())
                .map(|position| ("has come to", position));
            for (name, value) in facts
                .into_iter()
                .chain(arguments)
                .chain(state)
                .chain(position)
            {
                out.line(&terminal::plain(&format!("{name}: {value}")));
            }
            counts::print(&checkpoint.tally, manifest.dry_run, out);
        }
    }
}

fn show_row(
    run: &RunFolder,
    row: &str,
    column: Option<&str>,
    is_raw: bool,
    format: Format,
) -> Result<()> {
    row.split_once(':')
        .ok_or_else(|| usage(format!("--row {row} is not TABLE:KEY, such as wp_posts:42")))?;
    if let Target::Dump { input } = &run.manifest.target {
        bail!(
            "run {} read a dump, so the old rows are in {input}",
            run.id()
        );
    }
    let backups = Backups::read(run)?;
    let mut cells = Vec::<(String, Vec<u8>)>::new();
    for &extent in &backups.frames {
        let frame = backups.frame(extent)?;
        let Some(key) = row
            .strip_prefix(&frame.table)
            .and_then(|rest| rest.strip_prefix(':'))
            .map(Key::parse)
        else {
            continue;
        };
        for cell in frame
            .rows
            .into_iter()
            .filter(|backup| Key::parse(&backup.key) == key)
            .flat_map(|backup| backup.cells)
        {
            if let Some(old) = cell
                .old
                .filter(|_| column.is_none_or(|column| column == cell.column))
            {
                cells.retain(|(earlier, _)| *earlier != cell.column);
                cells.push((cell.column, old));
            }
        }
    }
    let Some((_, first)) = cells.first() else {
        bail!(
            "run {} has no backup of {row}{}",
            run.id(),
            column.map(|name| format!(" {name}")).unwrap_or_default()
        )
    };
    let texts = cells
        .iter()
        .map(|(column, old)| (column, String::from_utf8_lossy(old)));
    if is_raw {
        std::io::stdout().write_all(first)?;
    } else if format == Format::Json {
        Stream::Stdout.json(&texts.collect::<std::collections::BTreeMap<_, _>>());
    } else {
        let kept = if std::io::stdout().is_terminal() {
            "\n\t"
        } else {
            "\n\t\r"
        };
        for (column, old) in texts {
            Stream::Stdout.line(&format!(
                "{STRONG}{}{STRONG:#}\n{}",
                terminal::plain(column),
                terminal::plain_keeping(&old, kept)
            ));
        }
    }
    Ok(())
}
