//! Where the uploads folder may begin in a path that is not laid out as this site's.

use bstr::ByteSlice;

use crate::site::{is_dated, mime, split_path};

/// WordPress and its parts serve files from these, and none of them is an upload.
const NOT_UPLOADS: [&str; 5] = [
    "/themes/",
    "/plugins/",
    "/wp-includes/",
    "/wp-admin/",
    "/cache/",
];

/// The path of the link, up to where it may end, leads to a part of WordPress.
pub fn is_wordpress_file(path: &[u8]) -> bool {
    let first_word = path.split_str(" ").next().unwrap_or_default();
    NOT_UPLOADS
        .iter()
        .any(|folder| first_word.contains_str(folder))
}

/// The length of a path's part up to and including a folder that holds some site's uploads.
pub fn length(path: &[u8]) -> Option<usize> {
    let head = &path[..path.find_byteset(b" ?#").unwrap_or(path.len())];
    let after = |marker: &str| head.find(marker).map(|at| at + marker.len());
    let before_date = |marker: &str| after(marker).filter(|&end| is_dated(&path[end..]));
    let in_blogs_dir = || after("/blogs.dir/").and(after("/files/"));
    after("wp-content/uploads/")
        .or_else(in_blogs_dir)
        .or_else(|| after("/uploads/sites/").map(|end| end - "sites/".len()))
        .or_else(|| {
            ["/uploads/", "/uploads", "/files/", "/wp-content/"]
                .into_iter()
                .find_map(before_date)
        })
}

/// For a host that is named as a former one: its `YYYY/MM` folders may lie anywhere.
pub fn length_on_former_host(path: &[u8], named_folder: &str) -> usize {
    let head = &path[..path.find_byteset(b" ?#").unwrap_or(path.len())];
    let mut starts = memchr::memchr_iter(b'/', head).map(|slash| slash + 1);
    let dated = starts.find(|&start| is_dated(&path[start..]));
    let in_uploads = || head.find("/uploads/").map(|at| at + "/uploads/".len());
    length(path)
        .or(dated)
        .or_else(in_uploads)
        .unwrap_or(named_folder.len() + 1)
}

/// A page has no such name, and neither has a stylesheet.
pub fn names_upload(path: &[u8]) -> bool {
    let extension = split_path(path)
        .1
        .rsplit_once_str(".")
        .and_then(|(_, extension)| extension.to_str().ok());
    extension.is_some_and(|extension| {
        extension != "css" && (mime::allowed(extension).is_some() || extension == "svg")
    })
}
