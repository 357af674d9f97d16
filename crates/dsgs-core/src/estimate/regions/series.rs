//! Estimates from the series of each region's sums.

use bytemuck::cast_slice_mut;
use dsgs_kernels::Kernels;

use super::super::batches::{self, Batches, Mixing};
use super::super::quantiles::{self, Histograms};
use super::tails::{self, Tails};
use crate::{Invalid, Tally, require};

/// A region's figures are read one by one, so they rest on more batches than a pixel's.
const BATCHES: usize = 128;

/// The posterior of one sum.
#[derive(Clone, Copy, Debug)]
pub struct SumEstimate {
    /// Its mean.
    pub mean: f64,
    /// Its standard deviation.
    pub sd: f64,
    /// The ends of its credible interval.
    pub interval: [f64; 2],
    /// The number of independent samples that would give as good a mean.
    pub ess: f64,
}

/// Welford's sums of one series.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Running {
    /// Its first value. All else is of the deviations from that, whose digits f32 can hold.
    origin: f64,
    mean: f64,
    squares: f64,
}

/// What is remembered of every region's sums.
pub struct SumSeries {
    count: u32,
    running: Vec<Running>,
    batches: Batches<BATCHES>,
    tails: Tails,
    /// For the intervals that the tails cannot give.
    histograms: Histograms,
}

/// The variance of the mean of a series, by Geyer's initial monotone sequence (1992).
fn variance_of_mean(series: &[f64]) -> f64 {
    let count = series.len() as f64;
    let mean = series.iter().sum::<f64>() / count;
    let covariance = |lag: usize| {
        series
            .iter()
            .zip(&series[lag..])
            .map(|(a, b)| (a - mean) * (b - mean))
            .sum::<f64>()
            / count
    };
    let mut sum = -covariance(0);
    let mut pair = f64::INFINITY;
    let mut terms = 1.0;
    for lag in (0..series.len() - 1).step_by(2) {
        pair = pair.min(covariance(lag) + covariance(lag + 1));
        if pair <= 0.0 {
            break;
        }
        sum += 2.0 * pair;
        terms = (2 * lag + 3) as f64;
    }
    // Taking off the series' own mean has lowered each term by the variance of that mean.
    sum.max(covariance(0) / 2.0) / (count - terms).max(count / 4.0)
}

impl SumSeries {
    /// The most bytes that it takes for each region.
    pub const BYTES_PER_REGION: usize = size_of::<Running>()
        + (BATCHES + tails::CAPACITY) * size_of::<f32>()
        + quantiles::BYTES_PER_PIXEL;
    /// For this many regions, before their first sample.
    pub fn new(regions: u32) -> Self {
        Self::blank(regions as usize, 0)
    }

    fn blank(regions: usize, count: u32) -> Self {
        Self {
            count,
            running: vec![Running::default(); regions],
            batches: Batches::new(regions),
            tails: Tails::new(regions, count),
            histograms: Histograms::new(regions, Kernels::fastest()),
        }
    }

    /// The series after `count` samples. `read` fills each of the arrays that [`SumSeries::save`]
    /// gave.
    pub fn restore<E: From<Invalid>>(
        regions: u32,
        count: u32,
        mut read: impl FnMut(&str, &mut [u8]) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut series = Self::blank(regions as usize, count);
        let mut outcome = Ok(());
        series.each_array(|name, bytes| {
            if outcome.is_ok() {
                outcome = read(name, bytes);
            }
        });
        outcome?;
        require!(
            series.histograms.is_possible(),
            "a region's histogram has a value that no chain leaves"
        );
        Ok(series)
    }

    /// Gives `write` each array of its memory, with that array's name in checkpoints.
    pub fn save(&mut self, mut write: impl FnMut(&str, &[u8])) {
        self.each_array(|name, bytes| write(name, bytes));
    }

