//! Keeps passwords and keys out of reports, which get printed, shared and mailed.

use std::sync::LazyLock;

use regex::bytes::Regex;

static SIGNS: LazyLock<Regex> = LazyLock::new(|| {
    let words =
        "pass|pwd|secret|token|key|salt|licen[sc]e|credential|private|signature|nonce|webhook|dsn";
    let short_words = "(^|[^a-z])(pw|pin|auth|oauth|api|sk|hash)([^a-z]|$)";
    let login_in_url = r"://[^/\s]*:[^/\s]*@";
    Regex::new(&format!("(?i-u){words}|{short_words}|{login_in_url}"))
        .expect("the pattern is valid")
});

/// Whether a key, a row's name or a text speaks of a secret.
pub fn is_named_in(text: &[u8]) -> bool {
    SIGNS.is_match(text)
}
