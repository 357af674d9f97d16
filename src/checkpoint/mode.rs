//! The files `mode-FRAME`: a mode that has been found, so that no later command searches for it again.

use std::path::PathBuf;

use dsgs_core::Grid;
use dsgs_io::{Archive, ArchiveWriter};
use serde::{Deserialize, Serialize};

use super::{MODE_PREFIX, Store, StoredFrame};

#[derive(Serialize, Deserialize)]
struct About {
    run: String,
    frame: usize,
    settled: bool,
}

impl Store {
    fn mode_path(&self, frame: &StoredFrame) -> PathBuf {
        self.folder.join(format!("{MODE_PREFIX}{}", frame.index))
    }

    /// A frame's mode and whether its search settled, if that is on disk and whole.
    pub fn saved_mode(&self, frame: &StoredFrame) -> Option<(Grid, bool)> {
        let (archive, about): (_, About) = Archive::open(&self.mode_path(frame)).ok()?;
        let mut mode = Grid::filled(frame.posed.frame.shape(), 0.0);
        archive.get("x", 0, bytemuck::cast_slice_mut(&mut mode.values)).ok()?;
        (about.run == self.settings.run && about.frame == frame.index).then_some((mode, about.settled))
    }

    /// A mode that cannot be saved can be found again, so that is only a warning.
    pub fn save_mode(&self, frame: &StoredFrame, (mode, settled): &(Grid, bool)) {
        let saved = ArchiveWriter::create(&self.mode_path(frame)).and_then(|mut archive| {
            archive.add("x", bytemuck::cast_slice(&mode.values))?;
            archive.commit(&About { run: self.settings.run.clone(), frame: frame.index, settled: *settled })
        });
        saved.unwrap_or_else(|error| tracing::warn!("warning: the mode is not in the checkpoint: {error}"));
    }
}
