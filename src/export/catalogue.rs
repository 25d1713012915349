//! All that a post can refer to: other posts, terms, authors, attachments and patterns.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;

use super::queries;
use super::uploads::Uploads;
use crate::content::{self, Library, to_plain};
use crate::rules::links::encoded_path;
use crate::rules::{Cell, Mender};
use crate::run::Scanner;
use crate::site::post_index::{PostIndex, plain};
use crate::site::{self, Media, Post, Site, id, sorted_ids, text};
use crate::value::{serialized, splice};

/// These hold what visitors have sent, or a plugin's settings. `--post-type` takes one in.
const PRIVATE_TYPES: [&str; 12] = [
    "feedback",
    "flamingo_contact",
    "flamingo_inbound",
    "nf_sub",
    "product_variation",
    "shop_order_placehold",
    "shop_order_refund",
    "shop_subscription",
    "wpcf7_contact_form",
    "wpforms",
    "acf",
    "polylang_mo",
];
const INTERNAL_TAXONOMIES: [&str; 10] = [
    "nav_menu",
    "link_category",
    "wp_theme",
    "wp_template_part_area",
    "wp_pattern_category",
    "language",
    "post_translations",
    "term_language",
    "term_translations",
    "translation_priority",
];

pub struct Term {
    pub id: u64,
    pub taxonomy: String,
    pub name: String,
    /// Decoded.
    pub slug: String,
    pub description: String,
    pub parent: u64,
}

impl Term {
    pub fn is_content(&self) -> bool {
        !INTERNAL_TAXONOMIES.contains(&self.taxonomy.as_str())
    }
}

pub struct Author {
    pub name: String,
    pub slug: String,
}

#[derive(Default)]
pub struct Attachment {
    pub content: content::Attachment,
    pub date: String,
}

/// A menu item or a navigation block.
pub struct MenuPart {
    pub id: u64,
    pub title: String,
    pub content: String,
    pub order: u64,
    pub is_item: bool,
}

pub struct Catalogue<'a> {
    pub site: &'a Site,
    pub uploads: Uploads<'a>,
    pub index: &'a PostIndex,
    /// The ids of the posts to export, in order.
    pub exported: Vec<u64>,
    /// How many posts are not exported, by reason.
    pub left_out: BTreeMap<String, u64>,
    /// By `term_taxonomy_id`.
    pub terms: BTreeMap<u64, Term>,
    pub authors: BTreeMap<u64, Author>,
    pub attachments: HashMap<u64, Attachment>,
    /// The type of each ACF field, by its key.
    pub field_types: HashMap<String, String>,
    pub menu_parts: Vec<MenuPart>,
    /// By post: its attachments' menu order, id and MIME type.
    attached: HashMap<u64, Vec<(u64, u64, String)>>,
    patterns: HashMap<u64, String>,
}

impl<'a> Catalogue<'a> {
    pub fn read(scanner: &Scanner<'a>, mender: &Mender) -> Result<Self> {
        let sites = &scanner.opened.network.sites;
        let at = scanner.scope.site;
        let mut catalogue = Self {
            site: &sites[at],
            uploads: Uploads {
                site: &sites[at],
                media: &scanner.media[at],
            },
            index: &scanner.posts.get(scanner.store(), sites)?[at],
            exported: Vec::new(),
            left_out: BTreeMap::new(),
            terms: BTreeMap::new(),
            authors: BTreeMap::new(),
            attachments: HashMap::new(),
            field_types: HashMap::new(),
            menu_parts: Vec::new(),
            attached: HashMap::new(),
            patterns: HashMap::new(),
        };
        catalogue.choose_posts(scanner);
        catalogue.read_terms_and_authors(scanner)?;
        catalogue.read_attachments(scanner)?;
        catalogue.read_parts(scanner, mender)?;
        Ok(catalogue)
    }

