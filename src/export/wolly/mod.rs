//! A folder for WollyCMS's import: `import.json`, or numbered parts, and `uploads/`.

mod blocks;
mod linker;
mod parts;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use anyhow::Result;
use serde_json::{Map, Value, json};

use self::blocks::field_schema;
use self::linker::{Linker, Slugs, page_path, page_slugs};
use self::parts::Arrays;
use super::catalogue::{Catalogue, Term};
use super::format::{Finished, Format, Notes, quoted};
use super::menus::Menu;
use super::posts::Document;
use crate::content::tiptap::Targets;
use crate::finding::Action;
use crate::site::post_index::plain;
use crate::site::{Post, mime};

/// For a row whose date is not known. The present would make each export differ.
const NO_DATE: &str = "1970-01-01T00:00:00Z";
const OWN_FIELDS: [(&str, &str); 5] = [
    ("excerpt", "textarea"),
    ("author", "text"),
    ("featured_image", "media"),
    ("published_date", "date"),
    ("wordpress_id", "number"),
];

struct ContentType {
    id: u64,
    fields: Vec<Value>,
}

pub struct Wolly<'a> {
    catalogue: &'a Catalogue<'a>,
    folder: &'a Path,
    arrays: Arrays,
    linker: Linker<'a>,
    content_types: BTreeMap<String, ContentType>,
    /// The block of each synced pattern.
    shared_blocks: HashMap<u64, u64>,
    /// The paths that a page has, or that are redirected.
    paths: HashSet<String>,
}

impl<'a> Wolly<'a> {
    pub fn new(catalogue: &'a Catalogue<'a>, folder: &'a Path) -> Result<Self> {
        let slugs = page_slugs(catalogue);
        Ok(Self {
            catalogue,
            folder,
            arrays: Arrays::new(folder)?,
            paths: slugs.values().map(|slug| page_path(slug)).collect(),
            linker: Linker {
                catalogue,
                slugs,
                media: BTreeMap::new(),
                notes: Notes::default(),
            },
            content_types: BTreeMap::new(),
            shared_blocks: HashMap::new(),
        })
    }

    fn page(&mut self, document: &Document, dates: [&str; 2]) -> Value {
        let Document { post, seo, .. } = document;
        let next_id = self.content_types.len() as u64 + 1;
        let fields = OWN_FIELDS
            .map(|(name, kind)| field_schema(name, kind))
            .to_vec();
        let content_type = self
            .content_types
            .entry(post.kind.clone())
            .or_insert(ContentType {
                id: next_id,
                fields,
            });
        let featured = document.featured_image.as_ref().map(|image| {
            self.linker
                .media_id(&image.src)
                .map_or(json!(image.src), Value::from)
        });
        let author = self
            .catalogue
            .authors
            .get(&post.author)
            .map(|author| &author.name);
        let own = [
            json!(document.excerpt),
            json!(author),
            json!(featured),
            json!(document.created.as_ref().and_then(|date| date.get(..10))),
            json!(post.id),
        ];
        let mut values: Map<String, Value> = OWN_FIELDS
            .iter()
            .map(|(name, _)| name.to_string())
            .zip(own)
            .collect();
        blocks::add_fields(
            &document.fields,
            "",
            &mut values,
            &mut content_type.fields,
            &mut self.linker,
        );
        values.retain(|_, value| !value.is_null() && *value != "");
        let is_public = self.catalogue.is_public(post);
        let filled = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        json!({
            "id": post.id,
            "typeId": content_type.id,
            "title": filled(&post.title).unwrap_or("(no title)".into()),
            "slug": self.linker.slugs[&post.id],
            "status": if is_public { "published" } else { "draft" },
            "createdAt": dates[0],
            "updatedAt": dates[1],
            "publishedAt": is_public.then_some(dates[0]),
            "scheduledAt": (post.status == "future" && !self.catalogue.index.protected.contains(&post.id)).then_some(dates[0]),
            "locale": document.language,
            "metaTitle": filled(&seo.title),
            "metaDescription": filled(&seo.description),
            "canonicalUrl": filled(&seo.canonical),
            "ogImage": filled(&seo.image).map(|url| self.linker.image(&url)),
            "robots": seo.is_hidden.then_some("noindex"),
            "fields": values,
        })
    }

