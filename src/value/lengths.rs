//! Finds the true lengths in a serialized value that a plain replace has broken.
//!
//! A reading says where each string ends. A declared length that lands on a closing quote is
//! believed. For the others every later closing quote is a candidate, and the element counts
//! decide between them.

use bstr::ByteSlice;

use super::serialized::{Head, declared_end, head};
use super::{Edit, MAX_NESTING, Span, splice, trimmed};

/// Serialized values may be held in each other's strings this deep.
const MAX_WRAPPING: usize = 16;

#[derive(Debug, PartialEq, Eq)]
pub enum Unmendable {
    NoReading,
    SeveralReadings,
    TooManyCandidates,
    LostNulBytes,
}

/// The value with its lengths right, those of serialized values in its strings included.
pub fn mend(value: &[u8]) -> Result<Vec<u8>, Unmendable> {
    let mut steps = 20_000_000 + 20 * value.len();
    mend_wrapped(value, 0, &mut steps)
}

fn mend_wrapped(value: &[u8], wrapping: usize, steps: &mut usize) -> Result<Vec<u8>, Unmendable> {
    let span = trimmed(value);
    let bytes = &value[..span.end];
    let mut strings = Vec::new();
    if nearest_reading(bytes, span.start, wrapping, steps, &mut strings) != Some(span.end) {
        // A wrong length can land on a closing quote by chance.
        strings = match only_reading(bytes, span.start, true, steps) {
            Err(Unmendable::NoReading) => only_reading(bytes, span.start, false, steps),
            reading => reading,
        }?;
    }
    let first_object = value.find("O:").unwrap_or(value.len());
    if strings.iter().any(|string| string.digits.start > first_object && string.lost_nuls(value)) {
        return Err(Unmendable::LostNulBytes);
    }
    let mut edits = Vec::new();
    for Sized { digits, content, .. } in strings {
        let old = &value[content.clone()];
        let wraps = wrapping < MAX_WRAPPING && wraps_value(value, content.start);
        let new = wraps.then(|| mend_wrapped(old, wrapping + 1, steps).ok()).flatten();
        let length = new.as_ref().map_or(old.len(), Vec::len);
        edits.push(Edit { span: digits, bytes: length.to_string().into_bytes() });
        edits.extend(new.map(|bytes| Edit { span: content, bytes }));
    }
    Ok(splice(value, &edits))
}

#[derive(Clone)]
struct Sized {
    digits: Span,
    content: Span,
    is_key: bool,
}

impl Sized {
    /// The name of a protected or private property is `\0*\0name` or `\0Class\0name`. With a
    /// shorter length PHP would read the object, but as one with other properties.
    fn lost_nuls(&self, value: &[u8]) -> bool {
        self.is_key
            && matches!(value[self.content.clone()], [b'*' | b'A'..=b'Z', ..])
            && value[self.digits.clone()] == *(self.content.len() + 2).to_string().as_bytes()
    }
}

/// A reading under way: its position, and the items left in each open array.
#[derive(Clone)]
struct Cursor {
    at: usize,
    open: Vec<usize>,
    started: bool,
}

