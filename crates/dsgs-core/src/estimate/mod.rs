//! All that a worker keeps of its samples, in memory that does not grow with the chain.

mod batches;
mod best;
mod blocks;
mod estimation;
mod moments;
mod pixels;
mod quantiles;
mod regions;
mod scene;
mod score;
mod smoothing;
mod tally;
#[cfg(test)]
mod tests;

use std::ops::Range;

use dsgs_kernels::{Kernels, huge_vec};

pub use self::batches::Mixing;
pub(crate) use self::blocks::Blocks;
pub use self::estimation::{EstimateSet, Estimation};
pub use self::pixels::Estimate;
use self::pixels::PixelEstimates;
use self::regions::RegionShares;
pub use self::regions::{MAX_REGIONS, RegionSums, SumEstimate, SumSeries, Summing};
pub(crate) use self::scene::Scene;
pub use self::score::Score;
pub(crate) use self::smoothing::Smoother;
pub use self::smoothing::Smoothing;
pub use self::tally::Tally;
use crate::grid::Plane;
use crate::{Chain, Cuboid, Invalid, Span, require};

/// What one worker's estimators are for.
pub(crate) struct Subject {
    pub owned: Cuboid,
    pub estimation: Estimation,
    /// The least and the greatest value that a sample can have.
    pub bounds: [f32; 2],
    /// The iterations of a round, if its thinned samples are to be held until the next; else 0.
    pub kept_round: u32,
}

/// The estimators of one worker's owned pixels, which they hold in C order.
pub(crate) struct Estimates {
    kernels: Kernels,
    chain: Chain,
    owned: Cuboid,
    /// The owned pixels that get estimates.
    estimated: Cuboid,
    pixels: PixelEstimates,
    /// Empty unless the other estimates do not give the mean of all of x.
    thinned_mean: Vec<f32>,
    regions: Option<RegionShares>,
    /// Room for the thinned samples of one round, if they are kept.
    samples: Vec<Vec<f32>>,
    /// The numbers of the thinned samples in the current round.
    sample_indices: Range<u32>,
}

/// The scene on its part inside `cuboid`, after the position there of its first pixel.
fn part_in(cuboid: Cuboid, scene: Scene<'_>) -> Option<(usize, &[f32])> {
    scene
        .span
        .clip(cuboid)
        .map(|(inside, _)| (cuboid.index(inside.start), scene.row(inside)))
}

impl Estimates {
    pub fn new(
        Subject {
            owned,
            estimation,
            bounds,
            kept_round,
        }: Subject,
        chain: Chain,
        kernels: Kernels,
    ) -> Self {
        let estimated = estimation.within(owned);
        Self {
            kernels,
            chain,
            owned,
            estimated,
            pixels: PixelEstimates::new(estimated.len(), estimation.set, bounds, chain, kernels),
            thinned_mean: huge_vec(
                0.0,
                if estimation.has_thinned_mean() {
                    owned.len()
                } else {
                    0
                },
            ),
            regions: None,
            samples: vec![vec![0.0; owned.len()]; kept_round.div_ceil(chain.thin) as usize],
            sample_indices: 0..0,
        }
    }

    /// Prepares for the tallies of a chain that has made `iterations` iterations.
    pub fn skip(&mut self, iterations: u32) {
        self.pixels.best.has_best = iterations > self.chain.burn_in + 1;
    }

    /// Forgets any samples before this many iterations.
    pub fn end_burn_in(&mut self, iterations: u32) {
        if self.chain.kept(iterations) > 0 {
            self.pixels.forget(self.kernels);
            self.thinned_mean.fill(0.0);
        }
        self.chain.burn_in = iterations;
        self.pixels.chain = self.chain;
    }

    /// How many more candidates for the best sample can await a verdict.
    pub fn room_for_candidates(&self) -> usize {
        self.pixels.best.room()
    }

    pub fn judge(&mut self, is_best: bool) {
        self.pixels.best.judge(is_best);
    }

    /// Makes room to sum each thinned sample of a round of this length over regions.
    pub fn sum_regions(&mut self, summing: Summing, round: u32) {
        self.regions = Some(RegionShares::new(summing, round.div_ceil(self.chain.thin)));
    }

    /// Takes one layer's labels of the owned pixels from `first` on.
    pub fn load_labels(
        &mut self,
        layer: usize,
        first: usize,
        labels: &[f32],
    ) -> Result<(), Invalid> {
        let regions = self
            .regions
            .as_mut()
            .ok_or_else(|| Invalid("the job has no regions".into()))?;
        regions.load(layer, first, labels)
    }

