//! Finding point sources: peaks of a matched filter, then a fit, then more passes over what that
//! leaves.

use std::array::from_fn;

use dsgs_core::operator::convolution::Convolution;
use dsgs_core::sources::{MAX_SOURCES, UNKNOWNS};
use dsgs_core::{Grid, Invalid, Operator, require};

use super::crowd::Crowd;
use super::fit::{Fit, Star, WIDTH_DOUBT};
use super::picture::{Picture, around};

/// The least significance of a source, in standard deviations.
const LEAST_SIGNIFICANCE: f64 = 5.0;
/// The most passes. Each finds at most one more source of a blend.
pub(super) const PASSES: u32 = 6;
/// The filter reaches this many of the PSF's standard deviations.
const FILTER_SIGMAS: f64 = 3.0;
/// Sources nearer than this many of the PSF's standard deviations are one.
const SAME_SOURCE: f64 = 1.0;
/// A blend that is fitted as one source leaves a lobe on each side, up to this many standard
/// deviations apart. One more source takes both away.
const LOBES: f64 = 4.5;

/// The significance that noise alone reaches less than once in a picture.
fn threshold(picture: &Picture) -> f64 {
    let pixels = picture.light.values.len() as f64;
    LEAST_SIGNIFICANCE.max((2.0 * libm::log(pixels)).sqrt())
}

/// At each point of x, the flux of a source there in standard errors. Each is fitted to the
/// residuals with a level of its own, so missing pixels and the border need no care.
fn significances(fit: &Fit) -> Result<Grid, Invalid> {
    let picture = fit.picture;
    let image = picture
        .core
        .drawn(&picture.brush, [0; 3], &[0.0; UNKNOWNS])
        .cropped(around(picture.peak, picture.reach(FILTER_SIGMAS)));
    let sum = |values: &Grid, power: i32| -> Result<Vec<f32>, Invalid> {
        let taps = Grid::from_positions(image.grid.shape, |at| image.grid.values[at].powi(power));
        let filter = Convolution::new(taps, image.corner, values.shape, picture.geometry.shape)?;
        Ok(Operator::from(filter).forward(values).remove(0).values)
    };

    // With weights w, residuals r and the image p: Σ w, Σ w p, Σ w p², then Σ w r and Σ w p r.
    let mut values = Grid::from_positions(picture.light.shape, |pixel| {
        fit.weight(pixel, WIDTH_DOUBT as f32)
    });
    let weights = sum(&values, 0)?;
    let mut means = sum(&values, 1)?;
    let mut informations = sum(&values, 2)?;
    for ((mean, information), weight) in means.iter_mut().zip(&mut informations).zip(weights) {
        let whole = *information;
        *information -= *mean * *mean / weight;
        *mean /= weight;
        // Where the few pixels that are left cannot tell a source from a level, none is sought.
        if *information < 0.05 * whole {
            *information = f32::NAN;
        }
    }
    for (pixel, value) in values.values.iter_mut().enumerate() {
        *value *= fit.residual(pixel);
    }
    let levels = sum(&values, 0)?;
    let peaks = sum(&values, 1)?;
    Ok(Grid::from_positions(picture.geometry.shape, |at| {
        let significance = (peaks[at] - means[at] * levels[at]) / informations[at].sqrt();
        if significance.is_finite() {
            significance
        } else {
            0.0
        }
    }))
}

/// The reported points of x at which the residuals peak significantly, most significant first.
pub(super) fn peaks(fit: &Fit) -> Result<Vec<[f64; 3]>, Invalid> {
    let significances = significances(fit)?;
    let least = threshold(fit.picture) as f32;
    let mut peaks = Vec::new();
    for span in fit.picture.geometry.reported.rows() {
        for (x, &height) in (span.start[2]..).zip(significances.row(span)) {
            let point = [span.start[0], span.start[1], x];
            let is_highest = || {
                let mut near = around(point, [1; 3])
                    .intersect(significances.cuboid())
                    .rows();
                near.all(|span| significances.row(span).iter().all(|&other| other <= height))
            };
            if height > least && is_highest() {
                peaks.push((height, point.map(|at| at as f64)));
            }
        }
    }
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(peaks.into_iter().map(|(_, position)| position).collect())
}

