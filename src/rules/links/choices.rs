//! The targets that a person chose for doubtful links.
//!
//! The choices may come from the report of another copy of the site, such as a staging one. So
//! an upload is known by its path alone, and that copy's host is never written.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use anyhow::{Context, Result, bail};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use super::places::Places;
use crate::rules::Cell;
use crate::site::{Address, Media, Network};

pub const ENCODED_IN_SEGMENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~')
    .remove(b'@');

#[derive(Clone, Debug, Default)]
pub struct Map {
    pub choices: Vec<Choice>,
    /// For a report: the hosts of the site on which it was made.
    pub hosts: BTreeSet<String>,
}

/// One row of a map.
#[derive(Clone, Debug)]
pub struct Choice {
    /// The file and the line, for errors.
    pub source: String,
    pub old: String,
    pub new: String,
    /// The table and the key, if the row comes from a report.
    pub row: Option<(String, String)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// Below the uploads folder of the link's site.
    Path(Vec<u8>),
    Url(String),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Upload {
    site: usize,
    /// Below the site's uploads folder.
    path: Vec<u8>,
}

#[derive(Default)]
pub struct Choices {
    /// A report's, by table and key.
    by_row: HashMap<(String, String, Upload), Target>,
    /// A report's, for the same link in other rows. `None` where its rows disagree.
    by_link: HashMap<Upload, Option<Target>>,
    /// Those of an `old,new` list, which hold even for a link that works.
    listed: HashMap<Upload, Target>,
}

/// A link, or a path below the uploads folder, read as one of this site's uploads.
struct Named {
    upload: Upload,
    /// It is on a host that is not this site's.
    is_foreign: bool,
}

fn without_query(text: &str) -> &str {
    let ends_name = |at: &usize| {
        text[..*at]
            .rsplit('/')
            .next()
            .is_some_and(|name| name.contains('.'))
    };
    &text[..text
        .find(['?', '#'])
        .filter(ends_name)
        .unwrap_or(text.len())]
}

fn named(text: &str, places: &Places, site: usize) -> Option<Named> {
    let text = text.replace("\\/", "/");
    let text = without_query(&text);
    let decoded = |path: &str| Cow::from(percent_decode_str(path)).into_owned();
    let (host, path) = match text
        .split_once("//")
        .filter(|(scheme, _)| !scheme.contains('/'))
    {
        Some((_, rest)) => rest
            .find('/')
            .map(|slash| (Some(&rest[..slash]), &rest[slash..]))?,
        None if text.starts_with('/') => (None, text),
        None => {
            return Some(Named {
                upload: Upload {
                    site,
                    path: decoded(text),
                },
                is_foreign: false,
            });
        }
    };
    // A root-relative link of a copy in another folder is read as another host's is.
    let place = places
        .find(host, path.as_bytes(), site)
        .or_else(|| places.find(Some(""), path.as_bytes(), site))?;
    let upload = Upload {
        site: place.site,
        path: decoded(&path[place.length..]),
    };
    Some(Named {
        upload,
        is_foreign: place.is_foreign,
    })
}

pub fn encoded_path(path: &[u8]) -> String {
    let segments = path
        .split(|&byte| byte == b'/')
        .map(|segment| percent_encode(segment, ENCODED_IN_SEGMENT).to_string());
    Vec::from_iter(segments).join("/")
}

/// The link to a path below the uploads folder, or an address as it is. An upload must exist.
pub fn link_to(
    chosen: &str,
    places: &Places,
    network: &Network,
    media: &[Media],
    site: usize,
) -> Result<String, String> {
    let is_link = chosen.starts_with('/')
        || Address::parse_url(
            without_query(chosen)
                .split(['?', '#'])
                .next()
                .unwrap_or_default(),
        )
        .is_some();
    let upload = named(chosen, places, site)
        .filter(|named| !named.is_foreign)
        .map(|named| named.upload);
    if let Some(Upload { site, path }) = &upload {
        if media[*site]
            .disk
            .as_ref()
            .is_some_and(|disk| !disk.contains(path))
        {
            return Err(format!(
                "the uploads folder lacks {}",
                String::from_utf8_lossy(path)
            ));
        }
        if let Some(address) = network.sites[*site]
            .uploads
            .address
            .as_ref()
            .filter(|_| !is_link && !chosen.contains([':', '<', '"']) && !chosen.contains(".."))
        {
            return Ok(format!("{address}/{}", encoded_path(path)));
        }
    }
    if is_link && !chosen.contains(['"', '<', '>']) {
        return Ok(chosen.replace(' ', "%20"));
    }
    Err(format!(
        "{chosen} is neither a web address nor a path below the uploads folder"
    ))
}

impl Map {
    fn target(
        &self,
        choice: &Choice,
        linked: &Upload,
        places: &Places,
        media: &[Media],
    ) -> Result<Target> {
        let new = &choice.new;
        let address = Address::parse_url(new.split(['?', '#']).next().unwrap_or(new));
        let is_on_copy = address.as_ref().is_some_and(|address| {
            self.hosts.iter().any(|host| address.has_host(host))
                && !places.is_own_host(&address.host)
        });
        let is_here = |upload: &Upload| media[upload.site].evidence().contains(&upload.path);
        let chosen = named(new, places, linked.site).filter(|named| {
            !named.is_foreign || is_on_copy || (choice.row.is_some() && is_here(&named.upload))
        });
        if let Some(Named { upload, .. }) = chosen {
            if media[upload.site].disk.is_some() && !is_here(&upload) {
                bail!("{new} is not a file in the uploads folder");
            }
            let leads_out = upload
                .path
                .split(|&byte| byte == b'/')
                .any(|segment| segment == b"..");
            if upload.site == linked.site && !leads_out {
                return Ok(Target::Path(upload.path));
            }
        }
        if is_on_copy {
            bail!(
                "{new} is on the copy of the site on which the report was made; give it as a path, or with this site's address"
            );
        }
        if !(new.starts_with('/') || address.is_some()) || new.contains([' ', '"', '<', '>']) {
            bail!("{new} is neither a web address nor a path below the uploads folder");
        }
        Ok(Target::Url(new.clone()))
    }
}

impl Choices {
    pub fn new(map: &Map, places: &Places, media: &[Media]) -> Result<Self> {
        let mut all = Self::default();
        for choice in &map.choices {
            all.add(choice, map, places, media)
                .with_context(|| choice.source.clone())?;
        }
        Ok(all)
    }

