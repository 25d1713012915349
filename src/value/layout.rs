//! Finds the regions of one text that hold another text. It looks one level down only.

use bstr::ByteSlice;

use super::codec::Codec;
use super::entities::{self, Holder};
use super::markup::{self, Attribute};
use super::serialized::{self, Kind};
use super::text::{Place, Refusal, Within};
use super::{Span, base64, json, skip_while, slashes, trimmed};

pub struct Region {
    pub span: Span,
    pub codec: Codec,
    pub place: Place,
    /// The digits that declare its length.
    pub length: Option<Span>,
    /// For a key: the position of its array or object.
    pub key_of: Option<usize>,
    pub in_object: bool,
    pub refusal: Option<Refusal>,
}

impl Region {
    pub fn new(span: Span, codec: Codec, place: Place) -> Self {
        Self {
            span,
            codec,
            place,
            length: None,
            key_of: None,
            in_object: false,
            refusal: None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Notation {
    Serialized,
    Json,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum JsonIn {
    Text,
    Block,
}

/// A span whose syntax must survive every edit.
pub struct Structure {
    pub span: Span,
    pub is_json: bool,
}

/// Each list is in order and free of overlaps.
#[derive(Default)]
pub struct Layout {
    pub regions: Vec<Region>,
    pub structures: Vec<Structure>,
    code: Vec<Span>,
    pub is_wrapper: bool,
}

/// The items that share a byte with `span`, or lie around an empty one.
pub fn touching<'a, T>(items: &'a [T], span: &Span, span_of: impl Fn(&T) -> &Span) -> &'a [T] {
    let first = items.partition_point(|item| span_of(item).end <= span.start);
    let count = items[first..]
        .iter()
        .take_while(|item| span_of(item).start < span.end)
        .count();
    &items[first..first + count]
}

impl Layout {
    pub fn of(bytes: &[u8], place: &Place, within: Within) -> Self {
        let mut scanner = Scanner {
            bytes,
            within,
            layout: Self::default(),
            prose_start: 0,
            code_start: None,
            retry: Retry::default(),
            attributes: Vec::new(),
        };
        scanner.scan(*place == Place::Payload);
        scanner.layout
    }

    pub fn regions_touching(&self, span: &Span) -> &[Region] {
        touching(&self.regions, span, |region| &region.span)
    }

    pub fn structures_touching(&self, span: &Span) -> &[Structure] {
        touching(&self.structures, span, |structure| &structure.span)
    }

    pub fn is_code(&self, at: usize) -> bool {
        !touching(&self.code, &(at..at + 1), |span| span).is_empty()
    }
}

/// For each syntax, where its last failed read stopped. Not trying again before there keeps the
/// scan linear.
#[derive(Default)]
struct Retry {
    json: usize,
    serialized: usize,
    tag: usize,
    comment: usize,
    script: usize,
}

struct Scanner<'a> {
    bytes: &'a [u8],
    within: Within,
    layout: Layout,
    prose_start: usize,
    code_start: Option<usize>,
    retry: Retry,
    attributes: Vec<Attribute>,
}

impl Scanner<'_> {
    fn scan(&mut self, is_payload: bool) {
        let bytes = self.bytes;
        let whole = trimmed(self.bytes);
        if let Some(codec) = wrapping_codec(&bytes[whole.clone()]) {
            self.layout
                .regions
                .push(Region::new(0..bytes.len(), codec, Place::Unescaped));
            self.layout.is_wrapper = true;
            return;
        }
        let mut at = self.leading_value(&whole).unwrap_or(0);
        // Scalars are looked for only where a format puts them. Elsewhere they are quoted prose.
        let lists_scalars =
            is_payload || bytes[at..].ends_with(b";") || bytes[at..].ends_with(b"}");
        let mut bracket = None;
        loop {
            let find = || {
                memchr::memchr3(b'<', b'[', b'{', &bytes[at..])
                    .map_or(bytes.len(), |found| at + found)
            };
            let next = *bracket.insert(bracket.filter(|&known| known >= at).unwrap_or_else(find));
            let scalar = lists_scalars
                .then(|| listed_string(&bytes[at..next], is_payload))
                .flatten();
            at = scalar.map_or(next, |scalar| at + scalar);
            let end = match bytes.get(at) {
                None => break,
                Some(b'<') => self.comment(at).or_else(|| self.tag(at)),
                Some(b'[') => self.json(at).or_else(|| self.tag(at)),
                Some(b'{') => self
                    .embedded_serialized(at, &whole)
                    .or_else(|| self.json(at)),
                Some(_) => self.serialized(at),
            };
            at = end.unwrap_or(at + 1);
        }
        self.end_prose(bytes.len(), bytes.len());
        self.layout
            .code
            .extend(self.code_start.map(|start| start..bytes.len()));
        self.layout.is_wrapper =
            matches!(&self.layout.structures[..], [only] if only.span == whole);
    }

