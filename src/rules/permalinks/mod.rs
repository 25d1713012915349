//! Gives a link to one of the site's posts today's permalink.

mod fit;

use anyhow::Result;

use self::fit::{Fitter, Meaning};
use super::urls::{MENU_ITEM_URL, Url, is_wordpress_own};
use super::{Cell, Memory, Proposals, Rule};
use crate::finding::{Action, Finding};
use crate::site::post_index::{PostIndex, plain};
use crate::site::{Address, Network, Post, path_below};
use crate::store::Store;
use crate::value::{Edit, Needles, Proposal, Reach, Text, skip_while};

pub const NAME: &str = "permalinks";
pub const GONE: &str = "links to posts that are gone";
/// WordPress serves these below each post's address.
const ENDPOINTS: [&str; 3] = ["embed", "feed", "trackback"];

pub struct Permalinks<'a> {
    network: &'a Network,
    old_hosts: &'a [Address],
    /// By site.
    fitters: Vec<Fitter<'a>>,
}

impl<'a> Permalinks<'a> {
    pub fn new(
        store: &dyn Store,
        network: &'a Network,
        indexes: &'a [PostIndex],
        old_hosts: &'a [Address],
    ) -> Result<Self> {
        let fitters = network
            .sites
            .iter()
            .zip(indexes)
            .map(|(site, index)| Fitter::new(store, network, site, index));
        Ok(Self {
            network,
            old_hosts,
            fitters: fitters.collect::<Result<_>>()?,
        })
    }

    /// The site that a link is on, and its path below that site's folder.
    fn site_of<'u>(&self, url: &Url<'u>, row_site: usize) -> Option<(usize, &'u str)> {
        let below = |address: &Address, host: &str| {
            path_below(url.path, &address.path).filter(|_| address.has_host(host))
        };
        if let Some(rest) = self.old_hosts.iter().find_map(|old| below(old, url.host)) {
            return Some((row_site, rest));
        }
        let host = if url.host.is_empty() {
            &self.network.sites[row_site].home.as_ref()?.host
        } else {
            url.host
        };
        let sites = self.network.sites.iter().enumerate();
        sites
            .filter_map(|(at, site)| Some((at, below(site.home.as_ref()?, host)?)))
            .min_by_key(|(_, rest)| rest.len())
    }

    fn judge(&self, text: &Text, url: &Url, row_site: usize) -> Option<Proposal<Finding>> {
        let (site, path) = self
            .site_of(url, row_site)
            .filter(|(_, path)| !is_wordpress_own(path))?;
        if self.is_permalink(site, url) {
            return None;
        }
        let (query, fragment) = url
            .tail
            .split_at(url.tail.find('#').unwrap_or(url.tail.len()));
        let path = plain(path);
        let mut segments: Vec<&str> = path
            .split('/')
            .filter(|segment| !segment.is_empty())
            .collect();
        let endpoint = segments.pop_if(|last| is_endpoint(last));
        let named_id = ["?p=", "?page_id="]
            .iter()
            .find_map(|start| query.strip_prefix(start)?.parse().ok());
        let (meaning, kept) = match (named_id, &segments[..]) {
            (Some(id), [] | ["index.php"]) if endpoint.is_none() => {
                (self.fitters[site].by_id(id), fragment)
            }
            _ => (self.fitters[site].meaning(&segments), url.tail),
        };
        let old = &text.bytes[url.span.clone()];
        let remark = |finding: Finding| {
            Some(Proposal::remark(
                url.span.clone(),
                Reach::Link,
                Some(finding.showing(old, b"")),
            ))
        };
        let post = match meaning {
            Meaning::Post(post) => post,
            Meaning::Unknown => return None,
            _ if endpoint.is_some() || self.is_current(site, url, &segments) => return None,
            Meaning::Several => {
                return remark(Finding::new(
                    NAME,
                    Action::Ambiguous,
                    "several published posts fit the link",
                ));
            }
            Meaning::Gone => {
                return remark(
                    Finding::new(
                        NAME,
                        Action::Missing,
                        "no published post has or had this address",
                    )
                    .of_kind(GONE),
                );
            }
        };
        let is_own_host = url.host.is_empty() || self.network.has_host(url.host);
        let permalink = with_endpoint(&post.permalink, endpoint)?;
        let todays = path_and_query(&permalink);
        let linked = format!(
            "{}{}",
            url.path,
            if named_id.is_some() { query } else { "" }
        );
        // An address without a slug says that the type's route is not known here.
        let is_unknown_route =
            todays.contains('?') && !["post", "page"].contains(&post.kind.as_str());
        if (is_own_host && is_same(&linked, todays))
            || is_unknown_route
            || post.permalink.is_empty()
        {
            return None;
        }
        let kept = if todays.contains('?') {
            kept.replacen('?', "&", 1)
        } else {
            kept.to_owned()
        };
        let is_same_host = self.network.sites[site]
            .home
            .as_ref()
            .is_some_and(|home| post.permalink.starts_with(&home.origin()));
        let new = format!(
            "{}{kept}",
            if url.host.is_empty() && is_same_host {
                todays
            } else {
                &permalink
            }
        );
        let finding = Finding::new(
            NAME,
            Action::Fixed,
            format!("today's address of post {}", post.id),
        )
        .showing(old, new.as_bytes());
        Some(Proposal::edit(
            Edit {
                span: url.span.clone(),
                bytes: new.into_bytes(),
            },
            Reach::Link,
            Some(finding),
        ))
    }

    /// Most links are, and this is much quicker than finding out what a link means.
    fn is_permalink(&self, site: usize, url: &Url) -> bool {
        let slug = url
            .path
            .trim_end_matches('/')
            .rsplit('/')
            .next()
            .unwrap_or_default();
        let is_its = |post: &Post| {
            let host = post
                .permalink
                .strip_suffix(url.path)
                .and_then(|origin| origin.split_once('/'));
            host.is_some_and(|(_, host)| host.strip_prefix('/') == Some(url.host))
        };
        self.fitters[site].index.named(slug).into_iter().any(is_its)
    }

    fn is_current(&self, site: usize, url: &Url, segments: &[&str]) -> bool {
        let named = self.fitters[site]
            .index
            .named(segments.last().unwrap_or(&"").trim_end_matches(".html"));
        named
            .iter()
            .any(|post| is_same(url.path, path_and_query(&post.permalink)))
    }
}

