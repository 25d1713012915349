//! Finds attachments whose files are missing, and ids that name no attachment. It edits nothing.

use std::collections::HashSet;

use bstr::ByteSlice;

use super::links::AttachedFile;
use super::links::hint::{BLOCKS_WITH_MEDIA, number_after};
use super::links::ladder::{self, Ladder, Outcome};
use super::{Origin, Proposals};
use crate::finding::{Action, Finding};
use crate::site::{Media, Network, id};
use crate::value::{Proposal, Reach, Text, markup};

pub const NAME: &str = "media";
pub const NEEDLES: [&str; 1] = ["wp:"];

pub struct Audit<'a> {
    pub network: &'a Network,
    pub media: &'a [Media],
    /// The ids of each site's attachments.
    pub attachments: Vec<HashSet<u64>>,
}

impl Audit<'_> {
    pub fn scan(&self, text: &Text, origin: &Origin, out: &mut Proposals) {
        let (bytes, media) = (text.bytes, &self.media[origin.site]);
        let mut report =
            |span, finding| out.push(Proposal::remark(span, Reach::Markup, Some(finding)));
        let dangling = |id: u64, reason: String| {
            let finding =
                Finding::new(NAME, Action::Missing, reason).showing(id.to_string().as_bytes(), b"");
            (id > 0 && !self.attachments[origin.site].contains(&id)).then_some(finding)
        };
        if let Some(file) = AttachedFile::of(text, origin, media) {
            // The metadata repeats the name of the attachment's own file.
            let is_repeat = text.parent.is_some()
                && media
                    .library
                    .at(&file.path)
                    .any(|listed| listed.is_original && listed.owner == file.owner);
            if media.disk.is_some() && !is_repeat {
                report(0..bytes.len(), self.check_file(&file, origin.site, text.parent.is_some()));
            }
        } else if origin.is_thumbnail_id {
            dangling(id(bytes), "_thumbnail_id names no attachment".into())
                .into_iter()
                .for_each(|finding| report(0..bytes.len(), finding));
        } else if !text.is_wrapper() {
            let mut done = 0;
            for start in bytes.find_iter("<!--").filter(|&start| !text.is_delegated(start)) {
                let Some(block) = markup::block(bytes, start).filter(|_| start >= done) else {
                    continue;
                };
                let Some(end) = markup::comment_end(bytes, start) else { return };
                done = end;
                let (name, attributes) =
                    (&bytes[block.name], bytes.get(block.rest..end).unwrap_or_default());
                for id in block_ids(name, attributes) {
                    let reason =
                        format!("the id in a wp:{} block names no attachment", name.as_bstr());
                    dangling(id, reason)
                        .into_iter()
                        .for_each(|finding| report(start..start, finding));
                }
            }
        }
    }

    fn check_file(&self, file: &AttachedFile, site: usize, is_size: bool) -> Finding {
        let media = &self.media[site];
        if media.evidence().contains(&file.path) {
            return Finding::new(NAME, Action::Works, "");
        }
        let what = if is_size {
            "a size of the attachment is missing"
        } else {
            "the attachment's file is missing"
        };
        match Ladder::new(&self.network.sites[site], media).descend(&file.path, None) {
            Outcome::Found { path, reason } => {
                Finding::new(NAME, Action::Missing, format!("{what}; the candidate is {reason}"))
                    .showing(&file.path, &path)
            }
            Outcome::Ambiguous(paths) => Finding::new(
                NAME,
                Action::Ambiguous,
                format!("{what}; {}", ladder::describe(&paths)),
            )
            .showing(&file.path, b""),
            _ => Finding::new(NAME, Action::Missing, what).showing(&file.path, b""),
        }
    }
}

fn block_ids(name: &[u8], attributes: &[u8]) -> Vec<u64> {
    if name == b"gallery" {
        let list =
            attributes.split_once_str("\"ids\":[").and_then(|(_, rest)| rest.split_str("]").next());
        return list
            .unwrap_or_default()
            .split_str(",")
            .map(|number| id(number.trim_with(|c| c == '"')))
            .collect();
    }
    let ids =
        ["\"id\":", "\"mediaId\":"].into_iter().filter_map(|label| number_after(attributes, label));
    ids.filter(|_| BLOCKS_WITH_MEDIA.contains(&name)).collect()
}
