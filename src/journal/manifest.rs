//! What a run was asked to do, and how far it got.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::site::Fingerprint;
use crate::store::mysql::Identity;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    /// The release that wrote it.
    pub wpmend: String,
    pub command: String,
    /// The arguments that decide the result. None of them is a login or a token.
    pub arguments: BTreeMap<String, Vec<String>>,
    pub dry_run: bool,
    pub target: Target,
    pub table_prefix: String,
    /// The id of the one site of a network to which the run is limited.
    pub site: Option<u64>,
    pub start_after_id: Option<String>,
    pub started: String,
    pub status: Status,
    /// Format 1 has none.
    #[serde(default)]
    pub fingerprint: Option<Fingerprint>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Target {
    Database(Identity),
    Dump { input: String },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    /// Or killed.
    Running,
    /// By `--limit`.
    Stopped,
    Interrupted,
    Failed,
    Finished,
    /// An undo began, and was killed or had to leave some cells.
    PartlyUndone,
    Undone,
}

impl Manifest {
    /// The version of everything in a run's folder. Each release reads all earlier versions.
    pub const FORMAT: u32 = 2;
}

impl Target {
    pub fn is_database(&self) -> bool {
        matches!(self, Self::Database(_))
    }

    /// A server's host name changes with a new container or a failover, and its database's does not.
    pub fn may_be(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Database(one), Self::Database(other)) => one.name == other.name,
            _ => self == other,
        }
    }
}

impl Status {
    pub fn is_resumable(self) -> bool {
        matches!(
            self,
            Self::Running | Self::Stopped | Self::Interrupted | Self::Failed
        )
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(out)
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Database(identity) => write!(out, "the database {identity}"),
            Self::Dump { input } => write!(out, "the dump {input}"),
        }
    }
}
