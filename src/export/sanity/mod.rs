//! A folder for `sanity dataset import`: `data.ndjson`, the assets, and a Studio schema.

mod reading_order;
mod schema;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use serde_json::{Map, Value, json};

use self::schema::{Schema, field_name, type_name};
use super::catalogue::{Catalogue, Term};
use super::fields::{Field, Fields};
use super::format::{Finished, Format, Notes, quoted};
use super::menus::Menu;
use super::posts::Document;
use super::uploads::Upload;
use crate::content::portable_text::{AssetKind, Targets, Writer, keyed, object};
use crate::finding::Action;
use crate::rules::links::encoded_path;
use crate::site::post_index::plain;
use crate::site::{Post, mime};

const DATA: &str = "data.ndjson";
/// Sanity takes 4 MB a request.
const MAX_DOCUMENT_BYTES: usize = 3_900_000;

pub struct Sanity<'a> {
    catalogue: &'a Catalogue<'a>,
    folder: &'a Path,
    data: BufWriter<File>,
    /// By their path in the export.
    assets: BTreeMap<String, Upload>,
    schema: Schema,
    redirected: BTreeSet<String>,
}

struct Linker<'a> {
    catalogue: &'a Catalogue<'a>,
    assets: &'a mut BTreeMap<String, Upload>,
    notes: &'a mut Notes,
}

/// A network's sites can share a dataset.
fn document_id(catalogue: &Catalogue, kind: &str, id: impl std::fmt::Display) -> String {
    match catalogue.site.id {
        1 => format!("wp-{kind}-{id}"),
        site => format!("wp-{site}-{kind}-{id}"),
    }
}

fn reference(catalogue: &Catalogue, kind: &str, id: u64) -> Value {
    object(
        "reference",
        [("_ref", document_id(catalogue, kind, id).into())],
    )
}

/// A draft is not there to be referred to until it is published.
fn post_reference(catalogue: &Catalogue, post: &Post) -> Value {
    let mut value = reference(catalogue, "post", post.id);
    if !catalogue.is_public(post) {
        value["_weak"] = true.into();
    }
    value
}

fn slug(text: &str) -> Value {
    if text.is_empty() {
        Value::Null
    } else {
        object("slug", [("current", text.into())])
    }
}

fn term_type(term: &Term) -> &'static str {
    match term.taxonomy.as_str() {
        "category" => "category",
        "post_tag" => "tag",
        _ => "term",
    }
}

impl Targets for Linker<'_> {
    fn asset(&mut self, url: &str, kind: AssetKind) -> Option<String> {
        let upload = self.catalogue.uploads.find(url, self.notes)?;
        let name = upload.name();
        let extension = name.rsplit('.').next().unwrap_or_default();
        let is_image = mime::is_image(extension) || extension.eq_ignore_ascii_case("svg");
        if kind == AssetKind::Image && !is_image {
            self.notes.add(
                Action::Unverified,
                "an image whose file is none keeps its address",
                url,
                "",
            );
            return None;
        }
        // One copy serves an image and the links to it.
        let folder = if is_image { "images" } else { "files" };
        let path = format!(
            "{folder}/{}",
            if self.catalogue.uploads.has_unique_name(&upload) {
                name
            } else {
                upload.path()
            }
        );
        let value = format!(
            "{}@file://./{}",
            if kind == AssetKind::Image {
                "image"
            } else {
                "file"
            },
            encoded_path(path.as_bytes())
        );
        self.assets.insert(path, upload);
        Some(value)
    }

    fn document(&mut self, url: &str) -> Option<Value> {
        Some(post_reference(self.catalogue, self.catalogue.post_at(url)?))
    }
}

fn field(value: &Field, writer: &mut Writer, catalogue: &Catalogue, level: usize) -> Value {
    match value {
        Field::Text(text) | Field::Date(text) => json!(text),
        Field::Number(number) => json!(number),
        Field::Boolean(is_on) => json!(is_on),
        Field::Rich(body) => writer.nested(body, level + 1),
        Field::Image(image) => writer.image(image),
        Field::File(url) => writer.asset(url, AssetKind::File),
        Field::Link(link) => writer.link_field(Some(link)),
        Field::Post(id) => post_reference(catalogue, &catalogue.index.posts[id]),
        Field::Term(id) => reference(catalogue, "term", *id),
        Field::List(items) => {
            let item = |item: &Field| {
                let mut value = field(item, writer, catalogue, level + 1);
                if let Field::Group(_) = item {
                    value["_type"] = schema::ROW.into();
                }
                value
            };
            keyed(items.iter().map(item).collect())
        }
        Field::Group(fields) => group(fields, writer, catalogue, level),
    }
}

