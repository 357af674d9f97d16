//! Files that appear whole or not at all.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::Error;

/// How the name of an unfinished file begins.
pub const PARTIAL_PREFIX: &str = ".dsgs-partial-";

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Makes the names in a folder outlast a loss of power, where the system can.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// A hidden file that takes its name on [`PendingFile::commit`], and vanishes if dropped before.
#[derive(Debug)]
pub(crate) struct PendingFile {
    path: PathBuf,
    file: NamedTempFile,
}

impl PendingFile {
    /// Starts the file that will be `path`.
    pub fn create(path: &Path) -> Result<Self, Error> {
        // Opened like any new file, so that it has the user's usual permissions.
        let open = |path: &Path| {
            File::options()
                .read(true)
                .write(true)
                .create_new(true)
                .open(path)
        };
        let file = tempfile::Builder::new()
            .prefix(PARTIAL_PREFIX)
            .make_in(folder_of(path), open);
        Ok(Self {
            path: path.into(),
            file: file.map_err(|error| Error::write(path, error))?,
        })
    }

    /// The name that the file will have.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file to write to.
    pub fn as_file(&mut self) -> &mut File {
        self.file.as_file_mut()
    }

    /// Syncs the file and gives it its name, in place of any file that had it.
    pub fn commit(self) -> Result<(), Error> {
        crate::sync(self.file.as_file()).map_err(|error| Error::write(&self.path, error))?;
        // It is closed first, since SMB renames no open file.
        self.file
            .into_temp_path()
            .persist(&self.path)
            .map_err(|error| Error::write(&self.path, error.error))?;
        sync_folder(folder_of(&self.path));
        Ok(())
    }
}

/// Writes `bytes` as a file that appears whole or not at all.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let mut file = PendingFile::create(path)?;
    file.as_file()
        .write_all(bytes)
        .map_err(|error| Error::write(path, error))?;
    file.commit()
}
