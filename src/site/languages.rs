//! How WPML puts a language into an address.

use std::collections::HashMap;

use bstr::ByteSlice;

use super::network::Options;
use super::{Address, id, text};
use crate::value::serialized;

const BY_DIRECTORY: u64 = 1;
const BY_DOMAIN: u64 = 2;

#[derive(Default)]
pub(super) struct Wpml {
    negotiation: u64,
    default_language: String,
    default_has_directory: bool,
    domains: HashMap<String, Address>,
}

impl Wpml {
    pub fn new(options: &Options, network_options: &Options) -> Option<Self> {
        let plugins =
            [options.bytes("active_plugins"), network_options.bytes("active_sitewide_plugins")]
                .concat();
        // A staging copy often has every plugin turned off, which says nothing about WPML.
        let is_off = plugins.contains_str(".php") && !plugins.contains_str("sitepress");
        let mut wpml = Self::default();
        serialized::leaves(options.bytes("icl_sitepress_settings"), |path, value| match path {
            [b"language_negotiation_type"] => wpml.negotiation = id(value),
            [b"default_language"] => wpml.default_language = text(value),
            [b"urls", b"directory_for_default_language"] => {
                wpml.default_has_directory = id(value) > 0
            }
            [b"language_domains", language] => wpml
                .domains
                .extend(Address::parse(&text(value)).map(|domain| (text(language), domain))),
            _ => {}
        });
        (!is_off && wpml.negotiation > 0).then_some(wpml)
    }

    pub fn localize(&self, home: &Address, tail: &str, language: &str) -> String {
        let is_default = language == self.default_language;
        match (self.negotiation, self.domains.get(language)) {
            (BY_DIRECTORY, _) if !is_default || self.default_has_directory => {
                format!("{home}/{language}{tail}")
            }
            (BY_DOMAIN, Some(domain)) if !is_default => {
                let path = if domain.path.is_empty() { &home.path } else { &domain.path };
                let scheme = domain.scheme.clone().or(home.scheme.clone());
                format!(
                    "{}{tail}",
                    Address { scheme, host: domain.host.clone(), path: path.clone() }
                )
            }
            (BY_DIRECTORY | BY_DOMAIN, _) => format!("{home}{tail}"),
            _ if is_default => format!("{home}{tail}"),
            _ => {
                format!("{home}{tail}{}lang={language}", if tail.contains('?') { '&' } else { '?' })
            }
        }
    }
}
