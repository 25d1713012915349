//! WordPress's text as a document tree, and that tree in other formats. Text in, tree out: there is
//! no SQL and no I/O here.
//!
//! [`blocks`] and [`shortcodes`] turn the stored text into plain HTML, as WordPress would, and
//! [`html`] reads that as a browser would.

mod blocks;
mod html;
pub mod portable_text;
pub mod portable_text_html;
mod shortcodes;
mod source;
pub mod tiptap;
mod tree;

pub use html::{TooDeep, runs_script};
pub use source::{Attachment, Library, NoLibrary};
pub use tree::{Image, Inline, Link, Node, Player, plain_text};

use self::source::Source;

/// `footnotes` is the JSON of the post's meta of that name.
pub fn parse(
    text: &str,
    post: u64,
    footnotes: &str,
    library: &dyn Library,
) -> Result<Vec<Node>, TooDeep> {
    let mut source = Source::new(post, footnotes, library);
    // WordPress makes no paragraphs in a post that has any block.
    let has_blocks = text.contains("<!-- wp:");
    let rendered = if has_blocks {
        blocks::render(text, &mut source)?
    } else {
        text.to_owned()
    };
    let expanded = shortcodes::expand(&rendered, &mut source);
    let line_breaks = if has_blocks {
        html::LineBreaks::Space
    } else {
        html::LineBreaks::Paragraphs
    };
    html::read(&expanded, line_breaks, source.into_nodes())
}

/// A title or an excerpt, without its markup.
pub fn to_plain(html: &str) -> String {
    if !html.contains(['<', '&']) {
        return html.trim().to_owned();
    }
    let nodes = html::read(html, html::LineBreaks::Space, Vec::new()).unwrap_or_default();
    let mut lines = Vec::new();
    Node::visit(&nodes, &mut |node| {
        if let Node::Text { inlines, .. } = node {
            lines.push(plain_text(inlines));
        }
    });
    lines.join("\n")
}
