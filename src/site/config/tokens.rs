//! PHP's tokens, as far as a configuration file needs them.

use bstr::ByteSlice;

use crate::value::{has_word_at, skip_while};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token {
    /// A name or a number.
    Word(String),
    /// With its `$`.
    Variable(String),
    Text(Vec<u8>),
    Sign(&'static str),
}

const SIGNS: &[&str] = &[
    "===", "!==", "==", "!=", "&&", "||", "??", "::", ".=", "=>", "->", "(", ")", "{", "}", "[",
    "]", ";", ",", ".", "=", "!", "?", ":", "|", "@",
];

fn in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte >= 0x80
}

pub fn read(source: &[u8]) -> Vec<Token> {
    let after = |from: usize, end: &str| {
        source[from..]
            .find(end)
            .map_or(source.len(), |at| from + at + end.len())
    };
    let code_after = |from: usize| {
        let at = after(from, "<?");
        if has_word_at(source, at, b"php") {
            at + 3
        } else {
            at
        }
    };
    let word = |from: usize, to: usize| source[from..to].to_str_lossy().into_owned();
    let mut tokens = Vec::new();
    let mut at = code_after(0);
    while at < source.len() {
        let start = at;
        match source[at..] {
            [b'/', b'*', ..] => at = after(at + 2, "*/"),
            [b'#', ..] | [b'/', b'/', ..] => {
                at = skip_while(source, at, |byte| !b"\r\n".contains(&byte))
            }
            [b'?', b'>', ..] => {
                tokens.push(Token::Sign(";"));
                at = code_after(at);
            }
            [b'<', b'<', b'<', ..] => {
                let label = skip_while(source, at + 3, |byte| b" '\"".contains(&byte));
                let end = skip_while(source, label, in_name);
                tokens.push(Token::Sign("heredoc"));
                at = after(end, &word(label, end));
            }
            [b'\'' | b'"', ..] => at = string(source, at, &mut tokens),
            [b'$', ..] => {
                at = skip_while(source, at + 1, in_name);
                tokens.push(Token::Variable(word(start, at)));
            }
            [first, ..] if in_name(first) => {
                at = skip_while(source, at, in_name);
                // A namespace says nothing that this reader needs.
                if source.get(at) != Some(&b'\\') {
                    tokens.push(Token::Word(word(start, at)));
                }
            }
            [first, ..] if first.is_ascii_whitespace() || first == b'\\' => at += 1,
            _ => {
                let sign = SIGNS
                    .iter()
                    .copied()
                    .find(|sign| source[at..].starts_with_str(sign));
                at += sign.map_or(1, str::len);
                tokens.extend(
                    Some(Token::Sign(sign.unwrap_or("other")))
                        .filter(|sign| *sign != Token::Sign("@")),
                );
            }
        }
    }
    tokens
}

/// A string with variables in it becomes a concatenation.
fn string(source: &[u8], start: usize, tokens: &mut Vec<Token>) -> usize {
    let quote = source[start];
    let mut at = start + 1;
    let mut parts = Vec::new();
    let mut text = Vec::new();
    while source.get(at).is_some_and(|&byte| byte != quote) {
        match source[at..] {
            [b'\\', next, ..]
                if next == quote || next == b'\\' || (quote == b'"' && next == b'$') =>
            {
                text.push(next);
                at += 2;
            }
            [b'\\', ..] if quote == b'"' => at += escape(&source[at..], &mut text),
            [b'$', first, ..] | [b'{', b'$', first, ..]
                if quote == b'"' && in_name(first) && !first.is_ascii_digit() =>
            {
                parts.extend([Token::Text(std::mem::take(&mut text)), Token::Sign(".")]);
                at = interpolated(source, at, &mut parts);
                parts.push(Token::Sign("."));
            }
            _ => {
                text.push(source[at]);
                at += 1;
            }
        }
    }
    tokens.extend(parts);
    tokens.push(Token::Text(text));
    at + 1
}

/// Reads `$name`, `$name->key` or `$name[key]`, perhaps in braces, and returns its end.
fn interpolated(source: &[u8], start: usize, tokens: &mut Vec<Token>) -> usize {
    let is_braced = source[start] == b'{';
    let name = start + usize::from(is_braced);
    let mut at = skip_while(source, name + 1, in_name);
    tokens.push(Token::Variable(
        source[name..at].to_str_lossy().into_owned(),
    ));
    let key = match source[at..] {
        [b'-', b'>', first, ..] if in_name(first) => Some(at + 2),
        [b'[', b'\'' | b'"', ..] => Some(at + 2),
        [b'[', ..] => Some(at + 1),
        _ => None,
    };
    if let Some(key) = key {
        let is_index = source[at] == b'[';
        at = skip_while(source, key, in_name);
        tokens.extend([
            Token::Sign("["),
            Token::Text(source[key..at].to_vec()),
            Token::Sign("]"),
        ]);
        if is_index {
            at = source[at..]
                .find_byte(b']')
                .map_or(at, |bracket| at + bracket + 1);
        }
    }
    if is_braced && source.get(at) != Some(&b'}') {
        tokens.push(Token::Sign("other"));
        return at;
    }
    at + usize::from(is_braced)
}

fn escape(source: &[u8], text: &mut Vec<u8>) -> usize {
    let number = |from: usize, most: usize, radix: u32| {
        let digits = source[from..]
            .iter()
            .take(most)
            .map_while(|&digit| char::from(digit).to_digit(radix));
        digits.fold(None, |sum, digit| {
            sum.or(Some((0, from)))
                .map(|(value, end)| (value * radix + digit, end + 1))
        })
    };
    let (value, length) = match source.get(1) {
        Some(b'x') => number(2, 2, 16),
        Some(b'0'..=b'7') => number(1, 3, 8),
        Some(letter) => b"ntrvef"
            .find_byte(*letter)
            .map(|at| ([10, 9, 13, 11, 27, 12][at], 2)),
        None => None,
    }
    .unwrap_or((u32::from(b'\\'), 1));
    text.push(value as u8);
    length
}
