//! Mends a cell in the bytes that PHP saw.
//!
//! A store hands out UTF-8. For a latin1 column that is one of two readings: with a latin1
//! connection, WordPress saw the stored bytes instead, and counted its serialized lengths in them.
//! The reading whose lengths are right is the true one.

use std::borrow::Cow;

use bstr::ByteSlice;

use crate::finding::{Action, Finding};
use crate::rules::{Cell, Mended, Mender};
use crate::run::outcome::Change;
use crate::store::{Charset, Column, latin1_to_utf8, utf8_to_latin1};
use crate::value::{Edit, splice};

/// `charset` is that of WordPress's connection, if wp-config.php shows it.
pub fn mend(
    mender: &Mender,
    old: Cow<[u8]>,
    column: &Column,
    cell: &Cell,
    charset: Option<&str>,
) -> (Vec<Finding>, Option<Change>) {
    let value = &old[..];
    let stored = (column.charset == Charset::Latin1
        && (charset == Some("latin1") || !value.is_ascii()))
    .then(|| utf8_to_latin1(value))
    .flatten();
    let is_utf8_site = charset.is_some_and(|name| name.starts_with("utf8"));
    let cell = &Cell {
        may_be_raw_utf8: !is_utf8_site && stored.as_ref().is_some_and(|stored| stored.is_utf8()),
        ..*cell
    };
    let (
        Mended {
            mut edits,
            mut findings,
            ..
        },
        stored,
    ) = match &stored {
        Some(stored) => match truer_reading(mender, value, stored, cell) {
            (mended, true) => (mended, Some(stored)),
            (mended, false) => (mended, None),
        },
        None => (mender.mend(value, cell), None),
    };
    if edits.is_empty() {
        return (findings, None);
    }
    let mut new = splice(stored.map_or(value, |stored| stored), &edits);
    let mut objection = None;
    if let Some(stored) = stored {
        if !stored.is_utf8() && edits.iter().any(|edit| !edit.bytes.is_ascii()) {
            objection = Some(
                "the value is stored and counted in latin1, and the new text is not ASCII"
                    .to_owned(),
            );
        }
        new = latin1_to_utf8(&new).into_owned().into_bytes();
        edits = vec![Edit::between(value, &new)];
    }
    if let Some(objection) = objection.or_else(|| column.objection(value, &new)) {
        for finding in findings.iter_mut() {
            finding.withdraw(Action::Skipped, objection.clone());
        }
        return (findings, None);
    }
    (
        findings,
        (new != value).then(|| Change {
            old: old.into_owned(),
            new,
            edits,
            written: None,
        }),
    )
}

/// The flag says that it is the reading of the stored bytes.
fn truer_reading(mender: &Mender, converted: &[u8], stored: &[u8], cell: &Cell) -> (Mended, bool) {
    // Text in true latin1 is almost never valid UTF-8 by chance.
    let prefers_stored = stored.is_utf8();
    let (first, second) = if prefers_stored {
        (stored, converted)
    } else {
        (converted, stored)
    };
    let preferred = mender.mend(first, cell);
    if !preferred.saw_damage && (!preferred.findings.is_empty() || !prefers_stored) {
        return (preferred, prefers_stored);
    }
    let other = mender.mend(second, cell);
    // A match that only the damaged reading can see is still worth its report.
    let hides_match = other.findings.is_empty()
        && preferred
            .findings
            .iter()
            .any(|finding| finding.action == Action::Skipped)
        && !mender.rules().any(|rule| rule.permissions().damaged);
    if other.saw_damage || hides_match {
        (preferred, prefers_stored)
    } else {
        (other, !prefers_stored)
    }
}
