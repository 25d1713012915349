//! On an https site, upgrades http addresses that are known to work with https.

use bstr::ByteSlice;

use super::urls::Url;
use super::{Cell, Memory, Proposals, Rule};
use crate::finding::{Action, Finding};
use crate::site::{Network, Site};
use crate::value::{Edit, Needles, Proposal, Reach, Text};

pub const NAME: &str = "https";

/// Each serves all that it has over https too, as do its subdomains.
const SECURE_HOSTS: [&str; 18] = [
    "ajax.googleapis.com",
    "bp.blogspot.com",
    "cdnjs.cloudflare.com",
    "files.wordpress.com",
    "fonts.googleapis.com",
    "fonts.gstatic.com",
    "google.com",
    "gravatar.com",
    "i.imgur.com",
    "platform.twitter.com",
    "player.vimeo.com",
    "staticflickr.com",
    "upload.wikimedia.org",
    "w.soundcloud.com",
    "wp.com",
    "youtube-nocookie.com",
    "youtube.com",
    "ytimg.com",
];

pub struct Https<'a>(pub &'a Network);

fn is_secure(site: &Site) -> bool {
    site.home
        .as_ref()
        .is_some_and(|home| home.scheme.as_deref() == Some("https"))
}

impl Rule for Https<'_> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn needles(&self) -> Needles {
        Needles::verbatim(["http:", "http%3", "http%25", "http&"])
            .or(Needles::signs(["tp:", "Tp:", "tP:", "TP:"]))
    }

    fn scan(&self, text: &Text, cell: &Cell, _: &mut Memory, out: &mut Proposals) {
        if !is_secure(&self.0.sites[cell.site]) {
            return;
        }
        for url in Url::all(text).filter(|url| url.scheme.eq_ignore_ascii_case("http:")) {
            if url.is_identifier(text) {
                out.extend(self.is_own(&url).then(|| url.left_as_identifier(NAME)));
                continue;
            }
            let old = &text.bytes[url.span.clone()];
            let is_embedded = || url.is_embedded(text) || mirrors_embedded(text, old);
            let reason = if self.is_own(&url) {
                "the site's own address"
            } else if !is_embedded() {
                continue;
            } else if SECURE_HOSTS.iter().any(|host| url.is_on(host)) {
                "its host serves https"
            } else {
                let finding = Finding::new(
                    NAME,
                    Action::Unverified,
                    "browsers block it on an https page, and its host is not known to serve https",
                );
                out.push(Proposal::remark(
                    url.span.start..url.span.start + 1,
                    Reach::Innermost,
                    Some(finding.showing(old, b"")),
                ));
                continue;
            };
            let finding = Finding::new(NAME, Action::Fixed, reason)
                .showing(old, &[b"https", &old[4..]].concat());
            let edit = Edit {
                span: url.span.start..url.span.start + 4,
                bytes: b"https".into(),
            };
            out.push(Proposal::edit(edit, Reach::Innermost, Some(finding)));
        }
    }

    fn closing_notes(&self) -> Vec<String> {
        let has_secure_site = self.0.sites.iter().any(is_secure);
        Vec::from_iter(
            (!has_secure_site)
                .then(|| "The site's address is not https, so no address was upgraded.".into()),
        )
    }
}

impl Https<'_> {
    /// A certificate need not cover the `www.` twin.
    fn is_own(&self, url: &Url) -> bool {
        let homes = self
            .0
            .sites
            .iter()
            .filter(|site| is_secure(site))
            .filter_map(|site| site.home.as_ref());
        homes
            .into_iter()
            .any(|home| home.host.eq_ignore_ascii_case(url.host))
    }
}

/// A block's setting must stay in step with the source in its markup.
fn mirrors_embedded(text: &Text, url: &[u8]) -> bool {
    let is_in =
        |parent: &Text, opener: &str| parent.bytes.contains_str([opener.as_bytes(), url].concat());
    text.bytes == url
        && text.parent.is_some_and(|(parent, at)| {
            parent.is_in_structure(at)
                && !parent.is_wrapper()
                && (is_in(parent, "src=\"") || is_in(parent, "url("))
        })
}