enum Stop {
    End,
    AtSized { digits: Span, declared: Option<usize>, closer: &'static [u8], is_key: bool },
}

impl Cursor {
    /// Reads on to the content of the next sized item, or to the end of the value.
    fn advance(&mut self, bytes: &[u8], steps: &mut usize) -> Option<Stop> {
        loop {
            *steps = steps.checked_sub(1)?;
            while self.open.pop_if(|left| *left == 0).is_some() {
                self.at += bytes.get(self.at).filter(|&&byte| byte == b'}').map(|_| 1)?;
            }
            if std::mem::replace(&mut self.started, true) && self.open.is_empty() {
                return Some(Stop::End);
            }
            let is_key = self.open.last().is_some_and(|left| left.is_multiple_of(2));
            let (head, next) = head(bytes, self.at)?;
            if (is_key && !b"is".contains(&bytes[self.at])) || self.open.len() > MAX_NESTING {
                return None;
            }
            self.open.last_mut().into_iter().for_each(|left| *left -= 1);
            self.at = next;
            match head {
                Head::Scalar { .. } => {}
                Head::Open { pairs, .. } => self.open.push(pairs.checked_mul(2)?),
                Head::Sized { digits, length, closer, .. } => {
                    let declared = declared_end(bytes, next, length, closer);
                    return Some(Stop::AtSized { digits, declared, closer, is_key });
                }
            }
        }
    }
}

fn wraps_value(bytes: &[u8], at: usize) -> bool {
    matches!(head(bytes, at), Some((Head::Open { .. } | Head::Sized { .. }, _)))
}

/// The ends that a string could have: a closer with something after it that can follow an item.
fn possible_ends<'a>(
    bytes: &'a [u8],
    start: usize,
    closer: &'static [u8],
    is_wrapped_whole: bool,
) -> impl Iterator<Item = usize> + 'a {
    let wraps = wraps_value(bytes, start);
    let is_closer = move |&end: &usize| bytes[end..].starts_with(closer);
    memchr::memchr_iter(closer[0], &bytes[start..])
        .map(move |at| start + at)
        .filter(is_closer)
        .filter(move |&end| {
            let next = end + closer.len();
            let can_follow = matches!(bytes[next..], [] | [b'}', ..])
                || (is_wrapped_whole && bytes[next..].starts_with(b"\";"))
                || head(bytes, next).is_some();
            can_follow && (!wraps || b"};".contains(&bytes[end - 1]))
        })
}

/// The end of a string that holds a serialized value, if that value shows it.
fn wrapped_end(
    bytes: &[u8],
    start: usize,
    closer: &[u8],
    wrapping: usize,
    steps: &mut usize,
) -> Option<usize> {
    (wrapping < MAX_WRAPPING && wraps_value(bytes, start)).then_some(())?;
    nearest_reading(bytes, start, wrapping + 1, steps, &mut Vec::new())
        .filter(|&end| bytes[end..].starts_with(closer))
}

/// Ends each broken string at its first chance. If that parses it is the only sound reading:
/// a string that ran further would swallow items that the counts need.
fn nearest_reading(
    bytes: &[u8],
    at: usize,
    wrapping: usize,
    steps: &mut usize,
    strings: &mut Vec<Sized>,
) -> Option<usize> {
    let mut cursor = Cursor { at, open: Vec::new(), started: false };
    while let Stop::AtSized { digits, declared, closer, is_key } = cursor.advance(bytes, steps)? {
        let start = cursor.at;
        let known = declared.or_else(|| wrapped_end(bytes, start, closer, wrapping, steps));
        let is_wrapped_whole = wrapping > 0 && cursor.open.is_empty();
        let end = known.or_else(|| possible_ends(bytes, start, closer, is_wrapped_whole).next())?;
        *steps = steps.checked_sub((end - start) / 16)?;
        strings.push(Sized { digits, content: start..end, is_key });
        cursor.at = end + closer.len();
    }
    Some(cursor.at)
}

