//! A post's body as WollyCMS's blocks, and its ACF fields as a page's.

use htmlize::escape_attribute;
use serde_json::{Map, Value, json};

use super::linker::Linker;
use crate::content::tiptap::{Targets, Writer};
use crate::content::{Image, Inline, Node, Player, plain_text};
use crate::export::fields::{Field, Fields};
use crate::finding::Action;

/// The ids of the block types.
const RICH_TEXT: u64 = 1;
const IMAGE: u64 = 2;
const EMBED: u64 = 3;
const BUTTON: u64 = 4;

pub struct Block {
    pub kind: u64,
    pub fields: Value,
    /// The synced pattern that it is.
    pub pattern: Option<u64>,
}

pub fn field_schema(name: &str, kind: &str) -> Value {
    json!({"name": name, "label": name.replace('_', " "), "type": kind})
}

pub fn types() -> [Value; 4] {
    let kind = |id: u64, slug: &str, fields: &[(&str, &str)]| json!({"id": id, "name": slug.replace('_', " "), "slug": slug, "fieldsSchema": Vec::from_iter(fields.iter().map(|(name, kind)| field_schema(name, kind)))});
    [
        kind(RICH_TEXT, "rich_text", &[("body", "richtext")]),
        kind(
            IMAGE,
            "image",
            &[
                ("src", "media"),
                ("alt", "text"),
                ("caption", "text"),
                ("link_url", "url"),
            ],
        ),
        kind(
            EMBED,
            "embed",
            &[
                ("embed_url", "url"),
                ("embed_html", "textarea"),
                ("caption", "text"),
            ],
        ),
        kind(
            BUTTON,
            "cta_button",
            &[("text", "text"), ("url", "url"), ("style", "text")],
        ),
    ]
}

fn rich_text(nodes: &[Node], linker: &mut Linker) -> Value {
    let mut writer = Writer::new(linker);
    let document = writer.document(nodes);
    for loss in writer.losses {
        linker
            .notes
            .add(Action::Unverified, format!("in TipTap, {loss}"), "", "");
    }
    document
}

/// Gathers a run of text until something comes that has a block of its own.
struct Cutter<'l, 'a> {
    linker: &'l mut Linker<'a>,
    text: Vec<Node>,
    blocks: Vec<Block>,
}

pub fn of_body(body: &[Node], linker: &mut Linker) -> Vec<Block> {
    let mut cutter = Cutter {
        linker,
        text: Vec::new(),
        blocks: Vec::new(),
    };
    for node in body {
        cutter.add(node);
    }
    cutter.end_text();
    cutter.blocks
}

impl Cutter<'_, '_> {
    fn end_text(&mut self) {
        if !self.text.is_empty() {
            let body = rich_text(&std::mem::take(&mut self.text), self.linker);
            self.blocks.push(Block {
                kind: RICH_TEXT,
                fields: json!({"body": body}),
                pattern: None,
            });
        }
    }

    /// A block's caption is plain, so one with links follows it as text.
    fn push(&mut self, kind: u64, mut fields: Value, caption: &[Inline]) {
        self.end_text();
        if caption.iter().any(|inline| inline.link.is_some()) {
            self.text.push(Node::paragraph(caption.to_vec()));
        } else if !caption.is_empty() {
            fields["caption"] = plain_text(caption).into();
        }
        self.blocks.push(Block {
            kind,
            fields,
            pattern: None,
        });
    }

    fn image(&mut self, image: &Image) {
        let src = self
            .linker
            .media_id(&image.src)
            .map_or(json!(image.src), Value::from);
        let mut fields = json!({"src": src, "alt": image.alt});
        if let Some(link) = &image.link {
            fields["link_url"] = self.linker.link(&link.href).into();
        }
        self.push(IMAGE, fields, &image.caption);
    }

    fn player(&mut self, player: &Player) {
        let tag = if player.is_video { "video" } else { "audio" };
        let urls: Vec<String> = player
            .sources
            .iter()
            .map(|url| self.linker.link(url))
            .collect();
        let sources: String = urls
            .iter()
            .map(|url| format!("<source src=\"{}\">", escape_attribute(url)))
            .collect();
        let poster = player
            .poster
            .as_ref()
            .map(|url| format!(" poster=\"{}\"", escape_attribute(self.linker.image(url))))
            .unwrap_or_default();
        self.push(EMBED, json!({"embed_url": urls[0], "embed_html": format!("<{tag} controls{poster}>{sources}</{tag}>")}), &player.caption);
    }

