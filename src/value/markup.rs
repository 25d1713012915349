//! HTML tags, comments and shortcodes, read as spans.
//!
//! Post content is not a well-formed document, and shortcodes share the attribute syntax, so
//! this reads single tags and builds no tree. A failed read says where it stopped: a caller that
//! goes on from there stays linear on unclosed tags and quotes.

use bstr::ByteSlice;

use super::{Span, has_word_at, skip_while};

#[derive(Clone, Debug)]
pub struct Attribute {
    pub name: Span,
    /// Without its quotes. Empty for an attribute that has no value.
    pub value: Span,
    pub quote: Option<u8>,
}

#[derive(Clone, Debug)]
pub struct Tag {
    pub span: Span,
    pub name: Span,
    pub closes: bool,
}

/// Reads the HTML tag or shortcode tag that opens at `start`, and fills `attributes`.
pub fn tag(bytes: &[u8], start: usize, attributes: &mut Vec<Attribute>) -> Result<Tag, usize> {
    attributes.clear();
    let (opener, closer) = if bytes[start] == b'[' {
        (b'[', b']')
    } else {
        (b'<', b'>')
    };
    let closes = bytes.get(start + 1) == Some(&b'/');
    let from = start + 1 + usize::from(closes);
    let name = from..skip_while(bytes, from, |byte| {
        byte.is_ascii_alphanumeric() || b"-_".contains(&byte)
    });
    if !bytes.get(from).is_some_and(u8::is_ascii_alphabetic) {
        return Err(start + 1);
    }
    let blank = |at| skip_while(bytes, at, |byte| byte.is_ascii_whitespace());
    let ends_word =
        |byte: u8| byte.is_ascii_whitespace() || byte == closer || byte == opener || byte == b'<';
    let mut at = name.end;
    loop {
        at = skip_while(bytes, at, |byte| byte.is_ascii_whitespace() || byte == b'/');
        match bytes.get(at) {
            Some(&byte) if byte == closer => {
                return Ok(Tag {
                    span: start..at + 1,
                    name,
                    closes,
                });
            }
            // A brace starts JSON or serialized data, which must not be read as attributes.
            Some(&byte) if !ends_word(byte) && byte != b'{' => {}
            _ => return Err(at),
        }
        let name = at..skip_while(bytes, at + 1, |byte| {
            !ends_word(byte) && byte != b'=' && byte != b'{'
        });
        at = blank(name.end);
        let mut value = name.end..name.end;
        let mut quote = None;
        if bytes.get(at) == Some(&b'=') {
            at = blank(at + 1);
            quote = bytes.get(at).copied().filter(|byte| b"\"'".contains(byte));
            value = match quote {
                Some(quote) => at + 1..at + 1 + bytes[at + 1..].find_byte(quote).ok_or(at + 1)?,
                None => at..skip_while(bytes, at, |byte| !ends_word(byte)),
            };
            at = value.end + usize::from(quote.is_some());
        }
        attributes.push(Attribute { name, value, quote });
    }
}

/// The span of the first `</name>` at or after `from`.
pub fn closing_tag(bytes: &[u8], from: usize, name: &[u8]) -> Option<Span> {
    memchr::memchr_iter(b'<', &bytes[from..])
        .map(|at| from + at)
        .find_map(|at| {
            if bytes.get(at + 1) != Some(&b'/') || !has_word_at(bytes, at + 2, name) {
                return None;
            }
            let end = skip_while(bytes, at + 2 + name.len(), |byte| {
                byte.is_ascii_whitespace()
            });
            (bytes.get(end) == Some(&b'>')).then_some(at..end + 1)
        })
}

/// The end of the comment that opens at `start`.
pub fn comment_end(bytes: &[u8], start: usize) -> Option<usize> {
    let mut ends = memchr::memchr_iter(b'>', &bytes[start..]).map(|at| start + at + 1);
    ends.find(|&end| end >= start + 7 && bytes[..end].ends_with(b"-->"))
}

/// The head of a block delimiter such as `<!-- wp:image {"id":7} -->`.
pub struct Block {
    pub name: Span,
    pub closes: bool,
    /// Where its attributes start, if it has any.
    pub rest: usize,
}

pub fn block(bytes: &[u8], start: usize) -> Option<Block> {
    let blank = |at| skip_while(bytes, at, |byte| byte.is_ascii_whitespace());
    let at = blank(start + 4);
    let closes = bytes.get(at) == Some(&b'/');
    let at = at + usize::from(closes);
    if !bytes[start..].starts_with(b"<!--") || !bytes.get(at..)?.starts_with(b"wp:") {
        return None;
    }
    let name = at + 3..skip_while(bytes, at + 3, |byte| {
        byte.is_ascii_alphanumeric() || b"-_/".contains(&byte)
    });
    Some(Block {
        rest: blank(name.end),
        name,
        closes,
    })
}
