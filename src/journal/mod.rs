//! A run's folder: its manifest, backups, checkpoint and reports. docs/safety.md has the format.

pub mod backups;
mod checkpoint;
mod folder;
mod manifest;
pub mod redirects;
pub mod report;
pub mod review;
mod tally;

pub use checkpoint::Checkpoint;
pub use folder::RunFolder;
pub use manifest::{Manifest, Status, Target};
pub use tally::Tally;

/// Tells whether bytes are still those that were recorded. It is no defence against forgery.
pub fn digest(bytes: &[u8]) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128(bytes))
}
