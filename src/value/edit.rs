//! The one way in which bytes change.

use super::Span;

/// Replaces the bytes of `span`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    pub span: Span,
    pub bytes: Vec<u8>,
}

impl Edit {
    /// The smallest single edit that turns the UTF-8 text `old` into `new`.
    pub fn between(old: &[u8], new: &[u8]) -> Self {
        let (head, tail) = common_ends(old, new);
        Self {
            span: head..old.len() - tail,
            bytes: new[head..new.len() - tail].to_vec(),
        }
    }
}

/// Applies edits that are in order and do not overlap.
pub fn splice<'a>(source: &[u8], edits: impl IntoIterator<Item = &'a Edit>) -> Vec<u8> {
    splice_within(source, 0..source.len(), edits)
}

/// The bytes of `span` after the edits, which all lie inside it.
pub(super) fn splice_within<'a>(
    source: &[u8],
    span: Span,
    edits: impl IntoIterator<Item = &'a Edit>,
) -> Vec<u8> {
    let mut result = Vec::with_capacity(span.len() + 64);
    let mut copied = span.start;
    for edit in edits {
        result.extend_from_slice(&source[copied..edit.span.start]);
        result.extend_from_slice(&edit.bytes);
        copied = edit.span.end;
    }
    result.extend_from_slice(&source[copied..span.end]);
    result
}

/// How many bytes two texts share at the start and at the end, in whole characters.
pub(super) fn common_ends(old: &[u8], new: &[u8]) -> (usize, usize) {
    let mid_character = |text: &[u8], at: usize| text.get(at).is_some_and(|b| b & 0xC0 == 0x80);
    let mut head = old.iter().zip(new).take_while(|(a, b)| a == b).count();
    while head > 0 && (mid_character(old, head) || mid_character(new, head)) {
        head -= 1;
    }
    let backwards = old[head..].iter().rev().zip(new[head..].iter().rev());
    let mut tail = backwards.take_while(|(a, b)| a == b).count();
    while tail > 0 && mid_character(old, old.len() - tail) {
        tail -= 1;
    }
    (head, tail)
}
