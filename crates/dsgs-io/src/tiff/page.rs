//! The stored samples of one page, from its strips or tiles.

use super::codec::{Codec, Jpeg, unsupported};
use super::directory::{Directory, unsigned};
use crate::Sample;
use crate::error::{Decoded, Unreadable};
use crate::image::{check_held, product, room_for, unpack};

/// The tag of the record that Zeiss's LSM files have.
pub(super) const LSM_INFO: u16 = 34412;

const WIDTH: u16 = 256;
const HEIGHT: u16 = 257;
const BITS: u16 = 258;
const COMPRESSION: u16 = 259;
const PHOTOMETRIC: u16 = 262;
const FILL_ORDER: u16 = 266;
const STRIP_OFFSETS: u16 = 273;
const SAMPLES: u16 = 277;
const ROWS_PER_STRIP: u16 = 278;
const STRIP_BYTES: u16 = 279;
const PLANAR: u16 = 284;
const PREDICTOR: u16 = 317;
const TILE_WIDTH: u16 = 322;
const TILE_HEIGHT: u16 = 323;
const TILE_OFFSETS: u16 = 324;
const TILE_BYTES: u16 = 325;
const EXTRA_SAMPLES: u16 = 338;
const SAMPLE_FORMAT: u16 = 339;
const JPEG_TABLES: u16 = 347;
const DEPTH: u16 = 32997;
const TILE_DEPTH: u16 = 32998;

const YCBCR: u64 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Number {
    Unsigned,
    Signed,
    Float,
}

/// What pages must share to be stacked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Layout {
    /// Depth, height and width.
    pub sides: [usize; 3],
    pub samples: usize,
    /// Whether each sample has a plane of its own.
    pub is_planar: bool,
    /// Whether the last sample is marked as transparency.
    pub has_alpha: bool,
    bits: usize,
    number: Number,
}

/// The bits of each sample. Zeiss stores two of them behind an offset, although they would fit in
/// its place.
fn bits(directory: Directory) -> Vec<u64> {
    let bits: Vec<u64> = directory.numbers(BITS).take(64).collect();
    let behind_offset = || {
        let tiff = directory.tiff;
        tiff.unsigned(tiff.unsigned(directory.entry(BITS)?.start, 4)? as usize, 2)
    };
    match bits[..] {
        [] => vec![1],
        [first, second] if first != second => behind_offset().map_or(bits, |bits| vec![bits]),
        _ => bits,
    }
}

impl Layout {
    pub fn of(directory: Directory) -> Decoded<Self> {
        let count = |tag| directory.number(tag).map(|count| count as usize);
        let (Some(height), Some(width)) = (count(HEIGHT), count(WIDTH)) else {
            return Err(Unreadable::damaged("a page has no size"));
        };
        let bits = bits(directory);
        let number = match (directory.number(SAMPLE_FORMAT).unwrap_or(1), bits[0]) {
            _ if bits.iter().any(|&other| other != bits[0]) => {
                return Err(unsupported("samples of unequal depth"));
            }
            (1 | 4, 1..=32 | 64) => Number::Unsigned,
            (2, 8 | 16 | 24 | 32 | 64) => Number::Signed,
            (3, 16 | 32 | 64) => Number::Float,
            (5 | 6, _) => return Err(unsupported("complex numbers")),
            (_, bits) => return Err(unsupported(format!("a rare kind of {bits}-bit numbers"))),
        };
        let samples = count(SAMPLES).unwrap_or(1);
        let sides = [count(DEPTH).unwrap_or(1), height, width];
        if samples == 0 || sides.contains(&0) {
            return Err(Unreadable(
                "it holds no values; give an image with at least one pixel".into(),
            ));
        }
        Ok(Self {
            sides,
            samples,
            is_planar: samples > 1 && directory.number(PLANAR) == Some(2),
            has_alpha: samples > 1
                && matches!(
                    directory.numbers(EXTRA_SAMPLES).take(64).last(),
                    Some(1 | 2)
                ),
            bits: bits[0] as usize,
            number,
        })
    }

    /// Its axes as they are stored, with S for the samples.
    pub fn axes(self) -> Vec<(char, usize)> {
        let [depth, height, width] = self.sides;
        let mut axes = vec![('Z', depth), ('Y', height), ('X', width)];
        axes.insert(if self.is_planar { 0 } else { 3 }, ('S', self.samples));
        axes.retain(|&(letter, length)| length > 1 || "YX".contains(letter));
        axes
    }

