//! The compression of a strip or a tile.

use std::io::Read;

use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use crate::error::{Decoded, Unreadable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Codec {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstd,
    Lzma,
    Jpeg,
}

/// A sound file that this reader lacks the means for.
pub(super) fn unsupported(variant: impl std::fmt::Display) -> Unreadable {
    Unreadable(format!(
        "it is a TIFF with {variant}, which dsgs does not read; save it as a plain or LZW TIFF of \
         grey or RGB values, as Fiji or tifffile can"
    ))
}

impl Codec {
    pub fn of(number: u64) -> Decoded<Self> {
        let name = match number {
            1 => return Ok(Self::None),
            5 => return Ok(Self::Lzw),
            7 => return Ok(Self::Jpeg),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            34925 => return Ok(Self::Lzma),
            34926 | 50000 => return Ok(Self::Zstd),
            2..=4 => "CCITT fax",
            6 => "old-style JPEG",
            22610 | 34934 => "JPEG XR",
            33003..=33005 | 34712 => "JPEG 2000",
            34887 => "LERC",
            34933 => "PNG",
            34927 | 50001 => "WebP",
            50002 | 52546 => "JPEG XL",
            65000..=65002 => "EER",
            _ => return Err(unsupported(format!("compression number {number}"))),
        };
        Err(unsupported(format!("{name} compression")))
    }

    /// No stream unpacks to more than this many times its bytes.
    pub fn best_compression(self) -> u128 {
        match self {
            Self::None => 1,
            Self::PackBits => 64,
            Self::Lzw | Self::Deflate | Self::Jpeg => 2800,
            Self::Zstd | Self::Lzma => 40_000,
        }
    }

    /// Fills `out`. A stream may hold more, as the last strip often does.
    pub fn unpack(self, packed: &[u8], jpeg: Jpeg, out: &mut [u8]) -> Decoded<()> {
        match self {
            Self::None => out.copy_from_slice(packed.get(..out.len()).ok_or_else(too_short)?),
            Self::Lzw => unpack_lzw(packed, out)?,
            Self::Deflate => flate2::bufread::ZlibDecoder::new(packed).read_exact(out)?,
            Self::PackBits => unpack_bits(packed, out).ok_or_else(too_short)?,
            Self::Zstd => ruzstd::decoding::StreamingDecoder::new(packed)?.read_exact(out)?,
            Self::Lzma => lzma_rust2::XzReader::new(packed, false).read_exact(out)?,
            Self::Jpeg => jpeg.unpack(packed, out)?,
        }
        Ok(())
    }
}

fn too_short() -> Unreadable {
    Unreadable::damaged("a page's data do not fill it")
}

fn unpack_lzw(mut packed: &[u8], mut out: &mut [u8]) -> Decoded<()> {
    // Before TIFF 5 the codes were packed from the low bit up.
    let mut decoder = match packed {
        [0, second, ..] if second & 1 == 1 => weezl::decode::Decoder::new(weezl::BitOrder::Lsb, 8),
        _ => weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8),
    };
    while !out.is_empty() {
        let step = decoder.decode_bytes(packed, out);
        packed = &packed[step.consumed_in..];
        out = &mut out[step.consumed_out..];
        if !out.is_empty()
            && !matches!(step.status?, weezl::LzwStatus::Ok)
            && step.consumed_out == 0
        {
            return Err(too_short());
        }
    }
    Ok(())
}

fn unpack_bits(mut packed: &[u8], mut out: &mut [u8]) -> Option<()> {
    while !out.is_empty() {
        let header = *packed.split_off_first()? as i8;
        let count = usize::from(header.unsigned_abs()) + 1;
        match header {
            i8::MIN => {}
            0.. => {
                let run = out.split_off_mut(..count.min(out.len()))?;
                run.copy_from_slice(packed.split_off(..run.len())?);
            }
            _ => out
                .split_off_mut(..count.min(out.len()))?
                .fill(*packed.split_off_first()?),
        }
    }
    Some(())
}

/// What a page says of its JPEG streams.
#[derive(Clone, Copy)]
pub(super) struct Jpeg<'a> {
    /// A stream with the tables that they share.
    pub tables: Option<&'a [u8]>,
    pub is_ycbcr: bool,
    /// The width of a strip or a tile, in pixels.
    pub width: usize,
}

impl Jpeg<'_> {
    fn unpack(self, packed: &[u8], out: &mut [u8]) -> Decoded<()> {
        // The tables lose their end marker, and the pixels their start marker.
        let stream = match self
            .tables
            .and_then(|tables| tables.split_last_chunk::<2>())
        {
            Some((tables, _)) => [tables, packed.get(2..).unwrap_or_default()].concat(),
            None => packed.into(),
        };
        let options = DecoderOptions::default()
            .set_max_width(self.width)
            .set_max_height(usize::from(u16::MAX));
        let mut decoder = zune_jpeg::JpegDecoder::new_with_options(ZCursor::new(&stream), options);
        decoder
            .decode_headers()
            .map_err(|error| unsupported(format!("JPEG data of a rare kind ({error})")))?;
        let stored = decoder.input_colorspace().unwrap_or(ColorSpace::Luma);
        decoder.set_options(options.jpeg_set_out_colorspace(if self.is_ycbcr {
            ColorSpace::RGB
        } else {
            stored
        }));
        let fits = decoder
            .dimensions()
            .is_some_and(|(width, _)| width == self.width)
            && decoder
                .output_buffer_size()
                .is_some_and(|size| (out.len()..=out.len() * 4096).contains(&size));
        if !fits {
            return Err(too_short());
        }
        out.copy_from_slice(&decoder.decode()?[..out.len()]);
        Ok(())
    }
}
