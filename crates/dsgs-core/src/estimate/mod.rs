//! Estimates of each pixel's posterior, in memory that does not grow with the chain.
//!
//! Each is a function of that pixel's samples alone, so no partition can change it.

mod batches;
mod best;
mod blocks;
mod moments;
mod quantiles;
mod regions;
mod score;
mod tally;

use std::ops::Range;

use dsgs_kernels::Kernels;

use best::Best;
pub(crate) use blocks::Blocks;
use moments::Moments;
use quantiles::Histograms;
use regions::RegionShares;
pub use regions::{MAX_REGIONS, SumEstimate, SumSeries, Summing};
pub use score::Score;
pub use tally::Tally;

use crate::{Chain, Invalid, Region, Span, require};

pub(crate) const BYTES_PER_PIXEL: usize =
    moments::BYTES_PER_PIXEL + batches::BYTES_PER_PIXEL + quantiles::BYTES_PER_PIXEL + best::BYTES_PER_PIXEL;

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
    pub const ALL: [Self; 7] =
        [Self::Mean, Self::Sd, Self::Lower, Self::Upper, Self::Best, Self::Ess, Self::Rhat];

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

/// The estimators of one worker's owned pixels, which they hold in C order.
pub(crate) struct Estimates {
    region: Region,
    bounds: [f32; 2],
    chain: Chain,
    moments: Moments,
    histograms: Histograms,
    pub best: Best,
    regions: Option<RegionShares>,
    /// Room for the thinned samples of one round, if they are kept,
    samples: Vec<Vec<f32>>,
    /// and the indices of those in the current round.
    sample_indices: Range<u32>,
}

impl Estimates {
    /// The thinned samples of a round of `kept_round` iterations are held until the next round.
    pub fn new(region: Region, bounds: [f32; 2], chain: Chain, kept_round: u32, kernels: Kernels) -> Self {
        let pixels = region.len();
        Self {
            region,
            bounds,
            chain,
            moments: Moments::new(pixels, kernels),
            histograms: Histograms::new(pixels, kernels),
            best: Best::new(pixels),
            regions: None,
            samples: vec![vec![0.0; pixels]; kept_round.div_ceil(chain.thin) as usize],
            sample_indices: 0..0,
        }
    }

    /// Prepares for the tallies of a chain that has made `iterations` iterations.
    pub fn skip(&mut self, iterations: u32) {
        self.best.has_best = iterations > self.chain.burn_in + 1;
    }

    /// Makes room to sum each thinned sample of a round of this length over regions.
    pub fn sum_regions(&mut self, summing: Summing, round: u32) {
        self.regions = Some(RegionShares::new(summing, round.div_ceil(self.chain.thin)));
    }

    /// Takes one layer's labels of the owned pixels from `first` on.
    pub fn load_labels(&mut self, layer: usize, first: usize, labels: &[f32]) -> Result<(), Invalid> {
        let regions = self.regions.as_mut().ok_or_else(|| Invalid("the job has no regions".into()))?;
        regions.load(layer, first, labels)
    }

    /// The `len` words of `tally` from pixel `first` on.
    pub fn memory(&mut self, tally: Tally, first: usize, len: usize) -> Result<&mut [f32], Invalid> {
        let whole = match tally {
            Tally::Best => Some(self.best.best.as_mut_slice()),
            _ => self.moments.memory(tally).or(self.histograms.memory(tally)),
        };
        let words =
            whole.and_then(|whole| whole.get_mut(first.checked_mul(tally.width())?..)?.get_mut(..len));
        words.ok_or_else(|| Invalid(format!("{len} values of {tally:?} from {first} on are not held here")))
    }

    pub fn restore(&mut self, tally: Tally, first: usize, words: &[f32]) -> Result<(), Invalid> {
        require!(
            words.iter().all(|&word| quantiles::is_possible(tally, word)),
            "{tally:?} has a value that no chain leaves"
        );
        self.memory(tally, first, words.len())?.copy_from_slice(words);
        Ok(())
    }

