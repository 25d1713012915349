//! Images, players, embeds, files and buttons, and the figures that give them captions.

use std::sync::LazyLock;

use markup5ever_rcdom::Handle;
use regex::Regex;

use super::dom::{self, TooDeep};
use super::reader::{Reader, Style};
use crate::content::tree::{Image, Inline, Link, Node, Player};

const GALLERIES: [&str; 4] = [
    "gallery",
    "wp-block-gallery",
    "tiled-gallery",
    "wp-block-jetpack-tiled-gallery",
];

pub(super) fn image(node: &Handle, link: Option<Link>) -> Option<Image> {
    let src = dom::address(node, &["data-lazy-src", "data-src", "src"])?;
    Some(Image {
        src,
        alt: dom::attribute(node, "alt").unwrap_or_default(),
        caption: Vec::new(),
        link,
    })
}

/// A cover's or a section's picture.
pub(super) fn background(node: &Handle) -> Option<Node> {
    let style = dom::attribute(node, "style")?;
    let (declaration, rest) = style.split_once("url(")?;
    let src = rest
        .split(')')
        .next()?
        .trim_matches(['"', '\'', ' '])
        .to_owned();
    let is_shown_again = dom::descendants(node)
        .take(8)
        .any(|inner| dom::attribute(&inner, "src").as_ref() == Some(&src));
    (declaration.contains("background")
        && !src.is_empty()
        && !dom::runs_script(&src)
        && !is_shown_again)
        .then(|| {
            Node::Image(Image {
                src,
                ..Image::default()
            })
        })
}

fn chart(url: &str) -> Option<Node> {
    static CHART: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"^(?:https?:)?//(?:datawrapper\.dwcdn\.net|(?:cf\.|www\.)?datawrapper\.de(?:/_)?)/([A-Za-z0-9]{5})(?:[/?#]|$)").expect("the pattern is valid")
    });
    let id = CHART.captures(url)?[1].to_owned();
    Some(Node::Chart {
        url: format!("https://datawrapper.dwcdn.net/{id}/"),
        id,
        caption: Vec::new(),
    })
}

fn player(node: &Handle) -> Option<Node> {
    let tags = std::iter::once(node.clone())
        .chain(dom::descendants(node).filter(|inner| dom::name(inner) == "source"));
    let sources: Vec<String> = tags
        .filter_map(|tag| dom::address(&tag, &["src"]))
        .collect();
    let player = Player {
        is_video: dom::name(node) == "video",
        poster: dom::address(node, &["poster"]),
        caption: Vec::new(),
        sources,
    };
    (!player.sources.is_empty()).then_some(Node::Player(player))
}

fn file(node: &Handle) -> Option<Node> {
    let (anchor, link) =
        dom::descendants(node).find_map(|inner| dom::link(&inner).map(|link| (inner, link)))?;
    Some(Node::File {
        href: link.href,
        label: dom::label(&anchor),
    })
}

/// Datawrapper's `div`, whose other content only stands in for the chart.
fn chart_inside(node: &Handle) -> Option<Node> {
    let is_own = |inner: &Handle| {
        matches!(dom::name(inner), "script" | "noscript" | "img")
            || dom::has_class(inner, &["datawrapper-fallback"])
    };
    let children = node.children.borrow();
    let is_only_chart = children
        .iter()
        .all(|child| is_own(child) || dom::name(child).is_empty())
        && dom::label(node).is_empty();
    let scripts = children.iter().filter(|child| dom::name(child) == "script");
    let found = scripts
        .into_iter()
        .find_map(|script| chart(&dom::address(script, &["src"])?));
    found.filter(|_| is_only_chart)
}

