//! What a text can refer to, and the nodes that stand in its HTML as markers.

use htmlize::escape_attribute;

use super::tree::Node;

pub const MARKER: &str = "data-wpmend-node";

#[derive(Clone, Debug, Default)]
pub struct Attachment {
    pub url: String,
    pub alt: String,
    /// HTML.
    pub caption: String,
}

pub trait Library {
    /// The content of a published synced pattern.
    fn pattern(&self, id: u64) -> Option<&str>;
    fn attachment(&self, id: u64) -> Option<Attachment>;
    /// The ids of a post's attachments whose MIME type starts so, in menu order.
    fn attached(&self, post: u64, mime_start: &str) -> Vec<u64>;
}

/// For a text without a site.
pub struct NoLibrary;

impl Library for NoLibrary {
    fn pattern(&self, _: u64) -> Option<&str> {
        None
    }

    fn attachment(&self, _: u64) -> Option<Attachment> {
        None
    }

    fn attached(&self, _: u64, _: &str) -> Vec<u64> {
        Vec::new()
    }
}

pub struct Source<'a> {
    pub post: u64,
    pub footnotes: &'a str,
    pub library: &'a dyn Library,
    nodes: Vec<Node>,
}

impl<'a> Source<'a> {
    pub fn new(post: u64, footnotes: &'a str, library: &'a dyn Library) -> Self {
        Self {
            post,
            footnotes,
            library,
            nodes: Vec::new(),
        }
    }

    /// HTML that is read as this placeholder.
    pub fn placeholder(&mut self, kind: &str, name: &str, source: &str) -> String {
        self.nodes.push(Node::placeholder(kind, name, source));
        format!("<div {MARKER}=\"{}\"></div>", self.nodes.len() - 1)
    }

    pub fn into_nodes(self) -> Vec<Node> {
        self.nodes
    }

    /// An attachment as a figure, or a placeholder if there is no such attachment.
    pub fn image(&mut self, id: u64) -> String {
        match self.library.attachment(id) {
            Some(Attachment { url, alt, caption }) => {
                format!(
                    "<figure>{}<figcaption>{caption}</figcaption></figure>",
                    image(&url, &alt)
                )
            }
            None => self.placeholder(
                "shortcode",
                "attachment",
                &format!("[gallery ids=\"{id}\"]"),
            ),
        }
    }
}

pub fn image(url: &str, alt: &str) -> String {
    format!(
        "<img src=\"{}\" alt=\"{}\">",
        escape_attribute(url),
        escape_attribute(alt)
    )
}

/// The element of this name, with nothing but a source.
pub fn with_source(tag: &str, url: &str) -> String {
    format!("<{tag} src=\"{}\"></{tag}>", escape_attribute(url.trim()))
}
