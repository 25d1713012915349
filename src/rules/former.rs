//! Gathers the evidence that another address was once this site's. It changes and reports nothing.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::{LazyLock, Mutex};

use bstr::ByteSlice;
use foldhash::HashMap;
use memchr::memmem::Finder;

use percent_encoding::percent_decode_str;

use super::urls::{Url, is_wordpress_own};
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

/// What a link to another host would lead to on this site.
enum Target<'a> {
    File {
        folder: &'a str,
        path: Cow<'a, str>,
    },
    Post {
        id: u64,
        slug: &'a str,
    },
    /// An upload or a page that this site lacks.
    Lacking,
    Other,
}

/// By host.
#[derive(Default)]
pub struct Survey(Mutex<HashMap<String, Evidence>>);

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
        let mut former =
            Vec::from_iter(former.map(|(host, evidence)| (host.clone(), evidence.clone())));
        former.sort_by(|(one, _), (other, _)| one.cmp(other));
        former
    }
}

impl Evidence {
    /// A move would turn links that may still work there into broken ones here.
    pub fn is_unsafe_to_move(&self, host: &str) -> bool {
        self.misses > self.hits && !is_development_host(host)
    }

    fn weigh(&mut self, target: Target) {
        match target {
            Target::File { folder, path } => {
                self.hits += 1;
                folder.clone_into(&mut self.folder);
                self.files_here
                    .extend((self.files_here.len() < ENOUGH).then(|| path.into_owned()));
            }
            // Many sites have an `about` or a `contact-us`.
            Target::Post { id, slug } if slug.matches('-').count() >= 2 || self.guids > 0 => {
                self.hits += 1;
                self.posts_here
                    .extend((self.posts_here.len() < ENOUGH).then_some(id));
            }
            Target::Lacking => self.misses += 1,
            Target::Post { .. } | Target::Other => {}
        }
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

    fn target<'u>(&self, url: &Url<'u>, site: usize) -> Target<'u> {
        static UPLOADS: LazyLock<Finder> = LazyLock::new(|| Finder::new("/wp-content/uploads/"));
        if let Some(at) = UPLOADS.find(url.path.as_bytes()) {
            let folder = &url.path[..at];
            let path =
                percent_decode_str(&url.path[at + UPLOADS.needle().len()..]).decode_utf8_lossy();
            // A dot shows an image proxy.
            let is_here =
                !folder.contains('.') && self.media[site].evidence().contains(path.as_bytes());
            return if is_here {
                Target::File { folder, path }
            } else {
                Target::Lacking
            };
        }
        let Some(slug) = url.path.rsplit('/').find(|segment| !segment.is_empty()) else {
            return Target::Other;
        };
        match self.indexes[site].named(&plain(slug)).first() {
            Some(post) => Target::Post { id: post.id, slug },
            None if is_wordpress_own(url.path) => Target::Other,
            None => Target::Lacking,
        }
    }
}

/// Whether a plugin's setting gives the bare host as that of a CDN.
fn is_cdn_setting(url: &Url, text: &Text, cell: &Cell) -> bool {
    const KEY_REACH: usize = 60;
    let names_cdn = |name: &[u8]| name.to_ascii_lowercase().contains_str("cdn");
    let mut keys = text
        .ancestry()
        .map(|(_, parent, at)| &parent.bytes[at.saturating_sub(KEY_REACH)..at]);
    cell.role == "options" && url.path.len() <= 1 && (names_cdn(cell.name) || keys.any(names_cdn))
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
        if cell.is_log || logs::is_cache(cell.name) {
            return;
        }
        for url in Url::all(text).filter(|url| !self.network.is_served_from(url.host)) {
            let post = self.indexes[cell.site].post(cell.post_id);
            let is_published = post.map_or(cell.post_id == 0, |post| post.status == "publish");
            let is_embedded =
                url.path.split('/').any(|folder| folder == "wp-content") || url.is_embedded(text);
            let is_configured = is_cdn_setting(&url, text, cell);
            let target = self.target(&url, cell.site);
            let host = url.host.to_ascii_lowercase();

            let mut hosts = lock(&self.survey.0);
            let evidence = hosts
                .entry(host)
                .or_insert_with_key(|host| self.new_evidence(host, cell.site));
            evidence.links += 1;
            evidence.published_links += u64::from(is_published);
            evidence.is_embedded |= is_embedded;
            evidence.is_configured |= is_configured;
            evidence.weigh(target);
        }
    }
}
