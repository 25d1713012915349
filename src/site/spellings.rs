//! The other ways in which a file's name gets written.

use std::borrow::Cow;

use percent_encoding::percent_decode;
use unicode_normalization::UnicodeNormalization;

use super::file_name::{Era, sanitize_in};
use crate::store::{latin1_to_utf8, utf8_to_latin1};
use crate::value::entities;

/// A name that is not UTF-8 is read as Windows-1252.
pub fn readable(name: &[u8]) -> Cow<'_, str> {
    str::from_utf8(name).map_or_else(|_| latin1_to_utf8(name), Cow::Borrowed)
}

/// The name without its letter case and its Unicode form.
pub fn fold(name: &[u8]) -> String {
    let name = readable(name);
    if name.is_ascii() { name.to_ascii_lowercase() } else { name.to_lowercase().nfc().collect() }
}

/// The folded names that a file may have if a link calls it `name`, already decoded once.
pub fn of(name: &[u8], locale: &str) -> Vec<String> {
    let mut names = vec![readable(name).into_owned()];
    let mut widen = |respell: &dyn Fn(&str) -> Vec<String>| {
        let respelled: Vec<String> = names.iter().flat_map(|name| respell(name)).collect();
        names.extend(respelled);
        names.sort_unstable();
        names.dedup();
    };
    widen(&|name| vec![readable(&Cow::from(percent_decode(name.as_bytes()))).into_owned()]);
    widen(&|name| vec![readable(&entities::unescape(name.as_bytes())).into_owned()]);
    widen(&|name| vec![name.replace('+', " ")]);
    widen(&|name| {
        Vec::from_iter(
            utf8_to_latin1(name.as_bytes())
                .and_then(|bytes| String::from_utf8(bytes.into_owned()).ok()),
        )
    });

    widen(&|name| {
        let in_english = sanitize_in(Era::default(), name, "");
        Era::all()
            .into_iter()
            .map(|era| sanitize_in(era, name, locale))
            .chain([in_english])
            .collect()
    });
    // The mojibake may be on the disk, after a copy between systems.
    widen(&|name| vec![latin1_to_utf8(name.as_bytes()).into_owned()]);
    let mut folded: Vec<String> = names.iter().map(|name| fold(name.as_bytes())).collect();
    folded.sort_unstable();
    folded.dedup();
    folded
}
