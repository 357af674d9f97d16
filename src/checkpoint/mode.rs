//! The files `mode-FRAME`: a mode that has been found, so that no later command searches for it
//! again.

use std::path::PathBuf;

use dsgs_core::Grid;
use dsgs_io::{Archive, ArchiveWriter};
use serde::{Deserialize, Serialize};

use super::{MODE_PREFIX, Store, StoredFrame};
use crate::error::Result;

const SECTION: &str = "x";

#[derive(Serialize, Deserialize)]
struct About {
    run: String,
    frame: usize,
    settled: bool,
}

/// The end of a search for the mode.
pub(crate) struct FoundMode {
    /// On the reported part.
    pub x: Grid,
    pub is_settled: bool,
}

impl Store {
    fn mode_path(&self, frame: &StoredFrame) -> PathBuf {
        self.folder.join(format!("{MODE_PREFIX}{}", frame.index))
    }

    /// A frame's mode, if that is on disk and whole.
    pub fn saved_mode(&self, frame: &StoredFrame) -> Option<FoundMode> {
        let (archive, about): (_, About) = Archive::open(&self.mode_path(frame)).ok()?;
        if about.run != self.settings.run || about.frame != frame.index {
            return None;
        }
        let mut x = Grid::filled(frame.scaled.reported.shape(), 0.0);
        archive
            .get(SECTION, 0, bytemuck::cast_slice_mut(&mut x.values))
            .ok()?;
        Some(FoundMode {
            x,
            is_settled: about.settled,
        })
    }

    pub fn save_mode(&self, frame: &StoredFrame, mode: &FoundMode) -> Result<()> {
        let mut archive = ArchiveWriter::create(&self.mode_path(frame))?;
        archive.add(SECTION, bytemuck::cast_slice(&mode.x.values))?;
        archive.commit(&About {
            run: self.settings.run.clone(),
            frame: frame.index,
            settled: mode.is_settled,
        })?;
        Ok(())
    }
}
