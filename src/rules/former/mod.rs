//! Gathers the evidence that another address was once this site's. It changes and reports nothing.

mod evidence;
mod hosts;

use bstr::ByteSlice;
use memchr::memmem::Finder;
use percent_encoding::percent_decode_str;

pub use self::evidence::{ENOUGH, FormerAddress, Survey};
use self::evidence::{Link, Target};
use super::urls::{Url, is_wordpress_own};
use super::{Cell, Memory, Proposals, Rule};
use crate::site::guids::HostGuids;
use crate::site::post_index::{PostIndex, plain};
use crate::site::{Media, Network, Site, before_content_folder, is_dated, logs, path_below};
use crate::value::{Needles, Text};

pub const NAME: &str = "former-addresses";
const USUAL_UPLOADS: &str = "/wp-content/uploads/";

pub struct FormerAddresses<'a> {
    network: &'a Network,
    /// By site, as are the next two.
    media: &'a [Media],
    indexes: &'a [PostIndex],
    layouts: Vec<Layout>,
    survey: &'a Survey,
}

/// What lies between a site's home and its files, and probably did at a former address too.
struct Layout {
    /// The site's own path to its uploads, and then the usual one.
    uploads: Vec<Finder<'static>>,
    /// WordPress's own folder, if it has one.
    core_folder: String,
}

impl Layout {
    fn of(site: &Site) -> Self {
        let own = site.home.as_ref().zip(site.uploads.address.as_ref());
        let own = own
            .and_then(|(home, uploads)| home.path_to(uploads))
            .filter(|path| !path.is_empty());
        let mut paths = Vec::from_iter(
            own.map(|path| format!("{path}/"))
                .into_iter()
                .chain([USUAL_UPLOADS.into()]),
        );
        paths.dedup();
        Self {
            core_folder: own
                .and_then(|path| path.split_once("/wp-content"))
                .unwrap_or_default()
                .0
                .to_owned(),
            uploads: paths
                .iter()
                .map(|path| Finder::new(path).into_owned())
                .collect(),
        }
    }

    /// The site's folder, and the file's path below the uploads.
    fn split<'u>(&self, path: &'u str) -> Option<(&'u str, &'u str)> {
        self.uploads.iter().find_map(|uploads| {
            let at = uploads.find(path.as_bytes())?;
            Some((&path[..at], &path[at + uploads.needle().len()..]))
        })
    }

    fn without_core_folder<'f>(&self, folder: &'f str) -> &'f str {
        folder.strip_suffix(&self.core_folder).unwrap_or(folder)
    }

    /// The site's folders that the guids on a host show, each with their number.
    fn folders<'g>(&self, guids: &'g HostGuids) -> impl Iterator<Item = (&'g str, u64)> {
        guids
            .by_folder
            .iter()
            .map(|(folder, &count)| (self.without_core_folder(folder), count))
    }
}

impl<'a> FormerAddresses<'a> {
    pub fn new(
        network: &'a Network,
        media: &'a [Media],
        indexes: &'a [PostIndex],
        survey: &'a Survey,
    ) -> Self {
        let layouts = network.sites.iter().map(Layout::of).collect();
        Self {
            network,
            media,
            indexes,
            layouts,
            survey,
        }
    }

    fn note(&self, url: &Url, text: &Text, cell: &Cell) {
        let (index, layout) = (&self.indexes[cell.site], &self.layouts[cell.site]);
        let host = url.host.to_ascii_lowercase();
        let guids = index.guids.on(&host);
        let guid_folders = || guids.into_iter().flat_map(|guids| layout.folders(guids));
        let upload = layout.split(url.path);
        let before_content =
            before_content_folder(url.path).map(|folder| layout.without_core_folder(folder));
        let (folder, target) = match (upload, before_content) {
            _ if holds_other_address(url.path) => (None, Target::LackingPage),
            (Some((folder, file)), _) => (Some(folder), self.file(file, cell.site)),
            (None, Some(folder)) => (Some(folder), Target::Other),
            (None, None) => {
                let holding = guid_folders()
                    .map(|(folder, _)| folder)
                    .filter(|folder| path_below(url.path, folder).is_some());
                (holding.max(), page(url.path, index, guids, cell.post_id))
            }
        };
        let in_folder = guid_folders()
            .filter(|(known, _)| Some(*known) == folder)
            .map(|(_, count)| count);
        let guid_count = in_folder.sum::<u64>() + guids.map_or(0, |guids| guids.in_unknown_folder);
        let link = Link {
            target,
            is_published: cell.post_id == 0 || index.is_seen_by_readers(cell.post_id),
            is_embedded: upload.is_some() || before_content.is_some() || url.is_embedded(text),
            is_cdn_setting: is_cdn_setting(url, text, cell),
        };
        self.survey
            .add((host, folder.map(str::to_owned)), guid_count, link);
    }

    fn file<'u>(&self, path: &'u str, site: usize) -> Target<'u> {
        let path = percent_decode_str(path).decode_utf8_lossy();
        let media = &self.media[site];
        if media.evidence().contains(path.as_bytes()) {
            Target::File(path)
        } else if media.disk.is_none() && !is_dated(path.as_bytes()) {
            // Plugins keep their files out of the library.
            Target::Other
        } else {
            Target::LackingFile
        }
    }
}

/// As the path of an image proxy or a web archive does.
fn holds_other_address(path: &str) -> bool {
    let folders = path.rsplit_once('/').unwrap_or_default().0;
    let is_host = |segment: &str| {
        let ending = segment.rsplit_once('.').unwrap_or_default().1;
        ending.starts_with(char::is_alphabetic) && ending != "php"
    };
    folders
        .split('/')
        .any(|segment| segment.ends_with(':') || is_host(segment))
}

/// `holder` is the post that has the link.
fn page(path: &str, index: &PostIndex, guids: Option<&HostGuids>, holder: u64) -> Target<'static> {
    let slug = path.rsplit('/').find(|segment| !segment.is_empty());
    let Some(slug) = slug.filter(|_| !is_wordpress_own(path)) else {
        return Target::Other;
    };
    let named = index.named(&plain(slug.trim_end_matches(".html")));
    let Some(post) = named.iter().find(|post| post.status == "publish") else {
        return Target::LackingPage;
    };
    // Many sites have an `about` or a `contact-us`, and a republished story links to its source.
    let is_telling = slug.matches('-').count() >= 2 && post.id != index.original_of(holder);
    if is_telling || guids.is_some() {
        Target::Post(post.id)
    } else {
        Target::Other
    }
}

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
        Needles::signs(["//", r"/\", "%2F", "%2f", "#47;", "#x2F;", "#x2f;"])
            .or(Needles::in_base64(["http"]))
    }

    fn only_counts(&self) -> bool {
        true
    }

    fn scan(&self, text: &Text, cell: &Cell, _: &mut Memory, _: &mut Proposals) {
        if cell.is_log || logs::is_cache(cell.name) {
            return;
        }
        for url in Url::all(text).filter(|url| !self.network.is_served_from(url.host)) {
            self.note(&url, text, cell);
        }
    }
}
