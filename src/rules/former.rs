//! Gathers the evidence that another address was once this site's. It changes and reports nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use percent_encoding::percent_decode_str;

use super::urls::Url;
use super::{Cell, Memory, Proposals, Rule};
use crate::pipeline::lock;
use crate::site::post_index::{PostIndex, plain};
use crate::site::{Media, Network, logs};
use crate::value::{Needles, Text};

pub const NAME: &str = "former-addresses";
/// So many different files or posts are remembered for each host.
const ENOUGH: usize = 20;
const DEVELOPMENT_ENDS: [&str; 9] = [
    ".local",
    ".test",
    ".localhost",
    ".loc",
    ".ddev.site",
    ".lndo.site",
    ".pantheonsite.io",
    ".wpengine.com",
    ".kinsta.cloud",
];
/// A label of a host that serves files for a site.
const CDN_WORDS: [&str; 12] = [
    "cdn",
    "static",
    "media",
    "assets",
    "img",
    "images",
    "files",
    "cloudfront",
    "amazonaws",
    "googleapis",
    "digitaloceanspaces",
    "wp",
];

#[derive(Clone, Default)]
pub struct Evidence {
    /// The folder that the site had there.
    pub folder: String,
    pub links: u64,
    pub published_links: u64,
    pub guids: u64,
    pub files_here: BTreeSet<String>,
    pub posts_here: BTreeSet<u64>,
    /// Links to an upload or a page that this site lacks, and to one that it has.
    misses: u64,
    pub hits: u64,
    is_embedded: bool,
    /// A plugin's setting names the bare host, as for a CDN.
    is_configured: bool,
}

/// By host.
#[derive(Default)]
pub struct Survey(Mutex<BTreeMap<String, Evidence>>);

pub fn is_development_host(host: &str) -> bool {
    let name = host.split(':').next().unwrap_or(host);
    let is_private = name
        .parse::<std::net::Ipv4Addr>()
        .is_ok_and(|address| address.is_loopback() || address.is_private());
    name == "localhost" || is_private || DEVELOPMENT_ENDS.iter().any(|end| name.ends_with(end))
}

impl Survey {
    pub fn former_addresses(&self) -> Vec<(String, Evidence)> {
        let hosts = lock(&self.0);
        let former = hosts
            .iter()
            .filter(|(host, evidence)| evidence.proves(host));
        former
            .map(|(host, evidence)| (host.clone(), evidence.clone()))
            .collect()
    }
}

impl Evidence {
    /// A move would turn links that may still work there into broken ones here.
    pub fn is_unsafe_to_move(&self, host: &str) -> bool {
        self.misses > self.hits && !is_development_host(host)
    }

    fn proves(&self, host: &str) -> bool {
        let labels = || {
            host.split(['.', '-'])
                .map(|label| label.trim_end_matches(|sign: char| sign.is_ascii_digit()))
        };
        let is_cdn = self.is_configured
            || labels().any(|label| CDN_WORDS.contains(&label) || label.ends_with("cdn"));
        let is_stage = labels()
            .next()
            .is_some_and(|label| ["staging", "stage", "dev", "test"].contains(&label));
        let has_ours = self.hits > 0;
        let is_mostly_ours = self.hits >= self.misses;
        if is_development_host(host) {
            return has_ours || self.guids > 0 || self.is_embedded;
        }
        let by_posts = is_mostly_ours && self.posts_here.len() >= 3;
        let by_files = is_mostly_ours
            && (self.files_here.len() >= 2 || (has_ours && (is_stage || self.guids > 0)));
        let by_guids = self.guids > 0 && !self.posts_here.is_empty();
        by_posts || by_guids || (by_files && !is_cdn)
    }
}

pub struct FormerAddresses<'a> {
    pub network: &'a Network,
    pub media: &'a [Media],
    pub indexes: &'a [PostIndex],
    pub survey: &'a Survey,
}

impl FormerAddresses<'_> {
    fn new_evidence(&self, host: &str, site: usize) -> Evidence {
        let guids = self.indexes[site].guid_addresses.iter();
        let on_host: Vec<_> = guids
            .filter_map(|(address, count)| {
                Some((
                    *count,
                    address
                        .strip_prefix(host)
                        .filter(|rest| rest.is_empty() || rest.starts_with('/'))?,
                ))
            })
            .collect();
        let folder = on_host
            .iter()
            .max()
            .map(|(_, folder)| folder.to_string())
            .unwrap_or_default();
        Evidence {
            folder,
            guids: on_host.iter().map(|(count, _)| count).sum(),
            ..Evidence::default()
        }
    }

    fn weigh(&self, url: &Url, site: usize, evidence: &mut Evidence) {
        if let Some((folder, path)) = url.path.split_once("/wp-content/uploads/") {
            let path = percent_decode_str(path).decode_utf8_lossy();
            // A dot shows an image proxy.
            if folder.contains('.') || !self.media[site].evidence().contains(path.as_bytes()) {
                evidence.misses += 1;
                return;
            }
            evidence.hits += 1;
            evidence.folder = folder.to_owned();
            evidence
                .files_here
                .extend((evidence.files_here.len() < ENOUGH).then(|| path.into_owned()));
            return;
        }
        let Some(slug) = url.path.rsplit('/').find(|segment| !segment.is_empty()) else {
            return;
        };
        // Many sites have an `about` or a `contact-us`.
        let is_telling = slug.matches('-').count() >= 2 || evidence.guids > 0;
        match self.indexes[site].named(&plain(slug)).first() {
            Some(post) if is_telling => {
                evidence.hits += 1;
                evidence
                    .posts_here
                    .extend((evidence.posts_here.len() < ENOUGH).then_some(post.id));
            }
            Some(_) => {}
            None => evidence.misses += u64::from(!url.path.contains("/wp-")),
        }
    }
}

impl Rule for FormerAddresses<'_> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn needles(&self) -> Needles {
        Needles::texts(["http"]).or(Needles::signs(["//", r"/\"]))
    }

    fn only_counts(&self) -> bool {
        true
    }

    fn scan(&self, text: &Text, cell: &Cell, _: &mut Memory, _: &mut Proposals) {
        if logs::is_cache(cell.name) || logs::is_log_table(cell.role) {
            return;
        }
        for url in Url::all(text).filter(|url| !self.network.is_served_from(url.host)) {
            let host = url.host.to_ascii_lowercase();
            let mut hosts = lock(&self.survey.0);
            let evidence = hosts
                .entry(host)
                .or_insert_with_key(|host| self.new_evidence(host, cell.site));
            let post = self.indexes[cell.site].posts.get(&cell.post_id);
            evidence.links += 1;
            evidence.published_links +=
                u64::from(post.map_or(cell.post_id == 0, |post| post.status == "publish"));
            evidence.is_embedded |= url.is_embedded(text) || url.path.contains("/wp-content/");
            let names_cdn =
                |name: &[u8]| bstr::ByteSlice::contains_str(&name.to_ascii_lowercase()[..], "cdn");
            evidence.is_configured |= cell.role == "options"
                && url.path.len() <= 1
                && (names_cdn(cell.name)
                    || text.ancestry().any(|(_, parent, at)| {
                        names_cdn(&parent.bytes[at.saturating_sub(60)..at])
                    }));
            self.weigh(&url, cell.site, evidence);
        }
    }
}
