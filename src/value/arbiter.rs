//! Settles whether a text or one of its regions has the say on a match.

use super::Span;
use super::codec::Codec;
use super::escapes::Decoded;
use super::layout::{Region, touching};
use super::text::{Proposal, Reach, Refusal, Text};

pub enum Standing {
    Dropped,
    Stands,
    /// It stands unless a region's own edit overlaps it, or it breaks a structure.
    Tentative,
    Refused(Refusal),
}

pub fn covers(outer: &Span, inner: &Span) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

/// Decides what becomes of each proposal that touches a region. See [`Reach`].
pub struct Arbiter<'a> {
    text: &'a Text<'a>,
    unmarked: &'a [Region],
    last_decoded: Option<(usize, Decoded<'a>)>,
}

impl<'a> Arbiter<'a> {
    pub fn new(text: &'a Text<'a>, unmarked: &'a [Region]) -> Self {
        Self {
            text,
            unmarked,
            last_decoded: None,
        }
    }

    pub fn standing<Note>(&mut self, proposal: &Proposal<Note>) -> Standing {
        let span = &proposal.span;
        let reach = proposal.reach;
        let structures = self.text.layout.structures_touching(span);
        let cuts_structure = structures
            .iter()
            .any(|structure| !covers(span, &structure.span));
        let unmarked = touching(self.unmarked, span, |region| &region.span);
        let regions = self
            .text
            .layout
            .regions_touching(span)
            .iter()
            .chain(unmarked);
        match reach {
            Reach::Markup if cuts_structure => return Standing::Dropped,
            Reach::Markup => return Standing::Stands,
            _ if structures.is_empty() && regions.clone().next().is_none() => {
                return Standing::Stands;
            }
            Reach::Link | Reach::Innermost => return Standing::Dropped,
            _ if structures.iter().any(|structure| !structure.is_json) => {
                let is_inside = regions.clone().any(|region| covers(&region.span, span));
                let spans_quote = reach == Reach::Literal
                    && !is_inside
                    && self.text.bytes[span.clone()].contains(&b'"');
                return if spans_quote {
                    Standing::Refused(Refusal::BreaksStructure)
                } else {
                    Standing::Dropped
                };
            }
            _ => {}
        }
        let mut cuts_region = false;
        for region in
            regions.filter(|region| covers(&region.span, span) || !covers(span, &region.span))
        {
            if region.codec == Codec::Base64 {
                // Inside, the match is chance. Across the edge, the run may be text after all.
                return if reach == Reach::Literal && !covers(&region.span, span) {
                    Standing::Refused(Refusal::BreaksStructure)
                } else {
                    Standing::Dropped
                };
            }
            let start = region.span.start;
            let part = span.start.max(start) - start..span.end.min(region.span.end) - start;
            let decoded = self.decode(region);
            let Some(part) = decoded.text_span(&part) else {
                // Part of an escape, such as the `amp` of `&amp;`, is not text.
                return Standing::Dropped;
            };
            let sees_context = reach == Reach::Pattern && !region.place.stands_alone();
            if covers(&region.span, span) && !decoded.has_escape_in(&part) && !sees_context {
                return Standing::Dropped;
            }
            cuts_region = true;
        }
        // A pattern such as `.*` also covers whole documents.
        if cuts_region || cuts_structure || (reach == Reach::Pattern && !structures.is_empty()) {
            Standing::Tentative
        } else {
            Standing::Stands
        }
    }

    /// Proposals come in order, so remembering one region keeps this linear.
    fn decode(&mut self, region: &Region) -> &Decoded<'a> {
        let start = region.span.start;
        let bytes = self.text.bytes;
        self.last_decoded.take_if(|(last, _)| *last != start);
        &self
            .last_decoded
            .get_or_insert_with(|| (start, region.codec.decode(&bytes[region.span.clone()])))
            .1
    }
}
