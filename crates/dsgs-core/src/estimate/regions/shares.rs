//! One worker's share of each region's sum.

use std::collections::HashMap;

use super::{LABEL_LAYERS, Summing};
use crate::{Invalid, require};

/// One worker's shares of the regions' sums in one thinned sample.
#[derive(Clone, Copy, Debug)]
pub struct RegionSums<'a> {
    /// The sample's number.
    pub index: u32,
    /// The regions that the worker touches, from 0.
    pub regions: &'a [u32],
    /// Its share of each, in [fixed point](Summing::scale).
    pub sums: &'a [i128],
}

/// Consecutive owned pixels with one label.
#[derive(Clone, Copy)]
struct Run {
    first: u32,
    len: u32,
    /// Where its region stands among those that this worker touches.
    slot: u32,
}

impl Run {
    fn end(self) -> usize {
        self.first as usize + self.len as usize
    }
}

/// One array of labels.
#[derive(Default)]
struct Layer {
    /// In the order of their pixels.
    runs: Vec<Run>,
    /// The pixels whose labels have come.
    loaded: usize,
}

pub(crate) struct RegionShares {
    summing: Summing,
    layers: [Layer; LABEL_LAYERS],
    /// The region in each slot, from 0.
    regions: Vec<u32>,
    /// The slot of each region that this worker touches.
    slots: HashMap<u32, u32>,
    /// For each thinned sample of a round, the sum in each slot.
    sums: Vec<Vec<i128>>,
}

impl RegionShares {
    /// With room for this many thinned samples in a round.
    pub fn new(summing: Summing, samples: u32) -> Self {
        Self {
            summing,
            layers: Default::default(),
            regions: Vec::new(),
            slots: HashMap::new(),
            sums: vec![Vec::new(); samples as usize],
        }
    }

    /// Takes the labels of the owned pixels from `first` on. They must come in order.
    pub fn load(&mut self, layer: usize, first: usize, labels: &[f32]) -> Result<(), Invalid> {
        let layer = self
            .layers
            .get_mut(layer)
            .filter(|layer| layer.loaded == first);
        let layer = layer.ok_or_else(|| Invalid("labels came out of order".into()))?;
        for same in labels.chunk_by(|a, b| a == b) {
            let label = same[0] as u32;
            require!(
                label as f32 == same[0] && label <= self.summing.regions,
                "there is no region {}",
                same[0]
            );
            if let Some(region) = label.checked_sub(1) {
                let slot = *self.slots.entry(region).or_insert_with(|| {
                    self.regions.push(region);
                    self.regions.len() as u32 - 1
                });
                layer.runs.push(Run {
                    first: layer.loaded as u32,
                    len: same.len() as u32,
                    slot,
                });
            }
            layer.loaded += same.len();
        }
        self.sums
            .iter_mut()
            .for_each(|sums| sums.resize(self.regions.len(), 0));
        Ok(())
    }

    /// Clears the sums of this many samples.
    pub fn begin_round(&mut self, samples: usize) {
        self.sums[..samples]
            .iter_mut()
            .for_each(|sums| sums.fill(0));
    }

    /// Adds the owned pixels from `first` on of the round's thinned sample number `sample`.
    pub fn add(&mut self, sample: usize, first: usize, x: &[f32]) {
        let end = first + x.len();
        let sums = &mut self.sums[sample];
        let fixed = |&value: &f32| i128::from((f64::from(value) * self.summing.scale) as i64);
        for Layer { runs, .. } in &self.layers {
            let later = &runs[runs.partition_point(|run| run.end() <= first)..];
            for run in later.iter().take_while(|run| (run.first as usize) < end) {
                let inside = (run.first as usize).max(first) - first..run.end().min(end) - first;
                sums[run.slot as usize] += x[inside].iter().map(fixed).sum::<i128>();
            }
        }
    }

    /// Its shares in the last round's thinned sample number `sample`, which is the chain's number
    /// `index`.
    pub fn of_sample(&self, sample: usize, index: u32) -> RegionSums<'_> {
        RegionSums {
            index,
            regions: &self.regions,
            sums: &self.sums[sample],
        }
    }
}