    /// Ends the run of prose at `end`, and starts the next at `next`.
    fn end_prose(&mut self, end: usize, next: usize) {
        let run = std::mem::replace(&mut self.prose_start, next)..end;
        if entities::has_reference(&self.bytes[run.clone()]) {
            self.layout.regions.push(Region::new(
                run,
                Codec::Entities(Holder::Prose),
                Place::Prose,
            ));
        }
    }

    fn add_structure(
        &mut self,
        span: Span,
        notation: Notation,
        regions: Vec<Region>,
    ) -> Option<usize> {
        self.end_prose(span.start, span.end);
        if self.layout.regions.is_empty() {
            self.layout.regions = regions;
        } else {
            self.layout.regions.extend(regions);
        }
        self.layout.structures.push(Structure {
            span: span.clone(),
            is_json: notation == Notation::Json,
        });
        Some(span.end)
    }

    fn add_refused(&mut self, span: Span, refusal: Refusal) -> Option<usize> {
        let place = if refusal == Refusal::Damaged {
            Place::Damaged
        } else {
            Place::Value
        };
        let region = Region {
            refusal: Some(refusal),
            ..Region::new(span.clone(), Codec::Verbatim, place)
        };
        self.add_structure(span, Notation::Serialized, vec![region])
    }

    fn leading_value(&mut self, whole: &Span) -> Option<usize> {
        let text = &self.bytes[whole.clone()];
        if text.starts_with(b"\"") && text.contains(&b'\\') {
            let is_one_string =
                json::scan(self.bytes, whole.start, |_, _| {}).is_ok_and(|end| end == whole.end);
            return is_one_string
                .then(|| self.json_document(whole.start, JsonIn::Text))
                .flatten();
        }
        if self.within.damaged || !serialized::is_meant_at(self.bytes, whole.start) {
            return None;
        }
        // A wrong length can end a value early. Then the leftovers look like the end of one.
        let has_leftovers = |end: usize| {
            let rest = self.bytes[end..whole.end].trim_ascii_start();
            if !rest.ends_with(b"}") && !rest.ends_with(b"\";") {
                return false;
            }
            // Further whole values are a list, which may also have blanks between them.
            let next_value = |&at: &usize| serialized::scan(rest, at, |_| {}).ok();
            let listed = std::iter::successors(Some(0), next_value)
                .last()
                .unwrap_or(0);
            rest.get(listed)
                .is_some_and(|byte| !byte.is_ascii_whitespace())
        };
        match self.read_serialized(whole.start) {
            Ok((end, regions)) if !has_leftovers(end) => {
                self.add_structure(whole.start..end, Notation::Serialized, regions)
            }
            Err(serialized::Failure::TooDeep) => self.add_refused(whole.clone(), Refusal::TooDeep),
            _ => self.add_refused(whole.clone(), Refusal::Damaged),
        }
    }

