//! Tries a replacement on the site's own address first. WordPress cannot start without it.

use super::replace::Replace;
use super::{Mender, Origin, Rule};
use crate::mistake::Mistake;
use crate::site::{Address, typed_address};
use crate::value::splice;

/// Refuses a replacement that would garble the address's scheme, and warns of other harm to it.
pub fn check(replace: &Replace, home: &str) -> Result<Option<String>, Mistake> {
    let edits = Mender::new(Rule::Replace(replace)).mend(home.as_bytes(), &Origin::default()).edits;
    if edits.is_empty() || Address::parse_url(home).is_none() {
        return Ok(None);
    }
    let new_home = String::from_utf8_lossy(&splice(home.as_bytes(), &edits)).into_owned();
    let outcome = format!("site's address {home} would become '{new_home}'");
    if typed_address::with_mended_scheme(&new_home).is_none() {
        let is_url = Address::parse_url(&new_home).is_some();
        return Ok((!is_url).then(|| {
            format!("The {outcome}, which is no URL; --skip-options home,siteurl spares it.")
        }));
    }
    let mistake = Mistake::of_usage(format!("the {outcome}"));
    let Some((old, new)) = replace.only_pair() else { return Err(mistake) };
    let sound = typed_address::with_mended_scheme(new).unwrap_or_else(|| new.to_owned());
    let meant = match sound.split_once("://") {
        Some((_, without_scheme)) if !old.contains("://") => without_scheme,
        _ => &sound,
    };
    Err(if meant == new { mistake } else { mistake.meaning(new, meant) })
}
