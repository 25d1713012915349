//! Decides a stray file's new name, and the attachment that WordPress would make of it.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use anyhow::{Context, Result};
use percent_encoding::{CONTROLS, percent_encode};
use serde::Serialize;

use crate::clock;
use crate::journal::backups::{Attachment, ImportedFile};
use crate::run::attachment::file_digest;
use crate::site::file_name::{sanitize, slug, split_extension};
use crate::site::{Media, Site, mime, spellings, split_path};
use crate::steps::strays::Stray;
use crate::store::mysql::{Connection, Locking};
use crate::unix;

pub struct Planner<'a> {
    pub site: &'a Site,
    pub media: &'a Media,
    pub uploads: &'a Path,
    pub into_current: bool,
    /// What this run has handed out: paths without their letter case, and slugs.
    pub paths: HashSet<String>,
    pub slugs: HashSet<String>,
}

#[derive(Serialize)]
struct ImageMetadata<'a> {
    width: usize,
    height: usize,
    file: &'a str,
    filesize: u64,
    sizes: BTreeMap<String, SizeMetadata<'a>>,
}

#[derive(Serialize)]
struct SizeMetadata<'a> {
    file: &'a str,
    width: u32,
    height: u32,
    #[serde(rename = "mime-type")]
    mime_type: &'a str,
}