fn is_endpoint(segment: &str) -> bool {
    let comment_page = segment.strip_prefix("comment-page-");
    ENDPOINTS.contains(&segment) || comment_page.is_some_and(|number| number.parse::<u32>().is_ok())
}

/// `None` for a permalink that has no slug to put an endpoint after.
fn with_endpoint(permalink: &str, endpoint: Option<&str>) -> Option<String> {
    let Some(endpoint) = endpoint else {
        return Some(permalink.to_owned());
    };
    let has_slug = !permalink.contains('?') && path_and_query(permalink).len() > 1;
    has_slug.then(|| match permalink.strip_suffix('/') {
        Some(stem) => format!("{stem}/{endpoint}/"),
        None => format!("{permalink}/{endpoint}"),
    })
}

fn path_and_query(permalink: &str) -> &str {
    let rest = permalink
        .split_once("//")
        .map_or(permalink, |(_, rest)| rest);
    &rest[rest.find('/').unwrap_or(rest.len())..]
}

fn is_same(one: &str, other: &str) -> bool {
    plain(one.trim_end_matches('/')) == plain(other.trim_end_matches('/'))
}

impl Rule for Permalinks<'_> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn needles(&self) -> Needles {
        let addresses = self
            .network
            .sites
            .iter()
            .filter_map(|site| site.home.as_ref())
            .chain(self.old_hosts);
        let is_relative = |stored: &[u8], at: usize| {
            let value = skip_while(stored, at, |byte| byte.is_ascii_alphabetic());
            stored.get(skip_while(stored, value, |byte| {
                b" =:\\\"'".contains(&byte)
            })) == Some(&b'/')
        };
        Needles::in_any_case(addresses.map(|address| address.host.trim_start_matches("www.")))
            .or(Needles::signs(["href", "HREF", "Href", "url\"", "url\\"])
                .confirmed_by(is_relative))
            // A row shows a menu's link by its key, and a dump's cell has a quote before it.
            .or(Needles::signs([MENU_ITEM_URL]))
            .or(Needles::passing(|stored| {
                matches!(stored, [b'/', ..] | [b'\'' | b'"', b'/', ..])
            }))
    }

    fn scan(&self, text: &Text, cell: &Cell, _: &mut Memory, out: &mut Proposals) {
        // These name the address that something had, or must have.
        let is_record = ["pinged", "to_ping", "comment_author_url"].contains(&cell.column)
            || cell.role.starts_with("yoast_")
            || cell.role == "icl_translation_status"
            || cell.name.starts_with(b"_oembed_");
        if is_record || text.within.code {
            return;
        }
        let urls = Url::root_relative(text, cell)
            .into_iter()
            .chain(Url::all(text));
        for url in urls {
            let Some(proposal) = self.judge(text, &url, cell.site) else {
                continue;
            };
            out.push(if url.is_identifier(text) {
                url.left_as_identifier(NAME)
            } else {
                proposal
            });
        }
    }
}
