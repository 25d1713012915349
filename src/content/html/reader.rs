//! Walks the elements, and gathers their text into paragraphs.

use markup5ever_rcdom::{Handle, NodeData};

use super::dom::{self, MAX_DEPTH, TooDeep};
use crate::content::source::MARKER;
use crate::content::tree::{Inline, Link, Marks, Node};

const CONTAINERS: [&str; 24] = [
    "address",
    "article",
    "aside",
    "caption",
    "center",
    "dd",
    "div",
    "dl",
    "fieldset",
    "figcaption",
    "footer",
    "header",
    "hgroup",
    "legend",
    "li",
    "main",
    "menu",
    "nav",
    "p",
    "section",
    "summary",
    "td",
    "th",
    "tr",
];
const WITHOUT_STRUCTURE: [&str; 13] = [
    "applet", "canvas", "embed", "form", "input", "map", "math", "object", "script", "select",
    "style", "svg", "textarea",
];

/// What a line feed in the text means.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum LineBreaks {
    #[default]
    Space,
    /// As after WordPress's wpautop: one is a line break, and an empty line ends the paragraph.
    Paragraphs,
    /// As in a verse.
    Kept,
}

#[derive(Clone, Default)]
pub struct Style {
    pub marks: Marks,
    pub link: Option<Link>,
    pub heading: Option<u8>,
    pub line_breaks: LineBreaks,
}

/// The nodes of one container, and the paragraph that is being filled.
#[derive(Default)]
pub struct Flow {
    nodes: Vec<Node>,
    line: Vec<Inline>,
    heading: Option<u8>,
    /// What is written only if more text follows.
    pending_breaks: usize,
    pending_space: Option<Style>,
    /// Line feeds since the last text, and whether a `<br>` came just before them.
    line_feeds: usize,
    follows_br: bool,
}

impl Flow {
    pub fn push(&mut self, node: Node) {
        self.end_paragraph();
        self.nodes.push(node);
    }

    pub fn end_paragraph(&mut self) {
        let ended = std::mem::take(self);
        self.nodes = ended.nodes;
        if ended
            .line
            .iter()
            .any(|inline| !inline.text.trim().is_empty())
        {
            self.nodes.push(Node::Text {
                heading: ended.heading,
                inlines: ended.line,
            });
        }
    }

    pub fn finish(mut self) -> Vec<Node> {
        self.end_paragraph();
        self.nodes
    }

    fn append(&mut self, text: &str, style: &Style) {
        match self
            .line
            .last_mut()
            .filter(|last| last.marks == style.marks && last.link == style.link)
        {
            Some(last) => last.text += text,
            None => self.line.push(Inline {
                text: text.to_owned(),
                marks: style.marks,
                link: style.link.clone(),
            }),
        }
    }

    fn add_word(&mut self, word: &str, style: &Style) {
        let space = self.pending_space.take();
        let breaks = std::mem::take(&mut self.pending_breaks);
        match (self.line.last_mut(), space) {
            (Some(last), _) if breaks > 0 => last.text += &"\n".repeat(breaks),
            (Some(_), Some(style)) => self.append(" ", &style),
            _ => {}
        }
        self.append(word, style);
        self.heading = style.heading;
        self.line_feeds = 0;
        self.follows_br = false;
    }

    fn add_text(&mut self, text: &str, style: &Style) {
        if style.line_breaks == LineBreaks::Kept {
            return self.add_word(&text.replace('\r', ""), style);
        }
        let mut rest = text;
        while !rest.is_empty() {
            // Single spaces between words need no care, and are the commonest.
            let is_irregular = |pair: &[u8]| {
                pair[0].is_ascii_whitespace() && (pair[0] != b' ' || pair[1].is_ascii_whitespace())
            };
            let regular = rest
                .as_bytes()
                .windows(2)
                .position(is_irregular)
                .unwrap_or(rest.trim_ascii_end().len());
            if regular > 0 && !rest.starts_with(' ') {
                self.add_word(&rest[..regular], style);
                rest = &rest[regular..];
                continue;
            }
            if rest.starts_with('\n') && style.line_breaks == LineBreaks::Paragraphs {
                self.add_line_feed();
            } else if self.pending_space.is_none() {
                self.pending_space = Some(style.clone());
            }
            rest = &rest[1..];
        }
    }

    fn add_line_feed(&mut self) {
        self.line_feeds += 1;
        if self.line_feeds > 1 {
            self.end_paragraph();
        } else if !self.follows_br {
            self.pending_breaks += 1;
        }
    }

    /// `may_end_paragraph` is for wpautop, to which two `<br>` are an empty line.
    fn add_br(&mut self, may_end_paragraph: bool) {
        if may_end_paragraph && self.follows_br {
            return self.end_paragraph();
        }
        self.pending_breaks += 1;
        self.line_feeds = 0;
        self.follows_br = true;
    }
}

pub struct Reader {
    pub markers: Vec<Option<Node>>,
    pub depth: usize,
    /// After a chart, its resize script is no content.
    pub has_chart: bool,
}

