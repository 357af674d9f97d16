//! The file in which a worker says where it serves.

use std::path::{Path, PathBuf};

use crate::error::Result;

/// Dropping it removes the file, so that no one takes the address for a living worker's.
pub(super) struct AddressFile {
    path: PathBuf,
    text: String,
}

impl AddressFile {
    pub fn write(path: &Path, addresses: &[String]) -> Result<Self> {
        let text = addresses.join("\n") + "\n";
        dsgs_io::write_whole(path, text.as_bytes())?;
        Ok(Self {
            path: path.into(),
            text,
        })
    }
}

impl Drop for AddressFile {
    fn drop(&mut self) {
        // A successor may have written its own.
        if std::fs::read_to_string(&self.path).is_ok_and(|text| text == self.text) {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}