    fn add(&mut self, choice: &Choice, map: &Map, places: &Places, media: &[Media]) -> Result<()> {
        let old = &choice.old;
        let linked =
            named(old, places, 0).filter(|named| !named.is_foreign || choice.row.is_some());
        let linked = linked
            .with_context(|| format!("{old} is not an upload link of this site"))?
            .upload;
        let target = map.target(choice, &linked, places, media)?;
        let Some((table, key)) = choice.row.clone() else {
            if self
                .listed
                .insert(linked, target.clone())
                .is_some_and(|earlier| earlier != target)
            {
                bail!("{old} already has another target");
            }
            return Ok(());
        };
        let agreed = self
            .by_link
            .entry(linked.clone())
            .or_insert(Some(target.clone()));
        agreed.take_if(|earlier| *earlier != target);
        self.by_row.insert((table, key, linked), target);
        Ok(())
    }

    pub fn has_rows(&self) -> bool {
        !self.by_row.is_empty()
    }

    /// A report's choice was made for a broken link, and does not hold where it `works`.
    pub fn get(&self, cell: &Cell, site: usize, path: &[u8], works: bool) -> Option<&Target> {
        if self.listed.is_empty() && (works || self.by_row.is_empty()) {
            return None;
        }
        let place = (
            cell.table.to_owned(),
            cell.key.to_owned(),
            Upload {
                site,
                path: path.to_vec(),
            },
        );
        let upload = &place.2;
        self.listed
            .get(upload)
            .or_else(|| self.by_row.get(&place))
            .or_else(|| self.by_link.get(upload)?.as_ref())
    }
}