    fn add_blocks(&mut self, document: &Document, [created, updated]: [&str; 2]) -> Result<()> {
        for (position, block) in blocks::of_body(&document.body, &mut self.linker)
            .into_iter()
            .enumerate()
        {
            let next_id = self.arrays.next_id("blocks");
            let id = block.pattern.map_or(next_id, |pattern| {
                *self.shared_blocks.entry(pattern).or_insert(next_id)
            });
            let is_shared = block.pattern.is_some();
            if id == next_id {
                let title = block.pattern.map(|pattern| format!("Pattern {pattern}"));
                let mut row = json!({"id": id, "typeId": block.kind, "title": title, "isReusable": is_shared, "createdAt": created, "updatedAt": updated});
                row["fields"] = block.fields;
                self.arrays.push("blocks", row)?;
            }
            let place = json!({"id": self.arrays.next_id("pageBlocks"), "pageId": document.post.id, "blockId": id, "region": "content", "position": position, "isShared": is_shared});
            self.arrays.push("pageBlocks", place)?;
        }
        Ok(())
    }

    fn add_redirects(&mut self, post: &Post) -> Result<()> {
        let slug = &self.linker.slugs[&post.id];
        if !post.slug.is_empty() && plain(&post.slug) != *slug {
            self.linker.notes.add(
                Action::Fixed,
                "a slug must be unique on the whole site, and the front page's is home",
                &plain(&post.slug),
                slug,
            );
        }
        let by_id = ["p", "page_id"]
            .into_iter()
            .take(if post.kind == "page" { 2 } else { 1 })
            .map(|name| format!("/?{name}={}", post.id));
        for from in self
            .catalogue
            .former_paths(post)
            .into_iter()
            .chain(by_id.filter(|_| self.catalogue.is_public(post)))
        {
            let from = percent_encoding::percent_decode_str(&from)
                .decode_utf8_lossy()
                .into_owned();
            let is_another_page = from
                .strip_suffix('/')
                .is_some_and(|bare| self.paths.contains(bare));
            if !is_another_page && self.paths.insert(from.clone()) {
                self.arrays.push(
                    "redirects",
                    json!({"fromPath": from, "toPath": page_path(slug), "statusCode": 301}),
                )?;
            }
        }
        Ok(())
    }

    /// Returns each term's path, by its id.
    fn add_terms(&mut self, notes: &mut Notes) -> Result<HashMap<u64, String>> {
        let catalogue = self.catalogue;
        let depth = |term: &Term| {
            std::iter::successors(Some(term), |term| {
                catalogue.term(term.parent).filter(|_| term.parent > 0)
            })
            .take(50)
            .count()
        };
        let mut terms: Vec<(&u64, &Term)> = catalogue
            .terms
            .iter()
            .filter(|(_, term)| term.is_content())
            .collect();
        terms.sort_by_cached_key(|(_, term)| (term.taxonomy != "category", depth(term)));
        let mut taxonomies: HashMap<&str, u64> = HashMap::new();
        let mut keys = HashMap::new();
        let mut slugs = Slugs::default();
        let mut paths = HashMap::new();
        for &(key, term) in &terms {
            let name = if term.taxonomy == "post_tag" {
                "tag"
            } else {
                &term.taxonomy
            };
            let next_id = self.arrays.next_id("taxonomies");
            let taxonomy = *taxonomies.entry(&term.taxonomy).or_insert(next_id);
            if taxonomy == next_id {
                let is_hierarchical = name == "category"
                    || terms
                        .iter()
                        .any(|(_, other)| other.taxonomy == term.taxonomy && other.parent > 0);
                self.arrays.push("taxonomies", json!({"id": taxonomy, "name": name, "slug": name, "hierarchical": is_hierarchical}))?;
            }
            let slug = slugs.claim(&term.slug, name);
            let path = format!("/{name}/{slug}");
            if slug != term.slug {
                notes.add(
                    Action::Fixed,
                    format!("the slug of a {name} must be unique among all terms"),
                    &term.slug,
                    &slug,
                );
                let from = format!("/{name}/{}/", term.slug);
                if self.paths.insert(from.clone()) {
                    self.arrays.push(
                        "redirects",
                        json!({"fromPath": from, "toPath": path, "statusCode": 301}),
                    )?;
                }
            }
            let parent = keys.get(&(taxonomy, term.parent));
            self.arrays.push("terms", json!({"id": key, "taxonomyId": taxonomy, "name": term.name, "slug": slug, "parentId": parent}))?;
            keys.insert((taxonomy, term.id), *key);
            paths.insert(term.id, path);
        }
        Ok(paths)
    }

