//! The targets that a person chose for doubtful links.

use std::borrow::Cow;
use std::collections::HashMap;

use anyhow::{Context, Result, bail};
use percent_encoding::percent_decode_str;

use super::places::Places;
use crate::rules::Origin;
use crate::site::{Address, Media};

/// One row of a map.
#[derive(Clone, Debug)]
pub struct Choice {
    /// The file and the line, for errors.
    pub source: String,
    pub old: String,
    pub new: String,
    /// The table and the key, if the row comes from a report.
    pub row: Option<(String, String)>,
    /// Whether it also holds for the same link in rows that have no choice of their own.
    pub is_general: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// Below the uploads folder of the link's site.
    Path(Vec<u8>),
    Url(String),
}

/// A site, and a path below its uploads folder.
type File = (usize, Vec<u8>);

#[derive(Default)]
pub struct Choices {
    by_row: HashMap<(String, String, File), Target>,
    /// `None` where a report's rows disagree.
    general: HashMap<File, Option<Target>>,
}

/// The upload that a link, or a path below the main site's uploads folder, names.
fn file(text: &str, places: &Places, site: usize) -> Option<File> {
    let text = text.replace("\\/", "/");
    let decoded = |path: &str| Cow::from(percent_decode_str(path)).into_owned();
    let text = &text[..text
        .find(['?', '#'])
        .filter(|&at| text[..at].rsplit('/').next().is_some_and(|name| name.contains('.')))
        .unwrap_or(text.len())];
    let (host, path) = match text.split_once("//").filter(|(scheme, _)| !scheme.contains('/')) {
        Some((_, rest)) => rest.find('/').map(|slash| (Some(&rest[..slash]), &rest[slash..]))?,
        None if text.starts_with('/') => (None, text),
        None => return Some((site, decoded(text))),
    };
    let place = places.find(host, path.as_bytes(), site).filter(|place| !place.is_foreign)?;
    Some((place.site, decoded(&path[place.length..])))
}

impl Choices {
    pub fn new(choices: &[Choice], places: &Places, media: &[Media]) -> Result<Self> {
        let mut all = Self::default();
        for Choice { source, old, new, row, is_general } in choices {
            let linked = file(old, places, 0)
                .with_context(|| format!("{source}: {old} is not an upload link of this site"))?;
            let chosen = file(new, places, linked.0);
            if let Some((site, path)) = &chosen
                && media[*site].disk.as_ref().is_some_and(|disk| !disk.contains(path))
            {
                bail!("{source}: {new} is not a file in the uploads folder");
            }
            let is_url = |text: &str| {
                text.starts_with('/')
                    || text.split(['?', '#']).next().and_then(Address::parse_url).is_some()
            };
            let target = match chosen {
                Some((site, path))
                    if site == linked.0
                        && !path.split(|&byte| byte == b'/').any(|segment| segment == b"..") =>
                {
                    Target::Path(path)
                }
                _ if is_url(new) && !new.contains([' ', '"', '<', '>']) => Target::Url(new.clone()),
                _ => bail!(
                    "{source}: {new} is neither a web address nor a path below the uploads folder"
                ),
            };
            if *is_general {
                let agreed = all.general.entry(linked.clone()).or_insert(Some(target.clone()));
                if agreed.take_if(|earlier| *earlier != target).is_some() && row.is_none() {
                    bail!("{source}: {old} already has another target");
                }
            }
            all.by_row.extend(row.clone().map(|(table, key)| ((table, key, linked), target)));
        }
        Ok(all)
    }

    pub fn has_rows(&self) -> bool {
        !self.by_row.is_empty()
    }

    pub fn get(&self, origin: &Origin, site: usize, path: &[u8]) -> Option<&Target> {
        if self.by_row.is_empty() && self.general.is_empty() {
            return None;
        }
        let key = (origin.table.to_owned(), origin.key.to_owned(), (site, path.to_vec()));
        self.by_row.get(&key).or_else(|| self.general.get(&key.2)?.as_ref())
    }
}
