//! Where a run would go on.

use serde::{Deserialize, Serialize};

use super::Tally;

/// It is written after a batch's commit, and so may be behind the database but never ahead.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Checkpoint {
    /// As `--start-after-id` takes it.
    pub position: Option<String>,
    /// Every row has been dealt with.
    pub is_complete: bool,
    /// The backups from this offset on may or may not have reached the database.
    pub backups_settled: u64,
    pub report_length: u64,
    pub charts_length: u64,
    pub tally: Tally,
}
