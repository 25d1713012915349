//! A post's public address, worked out for a batch of posts at a time.

use std::collections::HashMap;

use anyhow::Result;
use bstr::ByteSlice;

use super::languages::Languages;
use super::options::Options;
use super::sorted_ids;
use super::{Address, Post, id, queries, text};
use crate::store::{Query, Store};
use crate::value::serialized;

/// Parents may form a circle in a damaged database.
const MAX_ANCESTORS: usize = 50;

pub(super) struct Permalinks {
    /// Of the site's own tables, and of those that a network shares.
    prefix: String,
    shared_prefix: String,
    structure: String,
    front_page: u64,
    default_category: u64,
    /// The path before the slug, for each custom post type.
    type_paths: HashMap<String, String>,
    pub languages: Option<Languages>,
}

impl Permalinks {
    pub fn new(
        prefix: &str,
        shared_prefix: &str,
        options: &Options,
        languages: Option<Languages>,
    ) -> Self {
        // Only the stored rewrite rules show what a plugin registered: `books/([^/]+)…` to `?book=$matches[1]&page=…`.
        let mut type_paths = HashMap::new();
        serialized::leaves(options.bytes("rewrite_rules"), |pattern, target| {
            let kind = target
                .strip_prefix(b"index.php?")
                .and_then(|query| query.strip_suffix(b"=$matches[1]&page=$matches[2]"));
            if let (Some(kind), Some((path, _))) = (
                kind,
                pattern
                    .first()
                    .and_then(|pattern| pattern.split_once_str("(")),
            ) {
                type_paths.insert(text(kind), text(path));
            }
        });
        Self {
            prefix: prefix.to_owned(),
            shared_prefix: shared_prefix.to_owned(),
            structure: options.text("permalink_structure").to_owned(),
            front_page: options.front_page(),
            default_category: id(options.bytes("default_category")),
            type_paths,
            languages,
        }
    }

    fn is_pretty(&self, post: &Post) -> bool {
        let has_path = matches!(post.kind.as_str(), "post" | "page")
            || self.type_paths.contains_key(&post.kind);
        !self.structure.is_empty()
            && has_path
            && !post.slug.is_empty()
            && matches!(post.status.as_str(), "publish" | "private")
    }

    /// What follows the home address.
    fn tail(&self, post: &Post, related: &Related) -> String {
        let is_translated_front = |languages: &Languages| languages.is_front_page(post.id);
        if post.id == self.front_page || self.languages.as_ref().is_some_and(is_translated_front) {
            return "/".into();
        }
        if !self.is_pretty(post) {
            return match post.kind.as_str() {
                "post" | "revision" => format!("/?p={}", post.id),
                "page" => format!("/?page_id={}", post.id),
                "attachment" => format!("/?attachment_id={}", post.id),
                kind => format!("/?post_type={kind}&p={}", post.id),
            };
        }
        if post.kind == "post" {
            return self.filled_structure(post, related);
        }
        let index = if self.structure.starts_with("/index.php") {
            "index.php/"
        } else {
            ""
        };
        let front = self
            .type_paths
            .get(&post.kind)
            .map_or(index, String::as_str);
        let parent = |post: &&Post| {
            related
                .ancestors
                .get(&post.parent)
                .filter(|parent| parent.kind == post.kind)
        };
        let path =
            path_of(std::iter::successors(Some(post), parent).map(|post| post.slug.as_str()));
        format!(
            "/{front}{path}{}",
            if self.structure.ends_with('/') {
                "/"
            } else {
                ""
            }
        )
    }

    fn filled_structure(&self, post: &Post, related: &Related) -> String {
        let date =
            |span: std::ops::Range<usize>| post.date.get(span).unwrap_or_default().to_owned();
        let parts = self
            .structure
            .split('%')
            .enumerate()
            .map(|(position, part)| match part {
                _ if position % 2 == 0 => part.to_owned(),
                "year" => date(0..4),
                "monthnum" => date(5..7),
                "day" => date(8..10),
                "hour" => date(11..13),
                "minute" => date(14..16),
                "second" => date(17..19),
                "post_id" => post.id.to_string(),
                "postname" | "pagename" => post.slug.clone(),
                "author" => related
                    .authors
                    .get(&post.author)
                    .cloned()
                    .unwrap_or_default(),
                "category" => {
                    let first = related
                        .categories
                        .get(&post.id)
                        .copied()
                        .unwrap_or(self.default_category);
                    let terms = std::iter::successors(Some(first), |term| {
                        related.term_parents.get(term).copied()
                    });
                    path_of(
                        terms.filter_map(|term| related.term_slugs.get(&term).map(String::as_str)),
                    )
                }
                unknown => format!("%{unknown}%"),
            });
        parts.collect()
    }
}