/// Tries every choice of ends.
fn only_reading(
    bytes: &[u8],
    at: usize,
    believe: bool,
    steps: &mut usize,
) -> Result<Vec<Sized>, Unmendable> {
    let mut found = None;
    let mut strings: Vec<Sized> = Vec::new();
    let mut choices = Vec::new();
    let mut cursor = Cursor { at, open: Vec::new(), started: false };
    loop {
        match cursor.advance(bytes, steps) {
            Some(Stop::End)
                if cursor.at == bytes.len() && found.replace(strings.clone()).is_some() =>
            {
                return Err(Unmendable::SeveralReadings);
            }
            Some(Stop::AtSized { digits, declared, closer, is_key }) => match declared
                .filter(|_| believe || is_key)
                .or_else(|| wrapped_end(bytes, cursor.at, closer, 0, steps))
            {
                Some(end) => {
                    strings.push(Sized { digits, content: cursor.at..end, is_key });
                    cursor.at = end + closer.len();
                    continue;
                }
                None => {
                    let ends = possible_ends(bytes, cursor.at, closer, false);
                    let string = Sized { digits, content: cursor.at..cursor.at, is_key };
                    choices.push((cursor.clone(), strings.len(), string, closer, ends, cursor.at));
                }
            },
            _ => {}
        }
        loop {
            let Some((saved, count, string, closer, ends, searched)) = choices.last_mut() else {
                return found.ok_or(Unmendable::NoReading);
            };
            let end = ends.next();
            let distance =
                end.unwrap_or(bytes.len()) - std::mem::replace(searched, end.unwrap_or(0));
            *steps = steps
                .checked_sub(1 + saved.open.len() + distance / 16)
                .ok_or(Unmendable::TooManyCandidates)?;
            if let Some(end) = end {
                strings.truncate(*count);
                strings.push(Sized { content: saved.at..end, ..string.clone() });
                cursor = Cursor { at: end + closer.len(), ..saved.clone() };
                break;
            }
            choices.pop();
        }
    }
}

/// The edits, each of one number, that turn a value into its mended form.
pub fn changed_numbers(old: &[u8], new: &[u8]) -> Vec<Edit> {
    let same_kind = |a: &u8, b: &u8| a.is_ascii_digit() == b.is_ascii_digit();
    let mut at = 0;
    let runs = old.chunk_by(same_kind).zip(new.chunk_by(same_kind)).filter_map(|(old, new)| {
        at += old.len();
        (old != new).then(|| Edit { span: at - old.len()..at, bytes: new.to_vec() })
    });
    runs.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mended(value: &str) -> Result<String, Unmendable> {
        mend(value.as_bytes()).map(|bytes| String::from_utf8(bytes).unwrap())
    }

    #[test]
    fn a_string_may_hold_what_looks_like_its_end() {
        let broken = r#"a:2:{i:0;s:3:"a{content:"x";}b";i:1;s:1:"yy";}"#;
        assert_eq!(mended(broken).unwrap(), r#"a:2:{i:0;s:16:"a{content:"x";}b";i:1;s:2:"yy";}"#);
    }

    #[test]
    fn a_wrong_length_may_land_on_a_later_quote() {
        assert_eq!(
            mended(r#"a:2:{i:0;s:13:"a";i:1;s:1:"b";}"#).unwrap(),
            r#"a:2:{i:0;s:1:"a";i:1;s:1:"b";}"#
        );
    }

    #[test]
    fn a_property_that_lost_its_nul_bytes_is_not_renamed() {
        for name in ["*a", "Aa"] {
            let broken = format!(r#"O:1:"A":1:{{s:4:"{name}";i:1;}}"#);
            assert_eq!(mended(&broken), Err(Unmendable::LostNulBytes));
        }
        assert_eq!(
            mended("O:1:\"A\":1:{s:4:\"\0*\0a\";s:4:\"*b\";}").unwrap(),
            "O:1:\"A\":1:{s:4:\"\0*\0a\";s:2:\"*b\";}"
        );
    }

    #[test]
    fn two_readings_or_none_are_refused() {
        assert_eq!(
            mended(r#"a:2:{i:0;s:9:"a";i:1;s:7:"b";i:1;s:9:"c";}"#),
            Err(Unmendable::SeveralReadings)
        );
        assert_eq!(mended(r#"a:2:{i:0;s:9:"a";}"#), Err(Unmendable::NoReading));
        assert_eq!(mended(r#"a:1:{i:0;s:99:"a:1:{i:0;s:1:"x";}"#), Err(Unmendable::NoReading));
    }
}
