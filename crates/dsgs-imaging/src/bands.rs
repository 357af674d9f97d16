//! The size of an image's noise at different scales.
//!
//! A blurred scene has next to nothing at the finest scale of either axis. So a difference of high
//! order along one axis leaves the noise alone, and any filter along the other then shows how that
//! noise depends on the scale. Resampling acts on each axis by itself, so the two results multiply.

use dsgs_core::Grid;

/// The median magnitude of a standard normal.
pub(crate) const NORMAL_MEDIAN: f64 = 0.674_489_75;
/// About this many places are looked at, at most.
const MAX_PLACES: usize = 1 << 15;
/// Fewer say too little.
const LEAST_PLACES: usize = 300;
/// The orders of the differences. What is left of the scene falls from the first to the second.
const ORDERS: [usize; 2] = [4, 8];
/// The side of the blocks whose sums stand for the coarse scales.
const BLOCK: usize = 8;
/// The noise is correlated if sums of neighbours scatter this many times as much as differences.
const LEAST_CONTRAST: f64 = 1.2;
/// Over the root of the number of places, this is about six standard errors of such a ratio.
const CHANCE: f64 = 12.0;
/// A ratio that falls by more than this factor from one order to the next is the scene's.
const MOST_FALL: f64 = 1.25;

/// Smaller counts differ by whole steps, so the median of their differences says little.
pub(crate) const BRIGHT_COUNT: f32 = 10.0;

/// A size of the noise, in units of the stated one.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub sd: f64,
    /// How many places it rests on.
    pub places: usize,
}

/// Values whose noise is to be measured.
#[derive(Clone, Copy)]
pub(crate) struct Bands<'a> {
    pub values: &'a [f32],
    /// The height and the width of each slice.
    pub sides: [usize; 2],
    /// The variance that each value is said to have.
    pub variance: &'a dyn Fn(usize) -> f32,
    /// Places of less variance are not looked at.
    pub least_variance: f32,
}

fn unit(mut taps: Vec<f32>) -> Vec<f32> {
    let norm = taps.iter().map(|tap| tap * tap).sum::<f32>().sqrt();
    taps.iter_mut().for_each(|tap| *tap /= norm);
    taps
}

fn difference(order: usize) -> Vec<f32> {
    let mut taps = vec![0.0; order + 1];
    taps[0] = 1.0;
    for _ in 0..order {
        for at in (1..taps.len()).rev() {
            taps[at] -= taps[at - 1];
        }
    }
    unit(taps)
}

fn sum(length: usize) -> Vec<f32> {
    unit(vec![1.0; length])
}

impl<'a> Bands<'a> {
    pub fn of(grid: &'a Grid, variance: &'a dyn Fn(usize) -> f32) -> Self {
        Self {
            values: &grid.values,
            sides: [grid.shape[1], grid.shape[2]],
            variance,
            least_variance: 0.0,
        }
    }

    /// The noise under one filter along y and one along x. A median leaves out what is sharp in
    /// the scene.
    fn under(&self, down: &[f32], across: &[f32]) -> Option<Size> {
        let [height, width] = self.sides;
        let fits = |corner: &usize| {
            corner / width % height + down.len() <= height && corner % width + across.len() <= width
        };
        let magnitude = |corner: usize| {
            // The taps of a difference sum to 0, but not once they are rounded.
            let origin = self.values[corner];
            let mut filtered = 0.0;
            let mut variance = 0.0;
            for (y, first) in down.iter().enumerate() {
                for (pixel, second) in (corner + y * width..).zip(across) {
                    let tap = first * second;
                    filtered += tap * (self.values[pixel] - origin);
                    variance += tap * tap * (self.variance)(pixel);
                }
            }
            if variance < self.least_variance {
                f32::NAN
            } else {
                filtered.abs() / variance.sqrt()
            }
        };
        let corners = (0..self.values.len()).step_by((self.values.len() / MAX_PLACES) | 1);
        let mut magnitudes: Vec<f32> = corners.filter(fits).map(magnitude).collect();
        magnitudes.retain(|magnitude| magnitude.is_finite());
        let places = magnitudes.len();
        if places < LEAST_PLACES {
            return None;
        }
        let median = *magnitudes
            .select_nth_unstable_by(places / 2, f32::total_cmp)
            .1;
        if median == 0.0 {
            return None;
        }
        Some(Size {
            sd: f64::from(median) / NORMAL_MEDIAN,
            places,
        })
    }