    fn choose_posts(&mut self, scanner: &Scanner) {
        let settings = &scanner.job.scope;
        let posts_table = scanner.store().table(&format!("{}posts", self.site.prefix));
        let is_in_scope = posts_table.is_some_and(|table| scanner.scope.has_table(table));
        let after = scanner
            .start
            .as_ref()
            .and_then(|start| start.after.as_ref())
            .map_or(0, |key| id(&key.0.concat()));
        for post in self
            .index
            .posts
            .values()
            .filter(|post| is_in_scope && post.id > after && scanner.scope.has_post(Some(post)))
        {
            let reason = match (post.kind.as_str(), post.status.as_str()) {
                (kind, _)
                    if PRIVATE_TYPES.contains(&kind)
                        && !settings.post_types.contains(&post.kind) =>
                {
                    format!(
                        "posts of the type {kind}, which is no content; --post-type takes them in"
                    )
                }
                (_, "trash" | "auto-draft") if !settings.post_statuses.contains(&post.status) => {
                    "posts in the trash, and automatic drafts".into()
                }
                _ => {
                    self.exported.push(post.id);
                    continue;
                }
            };
            *self.left_out.entry(reason).or_default() += 1;
        }
        self.exported.sort_unstable();
        self.exported
            .truncate(scanner.limit.map_or(usize::MAX, |limit| limit as usize));
    }

    fn read_terms_and_authors(&mut self, scanner: &Scanner) -> Result<()> {
        let store = scanner.store();
        let mut names = HashMap::new();
        store.read(&self.site.prefix, &queries::TERMS, None, &mut |row| {
            names.insert(id(row[0]), (to_plain(&text(row[1])), plain(&text(row[2]))));
        })?;
        store.read(&self.site.prefix, &queries::TAXONOMIES, None, &mut |row| {
            if let Some((name, slug)) = names.get(&id(row[1])).cloned() {
                let term = Term {
                    id: id(row[1]),
                    taxonomy: text(row[2]),
                    name,
                    slug,
                    description: to_plain(&text(row[3])),
                    parent: id(row[4]),
                };
                self.terms.insert(id(row[0]), term);
            }
        })?;
        let ids = sorted_ids(self.exported.iter().map(|id| self.index.posts[id].author));
        store.read(
            &scanner.opened.network.install.prefix,
            &queries::AUTHORS,
            Some(&ids),
            &mut |row| {
                // WordPress shows the login if no name was given, and that may be an e-mail address.
                let name = text(row[1]);
                let (name, slug) = match name.split_once('@') {
                    Some((own, _)) => (own.to_owned(), format!("author-{}", id(row[0]))),
                    None => (to_plain(&name), plain(&text(row[2]))),
                };
                self.authors.insert(id(row[0]), Author { name, slug });
            },
        )
    }

    fn read_attachments(&mut self, scanner: &Scanner) -> Result<()> {
        let store = scanner.store();
        store.read(&self.site.prefix, &queries::ATTACHMENTS, None, &mut |row| {
            let content = content::Attachment {
                url: text(row[5]),
                alt: String::new(),
                caption: text(row[4]),
            };
            self.attachments.insert(
                id(row[0]),
                Attachment {
                    content,
                    date: text(row[6]),
                },
            );
            self.attached.entry(id(row[1])).or_default().push((
                id(row[2]),
                id(row[0]),
                text(row[3]),
            ));
        })?;
        store.read(
            &self.site.prefix,
            &site::queries::ATTACHED_FILES,
            None,
            &mut |row| {
                if let (Some(attachment), Some(address)) = (
                    self.attachments.get_mut(&id(row[0])),
                    &self.site.uploads.address,
                ) {
                    attachment.content.url =
                        format!("{address}/{}", encoded_path(Media::relative(row[1])));
                }
            },
        )?;
        store.read(&self.site.prefix, &queries::ALT_TEXTS, None, &mut |row| {
            if let Some(attachment) = self.attachments.get_mut(&id(row[0])) {
                attachment.content.alt = text(row[1]);
            }
        })
    }

    fn read_parts(&mut self, scanner: &Scanner, mender: &Mender) -> Result<()> {
        let cell = Cell {
            site: scanner.scope.site,
            role: "posts",
            column: "post_content",
            ..Cell::default()
        };
        scanner
            .store()
            .read(
                &self.site.prefix,
                &queries::PARTS,
                None,
                &mut |row| match (row[1], row[2]) {
                    (b"acf-field", _) => serialized::leaves(row[5], |path, value| {
                        if path == [b"type"] {
                            self.field_types.insert(text(row[3]), text(value));
                        }
                    }),
                    (b"wp_block", b"publish") => {
                        self.patterns.insert(
                            id(row[0]),
                            text(&splice(row[5], &mender.mend(row[5], &cell).edits)),
                        );
                    }
                    (kind, b"publish") => {
                        let part = MenuPart {
                            id: id(row[0]),
                            title: to_plain(&text(row[4])),
                            content: text(row[5]),
                            order: id(row[6]),
                            is_item: kind == b"nav_menu_item",
                        };
                        self.menu_parts.push(part);
                    }
                    _ => {}
                },
            )
    }

