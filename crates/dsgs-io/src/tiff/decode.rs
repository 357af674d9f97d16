//! Reading all pages of a TIFF file as one array.

use std::io::Cursor;

use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

use super::description::Description;
use super::retag::{Packed, retag};
use crate::error::{Decoded, Unreadable};
use crate::image::{check_held, room_for, unpack};
use crate::{Coordinates, Format, Image, Sample};

type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

/// LZW shrinks nothing further, and the other codecs less.
const BEST_COMPRESSION: u128 = 2800;

#[derive(Clone, Copy, PartialEq)]
struct Page {
    height: usize,
    width: usize,
    samples: usize,
    /// The samples that are not alpha.
    channels: usize,
    bits: usize,
    planar: bool,
}

impl Page {
    fn of(reader: &mut Reader, packed: Option<Packed>) -> Decoded<Self> {
        let (width, height) = reader.dimensions()?;
        let colour = reader.colortype()?;
        let has_alpha =
            matches!(reader.find_tag_unsigned_vec::<u16>(Tag::ExtraSamples)?.as_deref(), Some([1 | 2]));
        let samples = usize::from(colour.num_samples());
        let channels = match colour {
            ColorType::Gray(_) | ColorType::RGB(_) => samples,
            ColorType::RGBA(_) | ColorType::Multiband { .. } => samples - usize::from(has_alpha),
            _ => return Err(Unreadable(format!("its colours are {colour:?}; export it as grey or RGB"))),
        };
        let planar = samples > 1 && reader.find_tag_unsigned::<u16>(Tag::PlanarConfiguration)? == Some(2);
        let Packed { bits, width } =
            packed.unwrap_or(Packed { bits: colour.bit_depth().into(), width: width as usize });
        Ok(Self { height: height as usize, width, samples, channels, bits, planar })
    }

    fn axes(self) -> Vec<(char, usize)> {
        let mut axes = vec![('Y', self.height), ('X', self.width)];
        if self.channels > 1 {
            axes.insert(if self.planar { 0 } else { 2 }, ('C', self.channels));
        }
        axes
    }

    /// Appends `count` pages that follow each other in `file`: past 4 GB, ImageJ lists only the first.
    fn read_unlisted<T: Sample>(
        self,
        reader: &mut Reader,
        file: &[u8],
        count: usize,
        out: &mut Vec<T>,
    ) -> Decoded<()> {
        let kind =
            reader.find_tag_unsigned_vec::<u16>(Tag::SampleFormat)?.and_then(|kinds| kinds.first().copied());
        let convert: fn(u32) -> f64 = match (kind.unwrap_or(1), self.bits, self.channels == self.samples) {
            (1, 8 | 16 | 32, true) => f64::from,
            (2, 16, true) => |bits| f64::from(bits as i16),
            (3, 32, true) => |bits| f64::from(f32::from_bits(bits)),
            _ => return Err(Unreadable::damaged(format!("it announces {count} images and lists one"))),
        };
        let start = reader.get_tag_u64_vec(Tag::StripOffsets)?.first().copied().unwrap_or(u64::MAX);
        let width = self.bits / 8;
        let data = file
            .get(start as usize..)
            .and_then(|rest| rest.get(..count * self.height * self.width * self.samples * width));
        let join = |bits: u32, &byte: &u8| bits << 8 | u32::from(byte);
        let value = |bytes: &[u8]| {
            if file[0] == b'M' { bytes.iter().fold(0, join) } else { bytes.iter().rev().fold(0, join) }
        };
        let data = data.ok_or_else(|| Unreadable::damaged("its data do not fill its images"))?;
        out.extend(data.chunks_exact(width).map(|bytes| T::from_f64(convert(value(bytes)))));
        Ok(())
    }