    pub fn begin_round(&mut self, iterations: Range<u32>) {
        self.sample_indices = self.chain.thinned(iterations.start)..self.chain.thinned(iterations.end);
        if let Some(regions) = &mut self.regions {
            regions.begin_round(self.sample_indices.len());
        }
        for iteration in iterations {
            if self.chain.competes(iteration) {
                self.best.open(iteration);
            }
        }
    }

    /// The owned part of a span of x, and the position of its first pixel.
    fn owned<'a>(&self, span: Span, x: &'a [f32]) -> Option<(usize, &'a [f32])> {
        span.clip(self.region)
            .map(|(inside, skipped)| (self.region.index(inside.start), &x[skipped..][..inside.len]))
    }

    /// Sees the sample that `iteration` starts from.
    pub fn before_step(&mut self, iteration: u32, span: Span, x: &[f32]) {
        if self.chain.competes(iteration)
            && let Some((first, x)) = self.owned(span, x)
        {
            self.best.record(iteration, first, x);
        }
    }

    /// The memory that [`Estimates::after_step`] will touch in every iteration.
    pub fn upcoming(&self, iteration: u32, span: Span) -> [&[f32]; 2] {
        match span.clip(self.region) {
            Some((inside, _)) if iteration >= self.chain.burn_in => {
                let first = self.region.index(inside.start);
                self.moments.upcoming(first..first + inside.len)
            }
            _ => [&[]; 2],
        }
    }

    /// Sees the sample that `iteration` made.
    pub fn after_step(&mut self, iteration: u32, span: Span, x: &[f32]) {
        let Some(index) = iteration.checked_sub(self.chain.burn_in) else { return };
        let Some((first, x)) = self.owned(span, x) else { return };
        self.moments.add(index, first, x);
        if index.is_multiple_of(self.chain.thin) {
            self.histograms.add(first, x);
            let slot = index / self.chain.thin - self.sample_indices.start;
            if let Some(sample) = self.samples.get_mut(slot as usize) {
                sample[first..][..x.len()].copy_from_slice(x);
            }
            if let Some(regions) = &mut self.regions {
                regions.add(slot as usize, first, x);
            }
        }
    }

    pub fn samples(&self) -> impl Iterator<Item = (u32, &[f32])> {
        self.sample_indices.clone().zip(self.samples.iter().map(Vec::as_slice))
    }

    pub fn region_sums(&self) -> impl Iterator<Item = RegionSums<'_>> {
        let shares = self.regions.as_ref().filter(|_| !self.region.is_empty());
        self.sample_indices.clone().enumerate().filter_map(move |(slot, index)| {
            Some(RegionSums { index, regions: shares?.regions(), sums: shares?.sums(slot) })
        })
    }

    /// Writes an estimate on an owned span, after `iterations` iterations that ended in `x`.
    pub fn read(&self, estimate: Estimate, iterations: u32, span: Span, x: &[f32], out: &mut [f32]) {
        let kept = self.chain.kept(iterations);
        let thinned = self.chain.thinned(iterations);
        let tail = (1.0 - self.chain.level) / 2.0;
        let quantile = |pixel, probability| {
            self.histograms.quantile(pixel, probability, thinned).clamp(self.bounds[0], self.bounds[1])
        };
        for ((pixel, out), &last) in (self.region.index(span.start)..).zip(out).zip(x) {
            *out = match estimate {
                Estimate::Mean => self.moments.of(pixel, kept).mean as f32,
                Estimate::Sd => self.moments.of(pixel, kept).variance.sqrt() as f32,
                Estimate::Lower => quantile(pixel, tail),
                Estimate::Upper => quantile(pixel, 1.0 - tail),
                Estimate::Best => self.best.value(pixel).unwrap_or(last),
                Estimate::Ess => self.moments.diagnose(pixel, kept).effective_size as f32,
                Estimate::Rhat => self.moments.diagnose(pixel, kept).rhat as f32,
            };
        }
    }
}
