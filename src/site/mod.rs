//! What WordPress would know about a site, found without running it.

mod address;
mod authors;
pub mod companions;
pub mod config;
pub mod file_name;
mod files;
mod install;
mod languages;
pub mod logs;
mod media;
pub mod mime;
mod network;
mod options;
mod permalink;
mod posts;
pub mod queries;
pub mod spellings;
pub mod typed_address;
mod uploads;
pub mod wrong_folder;

pub use address::Address;
pub use files::{File, FileIndex, is_dated, is_month, is_year, split_path};
pub use install::Install;
pub use media::{COMPANION_KEYS, Media};
pub use network::{Network, Overrides, Site};
pub use posts::Post;
pub use uploads::UploadsBase;

fn text(bytes: &[u8]) -> String {
    bstr::ByteSlice::to_str_lossy(bytes).into_owned()
}

/// Without 0 and without repeats, as a look-up wants them.
pub fn sorted_ids(ids: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut ids: Vec<u64> = ids.filter(|&id| id > 0).collect();
    ids.sort_unstable();
    ids.dedup();
    ids
}

/// A row's id, or 0 for anything else.
pub fn id(bytes: &[u8]) -> u64 {
    str::from_utf8(bytes).ok().and_then(|digits| digits.trim().parse().ok()).unwrap_or(0)
}
