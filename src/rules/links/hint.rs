//! The attachment id that the markup around a link gives.

use bstr::ByteSlice;

use crate::site::file_name::ImageName;
use crate::site::id;
use crate::value::{Place, Text, markup, skip_while};

pub const BLOCKS_WITH_MEDIA: [&[u8]; 6] = [
    b"image",
    b"file",
    b"video",
    b"audio",
    b"cover",
    b"media-text",
];
/// How far a block's delimiter may be from its link.
const REACH: usize = 2048;

pub fn number_after(bytes: &[u8], label: &str) -> Option<u64> {
    let start = skip_while(bytes, bytes.find(label)? + label.len(), |byte| {
        b" \"".contains(&byte)
    });
    Some(id(&bytes[start..skip_while(bytes, start, |byte| {
        byte.is_ascii_digit()
    })]))
    .filter(|&id| id > 0)
}

pub fn attachment(text: &Text, at: usize, path: &[u8]) -> Option<u64> {
    let is_image = ImageName::parse(&path.to_str_lossy()).is_some();
    let from_class = text.ancestry().find_map(|(text, parent, _)| {
        let Place::Attribute { tag, .. } = text.place else {
            return None;
        };
        // A link around a picture is mostly to that picture.
        let next = &parent.bytes[tag.end..parent.bytes.len().min(tag.end + REACH)];
        let picture = next
            .find_byte(b'>')
            .filter(|_| is_image && next.starts_with(b"<img"))
            .map(|end| &next[..end]);
        let is_anchor = parent.bytes[tag.clone()].starts_with(b"<a");
        number_after(&parent.bytes[tag.clone()], "wp-image-")
            .or_else(|| number_after(picture.filter(|_| is_anchor)?, "wp-image-"))
    });
    let mut places =
        std::iter::once((text, at)).chain(text.ancestry().map(|(_, parent, at)| (parent, at)));
    from_class.or_else(|| places.find_map(|(text, at)| block_id(text.bytes, at, is_image)))
}

fn block_id(bytes: &[u8], at: usize, is_image: bool) -> Option<u64> {
    let from = at.saturating_sub(REACH);
    let bytes = &bytes[from..bytes.len().min(at + REACH)];
    let start = bytes[..at - from].rfind("<!--")?;
    let block = markup::block(bytes, start)?;
    let end = markup::comment_end(bytes, start)?;
    let name = &bytes[block.name];
    // An image block may link to a document, and a video has a poster.
    let is_its_media = name == b"file" || is_image != matches!(name, b"video" | b"audio");
    let attributes = bytes
        .get(block.rest..end)
        .filter(|_| !block.closes && BLOCKS_WITH_MEDIA.contains(&name) && is_its_media)?;
    number_after(attributes, "\"id\":").or_else(|| number_after(attributes, "\"mediaId\":"))
}
