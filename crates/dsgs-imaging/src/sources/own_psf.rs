//! A PSF from the point sources of an image or a volume.
//!
//! It starts as a Gaussian of their width. Then, in turns, all sources are fitted under it, and it
//! takes up what the good ones leave, each moved to the centre of its pixel. So neighbours are
//! taken away, and a source need be alone only within its core. This follows the effective PSF of
//! Anderson and King (2000).

use std::array::from_fn;
use std::collections::BTreeMap;

use dsgs_core::sources::{Brush, SHIFT, SPREAD, UNKNOWNS};
use dsgs_core::{Grid, Invalid, Kernels, Shape, require};

use super::find::{PASSES, find, peaks};
use super::fit::{Fit, Star};
use super::flags::flags;
use super::median;
use super::picture::{Picture, around};
use super::stamps::Stamp;
use super::survey::{MOST_MISFIT, Survey, misfit};
use crate::resolution::FWHM_IN_SIGMAS;
use crate::{Flag, Psf};

/// The standard deviation of the Gaussian under which the first peaks are sought.
const FIRST_SIGMA: f64 = 1.5;
/// The widths of this many of those peaks are measured.
const MEASURED_PEAKS: usize = 60;
/// A source has a standard deviation in this range. A narrower peak is a hot pixel.
const SIGMAS: std::ops::Range<f64> = 0.5..8.0;
/// The PSF reaches this many standard deviations of its core, which is three FWHM.
const REACH_SIGMAS: f64 = 7.0;
/// The turns of fitting the sources and mending the PSF, of each kind.
const CAUTIOUS_TURNS: u32 = 3;
const STRICT_TURNS: u32 = 3;
/// A widefield microscope's cone reaches this many times as far, and takes so many more turns.
const CONE_GROWTH: usize = 4;
const CONE_TURNS: u32 = 6;
/// A good source has at least this significance, and all together the second.
const LEAST_SIGNIFICANCE: f64 = 15.0;
const LEAST_JOINT_SIGNIFICANCE: f64 = 60.0;
/// A good source's spread is within this many of the prior's standard deviations of the usual one.
const USUAL_SPREAD: f64 = 2.5;
/// No source's light counts as known to better than this share, so the brightest does not decide
/// alone.
const LEAST_DOUBT: f32 = 0.02;

/// How far a turn trusts the PSF that it starts from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Care {
    /// It looks for sources only once, and so takes no ring that the PSF lacks for a source.
    Cautious,
    /// It also finds close neighbours, and leaves out the sources that the PSF does not fit.
    Strict,
}

/// A PSF, and how it was come by.
#[derive(Debug)]
pub struct MeasuredPsf {
    /// The PSF.
    pub psf: Psf,
    /// The number of sources that went into it.
    pub sources: usize,
    /// Its FWHM along z, y and x, in pixels; 0 along an axis on which it does not extend.
    pub fwhm: [f64; 3],
}

/// The standard deviations of the Gaussian that fits a peak, by adaptive moments: a Gaussian window
/// of the peak's own size halves its variances.
fn widths(fit: &Fit, peak: [f64; 3]) -> Option<[f64; 3]> {
    const STEPS: u32 = 30;
    let picture = fit.picture;
    let mut centre: [f64; 3] = from_fn(|axis| peak[axis] + picture.peak[axis] as f64);
    let mut variances = picture.variances;
    for _ in 0..STEPS {
        let reach = variances.map(|variance| (4.0 * variance.sqrt()).ceil() as isize);
        let window = around(centre.map(|at| at.round() as isize), reach);
        let mut sum = 0.0;
        let mut firsts = [0.0; 3];
        let mut seconds = [0.0; 3];
        for span in window.intersect(picture.light.cuboid()).rows() {
            for (x, pixel) in (span.start[2]..).zip(picture.numbers(span)) {
                let point = [span.start[0], span.start[1], x];
                let offsets: [f64; 3] = from_fn(|axis| point[axis] as f64 - centre[axis]);
                let square: f64 = picture
                    .axes()
                    .map(|axis| offsets[axis].powi(2) / variances[axis])
                    .sum();
                let light = f64::from(fit.residual(pixel)) * libm::exp(-square / 2.0);
                sum += light;
                firsts = from_fn(|axis| firsts[axis] + light * offsets[axis]);
                seconds = from_fn(|axis| seconds[axis] + light * offsets[axis].powi(2));
            }
        }
        for axis in picture.axes() {
            let shift = firsts[axis] / sum;
            centre[axis] += shift;
            variances[axis] = 2.0 * (seconds[axis] / sum - shift * shift);
            if !SIGMAS.contains(&variances[axis].sqrt()) {
                return None;
            }
        }
    }
    Some(variances.map(f64::sqrt))
}

/// The usual standard deviations of a picture's highest peaks, if it has any.
fn usual_widths(picture: &Picture) -> Result<Option<[f64; 3]>, Invalid> {
    let fit = Fit::with_window(picture, picture.reach(2.0 * REACH_SIGMAS));
    let peaks = peaks(&fit)?.into_iter().take(MEASURED_PEAKS);
    let all: Vec<[f64; 3]> = peaks.filter_map(|peak| widths(&fit, peak)).collect();
    if all.is_empty() {
        return Ok(None);
    }
    Ok(Some(from_fn(|axis| {
        median(all.iter().map(|widths| widths[axis]))
    })))
}

