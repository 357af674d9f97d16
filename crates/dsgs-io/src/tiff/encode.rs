//! Writing a float32 array as a TIFF file, one page an image.

use std::io::{self, Seek, Write};

use tiff::TiffResult;
use tiff::encoder::colortype::Gray32Float;
use tiff::encoder::{TiffEncoder, TiffKind};

/// Classic TIFF has 32-bit offsets; this leaves room for the tags.
const MAX_CLASSIC_BYTES: usize = 4_000_000_000;

pub(crate) fn encode(out: &mut (impl Write + Seek), shape: &[usize], values: &[f32]) -> io::Result<()> {
    let written = if size_of_val(values) <= MAX_CLASSIC_BYTES {
        TiffEncoder::new(out).and_then(|encoder| pages(encoder, shape, values))
    } else {
        TiffEncoder::new_big(out).and_then(|encoder| pages(encoder, shape, values))
    };
    written.map_err(io::Error::other)
}

fn pages<K: TiffKind>(
    mut encoder: TiffEncoder<impl Write + Seek, K>,
    shape: &[usize],
    values: &[f32],
) -> TiffResult<()> {
    let side = |from_end: usize| shape.iter().rev().nth(from_end).copied().unwrap_or(1);
    let (height, width) = (side(1), side(0));
    values
        .chunks(height * width)
        .try_for_each(|page| encoder.write_image::<Gray32Float>(width as u32, height as u32, page))
}
