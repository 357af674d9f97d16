//! The container of a checkpoint's files: named sections of bytes and a JSON index, each with a
//! checksum.
//!
//! docs/checkpoints.md gives the layout.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::explain;
use crate::{Error, PendingFile, Spool};

const MAGIC: [u8; 8] = *b"DSGSCKPT";
/// The version that is written. The layout is the same in all; docs/checkpoints.md lists what their
/// contents differ in.
const VERSION: u32 = 3;
const MAX_INDEX: u64 = 1 << 30;

/// From version 3 on it covers the version too, since one changed bit would make that an earlier one.
fn index_checksum(version: u32, index: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    if version >= 3 {
        hasher.update(&version.to_le_bytes());
    }
    hasher.update(index);
    hasher.finalize()
}

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    version: u32,
    index_crc32: u32,
    index_offset: u64,
    index_length: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Section {
    offset: u64,
    length: u64,
    crc32: u32,
}

#[derive(Serialize, Deserialize)]
struct Index<About> {
    about: About,
    sections: BTreeMap<String, Section>,
}

/// An archive that is being written. It vanishes unless it is committed.
#[derive(Debug)]
pub struct ArchiveWriter {
    pending: PendingFile,
    spool: Spool,
    sections: BTreeMap<String, Section>,
    end: u64,
}

impl ArchiveWriter {
    /// Starts the archive that will be `path`.
    pub fn create(path: &Path) -> Result<Self, Error> {
        let mut pending = PendingFile::create(path)?;
        let file = pending
            .as_file()
            .try_clone()
            .map_err(|error| Error::write(path, error))?;
        let spool = Spool {
            path: path.into(),
            file,
        };
        Ok(Self {
            pending,
            spool,
            sections: BTreeMap::new(),
            end: size_of::<Header>() as u64,
        })
    }

    /// Writes `bytes` from `position` on of a section of `length` bytes. Its parts may come in any
    /// order.
    pub fn put(
        &mut self,
        name: &str,
        length: u64,
        position: u64,
        bytes: &[u8],
    ) -> Result<(), Error> {
        let section = self.sections.entry(name.into()).or_insert_with(|| {
            self.end += length;
            Section {
                offset: self.end - length,
                length,
                crc32: 0,
            }
        });
        self.spool.put(section.offset + position, bytes)
    }

    /// Writes a whole section.
    pub fn add(&mut self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        self.put(name, bytes.len() as u64, 0, bytes)
    }

    /// Adds the checksums and `about`, syncs the file, and gives it its name.
    pub fn commit(mut self, about: &impl Serialize) -> Result<(), Error> {
        for section in self.sections.values_mut() {
            section.crc32 = self
                .spool
                .checksum(0, section.offset..section.offset + section.length)?;
        }
        let index = serde_json::to_vec(&Index {
            about,
            sections: self.sections,
        });
        let index = index.map_err(|error| Error::write(&self.spool.path, error))?;
        let index_crc32 = index_checksum(VERSION, &index);
        let index_length = index.len() as u64;
        let header = Header {
            magic: MAGIC,
            version: VERSION,
            index_crc32,
            index_offset: self.end,
            index_length,
        };
        self.spool.put(self.end, &index)?;
        self.spool.put(0, bytemuck::bytes_of(&header))?;
        drop(self.spool);
        self.pending.commit()
    }
}

/// An archive whose checksums hold.
#[derive(Debug)]
pub struct Archive {
    spool: Spool,
    sections: BTreeMap<String, Section>,
}

impl Archive {
    /// Checks every byte of the file, and returns it with what it says of itself.
    pub fn open<About: DeserializeOwned>(path: &Path) -> Result<(Self, About), Error> {
        let unreadable = |error| Error::read(path, explain(error).0);
        let damaged = |detail: &str| Error::damaged(path, format!("it is damaged ({detail})"));
        let spool = Spool {
            path: path.into(),
            file: File::open(path).map_err(unreadable)?,
        };
        let length = spool.file.metadata().map_err(unreadable)?.len();
        let mut header = Header::default();
        spool.get(0, bytemuck::bytes_of_mut(&mut header))?;
        if header.magic != MAGIC {
            return Err(damaged("it does not begin as a checkpoint does"));
        }
        if !(1..=VERSION).contains(&header.version) {
            let reason = format!(
                "it has format version {}, and this dsgs reads up to {VERSION}; it is damaged or \
                 needs a later release",
                header.version
            );
            return Err(Error::damaged(path, reason));
        }
        if header.index_length > MAX_INDEX
            || header.index_offset.checked_add(header.index_length) != Some(length)
        {
            return Err(damaged("it is not as long as it says"));
        }
        let mut index = vec![0; header.index_length as usize];
        spool.get(header.index_offset, &mut index)?;
        // A fuzzer would never get past a checksum.
        if index_checksum(header.version, &index) != header.index_crc32 && !cfg!(fuzzing) {
            return Err(damaged("its index fails its checksum"));
        }
        let Index { about, sections } =
            serde_json::from_slice(&index).map_err(|error| damaged(&error.to_string()))?;
        for (
            name,
            &Section {
                offset,
                length,
                crc32,
            },
        ) in &sections
        {
            let end = offset
                .checked_add(length)
                .filter(|&end| end <= header.index_offset);
            let end = end.ok_or_else(|| damaged("a section lies outside it"))?;
            if spool.checksum(0, offset..end)? != crc32 && !cfg!(fuzzing) {
                return Err(damaged(&format!(
                    "{} fails its checksum",
                    name.escape_debug()
                )));
            }
        }
        Ok((Self { spool, sections }, about))
    }

    /// The bytes in a section, if it is there.
    pub fn length(&self, name: &str) -> Option<u64> {
        self.sections.get(name).map(|section| section.length)
    }

    /// Fills `bytes` from `position` on of a section.
    pub fn get(&self, name: &str, position: u64, bytes: &mut [u8]) -> Result<(), Error> {
        let section = self
            .sections
            .get(name)
            .filter(|section| position + bytes.len() as u64 <= section.length);
        let section = section.ok_or_else(|| {
            Error::read(&self.spool.path, format!("it lacks all or part of {name}"))
        })?;
        self.spool.get(section.offset + position, bytes)
    }

    /// A whole section.
    pub fn bytes(&self, name: &str) -> Result<Vec<u8>, Error> {
        let mut bytes = vec![0; self.length(name).unwrap_or(0) as usize];
        self.get(name, 0, &mut bytes)?;
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_changed_byte_and_every_cut_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("archive");
        let mut writer = ArchiveWriter::create(&path).unwrap();
        writer.put("digits", 9, 4, b"56789").unwrap();
        writer.add("other", b"abc").unwrap();
        writer.put("digits", 9, 0, b"1234").unwrap();
        writer.commit(&0.1f64).unwrap();
        let (archive, about) = Archive::open::<f64>(&path).unwrap();
        assert_eq!(
            (archive.bytes("digits").unwrap(), about),
            (b"123456789".into(), 0.1)
        );
        assert_eq!(
            archive.sections["digits"].crc32, 0xcbf4_3926,
            "the published check value of CRC-32"
        );

        let whole = std::fs::read(&path).unwrap();
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 1;
            for bytes in [&changed, &whole[..at]] {
                std::fs::write(&path, bytes).unwrap();
                assert!(Archive::open::<f64>(&path).is_err(), "byte {at}");
            }
        }
    }
}
