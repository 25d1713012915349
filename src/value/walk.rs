//! Shows a rule every text of a value, and carries its edits back out.

use std::collections::HashSet;

use super::arbiter::{Arbiter, Standing, covers};
use super::codec::Codec;
use super::edit::splice_within;
use super::escapes::Decoded;
use super::layout::{Layout, Region, touching};
use super::text::{Place, Proposal, Reach, Refusal, Text, Within};
use super::unmarked::{Base64, Finder};
use super::{Edit, Prefilter, Span, base64, json, splice};

/// Layers may nest this deep. It bounds the stack, and how often a byte is read.
const MAX_LAYERS: usize = 32;

/// Where a rule may edit. Elsewhere its edits are refused.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Permissions {
    pub keys: bool,
    pub objects: bool,
    /// Only for a rule that knows the lengths to be wrong.
    pub damaged: bool,
}

impl Default for Permissions {
    fn default() -> Self {
        Self {
            keys: false,
            objects: true,
            damaged: false,
        }
    }
}

pub struct Options<'a> {
    pub prefilter: &'a Prefilter,
    /// Every region is visited, whatever the prefilter says.
    pub is_thorough: bool,
    pub may_edit: Permissions,
    pub base64: Base64,
}

pub struct Rewritten<Note> {
    /// In order, and in the value's own spelling.
    pub edits: Vec<Edit>,
    /// The notes of the proposals that stood, each with the reason if its edit was refused.
    pub notes: Vec<(Note, Option<Refusal>)>,
    pub saw_damage: bool,
    /// Part of the value could not be looked at.
    pub too_deep: bool,
}

pub fn rewrite<Note>(
    value: &[u8],
    options: &Options,
    rule: &mut dyn FnMut(&Text, &mut Vec<Proposal<Note>>),
) -> Rewritten<Note> {
    let mut walk = Walk {
        options,
        rule,
        notes: Vec::new(),
        strings: 0,
        saw_damage: false,
        too_deep: false,
    };
    let root = Visit {
        place: &Place::Value,
        within: Within::default(),
        parent: None,
        refusal: None,
        depth: 0,
    };
    let edits = walk
        .visit(&Decoded::verbatim(value), &root)
        .into_iter()
        .map(|pending| pending.edit)
        .collect();
    let notes = walk.notes.into_iter().flatten().collect();
    Rewritten {
        edits,
        notes,
        saw_damage: walk.saw_damage,
        too_deep: walk.too_deep,
    }
}

/// An edit on its way out.
struct Pending {
    edit: Edit,
    /// Its notes, in `Walk::notes`.
    notes: Span,
    /// It comes from a structure inside the text that it now belongs to.
    nested: bool,
    /// It gives way to an overlapping match of the holding text.
    yields: bool,
}

struct Visit<'a> {
    place: &'a Place,
    within: Within,
    parent: Option<(&'a Text<'a>, usize)>,
    refusal: Option<Refusal>,
    depth: usize,
}

struct Walk<'a, Note> {
    options: &'a Options<'a>,
    rule: &'a mut dyn FnMut(&Text, &mut Vec<Proposal<Note>>),
    notes: Vec<Option<(Note, Option<Refusal>)>>,
    strings: usize,
    saw_damage: bool,
    too_deep: bool,
}

