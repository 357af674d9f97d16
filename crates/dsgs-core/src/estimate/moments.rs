//! Means and variances: f32 within a block of samples, f64 across blocks.

use dsgs_kernels::{Kernels, huge_vec};

use super::tally::{BLOCK, Tally};

pub(super) const BYTES_PER_PIXEL: usize = 2 * size_of::<f32>() + 2 * size_of::<f64>();

#[derive(Debug)]
pub(super) struct MeanAndVariance {
    pub mean: f64,
    pub variance: f64,
}

pub(super) struct Moments {
    kernels: Kernels,
    block_means: Vec<f32>,
    block_squares: Vec<f32>,
    /// The mean and the sum of squared deviations of all whole blocks.
    totals: Vec<[f64; 2]>,
}

/// Chan's rule for joining a block of `added` samples to `count` earlier ones.
fn joiner(count: u32, added: u32) -> impl Fn([f64; 2], f32, f32) -> [f64; 2] {
    let share = f64::from(added) / f64::from((count + added).max(1));
    move |[mean, squares], block_mean, block_squares| {
        let shift = f64::from(block_mean) - mean;
        [
            mean + shift * share,
            squares + f64::from(block_squares) + shift * shift * (f64::from(count) * share),
        ]
    }
}

impl Moments {
    pub fn new(pixels: usize, kernels: Kernels) -> Self {
        Self {
            kernels,
            block_means: huge_vec(0.0, pixels),
            block_squares: huge_vec(0.0, pixels),
            totals: huge_vec([0.0; 2], pixels),
        }
    }

    pub fn memory(&mut self, tally: Tally) -> Option<&mut [f32]> {
        match tally {
            Tally::BlockMean => Some(&mut self.block_means),
            Tally::BlockSquares => Some(&mut self.block_squares),
            Tally::Totals => Some(bytemuck::cast_slice_mut(&mut self.totals)),
            _ => None,
        }
    }

    /// The memory that [`Moments::add`] will touch for these pixels.
    pub fn upcoming(&self, pixels: std::ops::Range<usize>) -> [&[f32]; 2] {
        [
            &self.block_means[pixels.clone()],
            &self.block_squares[pixels],
        ]
    }

    /// Takes sample number `index` of the pixels from `first` on. If that ends a block,
    /// `take_block` gets its means.
    pub fn add(&mut self, index: u32, first: usize, x: &[f32], take_block: impl FnOnce(&[f32])) {
        let pixels = first..first + x.len();
        let means = &mut self.block_means[pixels.clone()];
        let squares = &mut self.block_squares[pixels.clone()];
        self.kernels.welford(index % BLOCK + 1, x, means, squares);
        if (index + 1).is_multiple_of(BLOCK) {
            let join = joiner(index + 1 - BLOCK, BLOCK);
            for ((total, &mean), &square) in
                self.totals[pixels].iter_mut().zip(&*means).zip(&*squares)
            {
                *total = join(*total, mean, square);
            }
            take_block(means);
            means.fill(0.0);
            squares.fill(0.0);
        }
    }

    /// The mean and the unbiased variance of a pixel's `count` samples.
    pub fn of(&self, pixel: usize, count: u32) -> MeanAndVariance {
        let join = joiner(count - count % BLOCK, count % BLOCK);
        let [mean, squares] = join(
            self.totals[pixel],
            self.block_means[pixel],
            self.block_squares[pixel],
        );
        MeanAndVariance {
            mean,
            variance: squares.max(0.0) / f64::from(count.max(2) - 1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_spread_on_a_high_level_keeps_its_digits() {
        for count in [2, 31, 32, 33, 100_003] {
            let samples: Vec<f32> = (0..count)
                .map(|index| 60_000.0 + 20.0 * (index as f32).sin())
                .collect();
            let mut moments = Moments::new(1, Kernels::fastest());
            (0..)
                .zip(&samples)
                .for_each(|(index, &sample)| moments.add(index, 0, &[sample], |_| {}));
            let mean = samples.iter().map(|&x| f64::from(x)).sum::<f64>() / f64::from(count);
            let variance = samples
                .iter()
                .map(|&x| (f64::from(x) - mean).powi(2))
                .sum::<f64>()
                / f64::from(count - 1);
            let found = moments.of(0, count);
            assert!(
                (found.mean - mean).abs() < 0.02 && (found.variance / variance - 1.0).abs() < 1e-3,
                "{count}: {found:?}"
            );
        }
    }
}
