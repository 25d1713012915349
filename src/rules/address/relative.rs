//! Root-relative links, which must follow when a site's folder changes.

use std::sync::LazyLock;

use regex::bytes::Regex;

use super::mention::path_end;
use crate::site::Address;
use crate::value::{Edit, Needles, Place, Text, skip_while};

const URL_ATTRIBUTES: [&str; 7] = [
    "href",
    "src",
    "srcset",
    "action",
    "poster",
    "data-src",
    "data-srcset",
];

pub fn needles(old: &Address, new: &Address, is_moved: bool) -> Needles {
    match &old.path {
        path if *path == new.path => Needles::default(),
        path if !path.is_empty() => Needles::texts([path]),
        _ if is_moved => Needles::everything(),
        _ => Needles::default(),
    }
}

/// A path anywhere else may be a file's, or a rewrite rule's.
fn link_starts(text: &Text) -> Vec<usize> {
    static IN_CSS: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"url\(["']?/"#).expect("the pattern is valid"));
    static LINK_KEY: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"(?i-u)(url|href|link|src)"(\s*:\s*"|;s:\d+:")$"#)
            .expect("the pattern is valid")
    });
    let mut starts: Vec<usize> = IN_CSS
        .find_iter(text.bytes)
        .map(|found| found.end() - 1)
        .collect();
    match (text.place, text.parent, text.attribute()) {
        (Place::Attribute { .. }, _, Some((_, name)))
            if URL_ATTRIBUTES
                .iter()
                .any(|known| name.eq_ignore_ascii_case(known.as_bytes())) =>
        {
            starts.push(0);
            let commas = memchr::memchr_iter(b',', text.bytes).filter(|_| name.ends_with(b"set"));
            starts.extend(
                commas.map(|comma| {
                    skip_while(text.bytes, comma + 1, |byte| byte.is_ascii_whitespace())
                }),
            );
        }
        (Place::Value, Some((parent, at)), _)
            if LINK_KEY.is_match(&parent.bytes[at.saturating_sub(24)..at]) =>
        {
            starts.push(0)
        }
        _ => {}
    }
    starts
}

pub fn edits(text: &Text, old: &Address, new: &Address) -> Vec<Edit> {
    if old.path == new.path || text.within.code {
        return Vec::new();
    }
    let bytes = text.bytes;
    let edit = |start: usize| {
        let is_root_relative =
            bytes[start..].starts_with(b"/") && !bytes[start..].starts_with(b"//");
        let has_moved =
            new.path.len() > old.path.len() && path_end(bytes, start, &new.path).is_some();
        let end = path_end(bytes, start, &old.path).filter(|_| is_root_relative && !has_moved)?;
        // The slash goes along, so that neither text is empty.
        let has_slash = bytes.get(end) == Some(&b'/');
        let slash = if has_slash || new.path.is_empty() {
            "/"
        } else {
            ""
        };
        Some(Edit {
            span: start..end + usize::from(has_slash),
            bytes: format!("{}{slash}", new.path).into_bytes(),
        })
    };
    link_starts(text).into_iter().filter_map(edit).collect()
}
