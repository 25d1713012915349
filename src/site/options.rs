//! A site's or a network's stored settings.

use std::collections::HashMap;

use anyhow::Result;
use bstr::ByteSlice;

use super::{id, text};
use crate::store::{Query, Store};

/// Options by name. One that is missing reads as empty.
#[derive(Default)]
pub(super) struct Options(HashMap<String, Vec<u8>>);

impl Options {
    pub fn read(store: &dyn Store, prefix: &str, query: &Query) -> Result<Self> {
        let mut options = HashMap::new();
        store.read(prefix, query, None, &mut |row| {
            options.insert(text(row[1]), row[2].to_vec());
        })?;
        Ok(Self(options))
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn bytes(&self, name: &str) -> &[u8] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn text(&self, name: &str) -> &str {
        self.bytes(name).to_str().unwrap_or_default().trim()
    }

    /// 0 if the front shows the latest posts.
    pub fn front_page(&self) -> u64 {
        if self.text("show_on_front") == "page" {
            id(self.bytes("page_on_front"))
        } else {
            0
        }
    }
}
