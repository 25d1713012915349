//! Moves a site to another address. Unlike a plain replace, it knows where a URL ends.

use anyhow::Result;
use bstr::ByteSlice;
use regex::bytes::{Regex, RegexBuilder};

use super::{Cell, Memory, Proposals, RowChange, Rule};
use crate::finding::{Action, Finding};
use crate::mistake::{Correction, Mistake};
use crate::site::{Address, Network};
use crate::value::{
    Edit, Needles, Proposal, Reach, Text, has_word_at, skip_back_while, skip_while,
};

pub const NAME: &str = "move";

#[derive(Clone)]
pub struct Settings {
    pub old: Address,
    pub new: Address,
}

pub struct Move {
    pub old: Address,
    pub new: Address,
    /// The subdomains, each with its dot, of a network's sites below the old host.
    subdomains: Vec<String>,
    host_name: Regex,
}

fn in_host(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_".contains(&byte)
}

/// Whether the name that has come as far as `at` goes on. A full stop may end a sentence.
fn goes_on(bytes: &[u8], at: usize, in_name: impl Fn(u8) -> bool) -> bool {
    match bytes[at..] {
        [b'.', b'/', ..] => true,
        [b'.', next, ..] | [next, ..] => in_name(next),
        [] => false,
    }
}

/// The end of `path`, if the URL has it at `at` as whole segments.
fn path_end(bytes: &[u8], at: usize, path: &str) -> Option<usize> {
    let end = bytes[at..].starts_with_str(path).then_some(at + path.len())?;
    let is_letter = bytes[end..].chars().next().is_some_and(char::is_alphanumeric);
    let is_longer = is_letter || goes_on(bytes, end, |byte| in_host(byte) || b"%~".contains(&byte));
    (path.is_empty() || !is_longer).then_some(end)
}

impl Rule for Move {
    fn name(&self) -> &'static str {
        NAME
    }

    fn needles(&self) -> Needles {
        Needles::in_any_case([Self::name_of(&self.old.host)])
    }

    fn scan(&self, text: &Text, _: &Cell, _: &mut Memory, out: &mut Proposals) {
        self.scan_text(text, out);
    }

    fn mend_row(&self, row: &Cell, old: &dyn Fn(&str) -> Option<Vec<u8>>) -> Vec<RowChange> {
        let moved = || self.moved_site(&old("domain")?, &old("path")?);
        let Some((domain, path)) = matches!(row.role, "blogs" | "site").then(moved).flatten()
        else {
            return Vec::new();
        };
        let finding = Finding::new(NAME, Action::Fixed, "the address of a site of the network");
        vec![
            RowChange { column: "domain", new: domain, finding: finding.clone() },
            RowChange { column: "path", new: path, finding },
        ]
    }

    fn check_arguments(&self, network: &Network, _: Option<&str>) -> Result<Option<String>> {
        Ok(self.check(network)?)
    }
}

impl Move {
    pub fn new(settings: &Settings, network: &Network) -> Result<Self> {
        let Settings { old, new } = settings.clone();
        let network_hosts =
            network.sites.iter().skip(1).filter_map(|site| Some(&site.home.as_ref()?.host));
        // A resumed run finds some of the sites moved already.
        let subdomains = network_hosts
            .flat_map(|host| {
                [&old.host[..], new.host.trim_start_matches("www.")]
                    .map(|main| host.strip_suffix(main))
            })
            .flatten();
        let subdomains =
            subdomains.filter(|subdomain| subdomain.ends_with('.')).map(str::to_owned).collect();
        let host_name = RegexBuilder::new(&regex::escape(Self::name_of(&old.host)))
            .case_insensitive(true)
            .build()?;
        Ok(Self { old, new, subdomains, host_name })
    }

    fn name_of(host: &str) -> &str {
        host.rsplit_once(':')
            .filter(|(_, port)| !port.ends_with(']'))
            .map_or(host, |(name, _)| name)
    }

    /// Refuses a move that would double the site's folder, and warns of one that leaves the site.
    fn check(&self, network: &Network) -> Result<Option<String>, Mistake> {
        let (old, new) = (&self.old, &self.new);
        let homes = || network.sites.iter().filter_map(|site| site.home.as_ref());
        let Some(home) = homes().next() else { return Ok(None) };
        if let Some(folder) = old.path_to(home).filter(|folder| !folder.is_empty())
            && new.path.ends_with(folder)
            && new.path_to(home).is_none()
        {
            let cause = format!("the site is at {home}, so it would move to {new}{folder}");
            return Err(Mistake::new(cause)
                .corrected(Correction::Value { given: old.to_string(), meant: home.to_string() }));
        }
        if homes().any(|home| old.path_to(home).is_some()) {
            return Ok(None);
        }
        let mut warning =
            format!("The site's address is {home}. Links to {old} are moved, and the site is not.");
        if new.path_to(home).is_none() {
            warning += &format!(" To move the site: wpmend move {home} {new}");
        }
        Ok(Some(warning))
    }

