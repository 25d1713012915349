//! Finds where the strings of a serialized value end, when its lengths cannot be trusted.
//!
//! A reading says where each string ends, and the element counts decide between readings. No
//! declared length is simply believed, because a wrong one can land on a closing quote by chance.

use super::serialized::{Head, declared_end, head};
use super::{MAX_NESTING, Span, skip_while};

/// Serialized values may be held in each other's strings this deep.
pub const MAX_WRAPPING: usize = 16;

#[derive(Debug, PartialEq, Eq)]
pub enum Unmendable {
    NoReading,
    SeveralReadings,
    TooManyCandidates,
    LostNulBytes,
}

#[derive(Clone)]
pub struct SizedItem {
    pub digits: Span,
    pub content: Span,
    pub is_key: bool,
}

/// The strings of the value in `bytes[at..]`, if it has one reading. `steps` bounds the work.
pub fn sole_reading(
    bytes: &[u8],
    at: usize,
    steps: &mut usize,
) -> Result<Vec<SizedItem>, Unmendable> {
    let mut search = Search { bytes, steps };
    match search.only_reading(at, Ends::Likely) {
        Err(Unmendable::NoReading) => search.only_reading(at, Ends::All),
        reading => reading,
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
    AtSized {
        digits: Span,
        declared: Option<usize>,
        closer: &'static [u8],
        is_key: bool,
    },
}

impl Cursor {
    /// Reads on to the content of the next sized item, or to the end of the value.
    fn advance(&mut self, bytes: &[u8], steps: &mut usize) -> Option<Stop> {
        loop {
            *steps = steps.checked_sub(1)?;
            while self.open.pop_if(|left| *left == 0).is_some() {
                self.at += bytes
                    .get(self.at)
                    .filter(|&&byte| byte == b'}')
                    .map(|_| 1)?;
            }
            if std::mem::replace(&mut self.started, true) && self.open.is_empty() {
                return Some(Stop::End);
            }
            let is_key = self.open.last().is_some_and(|left| left.is_multiple_of(2));
            let (head, next) = head(bytes, self.at)?;
            if (is_key && !b"is".contains(&bytes[self.at])) || self.open.len() > MAX_NESTING {
                return None;
            }
            if let Some(left) = self.open.last_mut() {
                *left -= 1;
            }
            self.at = next;
            match head {
                Head::Scalar { .. } => {}
                Head::Open { pairs, .. } => self.open.push(pairs.checked_mul(2)?),
                Head::Sized {
                    digits,
                    length,
                    closer,
                    ..
                } => {
                    let declared = declared_end(bytes, next, length, closer);
                    return Some(Stop::AtSized {
                        digits,
                        declared,
                        closer,
                        is_key,
                    });
                }
            }
        }
    }
}

pub fn wraps_value(bytes: &[u8], at: usize) -> bool {
    matches!(
        head(bytes, at),
        Some((Head::Open { .. } | Head::Sized { .. }, _))
    )
}

/// The ends that a string could have: a closer, with what can follow an item after it. In a value
/// that another string wraps, that string's quote may follow, after `braces_to_wrapper` braces.
fn possible_ends<'a>(
    bytes: &'a [u8],
    start: usize,
    closer: &'static [u8],
    braces_to_wrapper: Option<usize>,
) -> impl Iterator<Item = usize> + 'a {
    let wraps = wraps_value(bytes, start);
    let mut next = 0;
    memchr::memchr_iter(closer[0], &bytes[start..])
        .map(move |at| start + at)
        .filter(move |&end| bytes[end..].starts_with(closer))
        .filter(move |&end| {
            let after = end + closer.len();
            next = skip_while(bytes, next.max(after), |byte| byte == b'}');
            let may_end_wrapper = braces_to_wrapper.is_some_and(|braces| next - after >= braces);
            let can_follow = next == bytes.len()
                || (may_end_wrapper && bytes[next..].starts_with(b"\";"))
                || head(bytes, next).is_some();
            can_follow && (!wraps || b"};".contains(&bytes[end - 1]))
        })
}

/// The brace that closes a payload, if the braces inside it pair up.
fn balanced_end(bytes: &[u8], start: usize) -> Option<usize> {
    let mut depth = 1;
    memchr::memchr2_iter(b'{', b'}', &bytes[start..])
        .map(|at| start + at)
        .find(|&at| {
            depth += if bytes[at] == b'{' { 1 } else { -1 };
            depth == 0
        })
}

/// The ends that a search tries for each string.
#[derive(Clone, Copy)]
enum Ends {
    /// The declared end, and those up to which the string swallows no items. With all ends, any
    /// array in an array has more readings, in which strings swallow its head and its brace.
    Likely,
    All,
}

type Visit<'a> = dyn FnMut(usize, &[SizedItem]) -> Result<(), Unmendable> + 'a;

