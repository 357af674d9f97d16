//! Opening a file and telling its kind.

use std::path::Path;

use crate::bytes::read_bytes;
use crate::error::{Decoded, Unreadable};
use crate::{Error, Format, Image, Sample};

/// Formats that are known and not read: where their mark is, the mark, their name, and what
/// converts them.
const FOREIGN: [(usize, &[u8], &str, &str); 10] = [
    (0, b"ZISRAWFILE", "Zeiss CZI", BIO_FORMATS),
    (0, &[0xda, 0xce, 0xbe, 0x0a], "Nikon ND2", BIO_FORMATS),
    (0, &[0x70, 0, 0, 0], "Leica LIF", BIO_FORMATS),
    (2, b"ics_version", "ICS", BIO_FORMATS),
    (3, b"ics_version", "ICS", BIO_FORMATS),
    (96, &[0xa0, 0xc0], "DeltaVision MRC", BIO_FORMATS),
    (
        208,
        b"MAP ",
        "MRC",
        "save it as NPY with Python's mrcfile, or as TIFF with Fiji",
    ),
    (
        0,
        b"\x89HDF",
        "HDF5",
        "save the array as NPY with Python's h5py, or an Imaris file as OME-TIFF with Fiji",
    ),
    (
        0,
        &[0xff, 0xd8, 0xff],
        "JPEG",
        "its pixels are not counts, so use the raw data, or save it as PNG",
    ),
    (4, b"jP  ", "JPEG 2000 or old Nikon ND2", BIO_FORMATS),
];

const BIO_FORMATS: &str = "save it as OME-TIFF with Fiji or bfconvert";

/// Reads a PNG, TIFF, FITS, NPY or text file, gzipped or not, whatever its name.
pub fn read<T: Sample>(path: &Path) -> Result<Image<T>, Error> {
    read_series(path, None)
}

/// Reads one series of a TIFF, or one image of a FITS file, counted from 0.
pub fn read_series<T: Sample>(path: &Path, series: Option<usize>) -> Result<Image<T>, Error> {
    let (file, unit) = split_unit(path);
    let decode = |(format, bytes): (Format, Vec<u8>)| match format {
        Format::Fits => crate::fits::decode(bytes, unit, series),
        _ if unit.is_some() => Err(Unreadable(
            "only FITS files have images to choose by [NAME]; drop that part".into(),
        )),
        Format::Tiff => crate::tiff::decode(bytes, file, series),
        Format::Text if is_xml(&bytes) => crate::tiff::decode_companion(&bytes, file, series),
        _ if series.is_some_and(|series| series > 0) => {
            Err(Unreadable("it has one series; drop ‹series›".into()))
        }
        Format::Npy => crate::npy::decode(bytes),
        Format::Png => crate::png::decode(bytes),
        Format::Text => crate::table::decode(bytes),
    };
    let decoded = read_bytes(file, recognise).and_then(|content| {
        // The decoding libraries panic on a few malformed files.
        std::panic::catch_unwind(|| decode(content))
            .unwrap_or_else(|_| Err(Unreadable::damaged("the decoder gave up")))
    });
    decoded.map_err(|Unreadable(reason)| Error::read(path, reason))
}

fn is_xml(bytes: &[u8]) -> bool {
    bytes.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'<')
}

/// The path that names extension number `index` of the FITS file that `path` is in.
pub fn extension_of(path: &Path, index: usize) -> std::path::PathBuf {
    let mut name = split_unit(path).0.as_os_str().to_owned();
    name.push(format!("[{index}]"));
    name.into()
}

/// `image.fits[SCI]` as the file and the name of a unit in it, unless a file has that whole name.
pub(crate) fn split_unit(path: &Path) -> (&Path, Option<&str>) {
    match path
        .to_str()
        .and_then(|text| text.strip_suffix(']')?.rsplit_once('['))
    {
        Some((file, unit)) if !path.exists() => (Path::new(file), Some(unit)),
        _ => (path, None),
    }
}

fn recognise(head: &[u8]) -> Decoded<Format> {
    let is_text = crate::table::looks_like_text(head);
    // A table's title could hold any word.
    let has = |at: usize, mark| {
        head.get(at..).is_some_and(|rest| rest.starts_with(mark)) && (at < 4 || !is_text)
    };
    Ok(match head {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Format::Npy,
        [0x89, b'P', b'N', b'G', ..] => Format::Png,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Format::Tiff,
        _ if head.starts_with(b"SIMPLE  =") => Format::Fits,
        _ => match FOREIGN.iter().find(|&&(at, mark, ..)| has(at, mark)) {
            Some((_, _, name, cure)) => {
                return Err(Unreadable(format!(
                    "its format is {name}, which dsgs does not read; {cure}"
                )));
            }
            None if is_text => Format::Text,
            None => {
                return Err(Unreadable(
                    "it is not a PNG, TIFF, FITS, NPY or text file; export the image as one of \
                     those"
                        .into(),
                ));
            }
        },
    })
}
