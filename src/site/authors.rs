//! Which authors' posts WordPress strips of scripts and iframes when they save them.

use std::collections::HashSet;

use anyhow::Result;

use super::sorted_ids;
use super::{Network, Site, id, queries};
use crate::store::Store;
use crate::value::serialized;

const CAPABILITY: &[u8] = b"unfiltered_html";

impl Network {
    /// Those of `authors` who lack the capability `unfiltered_html` on this site.
    pub fn filtered_authors(
        &self,
        store: &dyn Store,
        site: &Site,
        authors: impl Iterator<Item = u64>,
    ) -> Result<HashSet<u64>> {
        let authors = sorted_ids(authors);
        let mut filtered = HashSet::new();
        // On a network, only its administrators have the capability.
        store.read(
            &self.install.prefix,
            &queries::LOGINS,
            Some(&authors),
            &mut |row| {
                if self.filters_everyone || !self.administrators.iter().any(|login| login == row[1])
                {
                    filtered.insert(id(row[0]));
                }
            },
        )?;
        if self.filters_everyone || self.install.is_network {
            return Ok(filtered);
        }
        let granting = granting_names(store, site)?;
        let key = format!("{}capabilities", site.prefix);
        store.read(
            &self.install.prefix,
            &queries::CAPABILITIES,
            Some(&authors),
            &mut |row| {
                serialized::leaves(row[2], |path, value| {
                    let is_granted =
                        matches!(path, [name] if granting.contains(*name) && value == b"1");
                    if is_granted && row[1].eq_ignore_ascii_case(key.as_bytes()) {
                        filtered.remove(&id(row[0]));
                    }
                });
            },
        )?;
        Ok(filtered)
    }
}

/// The capability itself, and the roles that have it.
fn granting_names(store: &dyn Store, site: &Site) -> Result<HashSet<Vec<u8>>> {
    let option = format!("{}user_roles", site.prefix);
    let mut names = vec![
        CAPABILITY.to_vec(),
        b"administrator".to_vec(),
        b"editor".to_vec(),
    ];
    store.read(&site.prefix, &queries::ROLES, None, &mut |row| {
        if !row[1].eq_ignore_ascii_case(option.as_bytes()) {
            return;
        }
        // The stored roles take the place of the usual ones.
        names.truncate(1);
        serialized::leaves(row[2], |path, value| {
            if let ([role, b"capabilities", CAPABILITY], b"1") = (path, value) {
                names.push(role.to_vec());
            }
        });
    })?;
    Ok(names.into_iter().collect())
}
