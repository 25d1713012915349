//! What each target of an export is.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;

use super::menus::Menu;
use super::posts::Document;

pub use super::uploads::Notes;

pub trait Format {
    /// Documents come in the order of their ids. What is worth a finding goes into their notes.
    fn add(&mut self, document: &mut Document) -> Result<()>;

    /// Writes all that is no post. `final_folder` is where the export will be.
    fn finish(
        self: Box<Self>,
        menus: &[Menu],
        notes: &mut Notes,
        final_folder: &Path,
    ) -> Result<Finished>;
}

pub struct Finished {
    /// What was written, by kind, apart from posts.
    pub counts: BTreeMap<String, u64>,
    /// Sentences with the commands that import it.
    pub commands: Vec<String>,
}

/// For a POSIX shell.
pub fn quoted(path: &Path) -> String {
    format!("'{}'", path.display().to_string().replace('\'', "'\\''"))
}
