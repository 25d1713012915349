//! Reads a small file that a person saved, in whatever encoding it declares.

use std::path::Path;

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The file as UTF-8 if it is Unicode of any kind, without a byte-order mark. Bytes of a legacy
/// code page come back as they are.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    if bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0") {
        bail!("{} is UTF-32; save it as UTF-8", path.display());
    }
    Ok(decode(&bytes))
}

pub fn decode(bytes: &[u8]) -> Vec<u8> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes[..] {
        [1..=255, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let mut text = match &bytes[mark..] {
        rest if encoding == UTF_8 => rest.to_vec(),
        rest => encoding
            .decode_without_bom_handling(rest)
            .0
            .into_owned()
            .into_bytes(),
    };
    while text.starts_with(b"\xEF\xBB\xBF") {
        text.drain(..3);
    }
    text
}
