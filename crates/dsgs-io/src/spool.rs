//! A file of raw bytes that is written and read at any position.

use std::fs::File;
use std::io;
use std::ops::Range;
#[cfg(unix)]
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::atomic::folder_of;
use crate::error::explain;

/// What Unix has for reading and writing at a position.
#[cfg(not(unix))]
trait FileExt {
    fn at<T>(&self, position: u64, work: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T>;

    fn write_all_at(&self, bytes: &[u8], position: u64) -> io::Result<()> {
        self.at(position, |mut file| io::Write::write_all(&mut file, bytes))
    }

    fn read_exact_at(&self, bytes: &mut [u8], position: u64) -> io::Result<()> {
        self.at(position, |mut file| io::Read::read_exact(&mut file, bytes))
    }
}

#[cfg(not(unix))]
impl FileExt for File {
    fn at<T>(&self, position: u64, work: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        // Threads share a file's cursor.
        static CURSOR: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let _held = CURSOR.lock();
        io::Seek::seek(&mut &*self, io::SeekFrom::Start(position))?;
        work(self)
    }
}

/// Raw bytes on disk, for arrays that are too large to hold. Threads may share it.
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

    /// Writes `bytes` from `position` on.
    pub fn put(&self, position: u64, bytes: &[u8]) -> Result<(), Error> {
        self.file
            .write_all_at(bytes, position)
            .map_err(|error| Error::write(&self.path, error))
    }

    /// Fills `bytes` from `position` on.
    pub fn get(&self, position: u64, bytes: &mut [u8]) -> Result<(), Error> {
        self.file
            .read_exact_at(bytes, position)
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
