//! Effective sample size and split R-hat, from a few means of consecutive batches of samples.

use dsgs_kernels::huge_vec;

/// The batches of a pixel.
pub(super) const BATCHES: usize = 16;

/// The R-hat of a chain whose halves have nothing in common.
const MAX_RHAT: f32 = 10.0;

pub(super) const BYTES_PER_PIXEL: usize = BATCHES * size_of::<f32>();

/// How well a chain has mixed.
#[derive(Clone, Copy, Debug)]
pub struct Mixing {
    /// The number of independent samples that would give as good a mean.
    pub effective_size: f64,
    /// Split R-hat.
    pub rhat: f64,
}

/// The means of each pixel's batches, one array a batch. When `N` batches are full, neighbours
/// merge.
pub(super) struct Batches<const N: usize = BATCHES> {
    pixels: usize,
    means: Vec<f32>,
}

pub(super) fn average(means: &[f64]) -> f64 {
    means.iter().sum::<f64>() / means.len() as f64
}

/// Split R-hat, from the batch means of samples that have this variance.
fn split_rhat(means: &[f64], variance: f64) -> f64 {
    let half = means.len() / 2;
    let between = (average(&means[..half]) - average(&means[means.len() - half..])).powi(2) / 2.0;
    let within = (variance - between / 2.0).max(variance / f64::from(MAX_RHAT * MAX_RHAT));
    (1.0 + between / within).sqrt().min(f64::from(MAX_RHAT))
}

impl Mixing {
    /// The mixing of `samples` with this variance, from the means of their whole batches of
    /// `batch_length` each.
    ///
    /// With under two batches nothing shows that the chain moves, so both figures say that it does
    /// not.
    pub(super) fn of(means: &[f64], batch_length: u32, samples: u32, variance: f64) -> Self {
        if means.len() < 2 || variance <= 0.0 {
            return Self {
                effective_size: 1.0,
                rhat: f64::from(MAX_RHAT),
            };
        }
        let count = means.len() as f64;
        let mean = average(means);
        let covariance = |lag: usize| {
            means
                .iter()
                .zip(&means[lag..])
                .map(|(a, b)| (a - mean) * (b - mean))
                .sum::<f64>()
                / count
        };
        // Batches as short as the chain's memory are correlated: take them as a first-order
        // process. The 1 / count undoes the bias that subtracting their own mean gives the
        // correlation.
        let correlation =
            (covariance(1) / covariance(0).max(f64::MIN_POSITIVE) + 1.0 / count).clamp(-0.3, 0.9);
        let variance_of_mean =
            covariance(0) / (count - 1.0) * (1.0 + correlation) / (1.0 - correlation);
        let effective =
            variance / variance_of_mean * f64::from(samples) / (count * f64::from(batch_length));
        Self {
            effective_size: effective.clamp(1.0, f64::from(samples)),
            rhat: split_rhat(means, variance),
        }
    }
}

impl<const N: usize> Batches<N> {
    /// The blocks in a batch, once `blocks` blocks have come.
    fn batch_length(blocks: u32) -> u32 {
        blocks.div_ceil(N as u32).next_power_of_two()
    }

    pub fn new(pixels: usize) -> Self {
        Self {
            pixels,
            means: huge_vec(0.0, N * pixels),
        }
    }

    pub fn memory(&mut self, batch: usize) -> Option<&mut [f32]> {
        self.means.chunks_mut(self.pixels.max(1)).nth(batch)
    }

    /// All batches that `blocks` blocks have reached.
    pub fn in_use(&mut self, blocks: u32) -> &mut [f32] {
        &mut self.means[..blocks.div_ceil(Self::batch_length(blocks)) as usize * self.pixels]
    }

    /// The means of a pixel's whole batches after `blocks` blocks, and the blocks in each.
    pub fn whole(&self, pixel: usize, blocks: u32) -> (impl Iterator<Item = f64>, u32) {
        let length = Self::batch_length(blocks);
        let means = self.means[pixel..]
            .iter()
            .step_by(self.pixels)
            .take((blocks / length) as usize);
        (means.map(|&mean| mean.into()), length)
    }

    /// Takes the means of block number `block`, of the pixels from `first` on.
    pub fn add(&mut self, block: u32, first: usize, block_means: &[f32]) {
        let length = Self::batch_length(block + 1);
        let pixels = self.pixels;
        // All batches are full: each pair becomes one of twice the length, which frees half of
        // them.
        if length > Self::batch_length(block) {
            for batch in 0..N / 2 {
                for pixel in first..first + block_means.len() {
                    self.means[batch * pixels + pixel] = 0.5
                        * (self.means[2 * batch * pixels + pixel]
                            + self.means[(2 * batch + 1) * pixels + pixel]);
                }
            }
        }
        let weight = 1.0 / (block % length + 1) as f32;
        let means = &mut self.means[(block / length) as usize * pixels + first..];
        for (mean, &new) in means.iter_mut().zip(block_means) {
            *mean = if weight == 1.0 {
                new
            } else {
                *mean + weight * (new - *mean)
            };
        }
    }

