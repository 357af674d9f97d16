//! The regions of each frame, over which the scene is summed.

mod drawn;
mod flags;
mod labels;

use std::ops::AddAssign;

use dsgs_core::require;
use dsgs_io::Outline;

pub use self::flags::RegionFlags;
use super::{Source, Task};
use crate::error::Result;

/// The most regions in a frame, and in all frames together.
const MAX_IN_FRAME: usize = 1 << 20;
const MAX_IN_ALL: usize = 1 << 24;

/// One region of a frame.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Labelled {
    pub label: u64,
    pub pixels: u64,
}

/// The regions of one frame, or of several alike.
pub(crate) struct LabelMap {
    /// In the order of their labels.
    pub regions: Vec<Labelled>,
    /// For each pixel, the place of its region in that list, or with `cells` its cell, from 1; or
    /// 0.
    pub numbers: Vec<f32>,
    pub cells: Option<Cells>,
}

#[derive(Default)]
pub(crate) struct Regions {
    pub maps: Vec<LabelMap>,
    /// Which of `maps` each frame has. It is empty in a run without regions.
    pub of_frames: Vec<usize>,
    /// The flags of each frame's regions.
    pub flags: Vec<Vec<RegionFlags>>,
}

/// Regions that overlap, cut into cells. All pixels of a cell lie in the same regions.
#[derive(Clone, Debug)]
pub(crate) struct Cells {
    /// Each cell with each region that it lies in, both from 0 and in the order of the cells.
    pub members: Vec<[u32; 2]>,
    pub regions: usize,
}

impl Cells {
    pub fn count(&self) -> usize {
        self.members
            .last()
            .map_or(0, |&[cell, _]| cell as usize + 1)
    }

    /// The sum over each region of a value for each cell.
    pub fn gather<T: AddAssign + Copy + Default>(&self, of_cells: &[T]) -> Vec<T> {
        let mut sums = vec![T::default(); self.regions];
        for &[cell, region] in &self.members {
            sums[region as usize] += of_cells[cell as usize];
        }
        sums
    }
}

impl Task {
    /// Gives it the regions of `source`: its `outlines` if it has those, or else its labels.
    pub fn take_regions(&mut self, source: &Source, outlines: Option<Vec<Outline>>) -> Result<()> {
        let remarks = &mut self.remarks;
        let mut regions = match outlines {
            Some(outlines) => Regions {
                maps: vec![drawn::paint(
                    &source.name(),
                    &outlines,
                    &self.input,
                    self.frame_shape,
                    remarks,
                )?],
                of_frames: vec![0; self.subjects.len()],
                flags: Vec::new(),
            },
            None => Regions::of_labels(source, &self.layout, self.frame_shape, remarks)?,
        };
        let rows: usize = regions
            .of_frames
            .iter()
            .map(|&map| regions.maps[map].regions.len())
            .sum();
        require!(
            rows <= MAX_IN_ALL,
            "{} makes {rows} regions in all frames, and the limit is {MAX_IN_ALL}; restore fewer \
             frames at a time",
            source.name()
        );
        regions.flags = flags::of_frames(self, &regions);
        self.regions = regions;
        Ok(())
    }
}
