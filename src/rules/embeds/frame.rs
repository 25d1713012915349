//! The paragraph or block that holds nothing but an embed, and gives way with it.

use std::ops::Range;

use bstr::ByteSlice;
use serde_json::Value;

use super::markup::attribute;
use super::pieces::{Element, Kind, Piece};
use super::shapes::{Embed, Shape, with_wrappers};

/// An embed block's own classes, by their start. The others are the editor's choice.
const BLOCK_CLASSES: [&str; 5] = [
    "wp-block-embed",
    "is-type-",
    "is-provider-",
    "wp-has-aspect-ratio",
    "wp-embed-aspect-",
];

/// What stands around the new code in place of the old paragraph or block.
pub struct Frame {
    /// The embed, the resize scripts right after it, and their wrappers.
    pub pieces: Range<usize>,
    pub opening: String,
    pub closing: String,
}

fn block_settings(bytes: &[u8], delimiter: &Piece) -> Value {
    let written = &bytes[delimiter.span.clone()];
    let json = written.find_byte(b'{').zip(written.rfind_byte(b'}'));
    json.and_then(|(start, end)| serde_json::from_slice(written.get(start..=end)?).ok())
        .unwrap_or_default()
}

/// The element's attributes with the block's classes, and without those that `is_dropped`.
fn attributes(
    element: Option<&Element>,
    mut classes: Vec<String>,
    is_dropped: fn(&str) -> bool,
) -> String {
    for class in element
        .iter()
        .flat_map(|element| element.value("class").split_whitespace())
    {
        if !is_dropped(class) && !classes.iter().any(|known| known == class) {
            classes.push(class.to_owned());
        }
    }
    let class = (!classes.is_empty()).then(|| attribute("class", &classes.join(" ")));
    let others = element.into_iter().flat_map(|element| &element.attributes);
    let others = others.filter(|other| !other.name.eq_ignore_ascii_case("class"));
    class
        .into_iter()
        .chain(others.map(|other| attribute(&other.name, &other.value)))
        .collect()
}

fn is_block_class(class: &str) -> bool {
    BLOCK_CLASSES.iter().any(|own| class.starts_with(own))
}

fn classes(settings: &Value, alignment: &str) -> Vec<String> {
    let aligned = settings["align"]
        .as_str()
        .map(|side| format!("{alignment}{side}"));
    let named = settings["className"]
        .as_str()
        .unwrap_or_default()
        .split_whitespace();
    aligned
        .into_iter()
        .chain(
            named
                .filter(|class| !is_block_class(class))
                .map(str::to_owned),
        )
        .collect()
}

impl Frame {
    pub fn none(pieces: Range<usize>) -> Self {
        Self {
            pieces,
            opening: String::new(),
            closing: String::new(),
        }
    }

    /// `inner` is the embed with the resize scripts right after it.
    pub fn around(bytes: &[u8], pieces: &[Piece], embed: &Embed, inner: Range<usize>) -> Self {
        let outer = with_wrappers(pieces, inner.clone(), &["p"], &["paragraph"]);
        let mut frame = Self::none(outer.clone());
        let is_block = matches!(pieces[outer.start].kind, Kind::BlockOpen(_));
        let settings = if is_block {
            block_settings(bytes, &pieces[outer.start])
        } else {
            Value::Null
        };
        if let Shape::Block { caption } = &embed.shape {
            let figure = pieces[inner].iter().find_map(|piece| piece.opens("figure"));
            let mut classes = classes(&settings, "align");
            if caption.is_some() || !attributes(figure, classes.clone(), is_block_class).is_empty()
            {
                classes.insert(0, "wp-block-embed".into());
                frame.wrap(
                    &format!("<figure{}>", attributes(figure, classes, is_block_class)),
                    "</figure>",
                );
            }
        } else {
            let paragraph = pieces[outer.start..inner.start]
                .iter()
                .find_map(|piece| piece.opens("p"));
            let attributes =
                attributes(paragraph, classes(&settings, "has-text-align-"), |_| false);
            if !attributes.is_empty() {
                frame.wrap(&format!("<div{attributes}>"), "</div>");
            }
        }
        if is_block {
            frame.wrap(
                &format!("<!-- wp:html {}-->\n", editor_settings(&settings)),
                "\n<!-- /wp:html -->",
            );
        }
        frame
    }

    fn wrap(&mut self, opening: &str, closing: &str) {
        self.opening.insert_str(0, opening);
        self.closing.push_str(closing);
    }
}

/// A block's name in the editor, its visibility and its lock, which any kind of block can have.
fn editor_settings(settings: &Value) -> String {
    let kept: serde_json::Map<String, Value> = ["lock", "metadata"]
        .into_iter()
        .filter_map(|key| Some((key.to_owned(), settings.get(key)?.clone())))
        .collect();
    if kept.is_empty() {
        return String::new();
    }
    // Nothing in it may end the comment.
    let json = Value::Object(kept).to_string();
    json.replace("--", "\\u002d\\u002d")
        .replace('<', "\\u003c")
        .replace('>', "\\u003e")
        + " "
}
