//! Finds attachments whose files are missing, and ids that name no attachment. It edits nothing.

use anyhow::Result;
use bstr::ByteSlice;
use foldhash::HashSet;

use super::links::AttachedFile;
use super::links::hint::{BLOCKS_WITH_MEDIA, number_after};
use super::links::ladder::{self, Ladder, Outcome};
use super::{Cell, Memory, Proposals, Rule};
use crate::finding::{Action, Finding};
use crate::site::queries;
use crate::site::{File, Media, Network, id};
use crate::store::Store;
use crate::value::Needles;
use crate::value::{Proposal, Reach, Text, markup};

pub const NAME: &str = "media";
pub const DANGLING: &str = "ids that name no attachment";

const SHORTCODES_WITH_IDS: [&str; 2] = ["[gallery ", "[playlist "];

pub struct Audit<'a> {
    network: &'a Network,
    media: &'a [Media],
    /// The ids of each site's attachments.
    attachments: Vec<HashSet<u64>>,
}

impl Rule for Audit<'_> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn needles(&self) -> Needles {
        let names = BLOCKS_WITH_MEDIA.into_iter().chain([&b"gallery"[..]]);
        Needles::verbatim(names.map(|name| [b"wp:", name].concat()))
            .or(Needles::verbatim(SHORTCODES_WITH_IDS))
            .or(Needles::signs(["wp%3A", "wp%3a"]))
    }

    fn reads_attachments(&self, site: usize) -> bool {
        self.media[site].disk.is_some()
    }

    fn reads_thumbnail_ids(&self) -> bool {
        true
    }

    fn scan(&self, text: &Text, cell: &Cell, _: &mut Memory, out: &mut Proposals) {
        let bytes = text.bytes;
        let media = &self.media[cell.site];
        let mut report =
            |span, finding| out.push(Proposal::remark(span, Reach::Markup, Some(finding)));
        let is_dangling = |id: u64| id > 0 && !self.attachments[cell.site].contains(&id);
        if let Some(file) = AttachedFile::of(text, cell, media) {
            // The metadata repeats the name of the attachment's own file.
            let is_own = |listed: File| listed.is_original && listed.owner == file.owner;
            if media.disk.is_none()
                || (text.parent.is_some() && media.library.at(&file.path).any(is_own))
            {
                return;
            }
            let finding = match file.right_path(bytes, &self.network.sites[cell.site], media) {
                Some(path) => {
                    let reason = "the attachment has a wrong path, which `wpmend links` mends";
                    Finding::new(NAME, Action::Missing, reason).showing(bytes, &path)
                }
                None => self.check_file(&file, cell.site, text.parent.is_some()),
            };
            report(0..bytes.len(), finding);
        } else if cell.is_thumbnail_id {
            if is_dangling(id(bytes)) {
                report(0..bytes.len(), dangling(id(bytes), "_thumbnail_id"));
            }
        } else if !text.is_wrapper() {
            let ids = ids_in_blocks(text)
                .into_iter()
                .chain(ids_in_shortcodes(text));
            for (start, holder, id) in ids.filter(|(_, _, id)| is_dangling(*id)) {
                let subject = match holder {
                    Holder::Block(name) => format!("the id in a wp:{} block", name.as_bstr()),
                    Holder::Shortcode(name) => format!("the id in a {} shortcode", name.as_bstr()),
                };
                report(start..start, dangling(id, &subject));
            }
        }
    }
}

impl<'a> Audit<'a> {
    pub fn new(store: &dyn Store, network: &'a Network, media: &'a [Media]) -> Result<Self> {
        let mut attachments = Vec::new();
        for site in &network.sites {
            let mut ids = HashSet::default();
            store.read(&site.prefix, &queries::ATTACHMENTS, None, &mut |row| {
                ids.insert(id(row[0]));
            })?;
            attachments.push(ids);
        }
        Ok(Self {
            network,
            media,
            attachments,
        })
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
            Outcome::Found { path, reason } => Finding::new(
                NAME,
                Action::Missing,
                format!("{what}; the candidate is {reason}"),
            )
            .showing(&file.path, &path),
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

fn dangling(id: u64, subject: &str) -> Finding {
    Finding::new(
        NAME,
        Action::Missing,
        format!("{subject} names no attachment"),
    )
    .of_kind(DANGLING)
    .showing(id.to_string().as_bytes(), b"")
}

/// What holds an id, by its name.
#[derive(Clone, Copy)]
enum Holder<'a> {
    Block(&'a [u8]),
    Shortcode(&'a [u8]),
}

/// Each with its holder's position.
type Ids<'a> = Vec<(usize, Holder<'a>, u64)>;

fn ids_in_blocks<'a>(text: &Text<'a>) -> Ids<'a> {
    let bytes = text.bytes;
    let mut ids = Vec::new();
    let mut done = 0;
    for start in
        memchr::memchr_iter(b'<', bytes).filter(|&start| bytes[start..].starts_with(b"<!--"))
    {
        let has_attributes = |block: &markup::Block| {
            bytes.get(block.rest) == Some(&b'{') && start >= done && !text.is_delegated(start)
        };
        let Some(block) = markup::block(bytes, start).filter(has_attributes) else {
            continue;
        };
        let Some(end) = markup::comment_end(bytes, start) else {
            break;
        };
        done = end;
        let name = &bytes[block.name];
        let attributes = bytes.get(block.rest..end).unwrap_or_default();
        ids.extend(
            block_ids(name, attributes)
                .into_iter()
                .map(|id| (start, Holder::Block(name), id)),
        );
    }
    ids
}

fn ids_in_shortcodes<'a>(text: &Text<'a>) -> Ids<'a> {
    let bytes = text.bytes;
    let is_expanded = |&start: &usize| {
        SHORTCODES_WITH_IDS
            .iter()
            .any(|opening| bytes[start..].starts_with_str(opening))
            && !bytes[..start].ends_with(b"[")
            && !text.is_delegated(start)
            && !text.is_code(start)
    };
    let mut ids = Vec::new();
    let mut attributes = Vec::new();
    for start in memchr::memchr_iter(b'[', bytes).filter(is_expanded) {
        let Ok(tag) = markup::tag(bytes, start, &mut attributes) else {
            continue;
        };
        let holder = Holder::Shortcode(&bytes[tag.name]);
        let lists = attributes
            .iter()
            .filter(|attribute| bytes[attribute.name.clone()] == *b"ids");
        let numbers = lists.flat_map(|list| bytes[list.value.clone()].split_str(","));
        ids.extend(numbers.map(|number| (start, holder, id(number))));
    }
    ids
}

fn block_ids(name: &[u8], attributes: &[u8]) -> Vec<u64> {
    if name == b"gallery" {
        let list = attributes
            .split_once_str("\"ids\":[")
            .and_then(|(_, rest)| rest.split_str("]").next());
        return list
            .unwrap_or_default()
            .split_str(",")
            .map(|number| id(number.trim_with(|c| c == '"')))
            .collect();
    }
    let ids = ["\"id\":", "\"mediaId\":"]
        .into_iter()
        .filter_map(|label| number_after(attributes, label));
    ids.filter(|_| BLOCKS_WITH_MEDIA.contains(&name)).collect()
}
