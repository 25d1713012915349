//! Finds the old host's name in a text, and decides whether it is the site's address there.

use anyhow::Result;
use bstr::ByteSlice;
use regex::bytes::{Regex, RegexBuilder};

use crate::site::{Address, Network};
use crate::value::{Edit, Needles, Span, ends_with_word, skip_back_while, skip_while};

/// Each is followed by a host and a path, with no scheme.
const PROXIES: [&str; 7] = [
    "i0.wp.com/",
    "i1.wp.com/",
    "i2.wp.com/",
    "i3.wp.com/",
    "cdn.statically.io/img/",
    "images.weserv.nl/?url=",
    "wsrv.nl/?url=",
];
const OTHER_SCHEMES: [&str; 9] = [
    "ftp:", "ssh:", "git:", "ws:", "wss:", "ftps:", "file:", "mysql:", "smtp:",
];

pub enum Verdict {
    Move(Edit),
    /// With the host, the kind of mention, and how to move it after all.
    Leave(String),
    /// It is part of another name, or has moved already.
    Ignore,
}

pub struct Mentions {
    old: Address,
    new: Address,
    moves_twin: bool,
    /// The old host without `www.` and a port: as given, then in its other form if it has one.
    names: Vec<String>,
    pattern: Regex,
    /// The subdomains, each with its dot, of a network's sites.
    subdomains: Vec<String>,
}

/// A host as one place in a text has it.
struct Host {
    span: Span,
    /// In lower case, and spelled as the old address is.
    plain: String,
    /// What a pattern has for a dot, such as `\.`.
    dot: String,
    is_punycode: bool,
}

fn in_host(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_".contains(&byte)
}

/// Whether the name that has come as far as `at` goes on. A full stop may end a sentence.
fn goes_on(bytes: &[u8], at: usize, in_name: impl Fn(u8) -> bool) -> bool {
    match bytes[at..] {
        [b'.', b'/', ..] => true,
        [b'\\', b'.', next, ..] | [b'.', next, ..] | [next, ..] => in_name(next),
        [] => false,
    }
}

/// The end of `path`, if the URL has it at `at` as whole segments.
pub fn path_end(bytes: &[u8], at: usize, path: &str) -> Option<usize> {
    let end = bytes[at..]
        .starts_with_str(path)
        .then_some(at + path.len())?;
    let is_letter = bytes[end..]
        .chars()
        .next()
        .is_some_and(char::is_alphanumeric);
    let is_longer = is_letter || goes_on(bytes, end, |byte| in_host(byte) || b"%~".contains(&byte));
    (path.is_empty() || !is_longer).then_some(end)
}

pub fn word_around<'a>(bytes: &'a [u8], span: &Span) -> &'a [u8] {
    let window = span.start.saturating_sub(60)..bytes.len().min(span.end + 60);
    let in_word = |byte: u8| byte > b' ' && !b"\"'<>".contains(&byte);
    let start =
        window.start + skip_back_while(&bytes[window.start..], span.start - window.start, in_word);
    &bytes[start..skip_while(&bytes[..window.end], span.end, in_word)]
}

fn without_www(host: &str) -> &str {
    host.strip_prefix("www.")
        .filter(|rest| rest.contains('.'))
        .unwrap_or(host)
}

/// The name, and the port with its colon.
fn split_port(host: &str) -> (&str, &str) {
    host.split_at(
        host.rfind(':')
            .filter(|_| !host.ends_with(']'))
            .unwrap_or(host.len()),
    )
}