    /// The effective sample size and split R-hat of a pixel whose `samples` have this variance.
    pub fn diagnose(&self, pixel: usize, samples: u32, block_length: u32, variance: f64) -> Mixing {
        let blocks = samples / block_length;
        let (whole, length) = self.whole(pixel, blocks);
        let mut means = [0.0; N];
        let means = &mut means[..(blocks / length) as usize];
        means
            .iter_mut()
            .zip(whole)
            .for_each(|(mean, value)| *mean = value);
        Mixing::of(means, length * block_length, samples, variance)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    /// The medians over many chains x ← memory · x + noise of 3000 samples, whose level drifts by
    /// `drift` sd.
    fn medians(memory: f64, drift: f64) -> [f64; 2] {
        let mut rng = StdRng::seed_from_u64(1);
        let mut chain = |_| {
            let mut x: f64 = rng.sample(rand_distr::StandardNormal);
            let mut batches = Batches::<BATCHES>::new(1);
            let mut step = |at: i32| {
                x = memory * x
                    + (1.0 - memory * memory).sqrt()
                        * rng.sample::<f64, _>(rand_distr::StandardNormal);
                x + drift * f64::from(at) / 3000.0
            };
            let samples: Vec<f64> = (0..3000).map(&mut step).collect();
            (0..)
                .zip(samples.chunks_exact(32))
                .for_each(|(block, samples)| {
                    batches.add(block, 0, &[(samples.iter().sum::<f64>() / 32.0) as f32])
                });
            let mean = samples.iter().sum::<f64>() / 3000.0;
            let variance = samples.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / 2999.0;
            let Mixing {
                effective_size,
                rhat,
            } = batches.diagnose(0, 3000, 32, variance);
            [effective_size, rhat]
        };
        let found: Vec<[f64; 2]> = (0..301).map(&mut chain).collect();
        [0, 1].map(|which| {
            let mut values: Vec<f64> = found.iter().map(|pair| pair[which]).collect();
            values.sort_by(f64::total_cmp);
            values[150]
        })
    }

    /// The figures were worked out by hand.
    #[test]
    fn four_batch_means_give_the_figures_of_the_formulas() {
        let Mixing {
            effective_size,
            rhat,
        } = Mixing::of(&[1.0, 3.0, 2.0, 6.0], 10, 50, 21.0);
        // The lag-one correlation is −3 / 14 + 1 / 4, and the halves are 2 apart.
        assert!(
            (effective_size - 21.0 / (3.5 / 3.0 * 29.0 / 27.0) * 1.25).abs() < 1e-9,
            "{effective_size}"
        );
        assert!((rhat - 1.1f64.sqrt()).abs() < 1e-9, "{rhat}");
        assert!((Mixing::of(&[2.0, 4.0], 10, 20, 21.0).rhat - rhat).abs() < 1e-9);
        for (means, variance) in [(&[1.0][..], 1.0), (&[1.0, 1.0], 0.0)] {
            let stuck = Mixing::of(means, 10, 20, variance);
            assert_eq!([stuck.effective_size, stuck.rhat], [1.0, 10.0]);
        }
    }

    #[test]
    fn full_batches_merge_into_the_means_of_their_blocks() {
        let mut batches = Batches::<4>::new(3);
        for block in 0..11 {
            batches.add(block, 0, &[0.0]);
            batches.add(block, 1, &[1.0, (block * block) as f32]);
        }
        let (means, length) = batches.whole(2, 11);
        assert_eq!((means.collect::<Vec<_>>(), length), (vec![3.5, 31.5], 4));
        assert_eq!(batches.in_use(11).len(), 9);
    }

    #[test]
    fn an_autoregressive_chain_has_its_known_size_and_a_drift_shows() {
        for memory in [0.5, 0.95, 0.99] {
            let [size, rhat] = medians(memory, 0.0);
            assert!(
                (size / (3000.0 * (1.0 - memory) / (1.0 + memory)) - 1.0).abs() < 0.3
                    && rhat < 1.06,
                "{memory}: {size}, {rhat}"
            );
        }
        assert!(medians(0.5, 3.0)[1] > 1.3);
    }
}
