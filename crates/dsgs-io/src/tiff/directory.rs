//! The tags of a classic TIFF or a BigTIFF.

use std::collections::HashSet;

use crate::error::{Decoded, Unreadable};

pub(super) const DESCRIPTION: u16 = 270;
const NEW_SUBFILE_TYPE: u16 = 254;
const X_RESOLUTION: u16 = 282;
const Y_RESOLUTION: u16 = 283;
const RESOLUTION_UNIT: u16 = 296;

const CENTIMETRE: u64 = 3;

/// A whole file in memory.
pub(super) struct Tiff {
    pub bytes: Vec<u8>,
    pub is_big_endian: bool,
    /// The bytes in an offset: 4, or 8 in BigTIFF.
    word: usize,
    /// Where each directory's entries start, and their number.
    directories: Vec<(usize, usize)>,
}

impl Tiff {
    pub fn parse(bytes: Vec<u8>) -> Decoded<Self> {
        let mut tiff = Self {
            is_big_endian: bytes.first() == Some(&b'M'),
            bytes,
            word: 4,
            directories: Vec::new(),
        };
        tiff.list_directories()
            .ok_or_else(|| Unreadable::damaged("its list of pages is broken"))?;
        if tiff.directories.is_empty() {
            return Err(Unreadable::damaged("it has no page"));
        }
        Ok(tiff)
    }

    fn list_directories(&mut self) -> Option<()> {
        let is_big = self.unsigned(2, 2)? == 43;
        self.word = if is_big { 8 } else { 4 };
        let count_size = if is_big { 8 } else { 2 };
        let mut seen = HashSet::new();
        // Directories that overlap could else list far more entries than the file has bytes.
        let mut room = self.bytes.len();
        let mut at = self.unsigned(self.word, self.word)? as usize;
        while at != 0 {
            let count = self.unsigned(at, count_size)? as usize;
            let length = count.checked_mul(self.entry_size())?;
            room = room.checked_sub(length)?;
            if !seen.insert(at) {
                return None;
            }
            self.directories.push((at + count_size, count));
            at = self.unsigned(at + count_size + length, self.word)? as usize;
        }
        Some(())
    }

    fn entry_size(&self) -> usize {
        4 + 2 * self.word
    }

    pub fn slice(&self, at: usize, length: usize) -> Option<&[u8]> {
        self.bytes.get(at..at.checked_add(length)?)
    }

    /// The whole number of `size` bytes at a position.
    pub fn unsigned(&self, at: usize, size: usize) -> Option<u64> {
        Some(unsigned(self.slice(at, size)?, self.is_big_endian))
    }

    /// The fraction of two 32-bit numbers at a position.
    pub fn fraction(&self, at: usize) -> Option<f64> {
        Some(self.unsigned(at, 4)? as f64 / self.unsigned(at.checked_add(4)?, 4)? as f64)
    }

    pub fn page_count(&self) -> usize {
        self.directories.len()
    }

    pub fn directory(&self, page: usize) -> Directory<'_> {
        let (start, count) = self.directories[page];
        Directory {
            tiff: self,
            start,
            count,
        }
    }

    /// The pages that are not smaller copies of others.
    pub fn full_pages(&self) -> Vec<usize> {
        let is_full =
            |&page: &usize| self.directory(page).number(NEW_SUBFILE_TYPE).unwrap_or(0) & 1 == 0;
        let pages: Vec<usize> = (0..self.page_count()).filter(is_full).collect();
        if pages.is_empty() { vec![0] } else { pages }
    }
}

pub(super) fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let join = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
    if is_big_endian {
        bytes.iter().fold(0, join)
    } else {
        bytes.iter().rev().fold(0, join)
    }
}

/// Where the values of a tag lie.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub start: usize,
    pub count: usize,
    /// The bytes in one value.
    pub size: usize,
}

/// The tags of one page.
#[derive(Clone, Copy)]
pub(super) struct Directory<'a> {
    pub tiff: &'a Tiff,
    start: usize,
    count: usize,
}

impl<'a> Directory<'a> {
    fn tag_at(self, index: usize) -> Option<u64> {
        self.tiff
            .unsigned(self.start + index * self.tiff.entry_size(), 2)
    }

    /// `None` if its values lie beyond the end of the file.
    fn entry_at(self, index: usize) -> Option<Entry> {
        let tiff = self.tiff;
        let at = self.start + index * tiff.entry_size();
        let size = match tiff.unsigned(at + 2, 2)? {
            3 | 8 => 2,
            4 | 9 | 11 | 13 => 4,
            5 | 10 | 12 | 16..=18 => 8,
            _ => 1,
        };
        let count = tiff.unsigned(at + 4, tiff.word)? as usize;
        let field = at + 4 + tiff.word;
        let length = count.checked_mul(size)?;
        let start = if length <= tiff.word {
            field
        } else {
            tiff.unsigned(field, tiff.word)? as usize
        };
        tiff.slice(start, length)
            .map(|_| Entry { start, count, size })
    }

    /// A tag may stand more than once.
    fn entries(self, tag: u16) -> impl Iterator<Item = Entry> + 'a {
        let is_wanted = move |&index: &usize| self.tag_at(index) == Some(tag.into());
        (0..self.count)
            .filter(is_wanted)
            .filter_map(move |index| self.entry_at(index))
    }

    /// The first tag whose values lie beyond the end of the file.
    pub fn lost_tag(self) -> Option<u64> {
        self.tag_at((0..self.count).find(|&index| self.entry_at(index).is_none())?)
    }

    pub fn entry(self, tag: u16) -> Option<Entry> {
        self.entries(tag).next()
    }

    pub fn number(self, tag: u16) -> Option<u64> {
        self.numbers(tag).next()
    }

    pub fn numbers(self, tag: u16) -> impl Iterator<Item = u64> + 'a {
        let size = self.entry(tag).map_or(1, |entry| entry.size);
        let is_big_endian = self.tiff.is_big_endian;
        self.bytes(tag)
            .unwrap_or_default()
            .chunks_exact(size)
            .map(move |bytes| unsigned(bytes, is_big_endian))
    }

    pub fn bytes(self, tag: u16) -> Option<&'a [u8]> {
        self.entry(tag)
            .and_then(|entry| self.tiff.slice(entry.start, entry.count * entry.size))
    }

    /// Each text under a tag. One that is not UTF-8 is taken as Latin-1.
    pub fn texts(self, tag: u16) -> impl Iterator<Item = String> + 'a {
        self.entries(tag).filter_map(move |entry| {
            let bytes = self
                .tiff
                .slice(entry.start, entry.count)?
                .split(|&byte| byte == 0)
                .next()?;
            Some(str::from_utf8(bytes).map_or_else(
                |_| bytes.iter().copied().map(char::from).collect(),
                String::from,
            ))
        })
    }

    /// The distance between pixels along y and x, in the unit of the resolution tags.
    pub fn steps(self) -> [Option<f64>; 2] {
        [Y_RESOLUTION, X_RESOLUTION]
            .map(|tag| Some(1.0 / self.tiff.fraction(self.entry(tag)?.start)?))
    }

    pub fn is_in_centimetres(self) -> bool {
        self.number(RESOLUTION_UNIT) == Some(CENTIMETRE)
    }

    /// The distances between pixels in µm, if the tags count in centimetres. Inches, and one pixel
    /// a centimetre, are only defaults.
    pub fn micrometres(self) -> [Option<f64>; 2] {
        self.steps().map(|step| {
            step.filter(|&step| self.is_in_centimetres() && step != 1.0)
                .map(|step| step * 1e4)
        })
    }
}