/// The sources that are bright, whole, alone within their cores, and as wide as most.
fn good_stars<'a>(fit: &'a Fit) -> Vec<&'a Star> {
    let is_clean = |flags: &[Flag]| flags.iter().all(|&flag| flag == Flag::Border);
    let clean = fit
        .stars
        .iter()
        .zip(flags(fit))
        .filter(|(_, flags)| is_clean(flags));
    let mut stars: Vec<&Star> = clean.map(|(star, _)| star).collect();
    let has_core = |star: &Star| {
        let reach = fit.picture.reach(1.5);
        fit.picture.pixels_around(star.anchor, reach).len() == around([0; 3], reach).len()
    };
    stars.retain(|star| star.significance() > LEAST_SIGNIFICANCE && has_core(star));
    for axis in fit.picture.axes() {
        let spread = |star: &Star| f64::from(star.unknowns[SPREAD + axis]);
        let usual = median(stars.iter().map(|star| spread(star)));
        stars.retain(|star| (spread(star) - usual).abs() < USUAL_SPREAD * fit.spread_sd()[axis]);
    }
    stars
}

/// A mean of the sources' images, with the inverse of its variance at each point.
struct Stack {
    values: Grid,
    weights: Grid,
}

/// The PSF `old` as these sources show it.
fn stacked(fit: &Fit, stars: &[&Star], old: &Psf) -> Stack {
    let picture = fit.picture;
    let reach = old.shape().map(|side| (side / 2) as isize);
    let own = around([0; 3], reach);
    let brush = Brush::new(picture.geometry.shape, [0.0; 3], Kernels::fastest());
    let psf = Stamp {
        corner: own.low,
        grid: old.weights().clone(),
    };
    // The pixel that a source's anchor lights most is the PSF's peak, which may not be its origin.
    let origin: [isize; 3] = from_fn(|axis| picture.peak[axis] - psf.peak()[axis]);
    let mut values = Grid::filled(own.shape(), 0.0);
    let mut weights = values.clone();
    for star in stars {
        let centre = from_fn(|axis| star.anchor[axis] + origin[axis]);
        let mut residuals = Stamp {
            corner: around(centre, reach).low,
            grid: Grid::filled(own.shape(), 0.0),
        };
        residuals.grid.values = fit.under(&residuals, |pixel| fit.residual(pixel) / star.flux());
        let own_weights = fit.under(&residuals, |pixel| {
            fit.weight(pixel, LEAST_DOUBT) * star.flux().powi(2)
        });

        let mut back = [0.0; UNKNOWNS];
        let mut widening = [0.0; UNKNOWNS];
        for axis in picture.axes() {
            back[SHIFT + axis] = -star.unknowns[SHIFT + axis];
            widening[SPREAD + axis] = star.unknowns[SPREAD + axis];
        }
        let centred = residuals
            .drawn(&brush, centre.map(|at| -at), &back)
            .cropped(own);
        let fitted = psf.drawn(&brush, [0; 3], &widening).cropped(own);
        for (at, weight) in own_weights.into_iter().enumerate() {
            values.values[at] += weight * (fitted.grid.values[at] + centred.grid.values[at]);
            weights.values[at] += weight;
        }
    }
    for (value, &weight) in values.values.iter_mut().zip(&weights.values) {
        *value = if weight > 0.0 { *value / weight } else { 0.0 };
    }
    Stack { values, weights }
}

impl Stack {
    /// The points of each ring around the axis that has any weight, by slice and then by radius.
    fn rings(&self) -> Vec<BTreeMap<usize, Vec<usize>>> {
        let [depth, height, width] = self.values.shape;
        let mut slices = vec![BTreeMap::<usize, Vec<usize>>::new(); depth];
        for (at, [z, y, x]) in self.values.points().enumerate() {
            let radius = libm::hypot(y.abs_diff(height / 2) as f64, x.abs_diff(width / 2) as f64);
            if self.weights.values[at] > 0.0 {
                slices[z]
                    .entry(radius.round() as usize)
                    .or_default()
                    .push(at);
            }
        }
        slices
    }

    /// Writes a ring, with its values moved to their mean as far as noise explains their scatter.
    /// Returns that mean in standard errors.
    fn smooth_ring(&self, points: &[usize], out: &mut Grid) -> f64 {
        let value = |at: usize| f64::from(self.values.values[at]);
        let weighed = |of: &dyn Fn(f64) -> f64| -> f64 {
            points
                .iter()
                .map(|&at| f64::from(self.weights.values[at]) * of(value(at)))
                .sum()
        };
        let weight = weighed(&|_| 1.0);
        let mean = weighed(&|value| value) / weight;
        let scatter = weighed(&|value| (value - mean).powi(2)) / points.len() as f64;
        let kept = (1.0 - 1.0 / scatter).max(0.0);
        for &at in points {
            out.values[at] = (mean + kept * (value(at) - mean)).max(0.0) as f32;
        }
        mean * weight.sqrt()
    }

