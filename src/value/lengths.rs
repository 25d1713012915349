//! Puts right the lengths in a serialized value that a plain replace has broken.

use bstr::ByteSlice;

pub use super::readings::Unmendable;
use super::readings::{MAX_WRAPPING, SizedItem, sole_reading, wraps_value};
use super::{Edit, splice, trimmed};

/// The value with its lengths right, those of serialized values in its strings included.
pub fn mend(value: &[u8]) -> Result<Vec<u8>, Unmendable> {
    let mut steps = 20_000_000 + 20 * value.len();
    mend_wrapped(value, 0, &mut steps)
}

fn mend_wrapped(value: &[u8], wrapping: usize, steps: &mut usize) -> Result<Vec<u8>, Unmendable> {
    let span = trimmed(value);
    let strings = sole_reading(&value[..span.end], span.start, steps)?;
    let first_object = value.find("O:").unwrap_or(value.len());
    if strings.iter().any(|string| string.digits.start > first_object && lost_nuls(string, value)) {
        return Err(Unmendable::LostNulBytes);
    }
    let mut edits = Vec::new();
    for SizedItem { digits, content, .. } in strings {
        let old = &value[content.clone()];
        let wraps = wrapping < MAX_WRAPPING && wraps_value(value, content.start);
        let new = wraps.then(|| mend_wrapped(old, wrapping + 1, steps).ok()).flatten();
        let length = new.as_ref().map_or(old.len(), Vec::len).to_string().into_bytes();
        if new.is_none() && length != value[digits.clone()] && leaves_array_open(old) {
            return Err(Unmendable::NoReading);
        }
        edits.push(Edit { span: digits, bytes: length });
        edits.extend(new.map(|bytes| Edit { span: content, bytes }));
    }
    Ok(splice(value, &edits))
}

/// A value that is cut off after an inner array can seem whole, if a string swallows that array's
/// head and its brace closes the outer one.
fn leaves_array_open(text: &[u8]) -> bool {
    let count = |brace| memchr::memchr_iter(brace, text).count();
    count(b'{') > count(b'}')
        && text.windows(3).any(|bytes| matches!(bytes, [b'0'..=b'9', b':', b'{']))
}

/// The name of a protected or private property is `\0*\0name` or `\0Class\0name`. With a shorter
/// length PHP would read the object, but as one with other properties.
fn lost_nuls(string: &SizedItem, value: &[u8]) -> bool {
    string.is_key
        && matches!(value[string.content.clone()], [b'*' | b'A'..=b'Z', ..])
        && value[string.digits.clone()] == *(string.content.len() + 2).to_string().as_bytes()
}

/// The edits, each of one number, that turn a value into its mended form.
pub fn changed_numbers(old: &[u8], new: &[u8]) -> Vec<Edit> {
    let same_kind = |a: &u8, b: &u8| a.is_ascii_digit() == b.is_ascii_digit();
    let mut at = 0;
    let runs = old.chunk_by(same_kind).zip(new.chunk_by(same_kind)).filter_map(|(old, new)| {
        at += old.len();
        (old != new).then(|| Edit { span: at - old.len()..at, bytes: new.to_vec() })
    });
    runs.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mended(value: &str) -> Result<String, Unmendable> {
        mend(value.as_bytes()).map(|bytes| String::from_utf8(bytes).unwrap())
    }

    #[test]
    fn a_string_may_hold_what_looks_like_its_end() {
        let broken = r#"a:2:{i:0;s:3:"a{content:"x";}b";i:1;s:1:"yy";}"#;
        assert_eq!(mended(broken).unwrap(), r#"a:2:{i:0;s:16:"a{content:"x";}b";i:1;s:2:"yy";}"#);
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
        assert_eq!(mended(r#"a:1:{i:0;s:99:"a:1:{i:0;s:1:"x";}"#), Err(Unmendable::NoReading));
    }
}
