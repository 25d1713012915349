//! A compact index of file paths, searched by name in any letter case or Unicode form.

use std::collections::HashMap;
use std::sync::Arc;

use bstr::ByteSlice;

use super::spellings::fold;

/// A path's folder, without a slash at its end, and its name.
pub fn split_path(path: &[u8]) -> (&[u8], &[u8]) {
    path.rsplit_once_str("/").unwrap_or((b"", path))
}

pub fn is_year(name: &[u8]) -> bool {
    matches!(
        name,
        [b'1', b'9', b'0'..=b'9', b'0'..=b'9'] | [b'2', b'0', b'0'..=b'9', b'0'..=b'9']
    )
}

pub fn is_month(name: &[u8]) -> bool {
    matches!(name, [b'0', b'1'..=b'9'] | [b'1', b'0'..=b'2'])
}

/// Whether the path starts with `YYYY/MM/`.
pub fn is_dated(path: &[u8]) -> bool {
    matches!(path, [_, _, _, _, b'/', _, _, b'/', ..])
        && is_year(&path[..4])
        && is_month(&path[5..7])
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct File<'a> {
    pub folder: &'a [u8],
    pub name: &'a [u8],
    /// The attachment's id in the media library's index, and 0 in a folder's.
    pub owner: u64,
    /// It is the attachment's own file, and not a size of it.
    pub is_original: bool,
}

impl File<'_> {
    pub fn path(&self) -> Vec<u8> {
        if self.folder.is_empty() {
            self.name.to_vec()
        } else {
            [self.folder, self.name].join(&b'/')
        }
    }
}

/// What a file is to which attachment.
pub(super) enum Owner {
    Nobody,
    Original(u64),
    Companion(u64),
}

struct Entry {
    owner: u64,
    /// Of the folded name.
    hash: u32,
    folder: u32,
    name_start: u32,
    name_length: u16,
    is_original: bool,
}

#[derive(Default)]
pub struct FileIndex {
    /// Names that are kept once for two indexes. An entry's offset counts these first.
    shared_names: Arc<Vec<u8>>,
    names: Vec<u8>,
    folders: Vec<Vec<u8>>,
    folder_numbers: HashMap<Vec<u8>, u32>,
    entries: Vec<Entry>,
}

fn hash(folded: &str) -> u32 {
    xxhash_rust::xxh3::xxh3_64(folded.as_bytes()) as u32
}

impl FileIndex {
    pub(super) fn folder_number(&mut self, folder: &[u8]) -> u32 {
        self.folder_numbers.get(folder).copied().unwrap_or_else(|| {
            self.folders.push(folder.to_vec());
            *self
                .folder_numbers
                .entry(folder.to_vec())
                .or_insert(self.folders.len() as u32 - 1)
        })
    }

    pub(super) fn folder(&self, number: u32) -> &[u8] {
        &self.folders[number as usize]
    }

    pub(super) fn add(&mut self, folder: u32, name: &[u8], owner: Owner) {
        let (owner, is_original) = match owner {
            Owner::Nobody => (0, false),
            Owner::Original(id) => (id, true),
            Owner::Companion(id) => (id, false),
        };
        let Ok(name_start) = (self.shared_names.len() + self.names.len()).try_into() else {
            return;
        };
        let Ok(name_length @ 1..) = name.len().try_into() else {
            return;
        };
        self.names.extend_from_slice(name);
        self.entries.push(Entry {
            owner,
            hash: hash(&fold(name)),
            folder,
            name_start,
            name_length,
            is_original,
        });
    }

    /// An empty index for files that mostly have the names of this one's.
    pub(super) fn twin(&self) -> Self {
        Self {
            shared_names: self.shared_names.clone(),
            ..Self::default()
        }
    }

    /// As `add`, in the `twin` of `first`.
    pub(super) fn add_beside(&mut self, first: &Self, folder: u32, name: &[u8]) {
        match first
            .with_hash(hash(&fold(name)))
            .find(|entry| first.file(entry).name == name)
        {
            Some(known) => self.entries.push(Entry {
                owner: 0,
                folder,
                is_original: false,
                ..*known
            }),
            None => self.add(folder, name, Owner::Nobody),
        }
    }

    /// Call after the last `add`.
    pub(super) fn sort(&mut self) {
        if self.shared_names.is_empty() {
            self.shared_names = Arc::new(std::mem::take(&mut self.names));
        }
        self.entries
            .sort_unstable_by_key(|entry| (entry.hash, entry.folder, entry.name_start));
    }

    fn file(&self, entry: &Entry) -> File<'_> {
        let start = entry.name_start as usize;
        let from_name = match start.checked_sub(self.shared_names.len()) {
            Some(own_start) => &self.names[own_start..],
            None => &self.shared_names[start..],
        };
        let name = &from_name[..usize::from(entry.name_length)];
        File {
            folder: &self.folders[entry.folder as usize],
            name,
            owner: entry.owner,
            is_original: entry.is_original,
        }
    }

    fn with_hash(&self, hash: u32) -> impl Iterator<Item = &Entry> {
        let is_before = |entry: &Entry| entry.hash < hash;
        // Hashes are spread evenly, so a search can start close by and miss the cache less.
        let count = self.entries.len();
        let guess = ((u64::from(hash) * count as u64) >> u32::BITS) as usize;
        let margin = count.isqrt();
        let near = guess.saturating_sub(margin)..count.min(guess + margin);
        let first = match self.entries[near.clone()].partition_point(is_before) {
            at if 0 < at && at < near.len() => near.start + at,
            _ => self.entries.partition_point(is_before),
        };
        self.entries[first..]
            .iter()
            .take_while(move |entry| entry.hash == hash)
    }

    pub fn iter(&self) -> impl Iterator<Item = File<'_>> {
        self.entries.iter().map(|entry| self.file(entry))
    }

    /// The files, in any folder, whose name folds to `folded`.
    pub fn named<'a>(&'a self, folded: &str) -> impl Iterator<Item = File<'a>> {
        self.with_hash(hash(folded))
            .map(|entry| self.file(entry))
            .filter(move |file| fold(file.name) == folded)
    }

    /// The entries with exactly this path. Several attachments may share a file.
    pub fn at<'a>(&'a self, path: &[u8]) -> impl Iterator<Item = File<'a>> {
        let (folder, name) = split_path(path);
        self.with_hash(hash(&fold(name)))
            .map(|entry| self.file(entry))
            .filter(move |file| file.name == name && file.folder == folder)
    }

    pub fn contains(&self, path: &[u8]) -> bool {
        self.at(path).next().is_some()
    }

    pub fn has_folder(&self, path: &[u8]) -> bool {
        self.folder_numbers.contains_key(path)
    }
}
