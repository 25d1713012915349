//! Which tables belong to a WordPress installation, and to which of its sites.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Result, bail};

use crate::mistake::Mistake;
use crate::store::Table;

/// The tables that all sites of a network share.
const SHARED: &[&str] = &[
    "users",
    "usermeta",
    "blogs",
    "blogmeta",
    "blog_versions",
    "site",
    "sitemeta",
    "signups",
    "registration_log",
];

#[derive(Clone, Debug, Default)]
pub struct Install {
    pub prefix: String,
    pub is_network: bool,
    /// Other installations whose prefix starts with ours.
    neighbours: Vec<String>,
}

impl Install {
    /// The prefixes of the installations among these tables, by the strongest sign that any has.
    pub fn prefixes(tables: &[Arc<Table>]) -> Vec<String> {
        let names: BTreeSet<&str> = tables.iter().map(|table| table.name.as_str()).collect();
        let with = |suffixes: &[&str]| -> BTreeSet<&str> {
            let prefixes = names
                .iter()
                .filter_map(|name| name.strip_suffix(suffixes[0]));
            prefixes
                .filter(|prefix| {
                    suffixes
                        .iter()
                        .all(|suffix| names.contains(format!("{prefix}{suffix}").as_str()))
                })
                .collect()
        };
        let any = |suffixes: &[&str]| {
            suffixes
                .iter()
                .flat_map(|suffix| with(&[suffix]))
                .filter(|prefix| !prefix.is_empty())
                .collect()
        };
        let signs = [
            with(&["options", "posts", "postmeta"]),
            with(&["options", "posts"]),
            any(&["postmeta", "commentmeta"]),
            any(&["posts"]),
            any(&["options"]),
        ];
        let mut found = signs
            .into_iter()
            .find(|found| !found.is_empty())
            .unwrap_or_default();
        // Any installation with options and posts counts as a rival, unless it may be a plugin's.
        let rivals: Vec<_> = with(&["options", "posts"])
            .into_iter()
            .filter(|rival| !found.iter().any(|known| rival.starts_with(known)))
            .collect();
        found.extend(rivals);
        // A network whose first site was deleted has no posts under its own prefix.
        found.extend(with(&["blogs", "site", "sitemeta"]));
        let is_network = |prefix: &str| names.contains(format!("{prefix}blogs").as_str());
        let is_subsite = |prefix: &str| {
            found.iter().any(|main| {
                is_network(main)
                    && split_site(&prefix[main.len().min(prefix.len())..]).is_some()
                    && prefix.starts_with(main)
            })
        };
        found
            .iter()
            .filter(|prefix| !is_subsite(prefix))
            .map(|&prefix| prefix.to_owned())
            .collect()
    }

    /// Whether the first tables of a stream already show the main site's prefix.
    pub fn is_evident(tables: &[Arc<Table>]) -> bool {
        Self::prefixes(tables)
            .iter()
            .any(|prefix| without_site_number(prefix) == prefix)
    }

    pub fn find(tables: &[Arc<Table>], given: Option<&str>, is_whole: bool) -> Result<Self> {
        let mut prefixes = Self::prefixes(tables);
        if !is_whole {
            prefixes = prefixes
                .iter()
                .map(|prefix| without_site_number(prefix).to_owned())
                .collect();
            prefixes.dedup();
        }
        if let Some(given) = given.filter(|given| !prefixes.iter().any(|prefix| prefix == given))
            && prefixes.contains(&format!("{given}_"))
        {
            let cause = format!("the tables' prefix is {given}_, and not {given}");
            return Err(Mistake::new(cause)
                .meaning(given, format!("{given}_"))
                .into());
        }
        let prefix = match (given, &prefixes[..]) {
            (Some(given), _)
                if !is_whole || tables.iter().any(|table| table.name.starts_with(given)) =>
            {
                given
            }
            (Some(given), []) => {
                bail!("no WordPress tables were found, and none has the prefix {given}")
            }
            (Some(given), found) => bail!(
                "no table has the prefix {given}; --table-prefix may be one of: {}",
                found.join(", ")
            ),
            (None, [only]) => only,
            (None, []) if !is_whole => "",
            (None, []) => bail!(
                "no WordPress tables were found among {} tables; check the source, or give --table-prefix",
                tables.len()
            ),
            (None, several) => bail!(
                "there are several table prefixes ({}); choose one with --table-prefix",
                several.join(", ")
            ),
        };
        Ok(Self {
            is_network: tables
                .iter()
                .any(|table| table.name.strip_prefix(prefix) == Some("blogs")),
            neighbours: prefixes
                .iter()
                .filter(|other| other.starts_with(prefix) && *other != prefix)
                .cloned()
                .collect(),
            prefix: prefix.to_owned(),
        })
    }

    /// The site that owns a table, and the table's name without the site's prefix.
    pub fn split<'a>(&self, table: &'a str) -> Option<(u64, &'a str)> {
        let rest = table.strip_prefix(&self.prefix)?;
        let is_neighbours = self.neighbours.iter().any(|other| table.starts_with(other));
        (!is_neighbours).then(|| {
            split_site(rest)
                .filter(|_| self.is_network)
                .unwrap_or((1, rest))
        })
    }

    pub fn is_shared(&self, table: &str) -> bool {
        table
            .strip_prefix(&self.prefix)
            .is_some_and(|name| SHARED.contains(&name))
    }
}

fn split_site(name: &str) -> Option<(u64, &str)> {
    let (number, rest) = name.split_once('_')?;
    Some((number.parse().ok()?, rest))
}

fn without_site_number(prefix: &str) -> &str {
    let stem = prefix
        .strip_suffix('_')
        .map(|stem| stem.trim_end_matches(|c: char| c.is_ascii_digit()));
    stem.filter(|stem| stem.ends_with('_')).unwrap_or(prefix)
}