    /// The stack without the noise of its wings, which would add to the sum that scales every flux.
    ///
    /// A slice ends beyond the radius `core`, where the rings so far have most outdone one standard
    /// error each. So a dark ring does not end it.
    fn denoised(&self, core: f64) -> Grid {
        let mut psf = Grid::filled(self.values.shape, 0.0);
        for rings in self.rings() {
            let mut surplus = 0.0;
            let mut last = core as usize;
            for (&radius, points) in &rings {
                surplus += self.smooth_ring(points, &mut psf) - 1.0;
                if radius <= last || surplus > 0.0 {
                    last = last.max(radius);
                    surplus = 0.0;
                }
            }
            for (_, points) in rings.range(last + 1..) {
                points.iter().for_each(|&at| psf.values[at] = 0.0);
            }
        }
        psf
    }
}

/// Whether a PSF's slices keep much light far from the focus, as a widefield microscope's do.
fn is_cone(psf: &Psf) -> bool {
    const LEAST_SHARE: f32 = 0.15;
    let [depth, height, width] = psf.shape();
    let light = |slice: usize| {
        psf.weights().values[slice * height * width..][..height * width]
            .iter()
            .sum::<f32>()
    };
    depth > 1
        && light(depth / 4) + light(depth - 1 - depth / 4) > 2.0 * LEAST_SHARE * light(depth / 2)
}

/// A Gaussian on a box that reaches [`REACH_SIGMAS`], but no further than readings of this shape.
fn gaussian(sigmas: [f64; 3], shape: Shape) -> Result<Psf, Invalid> {
    let reach: Shape =
        from_fn(|axis| ((REACH_SIGMAS * sigmas[axis]).ceil() as usize).min((shape[axis] - 1) / 2));
    Psf::new(Grid::from_fn(reach.map(|reach| 2 * reach + 1), |point| {
        let square =
            |axis: usize| (point[axis].abs_diff(reach[axis]) as f64 / sigmas[axis]).powi(2);
        let axes = (0..3).filter(|&axis| reach[axis] > 0);
        libm::exp(-axes.map(square).sum::<f64>() / 2.0) as f32
    }))
}

/// The PSF of at least `least` point sources in some readings, of which those from `saturation` on
/// are saturated. Their gain and offset need not be known.
pub fn measure_psf(
    readings: Grid,
    saturation: Option<f64>,
    least: usize,
) -> Result<MeasuredPsf, Invalid> {
    let too_few = |count: usize| {
        Invalid(format!(
            "it has {count} point sources that are bright, isolated and unsaturated, and a PSF \
             needs {least} or more, with {LEAST_JOINT_SIGNIFICANCE} times their noise in all; give \
             a field of stars or beads as ‹psf stars:FILE›, or another ‹psf›"
        ))
    };
    let shape = readings.shape;
    let first = shape.map(|side| if side > 2 { FIRST_SIGMA } else { 0.0 });
    require!(first[2] > 0.0, "{}", too_few(0));
    let survey = Survey::new(readings, saturation).map_err(|_| too_few(0))?;
    let sigmas = survey
        .under(&gaussian(first, shape)?, usual_widths)?
        .ok_or_else(|| too_few(0))?;

    let core = 2.0 * sigmas[1].max(sigmas[2]);
    let turn = |old: &Psf, care: Care| {
        survey.under(old, |picture| {
            let window = old.shape().map(|side| (3 * (side / 2) / 2) as isize);
            let mut fit = Fit::with_window(picture, window);
            find(&mut fit, if care == Care::Cautious { 1 } else { PASSES })?;
            let mut stars = good_stars(&fit);
            if care == Care::Strict {
                stars.retain(|star| misfit(&fit, star) < MOST_MISFIT);
            }
            let joint: f64 = stars.iter().map(|star| star.significance().powi(2)).sum();
            if stars.len() < least || joint.sqrt() < LEAST_JOINT_SIGNIFICANCE {
                return Err(too_few(stars.len()));
            }
            Ok(MeasuredPsf {
                psf: Psf::new(stacked(&fit, &stars, old).denoised(core))?,
                sources: stars.len(),
                fwhm: picture
                    .variances
                    .map(|variance| FWHM_IN_SIGMAS * variance.sqrt()),
            })
        })
    };
    let mut measured = turn(&gaussian(sigmas, shape)?, Care::Cautious)?;
    for _ in 1..CAUTIOUS_TURNS {
        measured = turn(&measured.psf, Care::Cautious)?;
    }
    if is_cone(&measured.psf) {
        let reach = |axis: usize| {
            (CONE_GROWTH * (measured.psf.shape()[axis] / 2)).min((shape[axis] - 1) / 2)
        };
        measured.psf = measured.psf.padded(from_fn(|axis| 2 * reach(axis) + 1));
        for _ in 0..CONE_TURNS {
            measured = turn(&measured.psf, Care::Cautious)?;
        }
    }
    for _ in 0..STRICT_TURNS {
        measured = turn(&measured.psf, Care::Strict)?;
    }
    Ok(measured)
}