impl Planner<'_> {
    fn locale(&self) -> &str {
        self.site.option("WPLANG")
    }

    /// The file's path below the uploads folder, if it can be registered where it lies.
    pub fn in_place<'s>(&self, stray: &'s Stray) -> Option<&'s str> {
        str::from_utf8(stray.below_uploads.as_ref()?)
            .ok()
            .filter(|_| sanitize(&stray.name, self.locale()) == stray.name)
    }

    fn is_taken(&self, path: &str) -> bool {
        let (folder, name) = split_path(path.as_bytes());
        let has_it = |index: &crate::site::FileIndex| {
            index
                .named(&spellings::fold(name))
                .any(|file| file.folder == folder)
        };
        self.paths.contains(&spellings::fold(path.as_bytes()))
            || has_it(&self.media.library)
            || has_it(self.media.evidence())
            || self.uploads.join(path).symlink_metadata().is_ok()
    }

    /// The paths of the file and of its sizes.
    fn paths(&self, stray: &Stray, month: &str) -> Vec<String> {
        let with_sizes = |path: String| {
            let (stem, extension) = split_extension(&path);
            let sizes = stray
                .sizes
                .iter()
                .map(|(_, (width, height))| format!("{stem}-{width}x{height}{extension}"));
            std::iter::once(path.clone())
                .chain(sizes)
                .collect::<Vec<_>>()
        };
        if let Some(path) = self.in_place(stray) {
            return with_sizes(path.to_owned());
        }
        let own_folder = stray
            .below_uploads
            .as_ref()
            .filter(|_| !self.into_current)
            .and_then(|path| str::from_utf8(split_path(path).0).ok());
        let folder = own_folder.unwrap_or(
            if self.site.option("uploads_use_yearmonth_folders") == "0" {
                ""
            } else {
                month
            },
        );
        let name = sanitize(&stray.name, self.locale());
        let (stem, extension) = split_extension(&name);
        let numbered = (0..).map(|number| {
            if number == 0 {
                name.clone()
            } else {
                format!("{stem}-{number}{extension}")
            }
        });
        let mut candidates = numbered.map(|name| {
            with_sizes(
                format!("{folder}/{name}")
                    .trim_start_matches('/')
                    .to_owned(),
            )
        });
        candidates
            .find(|paths| !paths.iter().any(|path| self.is_taken(path)))
            .unwrap_or_default()
    }

    fn free_slug(&mut self, connection: &mut Connection, title: &str) -> Result<String> {
        let stem = Some(slug(title, self.locale()))
            .filter(|slug| !slug.is_empty())
            .unwrap_or_else(|| "attachment".into());
        let mut number = 1;
        loop {
            let slug = if number == 1 {
                stem.clone()
            } else {
                format!("{stem}-{number}")
            };
            let is_reserved =
                ["feed", "rdf", "rss", "rss2", "atom", "embed"].contains(&slug.as_str());
            if !is_reserved
                && self.slugs.insert(slug.clone())
                && connection
                    .find(
                        &format!("{}posts", self.site.prefix),
                        &["ID"],
                        &[("post_name", &slug)],
                        Locking::None,
                    )?
                    .is_empty()
            {
                return Ok(slug);
            }
            number += 1;
        }
    }

    /// The name under which WordPress registers a size, as far as the dimensions show it.
    fn size_name(&self, (width, height): (u32, u32)) -> String {
        let side = |name: &str, default: u32| self.site.option(name).parse().unwrap_or(default);
        let fills = |(most_wide, most_high): (u32, u32)| {
            (width == most_wide && height <= most_high)
                || (height == most_high && width <= most_wide)
        };
        let named = [
            ("thumbnail", 150),
            ("medium", 300),
            ("large", 1024),
            ("1536x1536", 1536),
            ("2048x2048", 2048),
        ];
        let found = named.into_iter().find(|&(name, default)| {
            fills((
                side(&format!("{name}_size_w"), default),
                side(&format!("{name}_size_h"), default),
            ))
        });
        found
            .map(|(name, _)| name)
            .or((width == 768).then_some("medium_large"))
            .map_or_else(|| format!("{width}x{height}"), str::to_owned)
    }

    fn metadata(&self, stray: &Stray, paths: &[String], mime_type: &str) -> Result<String> {
        let filesize = stray.source.metadata()?.len();
        let serialized = match imagesize::size(&stray.source)
            .ok()
            .filter(|_| mime_type.starts_with("image/"))
        {
            Some(image) => {
                let mut sizes = BTreeMap::new();
                for (&(_, (width, height)), path) in stray.sizes.iter().zip(&paths[1..]) {
                    let name = Some(self.size_name((width, height)))
                        .filter(|name| !sizes.contains_key(name))
                        .unwrap_or_else(|| format!("{width}x{height}"));
                    sizes.insert(
                        name,
                        SizeMetadata {
                            file: path.rsplit('/').next().unwrap_or(path),
                            width,
                            height,
                            mime_type,
                        },
                    );
                }
                serde_php::to_vec(&ImageMetadata {
                    width: image.width,
                    height: image.height,
                    file: &paths[0],
                    filesize,
                    sizes,
                })?
            }
            None => serde_php::to_vec(&BTreeMap::from([("filesize", filesize)]))?,
        };
        Ok(String::from_utf8(serialized)?)
    }

    pub fn plan(
        &mut self,
        connection: &mut Connection,
        stray: &Stray,
        digest: String,
    ) -> Result<Attachment> {
        let (local, utc) = clock::site_now(
            self.site.option("timezone_string"),
            self.site.option("gmt_offset").parse().unwrap_or(0.0),
        );
        let paths = self.paths(stray, &local[..7].replace('-', "/"));
        self.paths
            .extend(paths.iter().map(|path| spellings::fold(path.as_bytes())));
        let (stem, extension) = split_extension(stray.name.trim_end());
        let title = stem
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .replace('<', "&lt;")
            .replace('>', "&gt;");
        let mime_type = mime::allowed(extension.trim_start_matches('.')).unwrap_or_default();
        let address = self
            .site
            .uploads
            .address
            .as_ref()
            .context("the site's address is unknown; give --home")?;
        let guid = format!("{address}/{}", paths[0]);
        let slug = self.free_slug(connection, &title)?;
        let comments = if self.site.option("default_comment_status") == "closed" {
            "closed"
        } else {
            "open"
        };
        let post = [
            ("post_name", &slug[..]),
            ("post_type", "attachment"),
            ("post_status", "inherit"),
            ("post_title", &title),
            ("post_mime_type", mime_type),
            ("guid", &guid),
            ("post_author", "0"),
            ("post_parent", "0"),
            ("post_date", &local),
            ("post_date_gmt", &utc),
            ("post_modified", &local),
            ("post_modified_gmt", &utc),
            ("comment_status", comments),
            ("ping_status", "closed"),
            ("post_content", ""),
            ("post_excerpt", ""),
            ("post_content_filtered", ""),
            ("to_ping", ""),
            ("pinged", ""),
        ];
        let meta = vec![
            ("_wp_attached_file".into(), paths[0].clone()),
            (
                "_wp_attachment_metadata".into(),
                self.metadata(stray, &paths, mime_type)?,
            ),
        ];
        let sources = std::iter::once(Ok((&stray.source, digest))).chain(
            stray
                .sizes
                .iter()
                .map(|(source, _)| file_digest(source).map(|digest| (source, digest))),
        );
        let files = sources.zip(&paths).map(|(source, path)| {
            let (source, digest) = source?;
            let spelled =
                percent_encode(unix::bytes(source), &const { CONTROLS.add(b'%') }).to_string();
            Ok(ImportedFile {
                source: spelled,
                path: path.clone(),
                is_copy: *source != self.uploads.join(path),
                digest,
            })
        });
        let new_folders = Path::new(&paths[0])
            .ancestors()
            .skip(1)
            .filter(|folder| !self.uploads.join(folder).exists());
        Ok(Attachment {
            uploads: self
                .uploads
                .to_str()
                .context("the uploads folder's path is not UTF-8")?
                .to_owned(),
            files: files.collect::<Result<_>>()?,
            new_folders: new_folders
                .map(|folder| folder.display().to_string())
                .collect(),
            post: post
                .map(|(name, value)| (name.to_owned(), value.to_owned()))
                .to_vec(),
            meta_table: format!("{}postmeta", self.site.prefix),
            meta,
        })
    }
}
