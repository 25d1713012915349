//! The names that WordPress gives to uploaded files.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::decompose_canonical;

use super::mime;

/// What has differed between WordPress's releases. The default is 6.1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Era {
    /// Older releases kept accents, and curly quotes.
    pub keeps_accents: bool,
    pub keeps_curly_quotes: bool,
    /// The oldest made a dash of `+` and `%20`, and left `%` in.
    pub keeps_percent: bool,
    /// Today's merge dots, and know all of Unicode's spaces, the schwa and the capital sharp s.
    pub is_recent: bool,
}

impl Era {
    fn today() -> Self {
        Self {
            is_recent: true,
            ..Self::default()
        }
    }
    pub fn all() -> [Self; 5] {
        let old = Self {
            keeps_accents: true,
            ..Self::default()
        };
        let older = Self {
            keeps_curly_quotes: true,
            ..old
        };
        let oldest = Self {
            keeps_percent: true,
            ..older
        };
        [Self::default(), Self::today(), old, older, oldest]
    }
}

/// Whether any release of WordPress could have stored a file under this name.
pub fn could_be_stored(name: &[u8]) -> bool {
    str::from_utf8(name).is_ok_and(|name| {
        Era::all()
            .into_iter()
            .any(|era| sanitize_in(era, name, "") == name)
    })
}

/// What today's `sanitize_file_name` returns on a site in this locale.
pub fn sanitize(name: &str, locale: &str) -> String {
    sanitize_in(Era::today(), name, locale)
}

pub fn sanitize_in(era: Era, name: &str, locale: &str) -> String {
    let mut name = if era.keeps_accents {
        name.to_owned()
    } else {
        without_accents(name, locale)
    };
    if era.is_recent {
        name = name.replace('Ə', "E").replace(['ə', 'ǝ'], "e");
        if locale.starts_with("de") {
            name = name.replace('ẞ', "SS");
        }
    }
    if era.keeps_percent {
        name = name.replace("%20", "-").replace('+', "-");
    }
    let mut clean = String::with_capacity(name.len());
    for character in name.chars() {
        match character {
            '%' if era.keeps_percent => clean.push('%'),
            '’' | '«' | '»' | '”' | '“' if !era.keeps_curly_quotes => {}
            '.' if era.is_recent && clean.ends_with('.') => {}
            '\0' | '!'..=',' | '/' | ':'..='?' | '['..=']' | '`' | '{'..='~' => {}
            _ if "\r\n\t \u{A0}-".contains(character)
                || (era.is_recent && character.is_whitespace()) =>
            {
                clean.extend((!clean.ends_with('-')).then_some('-'));
            }
            _ => clean.push(character),
        }
    }
    let clean = clean.trim_matches(['.', '-', '_']);
    let mut parts: Vec<String> = clean.split('.').map(str::to_owned).collect();
    match &mut parts[..] {
        [only] if mime::is_known(only) => return format!("unnamed-file.{only}"),
        // A web server may run `a.php.jpg`, so an inner extension that is not allowed is defused.
        [_, inner @ .., _] => {
            for part in inner
                .iter_mut()
                .filter(|part| looks_like_extension(part) && mime::allowed(part).is_none())
            {
                part.push('_');
            }
        }
        _ => {}
    }
    parts.join(".")
}

fn looks_like_extension(part: &str) -> bool {
    let letters = part
        .strip_suffix(|last: char| last.is_ascii_digit())
        .unwrap_or(part);
    (2..=5).contains(&letters.len()) && letters.bytes().all(|byte| byte.is_ascii_alphabetic())
}

fn without_accents(text: &str, locale: &str) -> String {
    let mut composed: String = text.nfc().collect();
    if locale == "ca" {
        composed = composed.replace("l·l", "ll");
    }
    let mut plain = String::with_capacity(composed.len());
    for character in composed.chars() {
        match spelled_out(character, locale) {
            Some(letters) => plain.push_str(letters),
            None => plain.push(base_letter(character)),
        }
    }
    plain
}

/// The accented letters that WordPress knows: Western and Central European, Vietnamese, pinyin.
fn base_letter(character: char) -> char {
    let mut base = None;
    if matches!(character, 'À'..='ſ' | 'Ơ' | 'ơ' | 'Ư' | 'ư' | 'Ǎ'..='ǜ' | 'Ș'..='ț' | 'Ạ'..='ỹ')
    {
        decompose_canonical(character, |part| _ = base.get_or_insert(part));
    }
    base.unwrap_or(character)
}

