//! Opening a file and telling its kind.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use crate::error::{Decoded, Unreadable};
use crate::{Error, Image, Sample};

/// The largest file, once unzipped.
const MAX_BYTES: u64 = 1 << 35;

/// Reads a PNG, TIFF, FITS or NPY file, gzipped or not, whatever its name.
pub fn read<T: Sample>(path: &Path) -> Result<Image<T>, Error> {
    let decoded = File::open(path).map_err(explain).and_then(decode_stream);
    decoded.map_err(|Unreadable(reason)| Error::read(path, reason))
}

pub(crate) fn explain(error: std::io::Error) -> Unreadable {
    match error.kind() {
        ErrorKind::NotFound => Unreadable("there is no such file; check the path".into()),
        ErrorKind::PermissionDenied => Unreadable("permission denied; make it readable".into()),
        ErrorKind::IsADirectory => Unreadable("it is a folder; name a file in it".into()),
        ErrorKind::OutOfMemory => Unreadable("it does not fit in memory; crop it".into()),
        _ => error.into(),
    }
}

/// The first bytes of `source`: enough to tell its kind before the rest is read.
fn head(source: &mut impl Read) -> Decoded<Vec<u8>> {
    let mut head = Vec::new();
    source.take(16).read_to_end(&mut head).map_err(explain)?;
    Ok(head)
}

fn decode_stream<T: Sample>(mut file: File) -> Decoded<Image<T>> {
    let too_large = || Unreadable(format!("it is larger than the limit of {} GiB; crop it", MAX_BYTES >> 30));
    let length = file.metadata()?.len();
    if length > MAX_BYTES {
        return Err(too_large());
    }
    let mut bytes = head(&mut file)?;
    let mut rest: Box<dyn Read> = Box::new(file);
    if bytes.starts_with(&[0x1f, 0x8b]) {
        rest = Box::new(flate2::read::MultiGzDecoder::new(std::io::Cursor::new(bytes).chain(rest)));
        bytes = head(&mut rest)?;
    }
    let decode: fn(Vec<u8>) -> Decoded<Image<T>> = match bytes.as_slice() {
        [] => return Err(Unreadable("it is empty; copy or export it again".into())),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => crate::npy::decode,
        [0x89, b'P', b'N', b'G', ..] => crate::png::decode,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => crate::tiff::decode,
        [b'S', b'I', b'M', b'P', b'L', b'E', ..] => crate::fits::decode,
        _ => {
            return Err(Unreadable(
                "it is not a PNG, TIFF, FITS or NPY file; export the image as one of those".into(),
            ));
        }
    };
    bytes.try_reserve_exact(length as usize).map_err(|_| explain(ErrorKind::OutOfMemory.into()))?;
    rest.take(MAX_BYTES).read_to_end(&mut bytes).map_err(explain)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(too_large());
    }
    // The decoding libraries panic on a few malformed files.
    std::panic::catch_unwind(|| decode(bytes))
        .unwrap_or_else(|_| Err(Unreadable::damaged("the decoder gave up")))
}
