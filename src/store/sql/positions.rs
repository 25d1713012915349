//! Finds quotes and backslashes. A dump has one every few dozen bytes, too close together for a
//! new vectorised search to pay off each time, so each block of bytes is compared only once.

use wide::u8x16;

const BLOCK: usize = 32;

/// The positions of either of two bytes, in order.
pub struct Positions<'a> {
    bytes: &'a [u8],
    wanted: [u8; 2],
    /// The end of the block that `found` is about.
    end: usize,
    found: u32,
}

impl<'a> Positions<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], from: usize, wanted: [u8; 2]) -> Self {
        Self { bytes, wanted, end: from, found: 0 }
    }

    #[inline]
    fn compare(&self, block: &[u8; BLOCK]) -> u32 {
        let [first, second] = self.wanted.map(u8x16::splat);
        let half = |half: &[u8; 16]| {
            (u8x16::from_array(*half).simd_eq(first) | u8x16::from_array(*half).simd_eq(second))
                .to_bitmask()
        };
        let halves = block.as_chunks().0;
        half(&halves[0]) | half(&halves[1]) << 16
    }
}

impl Iterator for Positions<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.found == 0 {
            let rest = self.bytes.get(self.end..).filter(|rest| !rest.is_empty())?;
            self.found = match rest.first_chunk() {
                Some(block) => self.compare(block),
                None => rest
                    .iter()
                    .rev()
                    .fold(0, |found, byte| found << 1 | u32::from(self.wanted.contains(byte))),
            };
            self.end += BLOCK;
        }
        let position = self.end - BLOCK + self.found.trailing_zeros() as usize;
        self.found &= self.found - 1;
        Some(position)
    }
}
