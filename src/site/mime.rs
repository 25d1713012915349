//! The file types that WordPress accepts from any author.

/// Each line is a MIME type and its extensions.
const ALLOWED: &str = include_str!("mime-types.txt");
/// Known to WordPress, but refused, or accepted from administrators only.
const RESTRICTED: &[&str] = &["exe", "htm", "html", "js", "swf"];
/// Linked to on many sites, though plugins or later releases let them in.
const ALSO_LINKED: &[&str] = &[
    "eps", "epub", "geojson", "gpx", "json", "kml", "otf", "svg", "ttf", "woff", "woff2", "xml",
];

static TYPES: std::sync::LazyLock<std::collections::HashMap<&str, &str>> =
    std::sync::LazyLock::new(|| {
        let lines = ALLOWED.lines().filter_map(|line| line.split_once(' '));
        lines
            .flat_map(|(mime, extensions)| {
                extensions
                    .split(' ')
                    .map(move |extension| (extension, mime))
            })
            .collect()
    });

/// The MIME type for an extension, in any letter case, if such a file may be uploaded.
pub fn allowed(extension: &str) -> Option<&'static str> {
    TYPES.get(extension.to_ascii_lowercase().as_str()).copied()
}

pub(super) fn is_known(extension: &str) -> bool {
    allowed(extension).is_some()
        || RESTRICTED
            .iter()
            .any(|known| known.eq_ignore_ascii_case(extension))
}

/// Whether a link that has come to this extension has probably come to its end.
pub fn is_linked(extension: &str) -> bool {
    is_known(extension)
        || ALSO_LINKED
            .iter()
            .any(|known| known.eq_ignore_ascii_case(extension))
}

pub fn is_image(extension: &str) -> bool {
    allowed(extension).is_some_and(|mime| mime.starts_with("image/"))
}

#[cfg(test)]
pub(super) fn extensions() -> impl Iterator<Item = &'static str> {
    TYPES
        .keys()
        .chain(RESTRICTED)
        .chain(ALSO_LINKED)
        .copied()
        .filter(|extension| !NEWER_THAN_JUDGE.contains(extension))
}

/// The WordPress that judges the tests is 6.1.
#[cfg(test)]
const NEWER_THAN_JUDGE: [&str; 4] = ["avif", "heics", "heif", "heifs"];

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    #[test]
    fn the_types_are_those_of_wordpress() {
        let expected: HashMap<String, String> = crate::testing::php("mime-types.php", &());
        let ours = super::TYPES
            .iter()
            .filter(|(extension, _)| !super::NEWER_THAN_JUDGE.contains(extension))
            .map(|(extension, mime)| (extension.to_string(), mime.to_string()))
            .collect();
        assert_eq!(expected, ours);
    }
}
