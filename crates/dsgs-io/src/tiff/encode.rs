//! Writing a float32 array as an ImageJ hyperstack.

use std::fmt::Write as _;
use std::io::{self, Seek, Write};

use tiff::TiffResult;
use tiff::encoder::{Rational, TiffEncoder, TiffKind};
use tiff::tags::{ResolutionUnit, Tag};

use crate::Coordinates;

/// The order of a hyperstack's axes.
pub(crate) const PAGE_ORDER: &str = "TZCYX";

/// Classic TIFF has 32-bit offsets; this leaves room for the tags.
const MAX_CLASSIC_BYTES: usize = 4_000_000_000;

/// `shape` and `values` are in [`PAGE_ORDER`].
pub(crate) fn encode(
    out: &mut (impl Write + Seek),
    shape: [usize; 5],
    values: &[f32],
    coordinates: &Coordinates,
) -> io::Result<()> {
    let written = if size_of_val(values) <= MAX_CLASSIC_BYTES {
        TiffEncoder::new(out).and_then(|encoder| pages(encoder, shape, values, coordinates))
    } else {
        TiffEncoder::new_big(out).and_then(|encoder| pages(encoder, shape, values, coordinates))
    };
    written.map_err(io::Error::other)
}

fn description([frames, slices, channels, ..]: [usize; 5], coordinates: &Coordinates) -> String {
    let mut text = format!(
        "ImageJ=1.11a\nimages={}\nchannels={channels}\nslices={slices}\nframes={frames}\n\
         hyperstack=true\n",
        frames * slices * channels
    );
    if let Some(unit) = &coordinates.unit {
        let _ = writeln!(
            text,
            "unit={}",
            unit.replace(['µ', 'μ'], "u")
                .replace(|c: char| !c.is_ascii_graphic(), "")
        );
    }
    // Without this line a reader would take the step for 1.
    if coordinates.unit.is_some() && (slices > 1 || coordinates.spacing[0].is_some()) {
        let _ = writeln!(text, "spacing={}", coordinates.spacing[0].unwrap_or(0.0));
    }
    if let Some(interval) = coordinates.interval.filter(|&interval| interval > 0.0) {
        let _ = writeln!(text, "finterval={interval}");
    }
    for (letter, width) in coordinates.stated_resolution() {
        let _ = writeln!(
            text,
            "resolution_fwhm_{}={width}",
            letter.to_ascii_lowercase()
        );
    }
    text
}

/// Pixels in a unit of length.
fn resolution(spacing: f64) -> Rational {
    let denominator = (4e9 * spacing).clamp(1.0, 1e9).floor();
    Rational {
        n: (denominator / spacing).round() as u32,
        d: denominator as u32,
    }
}

fn pages<K: TiffKind>(
    mut encoder: TiffEncoder<impl Write + Seek, K>,
    shape: [usize; 5],
    values: &[f32],
    coordinates: &Coordinates,
) -> TiffResult<()> {
    let [.., height, width] = shape;
    let page_bytes = height * width * size_of::<f32>();
    let mut start = 0;
    for index in 0..values.len() / (height * width) {
        let mut page = encoder.image_directory()?;
        if index == 0 {
            // ImageJ reads a stack as one run of bytes, so all pages' values go first.
            start = page.write_data(values)?;
            page.write_tag(
                Tag::ImageDescription,
                description(shape, coordinates).as_str(),
            )?;
        }
        for (tag, side) in [
            (Tag::ImageWidth, width),
            (Tag::ImageLength, height),
            (Tag::RowsPerStrip, height),
        ] {
            page.write_tag(tag, side as u32)?;
        }
        // One uncompressed, min-is-black, 32-bit floating-point sample a pixel.
        for (tag, code) in [
            (Tag::SamplesPerPixel, 1u16),
            (Tag::Compression, 1),
            (Tag::PhotometricInterpretation, 1),
            (Tag::BitsPerSample, 32),
            (Tag::SampleFormat, 3),
        ] {
            page.write_tag(tag, code)?;
        }
        page.write_tag(
            Tag::StripOffsets,
            K::convert_offset(start + (index * page_bytes) as u64)?,
        )?;
        page.write_tag(Tag::StripByteCounts, K::convert_offset(page_bytes as u64)?)?;
        if let [_, Some(y), Some(x)] = coordinates.spacing {
            page.write_tag(Tag::ResolutionUnit, ResolutionUnit::None.to_u16())?;
            page.write_tag(Tag::XResolution, resolution(x))?;
            page.write_tag(Tag::YResolution, resolution(y))?;
        }
        page.finish()?;
    }
    Ok(())
}
