//! Tells a copy of a site from another site, whatever its address and its table prefix.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Post, Site};
use crate::store::{Store, md5_hex};

/// The posts with ids up to this are looked at.
const SAMPLED_IDS: u64 = 200;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Fingerprint {
    /// Before the run.
    pub home: Option<String>,
    /// For each of the first posts, digests of its date and of its title.
    posts: BTreeMap<u64, String>,
}

impl Fingerprint {
    pub fn of(store: &dyn Store, site: &Site) -> Result<Self> {
        let posts = Post::find(store, &site.prefix, 1..=SAMPLED_IDS)?;
        let digest = |text: &str| md5_hex(text.as_bytes())[..8].to_owned();
        let published = posts
            .into_values()
            .filter(|post| post.status == "publish" || post.kind == "attachment");
        Ok(Self {
            home: site.home.as_ref().map(ToString::to_string),
            posts: published
                .map(|post| {
                    (
                        post.id,
                        format!("{} {}", digest(&post.date), digest(&post.title)),
                    )
                })
                .collect(),
        })
    }

    /// The digests of each post that both have: ours and theirs, as date and title.
    fn pairs<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = ((&'a str, &'a str), (&'a str, &'a str))> {
        self.posts.iter().filter_map(|(id, ours)| {
            ours.split_once(' ')
                .zip(other.posts.get(id)?.split_once(' '))
        })
    }

    /// Editors may have changed some since the copy was made.
    pub fn has_dates_of(&self, other: &Self) -> bool {
        let same = self
            .pairs(other)
            .filter(|(ours, theirs)| ours.0 == theirs.0)
            .count();
        same > 0 && same * 2 >= self.pairs(other).count()
    }

    /// `None` if one of the two has no such posts.
    pub fn is_same_site(&self, other: &Self) -> Option<bool> {
        let has_same_title = self.pairs(other).any(|(ours, theirs)| ours.1 == theirs.1);
        (!self.posts.is_empty() && !other.posts.is_empty())
            .then_some(has_same_title && self.has_dates_of(other))
    }
}
