//! Rewrites a TIFF's tags in memory, so that the `tiff` crate returns the stored samples.
//!
//! That crate inverts min-is-white pages, and reads neither palette pages nor depths such as 12 bits.
//! Retagged as min-is-black rows of bytes, all of these come back as they are stored.

use std::collections::HashSet;

const IMAGE_WIDTH: u64 = 256;
const BITS_PER_SAMPLE: u64 = 258;
const PHOTOMETRIC: u64 = 262;
const TILE_WIDTH: u64 = 322;

/// The real layout of a page that was retagged as bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Packed {
    pub bits: usize,
    pub width: usize,
}

struct Tags<'a> {
    bytes: &'a mut [u8],
    big_endian: bool,
    /// The size of an offset: 4, or 8 in BigTIFF.
    word: usize,
}

impl Tags<'_> {
    fn get(&self, at: usize, size: usize) -> Option<u64> {
        let bytes = self.bytes.get(at..at.checked_add(size)?)?.iter();
        let join = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        Some(if self.big_endian { bytes.fold(0, join) } else { bytes.rev().fold(0, join) })
    }

    fn put(&mut self, at: usize, size: usize, value: u64) {
        for index in 0..size {
            self.bytes[at + if self.big_endian { size - 1 - index } else { index }] =
                (value >> (8 * index)) as u8;
        }
    }

    /// Where the entry with this tag lies, and its value, if that is one SHORT or LONG.
    fn scalar(&self, entries: &[usize], tag: u64) -> Option<(usize, u64)> {
        let &entry = entries.iter().find(|&&entry| self.get(entry, 2) == Some(tag))?;
        let size = match (self.get(entry + 2, 2)?, self.get(entry + 4, self.word)?) {
            (3, 1) => 2,
            (4, 1) => 4,
            _ => return None,
        };
        Some((entry, self.get(entry + 4 + self.word, size)?))
    }

    fn set(&mut self, entry: usize, value: u64) {
        let (kind, size) = if value <= u64::from(u16::MAX) { (3, 2) } else { (4, 4) };
        self.put(entry + 2, 2, kind);
        self.put(entry + 4 + self.word, self.word, 0);
        self.put(entry + 4 + self.word, size, value);
    }

    fn retag_page(&mut self, entries: &[usize]) -> Option<Packed> {
        if let Some((entry, 0 | 3)) = self.scalar(entries, PHOTOMETRIC) {
            self.set(entry, 1);
        }
        let (entry, bits) = self
            .scalar(entries, BITS_PER_SAMPLE)
            .filter(|(_, bits)| bits % 8 != 0 && (9..32).contains(bits))?;
        let (_, width) = self.scalar(entries, IMAGE_WIDTH)?;
        self.set(entry, 8);
        for tag in [IMAGE_WIDTH, TILE_WIDTH] {
            if let Some((entry, pixels)) = self.scalar(entries, tag) {
                self.set(entry, (pixels * bits).div_ceil(8));
            }
        }
        Some(Packed { bits: bits as usize, width: width as usize })
    }
}

/// Retags every page, and returns an item for each. `None` if the chain of pages is broken.
pub(super) fn retag(bytes: &mut [u8]) -> Option<Vec<Option<Packed>>> {
    let mut tags = Tags { big_endian: bytes.first() == Some(&b'M'), bytes, word: 4 };
    let is_big = tags.get(2, 2)? == 43;
    let (word, count_size) = if is_big { (8, 8) } else { (4, 2) };
    tags.word = word;
    let mut pages = Vec::new();
    let mut seen = HashSet::new();
    let mut directory = tags.get(word, word)? as usize;
    while directory != 0 {
        let count = tags
            .get(directory, count_size)
            .filter(|&count| count <= 4096 && seen.insert(directory))? as usize;
        let entry = |index: usize| directory + count_size + index * (4 + 2 * word);
        let next = tags.get(entry(count), word)?;
        pages.push(tags.retag_page(&(0..count).map(entry).collect::<Vec<_>>()));
        directory = next as usize;
    }
    Some(pages)
}