impl<Note> Walk<'_, Note> {
    fn visit(&mut self, decoded: &Decoded, visit: &Visit) -> Vec<Pending> {
        let bytes = &decoded.text[..];
        self.strings += 1;
        let sightings = self.options.prefilter.sightings(bytes);
        if sightings.is_empty() && !self.options.is_thorough {
            return Vec::new();
        }
        let layout = Layout::of(bytes, visit.place, visit.within);
        let inherited = visit.parent.filter(|_| !visit.place.stands_alone());
        let string_number = inherited.map_or(self.strings, |(parent, _)| parent.string_number);
        let Visit {
            place,
            within,
            parent,
            ..
        } = *visit;
        let text = Text {
            bytes,
            place,
            within,
            parent,
            string_number,
            sightings,
            decoded,
            layout: &layout,
        };

        let mut proposals = Vec::new();
        (self.rule)(&text, &mut proposals);
        proposals.sort_by_key(|proposal| (proposal.span.start, proposal.reach));
        let claims = proposals
            .iter()
            .filter(|proposal| proposal.reach <= Reach::Link);
        let unmarked = Finder::new(bytes, self.options.base64, text.sightings)
            .regions(&layout, claims.map(|proposal| proposal.span.clone()));

        let mut edits = Vec::new();
        let mut tentative = Vec::new();
        let mut claimed = Vec::<Span>::new();
        let mut arbiter = Arbiter::new(&text, &unmarked);
        let mut judged_to = 0;
        for proposal in proposals {
            let standing = if proposal.span.start < judged_to {
                Standing::Dropped
            } else if self.options.may_edit.damaged && *place == Place::Damaged {
                // Stray brackets can make a length look like part of a JSON string.
                Standing::Stands
            } else {
                arbiter.standing(&proposal)
            };
            if !matches!(standing, Standing::Dropped) {
                judged_to = proposal.span.end;
            }
            match standing {
                Standing::Dropped => {}
                Standing::Tentative => tentative.push(proposal),
                Standing::Refused(refusal) => {
                    self.accept(proposal, Some(refusal), visit);
                }
                Standing::Stands => {
                    claimed.push(proposal.span.clone());
                    edits.extend(self.accept(proposal, visit.refusal, visit));
                }
            }
        }

        let mut inner = Vec::new();
        for region in layout.regions.iter().chain(&unmarked) {
            let claims = touching(&claimed, &region.span, |span| span);
            if claims.iter().any(|claim| covers(claim, &region.span)) {
                continue;
            }
            for pending in self.enter(&text, region, visit) {
                if touching(claims, &pending.edit.span, |span| span).is_empty() {
                    inner.push(pending);
                } else {
                    self.notes[pending.notes].fill_with(|| None);
                }
            }
        }
        inner.sort_by_key(|pending| pending.edit.span.start);
        if self.options.may_edit.keys {
            self.keep_keys_apart(&text, &mut inner);
        }
        if !tentative.is_empty() {
            self.settle(&text, tentative, &mut inner, visit);
        }
        edits.extend(inner);
        edits.sort_by_key(|pending| (pending.edit.span.start, pending.edit.span.end));
        edits
    }

    fn accept(
        &mut self,
        proposal: Proposal<Note>,
        refusal: Option<Refusal>,
        visit: &Visit,
    ) -> Option<Pending> {
        let refusal = refusal.filter(|_| proposal.replacement.is_some());
        self.notes.push(proposal.note.map(|note| (note, refusal)));
        let edit = Edit {
            span: proposal.span,
            bytes: proposal.replacement.filter(|_| refusal.is_none())?,
        };
        let yields = proposal.reach == Reach::Pattern && !visit.place.stands_alone();
        Some(Pending {
            edit,
            notes: self.notes.len() - 1..self.notes.len(),
            nested: false,
            yields,
        })
    }

    fn refuse(&mut self, notes: Span, refusal: Refusal) {
        for note in self.notes[notes].iter_mut().flatten() {
            note.1 = Some(refusal);
        }
    }

    /// Visits a region, and returns its edits in the holding text's positions and spelling.
    fn enter(&mut self, text: &Text, region: &Region, outer: &Visit) -> Vec<Pending> {
        let raw = &text.bytes[region.span.clone()];
        let is_integer_key = region.key_of.is_some() && region.place == Place::Inert;
        let is_wanted = || {
            self.options.is_thorough
                || region.codec == Codec::Base64
                || self.options.prefilter.may_match(raw)
        };
        if is_integer_key || !is_wanted() {
            return Vec::new();
        }
        if outer.depth == MAX_LAYERS || region.refusal == Some(Refusal::TooDeep) {
            self.too_deep = true;
            return Vec::new();
        }
        let decoded = region.codec.decode(raw);
        self.saw_damage |= region.place == Place::Damaged;
        let refusal = (region
            .refusal
            .filter(|_| !(self.options.may_edit.damaged && region.place == Place::Damaged)))
        .or((region.in_object && !self.options.may_edit.objects).then_some(Refusal::InObject))
        .or((region.key_of.is_some() && !self.options.may_edit.keys).then_some(Refusal::Key));
        let is_inert = region.place == Place::Inert;
        let is_comment = is_inert && text.bytes[..region.span.start].ends_with(b"<!--");
        let within = Within {
            attribute: text.within.attribute || matches!(region.place, Place::Attribute { .. }),
            script: text.within.script || (is_inert && !is_comment),
            comment: text.within.comment || is_comment,
            code: text.is_code(region.span.start),
            damaged: text.within.damaged || region.place == Place::Damaged,
        };
        let parent = Some((text, region.span.start));
        let visit = Visit {
            place: &region.place,
            within,
            parent,
            refusal: outer.refusal.or(refusal),
            depth: outer.depth + 1,
        };
        let first_note = self.notes.len();
        let found = self.visit(&decoded, &visit);
        if found.is_empty() {
            return found;
        }
        let notes = first_note..self.notes.len();
        if region.codec == Codec::Base64 {
            let bytes = base64::encode(
                &splice(&decoded.text, found.iter().map(|pending| &pending.edit)),
                raw,
            );
            return vec![Pending {
                edit: Edit {
                    span: region.span.clone(),
                    bytes,
                },
                notes,
                nested: true,
                yields: false,
            }];
        }
        let mut edits = Vec::with_capacity(found.len() + 1);
        let mut length = raw.len();
        for pending in found {
            let Some(mut edit) = region.codec.lift(&decoded, pending.edit, pending.nested) else {
                // Its siblings go too: one of them may be a length that counts this edit.
                self.refuse(notes, Refusal::BreaksStructure);
                return Vec::new();
            };
            length = length + edit.bytes.len() - edit.span.len();
            edit.span = region.span.start + edit.span.start..region.span.start + edit.span.end;
            let nested = pending.nested
                || region.place.stands_alone()
                || matches!(region.place, Place::Attribute { .. });
            edits.push(Pending {
                edit,
                nested,
                ..pending
            });
        }
        if let Some(digits) = region.length.clone().filter(|_| length != raw.len()) {
            let edit = Edit {
                span: digits,
                bytes: length.to_string().into_bytes(),
            };
            edits.push(Pending {
                edit,
                notes: 0..0,
                nested: true,
                yields: false,
            });
        }
        edits
    }

    /// Takes back the edits of each key that would become equal to another key of its array.
    fn keep_keys_apart(&mut self, text: &Text, edits: &mut Vec<Pending>) {
        let keys = || {
            text.layout
                .regions
                .iter()
                .filter_map(|region| Some((region.key_of?, region)))
        };
        let name = |region: &Region, raw: &[u8]| region.codec.decode(raw).text.into_owned();
        let mut names: HashSet<_> = keys()
            .map(|(of, key)| (of, name(key, &text.bytes[key.span.clone()])))
            .collect();
        let mut merging = Vec::new();
        for (of, key) in keys() {
            let own = touching(edits, &key.span, |pending| &pending.edit.span);
            let new = splice_within(
                text.bytes,
                key.span.clone(),
                own.iter().map(|pending| &pending.edit),
            );
            if !own.is_empty() && !names.insert((of, name(key, &new))) {
                merging.push(key.length.as_ref().unwrap_or(&key.span).start..key.span.end + 1);
            }
        }
        let merges =
            |pending: &mut Pending| !touching(&merging, &pending.edit.span, |span| span).is_empty();
        for pending in edits.extract_if(.., merges) {
            self.refuse(pending.notes, Refusal::KeysWouldMerge);
        }
    }

    /// Adds the tentative proposals that no region's edit overlaps and that break nothing.
    fn settle(
        &mut self,
        text: &Text,
        tentative: Vec<Proposal<Note>>,
        edits: &mut Vec<Pending>,
        visit: &Visit,
    ) {
        let mut own: Vec<Pending> = Vec::new();
        for proposal in tentative {
            if touching(edits, &proposal.span, |pending| &pending.edit.span)
                .iter()
                .all(|rival| rival.yields)
            {
                let refusal =
                    shifts_counted_text(text, &proposal).then_some(Refusal::BreaksStructure);
                own.extend(self.accept(proposal, visit.refusal.or(refusal), visit));
            }
        }
        let broken: Vec<Span> = (text.layout.structures.iter())
            .filter(|structure| {
                breaks_json(
                    text.bytes,
                    &structure.span,
                    touching(&own, &structure.span, |p| &p.edit.span),
                )
            })
            .map(|structure| structure.span.clone())
            .collect();
        for pending in own.extract_if(.., |pending| {
            !touching(&broken, &pending.edit.span, |span| span).is_empty()
        }) {
            self.refuse(pending.notes, Refusal::BreaksStructure);
        }
        for loser in edits.extract_if(.., |rival| {
            !touching(&own, &rival.edit.span, |p| &p.edit.span).is_empty()
        }) {
            self.notes[loser.notes].fill_with(|| None);
        }
        edits.extend(own);
    }
}

