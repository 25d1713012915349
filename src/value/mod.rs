//! Finds the text inside a stored value, and splices edits back.
//!
//! A value is a tree. [`layout`] finds the regions of one text that hold another text (a
//! serialized string, a JSON string, an attribute), and [`walk`] decodes each, shows it to a
//! rule, and carries the rule's edits back out through every length and escape on the way.
//! Everything here is a pure function on bytes.

mod arbiter;
mod base64;
mod codec;
mod edit;
pub mod entities;
mod escapes;
mod json;
mod layout;
mod length_choices;
pub mod lengths;
pub mod markup;
mod needles;
mod pair_table;
mod percent;
pub mod placeholder;
mod prefilter;
pub mod serialized;
mod slashes;
mod text;
mod unmarked;
mod walk;

pub use edit::{Edit, splice};
pub use needles::Needles;
pub use prefilter::{Prefilter, Sightings};
pub use text::{Place, Proposal, Reach, Refusal, Text};
pub use unmarked::Base64;
pub use walk::{Options, Permissions, rewrite};

/// A range of bytes.
pub type Span = std::ops::Range<usize>;

/// Arrays and objects may nest this deep, which is also PHP's limit for `unserialize`.
const MAX_NESTING: usize = 4096;

/// The first position at or after `from` whose byte fails `test`.
pub fn skip_while(bytes: &[u8], from: usize, test: impl Fn(u8) -> bool) -> usize {
    let rest = bytes.get(from..).unwrap_or_default();
    from + rest.iter().take_while(|&&byte| test(byte)).count()
}

/// The start of the run of bytes that pass `test` and end at `end`.
pub fn skip_back_while(bytes: &[u8], end: usize, test: impl Fn(u8) -> bool) -> usize {
    end - bytes[..end]
        .iter()
        .rev()
        .take_while(|&&byte| test(byte))
        .count()
}

/// Whether `bytes` holds `word` at `at`, in any letter case.
pub fn has_word_at(bytes: &[u8], at: usize, word: &[u8]) -> bool {
    bytes
        .get(at..at + word.len())
        .is_some_and(|found| found.eq_ignore_ascii_case(word))
}

/// Whether `bytes` ends in `word`, in any letter case.
pub fn ends_with_word(bytes: &[u8], word: &str) -> bool {
    let start = bytes.len().checked_sub(word.len());
    start.is_some_and(|start| has_word_at(bytes, start, word.as_bytes()))
}

/// The span of `bytes` without the white space at its ends.
pub fn trimmed(bytes: &[u8]) -> Span {
    let start = bytes.len() - bytes.trim_ascii_start().len();
    start..start + bytes.trim_ascii().len()
}

fn hex_number(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0u32, |sum, &digit| {
        sum.checked_mul(16)?
            .checked_add(char::from(digit).to_digit(16)?)
    })
}