    /// The `len` words of `tally` from pixel `first` on.
    pub fn memory(
        &mut self,
        tally: Tally,
        first: usize,
        len: usize,
    ) -> Result<&mut [f32], Invalid> {
        let whole = match tally {
            Tally::ThinnedMean => Some(self.thinned_mean.as_mut_slice()),
            _ => self.pixels.memory(tally),
        };
        let words = whole.and_then(|whole| {
            whole
                .get_mut(first.checked_mul(tally.width())?..)?
                .get_mut(..len)
        });
        words.ok_or_else(|| {
            Invalid(format!(
                "{len} values of {tally:?} from {first} on are not held here"
            ))
        })
    }

    pub fn restore(&mut self, tally: Tally, first: usize, words: &[f32]) -> Result<(), Invalid> {
        require!(
            words
                .iter()
                .all(|&word| quantiles::is_possible(tally, word)),
            "{tally:?} has a value that no chain leaves"
        );
        self.memory(tally, first, words.len())?
            .copy_from_slice(words);
        Ok(())
    }

    pub fn begin_round(&mut self, iterations: Range<u32>) {
        self.sample_indices =
            self.chain.thinned(iterations.start)..self.chain.thinned(iterations.end);
        if let Some(regions) = &mut self.regions {
            regions.begin_round(self.sample_indices.len());
        }
        for iteration in iterations {
            if self.chain.competes(iteration) {
                self.pixels.best.open(iteration);
            }
        }
    }

    /// Sees the sample that `iteration` starts from, which may be the best.
    pub fn see_candidate(&mut self, iteration: u32, scene: Scene) {
        if self.pixels.set == EstimateSet::All
            && self.chain.competes(iteration)
            && let Some((first, x)) = part_in(self.estimated, scene)
        {
            self.pixels.best.record(iteration, first, x);
        }
    }

    /// The memory that [`Estimates::see_kept`] will touch in every iteration.
    pub fn upcoming(&self, iteration: u32, span: Span) -> [&[f32]; 2] {
        match span.clip(self.estimated) {
            Some((inside, _)) if iteration >= self.chain.burn_in => {
                let first = self.estimated.index(inside.start);
                self.pixels.moments.upcoming(first..first + inside.len)
            }
            _ => [&[]; 2],
        }
    }

    /// Sees the sample that is kept of `iteration`.
    pub fn see_kept(&mut self, iteration: u32, scene: Scene) {
        let Some(index) = iteration.checked_sub(self.chain.burn_in) else {
            return;
        };
        if let Some((first, x)) = part_in(self.estimated, scene) {
            self.pixels.add(index, first, x);
        }
        if index.is_multiple_of(self.chain.thin)
            && let Some((first, x)) = part_in(self.owned, scene)
        {
            self.add_thinned(index / self.chain.thin, first, x);
        }
    }

    /// Sees the x that `iteration` made, against which the data are checked whatever the reported
    /// scene.
    pub fn add_to_thinned_mean(&mut self, iteration: u32, span: Span, x: &Plane) {
        if !self.thinned_mean.is_empty()
            && let Some(index) = iteration.checked_sub(self.chain.burn_in)
            && index.is_multiple_of(self.chain.thin)
            && let Some((owned, _)) = span.clip(self.owned)
        {
            let means = &mut self.thinned_mean[self.owned.index(owned.start)..];
            self.kernels
                .running_mean(index / self.chain.thin + 1, x.row(0, owned), means);
        }
    }

    /// Takes thinned sample number `index` of the owned pixels from `first` on.
    fn add_thinned(&mut self, index: u32, first: usize, x: &[f32]) {
        let slot = (index - self.sample_indices.start) as usize;

        if let Some(sample) = self.samples.get_mut(slot) {
            sample[first..][..x.len()].copy_from_slice(x);
        }
        if let Some(regions) = &mut self.regions {
            regions.add(slot, first, x);
        }
    }

    pub fn samples(&self) -> impl Iterator<Item = (u32, &[f32])> {
        self.sample_indices
            .clone()
            .zip(self.samples.iter().map(Vec::as_slice))
    }

    pub fn region_sums(&self) -> impl Iterator<Item = RegionSums<'_>> {
        let shares = self.regions.as_ref().filter(|_| !self.owned.is_empty());
        self.sample_indices
            .clone()
            .enumerate()
            .filter_map(move |(slot, index)| Some(shares?.of_sample(slot, index)))
    }

    /// Writes an estimate on a span that has it, after `iterations` iterations.
    pub fn read(
        &self,
        estimate: Estimate,
        iterations: u32,
        span: Span,
        out: &mut [f32],
    ) -> Result<(), Invalid> {
        require!(
            self.pixels.set.members().contains(&estimate),
            "this job makes no {}",
            estimate.name()
        );
        self.pixels
            .read(estimate, iterations, self.estimated.index(span.start), out);
        Ok(())
    }
}
