//! The estimators of each pixel. Each is a function of that pixel's samples alone, so no partition
//! can change it.

use dsgs_kernels::Kernels;

use super::batches::Batches;
use super::best::Best;
use super::moments::Moments;
use super::quantiles::Histograms;
use super::tally::BLOCK;
use super::{EstimateSet, Tally};
use crate::{Chain, Settling};

/// A result for each pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Estimate {
    /// The posterior mean.
    Mean,
    /// The posterior standard deviation.
    Sd,
    /// The lower end of the credible interval.
    Lower,
    /// The upper end of the credible interval.
    Upper,
    /// The most probable of the scored samples.
    Best,
    /// The effective sample size.
    Ess,
    /// Split R-hat, which compares the two halves of the chain.
    Rhat,
}

impl Estimate {
    /// Every estimate.
    pub const ALL: [Self; 7] = [
        Self::Mean,
        Self::Sd,
        Self::Lower,
        Self::Upper,
        Self::Best,
        Self::Ess,
        Self::Rhat,
    ];

    /// The estimate's name in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Sd => "sd",
            Self::Lower => "lower",
            Self::Upper => "upper",
            Self::Best => "best",
            Self::Ess => "ess",
            Self::Rhat => "rhat",
        }
    }
}

/// An end of an interval, with room for the error of a short chain.
///
/// Among n effective samples, a further one lies about 1 + 1/n times as far from their mean as they
/// do themselves. A pixel's n is rough, so it counts as no less than `FEWEST`.
fn widened(end: f32, mean: f64, effective_size: f64) -> f32 {
    const FEWEST: f64 = 10.0;
    (f64::from(end) + (f64::from(end) - mean) / effective_size.max(FEWEST)) as f32
}

/// The estimators of some pixels, which are numbered from 0.
pub(super) struct PixelEstimates {
    pixels: usize,
    pub set: EstimateSet,
    bounds: [f32; 2],
    pub chain: Chain,
    pub moments: Moments,
    /// Like `histograms` and `best`, it has no pixels unless all estimates are made.
    batches: Batches,
    histograms: Histograms,
    pub best: Best,
}

impl PixelEstimates {
    pub fn new(
        pixels: usize,
        set: EstimateSet,
        bounds: [f32; 2],
        chain: Chain,
        kernels: Kernels,
    ) -> Self {
        let detailed = if set == EstimateSet::All { pixels } else { 0 };
        Self {
            pixels,
            set,
            bounds,
            chain,
            moments: Moments::new(pixels, kernels),
            batches: Batches::new(detailed),
            histograms: Histograms::new(detailed, kernels),
            best: Best::new(detailed),
        }
    }

    /// Becomes as it was before its first sample.
    pub fn forget(&mut self, kernels: Kernels) {
        let pixels = self.pixels;
        // The old arrays go before the new ones come.
        *self = Self::new(0, self.set, self.bounds, self.chain, kernels);
        *self = Self::new(pixels, self.set, self.bounds, self.chain, kernels);
    }

    pub fn memory(&mut self, tally: Tally) -> Option<&mut [f32]> {
        match tally {
            Tally::Best => Some(&mut self.best.best),
            Tally::Batch(batch) => self.batches.memory(batch),
            _ => self
                .moments
                .memory(tally)
                .or_else(|| self.histograms.memory(tally)),
        }
    }

    /// Takes kept sample number `index` of the pixels from `first` on.
    pub fn add(&mut self, index: u32, first: usize, x: &[f32]) {
        if self.set != EstimateSet::All {
            return self.moments.add(index, first, x, |_| {});
        }
        self.moments.add(index, first, x, |means| {
            self.batches.add(index / BLOCK, first, means)
        });
        if index.is_multiple_of(self.chain.thin) {
            self.histograms.add(index / self.chain.thin, first, x);
        }
    }

