//! How far a PSF of the wrong width would move a result.
//!
//! A core of variance σ² that is wider by the share δ has 2δσ² more variance, and to first order a
//! restoration undoes that as well. So it moves by −δ Σ σ² times its second difference, summed over
//! the axes.

use std::array::from_fn;

use dsgs_core::Grid;

use crate::Psf;
use crate::lines::map_lines;

/// Shifts are stated for a PSF that is wider by this share.
pub const STATED_WIDENING: f64 = 0.1;

impl Psf {
    /// The variance of its core along z, y and x, in squared pixels; 0 along an axis that it does
    /// not blur.
    ///
    /// This is the variance of the Gaussian that is as steep for its height, so faint wings do not
    /// count.
    pub(crate) fn core_variances(&self) -> [f64; 3] {
        let weights = self.weights();
        let squares: f64 = weights
            .values
            .iter()
            .map(|&weight| f64::from(weight).powi(2))
            .sum();
        from_fn(|axis| {
            let mut slopes = 0.0;
            map_lines(weights, axis, 1, |line, _| {
                let at = |index: usize| line.get(index).copied().unwrap_or(0.0);
                slopes += (0..line.len())
                    .map(|index| ((at(index + 1) - at(index.wrapping_sub(1))) / 2.0).powi(2))
                    .sum::<f64>();
            });
            if slopes > 0.0 {
                squares / (2.0 * slopes)
            } else {
                0.0
            }
        })
    }
}

/// How `mean` would change under a PSF that is wider by [`STATED_WIDENING`], whose core has these
/// variances.
pub fn psf_shift(mean: &Grid, core_variances: [f64; 3]) -> Grid {
    Grid::from_fn(mean.shape, |point| {
        let curvature = |axis: usize| {
            let near = |place: usize| {
                let mut near = point;
                near[axis] = place;
                f64::from(mean.at(near))
            };
            let own = point[axis];
            near(own.saturating_sub(1)) - 2.0 * near(own)
                + near((own + 1).min(mean.shape[axis] - 1))
        };
        (-STATED_WIDENING
            * (0..3)
                .map(|axis| core_variances[axis] * curvature(axis))
                .sum::<f64>()) as f32
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A Gaussian of variance 100 that was seen through one of σ = 4, and is restored with σ = 4.4,
    /// comes out with 116 − 4.4².
    #[test]
    fn the_shift_is_near_the_exact_change_of_a_gaussian() {
        let variances = Psf::gaussian(4.0, Some(41), 2).unwrap().core_variances();
        assert!(
            variances[0] == 0.0 && (variances[1] / 16.0 - 1.0).abs() < 0.04,
            "{variances:?}"
        );
        let blob = |variance: f32| {
            Grid::from_fn([1, 101, 101], |[_, y, x]| {
                (-((y as f32 - 50.0).powi(2) + (x as f32 - 50.0).powi(2)) / (2.0 * variance)).exp()
                    / variance
            })
        };
        let mean = blob(100.0);
        let exact = blob(116.0 - 4.4 * 4.4);
        let shift = psf_shift(&mean, variances);
        let largest = shift.max();
        for at in 0..mean.values.len() {
            assert!((mean.values[at] + shift.values[at] - exact.values[at]).abs() < 0.08 * largest);
        }
    }
}
