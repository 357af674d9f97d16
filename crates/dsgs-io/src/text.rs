//! Text as editors and shells save it.

use std::io::Read;
use std::path::Path;

use crate::Error;
use crate::error::{Decoded, Unreadable};

/// The largest file of settings or hosts.
const MAX_BYTES: u64 = 16 << 20;

/// Reads a short text file in UTF-8 or UTF-16, with or without a byte-order mark. Lines end in
/// `\n`.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    let text = read
        .map_err(crate::error::explain)
        .and_then(|length| match length as u64 {
            ..=MAX_BYTES => decode_text(&bytes),
            _ => Err(Unreadable(format!(
                "it is larger than the limit of {} MiB for such a file",
                MAX_BYTES >> 20
            ))),
        });
    text.map_err(|Unreadable(reason)| Error::read(path, reason))
}

/// Bytes of a legacy code page become U+FFFD: harmless in a comment, and an error anywhere else.
pub(crate) fn decode_text(bytes: &[u8]) -> Decoded<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    if text.contains('\0') {
        return Err(Unreadable("it is not text; save it as UTF-8".into()));
    }
    // DOS tools end a file with Ctrl-Z.
    Ok(text
        .trim_end_matches('\x1a')
        .replace('\u{feff}', "")
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

/// Whether a line's first cell is `#DIV/0!` or its like, and so starts no comment.
pub(crate) fn starts_with_sheet_error(line: &str) -> bool {
    let first = line
        .trim_start_matches([' ', '\t', '"'])
        .split([',', ';', '\t', ' ', '"'])
        .next()
        .unwrap_or_default();
    first == "#N/A" || (first.ends_with(['!', '?']) && !first.contains(char::is_lowercase))
}
