//! The tree as Sanity's Portable Text. docs/export.md lists its types.

use serde_json::{Map, Value, json};

use super::tree::{Image, Inline, Link, Marks, Node, Player, TableCell, plain_text};

pub const DECORATORS: [(Marks, &str); 7] = [
    (Marks::STRONG, "strong"),
    (Marks::EMPHASIS, "em"),
    (Marks::CODE, "code"),
    (Marks::UNDERLINE, "underline"),
    (Marks::STRIKE, "strike-through"),
    (Marks::SUB, "sub"),
    (Marks::SUP, "sup"),
];
/// Sanity takes 20 levels of JSON. A container that would pass this is unwrapped, which leaves
/// room for the deepest thing inside, a link in the caption of a gallery's image.
const MAX_LEVEL: usize = 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AssetKind {
    Image,
    File,
}

/// Says what the addresses in a text stand for.
pub trait Targets {
    /// The value of `_sanityAsset` for a file that goes along.
    fn asset(&mut self, _url: &str, _kind: AssetKind) -> Option<String> {
        None
    }

    /// A reference to the document that a link leads to.
    fn document(&mut self, _url: &str) -> Option<Value> {
        None
    }
}

/// Every address stays one.
pub struct Addresses;

impl Targets for Addresses {}

/// An object without its empty fields, since Sanity counts every attribute.
pub fn object<const N: usize>(kind: &str, fields: [(&str, Value); N]) -> Value {
    let is_empty = |value: &Value| {
        value.is_null()
            || *value == ""
            || *value == false
            || value.as_array().is_some_and(Vec::is_empty)
    };
    let mut object = Map::new();
    object.insert("_type".into(), kind.into());
    object.extend(
        fields
            .into_iter()
            .filter(|(_, value)| !is_empty(value))
            .map(|(name, value)| (name.to_owned(), value)),
    );
    object.into()
}

/// Gives each object its place as its key, so that the same text gets the same keys.
pub fn keyed(mut items: Vec<Value>) -> Value {
    for (at, item) in items.iter_mut().enumerate() {
        if let Some(item) = item.as_object_mut() {
            item.insert("_key".into(), format!("k{at}").into());
        }
    }
    items.into()
}

pub struct Writer<'a> {
    pub targets: &'a mut dyn Targets,
}

/// What a paragraph is a part of.
#[derive(Clone, Copy, Default)]
struct Setting {
    is_quoted: bool,
    /// In JSON, from the document on.
    level: usize,
    list_level: usize,
}

