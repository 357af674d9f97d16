//! The step sizes of the sources' chain.
//!
//! With F the Fisher matrix of all sources, and s the inverse roots of its diagonal, Gershgorin's
//! theorem bounds the curvature by 1 in the units s / √(s · |F| s). Between two sources |F| is in
//! turn bounded by the product of their derivatives' magnitudes, which one image can sum for all.

use std::array::from_fn;

use dsgs_core::operator::convolution::Convolution;
use dsgs_core::sources::{FLUX, SHIFT, SPREAD, Source, UNKNOWNS};
use dsgs_core::{Cuboid, Grid, Invalid, Operator};

use super::fit::{Fit, Matrix, SHIFT_STIFFNESS, Star, add_scaled, dot, information, times};
use super::stamps::Stamp;

/// The pixels take most of the curvature that the chain can bear. This share of a step is left.
const STEP_SHARE: f64 = 0.8;
/// A saturated pixel may come to hold a source up, unless this many times its bound is expected.
const SAFELY_SATURATED: f32 = 1.3;
/// The steps are safe for a source that is this many standard errors fainter than at its start.
const ERRORS_FAINTER: f32 = 4.0;
/// A flux may lie this many standard errors below zero, but take at most the second share of the
/// light under it.
const ERRORS_BELOW: f32 = 4.0;
const BORNE_SHARE: f32 = 0.4;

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

/// The greatest curvature that the chain's likelihood may have in each pixel's light. For counts
/// that is where the sources are at their faintest.
fn weights(fit: &Fit) -> Grid {
    let picture = fit.picture;
    let mut x = Grid::filled(picture.geometry.shape, 0.0);
    for star in &fit.stars {
        let mut faint = star.unknowns;
        faint[FLUX] = (star.flux() - ERRORS_FAINTER * flux_error(star)).max(0.0);
        picture.brush.draw(star.anchor, &faint, &mut x);
    }
    let mut weights = picture.blurred(&x);
    for (pixel, value) in weights.values.iter_mut().enumerate() {
        let bound = picture.light.values[pixel];
        let expected = fit.rest.level.values[pixel] + value.max(0.0);
        let at = |light: f32| 1.0 / (picture.variance(pixel, light) + fit.shape_variance(pixel));
        *value = if picture.is_measured(pixel) {
            at(expected)
        } else if picture.is_saturated(pixel) && expected < SAFELY_SATURATED * bound {
            at(bound)
        } else {
            0.0
        };
    }
    weights
}

/// A flux may lie below zero, so that a source that is not there scatters around zero. But it may
/// not take the mean of any count near zero.
fn least_flux(fit: &Fit, star: &Star) -> f32 {
    let picture = fit.picture;
    let core = picture.pixels_around(star.anchor, [1; 3]);
    let peak = picture.core.grid.max();
    let borne = |pixel: usize| {
        let unlit = fit.rest.level.values[pixel] + picture.response(pixel)?.floor;
        Some(BORNE_SHARE * unlit.max(0.0) / peak)
    };
    let pixels = core.rows().flat_map(|span| picture.numbers(span));
    -pixels
        .filter_map(borne)
        .fold(ERRORS_BELOW * flux_error(star), f32::min)
}

/// For each source, what the PSF beyond its core adds to its flux's row of |F| s. `scales` has the
/// s of each flux.
///
/// Faint wings can say as much as the core: on a dark sky, and where the core's shape is in doubt.
fn of_wings(fit: &Fit, weights: &Grid, scales: &[f32]) -> Result<Vec<f64>, Invalid> {
    let picture = fit.picture;
    let shape = picture.geometry.shape;
    let entries = fit
        .stars
        .iter()
        .map(|star| Cuboid::whole(shape).index(star.anchor));
    let mut x = Grid::filled(shape, 0.0);
    for (entry, scale) in entries.clone().zip(scales) {
        x.values[entry] += scale;
    }
    let rows = |blur: &Operator| -> Vec<f32> {
        let light = blur.forward(&x).remove(0).values;
        let sums = blur
            .gather(shape, |pixel| weights.values[pixel] * light[pixel])
            .values;
        entries.clone().map(|entry| sums[entry]).collect()
    };
    let offset = picture.core.cuboid().high.map(|high| 1 - high);
    let core = Convolution::new(
        picture.core.grid.clone().reversed(),
        offset,
        shape,
        picture.light.shape,
    )?;
    let pairs = rows(&picture.geometry.operator)
        .into_iter()
        .zip(rows(&core.into()));
    Ok(pairs
        .map(|(whole, core)| f64::from(whole - core).max(0.0))
        .collect())
}

impl Block {
    fn new(fit: &Fit, all_weights: &Grid, star: &Star) -> Self {
        let picture = fit.picture;
        let stamps = star.derivatives(picture, Source::brightest(star.flux(), flux_error(star)));
        let weights = fit.under(&stamps[0].1, |pixel| all_weights.values[pixel]);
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

    /// `loads` is the sum of all sources' loads. What the wings add to the flux's row is allowed
    /// for in all rows.
    fn steps(&self, fit: &Fit, loads: &Grid, of_wings: f64) -> [f32; UNKNOWNS] {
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
            let bound =
                scale * (own + dot(&magnitudes(stamp), &others)) + self.scales[FLUX] * of_wings;
            steps[*place] = (STEP_SHARE * scale / bound.sqrt()) as f32;
        }
        steps
    }
}

/// The fitted sources as a chain takes them, in the order of their anchors.
pub(super) fn sources(fit: &Fit) -> Result<Vec<Source>, Invalid> {
    let mut loads = Grid::filled(fit.light.shape, 0.0);
    let weights = weights(fit);
    let mut scales = Vec::new();
    for star in &fit.stars {
        let block = Block::new(fit, &weights, star);
        add_scaled(&block.load, 1.0, &mut loads);
        scales.push(block.scales[FLUX] as f32);
    }
    let source = |(star, of_wings): (&Star, f64)| Source {
        anchor: star.anchor.map(|at| at as i32),
        row: star.row as u32,
        start: star.unknowns,
        flux_error: flux_error(star),
        least_flux: least_flux(fit, star),
        steps: Block::new(fit, &weights, star).steps(fit, &loads, of_wings),
        say: from_fn(|axis| fit.say(star, axis) as f32),
    };
    let mut sources: Vec<Source> = fit
        .stars
        .iter()
        .zip(of_wings(fit, &weights, &scales)?)
        .map(source)
        .collect();
    sources.sort_by_key(|source| (source.anchor, source.row));
    Ok(sources)
}
