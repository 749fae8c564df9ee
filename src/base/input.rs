//! Reading a user's file, in whatever encoding it was saved.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::text;

/// The bytes of a file that may have at most `limit` of them. `what` says what the file is for.
pub fn read(path: &Path, what: &str, limit: u64) -> Result<Vec<u8>> {
    let name = text::printable(&path.display().to_string());
    let unreadable = |cause: std::io::Error| match cause.kind() {
        std::io::ErrorKind::NotFound => Error::input(format!("the {what} {name} does not exist; check the path")),
        _ => Error::input(format!("cannot read the {what} {name}: {cause}")),
    };
    let too_large = || Error::input(format!("the {what} {name} is over the limit of {}", text::bytes(limit as f64)));
    let metadata = std::fs::metadata(path).map_err(unreadable)?;
    if metadata.is_dir() {
        return Err(Error::input(format!("{name} is a folder; name the {what} itself")));
    }
    if metadata.len() > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).map_err(unreadable)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Decodes UTF-8, UTF-16 or Windows-1252, and ends every line with `\n`. `None` if the bytes are not text.
pub fn decode(bytes: &[u8]) -> Option<String> {
    // Without a mark, UTF-16 shows as a zero in most pairs of bytes.
    let has_zero = bytes.contains(&0);
    let mostly_zero = |side: usize| {
        has_zero && 4 * bytes.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count() > bytes.len()
    };
    let encoding = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if mostly_zero(1) => UTF_16LE,
        None if mostly_zero(0) => UTF_16BE,
        None if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        None => WINDOWS_1252,
    };
    let (decoded, ..) = encoding.decode(bytes);
    let decoded = decoded.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if decoded.contains('\0') {
        return None;
    }
    let mut text = String::with_capacity(decoded.len());
    let mut rest = decoded;
    while let Some((line, after)) = rest.split_once('\r') {
        text.extend([line, "\n"]);
        rest = after.strip_prefix("\r\n").or(after.strip_prefix('\n')).unwrap_or(after);
    }
    Some(text + rest)
}