    /// The noise at the finest scale.
    pub fn fine(&self) -> Option<Size> {
        let taps = difference(ORDERS[0]);
        self.under(&taps, &taps)
    }

    /// The white noise that would make the sums of blocks scatter as this does.
    pub fn coarse(&self) -> Option<f64> {
        let of_order = |order: usize| {
            let fine = difference(order);
            let block = sum(BLOCK);
            let product = self.under(&fine, &block)?.sd * self.under(&block, &fine)?.sd;
            Some(product / self.under(&fine, &fine)?.sd)
        };
        Some(of_order(ORDERS[0])?.min(of_order(ORDERS[1])?))
    }

    /// Whether neighbours along x, or else along y, clearly share their noise. `None` if that
    /// cannot be told.
    fn is_shared(&self, is_along_x: bool) -> Option<bool> {
        let under = |other: &[f32], own: &[f32]| {
            if is_along_x {
                self.under(other, own)
            } else {
                self.under(own, other)
            }
        };
        let contrast = |order: usize| {
            let fine = difference(order);
            let sums = under(&fine, &sum(2))?;
            Some(Size {
                sd: sums.sd / under(&fine, &difference(1))?.sd,
                ..sums
            })
        };
        let first = contrast(ORDERS[0])?;
        let second = contrast(ORDERS[1])?;
        let least = LEAST_CONTRAST.max(1.0 + CHANCE / (second.places as f64).sqrt());
        Some(first.sd.min(second.sd) > least && first.sd < MOST_FALL * second.sd)
    }

    /// Whether neighbours clearly share their noise. `None` if that cannot be told.
    pub fn is_correlated(&self) -> Option<bool> {
        Some(self.is_shared(true)? || self.is_shared(false)?)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
    use rand_distr::StandardNormal;

    use super::*;

    /// White noise of sd 20 on a smooth scene, with this share of each pixel moved to the next.
    fn shifted([down, across]: [f32; 2]) -> Grid {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        let noise: Vec<f32> = (0..129 * 129)
            .map(|_| 20.0 * rng.sample::<f32, _>(StandardNormal))
            .collect();
        Grid::from_fn([1, 128, 128], |[_, y, x]| {
            let row =
                |y: usize| (1.0 - across) * noise[129 * y + x] + across * noise[129 * y + x + 1];
            let scene = 500.0 * (0.2 * y as f32).sin() * (0.3 * x as f32).cos();
            scene + (1.0 - down) * row(y) + down * row(y + 1)
        })
    }

    #[test]
    fn a_shift_correlates_the_noise_and_leaves_its_coarse_scales() {
        for shift in [[0.0, 0.0], [0.5, 0.5], [0.0, 0.3], [0.25, 0.0]] {
            let grid = shifted(shift);
            let bands = Bands::of(&grid, &|_| 1.0);
            assert_eq!(bands.is_correlated(), Some(shift != [0.0; 2]), "{shift:?}");
            // The sum of 8 shifted pixels has 7 whole ones and two parts.
            let of_axis = |share: f32| f64::from(1.0 - share * (1.0 - share) / 4.0).sqrt();
            let expected = 20.0 * of_axis(shift[0]) * of_axis(shift[1]);
            let found = bands.coarse().unwrap();
            assert!((found / expected - 1.0).abs() < 0.1, "{shift:?}: {found}");
        }
    }
}