fn group(fields: &Fields, writer: &mut Writer, catalogue: &Catalogue, level: usize) -> Value {
    let mut object = Map::new();
    for (name, value) in fields {
        let mut name = field_name(name);
        while object.contains_key(&name) {
            name.push('_');
        }
        let value = field(value, writer, catalogue, level + 1);
        if value != json!([]) && value != json!({}) {
            object.insert(name, value);
        }
    }
    object.into()
}

impl<'a> Sanity<'a> {
    pub fn new(catalogue: &'a Catalogue<'a>, folder: &'a Path) -> Result<Self> {
        let data = BufWriter::with_capacity(1 << 20, File::create(folder.join(DATA))?);
        Ok(Self {
            catalogue,
            folder,
            data,
            assets: BTreeMap::new(),
            schema: Schema::default(),
            redirected: BTreeSet::new(),
        })
    }

    /// Returns its length.
    fn write(&mut self, id: String, mut document: Value) -> Result<usize> {
        document["_id"] = id.into();
        let mut line = serde_json::to_string(&reading_order::InReadingOrder(&document))?;
        // The importer refuses the whole file for this character, and takes its escape.
        if line.contains(char::REPLACEMENT_CHARACTER) {
            line = line.replace(char::REPLACEMENT_CHARACTER, "\\ufffd");
        }
        writeln!(self.data, "{line}")?;
        Ok(line.len())
    }

    fn write_redirects(&mut self, post: &Post) -> Result<()> {
        for (at, path) in self.catalogue.former_paths(post).into_iter().enumerate() {
            if self.redirected.insert(path.clone()) {
                let redirect = object(
                    "redirect",
                    [
                        ("from", path.into()),
                        ("to", post_reference(self.catalogue, post)),
                    ],
                );
                self.write(
                    document_id(self.catalogue, "redirect", format!("{}-{at}", post.id)),
                    redirect,
                )?;
            }
        }
        Ok(())
    }
}

