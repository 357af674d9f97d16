//! The regions of each frame, in the file `task`.

use bytemuck::{cast_slice, cast_slice_mut};
use dsgs_core::{Field, Summing, require};
use dsgs_io::ArchiveWriter;

use super::{StoredFrame, StoredTask};
use crate::error::Result;
use crate::task::{Labelled, Regions};

/// The layer of the user's labels.
const USERS: Field = Field::Labels(0);

/// Writes each map of labels, and returns which of them each frame has.
pub(super) fn write(archive: &mut ArchiveWriter, Regions { maps, of_frames }: Regions) -> Result<Vec<usize>> {
    for (index, map) in maps.into_iter().enumerate() {
        archive.add(&format!("labels/{index}"), cast_slice(&map.numbers))?;
        archive.add(&format!("regions/{index}"), cast_slice(&map.regions))?;
    }
    Ok(of_frames)
}

impl StoredTask {
    pub fn has_regions(&self) -> bool {
        !self.label_maps.is_empty()
    }

    /// The regions of frame number `index`, in the order of their labels.
    pub fn regions(&self, index: usize) -> Result<Vec<Labelled>> {
        let Some(map) = self.label_maps.get(index) else { return Ok(Vec::new()) };
        let bytes = self.archive.bytes(&format!("regions/{map}"))?;
        require!(
            bytes.len().is_multiple_of(size_of::<Labelled>()),
            "the stored regions are cut; start the run again"
        );
        Ok(bytemuck::pod_collect_to_vec(&bytes))
    }
}

impl StoredFrame<'_> {
    /// How its samples are summed, if it has any region.
    pub fn summing(&self) -> Option<Summing> {
        if self.regions.is_empty() {
            return None;
        }
        Some(Summing { regions: self.regions.len() as u32, scale: self.sum_scale })
    }

    /// Its layers of labels.
    pub(super) fn label_fields(&self) -> Vec<Field> {
        if self.regions.is_empty() { Vec::new() } else { vec![USERS] }
    }

    /// Fills `words` with the labels from entry `first` of x on. Beyond the reported frame there are none.
    pub(super) fn read_labels(&self, first: usize, mut words: &mut [f32]) -> Result<()> {
        let section = format!("labels/{}", self.task.label_maps[self.index]);
        let frame = self.scaled.frame;
        words.fill(0.0);
        for span in self.scaled.model.domain().spans_in(first, words.len()) {
            if let Some((inside, skipped)) = span.clip(frame) {
                let position = (frame.index(inside.start) * size_of::<f32>()) as u64;
                self.task.archive.get(
                    &section,
                    position,
                    cast_slice_mut(&mut words[skipped..][..inside.len]),
                )?;
            }
            words = &mut words[span.len..];
        }
        Ok(())
    }
}
