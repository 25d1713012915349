//! Small pictures of an ambiguous link's candidates, for the page to carry inside itself.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::site::file_name::ImageName;
use crate::site::mime;

pub const MAX_EACH_KB: u64 = 64;
pub const MAX_TOTAL_KB: u64 = 2048;

/// Data URLs, by the candidate's file.
#[derive(Default)]
pub struct Previews {
    pub by_file: BTreeMap<String, String>,
    bytes: u64,
}

impl Previews {
    /// Returns its name in `by_file`, if it has a preview.
    pub fn add(&mut self, uploads: &Path, candidate: &str) -> Option<String> {
        let file = uploads.join(candidate);
        let name = file
            .strip_prefix(uploads.parent()?.parent()?)
            .unwrap_or(&file)
            .to_str()?
            .to_owned();
        if !self.by_file.contains_key(&name) && !candidate.contains("..") {
            let kind = mime::allowed(file.extension()?.to_str()?)
                .filter(|kind| kind.starts_with("image/"))?;
            let (length, smallest) =
                smallest_size(&file).filter(|(length, _)| *length <= MAX_EACH_KB << 10)?;
            self.bytes = Some(self.bytes + length).filter(|total| *total <= MAX_TOTAL_KB << 10)?;
            self.by_file.insert(
                name.clone(),
                format!(
                    "data:{kind};base64,{}",
                    STANDARD.encode(std::fs::read(smallest).ok()?)
                ),
            );
        }
        Some(name)
    }
}

/// Of the image itself and the sizes that WordPress has made of it, with its length.
fn smallest_size(file: &Path) -> Option<(u64, PathBuf)> {
    let image = ImageName::parse(file.file_name()?.to_str()?)?;
    let is_size = |path: &PathBuf| {
        let other = path
            .file_name()
            .and_then(|name| ImageName::parse(name.to_str()?));
        other.is_some_and(|other| other.stem == image.stem && other.extension == image.extension)
    };
    let sizes = file
        .parent()?
        .read_dir()
        .ok()?
        .flatten()
        .map(|entry| entry.path())
        .filter(is_size);
    sizes
        .filter_map(|path| Some((path.metadata().ok()?.len(), path)))
        .min()
}
