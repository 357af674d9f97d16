//! A PSF on pixels of another size, or in a larger box.

use dsgs_core::{Grid, Invalid, require};

use crate::Psf;
use crate::lines::map_lines;

const MAX_POINTS: f64 = (1 << 26) as f64;

/// The light in a line before `edge`, which counts pixels from the line's start. A cubic joins the
/// known sums.
fn light_before(sums: &[f64], edge: f64) -> f64 {
    let last = sums.len() - 1;
    let edge = edge.clamp(0.0, last as f64);
    let index = edge as usize;
    let [a, b, c, d] =
        [index.saturating_sub(1), index, index + 1, index + 2].map(|at| sums[at.min(last)]);
    let t = edge.fract();
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
}

/// A grid's light along one axis, in pixels that are `ratio` times as large, around the pixel at
/// `centre`.
fn rebinned(grid: &Grid, axis: usize, ratio: f64, centre: f64) -> Grid {
    let length = grid.shape[axis];
    let half = ((centre + 0.5).max(length as f64 - centre - 0.5) / ratio - 0.5)
        .ceil()
        .max(0.0) as usize;
    let is_non_negative = grid.values.iter().all(|&value| value >= 0.0);
    map_lines(grid, axis, 2 * half + 1, |line, out| {
        let mut sums = vec![0.0];
        (0..length).for_each(|at| sums.push(sums[at] + line[at]));
        let before = |at: usize| {
            light_before(
                &sums,
                centre + 0.5 + (at as f64 - half as f64 - 0.5) * ratio,
            )
        };
        for (at, out) in out.iter_mut().enumerate() {
            let light = before(at + 1) - before(at);
            *out = if is_non_negative {
                light.max(0.0)
            } else {
                light
            };
        }
    })
}

impl Psf {
    /// Where its centre lies along an axis: at its origin, or if its light says so, between its two
    /// middle pixels.
    fn centre(&self, axis: usize) -> f64 {
        let side = self.shape()[axis];
        let middle = (side - 1) as f64 / 2.0;
        if (self.centroid()[axis] - middle).abs() < 0.25 {
            middle
        } else {
            (side / 2) as f64
        }
    }

    /// This PSF on pixels that are `ratios` times as large. Each gets the light that falls on it.
    pub fn resampled(&self, ratios: [f64; 3]) -> Result<Self, Invalid> {
        let points: f64 = (0..3)
            .map(|axis| self.shape()[axis] as f64 / ratios[axis].min(1.0))
            .product();
        require!(
            points <= MAX_POINTS,
            "on the image's pixels the PSF would have over {MAX_POINTS} values; crop it"
        );
        let mut weights = self.weights().clone();
        for (axis, ratio) in ratios
            .into_iter()
            .enumerate()
            .filter(|&(_, ratio)| ratio != 1.0)
        {
            weights = rebinned(&weights, axis, ratio, self.centre(axis));
        }
        Self::new(weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A Gaussian whose light is summed over pixels of this size.
    fn gaussian(side: usize, step: f64) -> Psf {
        let before = |edge: f64| libm::erf((edge - side as f64 / 2.0) * step / 2.0);
        Psf::new(Grid::from_positions([1, 1, side], |at| {
            (before(at as f64 + 1.0) - before(at as f64)) as f32
        }))
        .unwrap()
    }

    #[test]
    fn a_gaussian_comes_out_as_if_made_for_those_pixels() {
        for (side, from, to) in [
            (61, 0.25, 1.0),
            (60, 0.25, 1.0),
            (31, 0.5, 0.9),
            (15, 1.0, 0.4),
        ] {
            let found = gaussian(side, from)
                .resampled([1.0, 1.0, to / from])
                .unwrap();
            let expected = gaussian(found.shape()[2], to);
            let errors = found
                .weights()
                .values
                .iter()
                .zip(&expected.weights().values)
                .map(|(a, b)| (a - b).abs());
            assert!(
                errors.fold(0.0, f32::max) < 0.03 * expected.weights().max(),
                "{side} of {from} to {to}"
            );
        }
    }
}
