//! What lies around each piece of a text, which decides what may take an embed's place.

use std::collections::HashSet;
use std::sync::LazyLock;

use bstr::ByteSlice;
use regex::bytes::Regex;

use super::look::declarations;
use super::markup::IFRAME_ID;
use super::pieces::{Element, Kind, Piece};
use super::resizer::is_about_heights;

/// A `div` ends a paragraph, and does not belong in the others.
const HOLD_ONLY_TEXT: &str =
    "p span a strong em b i u s small font label sub sup q cite h1 h2 h3 h4 h5 h6";
const HAVE_NO_CONTENT: &str = "img hr input meta link source track embed param area col wbr";
const SHOW_CODE: [&str; 4] = ["blockquote", "q", "kbd", "samp"];
/// The blocks whose content is any markup. Every other one must save as it was stored.
const RAW_BLOCKS: [&str; 3] = ["html", "freeform", "shortcode"];
/// Parts of the class names with which themes give an iframe its height.
const RATIO_CLASSES: [&str; 9] = [
    "responsive",
    "ratio",
    "fluid-width",
    "fitvid",
    "flex-video",
    "embed-container",
    "video-container",
    "iframe-container",
    "videowrapper",
];
/// A closing tag is looked for only so far out, which keeps time linear.
const MAX_UNCLOSED: usize = 32;

/// The pieces that hold one piece, by their positions.
#[derive(Clone, Copy, Default)]
struct Holders {
    element: Option<usize>,
    block: Option<usize>,
    is_quoted: bool,
}

pub struct Surroundings<'a> {
    pieces: &'a [Piece],
    holders: Vec<Holders>,
    /// The charts whose iframe's id a link, a style or a script of the site's own names.
    named_charts: HashSet<&'a [u8]>,
    has_iframe_selector: bool,
}

fn is_among(names: &str, name: &str) -> bool {
    names.split_whitespace().any(|known| known == name)
}

impl<'a> Surroundings<'a> {
    pub fn of(bytes: &'a [u8], pieces: &'a [Piece]) -> Self {
        let mut surroundings = Self {
            pieces,
            holders: Vec::new(),
            named_charts: HashSet::new(),
            has_iframe_selector: false,
        };
        let mut current = Holders::default();
        for (at, piece) in pieces.iter().enumerate() {
            surroundings.holders.push(current);
            current = surroundings.holders_after(at, current);
            surroundings.note_dependents(bytes, piece);
        }
        surroundings
    }

    fn holders_after(&self, at: usize, before: Holders) -> Holders {
        match &self.pieces[at].kind {
            Kind::Open(element)
                if !element.is_escaped && !is_among(HAVE_NO_CONTENT, &element.name) =>
            {
                let is_quoted = before.is_quoted || SHOW_CODE.contains(&element.name.as_str());
                Holders {
                    element: Some(at),
                    is_quoted,
                    ..before
                }
            }
            Kind::Close(name) => {
                let mut outward =
                    std::iter::successors(before.element, |&at| self.holders[at].element)
                        .take(MAX_UNCLOSED);
                outward
                    .find(|&at| self.pieces[at].opens(name).is_some())
                    .map_or(before, |at| self.holders[at])
            }
            Kind::BlockOpen(_) => Holders {
                element: None,
                block: Some(at),
                ..before
            },
            Kind::BlockClose(_) => before.block.map_or(before, |at| self.holders[at]),
            _ => before,
        }
    }

    fn note_dependents(&mut self, bytes: &'a [u8], piece: &Piece) {
        static SELECTOR: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r#"(?-u)(querySelector(All)?|ByTagName|\$|jQuery)\(\s*['"][^'"]*iframe"#)
                .expect("it is valid")
        });
        let written = &bytes[piece.span.clone()];
        if piece.opens("iframe").is_some() || is_about_heights(written) {
            return;
        }
        self.has_iframe_selector |=
            matches!(piece.kind, Kind::Script(..)) && SELECTOR.is_match(written);
        let ids = written
            .find_iter(IFRAME_ID)
            .filter_map(|at| written[at + IFRAME_ID.len()..].get(..5));
        self.named_charts.extend(ids);
    }

    fn element(&self, at: usize) -> Option<&'a Element> {
        match &self.pieces[at].kind {
            Kind::Open(element) => Some(element),
            _ => None,
        }
    }

    /// In a quotation, escaped code is shown on purpose.
    pub fn is_quoted(&self, piece: usize) -> bool {
        self.holders[piece].is_quoted
    }

    /// Whether other markup, and a `div` in particular, can take this piece's place.
    pub fn has_room(&self, piece: usize) -> bool {
        let Holders { element, block, .. } = self.holders[piece];
        let is_raw = |at: usize| matches!(&self.pieces[at].kind, Kind::BlockOpen(name) if RAW_BLOCKS.contains(&name.as_str()));
        let holds_only_text = |at| {
            self.element(at)
                .is_some_and(|element| is_among(HOLD_ONLY_TEXT, &element.name))
        };
        // A whole block can give way to another in any block that holds it.
        matches!(self.pieces[piece].kind, Kind::BlockOpen(_))
            || (block.is_none_or(is_raw) && !element.is_some_and(holds_only_text))
    }

    /// Whether a script, a link or a box of fixed ratio counts on this iframe.
    pub fn depends_on_iframe(&self, piece: usize, chart: &str) -> bool {
        let outward = std::iter::successors(Some(piece), |&at| self.holders[at].element);
        let mut near = outward.take(3).filter_map(|at| self.element(at));
        self.has_iframe_selector
            || self.named_charts.contains(chart.as_bytes())
            || near.any(sets_ratio)
    }
}

fn sets_ratio(element: &Element) -> bool {
    let class = element.value("class").to_ascii_lowercase();
    let has_class = |part: &&str| {
        class
            .match_indices(*part)
            .any(|(at, _)| !class[..at].ends_with(|before: char| before.is_alphabetic()))
    };
    let is_iframe = element.name == "iframe";
    RATIO_CLASSES.iter().any(has_class)
        || (is_iframe && element.value("height").ends_with('%'))
        || declarations(element).any(|(_, property, value)| match property.as_str() {
            "aspect-ratio" => true,
            "padding" | "padding-top" | "padding-bottom" => value.contains('%'),
            "position" => is_iframe && value == "absolute",
            "height" => is_iframe && !value.ends_with("px") && value != "auto",
            _ => false,
        })
}
