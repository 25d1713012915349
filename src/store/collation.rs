//! Which texts a column takes for equal, where no server can be asked.
//!
//! For a collation that is not known here, more texts count as equal than may be. A false clash
//! is reported and costs one row; a missed one makes a dump that cannot be imported.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Whether spaces at a text's end make no difference.
pub fn pads(collation: &str) -> bool {
    !collation.contains("nopad") && !collation.contains("0900")
}

/// A form of the text that is the same for all that are equal to it.
pub fn fold(collation: &str, text: &str) -> String {
    if ["_bin", "binary"]
        .iter()
        .any(|end| collation.ends_with(end))
    {
        return text.to_owned();
    }
    let keeps_case = collation.contains("_cs");
    let keeps_accents = collation.contains("_as_") || (keeps_case && !collation.contains("_ai_"));
    let text = if keeps_case {
        text.to_owned()
    } else {
        text.to_lowercase()
    };
    if keeps_accents {
        // A ligature differs from its letters only as much as a capital does.
        return if keeps_case {
            text.nfd().collect()
        } else {
            text.nfkd().collect()
        };
    }
    // The servers whose dumps leave the collation out have this one as their default.
    let is_general = collation.contains("general") || collation.is_empty();
    let is_before_unicode_5 = is_general || collation.ends_with("unicode_ci");
    let mut folded = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\u{10000}'.. if is_before_unicode_5 => folded.push('\u{FFFD}'),
            'ß' if is_general => folded.push('s'),
            'ς' => folded.push('σ'),
            'ı' if is_general => folded.push('i'),
            // One weight for each character: nothing expands, and nothing is ignored.
            _ if is_general => folded.extend(character.nfd().next()),
            _ => expand(character, is_before_unicode_5, &mut folded),
        }
    }
    folded
}

fn expand(character: char, is_before_unicode_5: bool, folded: &mut String) {
    for part in character.nfkd().flat_map(char::to_lowercase) {
        match part {
            'ß' => folded.push_str("ss"),
            'œ' => folded.push_str("oe"),
            'æ' if !is_before_unicode_5 => folded.push_str("ae"),
            'ø' if !is_before_unicode_5 => folded.push('o'),
            'ł' if !is_before_unicode_5 => folded.push('l'),
            'đ' | 'ð' if !is_before_unicode_5 => folded.push('d'),
            'ħ' if !is_before_unicode_5 => folded.push('h'),
            // Katakana equals hiragana.
            'ァ'..='ヶ' => folded.extend(char::from_u32(part as u32 - 0x60)),
            '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{FEFF}' => {}
            _ if is_combining_mark(part) || (part.is_control() && !part.is_whitespace()) => {}
            _ => folded.push(part),
        }
    }
}