    fn embedded_serialized(&mut self, brace: usize, whole: &Span) -> Option<usize> {
        let start = serialized::start_before_brace(self.bytes, brace)
            .filter(|&start| start >= self.prose_start)?;
        self.serialized(start).or_else(|| {
            let is_last_line =
                self.bytes[..start].ends_with(b"\n") && self.bytes[..whole.end].ends_with(b"}");
            let is_data = is_last_line && !self.within.damaged && self.code_start.is_none();
            is_data
                .then(|| self.add_refused(start..whole.end, Refusal::Damaged))
                .flatten()
        })
    }

    fn serialized(&mut self, start: usize) -> Option<usize> {
        if self.within.damaged || self.code_start.is_some() || start < self.retry.serialized {
            return None;
        }
        match self.read_serialized(start) {
            Ok((end, regions)) => self.add_structure(start..end, Notation::Serialized, regions),
            Err(serialized::Failure::TooDeep) => {
                self.add_refused(start..self.bytes.len(), Refusal::TooDeep)
            }
            Err(serialized::Failure::InvalidAt(at)) => {
                self.retry.serialized = at;
                None
            }
        }
    }

    fn read_serialized(&self, start: usize) -> Result<(usize, Vec<Region>), serialized::Failure> {
        let mut regions = Vec::new();
        let end = serialized::scan(self.bytes, start, |item| {
            let (place, length, refusal) = match item.kind {
                Kind::String(digits) => (Place::Value, Some(digits), None),
                Kind::Payload(digits) => (Place::Payload, Some(digits), None),
                Kind::Name => (Place::Value, None, Some(Refusal::Name)),
                // An integer key is listed so that a renamed key can be seen to merge with it.
                Kind::Scalar if item.key_of.is_some() => (Place::Inert, None, None),
                Kind::Scalar => return,
            };
            let in_object = item.in_object || place == Place::Payload;
            let span = item.content;
            let key_of = item.key_of;
            regions.push(Region {
                span,
                codec: Codec::Verbatim,
                place,
                length,
                key_of,
                in_object,
                refusal,
            });
        })?;
        Ok((end, regions))
    }

    fn json(&mut self, start: usize) -> Option<usize> {
        let first = skip_while(self.bytes, start + 1, |byte| byte.is_ascii_whitespace());
        // `[1]` in prose is a footnote.
        let may_hold_text = start == 0 || b"\"{[".contains(self.bytes.get(first)?);
        (may_hold_text && start >= self.retry.json)
            .then(|| self.json_document(start, JsonIn::Text))
            .flatten()
    }

    fn json_document(&mut self, start: usize, holder: JsonIn) -> Option<usize> {
        let in_block = holder == JsonIn::Block;
        let mut regions = Vec::new();
        let add = |span, key_of| {
            regions.push(Region {
                key_of,
                ..Region::new(span, Codec::Verbatim, Place::Value)
            })
        };
        match json::scan(self.bytes, start, add) {
            Ok(end) => {
                let style = json::Style::of(&self.bytes[start..end], in_block);
                for region in regions.iter_mut() {
                    region.codec = Codec::Json(style);
                }
                self.add_structure(start..end, Notation::Json, regions)
            }
            Err(json::Failure::TooDeep) => {
                self.add_refused(start..self.bytes.len(), Refusal::TooDeep)
            }
            Err(json::Failure::InvalidAt(at)) => {
                self.retry.json = at;
                None
            }
        }
    }

    fn comment(&mut self, start: usize) -> Option<usize> {
        if !self.bytes[start..].starts_with(b"<!--") {
            return None;
        }
        if let Some(block) = markup::block(self.bytes, start) {
            self.end_prose(start, block.rest);
            let has_attributes =
                self.bytes.get(block.rest) == Some(&b'{') && block.rest >= self.retry.json;
            return has_attributes
                .then(|| self.json_document(block.rest, JsonIn::Block))
                .flatten()
                .or(Some(block.rest));
        }
        if self.within.comment || start < self.retry.comment {
            return None;
        }
        let Some(end) = markup::comment_end(self.bytes, start) else {
            self.retry.comment = usize::MAX;
            return None;
        };
        self.end_prose(start, end);
        self.layout.regions.push(Region::new(
            start + 4..end - 3,
            Codec::Verbatim,
            Place::Inert,
        ));
        Some(end)
    }