struct Search<'a> {
    bytes: &'a [u8],
    /// The work that is still allowed.
    steps: &'a mut usize,
}

impl Search<'_> {
    fn spend(&mut self, steps: usize) -> Result<(), Unmendable> {
        *self.steps = self.steps.saturating_sub(steps);
        if *self.steps == 0 {
            Err(Unmendable::TooManyCandidates)
        } else {
            Ok(())
        }
    }

    fn only_reading(&mut self, at: usize, ends: Ends) -> Result<Vec<SizedItem>, Unmendable> {
        let length = self.bytes.len();
        let mut found = None;
        self.each_reading(at, ends, 0, &mut |end, strings| {
            let is_second = end == length && found.replace(strings.to_vec()).is_some();
            if is_second {
                Err(Unmendable::SeveralReadings)
            } else {
                Ok(())
            }
        })?;
        found.ok_or(Unmendable::NoReading)
    }

    /// Shows `visit` the end and the strings of each reading of the value that starts at `at`.
    fn each_reading(
        &mut self,
        at: usize,
        ends: Ends,
        wrapping: usize,
        visit: &mut Visit,
    ) -> Result<(), Unmendable> {
        let mut strings = Vec::new();
        let mut choices = Vec::new();
        let mut cursor = Cursor {
            at,
            open: Vec::new(),
            started: false,
        };
        loop {
            match cursor.advance(self.bytes, self.steps) {
                Some(Stop::End) => visit(cursor.at, &strings)?,
                Some(Stop::AtSized {
                    digits,
                    declared,
                    closer,
                    is_key,
                }) => {
                    let start = cursor.at;
                    let candidates = match ends {
                        Ends::Likely => self.likely_ends(&cursor, declared, closer, wrapping)?,
                        Ends::All => self.all_ends(start, declared, closer)?,
                    };
                    let string = SizedItem {
                        digits,
                        content: start..start,
                        is_key,
                    };
                    choices.push((cursor, strings.len(), string, closer, candidates));
                }
                None => {}
            }
            self.spend(1)?;
            choices.pop_if(|(.., candidates)| candidates.is_empty());
            let Some((saved, count, string, closer, mut candidates)) = choices.pop() else {
                return Ok(());
            };
            let end = candidates.remove(candidates.len() - 1);
            if !candidates.is_empty() {
                self.spend(saved.open.len())?;
                choices.push((saved.clone(), count, string.clone(), closer, candidates));
            }
            strings.truncate(count);
            strings.push(SizedItem {
                content: saved.at..end,
                ..string
            });
            cursor = Cursor {
                at: end + closer.len(),
                ..saved
            };
        }
    }

    fn likely_ends(
        &mut self,
        cursor: &Cursor,
        declared: Option<usize>,
        closer: &'static [u8],
        wrapping: usize,
    ) -> Result<Vec<usize>, Unmendable> {
        let bytes = self.bytes;
        let start = cursor.at;
        let mut ends = self.wrapped_ends(start, closer, wrapping)?;
        if ends.is_empty() {
            let braces_to_wrapper = (wrapping > 0).then_some(cursor.open.len());
            let mut possible = possible_ends(bytes, start, closer, braces_to_wrapper);
            // A quote after a backslash may belong to a serialized value in the string's JSON.
            let is_escaped = |&end: &usize| bytes[end - 1] == b'\\';
            let first = if closer == b"}" {
                balanced_end(bytes, start)
            } else {
                possible.next()
            };
            let last = first.and_then(|first| {
                std::iter::once(first)
                    .chain(possible)
                    .find(|end| !is_escaped(end))
            });
            self.spend((last.unwrap_or(bytes.len()) - start) / 16)?;
            ends.extend(first.into_iter().chain(last));
        }
        ends.extend(declared);
        ends.sort_unstable();
        ends.dedup();
        Ok(ends)
    }

    /// The ends of a string that holds a serialized value, as that value shows them.
    fn wrapped_ends(
        &mut self,
        start: usize,
        closer: &[u8],
        wrapping: usize,
    ) -> Result<Vec<usize>, Unmendable> {
        let bytes = self.bytes;
        let mut ends = Vec::new();
        if wrapping < MAX_WRAPPING && wraps_value(bytes, start) {
            self.each_reading(start, Ends::Likely, wrapping + 1, &mut |end, _| {
                ends.extend(bytes[end..].starts_with(closer).then_some(end));
                Ok(())
            })?;
        }
        Ok(ends)
    }

    fn all_ends(
        &mut self,
        start: usize,
        declared: Option<usize>,
        closer: &'static [u8],
    ) -> Result<Vec<usize>, Unmendable> {
        let mut ends: Vec<usize> = possible_ends(self.bytes, start, closer, None).collect();
        ends.extend(declared.filter(|end| !ends.contains(end)));
        self.spend((self.bytes.len() - start) / 16 + 16 * ends.len())?;
        Ok(ends)
    }
}
