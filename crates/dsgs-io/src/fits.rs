//! FITS images, in the primary unit or an extension, plain or tile-compressed.

use std::io::{self, Write};

use fitsio_pure::hdu::{Hdu, HduInfo, parse_fits};
use fitsio_pure::header::serialize_header;
use fitsio_pure::image::{read_image_physical, read_image_physical_f32};
use fitsio_pure::primary::build_primary_header;

use crate::error::{Decoded, Unreadable};
use crate::image::room_for;
use crate::{Format, Image, Sample};

const BLOCK: usize = 2880;

/// The lengths of a unit's axes, slowest first, if it holds an image.
fn image_shape(hdu: &Hdu) -> Option<Vec<usize>> {
    match &hdu.info {
        HduInfo::Primary { naxes, .. }
        | HduInfo::Image { naxes, .. }
        | HduInfo::CompressedImage { znaxes: naxes, .. }
            if !naxes.is_empty() && !naxes.contains(&0) =>
        {
            Some(naxes.iter().rev().copied().collect())
        }
        _ => None,
    }
}

pub(crate) fn decode<T: Sample>(bytes: Vec<u8>) -> Decoded<Image<T>> {
    let units = parse_fits(&bytes)?;
    let Some((hdu, shape)) = units.iter().find_map(|hdu| Some((hdu, image_shape(hdu)?))) else {
        return Err(Unreadable(
            "it holds no image; if it is an event table, bin it into an image first".into(),
        ));
    };
    drop(room_for::<T>(&shape)?);
    let values = if size_of::<T>() == size_of::<f32>() {
        bytemuck::cast_vec(read_image_physical_f32(&bytes, hdu)?)
    } else {
        bytemuck::cast_vec(read_image_physical(&bytes, hdu)?)
    };
    if values.len() != shape.iter().product::<usize>() {
        return Err(Unreadable::damaged("its data do not fill its axes"));
    }
    Ok(Image { values, shape, format: Format::Fits })
}

pub(crate) fn encode(out: &mut impl Write, shape: &[usize], values: &[f32]) -> io::Result<()> {
    let axes: Vec<usize> = shape.iter().rev().copied().collect();
    let cards = build_primary_header(-32, &axes).map_err(io::Error::other)?;
    out.write_all(&serialize_header(&cards).map_err(io::Error::other)?)?;
    values.iter().try_for_each(|value| out.write_all(&value.to_be_bytes()))?;
    let length = size_of_val(values);
    out.write_all(&vec![0; length.next_multiple_of(BLOCK) - length])
}
