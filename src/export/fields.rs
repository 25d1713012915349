//! A post's ACF fields. Their definitions may exist only in a theme, so the shape of repeaters and
//! groups is read from the meta keys, and a value without a known type from itself.

use std::collections::{BTreeMap, BTreeSet};

use super::catalogue::Catalogue;
use super::uploads::Notes;
use crate::content::{self, Image, Inline, Library, Link, Node, to_plain};
use crate::finding::Action;
use crate::site::{id, text};
use crate::value::serialized;

/// A post's meta, by key. Of several values the first counts, as in WordPress.
pub type Meta = BTreeMap<String, String>;
pub type Fields = Vec<(String, Field)>;

/// Sanity's limit on depth leaves room for so many repeaters and groups inside each other.
const MAX_NESTING: usize = 4;

pub enum Field {
    Text(String),
    Number(serde_json::Number),
    Boolean(bool),
    /// `YYYY-MM-DD`.
    Date(String),
    Rich(Vec<Node>),
    Image(Image),
    File(String),
    Link(Link),
    Post(u64),
    Term(u64),
    List(Vec<Field>),
    Group(Fields),
}

pub fn is_field(meta: &Meta, key: &str) -> bool {
    meta.get(&format!("_{key}"))
        .is_some_and(|field| field.starts_with("field_"))
}

pub fn note_placeholders(body: &[Node], notes: &mut Notes) {
    Node::visit(body, &mut |node| {
        if let Node::Placeholder { kind, name, source } = node {
            notes.add(
                Action::Unverified,
                format!("the {kind} {name} has no structure here, and is kept as a placeholder"),
                source,
                "",
            );
        }
    });
}

pub fn attachment_image(catalogue: &Catalogue, id: u64, notes: &mut Notes) -> Option<Image> {
    let Some(attachment) = catalogue.attachment(id) else {
        if id > 0 {
            notes.add(
                Action::Missing,
                "the id names no attachment",
                &id.to_string(),
                "",
            );
        }
        return None;
    };
    let caption = Some(to_plain(&attachment.caption))
        .filter(|text| !text.is_empty())
        .map(|text| Inline {
            text,
            ..Inline::default()
        });
    Some(Image {
        src: attachment.url,
        alt: attachment.alt,
        caption: Vec::from_iter(caption),
        link: None,
    })
}

pub struct FieldReader<'a> {
    pub meta: &'a Meta,
    pub post: u64,
    pub catalogue: &'a Catalogue<'a>,
    pub notes: &'a mut Notes,
}

impl<'a> FieldReader<'a> {
    pub fn read(&mut self) -> Fields {
        let meta = self.meta;
        let mut unread = meta
            .keys()
            .filter(|key| is_field(meta, key))
            .map(String::as_str)
            .collect();
        self.below("", &mut unread, 0)
    }

    /// A key sorts before those of its own parts, which it takes out of `unread`.
    fn below(&mut self, prefix: &str, unread: &mut BTreeSet<&'a str>, depth: usize) -> Fields {
        let mut fields = Vec::new();
        while let Some(key) = unread
            .range(prefix..)
            .next()
            .copied()
            .filter(|key| key.starts_with(prefix))
        {
            unread.remove(key);
            let field = self
                .container(key, unread, depth)
                .or_else(|| self.value(key));
            fields.extend(field.map(|field| (key[prefix.len()..].to_owned(), field)));
        }
        fields
    }

