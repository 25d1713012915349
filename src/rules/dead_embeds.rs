//! Reports embeds that no rule can mend.

use bstr::ByteSlice;

use super::urls::Url;
use super::{Cell, Memory, Proposals, Rule};
use crate::finding::{Action, Finding};
use crate::value::{Needles, Proposal, Reach, Text};

pub const NAME: &str = "dead-embeds";
pub const CACHED_FAILURE: &str = "cached oEmbed failures";
/// What WordPress caches when a service does not answer.
const UNKNOWN: &str = "{{unknown}}";

pub struct DeadEmbeds;

fn closed_service(url: &Url) -> Option<&'static str> {
    let is_fusion = url.is_on("fusiontables.google.com")
        || url.is_on("fusiontables.googleusercontent.com")
        || (url.is_on("google.com") && url.path.starts_with("/fusiontables"));
    let services = [
        (url.is_on("storify.com"), "Storify"),
        (url.is_on("vine.co"), "Vine"),
        (is_fusion, "Fusion Tables"),
    ];
    services
        .into_iter()
        .find(|(is_its, _)| *is_its)
        .map(|(_, name)| name)
}

impl Rule for DeadEmbeds {
    fn name(&self) -> &'static str {
        NAME
    }

    fn needles(&self) -> Needles {
        Needles::texts(["storify.com", "vine.co", "fusiontables"]).or(Needles::verbatim([UNKNOWN]))
    }

    fn scan(&self, text: &Text, cell: &Cell, _: &mut Memory, out: &mut Proposals) {
        if cell.name.starts_with(b"_oembed_") && text.bytes == UNKNOWN.as_bytes() {
            let reason = "WordPress could not fetch an embed, and shows its address instead; `wp embed cache clear` makes it try again";
            let finding = Finding::new(NAME, Action::Missing, reason)
                .of_kind(CACHED_FAILURE)
                .showing(cell.name, b"");
            return out.push(Proposal::remark(0..1, Reach::Innermost, Some(finding)));
        }
        for url in Url::all(text) {
            let before = text.bytes[..url.span.start].trim_end_with(|sign| sign == ' ');
            let is_bare = cell.is_post_content()
                && text.parent.is_none()
                && (matches!(before, [] | [.., b'\n']) || before.ends_with(b"[embed]"));
            if let Some(service) = closed_service(&url).filter(|_| is_bare || url.is_embedded(text))
            {
                let finding = Finding::new(NAME, Action::Missing, format!("{service} has closed"))
                    .showing(&text.bytes[url.span.clone()], b"");
                out.push(Proposal::remark(url.span, Reach::Innermost, Some(finding)));
            }
        }
    }
}
