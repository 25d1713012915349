//! Reads posts as documents, mended and free of any target's format.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;

use super::catalogue::Catalogue;
use super::fields::{FieldReader, Fields, Meta, attachment_image, note_placeholders};
use super::queries;
use super::seo::Seo;
use super::uploads::Notes;
use crate::clock;
use crate::content::{self, Image, Node, to_plain};
use crate::finding::Action;
use crate::rules::{Cell, Mender};
use crate::run::Scanner;
use crate::site::{self, Post, id, text};
use crate::value::splice;

pub struct Document {
    /// Its title is plain text.
    pub post: Post,
    pub excerpt: String,
    /// In UTC.
    pub created: Option<String>,
    pub modified: Option<String>,
    /// Keys of `Catalogue::terms`.
    pub terms: Vec<u64>,
    pub featured_image: Option<Image>,
    pub language: Option<String>,
    pub seo: Seo,
    pub fields: Fields,
    pub body: Vec<Node>,
    pub notes: Notes,
}

pub struct PostReader<'a> {
    pub scanner: &'a Scanner<'a>,
    pub mender: &'a Mender<'a>,
    pub catalogue: &'a Catalogue<'a>,
}

pub fn read_meta(scanner: &Scanner, prefix: &str, ids: &[u64]) -> Result<HashMap<u64, Meta>> {
    let mut meta: HashMap<u64, Meta> = HashMap::new();
    // A builder's own data is large, and its post's content has the same text.
    scanner
        .store()
        .read(prefix, &queries::META, Some(ids), &mut |row| {
            if !row[1].starts_with(b"_elementor_") {
                meta.entry(id(row[0]))
                    .or_default()
                    .entry(text(row[1]))
                    .or_insert_with(|| text(row[2]));
            }
        })?;
    Ok(meta)
}

impl PostReader<'_> {
    pub fn read(&self, ids: &[u64]) -> Result<Vec<Document>> {
        let store = self.scanner.store();
        let site = self.catalogue.site;
        let mut rows = BTreeMap::new();
        store.read(&site.prefix, &queries::POSTS, Some(ids), &mut |row| {
            rows.insert(id(row[0]), std::array::from_fn(|at| text(row[at + 1])));
        })?;
        let mut terms: HashMap<u64, Vec<u64>> = HashMap::new();
        store.read(
            &site.prefix,
            &site::queries::POST_TERMS,
            Some(ids),
            &mut |row| {
                if self
                    .catalogue
                    .terms
                    .get(&id(row[1]))
                    .is_some_and(|term| term.is_content())
                {
                    terms.entry(id(row[0])).or_default().push(id(row[1]));
                }
            },
        )?;
        let mut meta = read_meta(self.scanner, &site.prefix, ids)?;
        let mut languages = site.languages_of(store, ids)?;
        let document = |(id, row)| Document {
            terms: site::sorted_ids(terms.remove(&id).into_iter().flatten()),
            language: languages.remove(&id),
            ..self.document(
                &self.catalogue.index.posts[&id],
                row,
                meta.remove(&id).unwrap_or_default(),
            )
        };
        Ok(rows.into_iter().map(document).collect())
    }

    fn mended(&self, value: &str, cell: Cell, notes: &mut Notes) -> String {
        let cell = Cell {
            site: self.scanner.scope.site,
            ..cell
        };
        let mended = self.mender.mend(value.as_bytes(), &cell);
        notes.findings.extend(mended.findings);
        text(&splice(value.as_bytes(), &mended.edits))
    }

    fn document(&self, post: &Post, row: [String; 6], mut meta: Meta) -> Document {
        let [title, stored, excerpt, created_gmt, modified, modified_gmt] = row;
        let catalogue = self.catalogue;
        let mut notes = Notes::default();
        let mended = self.mended(
            &stored,
            Cell {
                role: "posts",
                column: "post_content",
                ..Cell::default()
            },
            &mut notes,
        );
        let field_keys: Vec<String> = meta
            .keys()
            .filter(|key| *key == "footnotes" || super::fields::is_field(&meta, key))
            .cloned()
            .collect();
        for key in field_keys {
            let value = self.mended(
                &meta[&key],
                Cell {
                    role: "postmeta",
                    column: "meta_value",
                    ..Cell::default()
                },
                &mut notes,
            );
            meta.insert(key, value);
        }
        let footnotes = meta.get("footnotes").map_or("", String::as_str);
        let body =
            content::parse(&mended, post.id, footnotes, catalogue).unwrap_or_else(|too_deep| {
                notes.add(Action::Skipped, too_deep.to_string(), "", "");
                vec![Node::placeholder("html", "post", &mended)]
            });
        note_placeholders(&body, &mut notes);
        let post = Post {
            title: to_plain(&title),
            ..post.clone()
        };
        let excerpt = to_plain(&excerpt);
        let site = catalogue.site;
        let in_utc = |gmt: &str, local: &str| {
            clock::stored_in_utc(
                gmt,
                local,
                site.option("timezone_string"),
                site.option("gmt_offset").parse().unwrap_or(0.0),
            )
        };
        let thumbnail = meta
            .get("_thumbnail_id")
            .map_or(0, |value| id(value.as_bytes()));
        Document {
            created: in_utc(&created_gmt, &post.date),
            modified: in_utc(&modified_gmt, &modified),
            featured_image: attachment_image(catalogue, thumbnail, &mut notes),
            seo: Seo::of(&meta, &post.title, &excerpt, site),
            fields: FieldReader {
                meta: &meta,
                post: post.id,
                catalogue,
                notes: &mut notes,
            }
            .read(),
            terms: Vec::new(),
            language: None,
            post,
            excerpt,
            body,
            notes,
        }
    }
}
