//! Mends the lengths in damaged serialized values.

use super::{Mended, Proposals};
use crate::finding::{Action, Finding};
use crate::value::lengths::{self, Unmendable};
use crate::value::{Edit, Place, Proposal, Reach, Text, splice};

pub const NAME: &str = "serialized";
/// Each pass can uncover a damaged value inside JSON inside the one that it mended.
const MAX_PASSES: usize = 16;
const EXCERPT: usize = 80;

pub fn mend(value: &[u8], pass: impl Fn(&[u8]) -> Mended) -> Mended {
    let mut mended = pass(value);
    if mended.edits.is_empty() {
        return mended;
    }
    let mut current = splice(value, &mended.edits);
    for _ in 1..MAX_PASSES {
        let next = pass(&current);
        // What could not be mended is found again by every pass.
        mended.findings.retain(|finding| finding.action == Action::Fixed);
        mended.findings.extend(next.findings);
        if next.edits.is_empty() {
            break;
        }
        current = splice(&current, &next.edits);
        mended.edits = vec![Edit::between(value, &current)];
    }
    mended
}

pub fn scan(text: &Text, out: &mut Proposals) {
    if *text.place != Place::Damaged {
        return;
    }
    let (old, whole) = (text.bytes, 0..text.bytes.len());
    let excerpt = |bytes: &[u8], from: usize| bytes[from..bytes.len().min(from + EXCERPT)].to_vec();
    let new = match lengths::mend(old)
        .and_then(|new| if new == old { Err(Unmendable::NoReading) } else { Ok(new) })
    {
        Ok(new) => new,
        Err(why) => {
            let reason = match why {
                Unmendable::NoReading => {
                    "no choice of lengths makes the value readable; it may be cut off"
                }
                Unmendable::SeveralReadings => "several choices of lengths make the value readable",
                Unmendable::LostNulBytes => {
                    "the names of an object's properties have lost their NUL bytes"
                }
                Unmendable::TooManyCandidates => {
                    "there are too many choices of lengths to prove one of them right"
                }
            };
            let finding =
                Finding::new(NAME, Action::Skipped, reason).showing(&excerpt(old, 0), b"");
            return out.push(Proposal::remark(whole, Reach::Markup, Some(finding)));
        }
    };
    let edits = lengths::changed_numbers(old, &new);
    let from = edits.first().map_or(0, |edit| edit.span.start.saturating_sub(2));
    let reason = format!("wrong lengths: {}", edits.len());
    let mut finding = Some(
        Finding::new(NAME, Action::Fixed, reason)
            .showing(&excerpt(old, from), &excerpt(&new, from)),
    );
    out.extend(edits.into_iter().map(|edit| Proposal::edit(edit, Reach::Markup, finding.take())));
}