    /// The new domain and path of a row of `blogs` or `site`.
    fn moved_site(&self, domain: &[u8], path: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
        let url = [b"//", domain, path].concat();
        let name = self.host_name.find_iter(&url).last()?;
        let moved = crate::value::splice(&url, [&self.edit(&url, name.start(), name.end())?.ok()?]);
        let (domain, path) =
            moved[2..].split_at(moved[2..].find_byte(b'/').unwrap_or(moved.len() - 2));
        Some((domain.to_vec(), path.to_vec()))
    }

    fn scan_text(&self, text: &Text, out: &mut Proposals) {
        for name in self.host_name.find_iter(text.bytes) {
            match self.edit(text.bytes, name.start(), name.end()) {
                Some(Ok(edit)) => {
                    let finding = Finding::new(NAME, Action::Fixed, "")
                        .showing(&text.bytes[edit.span.clone()], &edit.bytes);
                    out.push(Proposal::edit(edit, Reach::Innermost, Some(finding)));
                }
                Some(Err(reason)) => out.push(Proposal::remark(
                    name.range(),
                    Reach::Innermost,
                    Some(Finding::new(NAME, Action::Left, reason)),
                )),
                None => {}
            }
        }
    }

    /// The edit for the host name at this place, or the reason to leave it. `None` if it is part
    /// of another name, or has moved already.
    fn edit(
        &self,
        bytes: &[u8],
        name_start: usize,
        name_end: usize,
    ) -> Option<Result<Edit, &'static str>> {
        let window = name_start.saturating_sub(255);
        let start = window
            + skip_back_while(&bytes[window..], name_start - window, |byte| {
                in_host(byte) || byte == b'.'
            });
        let subdomain = bytes[start..name_start].to_str().ok()?.to_ascii_lowercase();
        if goes_on(bytes, name_end, in_host) || !(subdomain.is_empty() || subdomain.ends_with('.'))
        {
            return None;
        }
        let has_port = matches!(bytes[name_end..], [b':', b'0'..=b'9', ..]);
        let host_end = if has_port {
            skip_while(bytes, name_end + 1, |byte| byte.is_ascii_digit())
        } else {
            name_end
        };
        let host = Address::plain_host(bytes[start..host_end].to_str().ok()?).to_lowercase();
        let is_at_new = host == self.new.host && host != self.old.host;
        if is_at_new
            || (!subdomain.is_empty()
                && host.ends_with(&format!(".{}", self.new.host))
                && self.new.host.len() > self.old.host.len())
        {
            return None;
        }
        let Some(slashes) = start.checked_sub(2).filter(|&at| bytes[at..].starts_with(b"//"))
        else {
            return Some(Err("the host's name stands outside a URL, as in an e-mail address"));
        };
        let scheme = [&b"https:"[..], b"http:"].into_iter().find(|scheme| {
            slashes.checked_sub(scheme.len()).is_some_and(|at| has_word_at(bytes, at, scheme))
        });
        let url_start = slashes - scheme.map_or(0, <[u8]>::len);
        let before = &bytes[..url_start];
        let has_other_scheme = scheme.is_none()
            && [
                &b"ftp:"[..],
                b"ssh:",
                b"git:",
                b"ws:",
                b"wss:",
                b"ftps:",
                b"file:",
                b"mysql:",
                b"smtp:",
            ]
            .iter()
            .any(|other| before.ends_with(other));
        if has_other_scheme || bytes.get(host_end) == Some(&b'@') {
            return Some(Err("the URL is not a web address of the site"));
        }
        if matches!(before, [.., b'0'..=b'9' | b'_' | b'*', b'/'])
            && before[before.len().saturating_sub(60)..].contains_str("archive.")
        {
            return Some(Err("the URL names an archived copy"));
        }
        let is_ours = host[subdomain.len()..] == self.old.host
            && (subdomain.is_empty() || self.subdomains.contains(&subdomain));
        let Some(mut end) = path_end(bytes, host_end, &self.old.path).filter(|_| is_ours) else {
            let is_moved =
                host == self.new.host && path_end(bytes, host_end, &self.new.path).is_some();
            return (!is_moved).then_some(Err("the URL has another subdomain, port or folder"));
        };
        // When a site moves into a folder of itself, what is in that folder has moved already.
        if self.old.host == self.new.host && self.new.path.len() > self.old.path.len() {
            end = path_end(bytes, host_end, &self.new.path).unwrap_or(end);
        }
        let scheme = match (scheme, &self.new.scheme) {
            (Some(_), Some(new)) => format!("{new}:"),
            _ => bytes[url_start..slashes].to_str_lossy().into_owned(),
        };
        // A network's subsites hang below the domain, not below its `www.`.
        let new_host = self
            .new
            .host
            .strip_prefix("www.")
            .filter(|_| !subdomain.is_empty())
            .unwrap_or(&self.new.host);
        let new = format!("{scheme}//{subdomain}{new_host}{}", self.new.path).into_bytes();
        (new != bytes[url_start..end]).then_some(Ok(Edit { span: url_start..end, bytes: new }))
    }
}
