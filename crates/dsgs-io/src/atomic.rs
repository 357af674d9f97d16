//! Files that appear whole or not at all.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::Error;

/// A hidden file that takes its name on [`PendingFile::commit`], and vanishes if dropped before.
#[derive(Debug)]
pub struct PendingFile {
    path: PathBuf,
    file: NamedTempFile,
}

impl PendingFile {
    /// Starts the file that will be `path`.
    pub fn create(path: &Path) -> Result<Self, Error> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Opened like any new file, so that it has the user's usual permissions.
        let open = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
        let file = tempfile::Builder::new().prefix(".dsgs-partial-").make_in(folder, open);
        Ok(Self { path: path.into(), file: file.map_err(|error| Error::write(path, error))? })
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
        self.file.as_file().sync_all().map_err(|error| Error::write(&self.path, error))?;
        self.file.persist(&self.path).map(drop).map_err(|error| Error::write(&self.path, error.error))
    }
}

/// Writes `bytes` as a file that appears whole or not at all.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let mut file = PendingFile::create(path)?;
    file.as_file().write_all(bytes).map_err(|error| Error::write(path, error))?;
    file.commit()
}
