//! The files that WordPress and image optimisers make of an upload, and put beside it.

use super::file_name::{ImageName, split_extension};

const OPTIMISED: [&str; 2] = [".webp", ".avif"];
const CONVERTED: [&str; 6] = ["jpg", "jpeg", "png", "gif", "heic", "pdf"];
/// Big images are scaled, and those that lie on their side rotated.
const VARIANTS: [&str; 2] = ["-scaled", "-rotated"];

/// The image editor adds the time in milliseconds, as in `-e1554201234567`.
fn without_edit_mark(stem: &str) -> Option<&str> {
    let (stem, time) = stem.rsplit_once("-e")?;
    (time.len() == 13 && time.bytes().all(|byte| byte.is_ascii_digit())).then_some(stem)
}

/// The names from which one step makes `name`.
fn sources(name: &str) -> Vec<String> {
    let Some(image) = ImageName::parse(name) else {
        return Vec::new();
    };
    let (stem, extension) = split_extension(name);
    let mut names = Vec::new();
    if image.size.is_some() {
        names.push(image.with(image.is_scaled, None));
    }
    let plain_stems = VARIANTS
        .iter()
        .filter_map(|variant| stem.strip_suffix(variant));
    names.extend(
        plain_stems
            .chain(without_edit_mark(stem))
            .map(|stem| format!("{stem}{extension}")),
    );
    // `photo-jpg.webp`, and a document's preview `report-pdf.jpg`.
    if let Some((stem, former)) = stem
        .rsplit_once('-')
        .filter(|(_, end)| CONVERTED.contains(end))
    {
        names.push(format!("{stem}.{former}"));
    }
    if OPTIMISED.contains(&extension) {
        names.push(stem.to_owned());
        names.extend(["jpg", "jpeg", "png", "gif"].map(|former| format!("{stem}.{former}")));
    }
    names
}

/// The uploads of which `name` may be a size, a variant, a preview or a copy in another format.
pub fn originals(name: &str) -> Vec<String> {
    let mut names = sources(name);
    let mut next = 0;
    while let Some(name) = names.get(next) {
        let further: Vec<String> = sources(name)
            .into_iter()
            .filter(|new| !names.contains(new))
            .collect();
        names.extend(further);
        next += 1;
    }
    names
}

/// The names under which the library may list the upload `name`.
pub fn listed_as(name: &str) -> impl Iterator<Item = String> {
    let (stem, extension) = split_extension(name);
    [""].into_iter()
        .chain(VARIANTS)
        .map(move |variant| format!("{stem}{variant}{extension}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_companion_leads_to_its_upload() {
        for name in [
            "a-300x200.jpg",
            "a-scaled.jpg",
            "a-rotated-30x20.jpg",
            "a-scaled-e1554201234567-30x20.jpg",
            "a.jpg.webp",
            "a-30x20.jpg.avif",
            "a-jpg.webp",
            "a-30x20-jpg.webp",
            "a-jpg-30x20.webp",
            "a.webp",
        ] {
            assert!(originals(name).contains(&"a.jpg".to_owned()), "{name}");
        }
        assert!(originals("a-pdf-212x300.jpg").contains(&"a.pdf".to_owned()));
        for name in ["a.jpg", "a-1.jpg", "a-scaled.pdf", "a-e12.jpg", "a-png.zip"] {
            assert_eq!(originals(name), [""; 0], "{name}");
        }
    }
}
