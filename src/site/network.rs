//! The sites of an installation. A single site is a network of one.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use bstr::ByteSlice;

use super::config::Config;
use super::permalink::Permalinks;
use super::uploads::Uploads;
use super::{Address, Install, id, queries, text};
use crate::store::{Query, Source};
use crate::value::serialized;

/// What the command line says in place of what would be detected.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    pub home: Option<Address>,
    pub uploads: Option<PathBuf>,
}

pub struct Site {
    pub id: u64,
    pub prefix: String,
    /// `None` if no stored address is a URL.
    pub home: Option<Address>,
    pub uploads: Uploads,
    pub(super) permalinks: Permalinks,
    options: Options,
}

/// Options by name. One that is missing reads as empty.
#[derive(Default)]
pub(super) struct Options(HashMap<String, Vec<u8>>);

impl Options {
    fn read(source: &Source, prefix: &str, query: &Query) -> Result<Self> {
        let mut options = HashMap::new();
        source.read(prefix, query, None, &mut |row| {
            _ = options.insert(text(row[1]), row[2].to_vec())
        })?;
        Ok(Self(options))
    }

    pub fn bytes(&self, name: &str) -> &[u8] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn text(&self, name: &str) -> &str {
        self.bytes(name).to_str().unwrap_or_default().trim()
    }
}

impl Site {
    pub fn option(&self, name: &str) -> &str {
        self.options.text(name)
    }
}

pub struct Network {
    pub install: Install,
    /// In the order of their ids. The first is the main site.
    pub sites: Vec<Site>,
    /// The logins of a network's administrators.
    pub(super) administrators: Vec<Vec<u8>>,
    /// wp-config.php denies everyone unfiltered HTML.
    pub(super) filters_everyone: bool,
}

impl Network {
    pub fn load(
        source: &Source,
        install: Install,
        config: Option<&Config>,
        overrides: &Overrides,
    ) -> Result<Self> {
        let mut blogs = vec![(1, None)];
        if install.is_network {
            source.read(&install.prefix, &queries::BLOGS, None, &mut |row| {
                blogs.push((
                    id(row[0]),
                    Address::parse(&format!("https://{}{}", text(row[1]), text(row[2]))),
                ));
            })?;
            blogs.sort_by_key(|(id, address)| (*id, address.is_none()));
            blogs.dedup_by_key(|(id, _)| *id);
        }
        let shared = Options::read(source, &install.prefix, &queries::NETWORK_OPTIONS)?;
        let mut sites = Vec::new();
        for (id, listed) in blogs.into_iter().filter(|(id, _)| *id > 0) {
            let prefix =
                if id == 1 { install.prefix.clone() } else { format!("{}{id}_", install.prefix) };
            let options = Options::read(source, &prefix, &queries::OPTIONS)?;
            let address = |constant: &str, option: &str| {
                let defined =
                    config.filter(|_| !install.is_network).and_then(|config| config.text(constant));
                defined
                    .and_then(Address::parse_url)
                    .or_else(|| Address::parse_url(options.text(option)))
            };
            let (stored_home, stored_core) =
                (address("WP_HOME", "home"), address("WP_SITEURL", "siteurl"));
            let stored_home = stored_home.or(stored_core.clone()).or(listed);
            let home = overrides.home.clone().filter(|_| id == 1).or(stored_home.clone());
            // WordPress's own files may lie in a folder below the home page, or on another host.
            let core = match (stored_core, &stored_home, &home) {
                (Some(core), Some(stored), Some(home)) if stored != home => {
                    let below = core.path.strip_prefix(&stored.path).unwrap_or_default();
                    Some(Address { path: format!("{}{below}", home.path), ..home.clone() })
                }
                (core, ..) => core.or(home.clone()),
            };
            let main = sites.first().map(|main: &Site| &main.uploads);
            let uses_files = id > 1 && !matches!(shared.text("ms_files_rewriting"), "" | "0");
            let uploads = Uploads::locate(
                id,
                core.as_ref(),
                &options,
                config,
                overrides.uploads.as_deref(),
                main,
                uses_files,
            );
            let permalinks = Permalinks::new(&options, &shared);
            sites.push(Site { id, prefix, home, uploads, permalinks, options });
        }
        let mut administrators = Vec::new();
        serialized::leaves(shared.bytes("site_admins"), |_, login| {
            administrators.push(login.to_vec())
        });
        let filters_everyone =
            config.is_some_and(|config| config.is_on("DISALLOW_UNFILTERED_HTML"));
        Ok(Self { install, sites, administrators, filters_everyone })
    }

    pub fn has_host(&self, host: &str) -> bool {
        self.sites.iter().filter_map(|site| site.home.as_ref()).any(|home| home.has_host(host))
    }

    /// The position in `sites` of the site that owns a table. Any other table is the main site's.
    pub fn owner(&self, table: &str) -> usize {
        let id = self.install.split(table).map_or(1, |(id, _)| id);
        self.sites.binary_search_by_key(&id, |site| site.id).unwrap_or(0)
    }

    /// The site that serves `url`, as for WP-CLI's `--url`.
    pub fn site_at(&self, url: &str) -> Result<&Site> {
        if !self.install.is_network {
            return Ok(&self.sites[0]);
        }
        let wanted =
            Address::parse(url).with_context(|| format!("--url {url} is not an address"))?;
        let homes = self.sites.iter().filter_map(|site| Some((site, site.home.as_ref()?)));
        let mut matching = homes
            .clone()
            .filter(|(_, home)| home.has_host(&wanted.host) && home.path == wanted.path);
        let exact = matching.clone().find(|(_, home)| home.host == wanted.host);
        let Some((site, _)) = exact.or_else(|| matching.next()) else {
            let known: Vec<_> = homes.take(5).map(|(_, home)| home.to_string()).collect();
            bail!("no site of the network is at {url}; its sites include {}", known.join(", "));
        };
        Ok(site)
    }
}