impl Reader {
    /// `None` if the element is none of them.
    pub(super) fn media(
        &mut self,
        node: &Handle,
        style: &Style,
    ) -> Result<Option<Vec<Node>>, TooDeep> {
        let unread = || Node::placeholder("html", dom::name(node), &dom::source(node));
        let has_class = |classes: &[&str]| dom::has_class(node, classes);
        let found = match dom::name(node) {
            "img"
                if dom::attribute(node, "src").is_none_or(|src| src.is_empty())
                    && image(node, None).is_none() =>
            {
                return Ok(Some(Vec::new()));
            }
            "img" => image(node, style.link.clone()).map_or_else(unread, Node::Image),
            "audio" | "video" => player(node).unwrap_or_else(unread),
            "iframe" => match dom::address(node, &["data-src", "src"]) {
                Some(url) => chart(&url).unwrap_or(Node::Embed {
                    url,
                    caption: Vec::new(),
                }),
                None => unread(),
            },
            "script" if self.has_chart && dom::text(node).contains("datawrapper") => {
                return Ok(Some(Vec::new()));
            }
            "script" => {
                return Ok(dom::address(node, &["src"])
                    .and_then(|url| chart(&url))
                    .map(|chart| vec![chart]));
            }
            "a" if has_class(&["wp-block-button__link"]) => Node::Button {
                label: dom::label(node),
                link: dom::link(node),
            },
            "div" if has_class(&["wp-block-file"]) => return Ok(file(node).map(|file| vec![file])),
            "div" | "figure" | "ul" if has_class(&GALLERIES) => {
                return self.gallery(node, style).map(Some);
            }
            "figure" => return self.figure(node, style).map(Some),
            "div" | "dl" if has_class(&["wp-caption", "gallery-item"]) => {
                return self.figure(node, style).map(Some);
            }
            "div" if node.children.borrow().len() < 8 => match chart_inside(node) {
                Some(chart) => chart,
                None => return Ok(None),
            },
            _ => return Ok(None),
        };
        self.has_chart |= matches!(found, Node::Chart { .. });
        Ok(Some(vec![found]))
    }

    fn body_and_caption(
        &mut self,
        node: &Handle,
        style: &Style,
    ) -> Result<(Vec<Node>, Vec<Inline>), TooDeep> {
        let is_caption = |child: &Handle| {
            dom::name(child) == "figcaption"
                || dom::has_class(child, &["wp-caption-text", "wp-caption-dd"])
        };
        let (captions, rest): (Vec<_>, Vec<_>) =
            dom::children(node).into_iter().partition(is_caption);
        let mut body = Vec::from_iter(background(node));
        body.extend(self.body(&rest, style)?);
        let mut caption = Vec::new();
        for element in captions {
            caption.extend(self.inlines(
                &element,
                &Style {
                    link: None,
                    ..style.clone()
                },
                &mut body,
            )?);
        }
        Ok((body, caption))
    }

    fn figure(&mut self, node: &Handle, style: &Style) -> Result<Vec<Node>, TooDeep> {
        let (mut body, text) = self.body_and_caption(node, style)?;
        let place = match body.first_mut() {
            Some(Node::Image(Image { caption, .. }) | Node::Player(Player { caption, .. })) => {
                Some(caption)
            }
            Some(
                Node::Table { caption, .. }
                | Node::Embed { caption, .. }
                | Node::Chart { caption, .. }
                | Node::Gallery { caption, .. },
            ) => Some(caption),
            Some(Node::Quote { citation, .. }) => Some(citation),
            _ => None,
        };
        match place.filter(|caption| caption.is_empty()) {
            Some(caption) => *caption = text,
            None => body.extend((!text.is_empty()).then(|| Node::paragraph(text))),
        }
        Ok(body)
    }

    fn gallery(&mut self, node: &Handle, style: &Style) -> Result<Vec<Node>, TooDeep> {
        let (mut waiting, caption) = self.body_and_caption(node, style)?;
        waiting.reverse();
        let mut images = Vec::new();
        let mut others = Vec::new();
        while let Some(next) = waiting.pop() {
            match next {
                Node::Image(image) => images.push(image),
                Node::Gallery {
                    images: inner,
                    caption,
                } if caption.is_empty() => images.extend(inner),
                Node::List { items, .. } => waiting.extend(items.into_iter().flatten().rev()),
                other => others.push(other),
            }
        }
        let first = if images.is_empty() {
            (!caption.is_empty()).then(|| Node::paragraph(caption))
        } else {
            Some(Node::Gallery { images, caption })
        };
        Ok(first.into_iter().chain(others).collect())
    }
}
