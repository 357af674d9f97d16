//! A folder of results, which changes only when a whole new set is ready.

use std::fs;
use std::path::{Path, PathBuf};

use dsgs_core::require;
use tempfile::TempDir;

use crate::error::{Error, Result};

/// New results are staged in a hidden folder inside the user's, and moved up together.
pub(crate) struct Folder {
    path: PathBuf,
    stage: TempDir,
    /// Every name that a result can have.
    names: Vec<String>,
}

impl Folder {
    /// Refuses a folder that has results of these `names`, unless they may be replaced.
    pub fn check_free(path: &Path, names: &[String], overwrite: bool) -> Result<()> {
        if let Some(name) = names.iter().find(|name| path.join(name).exists()) {
            require!(
                overwrite,
                "{} already holds results ({name}); add --overwrite, or choose another folder with --out",
                path.display()
            );
        }
        Ok(())
    }

    /// Makes sure, before any work, that results of these `names` can be written to `path`.
    pub fn claim(path: &Path, names: Vec<String>, overwrite: bool) -> Result<Self> {
        Self::check_free(path, &names, overwrite)?;
        let shown = path.display();
        let stage = fs::create_dir_all(path)
            .and_then(|()| tempfile::Builder::new().prefix(".dsgs-partial-").tempdir_in(path));
        let unwritable = |error| {
            Error::invalid(format!("cannot write in {shown}: {error}; choose another folder with --out"))
        };
        Ok(Self { path: path.into(), stage: stage.map_err(unwritable)?, names })
    }

    /// Where to write the result called `name`.
    pub fn staged(&self, name: &str) -> PathBuf {
        self.stage.path().join(name)
    }

    /// Stages these files and publishes them.
    pub fn publish_files<const N: usize>(&self, names: &[&str; N], contents: [Vec<u8>; N]) -> Result<()> {
        names
            .iter()
            .zip(contents)
            .try_for_each(|(name, content)| dsgs_io::write_whole(&self.staged(name), &content))?;
        self.publish()
    }

    /// Moves the staged results in, in the order of their names, and removes older ones.
    pub fn publish(&self) -> Result<()> {
        for name in &self.names {
            let (staged, target) = (self.staged(name), self.path.join(name));
            let moved = match (staged.exists(), target.exists()) {
                (true, _) => fs::rename(staged, &target),
                (false, true) => fs::remove_file(&target),
                (false, false) => Ok(()),
            };
            moved.map_err(Error::system(format!("replace {}", target.display())))?;
        }
        Ok(())
    }
}
