//! What some commands do before their scan.

mod charts;
mod import;
mod strays;
mod unlisted_files;

pub use charts::CheckCharts;
pub use import::Import;
pub use unlisted_files::ListUnlistedFiles;
