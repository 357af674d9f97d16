//! An array as a file holds it.

use crate::error::{Decoded, Unreadable};
use crate::{Coordinates, Remark};

/// The most values in a file.
const MAX_VALUES: u128 = 1 << 32;

/// A kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// NumPy's array file.
    Npy,
    /// TIFF or BigTIFF.
    Tiff,
    /// FITS.
    Fits,
    /// PNG, which is read and never written.
    Png,
    /// Numbers as text, which is read and never written.
    Text,
}

impl Format {
    /// The format for results, when the input has this one.
    pub fn for_results(self) -> Self {
        match self {
            Self::Png => Self::Tiff,
            Self::Text => Self::Npy,
            other => other,
        }
    }

    /// The usual file name extension.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Npy => "npy",
            Self::Tiff => "tiff",
            Self::Fits => "fits",
            Self::Png => "png",
            Self::Text => "txt",
        }
    }

    /// The writable format that a file name extension stands for.
    pub fn from_extension(extension: &str) -> Option<Self> {
        match extension.to_ascii_lowercase().as_str() {
            "npy" => Some(Self::Npy),
            "tif" | "tiff" => Some(Self::Tiff),
            "fits" | "fit" | "fts" => Some(Self::Fits),
            _ => None,
        }
    }
}

/// A type that values are read into.
pub trait Sample: Copy + bytemuck::Pod {
    /// NumPy's name for the type, without the byte order.
    const DESCRIPTOR: &str;

    /// The value of this type that is nearest to `value`.
    fn from_f64(value: f64) -> Self;

    /// This value as an f64, which is exact.
    fn to_f64(self) -> f64;
}

impl Sample for f32 {
    const DESCRIPTOR: &str = "f4";

    fn from_f64(value: f64) -> Self {
        value as f32
    }

    fn to_f64(self) -> f64 {
        self.into()
    }
}

impl Sample for f64 {
    const DESCRIPTOR: &str = "f8";

    fn from_f64(value: f64) -> Self {
        value
    }

    fn to_f64(self) -> f64 {
        self
    }
}

/// What a map of noise holds for each pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoiseUnit {
    /// σ.
    StandardDeviation,
    /// σ².
    Variance,
    /// 1 / σ².
    Weight,
}

/// An extension that holds a map of noise.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Uncertainty {
    /// Its name, such as ERR.
    pub name: String,
    /// Its number in the file.
    pub index: usize,
    /// What it holds.
    pub unit: NoiseUnit,
}

/// The content of a file.
#[derive(Clone, Debug)]
pub struct Image<T = f32> {
    /// The values, in C order.
    pub values: Vec<T>,
    /// The lengths of the axes, slowest first.
    pub shape: Vec<usize>,
    /// The kind of file.
    pub format: Format,
    /// A letter of [`ORDER`](crate::ORDER) for each axis; `1` for a nameless one of that length,
    /// `?` for one too many.
    pub axes: String,
    /// Where its pixels lie.
    pub coordinates: Coordinates,
    /// Each choice that was made in reading it, and all that was left out.
    pub notes: Vec<Remark>,
    /// Each reason to distrust a result made from it.
    pub doubts: Vec<Remark>,
    /// The other files that it was read from, or that hold other series of its set.
    pub companions: Vec<std::path::PathBuf>,
    /// The maps of its noise that its file has too.
    pub uncertainty: Vec<Uncertainty>,
}

impl<T> Image<T> {
    /// A bare array, whose axes have their usual meaning.
    pub fn new(values: Vec<T>, shape: Vec<usize>, format: Format) -> Self {
        Self {
            axes: crate::axes::guess(&shape),
            values,
            shape,
            format,
            coordinates: Coordinates::default(),
            notes: Vec::new(),
            doubts: Vec::new(),
            companions: Vec::new(),
            uncertainty: Vec::new(),
        }
    }
}

/// The product of some lengths that may be absurd.
pub(crate) fn product(sides: &[usize]) -> u128 {
    sides
        .iter()
        .fold(1, |product, &side| product.saturating_mul(side as u128))
}

/// Room for the values that a header announces, if that is within the limit and the memory.
pub(crate) fn room_for<T>(shape: &[usize]) -> Decoded<Vec<T>> {
    let count = product(shape);
    if count == 0 {
        return Err(Unreadable(
            "it holds no values; give an image with at least one pixel".into(),
        ));
    }
    if count > MAX_VALUES {
        return Err(Unreadable(format!(
            "its header announces {count} values and the limit is {MAX_VALUES}; crop it"
        )));
    }
    let mut values = Vec::new();
    values.try_reserve_exact(count as usize).map_err(|_| {
        Unreadable(format!(
            "its header announces {count} values, more than fit in memory; crop it"
        ))
    })?;
    Ok(values)
}

/// Refuses a header that announces more bytes than `held` bytes can unpack to.
pub(crate) fn check_held(announced: u128, held: usize, best_compression: u128) -> Decoded<()> {
    if announced > held as u128 * best_compression {
        return Err(Unreadable::damaged(format!(
            "its header announces {announced} bytes of data and it holds {held}"
        )));
    }
    Ok(())
}

/// Appends the first `count` big-endian integers of `bits` bits each that are packed in `row`.
pub(crate) fn unpack<T: Sample>(row: &[u8], bits: usize, count: usize, out: &mut Vec<T>) {
    out.extend((0..count).map(|index| {
        let first = index * bits;
        let end = (index + 1) * bits;
        let window = row[first / 8..end.div_ceil(8)]
            .iter()
            .fold(0u64, |window, &byte| window << 8 | u64::from(byte));
        T::from_f64((window >> (end.next_multiple_of(8) - end) & ((1 << bits) - 1)) as f64)
    }));
}
