//! Mends the lengths in damaged serialized values.

use bstr::ByteSlice;

use super::{Cell, Memory, Proposals, Rule, secrets};
use crate::finding::{Action, Finding};
use crate::store::latin1_to_utf8;
use crate::value::lengths::{self, Repair, Unmendable};
use crate::value::{Needles, Permissions, Place, Proposal, Reach, Text, serialized, splice};

pub const NAME: &str = "serialized";
const EXCERPT: usize = 80;
/// So far before a nested value is the key under which it is stored.
const KEY_REACH: usize = 64;

pub struct Lengths;

impl Rule for Lengths {
    fn name(&self) -> &'static str {
        NAME
    }

    fn needles(&self) -> Needles {
        Needles::passing(serialized::may_hold_damage)
            .or(Needles::verbatim(["s%3A", "s%3a"]))
            .or(Needles::in_base64(["\";s:"]))
    }

    fn scan(&self, text: &Text, cell: &Cell, _: &mut Memory, out: &mut Proposals) {
        if *text.place != Place::Damaged {
            return;
        }
        if was_converted(text.bytes) {
            let reason = "its lengths count UTF-8, and it has been saved in Windows-1252; convert the dump back";
            return out.push(skip(text, reason));
        }
        match lengths::mend(text.bytes) {
            Ok(repair) if !repair.edits.is_empty() => {
                let mut finding = Some(describe(&repair, text, cell));
                for edit in repair.edits {
                    out.push(Proposal::edit(edit, Reach::Markup, finding.take()));
                }
            }
            Ok(_) => out.push(refusal(text, Unmendable::NoReading)),
            Err(why) => out.push(refusal(text, why)),
        }
    }

    fn permissions(&self) -> Permissions {
        Permissions {
            damaged: true,
            ..Permissions::default()
        }
    }

    /// Each can uncover a damaged value inside JSON inside the one that it mended.
    fn max_rounds(&self) -> usize {
        16
    }
}

/// As by an editor that opened the dump. The lengths are right, and the bytes are not.
fn was_converted(value: &[u8]) -> bool {
    !value.is_utf8() && serialized::is_whole(latin1_to_utf8(value.trim_ascii()).as_bytes())
}

fn refusal(text: &Text, why: Unmendable) -> Proposal<Finding> {
    let reason = match why {
        Unmendable::NoReading => "no choice of lengths makes the value readable; it may be cut off",
        Unmendable::SeveralReadings => "several choices of lengths make the value readable",
        Unmendable::LostNulBytes => "the names of an object's properties have lost their NUL bytes",
        Unmendable::TooManyCandidates => {
            "there are too many choices of lengths to prove one of them right"
        }
    };
    skip(text, reason)
}

/// Where a string ends is unknown here, so only what stands before the first one is shown.
fn skip(text: &Text, reason: &'static str) -> Proposal<Finding> {
    let head = text.bytes.split_str("\"").next().unwrap_or_default();
    let shown = [&head[..head.len().min(EXCERPT)], "…".as_bytes()].concat();
    let finding = Finding::new(NAME, Action::Skipped, reason).showing(&shown, b"");
    Proposal::remark(0..text.bytes.len(), Reach::Markup, Some(finding))
}

/// Shows the first damaged string and none of its neighbours, which may be passwords.
fn describe(repair: &Repair, text: &Text, cell: &Cell) -> Finding {
    let bytes = text.bytes;
    let mut reason = format!("wrong lengths: {}", repair.strings.len());
    if repair.strings.iter().any(|string| string.had_placeholders) {
        reason += "; WordPress's placeholder became a percent sign again";
    }
    let finding = Finding::new(NAME, Action::Fixed, reason);
    let Some(first) = repair.strings.first() else {
        return finding;
    };

    let keys = first.keys.iter().map(|key| &bytes[key.clone()]);
    let outer_keys = text
        .ancestry()
        .map(|(_, parent, at)| &parent.bytes[at.saturating_sub(KEY_REACH)..at]);
    let names = [
        cell.name,
        cell.column.as_bytes(),
        &bytes[first.content.clone()],
    ];
    let is_secret = keys
        .chain(outer_keys)
        .chain(names)
        .any(secrets::is_named_in);

    let own = repair
        .edits
        .iter()
        .filter(|edit| (first.digits.start..first.content.end).contains(&edit.span.start));
    let old = &bytes[..first.content.end];
    let new = splice(old, own);
    let excerpt = |string: &[u8]| {
        let (digits, content) = string[first.digits.start..]
            .split_once_str(":")
            .unwrap_or_default();
        // The content is with its opening quote.
        let shown = if is_secret {
            1
        } else {
            EXCERPT.min(content.len())
        };
        let end = if shown < content.len() { "…\"" } else { "\"" };
        [b"s:", digits, b":", &content[..shown], end.as_bytes()].concat()
    };
    finding.showing(&excerpt(old), &excerpt(&new))
}
