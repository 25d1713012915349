//! The tree as TipTap's JSON, within the schema of WollyCMS's editor.

use serde_json::{Value, json};

use super::tree::{Image, Inline, Link, Marks, Node, Player, TableCell};

const MARKS: [(Marks, &str); 6] = [
    (Marks::STRONG, "bold"),
    (Marks::EMPHASIS, "italic"),
    (Marks::UNDERLINE, "underline"),
    (Marks::STRIKE, "strike"),
    (Marks::SUB, "subscript"),
    (Marks::SUP, "superscript"),
];

/// Says what the addresses in a text become.
pub trait Targets {
    fn link(&mut self, url: &str) -> String {
        url.to_owned()
    }

    fn image(&mut self, url: &str) -> String {
        url.to_owned()
    }
}

/// Every address stays as it is.
pub struct Addresses;

impl Targets for Addresses {}

pub struct Writer<'a> {
    targets: &'a mut dyn Targets,
    /// What TipTap could not hold as it was.
    pub losses: Vec<String>,
}

fn node(kind: &str, content: Vec<Value>) -> Value {
    if content.is_empty() {
        json!({"type": kind})
    } else {
        json!({"type": kind, "content": content})
    }
}

/// The schema wants something in a document, a cell and a quote.
fn filled(kind: &str, mut content: Vec<Value>) -> Value {
    if content.is_empty() {
        content.push(node("paragraph", Vec::new()));
    }
    node(kind, content)
}

fn linked(text: &str, link: Option<Link>) -> Inline {
    Inline {
        text: text.to_owned(),
        marks: Marks::default(),
        link,
    }
}

impl<'a> Writer<'a> {
    pub fn new(targets: &'a mut dyn Targets) -> Self {
        Self {
            targets,
            losses: Vec::new(),
        }
    }

    pub fn document(&mut self, nodes: &[Node]) -> Value {
        filled("doc", self.all(nodes))
    }

    fn all(&mut self, nodes: &[Node]) -> Vec<Value> {
        let mut out = Vec::new();
        for node in nodes {
            self.add(node, &mut out);
        }
        out
    }

    fn text(&mut self, inlines: &[Inline]) -> Vec<Value> {
        let mut out = Vec::new();
        for inline in inlines {
            let mut marks: Vec<Value> = MARKS
                .iter()
                .filter(|(mark, _)| inline.marks.has(*mark))
                .map(|(_, name)| json!({"type": name}))
                .collect();
            if let Some(link) = &inline.link {
                marks.insert(0, json!({"type": "link", "attrs": {"href": self.targets.link(&link.href), "target": link.opens_new_tab.then_some("_blank")}}));
            }
            match inline.marks.has(Marks::CODE) {
                true if marks.is_empty() => marks.push(json!({"type": "code"})),
                true => self
                    .losses
                    .push("code that has another mark or a link keeps only those".into()),
                false => {}
            }
            for (at, line) in inline.text.split('\n').enumerate() {
                out.extend((at > 0).then(|| json!({"type": "hardBreak"})));
                out.extend((!line.is_empty()).then(|| {
                    if marks.is_empty() {
                        json!({"type": "text", "text": line})
                    } else {
                        json!({"type": "text", "text": line, "marks": marks})
                    }
                }));
            }
        }
        out
    }

    fn paragraph(&mut self, inlines: &[Inline], out: &mut Vec<Value>) {
        let text = self.text(inlines);
        out.extend((!text.is_empty()).then(|| node("paragraph", text)));
    }

    /// For what has a block of its own in WollyCMS, where it stands inside a text.
    fn as_link(&mut self, what: &str, url: &str, label: &str, out: &mut Vec<Value>) {
        self.losses
            .push(format!("{what} inside rich text becomes a link"));
        let link = Link {
            href: url.to_owned(),
            opens_new_tab: false,
        };
        self.paragraph(
            &[linked(
                if label.is_empty() { url } else { label },
                Some(link),
            )],
            out,
        );
    }