impl Format for Sanity<'_> {
    fn add(&mut self, document: &mut Document) -> Result<()> {
        let catalogue = self.catalogue;
        let mut notes = std::mem::take(&mut document.notes);
        let Document { post, seo, .. } = &*document;
        let mut linker = Linker {
            catalogue,
            assets: &mut self.assets,
            notes: &mut notes,
        };
        let mut writer = Writer {
            targets: &mut linker,
        };
        let terms = |kind: &str| {
            let terms = document
                .terms
                .iter()
                .map(|key| &catalogue.terms[key])
                .filter(|term| term_type(term) == kind);
            keyed(
                terms
                    .map(|term| reference(catalogue, "term", term.id))
                    .collect(),
            )
        };
        let seo_image = (!seo.image.is_empty()).then(|| writer.asset(&seo.image, AssetKind::Image));
        let seo = object(
            "seo",
            [
                ("title", json!(seo.title)),
                ("description", json!(seo.description)),
                ("canonical", json!(seo.canonical)),
                ("noIndex", json!(seo.is_hidden)),
                ("image", json!(seo_image)),
            ],
        );
        let kind = type_name(&post.kind);
        let mut fields = group(&document.fields, &mut writer, catalogue, 1);
        self.schema.learn(&kind, &post.kind, &mut fields);
        let is_filled = |value: &Value, least: usize| {
            value
                .as_object()
                .is_some_and(|object| object.len() >= least)
        };
        let mut value = object(
            &kind,
            [
                ("wordpressId", json!(post.id)),
                ("title", json!(post.title)),
                ("slug", slug(&plain(&post.slug))),
                ("status", json!(post.status)),
                (
                    "hadPassword",
                    json!(catalogue.index.protected.contains(&post.id)),
                ),
                ("isFrontPage", json!(catalogue.is_front_page(post.id))),
                ("publishedAt", json!(document.created)),
                ("modifiedAt", json!(document.modified)),
                ("excerpt", json!(document.excerpt)),
                ("language", json!(document.language)),
                (
                    "author",
                    json!(
                        catalogue
                            .authors
                            .contains_key(&post.author)
                            .then(|| reference(catalogue, "author", post.author))
                    ),
                ),
                (
                    "parent",
                    json!(
                        catalogue
                            .post(post.parent)
                            .map(|parent| post_reference(catalogue, parent))
                    ),
                ),
                ("categories", terms("category")),
                ("tags", terms("tag")),
                ("terms", terms("term")),
                (
                    "featuredImage",
                    json!(
                        document
                            .featured_image
                            .as_ref()
                            .map(|image| writer.image(image))
                    ),
                ),
                ("seo", if is_filled(&seo, 2) { seo } else { Value::Null }),
                (
                    "acf",
                    if is_filled(&fields, 1) {
                        fields
                    } else {
                        Value::Null
                    },
                ),
            ],
        );
        value["body"] = writer.body(&document.body);
        let draft = if catalogue.is_public(post) {
            ""
        } else {
            "drafts."
        };
        if self.write(
            format!("{draft}{}", document_id(catalogue, "post", post.id)),
            value,
        )? > MAX_DOCUMENT_BYTES
        {
            notes.add(Action::Skipped, "the document is over Sanity's 4 MB, and will fail the import; shorten the post, or leave it out", "", "");
        }
        self.write_redirects(post)?;
        document.notes = notes;
        Ok(())
    }

    fn finish(
        mut self: Box<Self>,
        menus: &[Menu],
        notes: &mut Notes,
        final_folder: &Path,
    ) -> Result<Finished> {
        let catalogue = self.catalogue;
        for (id, author) in &catalogue.authors {
            let value = object(
                "author",
                [
                    ("wordpressId", json!(id)),
                    ("name", json!(author.name)),
                    ("slug", slug(&author.slug)),
                ],
            );
            self.write(document_id(catalogue, "author", id), value)?;
        }
        // Before WordPress 4.2, taxonomies could share a term.
        let terms: BTreeMap<u64, &Term> = catalogue
            .terms
            .values()
            .rev()
            .filter(|term| term.is_content())
            .map(|term| (term.id, term))
            .collect();
        for term in terms.values() {
            let parent = terms
                .get(&term.parent)
                .map(|parent| reference(catalogue, "term", parent.id));
            let fields = [
                ("wordpressId", json!(term.id)),
                ("title", json!(term.name)),
                ("slug", slug(&term.slug)),
                ("taxonomy", json!(term.taxonomy)),
                ("description", json!(term.description)),
                ("parent", json!(parent)),
            ];
            self.write(
                document_id(catalogue, "term", term.id),
                object(term_type(term), fields),
            )?;
        }
        for menu in menus {
            let mut linker = Linker {
                catalogue,
                assets: &mut self.assets,
                notes,
            };
            let mut writer = Writer {
                targets: &mut linker,
            };
            let items = menu.items.iter().map(|item| {
                let term = item.term.map(|id| reference(catalogue, "term", id));
                object(
                    "menuItem",
                    [
                        ("label", json!(item.label)),
                        ("depth", json!(item.depth)),
                        ("link", writer.link_field(item.link.as_ref())),
                        ("term", json!(term)),
                    ],
                )
            });
            let value = object(
                "menu",
                [
                    ("title", json!(menu.name)),
                    ("slug", slug(&menu.slug)),
                    ("items", keyed(items.collect())),
                ],
            );
            self.write(document_id(catalogue, "menu", &menu.key), value)?;
        }
        self.data.flush()?;
        self.data.get_ref().sync_all()?;
        for (path, upload) in &self.assets {
            catalogue.uploads.copy(upload, &self.folder.join(path))?;
        }
        std::fs::write(self.folder.join(schema::FILE), self.schema.as_module()?)?;
        let counts = [
            ("authors", catalogue.authors.len()),
            ("terms", terms.len()),
            ("menus", menus.len()),
            ("redirects", self.redirected.len()),
            ("files", self.assets.len()),
        ];
        Ok(Finished {
            counts: counts
                .map(|(kind, count)| (kind.to_owned(), count as u64))
                .into(),
            commands: vec![format!(
                "Add {} to a Studio, and there run: npx sanity dataset import {} production --replace",
                schema::FILE,
                quoted(&std::path::absolute(final_folder)?)
            )],
        })
    }
}
