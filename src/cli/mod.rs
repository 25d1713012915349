//! The command line: arguments in; progress, a summary and an exit status out.

mod commands;
mod job;
mod options;
mod progress;
mod runs;
mod search_replace;
mod sheet;
mod source;
mod summary;
mod terminal;
mod undo;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::Result;
use clap::{ArgMatches, CommandFactory, FromArgMatches};
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

use self::commands::{Cli, Command};
use self::terminal::Stream;

/// The exit statuses, which scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Finished = 0,
    Failed = 1,
    Usage = 2,
    LeftWork = 3,
    Interrupted = 130,
}

/// An error in the arguments themselves.
#[derive(Debug)]
struct Usage(String);

impl std::error::Error for Usage {}

impl std::fmt::Display for Usage {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

fn usage(message: impl Into<String>) -> anyhow::Error {
    Usage(message.into()).into()
}

/// Runs the `wpmend` command. The first argument is the program's name.
///
/// It prints to standard output and standard error, and handles SIGINT and SIGTERM for the rest
/// of the process's life. The status is 0 when finished, 1 on failure, 2 on wrong usage, 3 if
/// something that should have changed was left, and 130 when interrupted.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
    let arguments =
        search_replace::with_options_after_command(arguments.into_iter().map(Into::into).collect());
    let exit = match Cli::command().try_get_matches_from(arguments) {
        Ok(matches) => dispatch(&matches).unwrap_or_else(|error| {
            terminal::error(&format!("{error:#}"));
            if error.is::<Usage>() { Exit::Usage } else { Exit::Failed }
        }),
        Err(error) if error.use_stderr() => {
            Stream::Stderr.write(&terminal::without_password(&error.render().ansi().to_string()));
            Exit::Usage
        }
        Err(help) => {
            Stream::Stdout.write(&help.render().ansi().to_string());
            Exit::Finished
        }
    };
    ExitCode::from(exit as u8)
}

fn dispatch(matches: &ArgMatches) -> Result<Exit> {
    match Cli::from_arg_matches(matches)?.command {
        Command::Runs(arguments) => runs::run(&arguments),
        Command::Undo(arguments) => undo::run(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "wpmend", &mut script);
            std::io::stdout().write_all(&script)?;
            Ok(Exit::Finished)
        }
        Command::Man { out_dir: Some(folder) } => {
            std::fs::create_dir_all(&folder)
                .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))?;
            Ok(Exit::Finished)
        }
        Command::Man { out_dir: None } => {
            clap_mangen::Man::new(Cli::command()).render(&mut std::io::stdout())?;
            Ok(Exit::Finished)
        }
        Command::Scan(command) => job::run(&command, matches),
    }
}

/// The first Ctrl-C asks the run to stop after its batch. A second one ends it at once.
fn stop_flag() -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(
            signal,
            Exit::Interrupted as i32,
            stop.clone(),
        )?;
        signal_hook::flag::register(signal, stop.clone())?;
    }
    // A file size limit then fails the write with an error, as a full disk does.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    Ok(stop)
}