    fn each_array(&mut self, mut visit: impl FnMut(&str, &mut [u8])) {
        visit("moments", cast_slice_mut(&mut self.running));
        visit("batches", cast_slice_mut(self.batches.in_use(self.count)));
        visit("tails", cast_slice_mut(&mut self.tails.values));
        for tally in [Tally::Counts, Tally::BinScale, Tally::FirstBin] {
            visit(
                &tally.to_string(),
                cast_slice_mut(self.histograms.memory(tally).unwrap_or_default()),
            );
        }
    }

    /// Becomes as it was before its first sample.
    pub fn forget(&mut self) {
        if self.count > 0 {
            *self = Self::blank(self.running.len(), 0);
        }
    }

    /// The samples so far.
    pub fn count(&self) -> u32 {
        self.count
    }

    /// The mean of each series.
    pub fn means(&self) -> impl Iterator<Item = f64> {
        self.running
            .iter()
            .map(|running| running.origin + running.mean)
    }

    /// Takes each region's sum in the next sample.
    pub fn add(&mut self, sums: impl Iterator<Item = f64>) {
        let weight = 1.0 / f64::from(self.count + 1);
        let mut deviations = Vec::with_capacity(self.running.len());
        for (running, sum) in self.running.iter_mut().zip(sums) {
            if self.count == 0 {
                running.origin = sum;
            }
            let deviation = sum - running.origin;
            let shift = deviation - running.mean;
            running.mean += weight * shift;
            running.squares += shift * (deviation - running.mean);
            deviations.push((deviation as f32).clamp(f32::MIN, f32::MAX));
        }
        self.batches.add(self.count, 0, &deviations);
        self.tails.add(&deviations);
        self.histograms.add(self.count, 0, &deviations);
        self.count += 1;
    }

    /// The posterior of a region's sum, with an interval that holds this probability.
    pub fn estimate(&self, region: usize, level: f64) -> SumEstimate {
        let Running { origin, mean, .. } = self.running[region];
        let tail = (1.0 - level) / 2.0;
        let binned =
            || [tail, 1.0 - tail].map(|at| self.histograms.quantile(region, at, self.count).into());
        let interval = self
            .tails
            .interval(region, tail, self.count)
            .unwrap_or_else(binned);
        SumEstimate {
            mean: origin + mean,
            sd: self.variance(region).sqrt(),
            interval: interval.map(|end| origin + end),
            ess: self.effective_size(region),
        }
    }

    /// The number of independent samples that would give as good a mean of a region's sum.
    pub fn effective_size(&self, region: usize) -> f64 {
        let variance = self.variance(region);
        let (means, length) = self.batches.whole(region, self.count);
        let means: Vec<f64> = means.collect();
        let mut ess = 1.0;
        if means.len() > 2 && variance > 0.0 {
            let batched = means.len() as f64 * f64::from(length);
            ess = variance / variance_of_mean(&means) * f64::from(self.count) / batched;
        }
        ess.clamp(1.0, self.count.max(1).into())
    }

    /// How a region's sum has mixed, judged as a pixel's value is.
    pub fn mixing(&self, region: usize) -> Mixing {
        let (means, length) = self.batches.whole(region, self.count);
        let means: Vec<f64> = means.collect();
        let merged = means.len().div_ceil(batches::BATCHES).next_power_of_two();
        let means: Vec<f64> = means.chunks_exact(merged).map(batches::average).collect();
        Mixing::of(
            &means,
            length * merged as u32,
            self.count,
            self.variance(region),
        )
    }

