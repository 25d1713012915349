//! Redirects from the old upload paths to the new, for links from outside the site.

use std::borrow::Cow;
use std::collections::BTreeMap;

use anyhow::Result;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use super::RunFolder;
use super::report::{self, Lines};

/// Leaves nothing that a server's configuration would read as syntax.
const IN_TARGET: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~')
    .remove(b'/')
    .remove(b':')
    .remove(b'@');

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Server {
    Nginx,
    Apache,
    Csv,
}

/// A link's host, and its decoded path.
fn split(link: &str) -> Option<(&str, Vec<u8>)> {
    let (host, path) = match link.split_once("//").filter(|(scheme, _)| !scheme.contains('/')) {
        Some((_, rest)) => rest.split_at(rest.find('/')?),
        None => ("", Some(link).filter(|link| link.starts_with('/'))?),
    };
    Some((host, Cow::from(percent_decode_str(path.split(['?', '#']).next()?)).into_owned()))
}

/// Matches exactly this path, in the bytes that both servers compare.
fn pattern(path: &[u8]) -> String {
    let spell = |&byte: &u8| match byte {
        b'.' => "\\.".to_owned(),
        _ if byte.is_ascii_alphanumeric() || b"/-_".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\x{byte:02X}"),
    };
    format!("^{}$", path.iter().map(spell).collect::<String>())
}

/// Returns the file's name. A path that went to several places gets no redirect.
pub fn write(
    folder: &RunFolder,
    server: Server,
    is_own_host: impl Fn(&str) -> bool,
) -> Result<&'static str> {
    let mut targets: BTreeMap<Vec<u8>, Option<String>> = BTreeMap::new();
    report::read(folder, |line| {
        let old_link = line.old.replace("\\/", "/");
        if let (true, Some((_, old)), Some((host, new))) =
            (line.rule == "links" && line.is_change(), split(&old_link), split(line.new))
        {
            let origin = if host.is_empty() || is_own_host(host) {
                ""
            } else {
                &line.new[..line.new.find(host).unwrap_or(0) + host.len()]
            };
            let target = percent_encode(&[origin.as_bytes(), &new].concat(), IN_TARGET).to_string();
            if old != new || !origin.is_empty() {
                targets
                    .entry(old)
                    .or_insert(Some(target.clone()))
                    .take_if(|earlier| *earlier != target);
            }
        }
        true
    })?;
    let redirects = targets.iter().filter_map(|(old, new)| Some((old, new.as_ref()?)));
    let (name, text): (_, String) = match server {
        Server::Nginx => (
            "redirects.nginx.conf",
            redirects
                .map(|(old, new)| format!("{} {{ return 301 {new}; }}\n", nginx_location(old)))
                .collect(),
        ),
        Server::Apache => (
            "redirects.apache.conf",
            redirects
                .map(|(old, new)| format!("RedirectMatch 301 {} {new}\n", pattern(old)))
                .collect(),
        ),
        Server::Csv => {
            let mut lines = Lines::default();
            redirects.for_each(|(old, new)| {
                lines.push(&[&percent_encode(old, IN_TARGET).to_string(), new])
            });
            ("redirects.csv", format!("old,new\n{}", String::from_utf8(lines.into_bytes())?))
        }
    };
    folder.write(name, text.as_bytes()).map(|()| name)
}

/// An exact location wins over a site's own rules for static files, wherever it stands.
fn nginx_location(path: &[u8]) -> String {
    match str::from_utf8(path).ok().filter(|path| !path.contains(char::is_control)) {
        Some(path) => format!("location = \"{}\"", path.replace('\\', "\\\\").replace('"', "\\\"")),
        None => format!("location ~ {}", pattern(path)),
    }
}