impl Mentions {
    pub fn new(old: &Address, new: &Address, moves_twin: bool, network: &Network) -> Result<Self> {
        let name = split_port(without_www(&old.host)).0;
        let mut names = vec![
            name.to_owned(),
            url::quirks::domain_to_ascii(name),
            url::quirks::domain_to_unicode(name),
        ];
        names.retain(|name| !name.is_empty());
        names.dedup();
        let escaped: Vec<_> = names
            .iter()
            .map(|name| regex::escape(name).replace(r"\.", r"\\{0,4}\."))
            .collect();
        let pattern = RegexBuilder::new(&escaped.join("|"))
            .case_insensitive(true)
            .build()?;
        let mut subdomains = Vec::new();
        for home in network
            .sites
            .iter()
            .skip(1)
            .filter_map(|site| site.home.as_ref())
        {
            // A resumed run finds some of the sites moved already.
            let found = [old, new]
                .into_iter()
                .filter_map(|main| home.host.strip_suffix(without_www(&main.host)));
            subdomains.extend(
                found
                    .filter(|subdomain| subdomain.ends_with('.') && *subdomain != "www.")
                    .map(str::to_owned),
            );
        }
        Ok(Self {
            old: old.clone(),
            new: new.clone(),
            moves_twin,
            names,
            pattern,
            subdomains,
        })
    }

    pub fn needles(&self) -> Needles {
        let label = self.names[0].rsplit('.').nth(1).into_iter();
        let before_escaped_dot =
            label.flat_map(|label| [format!("{label}\\"), format!("{label}%5C")]);
        Needles::in_any_case(&self.names).or(Needles::verbatim(before_escaped_dot))
    }

