//! Tells the tables and options that record addresses from those that link to them.
//!
//! A repair would falsify a log. In a list of redirects it would turn the broken address that is
//! redirected into the working one, and so break that too.

const WORDS: [&str; 9] = [
    "log", "logs", "logging", "logmeta", "404", "404s", "audit", "wsal", "history",
];
/// Words that end in "log" and name none.
const LOOKALIKES: [&str; 6] = ["blog", "catalog", "dialog", "changelog", "analog", "vlog"];
/// Plugins' logs whose names do not say so.
const KNOWN: [&str; 13] = [
    "aiowps_events",
    "cerber_traffic",
    "redirect",
    "slim_stats",
    "statistics_",
    "stream_meta",
    "wffilemods",
    "wfhits",
    "wfhoover",
    "wfissues",
    "wfknownfilelist",
    "wpmailsmtp_",
    "wpml_mails",
];

/// `name` is without the site's prefix.
pub fn is_log_table(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let is_log = |word: &str| {
        let singular = word.strip_suffix('s').unwrap_or(word);
        let is_lookalike = LOOKALIKES.iter().any(|other| singular.ends_with(other));
        WORDS.contains(&word) || (singular.ends_with("log") && !is_lookalike)
    };
    name == "stream"
        || name.split('_').any(is_log)
        || KNOWN.iter().any(|known| name.contains(known))
}

pub fn is_redirect_list(option: &[u8]) -> bool {
    bstr::ByteSlice::contains_str(option, "redirects")
}

/// By an option's name or a meta key: WordPress or a plugin will make the value again.
pub fn is_cache(name: &[u8]) -> bool {
    let starts = [
        "_transient_",
        "_site_transient_",
        "_oembed_",
        "_elementor_element_cache",
        "_elementor_css",
    ];
    starts
        .iter()
        .any(|start| name.starts_with(start.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logs_are_known_by_their_names() {
        let logs = "wsal_metadata redirection_404 redirection_items email_log simple_history_contexts \
            wfHits wfBlockedIPLog itsec_logs wpmailsmtp_debug_events stream rank_math_404_logs";
        let others = "posts blogs blogmeta product_catalog login_pages dialogs revslider_slides \
            livestream yoast_indexable logos";
        for name in logs.split_whitespace() {
            assert!(is_log_table(name), "{name}");
        }
        for name in others.split_whitespace() {
            assert!(!is_log_table(name), "{name}");
        }
    }
}
