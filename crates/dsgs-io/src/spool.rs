//! A file of raw bytes that is written and read at any position.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::atomic::folder_of;
use crate::error::explain;

/// Raw bytes on disk, for arrays that are too large to hold.
#[derive(Debug)]
pub struct Spool {
    pub(crate) path: PathBuf,
    pub(crate) file: File,
}

impl Spool {
    /// Opens the file to read and write, and makes it if it is not there.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path);
        Ok(Self {
            path: path.into(),
            file: file.map_err(|error| Error::write(path, error))?,
        })
    }

    /// Takes the room for its first `length` bytes.
    pub fn allocate(&self, length: u64) -> Result<(), Error> {
        crate::allocate(&self.file, folder_of(&self.path), length)
            .map_err(|error| Error::write(&self.path, error))
    }

    fn at(&self, position: u64) -> io::Result<&File> {
        (&self.file)
            .seek(SeekFrom::Start(position))
            .map(|_| &self.file)
    }

    /// Writes `bytes` from `position` on.
    pub fn put(&self, position: u64, bytes: &[u8]) -> Result<(), Error> {
        self.at(position)
            .and_then(|mut file| file.write_all(bytes))
            .map_err(|error| Error::write(&self.path, error))
    }

    /// Fills `bytes` from `position` on.
    pub fn get(&self, position: u64, bytes: &mut [u8]) -> Result<(), Error> {
        self.at(position)
            .and_then(|mut file| file.read_exact(bytes))
            .map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => {
                    Error::damaged(&self.path, "it is damaged (cut short)")
                }
                _ => Error::read(&self.path, explain(error).0),
            })
    }

    /// The CRC-32 of the bytes in `range`, after earlier ones whose CRC-32 is `earlier`.
    pub fn checksum(&self, earlier: u32, range: Range<u64>) -> Result<u32, Error> {
        // Small enough to stay in the cache between its two uses.
        let mut hasher = crc32fast::Hasher::new_with_initial(earlier);
        let mut buffer = vec![0; 1 << 18];
        for position in range.clone().step_by(buffer.len()) {
            let length = (range.end - position).min(buffer.len() as u64) as usize;
            self.get(position, &mut buffer[..length])?;
            hasher.update(&buffer[..length]);
        }
        Ok(hasher.finalize())
    }

    /// Waits until all that was written is on the disk.
    pub fn sync(&self) -> Result<(), Error> {
        crate::sync(&self.file).map_err(|error| Error::write(&self.path, error))
    }
}
