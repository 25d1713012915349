//! Puts right the lengths in a serialized value that a plain replace has broken.

use bstr::ByteSlice;

pub use super::length_choices::Unmendable;
use super::length_choices::{MAX_WRAPPING, SizedItem, sole_reading, wraps_value};
use super::{Edit, Span, placeholder, trimmed};

/// What a damaged value needs, in its own positions.
#[derive(Default)]
pub struct Repair {
    pub edits: Vec<Edit>,
    /// The strings whose lengths were wrong, without those that only hold such a string.
    pub strings: Vec<DamagedString>,
}

pub struct DamagedString {
    pub digits: Span,
    pub content: Span,
    /// The string keys before it that may lead to it.
    pub keys: Vec<Span>,
    /// Its length was right, for the percent signs that it has got back.
    pub had_placeholders: bool,
}

/// Covers the serialized values in the value's strings too.
pub fn mend(value: &[u8]) -> Result<Repair, Unmendable> {
    let mut steps = 20_000_000 + 20 * value.len();
    let mut repair = mend_wrapped(value, 0..value.len(), 0, &mut steps)?;
    repair.edits.sort_by_key(|edit| edit.span.start);
    Ok(repair)
}

fn mend_wrapped(
    whole: &[u8],
    span: Span,
    wrapping: usize,
    steps: &mut usize,
) -> Result<Repair, Unmendable> {
    let inner = trimmed(&whole[span.clone()]);
    let value = &whole[..span.start + inner.end];
    let strings = sole_reading(value, span.start + inner.start, steps)?;
    let first_object = value[span.start..]
        .find("O:")
        .map_or(value.len(), |at| span.start + at);
    if strings
        .iter()
        .any(|string| string.digits.start > first_object && lost_nuls(string, value))
    {
        return Err(Unmendable::LostNulBytes);
    }
    let mut repair = Repair::default();
    let mut keys = Keys::default();
    for SizedItem {
        digits,
        content,
        is_key,
    } in strings
    {
        let declared: usize = value[digits.clone()]
            .to_str_lossy()
            .parse()
            .unwrap_or(usize::MAX);
        let wraps = wrapping < MAX_WRAPPING && wraps_value(value, content.start);
        let wrapped = wraps.then(|| mend_wrapped(value, content.clone(), wrapping + 1, steps).ok());
        let mut inside = match wrapped.flatten() {
            Some(wrapped) => wrapped,
            None if declared == content.len() => Repair::default(),
            None if leaves_array_open(&value[content.clone()]) => {
                return Err(Unmendable::NoReading);
            }
            None => Repair {
                edits: lost_percent_signs(value, &content, declared),
                strings: Vec::new(),
            },
        };
        let resize = |length: usize, edit: &Edit| length + edit.bytes.len() - edit.span.len();
        let length = inside.edits.iter().fold(content.len(), resize);
        if inside.strings.is_empty() && declared != content.len() {
            let had_placeholders = !inside.edits.is_empty();
            let digits = digits.clone();
            let content = content.clone();
            inside.strings.push(DamagedString {
                digits,
                content,
                keys: Vec::new(),
                had_placeholders,
            });
        }
        // Only the first is shown, and copying the keys for each would take quadratic time.
        if let Some(first) = inside
            .strings
            .first_mut()
            .filter(|_| repair.strings.is_empty())
        {
            first
                .keys
                .extend(keys.of_arrays.iter().cloned().chain(keys.last.clone()));
        }
        if length != declared {
            repair.edits.push(Edit {
                span: digits,
                bytes: length.to_string().into_bytes(),
            });
        }
        repair.edits.append(&mut inside.edits);
        repair.strings.append(&mut inside.strings);
        keys.pass(value, content, is_key);
    }
    Ok(repair)
}

/// The string keys that have gone by.
#[derive(Default)]
struct Keys {
    /// Whether or not the array has ended since.
    of_arrays: Vec<Span>,
    last: Option<Span>,
}

impl Keys {
    fn pass(&mut self, value: &[u8], string: Span, is_key: bool) {
        if is_key && matches!(value.get(string.end + 2), Some(b'a' | b'O')) {
            self.of_arrays.push(string.clone());
        }
        self.last = is_key.then_some(string);
    }
}

/// A length that is nearer to the string with percent signs shows that it was counted with them.
fn lost_percent_signs(value: &[u8], content: &Span, declared: usize) -> Vec<Edit> {
    let restore = |span: Span| Edit {
        span: content.start + span.start..content.start + span.end,
        bytes: b"%".to_vec(),
    };
    let edits: Vec<Edit> = placeholder::find(&value[content.clone()])
        .map(restore)
        .collect();
    let restored = content.len() - edits.len() * placeholder::GROWTH;
    if declared.abs_diff(restored) < declared.abs_diff(content.len()) {
        edits
    } else {
        Vec::new()
    }
}

