//! What WordPress would know about a site, found without running it.

mod address;
mod authors;
mod builder;
mod cells;
pub mod companions;
pub mod config;
pub mod file_name;
mod files;
mod fingerprint;
pub mod guids;
mod install;
mod languages;
pub mod logs;
mod media;
pub mod mime;
pub mod misplaced;
mod network;
mod options;
mod permalink;
pub mod post_index;
mod posts;
pub mod queries;
pub mod spellings;
pub mod typed_address;
mod uploads;
pub mod wrong_folder;

pub use address::{Address, before_content_folder, path_below};
pub use builder::Builder;
pub use cells::{id, sorted_ids, text};
pub use files::{File, FileIndex, is_dated, is_month, is_year, split_path};
pub use fingerprint::Fingerprint;
pub use install::Install;
pub use media::{COMPANION_KEYS, Media};
pub use network::{Network, Overrides, Site};
pub use posts::Post;
pub use uploads::UploadsBase;
