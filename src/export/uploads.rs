//! Which file on the disk an address in a text stands for.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use percent_encoding::percent_decode_str;

use crate::finding::{Action, Finding};
use crate::site::file_name::ImageName;
use crate::site::{Media, Site, spellings, split_path};
use crate::unix;

const NAME: &str = "export";

/// The findings about one post, or about the site.
#[derive(Default)]
pub struct Notes {
    pub findings: Vec<Finding>,
}

impl Notes {
    pub fn add(&mut self, action: Action, reason: impl Into<String>, old: &str, new: &str) {
        const EXCERPT: usize = 300;
        let old = &old[..old.floor_char_boundary(EXCERPT)];
        self.findings.push(
            Finding::new(NAME, action, reason.into()).showing(old.as_bytes(), new.as_bytes()),
        );
    }
}

/// A file that exists, by its path below the uploads folder.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Upload(pub Vec<u8>);

impl Upload {
    pub fn name(&self) -> String {
        spellings::readable(split_path(&self.0).1).into_owned()
    }

    pub fn path(&self) -> String {
        spellings::readable(&self.0).into_owned()
    }
}

pub struct Uploads<'a> {
    pub site: &'a Site,
    pub media: &'a Media,
}

impl Uploads<'_> {
    fn path_below(&self, url: &str) -> Option<Vec<u8>> {
        let url = url.split(['?', '#']).next()?;
        let (host, path) = match url
            .split_once("//")
            .filter(|(scheme, _)| !scheme.contains('/'))
        {
            Some((_, rest)) => rest.split_at(rest.find('/')?),
            None => ("", url),
        };
        let mut bases = self
            .site
            .uploads
            .bases
            .iter()
            .filter(|base| base.works && (host.is_empty() || base.address.has_host(host)));
        let below =
            bases.find_map(|base| path.strip_prefix(&base.address.path)?.strip_prefix('/'))?;
        Some(percent_decode_str(below).collect())
    }

    /// For a resized image it is the original. An upload whose file is not at hand is reported.
    pub fn find(&self, url: &str, notes: &mut Notes) -> Option<Upload> {
        let path = self
            .path_below(url)
            .filter(|path| !path.is_empty() && !path.ends_with(b"/"))?;
        let exists = |path: &Vec<u8>| {
            self.media
                .disk
                .as_ref()
                .is_some_and(|disk| disk.contains(path))
        };
        let found = self.originals(&path).into_iter().chain([path]).find(exists);
        if found.is_none()
            && !notes
                .findings
                .iter()
                .any(|finding| finding.old == url && finding.action.is_doubtful())
        {
            notes.add(
                Action::Missing,
                "the file is not in the uploads folder, so its address stays",
                url,
                "",
            );
        }
        found.map(Upload)
    }

    fn originals(&self, path: &[u8]) -> Vec<Vec<u8>> {
        let (folder, name) = split_path(path);
        let Some(image) = str::from_utf8(name).ok().and_then(ImageName::parse) else {
            return Vec::new();
        };
        // An upload may itself have a name like a size's.
        if !image.is_scaled && self.media.library.at(path).any(|file| file.is_original) {
            return Vec::new();
        }
        let beside = |name: String| {
            if folder.is_empty() {
                name.into_bytes()
            } else {
                [folder, name.as_bytes()].join(&b'/')
            }
        };
        vec![
            beside(image.with(false, None)),
            beside(image.with(true, None)),
        ]
    }

    /// Whether no file in another folder has its name.
    pub fn has_unique_name(&self, upload: &Upload) -> bool {
        self.media
            .evidence()
            .named(&spellings::fold(split_path(&upload.0).1))
            .nth(1)
            .is_none()
    }

    pub fn file(&self, upload: &Upload) -> PathBuf {
        self.site
            .uploads
            .folder
            .clone()
            .unwrap_or_default()
            .join(unix::path(&upload.0))
    }

    pub fn copy(&self, upload: &Upload, target: &Path) -> Result<()> {
        let source = self.file(upload);
        let copied = fs::create_dir_all(target.parent().unwrap_or(target))
            .and_then(|()| fs::copy(&source, target));
        copied.with_context(|| format!("cannot copy {}", source.display()))?;
        Ok(())
    }
}
