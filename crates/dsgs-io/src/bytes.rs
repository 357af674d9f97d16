//! The bytes of a file, gzipped or not.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use crate::error::{Decoded, Unreadable, explain};

/// The largest file, once unzipped.
const MAX_BYTES: u64 = 1 << 35;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// This many bytes tell a file's kind before the rest is read.
const HEAD: u64 = 256;

fn head(source: &mut impl Read) -> Decoded<Vec<u8>> {
    let mut head = Vec::new();
    source.take(HEAD).read_to_end(&mut head).map_err(explain)?;
    Ok(head)
}

/// What `recognise` makes of a file's first bytes, and all its bytes, unzipped.
pub(crate) fn read_bytes<Kind>(
    path: &Path,
    recognise: fn(&[u8]) -> Decoded<Kind>,
) -> Decoded<(Kind, Vec<u8>)> {
    let mut file = File::open(path).map_err(explain)?;
    let too_large = || {
        Unreadable(format!(
            "it is larger than the limit of {} GiB; crop it",
            MAX_BYTES >> 30
        ))
    };
    let length = file.metadata()?.len();
    if length > MAX_BYTES {
        return Err(too_large());
    }
    let mut bytes = head(&mut file)?;
    let mut rest: Box<dyn Read> = Box::new(file);
    if bytes.starts_with(&GZIP_MAGIC) {
        rest = Box::new(flate2::read::MultiGzDecoder::new(
            std::io::Cursor::new(bytes).chain(rest),
        ));
        bytes = head(&mut rest)?;
    }
    if bytes.is_empty() {
        return Err(Unreadable("it is empty; copy or export it again".into()));
    }
    let kind = recognise(&bytes)?;
    bytes
        .try_reserve_exact(length as usize)
        .map_err(|_| explain(ErrorKind::OutOfMemory.into()))?;
    rest.take(MAX_BYTES)
        .read_to_end(&mut bytes)
        .map_err(explain)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(too_large());
    }
    Ok((kind, bytes))
}
