//! UTF-8 that was read as Windows-1252 or Latin-1, and how it differs from sound text.
//!
//! Each garbled character has become a letter from `Â` to `ô` and one to three signs. Sound text
//! has that shape too, where an accented letter ends a word before punctuation, as in `IRMÃ…`. Such
//! a lookalike is decoded only in a line that has certain garbling and nothing else outside ASCII.

use std::ops::Range;

/// What Windows-1252 has from 0x80 on. Its five gaps are Latin-1's controls.
const WINDOWS_SIGNS: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8D}Ž\u{8F}\u{90}‘’“”•–—˜™š›œ\u{9D}žŸ";
/// These can stand between two words, or inside one.
const JOINING: &str = "’‘´–—…·\u{A0}\u{AD}";
/// These can follow a word.
const CLOSING: &str = "”“»«›‹™®©°²³¹†•";
const LETTERS: &str = "ŠšŽž";
const MAX_LEVELS: usize = 5;

struct Sequence {
    span: Range<usize>,
    decoded: char,
}

fn byte_of(sign: char) -> Option<u8> {
    u8::try_from(sign).ok().or_else(|| {
        WINDOWS_SIGNS
            .chars()
            .position(|known| known == sign)
            .map(|at| 0x80 + at as u8)
    })
}

fn sequence_at(text: &str, start: usize) -> Option<Sequence> {
    let mut signs = text[start..].chars();
    let lead = u8::try_from(signs.next()?)
        .ok()
        .filter(|lead| (0xC2..=0xF4).contains(lead))?;
    let mut bytes = vec![lead];
    for _ in 1..lead.leading_ones() {
        bytes.push(byte_of(signs.next()?)?);
    }
    let decoded = str::from_utf8(&bytes).ok()?.chars().next()?;
    Some(Sequence {
        span: start..text.len() - signs.as_str().len(),
        decoded,
    })
}

fn sequences(text: &str) -> Vec<Sequence> {
    let mut found: Vec<Sequence> = Vec::new();
    for at in memchr::memchr_iter(0xC3, text.as_bytes()) {
        found.extend(sequence_at(text, at));
    }
    found
}

impl Sequence {
    /// No sound text would have it.
    fn is_certain(&self, text: &str) -> bool {
        let mut signs = text[self.span.clone()].chars();
        let lead = signs.next().unwrap_or_default();
        let tail = signs.as_str();
        let before = text[..self.span.start].chars().next_back().unwrap_or(' ');
        let after = text[self.span.end..].chars().next().unwrap_or(' ');
        let is_in = |set: &'static str| move |sign: char| set.contains(sign);
        if tail.contains(char::is_control) {
            return true;
        }
        if lead == '×' || self.decoded.is_control() {
            return false;
        }
        if !tail.chars().all(|sign| {
            [JOINING, CLOSING, LETTERS]
                .iter()
                .any(|set| set.contains(sign))
        }) {
            return true;
        }
        let is_usual_lead = "ÂÃÄÅ".contains(lead);
        match lead {
            _ if lead.is_uppercase() && before.is_ascii_lowercase() => true,
            'Â' | 'Ã' if !before.is_alphabetic() || tail.contains('©') => true,
            // A soft hyphen stands only inside a word.
            _ if tail.ends_with('\u{AD}') && !after.is_alphabetic() => true,
            _ if is_usual_lead && tail.contains(is_in(LETTERS)) => true,
            _ if tail.ends_with(is_in(CLOSING)) => after.is_alphabetic(),
            // `Å` is a word in Norwegian, and a unit.
            'Å' if tail == "\u{A0}" => before.is_alphabetic() || after.is_alphabetic(),
            // In capitals, a word may end in it.
            _ if is_usual_lead && tail.starts_with(['\u{A0}', '’']) => {
                lead == 'Ã'
                    && text[..self.span.start]
                        .chars()
                        .rev()
                        .take_while(|sign| sign.is_alphabetic())
                        .count()
                        < 2
            }
            _ => is_usual_lead && after.is_lowercase(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Damage {
    Suspected,
    Proven,
}

fn decode_once(text: &str, damage: Damage) -> Option<String> {
    let found = sequences(text);
    let touches_next = |at: usize| {
        found
            .get(at + 1)
            .is_some_and(|next| next.span.start == found[at].span.end)
    };
    let is_certain = |at: usize| {
        damage == Damage::Proven
            || found[at].is_certain(text)
            || touches_next(at)
            || at.checked_sub(1).is_some_and(touches_next)
    };
    let certain: Vec<bool> = (0..found.len()).map(is_certain).collect();
    if !certain.contains(&true) {
        return None;
    }
    let outside_ascii = text.bytes().filter(|byte| !byte.is_ascii()).count();
    let is_all_garbled = outside_ascii
        == found
            .iter()
            .map(|sequence| sequence.span.len())
            .sum::<usize>();
    let mut decoded = String::with_capacity(text.len());
    let mut done = 0;
    for (sequence, _) in found
        .iter()
        .zip(certain)
        .filter(|(_, is_certain)| *is_certain || is_all_garbled)
    {
        decoded += &text[done..sequence.span.start];
        decoded.push(sequence.decoded);
        done = sequence.span.end;
    }
    Some(decoded + &text[done..])
}

/// The line with all its garbling undone, if it has any. What is ASCII stays as it is.
pub fn decode(line: &str) -> Option<String> {
    std::iter::successors(decode_once(line, Damage::Suspected), |text| {
        decode_once(text, Damage::Suspected)
    })
    .take(MAX_LEVELS)
    .last()
}

/// Each level of decoding, with no regard for lookalikes. It is for text that has other proof.
pub fn levels(text: &str) -> impl Iterator<Item = String> {
    std::iter::successors(decode_once(text, Damage::Proven), |text| {
        decode_once(text, Damage::Proven)
    })
    .take(MAX_LEVELS)
}

/// False if no word of the line `has_lost_bytes`.
pub fn may_have_lost_bytes(line: &str) -> bool {
    line.contains(['Ã', '€', char::REPLACEMENT_CHARACTER])
}

/// Whether a word, once decoded, still has the remains of a character that has lost a byte.
pub fn has_lost_bytes(word: &str, next: Option<char>) -> bool {
    let ends_in_lead = word.strip_suffix('Ã').is_some_and(|stem| {
        stem.ends_with(|last: char| last.is_lowercase()) || (stem.is_empty() && next == Some('?'))
    });
    word.contains("â€") || word.contains(char::REPLACEMENT_CHARACTER) || ends_in_lead
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::latin1_to_utf8;

    fn decode_lines(text: &str) -> String {
        text.split_inclusive('\n')
            .map(|line| decode(line).unwrap_or(line.to_owned()))
            .collect()
    }

    #[test]
    fn wordpress_translations_in_both_directions() {
        let strings: Vec<String> = crate::testing::php("translations.php", &());
        assert!(strings.len() > 100_000);
        let changed: Vec<_> = strings
            .iter()
            .filter(|text| decode_lines(text) != **text)
            .collect();
        assert_eq!(changed, [""; 0]);
        let missed: Vec<_> = strings
            .iter()
            .filter(|text| decode_lines(&latin1_to_utf8(text.as_bytes())) != **text)
            .collect();
        println!("{} of {} are not mended", missed.len(), strings.len());
        // ftfy leaves one in 134.
        assert!(
            missed.len() * 750 < strings.len(),
            "{} of {}: {:?}",
            missed.len(),
            strings.len(),
            &missed[..missed.len().min(60)]
        );
    }
}
