//! Decoded text that remembers how each of its characters was spelled.

use std::borrow::Cow;

use bstr::ByteSlice;

use super::Span;

/// How far from an edit a character's spelling is still taken as the local habit.
const NEARBY: usize = 256;

/// A start and an end. No cell is longer than 1 GiB, and a large one has millions of escapes.
type Ends = (u32, u32);

#[derive(Clone, Copy)]
struct Escape {
    raw: Ends,
    text: Ends,
}

pub struct Decoded<'a> {
    pub raw: &'a [u8],
    pub text: Cow<'a, [u8]>,
    escapes: Vec<Escape>,
}

impl<'a> Decoded<'a> {
    pub fn verbatim(raw: &'a [u8]) -> Self {
        Self {
            raw,
            text: Cow::Borrowed(raw),
            escapes: Vec::new(),
        }
    }

    /// Text whose positions have no counterpart in the raw bytes.
    pub fn opaque(raw: &'a [u8], text: Vec<u8>) -> Self {
        Self {
            raw,
            text: Cow::Owned(text),
            escapes: Vec::new(),
        }
    }

    /// Calls `read` at each trigger byte. It appends an escape's meaning and returns its length.
    pub fn new(
        raw: &'a [u8],
        triggers: [u8; 2],
        read: impl Fn(&[u8], &mut Vec<u8>) -> Option<usize>,
    ) -> Self {
        let mut text = Vec::new();
        let mut escapes = Vec::new();
        let mut copied = 0;
        for at in memchr::memchr2_iter(triggers[0], triggers[1], raw) {
            if at < copied {
                continue;
            }
            text.reserve(raw.len() - copied);
            text.extend_from_slice(&raw[copied..at]);
            copied = at;
            let start = text.len();
            if let Some(length) = read(&raw[at..], &mut text) {
                copied += length;
                let raw = (at as u32, copied as u32);
                let text = (start as u32, text.len() as u32);
                escapes.push(Escape { raw, text });
            }
        }
        if escapes.is_empty() {
            return Self::verbatim(raw);
        }
        text.extend_from_slice(&raw[copied..]);
        Self {
            raw,
            text: Cow::Owned(text),
            escapes,
        }
    }

    /// The raw bytes behind a span of the text, unless it cuts an escape in two.
    pub fn raw_span(&self, span: &Span) -> Option<Span> {
        let convert = |at| self.convert(at, |escape| (escape.text, escape.raw));
        Some(convert(span.start)?..convert(span.end)?)
    }

    /// The text behind a span of the raw bytes, unless it cuts an escape in two.
    pub fn text_span(&self, span: &Span) -> Option<Span> {
        let convert = |at| self.convert(at, |escape| (escape.raw, escape.text));
        Some(convert(span.start)?..convert(span.end)?)
    }

    fn convert(&self, at: usize, sides: fn(&Escape) -> (Ends, Ends)) -> Option<usize> {
        let before = self
            .escapes
            .partition_point(|escape| (sides(escape).0.0 as usize) < at);
        let Some(last) = before.checked_sub(1) else {
            return Some(at);
        };
        let (from, to) = sides(&self.escapes[last]);
        Some(to.1 as usize + at.checked_sub(from.1 as usize)?)
    }

    pub fn has_escapes(&self) -> bool {
        !self.escapes.is_empty()
    }

    /// Whether any character of the text's span was escaped.
    pub fn has_escape_in(&self, span: &Span) -> bool {
        let first = self
            .escapes
            .partition_point(|escape| escape.text.1 as usize <= span.start);
        self.escapes
            .get(first)
            .is_some_and(|escape| (escape.text.0 as usize) < span.end)
    }

    /// The spelling of the first `character` in the span.
    pub fn spelling_in(&self, character: &[u8], span: &Span) -> Option<&'a [u8]> {
        let window = span.start..span.end.min(span.start + 8 * NEARBY);
        self.spelling_at(span.start + self.text[window].find(character)?, character)
    }

    /// The spelling of `character` in the span, or else of the nearest one around it.
    pub fn spelling_near(&self, character: &[u8], span: &Span) -> Option<&'a [u8]> {
        self.spelling_in(character, span).or_else(|| {
            let from = span.start.saturating_sub(NEARBY);
            let to = self.text.len().min(span.end + NEARBY);
            let before = self.text[from..span.start]
                .rfind(character)
                .map(|at| from + at);
            let after = self.text[span.end..to]
                .find(character)
                .map(|at| span.end + at);
            let distance = |&at: &usize| at.abs_diff(span.start).min(at.abs_diff(span.end));
            self.spelling_at(
                before.into_iter().chain(after).min_by_key(distance)?,
                character,
            )
        })
    }

    fn spelling_at(&self, at: usize, character: &[u8]) -> Option<&'a [u8]> {
        Some(&self.raw[self.raw_span(&(at..at + character.len()))?])
    }

    /// The raw bytes around a span of the text.
    pub fn raw_near(&self, span: &Span) -> &'a [u8] {
        let raw = self.raw_span(span).unwrap_or_default();
        &self.raw[raw.start.saturating_sub(NEARBY)..self.raw.len().min(raw.start + NEARBY)]
    }
}

/// Copies letters and digits, and lets `spell` write each other character.
pub fn encode(text: &[u8], out: &mut Vec<u8>, mut spell: impl FnMut(usize, &[u8], &mut Vec<u8>)) {
    for (start, end, character) in text.char_indices() {
        if character.is_ascii_alphanumeric() {
            out.push(text[start]);
        } else {
            spell(start, &text[start..end], out);
        }
    }
}