    fn add_menus(&mut self, menus: &[Menu], term_paths: &HashMap<u64, String>) -> Result<()> {
        let mut slugs = Slugs::default();
        for menu in menus {
            let menu_id = self.arrays.next_id("menus");
            self.arrays.push("menus", json!({"id": menu_id, "name": menu.name, "slug": slugs.claim(&menu.slug, &menu.key)}))?;
            let mut parents: Vec<u64> = Vec::new();
            for (position, item) in menu.items.iter().enumerate() {
                let id = self.arrays.next_id("menuItems");
                parents.truncate(item.depth);
                let page = item
                    .link
                    .as_ref()
                    .and_then(|link| self.catalogue.post_at(&link.href))
                    .map(|post| post.id);
                let url = item
                    .link
                    .as_ref()
                    .filter(|_| page.is_none())
                    .map(|link| self.linker.link(&link.href));
                let url = item
                    .term
                    .and_then(|term| term_paths.get(&term).cloned())
                    .or(url);
                let target = item
                    .link
                    .as_ref()
                    .is_some_and(|link| link.opens_new_tab)
                    .then_some("_blank");
                let row = json!({"id": id, "menuId": menu_id, "title": item.label, "parentId": parents.last(), "pageId": page, "url": url, "target": target, "position": position, "depth": parents.len()});
                self.arrays.push("menuItems", row)?;
                parents.push(id);
            }
        }
        Ok(())
    }

    fn add_media(&mut self) -> Result<()> {
        let uploads = &self.catalogue.uploads;
        for (upload, id) in &self.linker.media {
            let name = upload.name();
            let file = uploads.file(upload);
            uploads.copy(upload, &self.folder.join("uploads").join(upload.path()))?;
            let extension = name.rsplit('.').next().unwrap_or_default();
            let size = imagesize::size(&file).ok();
            let attachment = uploads
                .media
                .library
                .at(&upload.0)
                .find_map(|file| self.catalogue.attachments.get(&file.owner));
            let row = json!({
                "id": id,
                "filename": upload.path(),
                "originalName": name,
                "mimeType": mime::allowed(extension).unwrap_or(if extension == "svg" { "image/svg+xml" } else { "application/octet-stream" }),
                "size": file.metadata()?.len(),
                "path": format!("./uploads/{}", upload.path()),
                "width": size.map(|size| size.width),
                "height": size.map(|size| size.height),
                "altText": attachment.map(|attachment| &attachment.content.alt),
                "createdAt": attachment.and_then(|attachment| crate::clock::stored_in_utc(&attachment.date, "", "", 0.0)).unwrap_or(NO_DATE.into()),
            });
            self.arrays.push("media", row)?;
        }
        Ok(())
    }
}

impl Format for Wolly<'_> {
    fn add(&mut self, document: &mut Document) -> Result<()> {
        self.linker.notes = std::mem::take(&mut document.notes);
        let created = document.created.as_deref().unwrap_or(NO_DATE);
        let dates = [created, document.modified.as_deref().unwrap_or(created)];
        let page = self.page(document, dates);
        self.arrays.push("pages", page)?;
        self.add_blocks(document, dates)?;
        for term in &document.terms {
            let row = json!({"id": self.arrays.next_id("contentTerms"), "entityType": "page", "entityId": document.post.id, "termId": term});
            self.arrays.push("contentTerms", row)?;
        }
        self.add_redirects(&document.post)?;
        document.notes = std::mem::take(&mut self.linker.notes);
        Ok(())
    }

    fn finish(
        mut self: Box<Self>,
        menus: &[Menu],
        notes: &mut Notes,
        final_folder: &Path,
    ) -> Result<Finished> {
        let term_paths = self.add_terms(notes)?;
        self.add_menus(menus, &term_paths)?;
        self.add_media()?;
        notes.findings.append(&mut self.linker.notes.findings);
        for (slug, kind) in &self.content_types {
            let regions = json!([{"name": "content", "label": "Content"}]);
            self.arrays.push("contentTypes", json!({"id": kind.id, "name": slug, "slug": slug, "fieldsSchema": kind.fields, "regions": regions}))?;
        }
        for kind in blocks::types() {
            self.arrays.push("blockTypes", kind)?;
        }
        std::fs::create_dir_all(self.folder.join("uploads"))?;
        let post = |name: &String| {
            let file = quoted(&final_folder.join(name));
            format!(
                "Then post it: curl --fail \"$WOLLY/api/admin/import\" -H \"Authorization: Bearer $TOKEN\" -H 'Content-Type: application/json' --data-binary @{file}"
            )
        };
        let mut commands = vec![format!(
            "Copy the files to the server's folder: cp -R {} \"$WOLLY_FOLDER\"",
            quoted(&final_folder.join("uploads"))
        )];
        commands.extend(self.arrays.write(self.folder)?.iter().map(post));
        let shown = ["terms", "menus", "redirects", "media", "blocks"];
        Ok(Finished {
            counts: shown
                .map(|array| (array.to_owned(), self.arrays.next_id(array) - 1))
                .into(),
            commands,
        })
    }
}
