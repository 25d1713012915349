//! How a command ends.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::Result;

use crate::mistake::Mistake;
use crate::unix;

/// The exit statuses, which scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Finished = 0,
    Failed = 1,
    Usage = 2,
    LeftWork = 3,
    Interrupted = 130,
}

/// An error in the arguments themselves.
pub fn usage(message: impl Into<String>) -> anyhow::Error {
    Mistake::of_usage(message).into()
}

/// Ctrl-C sets it, which asks the run to stop after its batch.
pub fn stop_flag() -> Result<Arc<AtomicBool>> {
    Ok(unix::stop_flag(Exit::Interrupted as i32)?)
}