    fn tag(&mut self, start: usize) -> Option<usize> {
        if start < self.retry.tag {
            return None;
        }
        let bytes = self.bytes;
        let tag = markup::tag(bytes, start, &mut self.attributes)
            .map_err(|at| self.retry.tag = at)
            .ok()?;
        let name = &bytes[tag.name];
        let end = tag.span.end;
        let is_shortcode = bytes[start] == b'[';
        let opens_shortcode = is_shortcode && !tag.closes;
        let body = opens_shortcode
            .then(|| base64::shortcode_body(bytes, name, end))
            .flatten();
        let is_bracketed_prose = is_shortcode
            && self
                .attributes
                .iter()
                .all(|attribute| attribute.value.is_empty());
        if is_bracketed_prose && body.is_none() {
            return None;
        }
        self.end_prose(start, end);
        for Attribute { name, value, quote } in
            self.attributes.drain(..).filter(|a| !a.value.is_empty())
        {
            let holder = if is_shortcode {
                Holder::Shortcode { quote }
            } else {
                Holder::Attribute { quote }
            };
            let place = Place::Attribute {
                tag: start..end,
                name,
            };
            self.layout
                .regions
                .push(Region::new(value, Codec::Entities(holder), place));
        }
        let is_named = |known: &str| !is_shortcode && name.eq_ignore_ascii_case(known.as_bytes());
        let inner = if is_named("script") && !tag.closes {
            self.script_body(end)
                .map(|body| Region::new(body, Codec::Verbatim, Place::Inert))
        } else {
            body.map(|body| Region::new(body, Codec::Base64, Place::Value))
        };
        if ["pre", "code", "textarea"].into_iter().any(is_named) {
            match self.code_start {
                Some(opened) if tag.closes => self.layout.code.push(opened..start),
                _ => {}
            }
            self.code_start = (!tag.closes).then(|| self.code_start.unwrap_or(end));
        }
        self.prose_start = inner.as_ref().map_or(end, |inner| inner.span.end);
        self.layout
            .regions
            .extend(inner.filter(|inner| !inner.span.is_empty()));
        Some(self.prose_start)
    }

    fn script_body(&mut self, start: usize) -> Option<Span> {
        if self.within.script || start < self.retry.script {
            return None;
        }
        let closing = markup::closing_tag(self.bytes, start, b"script");
        self.retry.script = if closing.is_none() { usize::MAX } else { 0 };
        Some(start..closing?.start)
    }
}

/// The escaping that was applied to a text as a whole, which hides its structure until undone.
fn wrapping_codec(text: &[u8]) -> Option<Codec> {
    if slashes::is_slashed(text) {
        return Some(Codec::Slashed);
    }
    let opens_data = matches!(
        text,
        [b'{', ..]
            | [b'[', b'{' | b'[' | b'&', ..]
            | [b'a' | b'O' | b'C' | b's', b':', b'0'..=b'9', ..]
    );
    let is_escaped = opens_data && !text.contains(&b'"') && entities::has_reference(text);
    is_escaped.then_some(Codec::Entities(Holder::Prose))
}

/// The first serialized string after a separator of PHP's session format or of a payload.
fn listed_string(text: &[u8], is_payload: bool) -> Option<usize> {
    text.find_iter(b"s:").find(|&at| {
        let follows_separator = at.checked_sub(1).map_or(is_payload, |before| {
            is_payload || b"|\n".contains(&text[before])
        });
        follows_separator && text.get(at + 2).is_some_and(u8::is_ascii_digit)
    })
}
