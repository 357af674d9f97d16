//! The regions of each frame: the user's, which the file `task` holds, and the probes.
//!
//! A probe is a region of one pixel. Where the pixels have only their moments, the probes tell how the chain mixes.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use dsgs_core::{EstimateSet, Field, Summing, require};
use dsgs_io::ArchiveWriter;

use super::{StoredFrame, StoredTask};
use crate::error::Result;
use crate::task::{Labelled, Regions};

const USERS: Field = Field::Labels(0);
const PROBES: Field = Field::Labels(1);

const MAX_PROBES: usize = 1024;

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
    /// The numbers of its probes, which follow those of the user's regions.
    pub fn probes(&self) -> Range<usize> {
        let has_probes = self.scaled.model.estimation.set == EstimateSet::Moments;
        let count = if has_probes { self.scaled.frame.len().min(MAX_PROBES) } else { 0 };
        self.regions.len()..self.regions.len() + count
    }

    /// How its samples are summed, if it has any region.
    pub fn summing(&self) -> Option<Summing> {
        match self.probes().end as u32 {
            0 => None,
            regions => Some(Summing { regions, scale: self.sum_scale }),
        }
    }

    /// Its layers of labels.
    pub(super) fn label_fields(&self) -> Vec<Field> {
        let layers = [(USERS, self.regions.len()), (PROBES, self.probes().len())];
        layers.into_iter().filter(|&(_, regions)| regions > 0).map(|(field, _)| field).collect()
    }

    /// Fills `words` with a layer's labels from entry `first` of x on. Beyond the reported frame there are none.
    pub(super) fn read_labels(&self, layer: Field, first: usize, words: &mut [f32]) -> Result<()> {
        words.fill(0.0);
        if layer == USERS {
            return self.read_users_labels(first, words);
        }
        for (probe, number) in self.probes().enumerate() {
            if let Some(word) = self.probed_entry(probe).checked_sub(first).and_then(|at| words.get_mut(at)) {
                *word = (number + 1) as f32;
            }
        }
        Ok(())
    }

    /// The frame is cut into equal runs of pixels. Steps of the golden ratio keep their probes out of line.
    fn probed_entry(&self, probe: usize) -> usize {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        let frame = self.scaled.frame;
        let [start, end] = [probe, probe + 1].map(|probe| probe * frame.len() / self.probes().len());
        let pixel = start + ((probe as f64 * GOLDEN_RATIO).fract() * (end - start) as f64) as usize;
        frame.spans_in(pixel, 1).next().map_or(0, |span| self.scaled.model.domain().index(span.start))
    }

    fn read_users_labels(&self, first: usize, mut words: &mut [f32]) -> Result<()> {
        let section = format!("labels/{}", self.task.label_maps[self.index]);
        let frame = self.scaled.frame;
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