    fn variance(&self, region: usize) -> f64 {
        self.running[region].squares / f64::from(self.count.max(2) - 1)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use rand::{RngExt, SeedableRng, rngs::StdRng};
    use rand_distr::StandardNormal;

    use super::*;

    const REGIONS: usize = 41;
    const LEVEL: f64 = 1e12;

    /// Samples of chains x ← memory · x + noise, of variance 1 on a level that f32 cannot tell from
    /// them.
    fn samples(count: usize, memory: f64) -> Vec<Vec<f64>> {
        let mut rng = StdRng::seed_from_u64(2);
        let mut x = [0.0; REGIONS];
        let mut step = |x: &mut f64| {
            *x =
                memory * *x + (1.0 - memory * memory).sqrt() * rng.sample::<f64, _>(StandardNormal);
            LEVEL + *x
        };
        (0..count)
            .map(|_| x.iter_mut().map(&mut step).collect())
            .collect()
    }

    fn series_of(samples: &[Vec<f64>]) -> SumSeries {
        let mut series = SumSeries::new(REGIONS as u32);
        samples
            .iter()
            .for_each(|sums| series.add(sums.iter().copied()));
        series
    }

    #[test]
    fn figures_are_those_of_the_sorted_samples() {
        for (count, tolerance) in [
            (1, 1e-3),
            (2, 1e-3),
            (255, 1e-3),
            (256, 1e-3),
            (3900, 1e-3),
            (9000, 0.06),
        ] {
            let samples = samples(count, 0.5);
            let found = series_of(&samples).estimate(7, 0.95);
            let mut sorted: Vec<f64> = samples.iter().map(|sums| sums[7] - LEVEL).collect();
            sorted.sort_by(f64::total_cmp);
            let mean = sorted.iter().sum::<f64>() / count as f64;
            let squares: f64 = sorted.iter().map(|value| (value - mean).powi(2)).sum();
            assert!((found.mean - LEVEL - mean).abs() < 1e-3);
            assert!((found.sd - (squares / (count.max(2) - 1) as f64).sqrt()).abs() < 1e-9);
            for (end, probability) in found.interval.into_iter().zip([0.025, 0.975]) {
                let rank = probability * (count - 1) as f64;
                let below = sorted[rank as usize];
                let exact = below + (sorted[rank.ceil() as usize] - below) * rank.fract();
                assert!(
                    (end - LEVEL - exact).abs() < tolerance,
                    "{count}: {end} for {exact}"
                );
            }
        }
    }

    #[test]
    fn an_autoregressive_chain_has_its_known_effective_size() {
        for memory in [0.0, 0.6, 0.9] {
            let series = series_of(&samples(600, memory));
            let mut sizes: Vec<f64> = (0..REGIONS)
                .map(|region| series.estimate(region, 0.95).ess)
                .collect();
            sizes.sort_by(f64::total_cmp);
            let ratio = sizes[REGIONS / 2] / (600.0 * (1.0 - memory) / (1.0 + memory));
            assert!((0.8..1.25).contains(&ratio), "{memory}: {ratio}");
        }
    }

    #[test]
    fn a_region_of_one_pixel_mixes_as_that_pixel_does() {
        let samples = samples(1024, 0.9);
        let series = series_of(&samples);
        let means: Vec<f64> = samples
            .chunks(64)
            .map(|batch| batch.iter().map(|sums| sums[3] - LEVEL).sum::<f64>() / 64.0)
            .collect();
        let expected = Mixing::of(&means, 64, 1024, series.variance(3));
        assert!((series.mixing(3).effective_size / expected.effective_size - 1.0).abs() < 1e-3);
    }

    #[test]
    fn a_series_that_is_saved_at_any_point_goes_on_to_the_same_figures() {
        let samples = samples(400, 0.5);
        let figures = |series: &SumSeries| {
            format!("{:?}", [0.95, 0.2].map(|level| series.estimate(3, level)))
        };
        for cut in [0, 1, 128, 129, 255, 256, 257, 312, 400] {
            let mut saved = HashMap::new();
            series_of(&samples[..cut])
                .save(|name, bytes| drop(saved.insert(name.to_owned(), bytes.to_vec())));
            let read = |name: &str, bytes: &mut [u8]| {
                bytes.copy_from_slice(&saved[name]);
                Ok::<(), Invalid>(())
            };
            let mut series = SumSeries::restore(REGIONS as u32, cut as u32, read).unwrap();
            samples[cut..]
                .iter()
                .for_each(|sums| series.add(sums.iter().copied()));
            assert_eq!(figures(&series), figures(&series_of(&samples)), "{cut}");
        }
    }
}
