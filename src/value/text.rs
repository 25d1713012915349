//! What a rule sees, and what it answers.

use super::escapes::Decoded;
use super::layout::Layout;
use super::{Edit, Sightings, Span};

/// What a text is to the text that holds it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// A cell, a serialized or JSON string, or decoded base64.
    Value,
    /// The payload of a `C:` object.
    Payload,
    /// A serialized value that PHP cannot read.
    Damaged,
    /// An attribute's value, with the spans of its tag and its name in the holding text.
    Attribute { tag: Span, name: Span },
    /// A run between tags that holds character references.
    Prose,
    /// A script's or a comment's content.
    Inert,
    /// A part of the holding text with one kind of escape undone.
    Unescaped,
}

impl Place {
    /// A pattern's anchors and limits refer to such a text, and not to the text around it.
    pub fn stands_alone(&self) -> bool {
        matches!(self, Self::Value | Self::Payload | Self::Damaged)
    }
}

/// What lies around a text, at any distance.
#[derive(Clone, Copy, Debug, Default)]
pub struct Within {
    pub attribute: bool,
    pub script: bool,
    pub comment: bool,
    /// In `<pre>`, `<code>` or `<textarea>`.
    pub code: bool,
    pub damaged: bool,
}

/// One decoded text of a value.
pub struct Text<'a> {
    pub bytes: &'a [u8],
    pub place: &'a Place,
    pub within: Within,
    /// The text that holds this one, and where.
    pub parent: Option<(&'a Text<'a>, usize)>,
    /// Numbers the nearest text that stands alone, this one or an ancestor.
    pub string_number: usize,
    /// Whose needles it holds.
    pub sightings: Sightings,
    pub(super) decoded: &'a Decoded<'a>,
    pub(super) layout: &'a Layout,
}

impl Text<'_> {
    /// The whole text is JSON, serialized or slashed: its content will be shown in parts.
    pub fn is_wrapper(&self) -> bool {
        self.layout.is_wrapper
    }

    /// The texts from this one outward, each with its position in the next.
    pub fn ancestry(&self) -> impl Iterator<Item = (&Text<'_>, &Text<'_>, usize)> {
        let texts = std::iter::successors(Some(self), |text| text.parent.map(|(parent, _)| parent));
        texts.filter_map(|text| text.parent.map(|(parent, at)| (text, parent, at)))
    }

    /// What stands before a position. A mere part of a text goes back into the text that holds it.
    pub fn before(&self, at: usize) -> &[u8] {
        match (at, self.place, self.parent) {
            (0, Place::Prose | Place::Unescaped, Some((parent, start))) => parent.before(start),
            _ => &self.bytes[..at],
        }
    }

    /// The tag and the name of the nearest attribute that this text is, or lies in.
    pub fn attribute(&self) -> Option<(&[u8], &[u8])> {
        self.ancestry()
            .find_map(|(text, parent, _)| match text.place {
                Place::Attribute { tag, name } => {
                    Some((&parent.bytes[tag.clone()], &parent.bytes[name.clone()]))
                }
                _ => None,
            })
    }

    /// The byte lies in a region that will be shown as a text of its own.
    pub fn is_delegated(&self, at: usize) -> bool {
        !self.layout.regions_touching(&(at..at + 1)).is_empty()
    }

    /// The byte lies in JSON or serialized data.
    pub fn is_in_structure(&self, at: usize) -> bool {
        !self.layout.structures_touching(&(at..at + 1)).is_empty()
    }

    pub fn is_code(&self, at: usize) -> bool {
        self.within.code || self.layout.is_code(at)
    }

    /// Part of the span was escaped in the holding text, which therefore read it differently.
    pub fn was_escaped(&self, span: &Span) -> bool {
        self.decoded.has_escape_in(span)
    }
}

/// What becomes of a proposal that touches a region of its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// It replaces markup, regions and all, but never cuts into JSON or serialized data.
    Markup,
    /// It is dropped: the region's own text decides. No percent-encoding is undone inside it.
    Link,
    /// It is dropped: the region's own text decides.
    Innermost,
    /// It stands if it spells out the region's escapes, or crosses the region's edge.
    Literal,
    /// As `Literal`, and it also stands in regions that do not stand alone.
    Pattern,
}

/// A rule's word on a span of a text.
pub struct Proposal<Note> {
    pub span: Span,
    pub replacement: Option<Vec<u8>>,
    pub reach: Reach,
    /// Handed back if the proposal stands.
    pub note: Option<Note>,
}

impl<Note> Proposal<Note> {
    pub fn edit(edit: Edit, reach: Reach, note: Option<Note>) -> Self {
        Self {
            span: edit.span,
            replacement: Some(edit.bytes),
            reach,
            note,
        }
    }

    pub fn remark(span: Span, reach: Reach, note: Option<Note>) -> Self {
        Self {
            span,
            replacement: None,
            reach,
            note,
        }
    }
}

/// Why a proposed edit was not made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Damaged,
    Key,
    KeysWouldMerge,
    Name,
    InObject,
    InBase64,
    BreaksStructure,
    TooDeep,
}

impl Refusal {
    /// It follows from the user's choice, and is no failure.
    pub fn is_on_purpose(self) -> bool {
        matches!(self, Self::InObject | Self::InBase64)
    }
    pub fn reason(self) -> &'static str {
        match self {
            Self::Damaged => "the serialized value is damaged; `wpmend serialized` may mend it",
            Self::Key => {
                "the match is in an array key or property name; search-replace --keys changes those"
            }
            Self::KeysWouldMerge => "the new key would merge with another key",
            Self::Name => "the match is in a class name, an enum case or an `S:` string",
            Self::InObject => "the match is in an object, and --no-recurse-objects was given",
            Self::InBase64 => {
                "the match is in base64 in a setting, which may be signed, as licences are; --base64 all changes it"
            }
            Self::BreaksStructure => "the change would break the JSON or serialized data around it",
            Self::TooDeep => "the value is nested too deep (limits: 4096 arrays, 32 layers)",
        }
    }
}
