//! WordPress's stand-in for a percent sign.
//!
//! While it prepares a query, WordPress spells each `%` as 64 hex digits in braces. Code that
//! escapes a value and stores it without running it as a query leaves that in the database.

use super::Span;

const DIGITS: usize = 64;
/// How much longer a text gets with each.
pub const GROWTH: usize = DIGITS + 1;

pub fn find(text: &[u8]) -> impl Iterator<Item = Span> {
    memchr::memchr_iter(b'{', text)
        .map(|at| at..at + DIGITS + 2)
        .filter(|span| {
            matches!(text.get(span.clone()), Some([_, digits @ .., b'}'])
            if digits.iter().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f')))
        })
}
