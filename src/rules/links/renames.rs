//! Where an import has put files, for the links that named them before.

use std::collections::HashMap;

use super::ladder::{Outcome, decide};

const REASON: &str = "the imported file's name";

/// New paths are below the uploads folder.
#[derive(Default)]
pub struct Renames {
    /// By the old path below the uploads folder.
    pub in_uploads: HashMap<Vec<u8>, Vec<u8>>,
    /// By the end of the old path, from its `YYYY/MM` on. Two folders may have had the same.
    from_outside: HashMap<Vec<u8>, Vec<Vec<u8>>>,
}

impl Renames {
    pub fn add_from_outside(&mut self, dated_path: &[u8], new: &[u8]) {
        self.from_outside
            .entry(dated_path.to_vec())
            .or_default()
            .push(new.to_vec());
    }

    /// What becomes of a link to `linked`, if it is to an imported file. `before` is the ladder's
    /// outcome, and `works` says that the link's folder is the one that is served.
    pub(super) fn outcome(&self, linked: &[u8], before: &Outcome, works: bool) -> Option<Outcome> {
        let names_upload = works && *before == Outcome::Exists;
        if let Some(paths) = self.from_outside.get(linked).filter(|_| !names_upload) {
            return decide(paths.clone(), REASON);
        }
        let paths = match before {
            Outcome::Exists => &[linked.to_vec()][..],
            Outcome::Found { path, .. } => std::slice::from_ref(path),
            Outcome::Ambiguous(paths) => paths,
            Outcome::Missing(_) => return None,
        };
        let new = |path: &Vec<u8>| self.in_uploads.get(path);
        let is_concerned = paths
            .iter()
            .any(|path| new(path).is_some_and(|new| new != linked));
        let renamed = paths
            .iter()
            .map(|path| new(path).unwrap_or(path).clone())
            .collect();
        decide(renamed, REASON).filter(|_| is_concerned)
    }
}
