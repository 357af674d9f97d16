//! Opening a file and telling its kind.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use crate::error::{Decoded, Unreadable};
use crate::{Error, Image, Sample};

/// The largest file, once unzipped.
const MAX_BYTES: u64 = 1 << 35;

type Decoder<T> = fn(Vec<u8>) -> Decoded<Image<T>>;

/// Reads a PNG, TIFF, FITS, NPY or text file, gzipped or not, whatever its name.
pub fn read<T: Sample>(path: &Path) -> Result<Image<T>, Error> {
    let (file, unit) = split_unit(path);
    let decoded = read_bytes(file, decoder).and_then(|(decode, bytes)| {
        if unit.is_some() && !bytes.starts_with(b"SIMPLE") {
            return Err(Unreadable("only FITS files have images to choose by [NAME]; drop that part".into()));
        }
        let decode = |bytes| if unit.is_some() { crate::fits::decode(bytes, unit) } else { decode(bytes) };
        // The decoding libraries panic on a few malformed files.
        std::panic::catch_unwind(|| decode(bytes))
            .unwrap_or_else(|_| Err(Unreadable::damaged("the decoder gave up")))
    });
    decoded.map_err(|Unreadable(reason)| Error::read(path, reason))
}

/// `image.fits[SCI]` as the file and the name of a unit in it, unless a file has that whole name.
fn split_unit(path: &Path) -> (&Path, Option<&str>) {
    let parts =
        path.to_str().filter(|_| !path.exists()).and_then(|text| text.strip_suffix(']')?.rsplit_once('['));
    parts.map_or((path, None), |(file, unit)| (Path::new(file), Some(unit)))
}

fn decoder<T: Sample>(head: &[u8]) -> Decoded<Decoder<T>> {
    Ok(match head {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => crate::npy::decode,
        [0x89, b'P', b'N', b'G', ..] => crate::png::decode,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => crate::tiff::decode,
        _ if head.starts_with(b"SIMPLE  =") => |bytes| crate::fits::decode(bytes, None),
        _ if crate::table::looks_like_text(head) => crate::table::decode,
        _ => {
            return Err(Unreadable(
                "it is not a PNG, TIFF, FITS, NPY or text file; export the image as one of those".into(),
            ));
        }
    })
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

/// What `recognise` makes of a file's first bytes, and all its bytes, unzipped.
pub(crate) fn read_bytes<Kind>(
    path: &Path,
    recognise: fn(&[u8]) -> Decoded<Kind>,
) -> Decoded<(Kind, Vec<u8>)> {
    let mut file = File::open(path).map_err(explain)?;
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
    if bytes.is_empty() {
        return Err(Unreadable("it is empty; copy or export it again".into()));
    }
    let kind = recognise(&bytes)?;
    bytes.try_reserve_exact(length as usize).map_err(|_| explain(ErrorKind::OutOfMemory.into()))?;
    rest.take(MAX_BYTES).read_to_end(&mut bytes).map_err(explain)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(too_large());
    }
    Ok((kind, bytes))
}
