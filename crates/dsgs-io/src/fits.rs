//! FITS images, in the primary unit or an extension, plain or tile-compressed.

use std::io::{self, Write};

use fitsio_pure::hdu::{Hdu, HduInfo, parse_fits};
use fitsio_pure::header::serialize_header;
use fitsio_pure::image::{read_image_physical, read_image_physical_f32};
use fitsio_pure::primary::build_primary_header;
use fitsio_pure::value::Value;

use crate::coordinates::header;

use crate::error::{Decoded, Unreadable};
use crate::image::{check_held, room_for};
use crate::{Coordinates, Format, Image, Sample};

const BLOCK: usize = 2880;

/// No tile codec packs more pixels into a byte of a real image.
const BEST_COMPRESSION: u128 = 10_000;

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

/// `SCI,2`: the unit's name and version.
fn label(hdu: &Hdu) -> String {
    let name =
        hdu.cards.iter().find(|card| card.keyword_str() == "EXTNAME").and_then(|card| card.value.as_ref());
    let name = if let Some(Value::String(name)) = name { name.trim().to_uppercase() } else { String::new() };
    format!("{name},{}", header::number(&hdu.cards, "EXTVER").unwrap_or(1.0))
}

/// The first image, or the one that `wanted` names by number, by name, or by name and version.
pub(crate) fn decode<T: Sample>(bytes: Vec<u8>, wanted: Option<&str>) -> Decoded<Image<T>> {
    let units = parse_fits(&bytes)?;
    let images: Vec<_> =
        units.iter().enumerate().filter_map(|(index, hdu)| Some((index, hdu, image_shape(hdu)?))).collect();
    let listed = || {
        images
            .iter()
            .map(|(index, hdu, _)| {
                format!("[{index}] {}", label(hdu).trim_end_matches(",1")).trim_end().to_owned()
            })
            .collect::<Vec<_>>()
            .join(", ")
    };
    let key = wanted.map(|wanted| wanted.replace(' ', "").to_uppercase());
    let is_wanted = |index: usize, hdu: &Hdu| {
        key.as_ref().is_none_or(|key| {
            *key == index.to_string() || *key == label(hdu) || label(hdu).starts_with(&format!("{key},"))
        })
    };
    let Some((index, hdu, shape)) = images.iter().find(|(index, hdu, _)| is_wanted(*index, hdu)).cloned()
    else {
        return Err(Unreadable(match wanted {
            Some(wanted) if !images.is_empty() => {
                format!("it has no image [{wanted}]; choose one of {}", listed())
            }
            _ => "it holds no image; if it is an event table, bin it into an image first".into(),
        }));
    };
    check_held(
        shape.iter().fold(1u128, |count, &side| count.saturating_mul(side as u128)),
        bytes.len(),
        BEST_COMPRESSION,
    )?;
    drop(room_for::<T>(&shape)?);
    let values = if size_of::<T>() == size_of::<f32>() {
        bytemuck::cast_vec(read_image_physical_f32(&bytes, hdu)?)
    } else {
        bytemuck::cast_vec(read_image_physical(&bytes, hdu)?)
    };
    if values.len() != shape.iter().product::<usize>() {
        return Err(Unreadable::damaged("its data do not fill its axes"));
    }
    let mut note = None;
    if wanted.is_none() && images.len() > 1 {
        note = Some(format!(
            "reading image [{index}] of {}; name another as in FILE[{}]",
            listed(),
            images[1].0
        ));
    }
    let coordinates = Coordinates { cards: header::lasting(&hdu.cards), ..Coordinates::default() };
    Ok(Image { coordinates, note, ..Image::new(values, shape, Format::Fits) })
}

pub(crate) fn encode(
    out: &mut impl Write,
    shape: &[usize],
    values: &[f32],
    coordinates: &Coordinates,
) -> io::Result<()> {
    let axes: Vec<usize> = shape.iter().rev().copied().collect();
    let mut cards = build_primary_header(-32, &axes).map_err(io::Error::other)?;
    cards.extend(coordinates.cards.iter().cloned());
    out.write_all(&serialize_header(&cards).map_err(io::Error::other)?)?;
    values.iter().try_for_each(|value| out.write_all(&value.to_be_bytes()))?;
    let length = size_of_val(values);
    out.write_all(&vec![0; length.next_multiple_of(BLOCK) - length])
}
