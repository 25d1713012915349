//! How garbled text shows in stored bytes, whichever of its characters are escaped.

use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::value::Needles;

/// The ends of the names that HTML has for the letters from `Â` to `ô`.
const REFERENCE_ENDS: [&str; 12] = [
    "tilde;", "circ;", "uml;", "ring;", "ETH;", "eth;", "acute;", "grave;", "cedil;", "lig;",
    "slash;", "times;",
];

pub fn of_garbling() -> Needles {
    // A letter from `Â` to `ô`, and the first byte of a sign from Windows-1252 or of an escape.
    let plain = (0x82..=0xB4)
        .flat_map(|letter| b"\xC2\xC5\xC6\xCB\xE2&\\".map(|next| [0xC3, letter, next]));
    let json = "cdefCDEF".chars().map(|digit| format!("u00{digit}"));
    let others = [
        "#19", "#20", "#21", "#22", "#23", "#24", "#xc", "#xd", "#xe", "#xf", "#xC", "#xD", "#xE",
        "#xF", "%C3%", "%c3%",
    ];
    let escaped = json.chain(others.into_iter().chain(REFERENCE_ENDS).map(String::from));
    Needles::signs(plain)
        .or(Needles::signs(["Ã", "\u{FFFD}", "ufffd", "uFFFD"]))
        .or(Needles::signs(escaped).confirmed_by(is_followed_by_sign))
        // Of `é` and its like, and of curly quotes and dashes.
        .or(Needles::in_base64([&b"\xC3\x83\xC2"[..], "â€".as_bytes()]))
}

/// An escaped letter is sound text unless another escape or a sign follows it.
fn is_followed_by_sign(stored: &[u8], at: usize) -> bool {
    static PATTERN: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?-u)^(u00..|#?\w{2,5};|%..%[89abAB].)[&\\%\xC2-\xE2]")
            .expect("the pattern is valid")
    });
    PATTERN.is_match(&stored[at..])
}
