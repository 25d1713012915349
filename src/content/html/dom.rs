//! html5ever's tree, and the few questions that are asked of it.

use html5ever::serialize::{SerializeOpts, TraversalScope};
use html5ever::tendril::TendrilSink;
use html5ever::{ParseOpts, QualName, local_name, ns};
use markup5ever_rcdom::{Handle, NodeData, RcDom, SerializableHandle};

use crate::content::tree::Link;

/// Elements and blocks may nest this deep.
pub const MAX_DEPTH: usize = 200;

#[derive(Debug)]
pub struct TooDeep;

impl std::error::Error for TooDeep {}

impl std::fmt::Display for TooDeep {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "the text is nested more than {MAX_DEPTH} deep")
    }
}

/// The children of its result's first child are the fragment.
pub fn parse(html: &str) -> Result<RcDom, TooDeep> {
    /// Parsing is quadratic in depth, so the depth is checked after each piece of this size.
    const PIECE: usize = 1 << 13;
    let body = QualName::new(None, ns!(html), local_name!("body"));
    let dom = RcDom::default();
    let document = dom.document.clone();
    let mut parser = html5ever::parse_fragment(dom, ParseOpts::default(), body, Vec::new(), false);
    let mut rest = html;
    while !rest.is_empty() {
        let piece;
        (piece, rest) = rest.split_at(rest.ceil_char_boundary(PIECE.min(rest.len())));
        parser.process(piece.into());
        let last_line = std::iter::successors(Some(document.clone()), |node| {
            node.children.borrow().last().cloned()
        });
        if last_line.count() > MAX_DEPTH {
            return Err(TooDeep);
        }
    }
    Ok(parser.finish())
}

/// Empty for what is no element.
pub fn name(node: &Handle) -> &str {
    if let NodeData::Element { name, .. } = &node.data {
        &name.local
    } else {
        ""
    }
}

pub fn attribute(node: &Handle, wanted: &str) -> Option<String> {
    let NodeData::Element { attrs, .. } = &node.data else {
        return None;
    };
    attrs
        .borrow()
        .iter()
        .find(|attribute| &*attribute.name.local == wanted)
        .map(|attribute| attribute.value.to_string())
}

pub fn has_class(node: &Handle, wanted: &[&str]) -> bool {
    attribute(node, "class").is_some_and(|classes| {
        classes
            .split_whitespace()
            .any(|class| wanted.contains(&class))
    })
}

pub fn children(node: &Handle) -> Vec<Handle> {
    node.children.borrow().clone()
}

/// All that is inside it, in order.
pub fn descendants(node: &Handle) -> impl Iterator<Item = Handle> {
    let mut waiting: Vec<Handle> = node.children.borrow().iter().rev().cloned().collect();
    std::iter::from_fn(move || {
        let next = waiting.pop()?;
        waiting.extend(next.children.borrow().iter().rev().cloned());
        Some(next)
    })
}

/// With its white space as it is, and a line feed for each `<br>`.
pub fn text(node: &Handle) -> String {
    let mut text = String::new();
    for inner in descendants(node) {
        match &inner.data {
            NodeData::Text { contents } => text += &contents.borrow(),
            _ if name(&inner) == "br" => text.push('\n'),
            _ => {}
        }
    }
    text
}

pub fn label(node: &Handle) -> String {
    Vec::from_iter(text(node).split_ascii_whitespace()).join(" ")
}

pub fn source(node: &Handle) -> String {
    let mut bytes = Vec::new();
    let options = SerializeOpts {
        traversal_scope: TraversalScope::IncludeNode,
        ..SerializeOpts::default()
    };
    html5ever::serialize(&mut bytes, &SerializableHandle::from(node.clone()), options)
        .expect("writing to memory cannot fail");
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Browsers overlook white space and controls in a scheme.
pub fn runs_script(url: &str) -> bool {
    let start: String = url.chars().filter(|sign| *sign > ' ').take(12).collect();
    ["javascript:", "vbscript:", "livescript:", "data:"]
        .iter()
        .any(|scheme| start.to_ascii_lowercase().starts_with(scheme))
}

/// The first of these attributes that has an address which runs no script.
pub fn address(node: &Handle, names: &[&str]) -> Option<String> {
    let mut values = names
        .iter()
        .filter_map(|name| attribute(node, name))
        .map(|url| url.trim().to_owned());
    values.find(|url| !url.is_empty() && url != "about:blank" && !runs_script(url))
}

pub fn link(node: &Handle) -> Option<Link> {
    Some(Link {
        href: address(node, &["href"])?,
        opens_new_tab: attribute(node, "target").is_some_and(|target| target == "_blank"),
    })
}
