//! The spellings that a region can have, behind one interface.

use super::edit::common_ends;
use super::escapes::Decoded;
use super::{Edit, Span, base64, entities, json, percent, slashes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Verbatim,
    Json(json::Style),
    Entities(entities::Holder),
    Percent,
    /// PHP's `addslashes`.
    Slashed,
    /// JSON's escapes in text that is not JSON, such as a script.
    LooseJson,
    Base64,
}

/// Where a replacement goes, which decides its spelling.
pub struct Spot<'a> {
    pub decoded: &'a Decoded<'a>,
    /// The text that is replaced.
    pub span: &'a Span,
    /// The edit lies in a structure inside the region, so the region was escaped as a whole.
    pub nested: bool,
}

impl Codec {
    pub fn decode(self, raw: &[u8]) -> Decoded<'_> {
        match self {
            Self::Verbatim => Decoded::verbatim(raw),
            Self::Json(_) => json::decode(raw),
            Self::Entities(_) => entities::decode(raw),
            Self::Percent => percent::decode(raw),
            Self::Slashed => slashes::decode(raw),
            Self::LooseJson => json::decode_loosely(raw),
            Self::Base64 => Decoded::opaque(raw, base64::decode(raw).unwrap_or_default()),
        }
    }

    /// Turns an edit of the decoded text into an edit of the raw bytes. Fails if the edit cuts
    /// an escaped character in two.
    pub fn lift(self, decoded: &Decoded, edit: Edit, nested: bool) -> Option<Edit> {
        if self == Self::Verbatim {
            return Some(edit);
        }
        let span = decoded.raw_span(&edit.span)?;
        // What the old and the new text share keeps its own spelling.
        let (head, tail) = common_ends(&decoded.text[edit.span.clone()], &edit.bytes);
        let (changed, new) = match decoded.raw_span(&(edit.span.start + head..edit.span.end - tail))
        {
            Some(changed) => (changed, &edit.bytes[head..edit.bytes.len() - tail]),
            None => (span.clone(), &edit.bytes[..]),
        };
        let mut bytes = Vec::with_capacity(span.len() + new.len() + 16);
        bytes.extend_from_slice(&decoded.raw[span.start..changed.start]);
        let spot = Spot {
            decoded,
            span: &edit.span,
            nested,
        };
        match self {
            Self::Json(style) => json::encode(new, style, &spot, &mut bytes),
            Self::Entities(holder) => entities::encode(new, holder, &spot, &mut bytes),
            Self::Percent => percent::encode(new, &spot, &mut bytes),
            Self::Slashed => slashes::encode(new, &spot, &mut bytes),
            Self::LooseJson => json::encode_loosely(new, &spot, &mut bytes),
            Self::Verbatim | Self::Base64 => bytes.extend_from_slice(new),
        }
        bytes.extend_from_slice(&decoded.raw[changed.end..span.end]);
        Some(Edit { span, bytes })
    }
}