/// The characters that are not a letter plus a mark, or that a language spells its own way.
fn spelled_out(character: char, locale: &str) -> Option<&'static str> {
    let local = match locale {
        _ if locale.starts_with("de") => "ÄAe äae ÖOe öoe ÜUe üue ßss",
        "da_DK" => "ÆAe ØOe øoe ÅAa åaa",
        "sr_RS" | "bs_BA" => "ĐDJ đdj",
        _ => "",
    };
    let common = "£ €E ªa ºo ɑa ÆAE æae ŒOE œoe ĲIJ ĳij ÞTH þth ÐD ðd ĐD đd ØO øo ĦH ħh ĿL ŀl ŁL łl ŊN ŋn ŉn ŦT ŧt ßs ſs ıi ĸk";
    let mut entries = local.split(' ').chain(common.split(' '));
    if character.is_ascii() {
        None
    } else {
        entries.find_map(|entry| entry.strip_prefix(character))
    }
}

/// A post's slug for a title.
pub fn slug(title: &str, locale: &str) -> String {
    let mut slug = String::new();
    for character in without_accents(title, locale).to_lowercase().chars() {
        // Room is left in the column's 200 characters for a number that makes it unique.
        if slug.len() > 170 {
            break;
        }
        if character.is_ascii_alphanumeric() || character == '_' {
            slug.push(character);
        } else if character.is_whitespace() || "-./–—".contains(character) {
            slug.extend((!slug.ends_with('-')).then_some('-'));
        } else if character.is_alphanumeric() {
            for byte in character.encode_utf8(&mut [0; 4]).bytes() {
                slug.push_str(&format!("%{byte:02x}"));
            }
        }
    }
    slug.trim_matches('-').to_owned()
}

/// A name without its last extension, and that extension with its dot.
pub fn split_extension(name: &str) -> (&str, &str) {
    name.split_at(name.rfind('.').filter(|&dot| dot > 0).unwrap_or(name.len()))
}

/// An image's name taken apart: `photo-scaled-300x200.jpg`.
#[derive(Clone, Copy, Debug)]
pub struct ImageName<'a> {
    pub stem: &'a str,
    pub is_scaled: bool,
    pub size: Option<(u32, u32)>,
    pub extension: &'a str,
}

impl<'a> ImageName<'a> {
    pub fn parse(name: &'a str) -> Option<Self> {
        let (stem, extension) = split_extension(name);
        let sized = stem.rsplit_once('-').and_then(|(stem, size)| {
            let (width, height) = size.split_once('x')?;
            Some((stem, Some((width.parse().ok()?, height.parse().ok()?))))
        });
        let (stem, size) = sized.unwrap_or((stem, None));
        let unscaled = stem.strip_suffix("-scaled");
        let image = Self {
            stem: unscaled.unwrap_or(stem),
            is_scaled: unscaled.is_some(),
            size,
            extension,
        };
        mime::is_image(extension.trim_start_matches('.')).then_some(image)
    }

    pub fn with(&self, is_scaled: bool, size: Option<(u32, u32)>) -> String {
        let size = size
            .map(|(width, height)| format!("-{width}x{height}"))
            .unwrap_or_default();
        format!(
            "{}{}{size}{}",
            self.stem,
            if is_scaled { "-scaled" } else { "" },
            self.extension
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{php, pick};

    #[test]
    fn sanitize_agrees_with_wordpress() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = [
            "Report", "a", "7", " ", "  ", "-", "_", ".", "..", "%20", "+", "php", "tar", "JPG",
            "pdf", "html", "exe", "mp3", "ab1", "l·l", "\u{A0}", "\u{202F}", "’", "“", "«", "€",
            "日本", "я", "🎉", "a\u{308}", "\t", "\n",
        ];
        let mut cases: Vec<(String, &str)> = ('\0'..'\u{2100}')
            .map(|character| (format!("a{character}b.pdf"), "en_US"))
            .collect();
        for _ in 0..12_000 {
            let name = (0..random.usize(1..9)).map(|_| match random.u8(..6) {
                0 => random.char(' '..='~').to_string(),
                1 => random.char('\u{A0}'..='\u{17F}').to_string(),
                2 => ".".to_owned(),
                _ => pick(&mut random, &pieces).to_owned(),
            });
            cases.push((
                name.collect(),
                pick(&mut random, &["en_US", "de_DE", "da_DK", "ca", "sr_RS"]),
            ));
        }
        cases.extend(
            mime::extensions()
                .flat_map(|extension| [extension.to_owned(), format!("a.{extension}.jpg")])
                .map(|name| (name, "en_US")),
        );
        let expected: Vec<String> = php("sanitize.php", &cases);
        assert_eq!(expected.len(), cases.len());
        for ((name, locale), expected) in cases.iter().zip(expected) {
            assert_eq!(
                sanitize_in(Era::default(), name, locale),
                expected,
                "{name:?} in {locale}"
            );
        }
        assert_eq!(
            sanitize("Əli GROẞ 9.41\u{202F}AM..avif", "de_DE"),
            "Eli-GROSS-9.41-AM.avif"
        );
    }
}
