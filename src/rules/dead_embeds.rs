//! Reports embeds that no rule can mend.

use bstr::ByteSlice;

use super::urls::Url;
use super::{Cell, Memory, Proposals, Rule};
use crate::finding::{Action, CACHED_FAILURE, Finding};
use crate::value::{Needles, Proposal, Reach, Text};

pub const NAME: &str = "dead-embeds";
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

/// Whether WordPress, or the service's own plugin, makes an embed of the address.
fn is_expanded(url: &Url, text: &Text, cell: &Cell) -> bool {
    let is_shortcode = |tag: &[u8]| {
        ["[embed", "[vine", "[storify"]
            .iter()
            .any(|start| tag.starts_with_str(start))
    };
    let before = text.bytes[..url.span.start].trim_end_with(|sign| sign == ' ');
    let last_tag = before.rfind_byteset(b"[<").map(|at| &before[at..]);
    let stands_alone = matches!(before, [] | [.., b'\n'])
        || last_tag.is_some_and(|tag| tag == b"<p>" || (tag.ends_with(b"]") && is_shortcode(tag)));
    match text.attribute() {
        Some((tag, _)) => is_shortcode(tag),
        None => cell.is_post_content() && text.parent.is_none() && stands_alone,
    }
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
            let is_embed = || url.is_embedded(text) || is_expanded(&url, text, cell);
            if let Some(service) = closed_service(&url).filter(|_| is_embed()) {
                let finding = Finding::new(NAME, Action::Missing, format!("{service} has closed"))
                    .showing(&text.bytes[url.span.clone()], b"");
                out.push(Proposal::remark(url.span, Reach::Innermost, Some(finding)));
            }
        }
    }
}
