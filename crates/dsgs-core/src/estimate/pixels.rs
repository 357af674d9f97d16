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
        let quantile = |pixel, probability| {
            self.histograms
                .quantile(pixel, probability, thinned)
                .clamp(self.bounds[0], self.bounds[1])
        };
        let mixing = |pixel| {
            self.batches
                .diagnose(pixel, kept, BLOCK, self.moments.of(pixel, kept).variance)
        };
        for (pixel, out) in (first..).zip(out) {
            *out = match estimate {
                Estimate::Mean => self.moments.of(pixel, kept).mean as f32,
                Estimate::Sd => self.moments.of(pixel, kept).variance.sqrt() as f32,
                Estimate::Lower => quantile(pixel, tail),
                Estimate::Upper => quantile(pixel, 1.0 - tail),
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