impl Writer<'_> {
    pub fn body(&mut self, nodes: &[Node]) -> Value {
        self.nested(nodes, 2)
    }

    /// For a body at this level of a document's JSON.
    pub fn nested(&mut self, nodes: &[Node], level: usize) -> Value {
        let mut out = Vec::new();
        self.add_all(
            nodes,
            Setting {
                level,
                ..Setting::default()
            },
            &mut out,
        );
        keyed(out)
    }

    fn add_all(&mut self, nodes: &[Node], setting: Setting, out: &mut Vec<Value>) {
        for node in nodes {
            self.add(node, setting, out);
        }
    }

    fn add(&mut self, node: &Node, setting: Setting, out: &mut Vec<Value>) {
        let has_room = |levels: usize| setting.level + levels <= MAX_LEVEL;
        let is_plain = |body: &[Node]| {
            body.iter()
                .all(|node| matches!(node, Node::Text { heading: None, .. }))
        };
        match node {
            Node::Text { heading, inlines } => out.push(self.block(*heading, inlines, setting)),
            Node::List { is_ordered, items } => {
                for item in items {
                    self.add_item(
                        item,
                        *is_ordered,
                        Setting {
                            list_level: setting.list_level + 1,
                            ..setting
                        },
                        out,
                    );
                }
            }
            Node::Pattern { body, .. } => self.add_all(body, setting, out),
            Node::Quote { body, citation }
                if (citation.is_empty() && is_plain(body)) || !has_room(2) =>
            {
                let quoted = Setting {
                    is_quoted: true,
                    ..setting
                };
                self.add_all(body, quoted, out);
                out.extend((!citation.is_empty()).then(|| self.block(None, citation, quoted)));
            }
            Node::Quote { body, citation } => {
                let quote = object("quote", [("content", self.nested(body, setting.level + 2))]);
                out.push(self.with_text(quote, ["citation", "richCitation"], citation));
            }
            Node::Details { summary, body } if has_room(2) => {
                out.push(object(
                    "details",
                    [
                        ("summary", json!(summary)),
                        ("content", self.nested(body, setting.level + 2)),
                    ],
                ));
            }
            Node::Details { summary, body } => {
                let inlines = [Inline {
                    text: summary.clone(),
                    marks: Marks::STRONG,
                    link: None,
                }];
                out.extend((!summary.is_empty()).then(|| self.block(None, &inlines, setting)));
                self.add_all(body, setting, out);
            }
            Node::Table { rows, caption } if has_room(6) => {
                out.push(self.table(rows, caption, setting.level + 6))
            }
            Node::Table { rows, caption } => {
                out.extend((!caption.is_empty()).then(|| self.block(None, caption, setting)));
                for cell in rows.iter().flatten() {
                    self.add_all(&cell.body, setting, out);
                }
            }
            leaf => out.push(self.leaf(leaf)),
        }
    }

    /// The paragraphs that open an item share its block, since each block has a bullet.
    fn add_item(
        &mut self,
        item: &[Node],
        is_ordered: bool,
        setting: Setting,
        out: &mut Vec<Value>,
    ) {
        let mut inlines: Vec<Inline> = Vec::new();
        let mut item_heading = None;
        let mut rest = item;
        while let [
            Node::Text {
                heading,
                inlines: more,
            },
            after @ ..,
        ] = rest
            && (inlines.is_empty() || *heading == item_heading)
        {
            if let Some(last) = inlines.last_mut() {
                last.text += "\n\n";
            }
            inlines.extend(more.iter().cloned());
            item_heading = *heading;
            rest = after;
        }
        if !inlines.is_empty() {
            let mut block = self.block(item_heading, &inlines, Setting::default());
            block["listItem"] = if is_ordered { "number" } else { "bullet" }.into();
            block["level"] = setting.list_level.into();
            out.push(block);
        }
        // Without an item of its own, a nested list takes this one's level.
        let list_level = setting.list_level - usize::from(inlines.is_empty());
        let (lists, others) = rest.split_at(
            rest.iter()
                .take_while(|node| matches!(node, Node::List { .. }))
                .count(),
        );
        self.add_all(
            lists,
            Setting {
                list_level,
                ..setting
            },
            out,
        );
        self.add_all(
            others,
            Setting {
                list_level: 0,
                ..setting
            },
            out,
        );
    }

    fn block(&mut self, heading: Option<u8>, inlines: &[Inline], setting: Setting) -> Value {
        let mut links: Vec<&Link> = Vec::new();
        let mut spans: Vec<(String, Vec<String>)> = Vec::new();
        for inline in inlines {
            let mut marks: Vec<String> = DECORATORS
                .iter()
                .filter(|(mark, _)| inline.marks.has(*mark))
                .map(|(_, name)| name.to_string())
                .collect();
            if let Some(link) = &inline.link {
                if links.last() != Some(&link) {
                    links.push(link);
                }
                marks.push(format!("k{}", links.len() - 1));
            }
            match spans.last_mut().filter(|(_, last)| *last == marks) {
                Some((text, _)) => *text += &inline.text,
                None => spans.push((inline.text.clone(), marks)),
            }
        }
        let style = match heading {
            Some(level) => format!("h{level}"),
            None => if setting.is_quoted {
                "blockquote"
            } else {
                "normal"
            }
            .to_owned(),
        };
        let mut block = object("block", [("style", style.into())]);
        block["children"] = keyed(spans.into_iter().map(span).collect());
        block["markDefs"] = keyed(links.into_iter().map(|link| self.link(link)).collect());
        block
    }

    /// A `link`, an `internalLink` or a `fileLink`.
    pub fn link(&mut self, link: &Link) -> Value {
        let blank = ("blank", link.opens_new_tab.into());
        let anchor = (
            "anchor",
            link.href.split_once('#').map(|(_, anchor)| anchor).into(),
        );
        if let Some(reference) = self.targets.document(&link.href) {
            return object("internalLink", [("reference", reference), anchor, blank]);
        }
        match self.targets.asset(&link.href, AssetKind::File) {
            Some(asset) => object(
                "fileLink",
                [
                    ("file", object("file", [("_sanityAsset", asset.into())])),
                    anchor,
                    blank,
                ],
            ),
            None => object("link", [("href", link.href.as_str().into()), blank]),
        }
    }

    /// A field has one type, which here has the fields of all three.
    pub fn link_field(&mut self, link: Option<&Link>) -> Value {
        let Some(mut value) = link.map(|link| self.link(link)) else {
            return Value::Null;
        };
        value["_type"] = "anyLink".into();
        value
    }

    /// Adds a text as a string, and as a block too if it has marks or links.
    fn with_text(
        &mut self,
        mut object: Value,
        [plain, rich]: [&str; 2],
        inlines: &[Inline],
    ) -> Value {
        if !inlines.is_empty() {
            object[plain] = plain_text(inlines).into();
        }
        if inlines
            .iter()
            .any(|inline| inline.link.is_some() || inline.marks != Marks::default())
        {
            object[rich] = keyed(vec![self.block(None, inlines, Setting::default())]);
        }
        object
    }

    fn with_caption(&mut self, object: Value, caption: &[Inline]) -> Value {
        self.with_text(object, ["caption", "richCaption"], caption)
    }

    /// An `image` or a `file` that has the asset, or else its address.
    pub fn asset(&mut self, url: &str, kind: AssetKind) -> Value {
        let name = if kind == AssetKind::Image {
            "image"
        } else {
            "file"
        };
        match self.targets.asset(url, kind) {
            Some(asset) => object(name, [("_sanityAsset", asset.into())]),
            None => object(name, [("url", url.into())]),
        }
    }

    pub fn image(&mut self, image: &Image) -> Value {
        let mut value = self.asset(&image.src, AssetKind::Image);
        if !image.alt.is_empty() {
            value["alt"] = image.alt.as_str().into();
        }
        if image.link.is_some() {
            value["link"] = self.link_field(image.link.as_ref());
        }
        self.with_caption(value, &image.caption)
    }

    fn table(&mut self, rows: &[Vec<TableCell>], caption: &[Inline], level: usize) -> Value {
        let header_rows = rows
            .iter()
            .take_while(|row| row.iter().all(|cell| cell.is_header))
            .count();
        let span = |count: u32| json!((count > 1).then_some(count));
        let mut values = Vec::new();
        for (at, row) in rows.iter().enumerate() {
            let cell = |cell: &TableCell| {
                let is_header = json!(cell.is_header && at >= header_rows);
                object(
                    "cell",
                    [
                        ("value", self.nested(&cell.body, level)),
                        ("header", is_header),
                        ("colspan", span(cell.columns)),
                        ("rowspan", span(cell.rows)),
                    ],
                )
            };
            values.push(object(
                "row",
                [("cells", keyed(row.iter().map(cell).collect()))],
            ));
        }
        let table = object(
            "table",
            [("headerRows", header_rows.into()), ("rows", keyed(values))],
        );
        self.with_caption(table, caption)
    }

    fn player(&mut self, player: &Player) -> Value {
        let sources = player
            .sources
            .iter()
            .map(|url| self.asset(url, AssetKind::File))
            .collect();
        let poster = player
            .poster
            .as_ref()
            .map(|url| self.asset(url, AssetKind::Image));
        let value = object(
            if player.is_video { "video" } else { "audio" },
            [("sources", keyed(sources)), ("poster", poster.into())],
        );
        self.with_caption(value, &player.caption)
    }

    fn leaf(&mut self, node: &Node) -> Value {
        match node {
            Node::Code {
                code,
                language,
                links,
            } => {
                let links = keyed(
                    links
                        .iter()
                        .map(|link| self.link_field(Some(link)))
                        .collect(),
                );
                object(
                    "code",
                    [
                        ("code", json!(code)),
                        ("language", json!(language)),
                        ("links", links),
                    ],
                )
            }
            Node::Image(image) => self.image(image),
            Node::Gallery { images, caption } => {
                let images = keyed(images.iter().map(|image| self.image(image)).collect());
                self.with_caption(object("gallery", [("images", images)]), caption)
            }
            Node::Player(player) => self.player(player),
            Node::File { href, label } => {
                let mut file = self.asset(href, AssetKind::File);
                file["label"] = json!(label);
                file
            }
            Node::Button { label, link } => object(
                "button",
                [
                    ("label", json!(label)),
                    ("link", self.link_field(link.as_ref())),
                ],
            ),
            Node::Embed { url, caption } => {
                self.with_caption(object("embed", [("url", json!(url))]), caption)
            }
            Node::Chart { id, url, caption } => self.with_caption(
                object("datawrapper", [("chartId", json!(id)), ("url", json!(url))]),
                caption,
            ),
            Node::Placeholder { kind, name, source } => object(
                "html",
                [
                    ("kind", json!(kind)),
                    ("name", json!(name)),
                    ("html", json!(source)),
                ],
            ),
            Node::Foreign(value) => value.clone(),
            _ => object("horizontal-rule", []),
        }
    }
}

fn span((text, marks): (String, Vec<String>)) -> Value {
    let mut span = object("span", [("text", text.into())]);
    span["marks"] = marks.into();
    span
}
