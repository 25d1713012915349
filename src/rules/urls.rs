//! Finds web addresses in a text, for the rules that need no more than that.

use std::sync::LazyLock;

use bstr::ByteSlice;
use memchr::memmem::Finder;

use crate::value::{Place, Span, Text, has_word_at, skip_while};

pub struct Url<'a> {
    pub span: Span,
    /// `http:`, `https:` or nothing.
    pub scheme: &'a str,
    /// Empty for a root-relative link.
    pub host: &'a str,
    pub path: &'a str,
    /// The query and the fragment.
    pub tail: &'a str,
}

const MAX_LENGTH: usize = 2000;

/// Whether a path leads to an upload, a theme, the dashboard or the like.
pub fn is_wordpress_own(path: &str) -> bool {
    path.as_bytes().array_windows().any(|part| part == b"/wp-")
}

impl<'a> Url<'a> {
    fn read(bytes: &'a [u8], start: usize, host: Span) -> Option<Self> {
        let window = &bytes[..bytes.len().min(start + MAX_LENGTH)];
        let end = skip_while(window, host.end, |byte| {
            !matches!(
                byte,
                0..=b' ' | b'"' | b'\'' | b'<' | b'>' | b'[' | b']' | b'|' | b'\\' | b')'
            )
        });
        let rest = str::from_utf8(window.get(host.end..end)?)
            .ok()?
            .trim_end_matches(['.', ',', ';', ':', '!']);
        let (path, tail) =
            rest.split_at(memchr::memchr2(b'?', b'#', rest.as_bytes()).unwrap_or(rest.len()));
        let url = Self {
            span: start..host.end + rest.len(),
            scheme: bytes[start..host.start]
                .to_str()
                .ok()?
                .trim_end_matches('/'),
            host: bytes[host].to_str().ok()?,
            path,
            tail,
        };
        (path.is_empty() || path.starts_with('/')).then_some(url)
    }

    /// A link's `href` that starts with one slash.
    pub fn root_relative(text: &Text<'a>) -> Option<Self> {
        let is_href = matches!(text.place, Place::Attribute { .. })
            && text.attribute().is_some_and(|(_, name)| name == b"href");
        (is_href && text.bytes.starts_with(b"/") && !text.bytes.starts_with(b"//"))
            .then(|| Self::read(text.bytes, 0, 0..0))?
    }

    /// Those that no region of the text holds, and that are not shown as code or part of another URL.
    pub fn all(text: &Text<'a>) -> impl Iterator<Item = Self> {
        let bytes = text.bytes;
        static SLASHES: LazyLock<Finder> = LazyLock::new(|| Finder::new("//"));
        let slashes = SLASHES.find_iter(if text.is_wrapper() { &[] } else { bytes });
        slashes
            .filter(|&at| !text.is_delegated(at) && !text.is_code(at))
            .filter_map(move |at| {
                let scheme_start = |scheme: &str| {
                    at.checked_sub(scheme.len())
                        .filter(|&start| has_word_at(bytes, start, scheme.as_bytes()))
                };
                let start = scheme_start("https:")
                    .or_else(|| scheme_start("http:"))
                    .unwrap_or(at);
                let is_inner = bytes[..start].last().is_some_and(|&last| {
                    b"/:".contains(&last) || (start == at && last.is_ascii_alphanumeric())
                });
                let host_end = skip_while(bytes, at + 2, |byte| {
                    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_' | b':')
                });
                let host = at + 2
                    ..at + 2
                        + bytes[at + 2..host_end]
                            .trim_end_with(|sign| ".:".contains(sign))
                            .len();
                (!is_inner && !host.is_empty()).then(|| Self::read(bytes, start, host))?
            })
    }

    /// Whether the browser loads it as a part of the page, and does not only link to it.
    pub fn is_embedded(&self, text: &Text) -> bool {
        let is_loaded = |(tag, name): (&[u8], &[u8])| {
            let is_stylesheet =
                name == b"href" && tag.starts_with(b"<link") && tag.contains_str("stylesheet");
            is_stylesheet
                || [&b"src"[..], b"srcset", b"poster"]
                    .iter()
                    .any(|known| name.ends_with(known))
        };
        let before = text.bytes[..self.span.start].trim_end_with(|sign| "\"'".contains(sign));
        before.ends_with(b"url(") || text.attribute().is_some_and(is_loaded)
    }

    /// Whether its host is `domain`, or lies below it.
    pub fn is_on(&self, domain: &str) -> bool {
        let host = self.host.to_ascii_lowercase();
        host.strip_suffix(domain)
            .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
    }
}
