//! PNG files of any depth. Alpha is dropped, and a palette is looked up.

use std::io::Cursor;

use png::{ColorType, Decoder, Limits};

use crate::error::{Decoded, Unreadable};
use crate::image::{check_held, room_for, unpack};
use crate::{Format, Image, Sample};

/// Deflate shrinks nothing further.
const BEST_COMPRESSION: u128 = 1040;

pub(crate) fn decode<T: Sample>(bytes: Vec<u8>) -> Decoded<Image<T>> {
    let mut reader =
        Decoder::new_with_limits(Cursor::new(&bytes), Limits { bytes: 1 << 30 }).read_info()?;
    let info = reader.info().clone();
    if info
        .animation_control
        .is_some_and(|animation| animation.num_frames > 1)
    {
        return Err(Unreadable(
            "it is an animated PNG; export its frames as a TIFF stack".into(),
        ));
    }
    let height = info.height as usize;
    let width = info.width as usize;
    let bits = info.bit_depth as usize;
    let samples = info.color_type.samples();
    let row_bytes = (width * samples * bits).div_ceil(8);
    check_held(
        height as u128 * row_bytes as u128,
        bytes.len(),
        BEST_COMPRESSION,
    )?;

    let palette = if info.color_type == ColorType::Indexed {
        info.palette.as_deref()
    } else {
        None
    };
    let is_grey = match palette {
        Some(palette) => palette
            .chunks_exact(3)
            .all(|colour| colour[0] == colour[1] && colour[0] == colour[2]),
        None => samples < 3,
    };
    let channels = if is_grey { 1 } else { 3 };
    let mut values = room_for(&[height, width, channels])?;
    let mut packed: Vec<u8> = room_for(&[height, row_bytes])?;
    packed.resize(height * row_bytes, 0);
    reader.next_frame(&mut packed)?;

    let mut stored = Vec::<f64>::new();
    for row in packed.chunks_exact(row_bytes) {
        stored.clear();
        unpack(row, bits, width * samples, &mut stored);
        for pixel in stored.chunks_exact(samples) {
            let Some(palette) = palette else {
                values.extend(pixel[..channels].iter().map(|&value| T::from_f64(value)));
                continue;
            };
            let colour = palette.chunks_exact(3).nth(pixel[0] as usize);
            let colour =
                colour.ok_or_else(|| Unreadable::damaged("a pixel points outside the palette"))?;
            values.extend(
                colour[..channels]
                    .iter()
                    .map(|&value| T::from_f64(value.into())),
            );
        }
    }
    let shape = if is_grey {
        vec![height, width]
    } else {
        vec![height, width, 3]
    };
    Ok(Image {
        axes: "YXC"[..shape.len()].into(),
        ..Image::new(values, shape, Format::Png)
    })
}