/// Whether an edit made from outside a region could upset a serialized length inside it.
fn shifts_counted_text<Note>(text: &Text, proposal: &Proposal<Note>) -> bool {
    const LOOK_BACK: usize = 1 << 12;
    text.layout
        .regions_touching(&proposal.span)
        .iter()
        .any(|region| {
            let from = region.span.start;
            let before = &text.bytes[from..proposal
                .span
                .end
                .clamp(from, region.span.end.min(from + LOOK_BACK))];
            let is_length = |bytes: &[u8]| matches!(bytes, [b's', b':', b'0'..=b'9']);
            !covers(&proposal.span, &region.span) && before.windows(3).any(is_length)
        })
}

fn breaks_json(bytes: &[u8], document: &Span, edits: &[Pending]) -> bool {
    let (Some(first), Some(last)) = (edits.first(), edits.last()) else {
        return false;
    };
    let span = document.start.min(first.edit.span.start)..document.end.max(last.edit.span.end);
    let new = splice_within(
        bytes,
        span.clone(),
        edits.iter().map(|pending| &pending.edit),
    );
    let start = if span.start == document.start {
        Some(0)
    } else {
        memchr::memchr(bytes[document.start], &new)
    };
    match start.map(|start| json::scan(&new, start, |_, _| {})) {
        Some(Ok(end)) => span.end == document.end && end != new.len(),
        _ => true,
    }
}
