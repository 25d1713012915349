//! Where a link starts, and where it may end.
//!
//! A file's name can hold spaces, brackets and commas, so the text alone does not always show
//! the end. The candidates are listed here, and the files that exist decide between them.

use std::borrow::Cow;

use bstr::ByteSlice;

use crate::site::mime;
use crate::value::{Place, Text, has_word_at, skip_back_while, skip_while, trimmed};

/// The longest address before the uploads folder, and the longest path after it.
const MAX_HEAD: usize = 300;
const MAX_PATH: usize = 1200;

pub struct Link<'a> {
    bytes: &'a [u8],
    pub start: usize,
    pub path_start: usize,
    /// No reading goes past this.
    pub limit: usize,
    host: Option<&'a str>,
    /// The link opens its text, or follows a quote or a parenthesis, so it may hold spaces.
    is_enclosed: bool,
    /// It is the value of an attribute that holds one URL and nothing else.
    is_whole_attribute: bool,
    pub has_escaped_slashes: bool,
    /// False in code, where an address may be put before it.
    pub may_become_absolute: bool,
    /// No slash starts its path: it is relative to its page, or has lost the one after its host.
    pub lacks_slash: bool,
    /// It stands in an attribute or in CSS, where a path cannot be one on the server's disk.
    pub is_surely_link: bool,
    /// It opens a string of JSON or of serialized data.
    pub is_whole_value: bool,
}

fn unescaped(bytes: &[u8]) -> Cow<'_, [u8]> {
    if bytes.contains(&b'\\') {
        bytes
            .iter()
            .copied()
            .filter(|&byte| byte != b'\\')
            .collect()
    } else {
        Cow::Borrowed(bytes)
    }
}

/// The start of the link in a word, and the span of its host.
fn split_origin(
    bytes: &[u8],
    word: usize,
    inside: usize,
) -> Option<(usize, Option<std::ops::Range<usize>>)> {
    let slash = word + bytes[word..inside].find_byte(b'/')?;
    let start = skip_back_while(bytes, slash, |byte| byte == b'\\').max(word);
    let second = skip_while(bytes, slash + 1, |byte| byte == b'\\');
    // Anything but a label such as `url:` makes it a relative path, or a part of another URL.
    if start > word && bytes[start - 1] != b':' {
        return None;
    }
    if bytes.get(second) != Some(&b'/') {
        return Some((start, None));
    }
    let host = second + 1..skip_while(bytes, second + 1, |byte| {
        byte.is_ascii_alphanumeric() || b"-._:".contains(&byte)
    });
    let scheme = [&b"https:"[..], b"http:", b"ftp:"]
        .into_iter()
        .find_map(|scheme| {
            start
                .checked_sub(scheme.len())
                .filter(|&at| has_word_at(bytes, at, scheme))
        });
    Some((scheme.unwrap_or(start), Some(host)))
}

/// False where a path goes on from something else, such as a template's address or a drive letter.
fn may_start_path(before: &[u8]) -> bool {
    match before {
        [.., b'?', b'>'] | [.., b'\\' | b'"' | b' ', b'A'..=b'Z', b':'] | [b'A'..=b'Z', b':'] => {
            false
        }
        [.., last] => {
            last.is_ascii_whitespace()
                || b"\"'(=,>|;:".contains(last)
                || ["“", "”", "\u{A0}"]
                    .iter()
                    .any(|sign| before.ends_with_str(sign))
        }
        [] => true,
    }
}

