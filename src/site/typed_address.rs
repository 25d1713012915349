//! Reads an address that a person typed. It may be written into every link, so a slip is refused.

use std::sync::LazyLock;

use regex::Regex;

use super::Address;
use crate::mistake::Mistake;

/// One or more attempts at a scheme: `https//`, `https:/`, `htps://`, `https://https://`.
static SCHEMES: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?i)^(?:(?:www\.)?h?t{1,3}ps?(?:[:;]+[/\\]*|[/\\]{2,}:?))+").expect("it is valid")
});
/// What a browser's address bar adds to a site's address.
const ADMIN_PAGES: [&str; 2] = ["/wp-admin", "/wp-login.php"];

/// The address with one sound scheme, if its scheme is mistyped or doubled.
fn with_mended_scheme(text: &str) -> Option<String> {
    let schemes = SCHEMES.find(text)?.as_str().to_ascii_lowercase();
    let rest = &text[schemes.len()..];
    // `http:8080` and the like are a host with its port.
    let is_host = rest.starts_with(|first: char| first.is_ascii_digit()) && !schemes.contains('/');
    if matches!(schemes.as_str(), "http://" | "https://") || rest.is_empty() || is_host {
        return None;
    }
    let scheme = if schemes.contains("ps") {
        "https"
    } else {
        "http"
    };
    Some(format!("{scheme}://{rest}"))
}

fn is_host(host: &str) -> bool {
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|c| !c.is_ascii() || is_host_character(c))
    };
    let name = host.split(':').next().unwrap_or(host);
    host.starts_with('[') || (name.split('.').all(is_label) && !host.ends_with(':'))
}

fn is_host_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || "-_".contains(character)
}

fn sound(text: &str) -> Option<Address> {
    let address = Address::parse(text)?;
    let is_sound = with_mended_scheme(text).is_none()
        && is_host(&address.host)
        && !address.path.contains("//")
        && !ADMIN_PAGES.iter().any(|page| address.path.contains(page));
    is_sound.then_some(address)
}

fn probably_meant(text: &str) -> Option<Address> {
    let text = with_mended_scheme(text).unwrap_or_else(|| text.to_owned());
    let ends = ADMIN_PAGES
        .iter()
        .chain(&["?", "#"])
        .filter_map(|end| text.find(end));
    let text = &text[..ends.min().unwrap_or(text.len())];
    sound(text.trim_end_matches(['/', '.', ',', ';', ':']))
}

impl Address {
    /// `argument` names it in the error.
    pub fn typed(argument: &str, text: &str) -> Result<Self, Mistake> {
        sound(text.trim()).ok_or_else(|| {
            let mistake = Mistake::of_usage(format!("{argument} '{text}' is not a site's address; expected one like https://example.org/blog"));
            match probably_meant(text.trim()) {
                Some(meant) => mistake.meaning(text, meant),
                None => mistake,
            }
        })
    }
}

/// Refuses a replacement that would garble the scheme of the site's address, and warns of other
/// harm to it. `pair` is OLD and NEW, if they are one plain text each.
pub fn check_replaced_home(
    home: &str,
    new_home: &str,
    pair: Option<(&str, &str)>,
) -> Result<Option<String>, Mistake> {
    if home == new_home || Address::parse_url(home).is_none() {
        return Ok(None);
    }
    let outcome = format!("site's address {home} would become '{new_home}'");
    if with_mended_scheme(new_home).is_none() {
        let is_url = Address::parse_url(new_home).is_some();
        return Ok((!is_url).then(|| {
            format!("The {outcome}, which is no URL; --skip-options home,siteurl spares it.")
        }));
    }
    let mistake = Mistake::of_usage(format!("the {outcome}"));
    let Some((old, new)) = pair else {
        return Err(mistake);
    };
    let sound = with_mended_scheme(new).unwrap_or_else(|| new.to_owned());
    let meant = match sound.split_once("://") {
        Some((_, without_scheme)) if !old.contains("://") => without_scheme,
        _ => &sound,
    };
    Err(if meant == new {
        mistake
    } else {
        mistake.meaning(new, meant)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_are_refused_with_the_address_that_was_meant() {
        for slip in [
            "https//a.test",
            "https:/a.test",
            "https:a.test",
            "https;//a.test",
            "https:///a.test",
            "https::/a.test",
            "htps://a.test",
            "https:\\\\a.test",
            "https://https://a.test",
            "http://https//a.test",
            "https://a.test,",
            "https://a.test.",
            "https://a.test:",
            "https://a.test/wp-admin/index.php",
            "https://a.test/?p=1",
        ] {
            assert!(Address::typed("URL", slip).is_err(), "{slip}");
            assert_eq!(
                probably_meant(slip).unwrap().to_string(),
                "https://a.test",
                "{slip}"
            );
        }
        for nonsense in [
            "https://",
            "https://a..test",
            "a.test/b/https://c.test",
            "a.test//b",
        ] {
            assert!(Address::typed("URL", nonsense).is_err(), "{nonsense}");
        }
    }

    #[test]
    fn unusual_addresses_pass() {
        for address in [
            "localhost",
            "http:8080",
            "http://web_1:8080/~me",
            "//a.test",
            "https://bücher.example",
            "http://[::1]:81",
            "https.test",
            "HTTP://A.test/blog/",
        ] {
            assert!(Address::typed("URL", address).is_ok(), "{address}");
        }
    }
}
