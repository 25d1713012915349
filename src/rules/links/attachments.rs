//! Mends the file names in an attachment's own records.

use std::collections::HashMap;

use bstr::ByteSlice;

use super::ladder::Ladder;
use super::{Links, NAME};
use crate::finding::{Action, Finding};
use crate::rules::{Origin, Proposals};
use crate::site::{Media, split_path};
use crate::value::{Edit, Place, Proposal, Reach, Text, skip_back_while};

/// For each file that a lost one may have become: its attachment, or `None` if several want it.
pub struct Claims(HashMap<Vec<u8>, Option<u64>>);

impl Claims {
    pub fn new(ladder: &Ladder) -> Self {
        let mut claims = HashMap::new();
        let is_lost =
            |path: &[u8]| ladder.media.disk.as_ref().is_some_and(|disk| !disk.contains(path));
        for file in ladder
            .media
            .library
            .iter()
            .filter(|file| ladder.media.disk.is_some() && is_lost(&file.path()))
        {
            if let Some(found) = ladder.respelled(&file.path(), file.owner) {
                claims
                    .entry(found)
                    .and_modify(|owner: &mut Option<u64>| {
                        _ = owner.take_if(|owner| *owner != file.owner)
                    })
                    .or_insert(Some(file.owner));
            }
        }
        Self(claims)
    }
}

/// `_wp_attached_file` is a name. In the metadata, the key before a string tells.
fn is_file_name(text: &Text) -> bool {
    let Some((parent, at)) = text.parent else { return !text.is_wrapper() };
    let digits = skip_back_while(parent.bytes, at.saturating_sub(2), |byte| byte.is_ascii_digit());
    *text.place == Place::Value
        && ["\"file\";s:", "\"original_image\";s:", "\"thumb\";s:"]
            .iter()
            .any(|key| parent.bytes[..digits].ends_with_str(key))
}

impl Links<'_> {
    pub fn scan_file_name(&self, text: &Text, origin: &Origin, out: &mut Proposals) {
        let Some(owner) =
            origin.attachment.filter(|_| is_file_name(text) && self.mends_attachments(origin.site))
        else {
            return;
        };
        let (media, name) = (&self.media[origin.site], split_path(text.bytes).1);
        let path = match media.folder_of(owner) {
            Some(folder) if name.len() == text.bytes.len() && !folder.is_empty() => {
                [folder, name].join(&b'/')
            }
            _ => Media::relative(text.bytes).to_vec(),
        };
        if media.evidence().contains(&path) {
            return;
        }
        let is_ours = |found: &Vec<u8>| {
            self.claims[origin.site].0.get(found).is_none_or(|claim| *claim == Some(owner))
        };
        if let Some(found) = self.ladder(origin.site).respelled(&path, owner).filter(is_ours) {
            let new = [&text.bytes[..text.bytes.len() - name.len()], split_path(&found).1].concat();
            let finding = Finding::new(
                NAME,
                Action::Fixed,
                "the attachment's file has another spelling on disk",
            )
            .showing(text.bytes, &new);
            out.push(Proposal::edit(
                Edit { span: 0..text.bytes.len(), bytes: new },
                Reach::Markup,
                Some(finding),
            ));
        }
    }
}