    /// The share of so many samples that lies beyond each end of the interval.
    ///
    /// Of n samples, those of ranks k and n + 1 − k hold a further one with the probability
    /// 1 − 2k / (n + 1). A watched chain is short, so it takes the ranks that make that the level.
    fn tail(&self, samples: u32) -> f64 {
        let tail = (1.0 - self.chain.level) / 2.0;
        let count = f64::from(samples.max(2));
        match self.chain.settling {
            Settling::Planned => tail,
            Settling::Watched => ((tail * (count + 1.0) - 1.0) / (count - 1.0)).max(0.0),
        }
    }

    /// One of its set for the pixels from `first` on, after `iterations` iterations.
    pub fn read(&self, estimate: Estimate, iterations: u32, first: usize, out: &mut [f32]) {
        let kept = self.chain.kept(iterations);
        let thinned = self.chain.thinned(iterations);
        let tail = self.tail(thinned);
        let mixing = |pixel| {
            self.batches
                .diagnose(pixel, kept, BLOCK, self.moments.of(pixel, kept).variance)
        };
        let end = |pixel, probability| {
            let mut end = self.histograms.quantile(pixel, probability, thinned);
            if self.chain.settling == Settling::Watched {
                let mean = self.moments.of(pixel, kept).mean;
                end = widened(end, mean, mixing(pixel).effective_size);
            }
            end.clamp(self.bounds[0], self.bounds[1])
        };
        for (pixel, out) in (first..).zip(out) {
            *out = match estimate {
                Estimate::Mean => self.moments.of(pixel, kept).mean as f32,
                Estimate::Sd => self.moments.of(pixel, kept).variance.sqrt() as f32,
                Estimate::Lower => end(pixel, tail),
                Estimate::Upper => end(pixel, 1.0 - tail),
                // Only a chain of one kept sample has no candidate, and its mean is that sample.
                Estimate::Best => self
                    .best
                    .value(pixel)
                    .unwrap_or_else(|| self.moments.of(pixel, kept).mean as f32),
                Estimate::Ess => mixing(pixel).effective_size as f32,
                Estimate::Rhat => mixing(pixel).rhat as f32,
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// The share of a standard normal that the intervals hold, on average over many chains
    /// x ← memory · x + noise of 500 samples.
    fn coverage(settling: Settling, memory: f32) -> f64 {
        const PIXELS: usize = 2000;
        let chain = Chain {
            burn_in: 0,
            settling,
            ..Chain::default()
        };
        let mut estimates = PixelEstimates::new(
            PIXELS,
            EstimateSet::All,
            crate::UNBOUNDED,
            chain,
            Kernels::fastest(),
        );
        let mut rng = StdRng::seed_from_u64(1);
        let mut x: Vec<f32> = (0..PIXELS).map(|_| rng.sample(StandardNormal)).collect();
        for index in 0..500 {
            for x in &mut x {
                *x = memory * *x
                    + (1.0 - memory * memory).sqrt() * rng.sample::<f32, _>(StandardNormal);
            }
            estimates.add(index, 0, &x);
        }
        let [below_lower, below_upper] = [Estimate::Lower, Estimate::Upper].map(|estimate| {
            let mut ends = vec![0.0; PIXELS];
            estimates.read(estimate, 500, 0, &mut ends);
            let below = |&end: &f32| 0.5 * libm::erfc(-f64::from(end) / 2f64.sqrt());
            ends.iter().map(below).sum::<f64>() / PIXELS as f64
        });
        below_upper - below_lower
    }

    #[test]
    fn the_intervals_of_a_watched_chain_hold_their_level_however_slowly_it_mixes() {
        // The last has about 20 effective samples.
        for memory in [0.0, 0.8, 0.92] {
            let found = coverage(Settling::Watched, memory);
            assert!((found - 0.95).abs() < 0.008, "{memory}: {found}");
        }
        assert!(coverage(Settling::Planned, 0.92) < 0.93);
    }
}
