//! Marks what differs between two short texts, for the terminal and the review page.

use similar::{Algorithm, DiffTag, capture_diff_slices};

/// Longer texts are cut. The report has them whole.
const MAX_CHARACTERS: usize = 700;

pub struct Part {
    pub text: String,
    pub is_changed: bool,
}

pub struct Difference {
    pub old: Vec<Part>,
    pub new: Vec<Part>,
}

/// Words, percent escapes and single signs.
fn words(text: &str) -> Vec<&str> {
    let end = text
        .char_indices()
        .nth(MAX_CHARACTERS)
        .map_or(text.len(), |(at, _)| at);
    let mut rest = &text[..end];
    let mut words = Vec::new();
    while let Some(first) = rest.chars().next() {
        let length = match rest.as_bytes() {
            [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => 3,
            _ => rest
                .find(|c: char| !c.is_alphanumeric())
                .unwrap_or(rest.len())
                .max(first.len_utf8()),
        };
        words.push(&rest[..length]);
        rest = &rest[length..];
    }
    words.extend((end < text.len()).then_some("…"));
    words
}

impl Difference {
    /// With no new text and no change, there is nothing to mark.
    pub fn between(old: &str, new: &str, is_change: bool) -> Self {
        let old = words(old);
        let new = words(new);
        let mut difference = Self {
            old: Vec::new(),
            new: Vec::new(),
        };
        let operations = capture_diff_slices(Algorithm::Myers, &old, &new);
        for (position, operation) in operations.iter().enumerate() {
            // A sign or two between changes would only make them harder to read.
            let is_crumb = position > 0
                && position + 1 < operations.len()
                && old[operation.old_range()].concat().len() < 3;
            let is_changed =
                (operation.tag() != DiffTag::Equal || is_crumb) && (is_change || !new.is_empty());
            for (parts, words) in [
                (&mut difference.old, &old[operation.old_range()]),
                (&mut difference.new, &new[operation.new_range()]),
            ] {
                match parts
                    .last_mut()
                    .filter(|last| last.is_changed == is_changed)
                {
                    Some(last) => last.text += &words.concat(),
                    None => parts.extend((!words.is_empty()).then(|| Part {
                        text: words.concat(),
                        is_changed,
                    })),
                }
            }
        }
        difference
    }
}
