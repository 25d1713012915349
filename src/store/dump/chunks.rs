//! Reads a dump in pieces that mostly end between two rows.

use anyhow::Result;

use super::input::Filler;

/// Small enough to stay in a core's cache from reading to rewriting.
const CHUNK_BYTES: usize = 256 << 10;

pub struct Chunk {
    pub bytes: Vec<u8>,
    pub is_last: bool,
}

pub struct Chunks<'a> {
    /// `None` after the last chunk, or an error.
    fill: Option<Filler<'a>>,
    /// What was read past the end of the chunk before.
    rest: Vec<u8>,
}

impl<'a> Chunks<'a> {
    pub fn new(fill: Filler<'a>) -> Self {
        Self {
            fill: Some(fill),
            rest: Vec::new(),
        }
    }
}

/// After the last `),` or `);` that looks like one. That may lie in a string, which only costs the
/// parser a copy.
fn likely_row_end(bytes: &[u8]) -> Option<usize> {
    let ends_row = |&at: &usize| {
        matches!(
            bytes[at + 1..],
            [b',', b'(' | b'\n' | b'\r', ..] | [b';', b'\n' | b'\r', ..]
        )
    };
    memchr::memrchr_iter(b')', bytes)
        .find(ends_row)
        .map(|at| at + 2)
}

impl Iterator for Chunks<'_> {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Result<Chunk>> {
        let mut fill = self.fill.take()?;
        let mut bytes = Vec::with_capacity(self.rest.len() + CHUNK_BYTES);
        bytes.append(&mut self.rest);
        Some(fill(CHUNK_BYTES, &mut bytes).map(|has_more| {
            if let Some(end) = likely_row_end(&bytes).filter(|_| has_more) {
                self.rest.extend(bytes.drain(end..));
            }
            self.fill = has_more.then_some(fill);
            Chunk {
                bytes,
                is_last: !has_more,
            }
        }))
    }
}
