//! Finds quotes and backslashes. A dump has one every few dozen bytes, too close together for a
//! new vectorised search to pay off each time, so each block of bytes is compared only once.

use wide::u8x16;

const LANES: usize = 16;
const BLOCK: usize = 64;

#[inline(always)]
fn equal(bytes: &[u8], at: usize, wanted: u8) -> u8x16 {
    let lanes = bytes[at..].first_chunk().copied().unwrap_or_default();
    u8x16::from_array(lanes).simd_eq(u8x16::splat(wanted))
}

/// A bit for each of the first `count` positions, which `test` judges a vector at a time.
#[inline(always)]
fn bits(count: usize, test: impl Fn(usize) -> u8x16) -> u64 {
    let mut bits = 0;
    for vector in 0..count / LANES {
        bits |= u64::from(test(vector * LANES).to_bitmask()) << (vector * LANES);
    }
    bits
}

#[inline(always)]
fn either<const COUNT: usize>(block: &[u8; COUNT], [first, second]: [u8; 2]) -> u64 {
    bits(COUNT, |at| {
        equal(block, at, first) | equal(block, at, second)
    })
}

/// The positions of either of two bytes, in order.
pub struct Positions<'a> {
    bytes: &'a [u8],
    wanted: [u8; 2],
    /// The end of the block that `found` is about.
    end: usize,
    found: u64,
}

impl<'a> Positions<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], from: usize, wanted: [u8; 2]) -> Self {
        Self {
            bytes,
            wanted,
            end: from,
            found: 0,
        }
    }
}

impl Iterator for Positions<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.found == 0 {
            let rest = self.bytes.get(self.end..).filter(|rest| !rest.is_empty())?;
            self.found = match rest.first_chunk::<BLOCK>() {
                Some(block) => either(block, self.wanted),
                None => {
                    let mut padded = [0; BLOCK];
                    padded[..rest.len()].copy_from_slice(rest);
                    either(&padded, self.wanted)
                }
            };
            self.end += BLOCK;
        }
        let position = self.end - BLOCK + self.found.trailing_zeros() as usize;
        self.found &= self.found - 1;
        Some(position)
    }
}

/// A position before which each `quote` from `from` on has exactly one backslash before it. Prose
/// is full of those, and stopping at each would take most of a dump's time.
#[inline]
pub fn past_escaped_quotes(bytes: &[u8], mut from: usize, quote: u8) -> usize {
    let window = |from: usize| bytes[from.checked_sub(2)?..].first_chunk::<{ BLOCK + 2 }>();
    while let Some(window) = window(from) {
        let is_escaped = |at| equal(window, at + 1, b'\\') & !equal(window, at, b'\\');
        match bits(BLOCK, |at| equal(window, at + 2, quote) & !is_escaped(at)) {
            0 => from += BLOCK,
            found => return from + found.trailing_zeros() as usize,
        }
    }
    from
}

/// The position of the next `quote`, if it is near and no backslash comes before it.
#[inline]
pub fn near_quote(bytes: &[u8], from: usize, quote: u8) -> Option<usize> {
    let block = bytes.get(from..)?.first_chunk::<32>()?;
    let first = either(block, [quote, b'\\']).trailing_zeros() as usize;
    (block.get(first) == Some(&quote)).then_some(from + first)
}