    fn kind(&self, key: &str) -> Option<&'a str> {
        self.catalogue
            .field_types
            .get(self.meta.get(&format!("_{key}"))?)
            .map(String::as_str)
    }

    fn container(
        &mut self,
        key: &str,
        unread: &mut BTreeSet<&'a str>,
        depth: usize,
    ) -> Option<Field> {
        let has_below = |unread: &BTreeSet<&str>, prefix: &str| {
            unread
                .range(prefix..)
                .next()
                .is_some_and(|next| next.starts_with(prefix))
        };
        let value = &self.meta[key];
        let kind = self.kind(key);
        let layouts = entries(value);
        let count = value.parse().unwrap_or(layouts.len()).min(self.meta.len());
        let has_rows = kind.map_or(
            count > 0 && has_below(unread, &format!("{key}_0_")),
            |kind| matches!(kind, "repeater" | "flexible_content"),
        );
        if depth == MAX_NESTING {
            return None;
        }
        if has_rows {
            let row = |at: usize| {
                let layout = layouts
                    .get(at)
                    .map(|(_, name)| ("layout".to_owned(), Field::Text(name.clone())));
                Field::Group(
                    layout
                        .into_iter()
                        .chain(self.below(&format!("{key}_{at}_"), unread, depth + 1))
                        .collect(),
                )
            };
            return Some(Field::List((0..count).map(row).collect()));
        }
        let is_group = kind.map_or(
            value.is_empty() && has_below(unread, &format!("{key}_")),
            |kind| kind == "group",
        );
        is_group.then(|| Field::Group(self.below(&format!("{key}_"), unread, depth + 1)))
    }

    fn value(&mut self, key: &str) -> Option<Field> {
        let value = Some(self.meta[key].as_str()).filter(|value| !value.is_empty())?;
        let kind = self.kind(key);
        if !value.starts_with("a:") || !serialized::is_whole(value.as_bytes()) {
            return self.scalar(
                kind.unwrap_or(if value.contains("</") {
                    "wysiwyg"
                } else {
                    "text"
                }),
                value,
            );
        }
        let entries = entries(value);
        if entries.iter().any(|(name, _)| name.parse::<u64>().is_err()) {
            let part = |(name, value): (String, String)| {
                Some((
                    name.clone(),
                    self.scalar(if name == "url" { "url" } else { "text" }, &value)?,
                ))
            };
            return Some(Field::Group(
                entries
                    .into_iter()
                    .filter(|(_, value)| !value.is_empty())
                    .filter_map(part)
                    .collect(),
            ));
        }
        let all_are = |test: &dyn Fn(u64) -> bool| {
            entries.iter().all(|(_, value)| test(id(value.as_bytes())))
        };
        let kind = kind.unwrap_or(match () {
            () if all_are(&|id| self.catalogue.attachments.contains_key(&id)) => "image",
            () if all_are(&|id| self.catalogue.post(id).is_some()) => "relationship",
            () => "text",
        });
        Some(Field::List(
            entries
                .iter()
                .filter_map(|(_, value)| self.scalar(kind, value))
                .collect(),
        ))
    }

    fn scalar(&mut self, kind: &str, value: &str) -> Option<Field> {
        let number = id(value.as_bytes());
        let as_text = || Field::Text(value.to_owned());
        let related = match kind {
            "number" | "range" => {
                return Some(value.parse().map_or_else(|_| as_text(), Field::Number));
            }
            "true_false" => return Some(Field::Boolean(value == "1")),
            "date_picker" if value.len() == 8 && number > 0 => {
                return Some(Field::Date(format!(
                    "{}-{}-{}",
                    value.get(..4)?,
                    value.get(4..6)?,
                    value.get(6..)?
                )));
            }
            "wysiwyg" => {
                let Ok(body) = content::parse(value, self.post, "", self.catalogue) else {
                    return Some(as_text());
                };
                note_placeholders(&body, self.notes);
                return Some(Field::Rich(body));
            }
            "url" if !content::runs_script(value) => {
                return Some(Field::Link(Link {
                    href: value.to_owned(),
                    opens_new_tab: false,
                }));
            }
            "image" | "gallery" if number > 0 => {
                return attachment_image(self.catalogue, number, self.notes).map(Field::Image);
            }
            "file" if number > 0 => {
                return attachment_image(self.catalogue, number, self.notes)
                    .map(|file| Field::File(file.src));
            }
            "relationship" | "post_object" | "page_link" if number > 0 => {
                self.catalogue.post(number).map(|_| Field::Post(number))
            }
            "taxonomy" => self.catalogue.term(number).map(|_| Field::Term(number)),
            "password" => None,
            _ => return Some(as_text()),
        };
        if related.is_none() {
            let shown = if kind == "password" { "" } else { value };
            self.notes.add(
                Action::Missing,
                format!("the value of an ACF field of the type {kind} is not exported"),
                shown,
                "",
            );
        }
        related
    }
}

/// The values of a serialized array, each with its keys.
fn entries(value: &str) -> Vec<(String, String)> {
    let mut entries = Vec::new();
    serialized::leaves(value.as_bytes(), |path, leaf| {
        entries.push((text(&path.join(&b'_')), text(leaf)))
    });
    entries
}
