//! What is known about each address that the site links to, and whether that proves it a former one.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use foldhash::HashMap;

use super::hosts;
use crate::pipeline::lock;

/// So many different files or posts are remembered for each address.
pub const ENOUGH: usize = 20;

/// What a link to another host would lead to on this site.
pub(super) enum Target<'a> {
    File(Cow<'a, str>),
    Post(u64),
    LackingFile,
    LackingPage,
    /// It is evidence of nothing.
    Other,
}

pub(super) struct Link<'a> {
    pub target: Target<'a>,
    pub is_published: bool,
    pub is_embedded: bool,
    /// A plugin's setting names the bare host, as for a CDN.
    pub is_cdn_setting: bool,
}

#[derive(Clone, Default)]
pub struct Evidence {
    pub links: u64,
    pub published_links: u64,
    pub guids: u64,
    pub files_here: BTreeSet<String>,
    pub posts_here: BTreeSet<u64>,
    /// The next four count links.
    to_files_here: u64,
    to_posts_here: u64,
    pub to_lacking_files: u64,
    to_lacking_pages: u64,
    is_embedded: bool,
    is_cdn_setting: bool,
}

/// A host, and the folder that the site had there. That is `None` for the links that do not show it.
type Place = (String, Option<String>);

#[derive(Default)]
pub struct Survey(Mutex<HashMap<Place, Evidence>>);

pub struct FormerAddress {
    pub host: String,
    pub folder: String,
    pub evidence: Evidence,
}

impl Survey {
    pub(super) fn add(&self, place: Place, guids: u64, link: Link) {
        let mut places = lock(&self.0);
        let evidence = places.entry(place).or_default();
        evidence.guids = evidence.guids.max(guids);
        evidence.add(link);
    }

    /// Of two on one host, the deeper comes first, since a move of the other would take it along.
    pub fn former_addresses(&self) -> Vec<FormerAddress> {
        let mut by_host: BTreeMap<String, BTreeMap<Option<String>, Evidence>> = BTreeMap::new();
        for ((host, folder), evidence) in lock(&self.0).iter() {
            by_host
                .entry(host.clone())
                .or_default()
                .insert(folder.clone(), evidence.clone());
        }
        let mut former = Vec::new();
        for (host, mut folders) in by_host {
            if let Some(unplaced) = folders.remove(&None) {
                let likeliest = folders
                    .iter()
                    .filter(|(_, evidence)| evidence.support() > 0)
                    .max_by_key(|(_, evidence)| evidence.support())
                    .map_or(Some(String::new()), |(folder, _)| folder.clone());
                folders.entry(likeliest).or_default().merge(unplaced);
            }
            let addresses = folders
                .into_iter()
                .rev()
                .map(|(folder, evidence)| FormerAddress {
                    host: host.clone(),
                    folder: folder.unwrap_or_default(),
                    evidence,
                });
            former.extend(addresses.filter(FormerAddress::is_proven));
        }
        former
    }
}

impl Evidence {
    fn add(&mut self, link: Link) {
        self.links += 1;
        self.published_links += u64::from(link.is_published);
        self.is_embedded |= link.is_embedded;
        self.is_cdn_setting |= link.is_cdn_setting;
        match link.target {
            Target::File(path) => {
                self.to_files_here += 1;
                self.files_here
                    .extend((self.files_here.len() < ENOUGH).then(|| path.into_owned()));
            }
            Target::Post(id) => {
                self.to_posts_here += 1;
                self.posts_here
                    .extend((self.posts_here.len() < ENOUGH).then_some(id));
            }
            Target::LackingFile => self.to_lacking_files += 1,
            Target::LackingPage => self.to_lacking_pages += 1,
            Target::Other => {}
        }
    }

    fn merge(&mut self, other: Self) {
        self.links += other.links;
        self.published_links += other.published_links;
        self.guids = self.guids.max(other.guids);
        self.files_here.extend(other.files_here);
        self.posts_here.extend(other.posts_here);
        self.to_files_here += other.to_files_here;
        self.to_posts_here += other.to_posts_here;
        self.to_lacking_files += other.to_lacking_files;
        self.to_lacking_pages += other.to_lacking_pages;
        self.is_embedded |= other.is_embedded;
        self.is_cdn_setting |= other.is_cdn_setting;
    }

    /// How many links name a file or a post that this site has.
    pub fn links_that_fit(&self) -> u64 {
        self.to_files_here + self.to_posts_here
    }

    fn support(&self) -> u64 {
        self.guids + self.links_that_fit()
    }

    fn mostly_fits(&self) -> bool {
        self.links_that_fit() >= self.to_lacking_files + self.to_lacking_pages
    }
}

impl FormerAddress {
    pub fn is_private(&self) -> bool {
        hosts::is_private(&self.host)
    }

    pub fn is_for_development(&self) -> bool {
        self.is_private() || hosts::is_provisional(&self.host)
    }

    /// A move would turn links that may still work there into broken ones here.
    pub fn is_unsafe_to_move(&self) -> bool {
        let evidence = &self.evidence;
        let is_surely_ours = self.is_private() || (self.is_for_development() && evidence.guids > 0);
        !is_surely_ours
            && (!evidence.mostly_fits() || evidence.to_lacking_files > evidence.to_files_here)
    }

    fn is_proven(&self) -> bool {
        let Self { host, evidence, .. } = self;
        let has_guids = evidence.guids > 0;
        let has_fit = evidence.links_that_fit() > 0;
        if self.is_private() {
            return has_fit || has_guids || evidence.is_embedded;
        }
        let is_suspect =
            has_guids || hosts::is_provisional(host) || hosts::is_named_like_a_stage(host);
        let is_cdn = evidence.is_cdn_setting || hosts::is_named_like_a_cdn(host);
        let by_guids =
            has_guids && (!evidence.posts_here.is_empty() || hosts::is_provisional(host));
        let by_posts = evidence.posts_here.len() >= 3;
        let by_files = !is_cdn && (evidence.files_here.len() >= 2 || (has_fit && is_suspect));
        by_guids || (evidence.mostly_fits() && (by_posts || by_files))
    }
}