impl<'a> Link<'a> {
    /// The link that has the position `inside` in its address, and starts no earlier than `floor`.
    pub fn around(text: &Text<'a>, inside: usize, floor: usize) -> Option<Self> {
        let bytes = text.bytes;
        let floor = floor.max(inside.saturating_sub(MAX_HEAD));
        let in_address = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~/:%@\\".contains(&byte);
        let word = floor + skip_back_while(&bytes[floor..], inside - floor, in_address);
        let is_at_content = bytes[inside..].starts_with(b"wp-content/");
        let is_relative = is_at_content
            && bytes[word..inside].iter().all(|byte| b"./".contains(byte))
            && bytes[word] != b'/';
        let (start, mut host) = if is_relative {
            (word, None)
        } else {
            split_origin(bytes, word, inside)?
        };
        let swallowing_host = host
            .as_mut()
            .filter(|host| is_at_content && host.start < inside && inside < host.end);
        let lacks_slash = is_relative || swallowing_host.is_some();
        if let Some(host) = swallowing_host {
            host.end = inside;
        }
        let before = &bytes[..start];
        if host.is_none() && !may_start_path(text.before(start)) {
            return None;
        }
        let quote = before.last().copied().filter(|last| b"\"'".contains(last));
        let has_escaped_slashes = bytes[start..inside].contains(&b'\\');
        // In a quoted string the escapes may be JavaScript's, and the layer below keeps them.
        if has_escaped_slashes && (quote.is_some() || text.within.script) {
            return None;
        }
        let opens_text = before.len() < 64 && before.trim_ascii().is_empty();
        let holds_one_url = |(_, name): (&[u8], &[u8])| {
            [&b"href"[..], b"src"]
                .iter()
                .any(|known| name.eq_ignore_ascii_case(known))
        };
        let is_whole_attribute = opens_text
            && matches!(text.place, Place::Attribute { .. })
            && text.attribute().is_some_and(holds_one_url);
        let is_source = |(_, name): (&[u8], &[u8])| {
            [&b"href"[..], b"src", b"srcset", b"poster"]
                .iter()
                .any(|known| name.ends_with(known))
        };
        let is_in_css = before
            .trim_end_with(|sign| "\"'".contains(sign))
            .ends_with(b"url(");
        let is_surely_link =
            !text.within.code && (is_in_css || text.attribute().is_some_and(is_source));
        if is_relative && !is_surely_link {
            return None;
        }
        let window = &bytes[..bytes.len().min(inside + MAX_PATH)];
        let ends_link = |&at: &usize| match window[at] {
            b'\\' => {
                window.get(skip_while(window, at, |byte| byte == b'\\')) != Some(&b'/')
                    || !has_escaped_slashes
            }
            b'"' | b'<' | b'>' | b'|' => !is_whole_attribute,
            byte => byte < b' ' || Some(byte) == quote,
        };
        let limit = (inside..window.len())
            .find(ends_link)
            .unwrap_or(window.len());
        let is_concatenated = quote.is_some()
            && matches!(
                before[start.saturating_sub(16)..start - 1].trim_ascii_end(),
                [.., b'+' | b'.']
            );
        Some(Self {
            bytes,
            start,
            path_start: host.as_ref().map_or(start, |host| host.end).min(limit),
            limit: start + trimmed(&bytes[start..limit]).end,
            host: host.and_then(|host| bytes[host].to_str().ok()),
            is_enclosed: opens_text || quote.is_some() || before.ends_with(b"url("),
            is_whole_attribute,
            lacks_slash,
            is_surely_link,
            is_whole_value: opens_text && text.parent.is_some() && *text.place == Place::Value,
            has_escaped_slashes,
            may_become_absolute: !text.within.script && !text.is_code(start) && !is_concatenated,
        })
    }

    pub fn host(&self) -> Option<&'a str> {
        self.host
    }

    pub fn origin(&self) -> Cow<'a, [u8]> {
        unescaped(&self.bytes[self.start..self.path_start])
    }

    pub fn path_until(&self, end: usize) -> Cow<'a, [u8]> {
        let path = unescaped(&self.bytes[self.path_start..end.max(self.path_start)]);
        if self.lacks_slash {
            [b"/", &*path].concat().into()
        } else {
            path
        }
    }

    /// The query and the fragment.
    pub fn query_after(&self, end: usize) -> &'a [u8] {
        let rest = &self.bytes[end..self.limit];
        if matches!(rest, [b'?' | b'#', ..]) {
            &rest[..rest.find_byteset(b" ),").unwrap_or(rest.len())]
        } else {
            b""
        }
    }

    pub fn is_surely_ended_at(&self, end: usize) -> bool {
        let path = &self.bytes[self.path_start..end];
        path.find_byteset(b"?#").is_none() && (self.is_enclosed || !path.contains(&b' '))
    }

    /// Where the path may end, the likeliest first.
    pub fn ends(&self) -> Vec<usize> {
        let bytes = &self.bytes[..self.limit];
        let from = self.path_start.min(self.limit);
        let query = bytes[from..]
            .find_byteset(b"?#")
            .map_or(self.limit, |at| from + at);
        let mut ends = Vec::new();
        for at in from..self.limit {
            let is_past_space = || bytes[from..at].contains(&b' ');
            let starts_other_text = matches!(
                bytes[at..],
                [b':', b'/', b'/', ..] | [b'/' | b'.' | b',', b' ', ..] | [b',' | b' ', b'/', ..]
            );
            if ends.len() == 4
                || (at == query && !ends.is_empty())
                || (starts_other_text
                    && (!ends.is_empty() || bytes[at] != b',' && bytes[at] != b'.'))
            {
                break;
            }
            if bytes[at] != b'.' {
                continue;
            }
            let end = skip_while(bytes, at + 1, |byte| byte.is_ascii_alphanumeric());
            let name_goes_on = matches!(bytes[end..], [b'-' | b'_' | b'%' | b'/' | b'+', ..] | [b'.', b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z', ..]);
            let extension = bytes[at + 1..end].to_str().unwrap_or_default();
            let ends_word = matches!(bytes[end..], [] | [b' ' | b'?' | b'#' | b')' | b']', ..]);
            let is_plausible = ends_word
                && extension.starts_with(char::is_alphabetic)
                && extension.len() <= 8
                && !is_past_space();
            if !name_goes_on && (mime::is_linked(extension) || is_plausible) {
                ends.push(end);
            }
        }
        if self.is_whole_attribute {
            // A raw `#` or `?` may have been meant as a part of the name.
            ends.retain(|&end| end > query);
            ends.insert(0, query);
        } else if self.is_enclosed && ends.last() == Some(&query) {
            ends.rotate_right(1);
        }
        ends
    }
}
