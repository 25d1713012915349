//! Opens a job's database or dump, and finds the site in it.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::{Database, Job, Observer, Sites};
use crate::journal::Target;
use crate::site::{Address, Install, Network, queries};
use crate::store::dump::{Dump, IsEnough};
use crate::store::mysql::{Connection, Login};
use crate::store::{Source, Table};

pub struct Opened {
    pub source: Source,
    pub network: Network,
    pub target: Target,
}

/// Where a live database is, for a person.
pub fn describe_database(login: &Login, connection: &Connection) -> String {
    format!(
        "the database {login} (server {}, {})",
        connection.identity().server,
        connection.version
    )
}

pub fn announcement(place: &str, home: Option<&Address>) -> String {
    let site = home.map_or("a site of unknown address".into(), Address::to_string);
    format!("Opened {site} in {place}.")
}

/// The prefix as the tables have it.
pub fn stored_prefix(source: &Source, given: &str) -> String {
    let is_used = |prefix: &str| source.tables().iter().any(|table| table.name.starts_with(prefix));
    let lower = given.to_lowercase();
    if !is_used(given) && is_used(&lower) && source.may_fold_table_names() {
        lower
    } else {
        given.to_owned()
    }
}

/// Also returns a live database's connection for writing. If the job writes, it has shut out
/// other runs before anything is read.
pub fn open(job: &Job, observer: &dyn Observer) -> Result<(Opened, Option<Connection>)> {
    let origin = &job.origin;
    let (source, target, writer) = match &origin.database {
        Database::Live(login) => {
            let mut writer = Connection::open(login)?;
            if job.writes_to_database()
                && let Some(warning) = writer.exclude_other_runs()?
            {
                observer.warn(&warning);
            }
            (Source::live(login)?, Target::Database(writer.identity().clone()), Some(writer))
        }
        Database::Dump { input, database } => {
            // `--limit` needs a pass of its own to find where to stop.
            let is_enough = |tables: &[Arc<Table>]| {
                origin.table_prefix.is_some() || Install::is_evident(tables)
            };
            let stream =
                (job.task.can_stream() && job.limit.is_none()).then_some(&is_enough as IsEnough);
            let mut dump = Dump::open(input, &queries::all(job.task.needs_media()), stream)?;
            choose_database(&mut dump, database.as_deref())?;
            let input = input
                .canonicalize()
                .ok()
                .filter(|_| input != Path::new("-"))
                .unwrap_or(input.clone());
            (Source::Dump(dump), Target::Dump { input: input.display().to_string() }, None)
        }
    };
    let prefix = origin.table_prefix.as_ref().map(|given| stored_prefix(&source, given));
    let install = match Install::find(source.tables(), prefix.as_deref(), source.is_whole()) {
        Err(_) if job.scope.sites == Sites::AllTables && !source.tables().is_empty() => {
            Install::default()
        }
        found => found?,
    };
    let network = Network::load(&source, install, origin.config.as_ref(), &origin.overrides)?;
    Ok((Opened { source, network, target }, writer))
}

fn choose_database(dump: &mut Dump, given: Option<&str>) -> Result<()> {
    let names: BTreeSet<String> =
        dump.tables().iter().map(|table| table.database.clone()).collect();
    let has_wordpress = |name: &&String| {
        let tables: Vec<_> =
            dump.tables().iter().filter(|table| table.database == **name).cloned().collect();
        !Install::prefixes(&tables).is_empty()
    };
    let candidates: Vec<&str> = names.iter().filter(has_wordpress).map(String::as_str).collect();
    match (given, &candidates[..]) {
        (Some(given), _) if !names.contains(given) && !dump.is_stream() => {
            bail!("the dump has no database {given}; it has: {}", Vec::from_iter(names).join(", "));
        }
        (Some(name), _) | (None, &[name]) => dump.choose_database(name),
        (None, []) => {}
        (None, several) => bail!(
            "the dump holds several databases with WordPress tables ({}); choose one with --dump-database",
            several.join(", ")
        ),
    }
    Ok(())
}