    fn add(&mut self, node: &Node) {
        match node {
            Node::Image(image) => self.image(image),
            Node::Gallery { images, caption } => {
                for image in images {
                    self.image(image);
                }
                self.text
                    .extend((!caption.is_empty()).then(|| Node::paragraph(caption.clone())));
            }
            Node::Player(player) => self.player(player),
            Node::Embed { url, caption } | Node::Chart { url, caption, .. } => {
                self.push(EMBED, json!({"embed_url": url}), caption)
            }
            Node::Button {
                label,
                link: Some(link),
            } => {
                let url = self.linker.link(&link.href);
                self.push(
                    BUTTON,
                    json!({"text": label, "url": url, "style": "primary"}),
                    &[],
                );
            }
            // A site would run what stands in `embed_html`, so the source is kept where it does not.
            Node::Placeholder { source, .. } => {
                self.push(EMBED, json!({"wordpress_source": source}), &[])
            }
            Node::Pattern { id, body } => {
                self.end_text();
                let mut own = of_body(body, self.linker);
                let only = own.pop().filter(|_| own.is_empty());
                let block = only.unwrap_or_else(|| Block {
                    kind: RICH_TEXT,
                    fields: json!({"body": rich_text(body, self.linker)}),
                    pattern: None,
                });
                self.blocks.push(Block {
                    pattern: Some(*id),
                    ..block
                });
            }
            text => self.text.push(text.clone()),
        }
    }
}

/// Adds each field to `values`, and to `schema` if it is new there. A group's parts stand beside it.
pub fn add_fields(
    fields: &Fields,
    prefix: &str,
    values: &mut Map<String, Value>,
    schema: &mut Vec<Value>,
    linker: &mut Linker,
) {
    for (name, field) in fields {
        let mut name = format!("{prefix}{name}");
        if let Field::Group(parts) = field {
            add_fields(parts, &format!("{name}_"), values, schema, linker);
            continue;
        }
        while values.contains_key(&name) {
            name.insert_str(0, "acf_");
        }
        let at = schema
            .iter()
            .position(|known| known["name"] == name)
            .unwrap_or_else(|| {
                schema.push(field_schema(&name, kind_of(field)));
                schema.len() - 1
            });
        values.insert(name, value_of(field, &mut schema[at], linker));
    }
}

fn kind_of(field: &Field) -> &'static str {
    match field {
        Field::Text(text) if text.contains('\n') => "textarea",
        Field::Text(_) | Field::Term(_) | Field::Group(_) => "text",
        Field::Number(_) => "number",
        Field::Boolean(_) => "boolean",
        Field::Date(_) => "date",
        Field::Rich(_) => "richtext",
        Field::Image(_) | Field::File(_) => "media",
        Field::Link(_) | Field::Post(_) => "url",
        Field::List(_) => "repeater",
    }
}

fn value_of(field: &Field, schema: &mut Value, linker: &mut Linker) -> Value {
    match field {
        Field::Text(text) | Field::Date(text) => json!(text),
        Field::Number(number) => json!(number),
        Field::Boolean(is_on) => json!(is_on),
        Field::Rich(body) => rich_text(body, linker),
        Field::Image(Image { src: url, .. }) | Field::File(url) => {
            linker.media_id(url).map_or(json!(url), Value::from)
        }
        Field::Link(link) => linker.link(&link.href).into(),
        Field::Post(id) => super::linker::page_path(&linker.slugs[id]).into(),
        Field::Term(id) => json!(linker.catalogue.term(*id).map(|term| &term.name)),
        Field::Group(_) => Value::Null,
        Field::List(items) => {
            let mut parts = schema["fields"].as_array().cloned().unwrap_or_default();
            let mut rows = Vec::new();
            for item in items {
                let mut row = Map::new();
                if let Field::Group(fields) = item {
                    add_fields(fields, "", &mut row, &mut parts, linker);
                } else {
                    parts.extend(
                        parts
                            .is_empty()
                            .then(|| field_schema("value", kind_of(item))),
                    );
                    row.insert("value".into(), value_of(item, &mut parts[0], linker));
                }
                rows.push(row);
            }
            schema["fields"] = parts.into();
            json!(rows)
        }
    }
}