fn path_of<'a>(slugs_upward: impl Iterator<Item = &'a str>) -> String {
    let mut slugs: Vec<_> = slugs_upward.take(MAX_ANCESTORS).collect();
    slugs.reverse();
    slugs.join("/")
}

/// The rows that a batch's permalinks depend on.
#[derive(Default)]
struct Related {
    ancestors: HashMap<u64, Post>,
    authors: HashMap<u64, String>,
    /// Each post's category with the lowest id.
    categories: HashMap<u64, u64>,
    term_parents: HashMap<u64, u64>,
    term_slugs: HashMap<u64, String>,
    languages: HashMap<u64, String>,
}

impl Related {
    fn read(store: &dyn Store, links: &Permalinks, posts: &[&mut Post]) -> Result<Self> {
        let mut related = Self::default();
        let pretty = || posts.iter().filter(|post| links.is_pretty(post));
        let mut wanted = sorted_ids(
            pretty()
                .filter(|post| post.kind != "post")
                .map(|post| post.parent),
        );
        while !wanted.is_empty() {
            let found = Post::find(store, &links.prefix, wanted.into_iter())?;
            let parents = sorted_ids(found.values().map(|post| post.parent));
            related.ancestors.extend(found);
            wanted = parents
                .into_iter()
                .filter(|id| !related.ancestors.contains_key(id))
                .collect();
        }
        if links.structure.contains("%author%") {
            let ids = sorted_ids(pretty().map(|post| post.author));
            related.authors = names(store, &links.shared_prefix, &queries::AUTHORS, &ids)?;
        }
        if links.structure.contains("%category%") {
            related.read_categories(
                store,
                &links.prefix,
                &sorted_ids(pretty().map(|post| post.id)),
            )?;
        }
        if let Some(languages) = &links.languages {
            let ids = sorted_ids(posts.iter().map(|post| post.id));
            related.languages = languages.of_posts(store, &links.prefix, &ids)?;
        }
        Ok(related)
    }

    fn read_categories(&mut self, store: &dyn Store, prefix: &str, posts: &[u64]) -> Result<()> {
        let mut terms = HashMap::new();
        store.read(prefix, &queries::CATEGORIES, None, &mut |row| {
            terms.insert(id(row[0]), id(row[1]));
            self.term_parents
                .extend(Some((id(row[1]), id(row[2]))).filter(|(_, parent)| *parent > 0));
        })?;
        store.read(prefix, &queries::POST_TERMS, Some(posts), &mut |row| {
            if let Some(&term) = terms.get(&id(row[1])) {
                self.categories
                    .entry(id(row[0]))
                    .and_modify(|lowest| *lowest = term.min(*lowest))
                    .or_insert(term);
            }
        })?;
        self.term_slugs = names(
            store,
            prefix,
            &queries::TERMS,
            &sorted_ids(terms.into_values()),
        )?;
        Ok(())
    }
}

fn names(
    store: &dyn Store,
    prefix: &str,
    query: &Query,
    ids: &[u64],
) -> Result<HashMap<u64, String>> {
    let mut names = HashMap::new();
    store.read(prefix, query, Some(ids), &mut |row| {
        _ = names.insert(id(row[0]), text(row[1]))
    })?;
    Ok(names)
}

impl Permalinks {
    pub fn add_to(&self, posts: &mut [&mut Post], store: &dyn Store, home: &Address) -> Result<()> {
        let related = Related::read(store, self, posts)?;
        let home_text = home.to_string();
        for post in posts {
            let tail = self.tail(post, &related);
            post.permalink = match (&self.languages, related.languages.get(&post.id)) {
                (Some(languages), Some(language)) => languages.localize(home, &tail, language),
                _ => [&home_text[..], &tail].concat(),
            };
        }
        Ok(())
    }
}
