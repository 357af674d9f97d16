//! What the file `task` holds of the user's regions.

use bytemuck::cast_slice;
use dsgs_io::ArchiveWriter;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::task::{RegionFlags, Regions};

/// What the sum over a region is in.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SumUnit {
    /// The pixels of the results in one of the input. Each has the value of a whole one.
    pub subpixels: usize,
    /// The unit, if the input's header has one.
    pub name: Option<String>,
}

impl Default for SumUnit {
    fn default() -> Self {
        Self {
            subpixels: 1,
            name: None,
        }
    }
}

/// Writes the regions, and returns which map of labels each frame has.
pub(super) fn write(
    archive: &mut ArchiveWriter,
    Regions {
        maps,
        of_frames,
        flags,
    }: Regions,
) -> Result<Vec<usize>> {
    for (index, map) in maps.into_iter().enumerate() {
        archive.add(&format!("labels/{index}"), cast_slice(&map.numbers))?;
        archive.add(&format!("regions/{index}"), cast_slice(&map.regions))?;
        if let Some(cells) = map.cells {
            archive.add(&format!("cells/{index}"), cast_slice(&cells.members))?;
        }
    }
    for (index, flags) in flags.into_iter().enumerate() {
        let bytes: Vec<u8> = flags.into_iter().map(RegionFlags::to_byte).collect();
        archive.add(&format!("{index}/flags"), &bytes)?;
    }
    Ok(of_frames)
}
