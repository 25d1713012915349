//! Finds the file that a broken link meant. One candidate on a rung wins; several are ambiguous.

use bstr::ByteSlice;

use crate::site::file_name::ImageName;
use crate::site::{File, Media, Site, spellings, split_path};

/// Image editors round a size's second side differently.
const PIXELS_OFF: u32 = 2;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Exists,
    Found { path: Vec<u8>, reason: &'static str },
    Ambiguous(Vec<Vec<u8>>),
    Missing(&'static str),
}

pub struct Ladder<'a> {
    pub media: &'a Media,
    locale: &'a str,
}

/// The attachment that the markup around a link names.
pub type Hint<'a> = &'a dyn Fn() -> Option<u64>;

pub(super) fn decide(mut paths: Vec<Vec<u8>>, reason: &'static str) -> Option<Outcome> {
    paths.sort_unstable();
    paths.dedup();
    if paths.len() > 1 {
        Some(Outcome::Ambiguous(paths))
    } else {
        paths.pop().map(|path| Outcome::Found { path, reason })
    }
}

pub fn describe(paths: &[Vec<u8>]) -> String {
    let shown: Vec<_> = paths.iter().take(5).map(|path| path.to_str_lossy()).collect();
    format!(
        "{} files could be meant: {}{}",
        paths.len(),
        shown.join(", "),
        if paths.len() > shown.len() { ", …" } else { "" }
    )
}

impl<'a> Ladder<'a> {
    pub fn new(site: &'a Site, media: &'a Media) -> Self {
        Self { media, locale: site.option("WPLANG") }
    }

    fn owners(&self, path: &[u8]) -> Vec<u64> {
        self.media.library.at(path).map(|file| file.owner).collect()
    }

    fn files(&self, names: &[String], keep: impl Fn(&File) -> bool) -> Vec<Vec<u8>> {
        names
            .iter()
            .flat_map(|name| self.media.evidence().named(name))
            .filter(keep)
            .map(|file| file.path())
            .collect()
    }

    /// The files with one of these names in the folder of `path`. If the library lists `path`,
    /// another attachment's file is another picture.
    fn beside(&self, path: &[u8], names: &[String], owners: &[u64]) -> Vec<Vec<u8>> {
        let folder = split_path(path).0;
        let mut found = self.files(names, |file| {
            file.folder == folder || spellings::fold(file.folder) == spellings::fold(folder)
        });
        found.retain(|candidate| {
            let theirs = self.owners(candidate);
            owners.is_empty()
                || theirs.is_empty()
                || theirs.iter().any(|&their| {
                    owners.iter().any(|&our| self.media.is_same_attachment(our, their))
                })
        });
        found
    }

    /// The second rung alone, for a file of the attachment `owner`.
    pub fn respelled(&self, path: &[u8], owner: u64) -> Option<Vec<u8>> {
        let (folder, name) = split_path(path);
        let names =
            self.media.evidence().has_folder(folder).then(|| spellings::of(name, self.locale))?;
        match decide(self.beside(path, &names, &[owner]), "")? {
            Outcome::Found { path, .. } => {
                Some(path).filter(|path| split_path(path).0 == folder && path.is_utf8())
            }
            _ => None,
        }
    }

    /// The rungs below the first. Without `hint`, no other folder is looked in.
    pub fn descend(&self, path: &[u8], hint: Option<Hint>) -> Outcome {
        if path.split_str("/").any(|segment| segment == b"..") {
            return Outcome::Missing("the path leads out of its folder");
        }
        let (names, owners) = (spellings::of(split_path(path).1, self.locale), self.owners(path));
        let beside = |names: &[String], reason| decide(self.beside(path, names, &owners), reason);
        let images: Vec<_> = names.iter().filter_map(|name| ImageName::parse(name)).collect();
        let sizes = |names_of: &dyn Fn(&ImageName) -> Vec<String>, reason| {
            beside(&images.iter().flat_map(names_of).collect::<Vec<_>>(), reason)
        };
        let original = |is_scaled| {
            move |image: &ImageName| Vec::from_iter(image.size.map(|_| image.with(is_scaled, None)))
        };
        let found = beside(&names, "another spelling of the name")
            .or_else(|| sizes(&nearby_sizes, "another size of the image"))
            .or_else(|| sizes(&original(false), "the original image"))
            .or_else(|| sizes(&original(true), "the original image"));
        match (found, hint) {
            (Some(outcome), _) => outcome,
            _ if !owners.is_empty() => {
                Outcome::Missing("the media library lists this file, and it is lost")
            }
            (None, Some(hint)) => self.elsewhere(&names, hint),
            (None, None) => Outcome::Missing("no such file"),
        }
    }

    fn elsewhere(&self, names: &[String], hint: Hint) -> Outcome {
        let mut found = self.files(names, |_| true);
        if found.is_empty() {
            return Outcome::Missing("no such file");
        }
        if let Some(named) = hint() {
            found.retain(|path| {
                let owners = self.owners(path);
                owners.contains(&named) || (owners.is_empty() && !self.media.has_attachment(named))
            });
        }
        decide(found, "the file is in another folder").unwrap_or(Outcome::Missing(
            "no such file; its namesake is not the attachment that the markup names",
        ))
    }
}

fn nearby_sizes(image: &ImageName) -> Vec<String> {
    let Some((width, height)) = image.size else { return vec![image.with(!image.is_scaled, None)] };
    let near = |side: u32| side.saturating_sub(PIXELS_OFF)..=side.saturating_add(PIXELS_OFF);
    let sizes = near(width).flat_map(|width| near(height).map(move |height| (width, height)));
    sizes
        .flat_map(|size| [false, true].map(|is_scaled| image.with(is_scaled, Some(size))))
        .collect()
}
