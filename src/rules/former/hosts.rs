//! What a host's name says about it.

/// Only the machine or the office that had the site could reach these.
const PRIVATE_ENDS: [&str; 6] = [
    ".local",
    ".test",
    ".localhost",
    ".loc",
    ".ddev.site",
    ".lndo.site",
];
/// Hosting companies give each site such a name. It works for anyone, and may be another site's.
const PROVISIONAL_ENDS: [&str; 8] = [
    ".cloudwaysapps.com",
    ".flywheelsites.com",
    ".kinsta.cloud",
    ".myftpupload.com",
    ".pantheonsite.io",
    ".wpcomstaging.com",
    ".wpengine.com",
    ".wpenginepowered.com",
];
const STAGE_WORDS: [&str; 4] = ["staging", "stage", "dev", "test"];
const CDN_WORDS: [&str; 12] = [
    "cdn",
    "static",
    "media",
    "assets",
    "img",
    "images",
    "files",
    "cloudfront",
    "amazonaws",
    "googleapis",
    "digitaloceanspaces",
    "wp",
];

fn without_port(host: &str) -> &str {
    host.split(':').next().unwrap_or(host)
}

fn words(host: &str) -> impl Iterator<Item = &str> {
    host.split(['.', '-'])
        .map(|word| word.trim_end_matches(|sign: char| sign.is_ascii_digit()))
}

/// No reader can reach it.
pub fn is_private(host: &str) -> bool {
    let name = without_port(host);
    let is_private_number = name
        .parse::<std::net::Ipv4Addr>()
        .is_ok_and(|address| address.is_loopback() || address.is_private());
    name == "localhost" || is_private_number || PRIVATE_ENDS.iter().any(|end| name.ends_with(end))
}

pub fn is_provisional(host: &str) -> bool {
    PROVISIONAL_ENDS
        .iter()
        .any(|end| without_port(host).ends_with(end))
}

pub fn is_named_like_a_stage(host: &str) -> bool {
    words(host)
        .next()
        .is_some_and(|word| STAGE_WORDS.contains(&word))
}

pub fn is_named_like_a_cdn(host: &str) -> bool {
    !is_provisional(host)
        && words(host).any(|word| CDN_WORDS.contains(&word) || word.ends_with("cdn"))
}