/// The centre in x of each small patch of saturated pixels, where no filter could peak.
fn saturated_cores(picture: &Picture) -> Vec<[f64; 3]> {
    let whole = picture.light.cuboid();
    let largest: isize = picture
        .reach(2.0 * LOBES)
        .iter()
        .map(|reach| reach + 1)
        .product();
    let step = picture.geometry.stride.map(|stride| stride as isize);
    let mut is_taken = vec![false; whole.len()];
    let mut cores = Vec::new();
    for (pixel, first) in picture.light.points().enumerate() {
        if !picture.is_saturated(pixel) || std::mem::replace(&mut is_taken[pixel], true) {
            continue;
        }
        let mut patch = vec![first.map(|at| at as isize)];
        let mut next = 0;
        while let Some(&point) = patch.get(next) {
            for span in around(point, step).intersect(whole).rows() {
                for (x, pixel) in (span.start[2]..).zip(picture.numbers(span)) {
                    if picture.is_saturated(pixel) && !std::mem::replace(&mut is_taken[pixel], true)
                    {
                        patch.push([span.start[0], span.start[1], x]);
                    }
                }
            }
            next += 1;
        }
        if patch.len() as isize <= largest {
            let sum = |axis: usize| {
                patch
                    .iter()
                    .map(|point| point[axis] - picture.peak[axis])
                    .sum::<isize>()
            };
            cores.push(from_fn(|axis| sum(axis) as f64 / patch.len() as f64));
        }
    }
    cores
}

/// How much better the data fit with a source than without it, as twice the log of the likelihood
/// ratio. Unlike the filter's significance it holds where counts are few.
fn deviance(fit: &Fit, star: &Star) -> f64 {
    let image = star.image(fit.picture);
    let mut sum = 0.0;
    for span in image.cuboid().intersect(fit.light.cuboid()).rows() {
        for (pixel, share) in fit.picture.numbers(span).zip(image.row(span)) {
            if fit.picture.is_measured(pixel) {
                let with = fit.expected(pixel);
                sum += f64::from(
                    fit.picture
                        .deviance(pixel, with, with - star.flux() * share),
                );
            }
        }
    }
    sum
}

/// Drops the sources that the fit has no use for, and the fainter of two that have met.
fn prune(fit: &mut Fit) {
    let least = threshold(fit.picture).powi(2);
    let mut stars = std::mem::take(&mut fit.stars);
    let count = stars.len();
    stars.sort_by(|a, b| b.flux().total_cmp(&a.flux()));
    let mut kept = Crowd::new(fit.picture, SAME_SOURCE);
    stars.retain(|star| {
        star.flux() > 0.0 && deviance(fit, star) >= least && kept.add_if_alone(star.position())
    });
    fit.stars = stars;
    if fit.stars.len() < count {
        fit.redraw();
        fit.refine(1);
    }
}

/// Gives a fit the sources that up to `passes` passes find, numbered from the brightest.
pub(super) fn find(fit: &mut Fit, passes: u32) -> Result<(), Invalid> {
    let picture = fit.picture;
    let star = |position| Star::new(picture, 0, position);
    fit.stars
        .extend(saturated_cores(picture).into_iter().map(star));
    if !fit.stars.is_empty() {
        fit.refine(2);
    }
    for pass in 0..passes {
        let before = fit.stars.len();
        let mut known = Crowd::new(picture, SAME_SOURCE);
        fit.stars.iter().for_each(|star| known.add(star.position()));
        let mut new = Crowd::new(picture, if pass == 0 { SAME_SOURCE } else { LOBES });
        let mut peaks = peaks(fit)?;
        peaks.retain(|&peak| known.count_near(peak) == 0 && new.add_if_alone(peak));
        if peaks.is_empty() {
            break;
        }
        require!(
            before + peaks.len() <= MAX_SOURCES,
            "it has more than the limit of {MAX_SOURCES} sources; crop it, or check ‹gain› and \
             ‹noise›"
        );
        fit.stars.extend(peaks.into_iter().map(star));
        fit.refine(2);
        prune(fit);
        if fit.stars.len() <= before {
            break;
        }
    }
    fit.stars.sort_by(|a, b| b.flux().total_cmp(&a.flux()));
    for (row, star) in fit.stars.iter_mut().enumerate() {
        star.row = row;
    }
    Ok(())
}
