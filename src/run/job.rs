//! What a run is asked to do, already checked.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use super::{Import, RowOutcome, ScopeSettings};
use crate::datawrapper;
use crate::journal::redirects::Server;
use crate::rules::replace::Replace;
use crate::rules::{embeds, links};
use crate::site::config::Config;
use crate::site::{Address, Overrides};
use crate::store::mysql::Login;

pub enum Task {
    Repair {
        links: Option<links::Settings>,
        embeds: Option<embeds::Settings>,
        datawrapper: Option<datawrapper::Settings>,
    },
    Replace(Replace),
    Move {
        old: Address,
        new: Address,
    },
    Lengths,
    Import(Import),
    Audit,
}

impl Task {
    pub fn needs_media(&self) -> bool {
        matches!(self, Self::Repair { links: Some(_), .. } | Self::Import(_) | Self::Audit)
    }

    /// It mends what readers see, and so has no business in logs.
    pub fn is_repair(&self) -> bool {
        matches!(self, Self::Repair { .. } | Self::Import(_) | Self::Audit)
    }

    /// It judges each value by itself, and so needs only one pass over a dump.
    pub fn can_stream(&self) -> bool {
        matches!(self, Self::Replace(_) | Self::Move { .. } | Self::Lengths)
    }
}

pub enum Database {
    Live(Login),
    Dump { input: PathBuf, database: Option<String> },
}

/// Where the site is.
pub struct Origin {
    pub database: Database,
    pub config: Option<Config>,
    pub table_prefix: Option<String>,
    pub overrides: Overrides,
}

/// A dump to write in place of changing anything.
pub struct Export {
    pub path: PathBuf,
    pub rows_an_insert: usize,
}

pub struct Job {
    pub command: String,
    /// What a resumed run must repeat.
    pub arguments: BTreeMap<String, Vec<String>>,
    pub task: Task,
    pub origin: Origin,
    pub scope: ScopeSettings,
    pub dry_run: bool,
    pub export: Option<Export>,
    pub start_after_id: Option<String>,
    pub resume: bool,
    /// The resumed run's database has moved to another server or name since.
    pub is_moved: bool,
    pub limit: Option<u64>,
    pub batch_size: usize,
    pub pause: Duration,
    pub backup_dir: PathBuf,
    pub csv: Option<PathBuf>,
    pub redirects: Option<Server>,
}

impl Job {
    pub fn writes_to_database(&self) -> bool {
        matches!(self.origin.database, Database::Live(_)) && !self.dry_run && self.export.is_none()
    }
}

/// Is told how a run is getting on.
pub trait Observer: Sync {
    /// A new stage begins. `total` is in the unit that `advance` will use.
    fn stage(&self, name: &str, total: Option<u64>);
    fn advance(&self, table: &str, amount: u64);
    /// Says what the run works on.
    fn announce(&self, sentence: &str);
    /// Something that should be known before the run goes on.
    fn warn(&self, warning: &str);
    /// Rows whose outcome is final.
    fn rows(&self, rows: &[RowOutcome]) -> anyhow::Result<()>;
}
