//! NumPy array files of any real type, byte order and memory order.

mod header;

use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use ndarray::{ArrayViewD, IxDyn, ShapeBuilder};

use self::header::Header;
use crate::atomic::folder_of;
use crate::error::{Decoded, Unreadable};
use crate::image::{check_held, room_for};
use crate::{Error, Format, Image, PendingFile, Sample};

/// The width of a value in bytes, and how its bits make a number.
type Converter = (usize, fn(u64) -> f64);

fn converter(code: &str) -> Option<Converter> {
    Some(match code {
        "b1" | "u1" => (1, |bits| bits as f64),
        "u2" => (2, |bits| bits as f64),
        "u4" => (4, |bits| bits as f64),
        "u8" => (8, |bits| bits as f64),
        "i1" => (1, |bits| f64::from(bits as i8)),
        "i2" => (2, |bits| f64::from(bits as i16)),
        "i4" => (4, |bits| f64::from(bits as i32)),
        "i8" => (8, |bits| bits as i64 as f64),
        "f2" => (2, |bits| half::f16::from_bits(bits as u16).to_f64()),
        "f4" => (4, |bits| f64::from(f32::from_bits(bits as u32))),
        "f8" => (8, f64::from_bits),
        _ => return None,
    })
}

pub(crate) fn decode<T: Sample>(bytes: Vec<u8>) -> Decoded<Image<T>> {
    let (
        Header {
            descriptor,
            is_fortran_order,
            shape,
        },
        data,
    ) = Header::split(&bytes)?;
    let Some((width, convert)) = converter(descriptor.trim_start_matches(['<', '>', '|', '=']))
    else {
        return Err(Unreadable(format!(
            "its type {descriptor} is not a real number; save it with .astype(float)"
        )));
    };
    check_held(
        shape.iter().fold(width as u128, |size, &side| {
            size.saturating_mul(side as u128)
        }),
        data.len(),
        1,
    )?;
    let mut values = room_for(&shape)?;
    let join = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
    let big_endian = descriptor.starts_with('>');
    values.extend(
        data.chunks_exact(width)
            .take(shape.iter().product())
            .map(|bytes| {
                T::from_f64(convert(if big_endian {
                    bytes.iter().fold(0, join)
                } else {
                    bytes.iter().rev().fold(0, join)
                }))
            }),
    );
    if is_fortran_order {
        values = ArrayViewD::from_shape(IxDyn(&shape).f(), &values)?
            .iter()
            .copied()
            .collect();
    }
    Ok(Image::new(values, shape, Format::Npy))
}

fn header<T: Sample>(shape: &[usize]) -> Vec<u8> {
    let order = if cfg!(target_endian = "big") {
        '>'
    } else {
        '<'
    };
    let descriptor = format!("{order}{}", T::DESCRIPTOR);
    Header {
        descriptor,
        is_fortran_order: false,
        shape: shape.to_vec(),
    }
    .to_bytes()
}

pub(crate) fn encode<T: Sample>(
    out: &mut impl Write,
    shape: &[usize],
    values: &[T],
) -> io::Result<()> {
    out.write_all(&header::<T>(shape))?;
    out.write_all(bytemuck::cast_slice(values))
}

/// A float32 NPY file that is written piece by piece, in any order.
#[derive(Debug)]
pub struct NpyStream {
    file: PendingFile,
    data_start: u64,
}

impl NpyStream {
    /// Starts the file of an array of this shape, and takes the room for it.
    pub fn create(path: &Path, shape: &[usize]) -> Result<Self, Error> {
        let mut file = PendingFile::create(path)?;
        let header = header::<f32>(shape);
        file.as_file()
            .write_all(&header)
            .map_err(|error| Error::write(path, error))?;
        let values = shape.iter().fold(size_of::<f32>() as u64, |bytes, &side| {
            bytes.saturating_mul(side as u64)
        });
        crate::allocate(
            file.as_file(),
            folder_of(path),
            values.saturating_add(header.len() as u64),
        )
        .map_err(|error| Error::write(path, error))?;
        Ok(Self {
            data_start: header.len() as u64,
            file,
        })
    }

    /// Writes `values` from position `first` in C order on.
    pub fn put(&mut self, first: u64, values: &[f32]) -> Result<(), Error> {
        let file = self.file.as_file();
        let sought = file.seek(SeekFrom::Start(
            self.data_start + first * size_of::<f32>() as u64,
        ));
        let written = sought.and_then(|_| file.write_all(bytemuck::cast_slice(values)));
        written.map_err(|error| Error::write(self.file.path(), error))
    }

    /// Gives the file its name.
    pub fn commit(self) -> Result<(), Error> {
        self.file.commit()
    }
}