fn marks_of(node: &Handle) -> Marks {
    let style = || {
        dom::attribute(node, "style")
            .unwrap_or_default()
            .replace(' ', "")
    };
    match dom::name(node) {
        "b" | "strong" => Marks::STRONG,
        "cite" | "dfn" | "em" | "i" | "var" => Marks::EMPHASIS,
        "code" | "kbd" | "samp" | "tt" => Marks::CODE,
        "ins" | "u" => Marks::UNDERLINE,
        "del" | "s" | "strike" => Marks::STRIKE,
        "sub" => Marks::SUB,
        "sup" => Marks::SUP,
        "span" => {
            let known = [
                ("underline", Marks::UNDERLINE),
                ("line-through", Marks::STRIKE),
                ("weight:bold", Marks::STRONG),
                ("style:italic", Marks::EMPHASIS),
            ];
            let style = style();
            known
                .iter()
                .filter(|(word, _)| style.contains(word))
                .fold(Marks::default(), |marks, (_, mark)| marks.with(*mark))
        }
        _ => Marks::default(),
    }
}

impl Reader {
    pub fn children(
        &mut self,
        parent: &Handle,
        style: &Style,
        flow: &mut Flow,
    ) -> Result<(), TooDeep> {
        self.each(&parent.children.borrow(), style, flow)
    }

    fn each(&mut self, nodes: &[Handle], style: &Style, flow: &mut Flow) -> Result<(), TooDeep> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(TooDeep);
        }
        for node in nodes {
            match &node.data {
                NodeData::Text { contents } => flow.add_text(&contents.borrow(), style),
                NodeData::Element { .. } => self.element(node, style, flow)?,
                _ => {}
            }
        }
        self.depth -= 1;
        Ok(())
    }

    /// These as a body of their own.
    pub fn body(&mut self, nodes: &[Handle], style: &Style) -> Result<Vec<Node>, TooDeep> {
        let mut flow = Flow::default();
        self.each(
            nodes,
            &Style {
                heading: None,
                ..style.clone()
            },
            &mut flow,
        )?;
        Ok(flow.finish())
    }

    /// The text inside it as one run of lines. What is no text goes to `others`.
    pub fn inlines(
        &mut self,
        parent: &Handle,
        style: &Style,
        others: &mut Vec<Node>,
    ) -> Result<Vec<Inline>, TooDeep> {
        let mut flow = Flow::default();
        for node in self.body(&dom::children(parent), style)? {
            let Node::Text { inlines, .. } = node else {
                others.push(node);
                continue;
            };
            flow.pending_breaks = 1;
            for Inline { text, marks, link } in inlines {
                flow.add_word(
                    &text,
                    &Style {
                        marks,
                        link,
                        ..Style::default()
                    },
                );
            }
        }
        Ok(flow.line)
    }

    fn element(&mut self, node: &Handle, style: &Style, flow: &mut Flow) -> Result<(), TooDeep> {
        let name = dom::name(node);
        let marker = dom::attribute(node, MARKER)
            .and_then(|at| self.markers.get_mut(at.parse::<usize>().ok()?)?.take());
        let nodes = match marker {
            Some(marked) => Some(vec![marked]),
            None => match self.media(node, style)? {
                None => self.structure(node, style)?,
                found => found,
            },
        };
        if let Some(nodes) = nodes {
            for node in nodes {
                flow.push(node);
            }
            return Ok(());
        }
        let mut inner = Style {
            marks: style.marks.with(marks_of(node)),
            ..style.clone()
        };
        match name.as_bytes() {
            b"br" => flow.add_br(
                style.line_breaks == LineBreaks::Paragraphs
                    && dom::attribute(node, "class").is_none(),
            ),
            b"template" => {}
            b"a" => {
                inner.link = dom::link(node).or(inner.link);
                self.children(node, &inner, flow)?;
                if dom::attribute(node, "href").is_some_and(|href| dom::runs_script(&href)) {
                    flow.nodes
                        .push(Node::placeholder("html", "a", &dom::source(node)));
                }
            }
            b"q" => {
                flow.add_word("“", &inner);
                self.children(node, &inner, flow)?;
                flow.add_word("”", &inner);
            }
            [b'h', level @ b'1'..=b'6'] => self.container(
                node,
                Style {
                    heading: Some(level - b'0'),
                    ..inner
                },
                flow,
            )?,
            b"dt" => self.container(
                node,
                Style {
                    marks: inner.marks.with(Marks::STRONG),
                    ..inner
                },
                flow,
            )?,
            b"pre" => self.container(
                node,
                Style {
                    line_breaks: LineBreaks::Kept,
                    ..inner
                },
                flow,
            )?,
            _ if WITHOUT_STRUCTURE.contains(&name) => {
                flow.push(Node::placeholder(
                    if name == "form" { "form" } else { "html" },
                    name,
                    &dom::source(node),
                ));
            }
            _ if CONTAINERS.contains(&name) => self.container(node, inner, flow)?,
            _ => self.children(node, &inner, flow)?,
        }
        Ok(())
    }

    fn container(
        &mut self,
        node: &Handle,
        mut style: Style,
        flow: &mut Flow,
    ) -> Result<(), TooDeep> {
        flow.end_paragraph();
        if let Some(image) = super::media::background(node) {
            flow.push(image);
        }
        if dom::attribute(node, "data-wpmend-paragraphs").is_some() {
            style.line_breaks = LineBreaks::Paragraphs;
        }
        self.children(node, &style, flow)?;
        flow.end_paragraph();
        Ok(())
    }
}
