//! What a post's addresses become in WollyCMS: pages by their new slugs, and media by their ids.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::content::tiptap::Targets;
use crate::export::catalogue::Catalogue;
use crate::export::uploads::{Notes, Upload};
use crate::site::file_name;
use crate::site::post_index::plain;

pub const FRONT_PAGE: &str = "home";

/// Hands out slugs that no other has.
#[derive(Default)]
pub struct Slugs(HashSet<String>);

impl Slugs {
    pub fn is_free(&self, slug: &str) -> bool {
        !self.0.contains(slug)
    }

    /// `distinction` is added to a slug that is taken.
    pub fn claim(&mut self, wanted: &str, distinction: &str) -> String {
        let numbered = (2..).map(|number| format!("{wanted}-{distinction}-{number}"));
        let mut choices = [wanted.to_owned(), format!("{wanted}-{distinction}")]
            .into_iter()
            .chain(numbered);
        choices
            .find(|slug| self.0.insert(slug.clone()))
            .unwrap_or_default()
    }
}

/// Each post's slug. The front page has the first pick, then public posts, and no post that keeps
/// its own slug loses it to one that must change.
pub fn page_slugs(catalogue: &Catalogue) -> HashMap<u64, String> {
    let mut posts: Vec<_> = catalogue
        .exported
        .iter()
        .map(|id| &catalogue.index.posts[id])
        .collect();
    posts.sort_by_key(|post| {
        (
            !catalogue.is_front_page(post.id),
            !catalogue.is_public(post),
        )
    });
    let mut taken = Slugs::default();
    let mut slugs = HashMap::new();
    let mut waiting = Vec::new();
    for post in posts {
        let wanted = match plain(&post.slug) {
            _ if catalogue.is_front_page(post.id) => FRONT_PAGE.to_owned(),
            slug if slug.is_empty() => file_name::slug(&format!("{}-{}", post.kind, post.id), ""),
            slug => slug,
        };
        // A page of that name would become the front page.
        if taken.is_free(&wanted) && (wanted != FRONT_PAGE || catalogue.is_front_page(post.id)) {
            slugs.insert(post.id, taken.claim(&wanted, ""));
        } else {
            waiting.push((post.id, wanted));
        }
    }
    taken.claim(FRONT_PAGE, "page");
    slugs.extend(
        waiting
            .into_iter()
            .map(|(id, wanted)| (id, taken.claim(&wanted, &id.to_string()))),
    );
    slugs
}

pub fn page_path(slug: &str) -> String {
    if slug == FRONT_PAGE {
        "/".into()
    } else {
        format!("/{slug}")
    }
}

pub struct Linker<'a> {
    pub catalogue: &'a Catalogue<'a>,
    pub slugs: HashMap<u64, String>,
    /// Numbered in the order in which they are met.
    pub media: BTreeMap<Upload, u64>,
    /// Those of the post at hand.
    pub notes: Notes,
}

impl Linker<'_> {
    pub fn media_id(&mut self, url: &str) -> Option<u64> {
        let upload = self.catalogue.uploads.find(url, &mut self.notes)?;
        let next = self.media.len() as u64 + 1;
        Some(*self.media.entry(upload).or_insert(next))
    }
}

impl Targets for Linker<'_> {
    fn link(&mut self, url: &str) -> String {
        let fragment = url.find('#').map_or("", |at| &url[at..]);
        if let Some(post) = self.catalogue.post_at(url) {
            return page_path(&self.slugs[&post.id]) + fragment;
        }
        self.media_id(url).map_or(url.to_owned(), |id| {
            format!("/api/content/media/{id}/original{fragment}")
        })
    }

    fn image(&mut self, url: &str) -> String {
        self.media_id(url).map_or(url.to_owned(), |id| {
            format!("/api/content/media/{id}/large")
        })
    }
}