    pub fn find<'a>(&'a self, bytes: &'a [u8]) -> impl Iterator<Item = Span> {
        self.pattern.find_iter(bytes).map(|found| found.range())
    }

    /// The whole host around the old name. `None` if that is only a part of another name.
    fn host(&self, bytes: &[u8], name: Span) -> Option<Host> {
        let written = bytes[name.clone()].to_str().ok()?;
        let dot = written
            .find('\\')
            .zip(written.find('.'))
            .and_then(|(from, to)| written.get(from..=to))
            .unwrap_or(".");
        let window = name.start.saturating_sub(255);
        let in_subdomain = |byte: u8| in_host(byte) || dot.as_bytes().contains(&byte);
        let start = window + skip_back_while(&bytes[window..], name.start - window, in_subdomain);
        let subdomain = bytes[start..name.start]
            .to_str()
            .ok()?
            .to_ascii_lowercase()
            .replace('\\', "");
        if goes_on(bytes, name.end, in_host) || !(subdomain.is_empty() || subdomain.ends_with('.'))
        {
            return None;
        }
        let has_port = matches!(bytes[name.end..], [b':', b'0'..=b'9', ..]);
        let end = if has_port {
            skip_while(bytes, name.end + 1, |byte| byte.is_ascii_digit())
        } else {
            name.end
        };
        let plain = format!(
            "{subdomain}{}{}",
            self.names[0],
            bytes[name.end..end].as_bstr()
        );
        Some(Host {
            span: start..end,
            plain: Address::plain_host(&plain).to_owned(),
            dot: dot.to_owned(),
            is_punycode: written.to_ascii_lowercase().contains("xn--"),
        })
    }

    fn has_moved(&self, host: &str) -> bool {
        let is_below_new = host.ends_with(&format!(".{}", self.new.host))
            && self.new.host.len() > self.old.host.len();
        host != self.old.host && (host == self.new.host || is_below_new)
    }

    /// What the host becomes, if it is one of the site's.
    fn new_host(&self, host: &str) -> Option<String> {
        let bare = without_www(&self.old.host);
        if host == self.old.host || (self.moves_twin && without_www(host) == bare) {
            return Some(self.new.host.clone());
        }
        // A network's subsites hang below the domain, not below its `www.`.
        let subdomain = self
            .subdomains
            .iter()
            .find(|subdomain| host.strip_suffix(bare) == Some(subdomain))?;
        Some(format!("{subdomain}{}", without_www(&self.new.host)))
    }

    pub fn judge(&self, bytes: &[u8], name: Span) -> Verdict {
        let Some(host) = self
            .host(bytes, name)
            .filter(|host| !self.has_moved(&host.plain))
        else {
            return Verdict::Ignore;
        };
        let before = &bytes[..host.span.start];
        let Some(before_slashes) = before.strip_suffix(b"//") else {
            if PROXIES.iter().any(|proxy| before.ends_with_str(proxy)) {
                return self.judge_url(bytes, &host, host.span.start, "");
            }
            return Verdict::Leave(self.outside_url(&host.plain, before.ends_with(b"@")));
        };
        let is_before = |scheme: &&str| ends_with_word(before_slashes, scheme);
        let scheme = ["https:", "http:"].into_iter().find(is_before);
        let start = before_slashes.len() - scheme.map_or(0, str::len);
        if OTHER_SCHEMES.iter().any(is_before) || bytes.get(host.span.end) == Some(&b'@') {
            return Verdict::Leave(format!(
                "{} in a URL that is no web address; {}",
                host.plain,
                self.plain_replace(&host.plain, "")
            ));
        }
        let nearby = &bytes[start.saturating_sub(60)..start];
        if matches!(nearby, [.., b'0'..=b'9' | b'_' | b'*', b'/'])
            && nearby.contains_str("archive.")
        {
            return Verdict::Leave(format!(
                "{} in the URL of an archived copy, which needs it",
                host.plain
            ));
        }
        let head = match (scheme, &self.new.scheme) {
            (Some(_), Some(new)) => format!("{new}://"),
            _ => bytes[start..host.span.start].to_str_lossy().into_owned(),
        };
        self.judge_url(bytes, &host, start, &head)
    }

    /// `head` takes the place of all from `start` up to the host.
    fn judge_url(&self, bytes: &[u8], host: &Host, start: usize, head: &str) -> Verdict {
        let old = &self.old;
        let new = &self.new;
        let moved_end =
            path_end(bytes, host.span.end, &new.path).filter(|_| host.plain == new.host);
        let (Some(mut new_host), Some(mut end)) = (
            self.new_host(&host.plain),
            path_end(bytes, host.span.end, &old.path),
        ) else {
            return if moved_end.is_some() {
                Verdict::Ignore
            } else {
                Verdict::Leave(self.other_url(&host.plain))
            };
        };
        // When a site moves into a folder of itself, what is in that folder has moved already.
        if new.path.len() > old.path.len() {
            end = moved_end.unwrap_or(end);
        }
        if host.is_punycode && !new_host.is_ascii() {
            let (name, port) = split_port(&new_host);
            new_host = url::quirks::domain_to_ascii(name) + port;
        }
        let url = format!("{head}{}{}", new_host.replace('.', &host.dot), new.path).into_bytes();
        if url == bytes[start..end] {
            Verdict::Ignore
        } else {
            Verdict::Move(Edit {
                span: start..end,
                bytes: url,
            })
        }
    }

    fn plain_replace(&self, host: &str, before: &str) -> String {
        format!(
            "`wpmend search-replace {before}{host} {before}{}` changes it",
            without_www(&self.new.host)
        )
    }

    fn outside_url(&self, host: &str, is_mail: bool) -> String {
        if is_mail {
            format!(
                "{host} in an e-mail address; {}",
                self.plain_replace(host, "@")
            )
        } else {
            format!("{host} outside a URL; {}", self.plain_replace(host, ""))
        }
    }

    fn other_url(&self, host: &str) -> String {
        let bare = without_www(&self.old.host);
        let (kind, target) = if self.new_host(host).is_some() {
            ("in another folder", self.new.origin())
        } else if without_www(host) == bare {
            return format!("{host}, the old address's twin; --www moves it");
        } else if let Some(subdomain) = host.strip_suffix(bare) {
            let host = format!("{subdomain}{}", without_www(&self.new.host));
            (
                "as another subdomain",
                Address {
                    host,
                    ..self.new.clone()
                }
                .origin(),
            )
        } else {
            ("with another port", self.new.to_string())
        };
        format!("{host} {kind}; `wpmend move {host} {target}` moves it")
    }
}