    /// The number of its values, or for an absurd page the greatest number.
    pub fn len(self) -> usize {
        self.sides
            .into_iter()
            .fold(self.samples, usize::saturating_mul)
    }

    /// The least bytes that those take.
    pub fn bytes(self) -> u128 {
        self.len() as u128 * self.bits as u128 / 8
    }

    fn value(self, word: u64) -> f64 {
        let spare = 64 - self.bits;
        match (self.number, self.bits) {
            (Number::Unsigned, _) => (word << spare >> spare) as f64,
            (Number::Signed, _) => ((word << spare) as i64 >> spare) as f64,
            (Number::Float, 16) => half::f16::from_bits(word as u16).to_f64(),
            (Number::Float, 32) => f32::from_bits(word as u32).into(),
            (Number::Float, _) => f64::from_bits(word),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Predictor {
    None,
    /// Each value is stored less the one before.
    Differences,
    /// A row's bytes are sorted by significance, and each is stored less the one before.
    ByteDifferences,
}

pub(super) struct Page<'a> {
    directory: Directory<'a>,
    pub layout: Layout,
    pub codec: Codec,
    predictor: Predictor,
    /// The depth, height and width of a strip or a tile.
    chunk: [usize; 3],
    is_tiled: bool,
}

impl<'a> Page<'a> {
    pub fn of(directory: Directory<'a>) -> Decoded<Self> {
        let layout = Layout::of(directory)?;
        let codec = Codec::of(directory.number(COMPRESSION).unwrap_or(1))?;
        match directory.number(PHOTOMETRIC) {
            Some(5) => return Err(unsupported("CMYK colours")),
            Some(YCBCR) if codec != Codec::Jpeg => return Err(unsupported("YCbCr colours")),
            Some(8..=10) => return Err(unsupported("Lab colours")),
            _ if codec == Codec::Jpeg && layout.bits != 8 => {
                return Err(unsupported("JPEG data of over 8 bits"));
            }
            _ => {}
        }
        let predictor = match directory.number(PREDICTOR).unwrap_or(1) {
            _ if matches!(codec, Codec::None | Codec::Jpeg) => Predictor::None,
            1 => Predictor::None,
            2 if layout.bits.is_multiple_of(8) => Predictor::Differences,
            3 if layout.number == Number::Float => Predictor::ByteDifferences,
            other => return Err(unsupported(format!("predictor number {other}"))),
        };
        let side = |tag| {
            directory
                .number(tag)
                .filter(|&side| side > 0)
                .map(|side| side as usize)
        };
        let [_, height, width] = layout.sides;
        let tile = side(TILE_HEIGHT).zip(side(TILE_WIDTH));
        let chunk = match tile {
            Some((rows, columns)) => [side(TILE_DEPTH).unwrap_or(1), rows, columns],
            None => [
                1,
                side(ROWS_PER_STRIP).map_or(height, |rows| rows.min(height)),
                width,
            ],
        };
        Ok(Self {
            directory,
            layout,
            codec,
            predictor,
            chunk,
            is_tiled: tile.is_some(),
        })
    }

    /// The samples of a pixel that lie together.
    fn interleaved(&self) -> usize {
        if self.layout.is_planar {
            1
        } else {
            self.layout.samples
        }
    }

    /// Appends the values in one stored row of a strip or a tile.
    fn decode_row<T: Sample>(&self, row: &mut [u8], out: &mut Vec<T>) {
        let layout = self.layout;
        let stride = self.interleaved();
        let count = self.chunk[2] * stride;
        let size = layout.bits / 8;
        let is_big_endian = self.directory.tiff.is_big_endian;
        let value = |word| T::from_f64(layout.value(word));
        match self.predictor {
            _ if !layout.bits.is_multiple_of(8) => unpack(row, layout.bits, count, out),
            Predictor::None => out.extend(
                row.chunks_exact(size)
                    .map(|bytes| value(unsigned(bytes, is_big_endian))),
            ),
            Predictor::Differences => {
                let mut sums = vec![0u64; stride];
                for (index, bytes) in row.chunks_exact(size).enumerate() {
                    let sum = &mut sums[index % stride];
                    *sum = sum.wrapping_add(unsigned(bytes, is_big_endian));
                    out.push(value(*sum));
                }
            }
            Predictor::ByteDifferences => {
                for at in stride..row.len() {
                    row[at] = row[at].wrapping_add(row[at - stride]);
                }
                let word = |index: usize| {
                    (0..size).fold(0, |word, byte| {
                        word << 8 | u64::from(row[byte * count + index])
                    })
                };
                out.extend((0..count).map(|index| value(word(index))));
            }
        }
    }

    /// Where each strip or tile starts, and its length. A list of lengths may be missing or too
    /// generous.
    fn stored_chunks(&self) -> impl Iterator<Item = (usize, usize)> + 'a {
        let has_tile_tags = self.directory.entry(TILE_OFFSETS).is_some();
        let [offsets, lengths] = if has_tile_tags {
            [TILE_OFFSETS, TILE_BYTES]
        } else {
            [STRIP_OFFSETS, STRIP_BYTES]
        };
        let lengths = self
            .directory
            .numbers(lengths)
            .chain(std::iter::repeat(u64::MAX));
        self.directory
            .numbers(offsets)
            .zip(lengths)
            .map(|(offset, length)| (offset as usize, length as usize))
    }

    /// Writes the values in the order of [`Layout::axes`]. With `skipped` > 0 they are those of a
    /// page that has no directory, and lies so many pages further on.
    pub fn read<T: Sample>(&self, skipped: usize, out: &mut [T]) -> Decoded<()> {
        let Self {
            layout,
            chunk,
            directory,
            ..
        } = *self;
        let file = &directory.tiff.bytes;
        let [depth, height, width] = layout.sides;
        let stride = self.interleaved();
        let row_bytes = product(&[chunk[2], stride, layout.bits]).div_ceil(8);
        // Tiles may be larger than a small image.
        check_held(
            row_bytes.saturating_mul(product(&chunk[..2])),
            file.len(),
            self.codec.best_compression(),
        )?;
        let row_bytes = row_bytes as usize;
        let mut unpacked: Vec<u8> = room_for(&[chunk[0], chunk[1], row_bytes])?;
        let mut values = Vec::new();
        let jpeg = Jpeg {
            tables: directory.bytes(JPEG_TABLES),
            is_ycbcr: directory.number(PHOTOMETRIC) == Some(YCBCR) && stride == 3,
            width: chunk[2],
        };
        let is_reversed = directory.number(FILL_ORDER) == Some(2);
        let planes = layout.samples / stride;
        let shift = skipped.saturating_mul(planes * depth * height * row_bytes);
        let [deep, down, across] = [0, 1, 2].map(|axis| layout.sides[axis].div_ceil(chunk[axis]));
        let mut stored = self.stored_chunks();
        for index in 0..planes * deep * down * across {
            let (offset, length) = stored
                .next()
                .ok_or_else(|| Unreadable::damaged("a page lacks strips or tiles"))?;
            let plane = index / across / down / deep;
            let [z, y, x] = [
                index / across / down % deep * chunk[0],
                index / across % down * chunk[1],
                index % across * chunk[2],
            ];
            let rows = if self.is_tiled && chunk[0] > 1 {
                chunk[0] * chunk[1]
            } else {
                chunk[1].min(height - y)
            };
            // A chunk that was never written is missing.
            if offset == 0 && length == 0 {
                continue;
            }
            let packed = file.get(offset.saturating_add(shift)..).unwrap_or_default();
            let length = if self.codec == Codec::None {
                rows * row_bytes
            } else if self.codec == Codec::Lzw
                && directory.tiff.directory(0).entry(LSM_INFO).is_some()
            {
                // Zeiss states the length before compression. LZW finds its own end.
                packed.len()
            } else {
                length
            };
            let mut packed = std::borrow::Cow::from(&packed[..length.min(packed.len())]);
            if is_reversed {
                packed
                    .to_mut()
                    .iter_mut()
                    .for_each(|byte| *byte = byte.reverse_bits());
            }
            unpacked.resize(rows * row_bytes, 0);
            self.codec.unpack(&packed, jpeg, &mut unpacked)?;
            for (number, row) in unpacked.chunks_exact_mut(row_bytes).enumerate() {
                let z = z + number / chunk[1];
                let y = y + number % chunk[1];
                if z < depth && y < height {
                    values.clear();
                    self.decode_row(row, &mut values);
                    let count = chunk[2].min(width - x) * stride;
                    out[(((plane * depth + z) * height + y) * width + x) * stride..][..count]
                        .copy_from_slice(&values[..count]);
                }
            }
        }
        Ok(())
    }
}
