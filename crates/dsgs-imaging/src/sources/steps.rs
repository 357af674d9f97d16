//! The step sizes of the sources' chain.
//!
//! With F the Fisher matrix of all sources, and s the inverse roots of its diagonal, Gershgorin's
//! theorem bounds the curvature by 1 in the units s / √(s · |F| s). Between two sources |F| is in
//! turn bounded by the product of their derivatives' magnitudes, which one image can sum for all.

use std::array::from_fn;

use dsgs_core::Grid;
use dsgs_core::sources::{FLUX, SHIFT, SPREAD, Source, UNKNOWNS};

use super::fit::{Fit, Matrix, SHIFT_STIFFNESS, Star, add_scaled, dot, information, times};
use super::stamps::Stamp;

/// The pixels take most of the curvature that the chain can bear. This share of a step is left.
const STEP_SHARE: f64 = 0.8;
/// A saturated pixel may come to hold a source up, unless this many times its bound is expected.
const SAFELY_SATURATED: f32 = 1.3;

/// One source's part of F, at the brightest that it may be.
struct Block {
    stamps: Vec<(usize, Stamp)>,
    weights: Vec<f32>,
    matrix: Matrix,
    /// s.
    scales: [f64; UNKNOWNS],
    /// The sum of its derivatives' magnitudes, each times its s.
    load: Stamp,
}

fn magnitudes(stamp: &Stamp) -> Vec<f32> {
    stamp.grid.values.iter().map(|value| value.abs()).collect()
}

fn flux_error(star: &Star) -> f32 {
    (1.0 / star.information[FLUX].sqrt()) as f32
}

impl Block {
    fn new(fit: &Fit, star: &Star) -> Self {
        let picture = fit.picture;
        let stamps = star.derivatives(picture, Source::brightest(star.flux(), flux_error(star)));
        let weights = fit.under(&stamps[0].1, |pixel| {
            let bound = picture.light.values[pixel];
            if picture.is_saturated(pixel) && fit.expected(pixel) < SAFELY_SATURATED * bound {
                return 1.0 / (picture.variance(pixel, bound) + fit.shape_variance(pixel));
            }
            if picture.is_measured(pixel) {
                1.0 / (picture.variance(pixel, fit.expected(pixel)) + fit.shape_variance(pixel))
            } else {
                0.0
            }
        });
        let mut matrix = information(&stamps, &weights);
        for axis in picture.axes() {
            matrix[SHIFT + axis][SHIFT + axis] += SHIFT_STIFFNESS;
            matrix[SPREAD + axis][SPREAD + axis] += 1.0 / fit.spread_sd()[axis].powi(2);
        }
        let mut scales = [0.0; UNKNOWNS];
        let mut load = stamps[0].1.clone();
        load.grid.values.fill(0.0);
        for (place, stamp) in &stamps {
            scales[*place] = 1.0 / matrix[*place][*place].sqrt();
            for (sum, value) in load.grid.values.iter_mut().zip(&stamp.grid.values) {
                *sum += scales[*place] as f32 * value.abs();
            }
        }
        Self {
            stamps,
            weights,
            matrix,
            scales,
            load,
        }
    }

    /// `loads` is the sum of all sources' loads.
    fn steps(&self, fit: &Fit, loads: &Grid) -> [f32; UNKNOWNS] {
        let mut others = fit.under(&self.load, |pixel| loads.values[pixel]);
        for (load, own) in others.iter_mut().zip(&self.load.grid.values) {
            *load = (*load - own).max(0.0);
        }
        let others = times(&others, &self.weights);
        let mut steps = [0.0; UNKNOWNS];
        for (place, stamp) in &self.stamps {
            let entries = self.matrix[*place].iter().zip(self.scales);
            let own: f64 = entries.map(|(entry, scale)| entry.abs() * scale).sum();
            let scale = self.scales[*place];
            let bound = scale * (own + dot(&magnitudes(stamp), &others));
            steps[*place] = (STEP_SHARE * scale / bound.sqrt()) as f32;
        }
        steps
    }
}

/// The fitted sources as a chain takes them, in the order of their anchors.
pub(super) fn sources(fit: &Fit) -> Vec<Source> {
    let mut loads = Grid::filled(fit.light.shape, 0.0);
    for star in &fit.stars {
        add_scaled(&Block::new(fit, star).load, 1.0, &mut loads);
    }
    let source = |star: &Star| {
        let flux_error = flux_error(star);
        let mut start = star.unknowns;
        start[FLUX] = start[FLUX].max(0.5 * Source::least_flux(flux_error));
        Source {
            anchor: star.anchor.map(|at| at as i32),
            row: star.row as u32,
            start,
            flux_error,
            steps: Block::new(fit, star).steps(fit, &loads),
            say: from_fn(|axis| fit.say(star, axis) as f32),
        }
    };
    let mut sources: Vec<Source> = fit.stars.iter().map(source).collect();
    sources.sort_by_key(|source| (source.anchor, source.row));
    sources
}
