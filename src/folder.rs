//! A folder of results, which one run holds at a time and which changes only when a whole new set
//! is ready.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use dsgs_core::require;
use tempfile::TempDir;

use crate::error::{Error, Result};

const STAGE_PREFIX: &str = ".dsgs-stage-";
const LOCK: &str = ".dsgs-lock";

/// The right to write in a folder. The system takes it back however its holder ends.
struct Lock {
    folder: PathBuf,
    /// Whether the folder is to go again if it stays empty.
    is_new: bool,
    /// Closed before the folder is removed, which Windows would else refuse.
    file: Option<File>,
}

/// Whether the last holder of a lock has removed its file since that was opened here.
#[cfg(unix)]
fn is_removed(file: &File) -> bool {
    file.metadata()
        .is_ok_and(|file| std::os::unix::fs::MetadataExt::nlink(&file) == 0)
}

/// Other systems do not tell.
#[cfg(not(unix))]
fn is_removed(_: &File) -> bool {
    false
}

impl Lock {
    fn take(folder: &Path) -> Result<Self> {
        let is_new = !folder.exists();
        let path = folder.join(LOCK);
        let shown = folder.display();
        loop {
            // Windows cannot lock a file that is open for appending only.
            let file = fs::create_dir_all(folder).and_then(|()| {
                File::options()
                    .create(true)
                    .write(true)
                    .truncate(false)
                    .open(&path)
            });
            let file = file.map_err(|error| unwritable(folder, error))?;
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => {
                    return Err(in_use(folder));
                }
                Err(TryLockError::Error(error)) => {
                    tracing::warn!("{shown} cannot be locked ({error}); start no other run in it")
                }
                Ok(()) if is_removed(&file) => continue,
                Ok(()) => {}
            }
            return Ok(Self {
                folder: folder.into(),
                is_new,
                file: Some(file),
            });
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.folder.join(LOCK));
        drop(self.file.take());
        if self.is_new {
            let _ = fs::remove_dir(&self.folder);
        }
    }
}

fn in_use(folder: &Path) -> Error {
    Error::invalid(format!(
        "another run is writing in {}; wait for it, or choose another folder",
        folder.display()
    ))
}

/// Refuses a folder that a run holds, without writing in it.
pub(crate) fn check_idle(folder: &Path) -> Result<()> {
    match File::open(folder.join(LOCK)).map(|file| file.try_lock_shared()) {
        Ok(Err(TryLockError::WouldBlock)) => Err(in_use(folder)),
        _ => Ok(()),
    }
}

/// Whether two paths lead to one folder that exists.
pub(crate) fn is_same(first: &Path, second: &Path) -> bool {
    first
        .canonicalize()
        .is_ok_and(|first| second.canonicalize().is_ok_and(|second| first == second))
}

fn unwritable(folder: &Path, error: std::io::Error) -> Error {
    Error::invalid(format!(
        "cannot write in {}: {error}; choose another folder with ‹out›",
        folder.display()
    ))
}

/// The copy has the permissions of a new file, even if the original is read-only.
pub(crate) fn copy(from: &Path, to: &Path) -> Result<()> {
    let copy_bytes = || {
        let mut source = File::open(from)?;
        let mut target = File::create(to)?;
        std::io::copy(&mut source, &mut target)?;
        dsgs_io::sync(&target)
    };
    copy_bytes().map_err(Error::system(format!(
        "copy {} to {}",
        from.display(),
        to.display()
    )))
}

/// The names in a folder; none if it cannot be read.
pub(crate) fn names_in(folder: &Path) -> impl Iterator<Item = String> + use<> {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.file_name().to_string_lossy().into())
}

/// New results are staged in a hidden folder inside the user's, and moved up together.
pub(crate) struct Folder {
    path: PathBuf,
    stage: TempDir,
    /// The names that publishing replaces or removes.
    pub names: Vec<String>,
    _lock: Lock,
}

impl Folder {
    /// Makes sure, before any work, that results of these `names` can be written to `path`.
    pub fn claim(path: &Path, names: Vec<String>, overwrite: bool) -> Result<Self> {
        let _lock = Lock::take(path)?;
        if let Some(name) = names.iter().find(|name| path.join(name).exists()) {
            require!(
                overwrite,
                "{} already holds results ({name}); add ‹overwrite›, or choose another folder \
                 with ‹out›",
                path.display()
            );
        }
        // What killed runs have left.
        for name in names_in(path).filter(|name| name.starts_with(STAGE_PREFIX)) {
            let _ = fs::remove_dir_all(path.join(name));
        }
        let stage = tempfile::Builder::new()
            .prefix(STAGE_PREFIX)
            .tempdir_in(path)
            .map_err(|error| unwritable(path, error))?;
        Ok(Self {
            path: path.into(),
            stage,
            names,
            _lock,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where to write the result called `name`.
    pub fn staged(&self, name: &str) -> PathBuf {
        self.stage.path().join(name)
    }

    fn placeholder(&self, name: &str) -> PathBuf {
        self.staged(&format!("room-for-{name}"))
    }

    /// Takes this many bytes on the disk for what is called `name`, until they are released.
    pub fn keep_room(&self, name: &str, bytes: u64) -> Result<()> {
        Ok(dsgs_io::Spool::open(&self.placeholder(name))?.allocate(bytes)?)
    }

    pub fn release_room(&self, name: &str) {
        let _ = fs::remove_file(self.placeholder(name));
    }

    /// Puts one file into the folder at once, whole or not at all. It need not outlast a loss of
    /// power.
    pub fn show(&self, name: &str, content: &[u8]) -> std::io::Result<()> {
        let staged = self.staged(&format!("shown-{name}"));
        let shown =
            fs::write(&staged, content).and_then(|()| fs::rename(&staged, self.path.join(name)));
        if shown.is_err() {
            let _ = fs::remove_file(staged);
        }
        shown
    }

    /// Stages these files and publishes them.
    pub fn publish_files<const N: usize>(
        &self,
        names: &[&str; N],
        contents: [Vec<u8>; N],
    ) -> Result<()> {
        for (name, content) in names.iter().zip(contents) {
            dsgs_io::write_whole(&self.staged(name), &content)?;
        }
        self.publish()
    }

    /// Stages a copy of each result that the folder `from` has.
    pub fn stage_copies(&self, from: &Path) -> Result<()> {
        let mut present = self.names.iter().filter(|name| from.join(name).exists());
        present.try_for_each(|name| copy(&from.join(name), &self.staged(name)))
    }

    /// Moves the staged results in, in the order of their names, and removes older ones.
    pub fn publish(&self) -> Result<()> {
        for name in &self.names {
            let staged = self.staged(name);
            let target = self.path.join(name);
            let moved = if staged.exists() {
                fs::rename(staged, &target)
            } else if target.exists() {
                fs::remove_file(&target)
            } else {
                Ok(())
            };
            moved.map_err(Error::system(format!("replace {}", target.display())))?;
        }
        Ok(())
    }
}
