//! FITS images, in the primary unit or an extension, plain or tile-compressed, or in the cells of a
//! table.

mod cells;
mod encode;
mod uncertainty;

use fitsio_pure::hdu::{Hdu, HduInfo, parse_fits};
use fitsio_pure::image::{read_image_physical, read_image_physical_f32};

use self::cells::ImageColumn;
pub(crate) use self::encode::encode;
use crate::coordinates::wcs::DistortionTable;
use crate::coordinates::{header, wcs};
use crate::error::{Decoded, Unreadable};
use crate::image::{check_held, product, room_for};
use crate::{Coordinates, Format, Image, Sample};

const BLOCK: usize = 2880;
const CARD: usize = 80;

/// No tile codec packs more pixels into a byte of a real image.
const BEST_COMPRESSION: u128 = 10_000;

/// A unit that holds an image.
struct Unit<'a> {
    index: usize,
    hdu: &'a Hdu,
    /// The lengths of its axes, slowest first.
    shape: Vec<usize>,
    name: String,
    version: i64,
    /// Where in a table it lies, if it does.
    column: Option<ImageColumn>,
}

impl<'a> Unit<'a> {
    fn of(index: usize, hdu: &'a Hdu) -> Option<Self> {
        let column = ImageColumn::of(hdu);
        let shape: Vec<usize> = match (&hdu.info, &column) {
            (_, Some(column)) => column.shape.clone(),
            (
                HduInfo::Primary { naxes, .. }
                | HduInfo::Image { naxes, .. }
                | HduInfo::CompressedImage { znaxes: naxes, .. },
                _,
            ) => naxes.iter().rev().copied().collect(),
            _ => return None,
        };
        if shape.is_empty() || shape.contains(&0) {
            return None;
        }
        let name = header::text(&hdu.cards, "EXTNAME")
            .unwrap_or_default()
            .to_uppercase();
        let version = header::number(&hdu.cards, "EXTVER").unwrap_or(1.0) as i64;
        Some(Self {
            index,
            hdu,
            shape,
            column,
            name,
            version,
        })
    }

    /// Whether `key` is its number, its name, or its name and version as in `SCI,2`.
    fn is_called(&self, key: &str) -> bool {
        let key = key.replace(' ', "").to_uppercase();
        let name = self.name.replace(' ', "");
        key == self.index.to_string() || key == name || key == format!("{name},{}", self.version)
    }

    fn values<T: Sample>(&self, bytes: &[u8]) -> Decoded<Vec<T>> {
        check_held(product(&self.shape), bytes.len(), BEST_COMPRESSION)?;
        drop(room_for::<T>(&self.shape)?);
        let values = if let Some(column) = &self.column {
            column
                .values(bytes, self.hdu)?
                .into_iter()
                .map(T::from_f64)
                .collect()
        } else if size_of::<T>() == size_of::<f32>() {
            bytemuck::cast_vec(read_image_physical_f32(bytes, self.hdu)?)
        } else {
            bytemuck::cast_vec(read_image_physical(bytes, self.hdu)?)
        };
        if values.len() as u128 != product(&self.shape) {
            return Err(Unreadable::damaged("its data do not fill its axes"));
        }
        Ok(values)
    }

    fn table(&self, bytes: &[u8]) -> Decoded<DistortionTable> {
        let mut shifts = self.values::<f32>(bytes)?;
        shifts
            .iter_mut()
            .filter(|shift| !shift.is_finite())
            .for_each(|shift| *shift = 0.0);
        let cards = header::lasting(&self.hdu.cards);
        Ok(DistortionTable {
            name: self.name.clone(),
            version: self.version,
            cards,
            shape: self.shape.clone(),
            shifts,
        })
    }
}

fn list(units: &[Unit]) -> String {
    let entry = |Unit {
                     index,
                     name,
                     version,
                     ..
                 }: &Unit| {
        let version = if *version == 1 {
            String::new()
        } else {
            format!(",{version}")
        };
        format!("[{index}] {name}{version}").trim_end().to_owned()
    };
    units.iter().map(entry).collect::<Vec<_>>().join(", ")
}

/// Puts `?` for what is not ASCII in the headers, since the parser would end the file there.
pub(crate) fn clean_headers(bytes: &mut [u8]) {
    let mut is_header = false;
    for block in bytes.chunks_mut(BLOCK) {
        is_header |= block.starts_with(b"SIMPLE  =") || block.starts_with(b"XTENSION=");
        for card in block.chunks_mut(CARD) {
            if !is_header {
                break;
            }
            is_header = !card.starts_with(b"END     ");
            for byte in card.iter_mut().filter(|byte| !(b' '..=b'~').contains(byte)) {
                *byte = if byte.is_ascii() { b' ' } else { b'?' };
            }
        }
    }
}

/// The first image, or the one that `key` names, or image number `series`.
pub(crate) fn decode<T: Sample>(
    mut bytes: Vec<u8>,
    key: Option<&str>,
    series: Option<usize>,
) -> Decoded<Image<T>> {
    clean_headers(&mut bytes);
    let file = parse_fits(&bytes)?;
    let units = file
        .iter()
        .enumerate()
        .filter_map(|(index, hdu)| Unit::of(index, hdu));
    let (tables, images): (Vec<Unit>, Vec<Unit>) =
        units.partition(|unit| DistortionTable::NAMES.contains(&unit.name.as_str()));
    let mut wanted = images
        .iter()
        .filter(|unit| key.is_none_or(|key| unit.is_called(key)));
    let Some(unit) = wanted.nth(series.unwrap_or(0)) else {
        return Err(Unreadable(match key {
            _ if images.is_empty() => {
                "it holds no image; if it is an event table, bin it into an image first".into()
            }
            Some(key) => format!("it has no image [{key}]; choose one of {}", list(&images)),
            None => format!(
                "it has no such series; ‹series› counts its images from 0: {}",
                list(&images)
            ),
        }));
    };
    let mut image = Image::new(unit.values(&bytes)?, unit.shape.clone(), Format::Fits);
    if key.is_none() && series.is_none() && images.len() > 1 {
        image.notes.push(
            format!(
                "reading image [{}] of {}; name another as in FILE[{}]",
                unit.index,
                list(&images),
                images[1].index
            )
            .into(),
        );
    }

    let cards = header::lasting(&header::with_inherited(
        &unit.hdu.cards,
        &file.primary().cards,
        images.iter().all(|unit| unit.index > 0),
    ));
    if let Some(column) = &unit.column {
        column.describe(&mut image);
    } else if let Some(axes) = wcs::axes(&cards, &unit.shape) {
        image.axes = axes;
    }
    image.uncertainty = uncertainty::beside(unit, &images);
    if (1..=unit.shape.len()).any(|axis| {
        header::text(&cards, &format!("CTYPE{axis}")).is_some_and(|kind| kind.ends_with("-TAB"))
    }) {
        image
            .notes
            .push("the table of its -TAB coordinates is not copied to the results".into());
    }
    let is_distorted = cards.iter().any(|card| {
        ["CPDIS", "D2IM"]
            .iter()
            .any(|stem| card.keyword_str().starts_with(stem))
    });
    let tables = tables
        .iter()
        .filter(|_| is_distorted)
        .map(|unit| unit.table(&bytes))
        .collect::<Decoded<_>>()?;
    image.coordinates = Coordinates {
        tables,
        ..wcs::pixel_size(&cards, &image.axes)
    };
    image.coordinates.cards = cards;
    Ok(image)
}