    pub fn post(&self, id: u64) -> Option<&'a Post> {
        self.index
            .post(id)
            .filter(|_| self.exported.binary_search(&id).is_ok())
    }

    pub fn is_public(&self, post: &Post) -> bool {
        post.status == "publish" && !self.index.protected.contains(&post.id)
    }

    pub fn is_front_page(&self, post: u64) -> bool {
        self.site.option("show_on_front") == "page"
            && id(self.site.option("page_on_front").as_bytes()) == post
    }

    pub fn term(&self, id: u64) -> Option<&Term> {
        // The two ids of a term are mostly the same.
        let likely = self.terms.get(&id).filter(|term| term.id == id);
        likely
            .or_else(|| self.terms.values().find(|term| term.id == id))
            .filter(|term| term.is_content())
    }

    /// The path and the query of an address on this site.
    pub fn own_path<'u>(&self, url: &'u str) -> Option<&'u str> {
        let url = url.split('#').next()?;
        let Some((_, rest)) = url
            .split_once("//")
            .filter(|(scheme, _)| !scheme.contains('/'))
        else {
            return url.starts_with('/').then_some(url);
        };
        let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let is_own = self.site.home.as_ref()?.has_host(host)
            || self.site.other_hosts.iter().any(|other| other == host);
        is_own.then_some(path)
    }

    /// The exported post that a link leads to. The link has been mended already.
    pub fn post_at(&self, url: &str) -> Option<&'a Post> {
        let address = self.own_path(url)?;
        let (path, query) = address.split_once('?').unwrap_or((address, ""));
        if !query.is_empty() {
            let named = query
                .split('&')
                .find_map(|part| part.strip_prefix("p=").or(part.strip_prefix("page_id=")));
            return self.post(named?.parse().ok()?);
        }
        let path = plain(path.trim_end_matches('/'));
        let is_at = |post: &&Post| {
            self.own_path(&post.permalink)
                .is_some_and(|own| plain(own.trim_end_matches('/')) == path)
        };
        let last = path.rsplit('/').next()?.trim_end_matches(".html");
        let by_id = path
            .rsplit(|sign: char| !sign.is_ascii_digit())
            .filter_map(|number| self.index.post(number.parse().ok()?));
        self.post(
            self.index
                .named(last)
                .into_iter()
                .chain(by_id)
                .find(is_at)?
                .id,
        )
    }

    /// The paths at which WordPress has served a public post, today's first.
    pub fn former_paths(&self, post: &Post) -> Vec<String> {
        let Some(path) = self
            .own_path(&post.permalink)
            .filter(|_| self.is_public(post))
        else {
            return Vec::new();
        };
        let slugs = self.index.old_slugs.get(&post.id).into_iter().flatten();
        let parts = path
            .rsplit_once(&post.slug)
            .filter(|_| !post.slug.is_empty());
        let mut paths = vec![path.to_owned()];
        for former in
            slugs.filter_map(|slug| parts.map(|(before, after)| format!("{before}{slug}{after}")))
        {
            paths.extend(
                (!paths.contains(&former) && self.post_at(&former).is_none()).then_some(former),
            );
        }
        paths
    }
}

impl Library for Catalogue<'_> {
    fn pattern(&self, id: u64) -> Option<&str> {
        self.patterns.get(&id).map(String::as_str)
    }

    fn attachment(&self, id: u64) -> Option<content::Attachment> {
        self.attachments
            .get(&id)
            .map(|attachment| attachment.content.clone())
    }

    fn attached(&self, post: u64, mime_start: &str) -> Vec<u64> {
        let mut attached: Vec<_> = self
            .attached
            .get(&post)
            .into_iter()
            .flatten()
            .filter(|(.., mime)| mime.starts_with(mime_start))
            .collect();
        attached.sort();
        attached.into_iter().map(|(_, id, _)| *id).collect()
    }
}