/// A value that is cut off after an inner array can seem whole, if a string swallows that array's
/// head and its brace closes the outer one.
fn leaves_array_open(text: &[u8]) -> bool {
    let count = |brace| memchr::memchr_iter(brace, text).count();
    count(b'{') > count(b'}')
        && text
            .windows(3)
            .any(|bytes| matches!(bytes, [b'0'..=b'9', b':', b'{']))
}

/// The name of a protected or private property is `\0*\0name` or `\0Class\0name`. With a shorter
/// length PHP would read the object, but as one with other properties.
fn lost_nuls(string: &SizedItem, value: &[u8]) -> bool {
    string.is_key
        && matches!(value[string.content.clone()], [b'*' | b'A'..=b'Z', ..])
        && value[string.digits.clone()] == *(string.content.len() + 2).to_string().as_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mended(value: &str) -> Result<String, Unmendable> {
        let edits = mend(value.as_bytes())?.edits;
        Ok(String::from_utf8(crate::value::splice(value.as_bytes(), &edits)).unwrap())
    }

    #[test]
    fn a_placeholder_becomes_a_percent_sign_where_the_length_shows_it() {
        let sign = format!("{{{}}}", "5c0e".repeat(16));
        for (broken, expected) in [
            (r#"a:1:{i:0;s:5:"1~ 2~";}"#, r#"a:1:{i:0;s:5:"1% 2%";}"#),
            (
                r#"a:1:{i:0;s:5:"moved 1~";}"#,
                r#"a:1:{i:0;s:8:"moved 1%";}"#,
            ),
            (
                r#"a:1:{i:0;s:19:"a:1:{i:0;s:2:"1~";}";}"#,
                r#"a:1:{i:0;s:19:"a:1:{i:0;s:2:"1%";}";}"#,
            ),
            (
                r#"a:2:{i:0;s:66:"~";i:1;s:60:"a~";}"#,
                r#"a:2:{i:0;s:66:"~";i:1;s:67:"a~";}"#,
            ),
        ] {
            assert_eq!(
                mended(&broken.replace('~', &sign)).unwrap(),
                expected.replace('~', &sign)
            );
        }
    }

    #[test]
    fn a_string_may_hold_what_looks_like_its_end() {
        let broken = r#"a:2:{i:0;s:3:"a{content:"x";}b";i:1;s:1:"yy";}"#;
        assert_eq!(
            mended(broken).unwrap(),
            r#"a:2:{i:0;s:16:"a{content:"x";}b";i:1;s:2:"yy";}"#
        );
    }

    #[test]
    fn a_wrong_length_may_land_on_a_later_quote() {
        assert_eq!(
            mended(r#"a:2:{i:0;s:13:"a";i:1;s:1:"b";}"#).unwrap(),
            r#"a:2:{i:0;s:1:"a";i:1;s:1:"b";}"#
        );
    }

    #[test]
    fn a_length_that_lands_by_chance_makes_no_other_string_swallow_items() {
        // The 14 lands on the quote after "e". Believed, it needs the first string to end at "b".
        let broken = r#"a:3:{i:0;s:2:"a";i:1;a:2:{i:0;s:3:"b";i:1;s:14:"c";}i:2;s:2:"e";}"#;
        assert_eq!(
            mended(broken).unwrap(),
            r#"a:3:{i:0;s:1:"a";i:1;a:2:{i:0;s:1:"b";i:1;s:1:"c";}i:2;s:1:"e";}"#
        );
    }

    #[test]
    fn a_property_that_lost_its_nul_bytes_is_not_renamed() {
        for name in ["*a", "Aa"] {
            let broken = format!(r#"O:1:"A":1:{{s:4:"{name}";i:1;}}"#);
            assert_eq!(mended(&broken), Err(Unmendable::LostNulBytes));
        }
        assert_eq!(
            mended("O:1:\"A\":1:{s:4:\"\0*\0a\";s:4:\"*b\";}").unwrap(),
            "O:1:\"A\":1:{s:4:\"\0*\0a\";s:2:\"*b\";}"
        );
    }

    #[test]
    fn a_value_that_is_cut_off_after_an_inner_array_is_refused() {
        for cut in [
            r#"a:1:{s:1:"k";a:2:{s:1:"a";i:1;s:1:"b";i:2;}"#,
            r#"a:1:{i:0;s:26:"a:1:{i:0;s:8:"s:1:"x";";}"#,
            r#"a:1:{i:0;s:24:"["a:1:{i:0;s:1:\"x\";}"#,
        ] {
            assert_eq!(mended(cut), Err(Unmendable::NoReading), "{cut}");
        }
    }

    #[test]
    fn two_readings_or_none_are_refused() {
        assert_eq!(
            mended(r#"a:2:{i:0;s:9:"a";i:1;s:7:"b";i:1;s:9:"c";}"#),
            Err(Unmendable::SeveralReadings)
        );
        assert_eq!(mended(r#"a:2:{i:0;s:9:"a";}"#), Err(Unmendable::NoReading));
        assert_eq!(
            mended(r#"a:1:{i:0;s:99:"a:1:{i:0;s:1:"x";}"#),
            Err(Unmendable::NoReading)
        );
    }
}