    fn image(&mut self, image: &Image, out: &mut Vec<Value>) {
        let mut attributes = json!({"src": self.targets.image(&image.src), "alt": image.alt});
        if let Some(link) = &image.link {
            attributes["href"] = self.targets.link(&link.href).into();
            attributes["linkTarget"] = json!(link.opens_new_tab.then_some("_blank"));
        }
        let has_links = image.caption.iter().any(|inline| inline.link.is_some());
        if !has_links && !image.caption.is_empty() {
            attributes["caption"] = super::plain_text(&image.caption).into();
        }
        out.push(json!({"type": "image", "attrs": attributes}));
        self.paragraph(if has_links { &image.caption } else { &[] }, out);
    }

    fn cell(&mut self, cell: &TableCell) -> Value {
        let mut value = filled(
            if cell.is_header {
                "tableHeader"
            } else {
                "tableCell"
            },
            self.all(&cell.body),
        );
        value["attrs"] = json!({"colspan": cell.columns, "rowspan": cell.rows});
        value
    }

    fn item(&mut self, body: &[Node]) -> Value {
        let mut content = self.all(body);
        if content
            .first()
            .is_none_or(|first| first["type"] != "paragraph")
        {
            content.insert(0, node("paragraph", Vec::new()));
        }
        node("listItem", content)
    }

    fn add(&mut self, next: &Node, out: &mut Vec<Value>) {
        match next {
            Node::Text { heading: None, inlines } => self.paragraph(inlines, out),
            Node::Text { heading: Some(level), inlines } => out.push(json!({"type": "heading", "attrs": {"level": level}, "content": self.text(inlines)})),
            Node::List { is_ordered, items } => {
                out.push(node(if *is_ordered { "orderedList" } else { "bulletList" }, items.iter().map(|item| self.item(item)).collect()));
            }
            Node::Quote { body, citation } => {
                let mut content = self.all(body);
                self.paragraph(citation, &mut content);
                out.push(filled("blockquote", content));
            }
            Node::Code { code, language, links } => {
                out.push(json!({"type": "codeBlock", "attrs": {"language": language}, "content": [{"type": "text", "text": code}]}));
                for link in links {
                    self.paragraph(&[linked(&link.href, Some(link.clone()))], out);
                }
            }
            Node::Table { rows, caption } => {
                let rows = rows.iter().map(|row| node("tableRow", row.iter().map(|cell| self.cell(cell)).collect())).collect();
                out.push(node("table", rows));
                self.paragraph(caption, out);
            }
            Node::Image(image) => self.image(image, out),
            Node::Gallery { images, caption } => {
                for image in images {
                    self.image(image, out);
                }
                self.paragraph(caption, out);
            }
            Node::Player(Player { sources, caption, .. }) => {
                self.as_link("a player", &sources[0], "", out);
                self.paragraph(caption, out);
            }
            Node::Embed { url, caption } | Node::Chart { url, caption, .. } => {
                self.as_link("an embed", url, "", out);
                self.paragraph(caption, out);
            }
            Node::File { href, label } => {
                self.paragraph(&[linked(if label.is_empty() { href } else { label }, Some(Link { href: href.clone(), opens_new_tab: false }))], out);
            }
            Node::Button { label, link } => self.paragraph(&[linked(label, link.clone())], out),
            Node::Details { summary, body } => {
                self.losses.push("details are always open".into());
                self.paragraph(&[Inline { marks: Marks::STRONG, ..linked(summary, None) }], out);
                out.extend(self.all(body));
            }
            Node::Pattern { body, .. } => out.extend(self.all(body)),
            Node::Rule => out.push(node("horizontalRule", Vec::new())),
            Node::Placeholder { kind, name, .. } => self.losses.push(format!("the {kind} {name} is left out of rich text")),
            Node::Foreign(object) => self.losses.push(format!("the object {} is left out of rich text", object["_type"])),
        }
    }
}
