//! The kinds of noise, and what an image's finest differences say of its own.

use dsgs_core::{Grid, Invalid};

use crate::bands::{BRIGHT_COUNT, NORMAL_MEDIAN, Size};
use crate::{Doubt, Outcome};

/// About this many differences are looked at, at most.
const MAX_DIFFERENCES: usize = 1 << 20;

/// The scatter is judged on at least this many bright pixels, which must be a quarter of all.
const LEAST_BRIGHT_PIXELS: usize = 400;

/// Counts scatter between these multiples of the root of their level.
const USUAL_SCATTER: std::ops::RangeInclusive<f64> = 0.6..=1.25;
/// Over the root of the number of places, this is about four standard errors of that.
const CHANCE: f64 = 7.0;
/// Readings come in steps if this share of their differences are equal to the median one.
const MOST_TIES: f64 = 0.05;
/// The median is kept unless those steps have moved it by more than this share.
const MOST_ROUNDING: f64 = 0.05;
/// With this share of differences of 0, readings show no noise.
const MOST_ZEROS: f64 = 0.8;
/// A difference of this many standard deviations is an edge of the scene.
const CLIPPING: f64 = 4.0;

/// How a pixel scatters around its mean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Noise {
    /// Photon counts. The scene is then non-negative.
    #[default]
    Poisson,
    /// White noise of this standard deviation, or of one to be estimated.
    Gaussian(Option<f64>),
}

/// The values of `measure(difference, level)` over the finest differences, least first. Each
/// difference is as large as the noise.
fn over_differences(data: &Grid, measure: impl Fn(f32, f32) -> f32) -> Vec<f32> {
    let [_, height, width] = data.shape;
    let down = usize::from(height > 1);
    let across = usize::from(width > 1);
    let corners = data
        .points()
        .step_by((data.values.len() / MAX_DIFFERENCES) | 1)
        .filter(|&[_, y, x]| y + down < height && x + across < width);
    let of_corner = |[z, y, x]: [usize; 3]| {
        let [a, b, c, d] = [
            [z, y, x],
            [z, y, x + across],
            [z, y + down, x],
            [z, y + down, x + across],
        ]
        .map(|at| data.at(at));
        let difference = if down + across == 2 {
            (a - b - c + d) / 2.0
        } else {
            (a - d) / 2f32.sqrt()
        };
        measure(difference, (a + b + c + d) / 4.0)
    };
    let mut values: Vec<f32> = corners
        .map(of_corner)
        .filter(|value| value.is_finite())
        .collect();
    values.sort_by(f32::total_cmp);
    values
}

/// The standard deviation of a normal that has the median of these sorted magnitudes.
fn by_median(magnitudes: &[f32]) -> Option<f64> {
    let median = magnitudes.get(magnitudes.len() / 2)?;
    Some(f64::from(*median) / NORMAL_MEDIAN)
}

/// The same from their mean square, if they come in steps so coarse that their median is one of
/// few values.
fn by_squares(magnitudes: &[f32]) -> Option<f64> {
    let share_below = |bound: f32| {
        magnitudes.partition_point(|&magnitude| magnitude <= bound) as f64 / magnitudes.len() as f64
    };
    let median = *magnitudes.get(magnitudes.len() / 2)?;
    let ties = match median {
        0.0 => share_below(0.0),
        _ => share_below(1.001 * median) - share_below(0.999 * median),
    };
    if ties < MOST_TIES
        || share_below(0.0) > MOST_ZEROS
        || magnitudes.len() < LEAST_BRIGHT_PIXELS / 2
    {
        return None;
    }
    let step = magnitudes[magnitudes.partition_point(|&magnitude| magnitude == 0.0)];
    let mut sd = f64::from(median.max(step)) / NORMAL_MEDIAN;
    for _ in 0..3 {
        let kept = magnitudes
            .partition_point(|&magnitude| f64::from(magnitude) <= CLIPPING * sd)
            .max(1);
        let squares: f64 = magnitudes[..kept]
            .iter()
            .map(|&magnitude| f64::from(magnitude).powi(2))
            .sum();
        sd = (squares / kept as f64).sqrt();
    }
    Some(sd)
}

/// The standard deviation of white noise.
pub(crate) fn noise_sd(data: &Grid) -> Result<f64, Invalid> {
    let magnitudes = over_differences(data, |difference, _| difference.abs());
    let estimate = match (by_median(&magnitudes), by_squares(&magnitudes)) {
        (Some(robust), Some(exact)) if (robust / exact - 1.0).abs() > MOST_ROUNDING => Some(exact),
        (robust, _) => robust,
    };
    match estimate {
        Some(sd) if sd > 0.0 => Ok(sd),
        _ => Err(Invalid(
            "the noise cannot be estimated, since most neighbours are equal or missing; give it \
             as ‹noise gaussian:SIGMA›"
                .into(),
        )),
    }
}

/// Checks that `counts`, made with this gain, scatter as counts do. `fine` measures that at the finest
/// scale.
pub(crate) fn check_counts(
    counts: &Grid,
    gain: f64,
    fine: impl FnOnce() -> Option<Size>,
) -> Outcome<Doubt> {
    const TOO_DARK: Outcome<Doubt> = Outcome::NotMade("too few pixels are bright");
    if counts.max() <= 1.0 && counts.values.iter().any(|count| count.fract() > 0.0) {
        return Outcome::Failed(Doubt::Normalised);
    }
    let bright = counts
        .values
        .iter()
        .filter(|&&count| count >= BRIGHT_COUNT)
        .count();
    if bright < (counts.values.len() / 4).max(LEAST_BRIGHT_PIXELS) {
        return TOO_DARK;
    }
    let magnitudes = over_differences(counts, |difference, level| {
        if level >= BRIGHT_COUNT {
            difference.abs() / level.sqrt()
        } else {
            f32::NAN
        }
    });
    let Some(mut ratio) = by_median(&magnitudes) else {
        return TOO_DARK;
    };
    // A crowded scene or an uneven detector adds to the differences of neighbours.
    let mut places = magnitudes.len();
    if ratio > *USUAL_SCATTER.end()
        && let Some(fine) = fine()
    {
        ratio = ratio.min(fine.sd.max(1.0));
        places = fine.places;
    }
    let by_chance = 1.0 + CHANCE / (places as f64).sqrt();
    if USUAL_SCATTER.contains(&ratio) || (1.0..by_chance).contains(&ratio) {
        return Outcome::Passed;
    }
    Outcome::Failed(Doubt::Scatter { ratio, gain })
}