    /// Appends the page's values, without alpha.
    fn read<T: Sample>(self, reader: &mut Reader, out: &mut Vec<T>) -> Decoded<()> {
        let mut stored = DecodingResult::U8(Vec::new());
        reader.read_image_to_buffer(&mut stored)?;
        let start = out.len();
        macro_rules! append {
            ($($variant:ident),*) => {
                match stored {
                    DecodingResult::U8(bytes) if self.bits != 8 => {
                        let count = self.width * if self.planar { 1 } else { self.samples };
                        let rows = bytes.chunks_exact((count * self.bits).div_ceil(8));
                        rows.for_each(|row| unpack(row, self.bits, count, out));
                    }
                    DecodingResult::F16(values) => out.extend(values.iter().map(|value| T::from_f64(value.to_f64()))),
                    DecodingResult::F64(values) => out.extend(values.into_iter().map(T::from_f64)),
                    $(DecodingResult::$variant(values) => out.extend(values.iter().map(|&value| T::from_f64(value as f64))),)*
                }
            };
        }
        append!(U8, U16, U32, U64, I8, I16, I32, I64, F32);
        let pixels = self.height * self.width;
        if out.len() - start != pixels * self.samples {
            return Err(Unreadable::damaged("a page's data do not fill it"));
        }
        if !self.planar && self.channels < self.samples {
            for pixel in 0..pixels {
                let from = start + pixel * self.samples;
                out.copy_within(from..from + self.channels, start + pixel * self.channels);
            }
        }
        out.truncate(start + pixels * self.channels);
        Ok(())
    }
}

/// The pixel size: the description's, or else that of the resolution tags if their unit is known.
fn coordinates(reader: &mut Reader, description: &Description) -> Coordinates {
    let in_centimetres =
        reader.find_tag_unsigned::<u16>(Tag::ResolutionUnit).is_ok_and(|unit| unit == Some(3));
    let unit = description.unit.clone().or(in_centimetres.then(|| "cm".into()));
    let mut tagged = |tag| match reader.find_tag(tag) {
        Ok(Some(tiff::decoder::ifd::Value::Rational(pixels, length))) if unit.is_some() => {
            Some(f64::from(length) / f64::from(pixels))
        }
        _ => None,
    };
    let [z, y, x] = description.spacing;
    let spacing = [z, y.or(tagged(Tag::YResolution)), x.or(tagged(Tag::XResolution))];
    Coordinates {
        spacing: spacing.map(|step| step.filter(|step| step.is_normal() && *step > 0.0)),
        unit,
        ..Coordinates::default()
    }
}

pub(crate) fn decode<T: Sample>(mut bytes: Vec<u8>) -> Decoded<Image<T>> {
    let packings = retag(&mut bytes).ok_or_else(|| Unreadable::damaged("its list of pages is broken"))?;
    let mut limits = Limits::default();
    limits.decoding_buffer_size = 1 << 35;
    limits.intermediate_buffer_size = bytes.len();
    let mut reader = Decoder::new(Cursor::new(bytes.as_slice()))?.with_limits(limits);

    let mut pages = Vec::new();
    for (index, &packed) in packings.iter().enumerate() {
        reader.seek_to_image(index)?;
        let is_thumbnail =
            reader.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.is_some_and(|kind| kind & 1 == 1);
        if !is_thumbnail || packings.len() == 1 {
            pages.push((index, Page::of(&mut reader, packed)?));
        }
    }
    let Some(&(_, first)) = pages.first() else { return Err(Unreadable::damaged("it has no page")) };
    if pages.iter().any(|&(_, page)| page != first) {
        return Err(Unreadable(
            "its pages differ in size or type; save each series as a file of its own".into(),
        ));
    }
    reader.seek_to_image(0)?;
    let description =
        Description::parse(&reader.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default());
    let count = description.pages.unwrap_or(0).max(pages.len());
    let is_compressed = reader.find_tag_unsigned::<u16>(Tag::Compression)?.is_some_and(|codec| codec != 1);
    if count > pages.len() && (pages.len() > 1 || is_compressed) {
        return Err(Unreadable::damaged(format!("it announces {count} images and lists {}", pages.len())));
    }
    let coordinates = coordinates(&mut reader, &description);
    let (axes, shape): (String, Vec<usize>) =
        description.axes_of(count, first.channels > 1).into_iter().chain(first.axes()).unzip();
    if axes.matches('C').count() > 1 {
        return Err(Unreadable(
            "it has channels both within and across its pages; save them as one kind".into(),
        ));
    }
    let bits = shape.iter().fold(first.bits as u128, |bits, &side| bits.saturating_mul(side as u128));
    check_held(bits / 8, bytes.len(), if is_compressed { BEST_COMPRESSION } else { 1 })?;
    let mut values = room_for(&shape)?;
    if count > pages.len() {
        first.read_unlisted(&mut reader, &bytes, count, &mut values)?;
    } else {
        for (index, page) in pages {
            reader.seek_to_image(index)?;
            page.read(&mut reader, &mut values)?;
        }
    }
    Ok(Image { axes, coordinates, ..Image::new(values, shape, Format::Tiff) })
}
