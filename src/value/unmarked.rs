//! Regions that no syntax marks. They are found by their escapes, or by decoding to text.

use super::codec::Codec;
use super::layout::{Layout, Region};
use super::text::{Place, Refusal};
use super::{Sightings, Span, base64, json, percent};

/// What becomes of base64 that no page builder has marked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Base64 {
    /// It is not opened.
    #[default]
    Ignore,
    /// Its matches are found and left, since it may be signed.
    Read,
    Edit,
}

pub struct Finder<'a> {
    bytes: &'a [u8],
    /// `None` if no unmarked base64 is to be looked for.
    base64: Option<Base64>,
    found: Vec<Region>,
}

impl<'a> Finder<'a> {
    pub fn new(bytes: &'a [u8], base64: Base64, sightings: Sightings) -> Self {
        let is_wanted = base64 != Base64::Ignore
            && sightings.has_base64()
            && bytes.len() >= base64::MIN_UNMARKED;
        Self {
            bytes,
            base64: is_wanted.then_some(base64),
            found: Vec::new(),
        }
    }

    /// Looks in what is neither a region of the layout nor `taken`.
    pub fn regions(mut self, layout: &Layout, taken: impl Iterator<Item = Span>) -> Vec<Region> {
        let bytes = self.bytes;
        let escape =
            memchr::memchr2(b'%', b'\\', bytes).or_else(|| memchr::memchr2(b'@', b'#', bytes));
        if layout.is_wrapper || (escape.is_none() && self.base64.is_none()) {
            return Vec::new();
        }
        let mut taken: Vec<Span> = taken.collect();
        taken.extend(layout.regions.iter().map(|region| region.span.clone()));
        taken.extend(
            layout
                .structures
                .iter()
                .map(|structure| structure.span.clone()),
        );
        taken.sort_by_key(|span| span.start);
        taken.push(bytes.len()..bytes.len());
        let mut at = 0;
        for next in taken {
            while at < next.start {
                let Some(run) = base64::marked_run(bytes, at..next.start) else {
                    self.add_escaped(at..next.start);
                    break;
                };
                self.add_escaped(at..run.start);
                at = run.end;
                self.found
                    .push(Region::new(run, Codec::Base64, Place::Value));
            }
            at = at.max(next.end);
        }
        self.found
    }

    /// Base64 inside an escaped region is found once that is decoded.
    fn add_escaped(&mut self, gap: Span) {
        let bytes = self.bytes;
        if json::has_loose_escape(&bytes[gap.clone()]) {
            return self
                .found
                .push(Region::new(gap, Codec::LooseJson, Place::Unescaped));
        }
        let mut at = gap.start;
        percent::words(bytes, gap.clone(), |word| {
            self.add_base64(at..word.start);
            at = word.end;
            self.found
                .push(Region::new(word, Codec::Percent, Place::Unescaped));
        });
        self.add_base64(at..gap.end);
    }

    fn add_base64(&mut self, gap: Span) {
        let Some(mode) = self.base64 else { return };
        for run in base64::runs_of_text(self.bytes, gap) {
            let refusal = (mode == Base64::Read).then_some(Refusal::InBase64);
            self.found.push(Region {
                refusal,
                ..Region::new(run, Codec::Base64, Place::Value)
            });
        }
    }
}
