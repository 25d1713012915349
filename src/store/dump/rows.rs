//! Finds the cells of one row of an `INSERT`. This is the hot loop of every dump run.

use crate::store::batch::{Cell, Form};
use crate::store::sql::Dialect;
use crate::store::sql::lexer::{Lexer, Token, quoted_end};
use crate::store::sql::positions::near_quote;

/// Reads the row whose parenthesis opens at `at`, and returns its end. `None` if the bytes end
/// first.
pub fn read(bytes: &[u8], mut at: usize, dialect: Dialect, cells: &mut Vec<Cell>) -> Option<usize> {
    loop {
        at += 1;
        while bytes.get(at)?.is_ascii_whitespace() {
            at += 1;
        }
        let start = at;
        let (mut end, mut form) = match bytes[start] {
            quote @ (b'\'' | b'"') => match near_quote(bytes, start + 1, quote) {
                Some(end) if bytes.get(end + 1) != Some(&quote) => (end + 1, Form::Unescaped),
                _ => (quoted_end(bytes, start, dialect)?, Form::Quoted),
            },
            b'N' if bytes[start..].starts_with(b"NULL") => (start + 4, Form::Null),
            _ => (
                start
                    + bytes[start..]
                        .iter()
                        .take_while(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'.'))
                        .count(),
                Form::Plain,
            ),
        };
        at = end;
        let mut start = start;
        if !matches!(bytes.get(at)?, b',' | b')') {
            (start, end, form, at) = read_expression(bytes, start, dialect)?;
        }
        cells.push(Cell {
            start: start as u32,
            end: end as u32,
            form,
        });
        if bytes[at] == b')' {
            return Some(at + 1);
        }
    }
}

/// Any other cell: its span, its form, and the position of the comma or parenthesis after it.
#[cold]
fn read_expression(
    bytes: &[u8],
    from: usize,
    dialect: Dialect,
) -> Option<(usize, usize, Form, usize)> {
    let mut lexer = Lexer::new(bytes, from, dialect);
    lexer.skip_blank();
    let start = lexer.at;
    let mut end = lexer.at;
    let mut depth = 0;
    loop {
        match lexer.next()? {
            Token::Sign(b',' | b')') if depth == 0 => break,
            Token::Sign(b'(') => depth += 1,
            Token::Sign(b')') => depth -= 1,
            _ => {}
        }
        end = lexer.at;
    }
    let source = &bytes[start..end];
    let form = if source.eq_ignore_ascii_case(b"null") {
        Form::Null
    } else if source
        .iter()
        .all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(byte))
    {
        Form::Plain
    } else {
        Form::Expression
    };
    Some((start, end, form, lexer.at - 1))
}
