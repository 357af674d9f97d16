//! Opening a file and telling its kind.

use std::path::Path;

use crate::bytes::read_bytes;
use crate::error::{Decoded, Unreadable};
use crate::{Error, Image, Sample};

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
    match path.to_str().and_then(|text| text.strip_suffix(']')?.rsplit_once('[')) {
        Some((file, unit)) if !path.exists() => (Path::new(file), Some(unit)),
        _ => (path, None),
    }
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
