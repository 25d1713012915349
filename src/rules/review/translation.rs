//! From the address of the copy on which a run was reviewed to that of the site it is applied to.

use bstr::ByteSlice;

use crate::site::Address;

#[derive(Default)]
pub struct Translation {
    /// `None` if the two are the same, or one is unknown.
    from: Option<Address>,
    to: Option<Address>,
}

fn in_name(sign: char) -> bool {
    sign.is_alphanumeric() || sign == '-'
}

impl Translation {
    pub fn new(from: Option<Address>, to: Option<Address>) -> Self {
        Self {
            from: from.filter(|from| to.as_ref().is_some_and(|to| to != from)),
            to,
        }
    }

    pub fn of(&self, text: &str) -> String {
        let (Some(from), Some(to)) = (&self.from, &self.to) else {
            return text.to_owned();
        };
        let old = format!("{}{}", from.host, from.path);
        let old_scheme = format!("{}://", from.scheme.as_deref().unwrap_or("https"));
        let mut translated = String::new();
        let mut done = 0;
        for (at, _) in text.match_indices(&old) {
            let before = &text[done..at];
            let after = &text[at + old.len()..];
            let goes_on = after
                .strip_prefix('.')
                .unwrap_or(after)
                .starts_with(in_name);
            if goes_on
                || before.ends_with(in_name)
                || text[..at + old.len()].ends_with(&to.host) && to.host.len() > from.host.len()
            {
                continue;
            }
            translated += &match before.strip_suffix(&old_scheme) {
                Some(before) => format!("{before}{to}"),
                None => format!("{before}{}{}", to.host, to.path),
            };
            done = at + old.len();
        }
        translated + &text[done..]
    }

    pub fn of_address(&self, address: &Address) -> Address {
        Address::parse(&self.of(&address.to_string())).unwrap_or_else(|| address.clone())
    }

    /// A copy's links may all have been given one scheme when it was made.
    pub fn comparable(&self, text: &str) -> String {
        let Some(to) = self.to.as_ref().filter(|_| self.from.is_some()) else {
            return text.to_owned();
        };
        let bare = format!("//{}", to.host);
        text.replace(&format!("https:{bare}"), &bare)
            .replace(&format!("http:{bare}"), &bare)
    }

    /// Whether the text has the copy's address, and that is not also a part of the site's.
    pub fn names_copy(&self, text: &str) -> bool {
        let is_inside = self
            .from
            .as_ref()
            .zip(self.to.as_ref())
            .is_some_and(|(from, to)| {
                from.host == to.host && to.path.as_bytes().starts_with_str(&from.path)
            });
        !is_inside && self.of(text) != text
    }
}
