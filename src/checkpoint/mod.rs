//! A run's `checkpoint` folder: all that it needs to go on, whatever the workers and without its
//! input.
//!
//! This module knows the files, which docs/checkpoints.md describes. When to write one is the run's
//! choice.

mod cadence;
mod frame;
mod labels;
mod mode;
mod regions;
mod samples;
mod settings;
mod state;
mod task;

use std::fs;
use std::path::{Path, PathBuf};

use dsgs_core::require;
use dsgs_io::PARTIAL_PREFIX;

pub use cadence::Cadence;
pub(crate) use frame::StoredFrame;
pub(crate) use mode::FoundMode;
pub(crate) use samples::SampleLog;
pub(crate) use settings::{Goal, Settings};
pub(crate) use state::{ChainRecord, Mark, SavedState, SeriesOf};
pub(crate) use task::StoredTask;

use crate::error::{Error, Result};
use crate::folder::{Folder, copy, names_in};
use crate::task::Task;

const FOLDER: &str = "checkpoint";
const SETTINGS: &str = "settings";
const TASK: &str = "task";
const STATE_PREFIX: &str = "state-";
const MODE_PREFIX: &str = "mode-";
const SAMPLES_PREFIX: &str = "samples-";

fn is_of_a_run(name: &str) -> bool {
    [SETTINGS, TASK].contains(&name)
        || [STATE_PREFIX, MODE_PREFIX, SAMPLES_PREFIX]
            .iter()
            .any(|prefix| name.starts_with(prefix))
}

/// A run as its folder holds it.
pub(crate) struct Store {
    folder: PathBuf,
    pub settings: Settings,
    pub task: StoredTask,
}

impl Store {
    /// Refuses to start over in a folder that holds a chain under way, or someone else's files.
    pub fn check_free(out: &Folder, overwrite: bool) -> Result<()> {
        let folder = out.path().join(FOLDER);
        let shown = out.path().display();
        require!(
            !folder.exists() || folder.is_dir(),
            "{} is in the way; move it, or choose another folder with ‹out›",
            folder.display()
        );
        for name in names_in(&folder) {
            let is_ours = is_of_a_run(&name)
                || [PARTIAL_PREFIX, ".nfs", ".DS_Store"]
                    .iter()
                    .any(|prefix| name.starts_with(prefix));
            require!(
                is_ours,
                "{} is not a file of dsgs; move it, or choose another folder with ‹out›",
                folder.join(name).display()
            );
            require!(
                overwrite || !name.starts_with(STATE_PREFIX),
                "{shown} holds an unfinished run; go on with `resume {shown}`, or add ‹overwrite› \
                 to start over"
            );
        }
        Ok(())
    }

    /// Whether starting over in `out` would throw away a chain.
    pub fn has_states(out: &Folder) -> bool {
        names_in(&out.path().join(FOLDER)).any(|name| name.starts_with(STATE_PREFIX))
    }

    /// The bytes that starting over in `out` would free.
    pub fn bytes_in(out: &Folder) -> u64 {
        let folder = out.path().join(FOLDER);
        names_in(&folder)
            .flat_map(|name| folder.join(name).metadata())
            .map(|file| file.len())
            .sum()
    }

    /// Poses every frame of `task` into the stage of `out`, where it replaces nothing yet.
    pub fn create(out: &Folder, task: Task, settings: Settings) -> Result<Self> {
        let folder = out.staged(FOLDER);
        fs::create_dir(&folder).map_err(Error::system(format!("make {}", folder.display())))?;
        StoredTask::write(&folder.join(TASK), task, &settings.run)?;
        let task = StoredTask::open(&folder.join(TASK), &settings)?;
        settings.write(&folder.join(SETTINGS))?;
        Ok(Self {
            folder,
            settings,
            task,
        })
    }

    /// Removes an earlier run's checkpoint, all at once.
    pub fn discard(out: &Folder) -> Result<()> {
        let folder = out.path().join(FOLDER);
        let discarded = out.staged("discarded");
        if folder.exists() {
            fs::rename(&folder, &discarded)
                .and_then(|()| fs::remove_dir_all(discarded))
                .map_err(Error::system(format!("remove {}", folder.display())))?;
        }
        Ok(())
    }

    /// Makes this the checkpoint of `out`, in place of an earlier run's.
    pub fn install(self, out: &Folder) -> Result<Self> {
        // Windows and SMB rename no folder that holds an open file.
        drop(self);
        Self::read(Self::install_staged(out)?)
    }

    /// Returns where it then is.
    fn install_staged(out: &Folder) -> Result<PathBuf> {
        Self::discard(out)?;
        let target = out.path().join(FOLDER);
        fs::rename(out.staged(FOLDER), &target)
            .map_err(Error::system(format!("make {}", target.display())))?;
        dsgs_io::sync_folder(out.path());
        Ok(target)
    }

    /// Gives `out` a copy of the checkpoint of the run in `from`, or none if that has none.
    pub fn copy(from: &Path, out: &Folder) -> Result<()> {
        let source = from.join(FOLDER);
        if !source.is_dir() {
            return Self::discard(out);
        }
        Self::stage_files(&source, out)?;
        Self::install_staged(out).map(drop)
    }

    /// Copies the files of a checkpoint into the stage of `out`, and returns where they are.
    fn stage_files(source: &Path, out: &Folder) -> Result<PathBuf> {
        let staged = out.staged(FOLDER);
        fs::create_dir(&staged).map_err(Error::system(format!("make {}", staged.display())))?;
        for name in names_in(source).filter(|name| is_of_a_run(name)) {
            copy(&source.join(&name), &staged.join(&name))?;
        }
        Ok(staged)
    }

    /// A copy in the stage of `out`, where it replaces nothing yet.
    pub fn stage_copy(self, out: &Folder) -> Result<Self> {
        let folder = Self::stage_files(&self.folder, out)?;
        self.settings.write(&folder.join(SETTINGS))?;
        Self::read(folder)
    }

    /// Refuses a folder that has no run to resume.
    pub fn check_present(out: &Path) -> Result<()> {
        require!(
            out.join(FOLDER).is_dir(),
            "{} has no checkpoint; name the ‹out› folder of a run, or start the run again if it \
             had not begun",
            out.display()
        );
        Ok(())
    }

    pub fn open(out: &Folder) -> Result<Self> {
        let folder = out.path().join(FOLDER);
        for name in names_in(&folder).filter(|name| name.starts_with(PARTIAL_PREFIX)) {
            let _ = fs::remove_file(folder.join(name));
        }
        Self::open_to_read(out.path())
    }

    /// The run in the folder `out`, which is not written to.
    pub fn open_to_read(out: &Path) -> Result<Self> {
        Self::read(out.join(FOLDER)).map_err(|error| match error {
            Error::File(error @ dsgs_io::Error::Damaged { .. }) => Error::invalid(format!(
                "{error}; put back a copy of it, or start the run again"
            )),
            other => other,
        })
    }

    pub(crate) fn read(folder: PathBuf) -> Result<Self> {
        let settings = Settings::read(&folder.join(SETTINGS))?;
        Ok(Self {
            task: StoredTask::open(&folder.join(TASK), &settings)?,
            settings,
            folder,
        })
    }

    pub fn save_settings(&self) -> Result<()> {
        self.settings.write(&self.folder.join(SETTINGS))
    }

    fn samples_path(&self, frame: usize) -> PathBuf {
        self.folder.join(format!("{SAMPLES_PREFIX}{frame}"))
    }
}
