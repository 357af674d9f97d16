//! The regions of each frame: the user's, which the file `task` holds, and the sentinels.
//!
//! A sentinel is a region of one pixel. The sentinels tell how a chain mixes where the pixels have
//! only their moments, and while it looks for its own end.

use std::ops::Range;

use bytemuck::cast_slice_mut;
use dsgs_core::{EstimateSet, Field, Summing, require};

use super::{Goal, StoredFrame, StoredTask};
use crate::error::Result;
use crate::job::PIECE;
use crate::task::{Cells, Labelled, RegionFlags};

const USERS: Field = Field::Labels(0);
const SENTINELS: Field = Field::Labels(1);

/// The most sentinels where they give the summary's figures, and where they only end the chain.
const MAX_SENTINELS: usize = 1024;
const MAX_WATCHING_SENTINELS: usize = 256;

impl StoredTask {
    /// The cells of frame number `index`, if its regions overlap.
    pub(super) fn cells(&self, index: usize) -> Result<Option<Cells>> {
        let Some(map) = self.label_maps.get(index) else {
            return Ok(None);
        };
        let section = format!("cells/{map}");
        if self.archive.length(&section).is_none() {
            return Ok(None);
        }
        let members: Vec<[u32; 2]> = bytemuck::pod_collect_to_vec(&self.archive.bytes(&section)?);
        let regions = self.regions(index)?.len();
        let is_known = |&[cell, region]: &[u32; 2]| {
            cell < dsgs_core::MAX_REGIONS && (region as usize) < regions
        };
        require!(
            members.is_sorted_by_key(|&[cell, _]| cell) && members.iter().all(is_known),
            "the stored regions are damaged; start the run again"
        );
        Ok(Some(Cells { members, regions }))
    }

    pub fn has_regions(&self) -> bool {
        !self.label_maps.is_empty()
    }

    /// The regions of frame number `index`, in the order of their labels.
    pub fn regions(&self, index: usize) -> Result<Vec<Labelled>> {
        let Some(map) = self.label_maps.get(index) else {
            return Ok(Vec::new());
        };
        let bytes = self.archive.bytes(&format!("regions/{map}"))?;
        require!(
            bytes.len().is_multiple_of(size_of::<Labelled>()),
            "the stored regions are cut; start the run again"
        );
        Ok(bytemuck::pod_collect_to_vec(&bytes))
    }
}

impl StoredFrame<'_> {
    /// The numbers of its sentinels, which follow those of the user's regions.
    pub fn sentinels(&self) -> Range<usize> {
        let most = if self.scaled.model.estimation.set == EstimateSet::Moments {
            MAX_SENTINELS
        } else if self.task.goal == Goal::Iterations {
            0
        } else {
            MAX_WATCHING_SENTINELS
        };
        let count = self.scaled.reported.len().min(most);
        self.regions.len()..self.regions.len() + count
    }

    /// A sum of x over so many pixels of the results, in the units of a sum over the input's.
    pub fn sum_for_user(&self, sum: f64, pixels: u64) -> f64 {
        self.scaled.sum_for_user(sum, pixels) / self.subpixels()
    }

    /// The pixels of the results in one of the input.
    pub fn subpixels(&self) -> f64 {
        self.task.sums.subpixels as f64
    }

    /// The flags of the user's regions; none if they were not stored.
    pub fn region_flags(&self) -> Result<Vec<RegionFlags>> {
        let archive = &self.task.archive;
        let section = format!("{}/flags", self.index);
        if archive.length(&section).is_none() {
            return Ok(Vec::new());
        }
        let bytes = archive.bytes(&section)?;
        Ok(bytes.into_iter().map(RegionFlags::of_byte).collect())
    }

    /// The number of the user's regions, or of their cells, that the workers sum over.
    fn parts(&self) -> usize {
        self.cells.as_ref().map_or(self.regions.len(), Cells::count)
    }

    /// How its samples are summed, if it has any region.
    pub fn summing(&self) -> Option<Summing> {
        match (self.parts() + self.sentinels().len()) as u32 {
            0 => None,
            regions => Some(Summing {
                regions,
                scale: self.sum_scale,
            }),
        }
    }

    /// The sum over each of the user's regions of some values on the reported part.
    pub fn sum_over_regions(&self, values: &[f32]) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; self.parts()];
        if sums.is_empty() {
            return Ok(sums);
        }
        let mut numbers = vec![0f32; PIECE.min(values.len())];
        for (piece, values) in values.chunks(PIECE).enumerate() {
            self.read_numbers(piece * PIECE, &mut numbers[..values.len()])?;
            for (&number, &value) in numbers.iter().zip(values) {
                // The number 0 is no region.
                if let Some(sum) = sums.get_mut((number as usize).wrapping_sub(1)) {
                    *sum += f64::from(value);
                }
            }
        }
        Ok(match &self.cells {
            Some(cells) => cells.gather(&sums),
            None => sums,
        })
    }

    /// Fills `numbers` with the number of the user's region at each reported pixel from `first` on.
    fn read_numbers(&self, first: usize, numbers: &mut [f32]) -> Result<()> {
        let section = format!("labels/{}", self.task.label_maps[self.index]);
        Ok(self.task.archive.get(
            &section,
            (first * size_of::<f32>()) as u64,
            cast_slice_mut(numbers),
        )?)
    }

    /// Its layers of labels.
    pub(super) fn label_fields(&self) -> Vec<Field> {
        let layers = [
            (USERS, self.regions.len()),
            (SENTINELS, self.sentinels().len()),
        ];
        layers
            .into_iter()
            .filter(|&(_, regions)| regions > 0)
            .map(|(field, _)| field)
            .collect()
    }

    /// Fills `words` with a layer's labels from entry `first` of x on. Beyond the reported part
    /// there are none.
    pub(super) fn read_labels(&self, layer: Field, first: usize, words: &mut [f32]) -> Result<()> {
        words.fill(0.0);
        if layer == USERS {
            return self.read_users_labels(first, words);
        }
        for sentinel in 0..self.sentinels().len() {
            if let Some(word) = self
                .sentinel_entry(sentinel)
                .checked_sub(first)
                .and_then(|at| words.get_mut(at))
            {
                *word = (self.parts() + sentinel + 1) as f32;
            }
        }
        Ok(())
    }

    /// The reported part is cut into equal runs of pixels. Steps of the golden ratio keep their
    /// sentinels out of line.
    fn sentinel_entry(&self, sentinel: usize) -> usize {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        let reported = self.scaled.reported;
        let start = sentinel * reported.len() / self.sentinels().len();
        let end = (sentinel + 1) * reported.len() / self.sentinels().len();
        let pixel =
            start + ((sentinel as f64 * GOLDEN_RATIO).fract() * (end - start) as f64) as usize;
        reported
            .spans_in(pixel, 1)
            .next()
            .map_or(0, |span| self.scaled.model.domain().index(span.start))
    }

    fn read_users_labels(&self, first: usize, mut words: &mut [f32]) -> Result<()> {
        let reported = self.scaled.reported;
        for span in self.scaled.model.domain().spans_in(first, words.len()) {
            if let Some((inside, skipped)) = span.clip(reported) {
                self.read_numbers(
                    reported.index(inside.start),
                    &mut words[skipped..][..inside.len],
                )?;
            }
            words = &mut words[span.len..];
        }
        Ok(())
    }
}
