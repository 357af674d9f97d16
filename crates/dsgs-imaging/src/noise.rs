//! The kinds of noise, and what an image's finest differences say of its own.

use dsgs_core::{Grid, Invalid};

use crate::{Doubt, Outcome};

/// The median magnitude of a standard normal.
const NORMAL_MEDIAN: f64 = 0.674_489_75;

/// About this many differences are looked at, at most.
const MAX_DIFFERENCES: usize = 1 << 20;

/// Smaller counts differ by whole steps, so the median of their differences says little.
const BRIGHT_COUNT: f32 = 10.0;

/// The scatter is judged on at least this many bright pixels, which must be a quarter of all.
const LEAST_BRIGHT_PIXELS: usize = 400;

/// Counts scatter between these multiples of the root of their level.
const USUAL_SCATTER: std::ops::RangeInclusive<f64> = 0.6..=1.7;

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

/// The median of `measure(difference, level)` over the finest differences, each as large as the
/// noise.
fn median_over_differences(data: &Grid, measure: impl Fn(f32, f32) -> f32) -> Option<f64> {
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
        .get(values.len() / 2)
        .map(|&median| f64::from(median) / NORMAL_MEDIAN)
}

/// The standard deviation of white noise.
pub(crate) fn noise_sd(data: &Grid) -> Result<f64, Invalid> {
    match median_over_differences(data, |difference, _| difference.abs()) {
        Some(sd) if sd > 0.0 => Ok(sd),
        _ => Err(Invalid(
            "the noise cannot be estimated, since most neighbours are equal or missing; give it \
             as ‹noise gaussian:SIGMA›"
                .into(),
        )),
    }
}

/// Checks that `counts`, made with this gain, scatter as counts do.
pub(crate) fn check_counts(counts: &Grid, gain: f64) -> Outcome<Doubt> {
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
    let scatter = median_over_differences(counts, |difference, level| {
        if level >= BRIGHT_COUNT {
            difference.abs() / level.sqrt()
        } else {
            f32::NAN
        }
    });
    match scatter {
        None => TOO_DARK,
        Some(ratio) if USUAL_SCATTER.contains(&ratio) => Outcome::Passed,
        Some(ratio) => Outcome::Failed(Doubt::Scatter { ratio, gain }),
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn white_noise_on_a_slope_is_measured_in_an_image_a_row_and_a_column() {
        let mut rng = StdRng::seed_from_u64(1);
        for shape in [[1, 150, 150], [1, 1, 20_000], [1, 20_000, 1]] {
            let data = Grid::from_fn(shape, |[_, y, x]| {
                0.01 * (y + x) as f32 + 3.0 * rng.sample::<f32, _>(rand_distr::StandardNormal)
            });
            assert!(
                (noise_sd(&data).unwrap() / 3.0 - 1.0).abs() < 0.03,
                "{shape:?}"
            );
            assert!(noise_sd(&Grid::filled(shape, 5.0)).is_err());
        }
    }
}
