//! Finds many short patterns at once, overlapping ones included, at about a cycle a byte.
//!
//! `aho_corasick` is vectorised only for up to 64 patterns, only if none is very short, and not
//! for overlapping matches. All the rules together meet none of these terms.
//!
//! This is the shift-or algorithm over pairs of bytes. The patterns are dealt into eight buckets.
//! For each pair, the table says which buckets have no pattern with it as their first, second,
//! third or fourth pair. A position that no pair rules out is looked up by its head.

use std::ops::ControlFlow;

/// The bytes of a pattern that the table looks at.
const HEAD: usize = 5;
const PAIRS_A_HEAD: usize = HEAD - 1;
pub const SHORTEST_PATTERN: usize = 2;
/// The first buckets are for the patterns of two, three and four bytes.
const SHORT_BUCKETS: usize = HEAD - SHORTEST_PATTERN;
const BUCKETS: usize = 8;
const SLOT_BITS: u32 = 12;
/// The positions that are tested at once.
const STEP: usize = 4;

struct Pattern<Label> {
    head: u64,
    bytes: Vec<u8>,
    label: Label,
}

pub struct PairTable<Label> {
    /// A byte for each place in a head, the last one lowest, with a bit for each bucket.
    ruled_out: Box<[u32; 1 << 16]>,
    /// In the order of their heads' slots.
    patterns: Vec<Pattern<Label>>,
    /// Where each slot's patterns start, and where the last one's end.
    slots: Vec<u32>,
}

fn head_length(bucket: usize) -> usize {
    HEAD.min(SHORTEST_PATTERN + bucket)
}

/// The head of the bytes in one number, which starts with its length.
fn head_of(bytes: &[u8], length: usize) -> Option<u64> {
    let append = |number, &byte| number << 8 | u64::from(byte);
    Some(bytes.get(..length)?.iter().fold(length as u64, append))
}

/// Fibonacci hashing.
fn slot_of(head: u64) -> usize {
    (head.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - SLOT_BITS)) as usize
}

/// Patterns that start alike share a bucket, since their pairs then make few other heads.
fn bucket_of(pattern: &[u8]) -> usize {
    match pattern.len() {
        length @ ..HEAD => length.saturating_sub(SHORTEST_PATTERN),
        _ => SHORT_BUCKETS + usize::from(pattern[0]) % (BUCKETS - SHORT_BUCKETS),
    }
}

fn pair_at(bytes: &[u8], at: usize) -> usize {
    u16::from_le_bytes([bytes[at], bytes[at + 1]]).into()
}

fn bit(bucket: usize, place: usize) -> u32 {
    1 << (8 * (PAIRS_A_HEAD - 1 - place) + bucket)
}

impl<Label> PairTable<Label> {
    pub fn new(patterns: impl IntoIterator<Item = (Vec<u8>, Label)>) -> Self {
        let every_place = (0..BUCKETS)
            .flat_map(|bucket| (0..head_length(bucket) - 1).map(move |place| bit(bucket, place)))
            .sum();
        let mut ruled_out = vec![every_place; 1 << 16];
        let enter = |(bytes, label): (Vec<u8>, Label)| {
            let bucket = bucket_of(&bytes);
            let length = head_length(bucket);
            let head = head_of(&bytes, length).expect("a pattern has a pair at least");
            for place in 0..length - 1 {
                ruled_out[pair_at(&bytes, place)] &= !bit(bucket, place);
            }
            Pattern { head, bytes, label }
        };
        let mut patterns = Vec::from_iter(patterns.into_iter().map(enter));
        patterns.sort_by_key(|pattern| slot_of(pattern.head));
        let start = |slot| patterns.partition_point(|pattern| slot_of(pattern.head) < slot) as u32;
        Self {
            ruled_out: ruled_out.try_into().expect("it has that length"),
            slots: (0..=1 << SLOT_BITS).map(start).collect(),
            patterns,
        }
    }

    /// Gives `visit` the label and the start of each match, until it breaks off.
    pub fn find(
        &self,
        bytes: &[u8],
        mut visit: impl FnMut(&Label, usize) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        // No pattern starts before the bytes do.
        let mut carried = u32::MAX >> 8;
        let mut at = 0;
        while let Some(window) = bytes[at..].first_chunk() {
            let open = self.step(window, &mut carried);
            if open != 0 {
                self.look_up(bytes, at, open, &mut visit)?;
            }
            at += STEP;
        }
        // A short pattern's places run on past the end.
        let mut padded = [0; 2 * STEP + 1];
        for (to, from) in padded.iter_mut().zip(&bytes[at..]) {
            *to = *from;
        }
        for (offset, window) in padded.array_windows().enumerate().step_by(STEP) {
            let open = self.step(window, &mut carried);
            if open != 0 {
                self.look_up(bytes, at + offset, open, &mut visit)?;
            }
        }
        ControlFlow::Continue(())
    }

    /// A byte for each pair of the window, with the buckets whose head may have it as its last.
    #[inline(always)]
    fn step(&self, window: &[u8; STEP + 1], carried: &mut u32) -> u32 {
        let shifted = |at: usize| u64::from(self.ruled_out[pair_at(window, at)]) << (8 * at);
        let ruled_out = shifted(0) | shifted(1) | shifted(2) | shifted(3);
        let earlier = std::mem::replace(carried, (ruled_out >> 32) as u32);
        !(ruled_out as u32 | earlier)
    }

    #[cold]
    fn look_up(
        &self,
        bytes: &[u8],
        window_start: usize,
        mut open: u32,
        visit: &mut impl FnMut(&Label, usize) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        while open != 0 {
            let bit = open.trailing_zeros() as usize;
            open &= open - 1;
            let bucket = bit % BUCKETS;
            let start = window_start + bit / BUCKETS - (PAIRS_A_HEAD - 1);
            let rest = bytes.get(start..).unwrap_or_default();
            let Some(head) = head_of(rest, head_length(bucket)) else {
                continue;
            };
            let slot = slot_of(head);
            for pattern in &self.patterns[self.slots[slot] as usize..self.slots[slot + 1] as usize]
            {
                let is_all_head = pattern.bytes.len() <= HEAD;
                if pattern.head == head && (is_all_head || rest.starts_with(&pattern.bytes)) {
                    visit(&pattern.label, start)?;
                }
            }
        }
        ControlFlow::Continue(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_what_a_plain_search_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut bytes = |lengths: std::ops::Range<usize>| {
            let length = random.usize(lengths);
            Vec::from_iter((0..length).map(|_| b"ab\0\xFF"[random.usize(..4)]))
        };
        let mut total = 0;
        for count in 0..60 {
            let patterns = Vec::from_iter((0..count).map(|_| bytes(2..9)));
            let table = PairTable::new(patterns.iter().cloned().zip(0..));
            for _ in 0..300 {
                let text = bytes(0..30);
                let mut found = Vec::new();
                let _ = table.find(&text, |&pattern, at| {
                    found.push((at, pattern));
                    ControlFlow::Continue(())
                });
                found.sort();
                let expected = (0..text.len())
                    .flat_map(|at| (0..count).map(move |pattern| (at, pattern)))
                    .filter(|&(at, pattern)| text[at..].starts_with(&patterns[pattern]));
                assert_eq!(found, Vec::from_iter(expected), "{patterns:?} in {text:?}");
                total += found.len();
            }
        }
        assert!(total > 10_000, "{total}");
    }
}
