//! Classic menus, and navigation blocks.

use std::collections::HashMap;

use anyhow::Result;
use serde_json::Value;

use super::catalogue::{Catalogue, MenuPart};
use super::fields::Meta;
use super::posts::read_meta;
use crate::content::{Link, runs_script, to_plain};
use crate::run::Scanner;
use crate::site::{file_name, id, queries, sorted_ids};
use crate::value::markup;

pub struct Menu {
    /// Tells it from every other menu.
    pub key: String,
    pub name: String,
    pub slug: String,
    /// Each is followed by those below it.
    pub items: Vec<MenuItem>,
}

pub struct MenuItem {
    pub label: String,
    /// 0 at the top.
    pub depth: usize,
    pub link: Option<Link>,
    pub term: Option<u64>,
}

pub fn read(scanner: &Scanner, catalogue: &Catalogue) -> Result<Vec<Menu>> {
    let prefix = &catalogue.site.prefix;
    let mut parts: Vec<&MenuPart> = catalogue.menu_parts.iter().collect();
    parts.sort_by_key(|part| (part.order, part.id));
    let ids = sorted_ids(parts.iter().map(|part| part.id));
    let meta = read_meta(scanner, prefix, &ids)?;
    let mut menu_of = HashMap::new();
    scanner
        .store()
        .read(prefix, &queries::POST_TERMS, Some(&ids), &mut |row| {
            menu_of.insert(id(row[0]), id(row[1]));
        })?;
    let linked = meta
        .values()
        .map(|meta| number(meta, "_menu_item_object_id"));
    let titles = crate::site::Post::find(scanner.store(), prefix, linked)?;

    let mut menus = Vec::new();
    for (key, term) in catalogue
        .terms
        .iter()
        .filter(|(_, term)| term.taxonomy == "nav_menu")
    {
        let mut depths = HashMap::new();
        let mut items = Vec::new();
        for part in parts
            .iter()
            .filter(|part| menu_of.get(&part.id) == Some(key))
        {
            let Some(meta) = meta.get(&part.id) else {
                continue;
            };
            let depth = depths
                .get(&number(meta, "_menu_item_menu_item_parent"))
                .map_or(0, |parent| parent + 1);
            depths.insert(part.id, depth);
            let object = number(meta, "_menu_item_object_id");
            let (name, href, term) = match meta.get("_menu_item_type").map(String::as_str) {
                Some("post_type") => (
                    titles.get(&object).map(|post| to_plain(&post.title)),
                    catalogue.post(object).map(|_| format!("/?p={object}")),
                    None,
                ),
                Some("taxonomy") => (
                    catalogue.term(object).map(|term| term.name.clone()),
                    None,
                    catalogue.term(object).map(|term| term.id),
                ),
                _ => (None, meta.get("_menu_item_url").cloned(), None),
            };
            let label = if part.title.is_empty() {
                name.unwrap_or_default()
            } else {
                part.title.clone()
            };
            items.push(MenuItem {
                label,
                depth,
                term,
                link: link(
                    href,
                    meta.get("_menu_item_target")
                        .is_some_and(|target| target == "_blank"),
                ),
            });
        }
        menus.push(Menu {
            key: term.id.to_string(),
            name: term.name.clone(),
            slug: term.slug.clone(),
            items,
        });
    }
    for part in parts.iter().filter(|part| !part.is_item) {
        menus.push(Menu {
            key: format!("block-{}", part.id),
            name: part.title.clone(),
            slug: file_name::slug(&part.title, ""),
            items: block_items(&part.content, catalogue),
        });
    }
    Ok(menus)
}

fn number(meta: &Meta, key: &str) -> u64 {
    meta.get(key).map_or(0, |value| id(value.as_bytes()))
}

fn link(href: Option<String>, opens_new_tab: bool) -> Option<Link> {
    href.filter(|href| !href.is_empty() && !runs_script(href))
        .map(|href| Link {
            href,
            opens_new_tab,
        })
}

fn block_items(content: &str, catalogue: &Catalogue) -> Vec<MenuItem> {
    let mut items = Vec::new();
    let mut depth = 0usize;
    for (start, _) in content.match_indices("<!--") {
        let Some(block) = markup::block(content.as_bytes(), start)
            .filter(|block| content[block.name.clone()].starts_with("navigation-"))
        else {
            continue;
        };
        let inner = content[block.rest..]
            .split("-->")
            .next()
            .unwrap_or_default()
            .trim();
        if block.closes {
            depth = depth.saturating_sub(1);
            continue;
        }
        let attributes: Value =
            serde_json::from_str(inner.trim_end_matches('/')).unwrap_or_default();
        let object = attributes["id"].as_u64().unwrap_or(0);
        let post = catalogue
            .post(object)
            .filter(|_| attributes["kind"] == "post-type");
        let href = post
            .map(|post| format!("/?p={}", post.id))
            .or(attributes["url"].as_str().map(str::to_owned));
        items.push(MenuItem {
            label: to_plain(attributes["label"].as_str().unwrap_or_default()),
            depth,
            link: link(href, attributes["opensInNewTab"] == true),
            term: catalogue
                .term(object)
                .filter(|_| attributes["kind"] == "taxonomy")
                .map(|term| term.id),
        });
        depth += usize::from(!inner.ends_with('/'));
    }
    items
}
