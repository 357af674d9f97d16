//! Default parameters, from the level of the data.

use super::fill::block_means;
use crate::{Grid, Invalid, Potential, require};

/// The level assumed for an image that is darker still, so that an empty one has finite parameters.
const DARKEST_MEAN: f64 = 1e-4;

/// Above this, f32 cannot resolve the Poisson noise of a pixel.
const MAX_COUNT: f32 = 1e12;

/// The median magnitude of a standard normal.
const NORMAL_MEDIAN: f64 = 0.674_489_75;

/// Checks the data of a likelihood, and returns its default α² and β²: a sixteenth of the noise's variance.
pub(crate) fn check_data(potential: &Potential, data: &Grid) -> Result<f64, Invalid> {
    let known = data.values.iter().filter(|value| !value.is_nan()).count();
    require!(known > 0, "every pixel is NaN or masked; in a mask, non-zero means missing");
    let is_poisson = matches!(potential, Potential::Poisson);
    let is_bad = |value: &f32| value.is_infinite() || (is_poisson && (*value < 0.0 || *value > MAX_COUNT));
    if let Some(at) = data.values.iter().position(is_bad) {
        let (value, [_, height, width]) = (data.values[at], data.shape);
        let place = format!("the pixel at row {}, column {}", at / width % height, at % width);
        require!(value.is_finite(), "{place} is infinite; set it to NaN, or hide it with --mask");
        require!(
            value >= 0.0,
            "{place} is negative ({value}), and photon counts cannot be; use the image before any bias or sky \
             was subtracted, or --noise gaussian"
        );
        return Err(Invalid(format!(
            "{place} is {value:e}, above the limit of {MAX_COUNT:e} counts; convert the image to photon counts"
        )));
    }
    Ok(match *potential {
        Potential::Gaussian { sigma } => sigma * sigma / 16.0,
        _ => (data.sum() / known as f64).max(DARKEST_MEAN) / 16.0,
    })
}

/// The standard deviation of white noise, from the median of the finest diagonal differences.
pub(super) fn noise_sd(data: &Grid) -> Result<f64, Invalid> {
    let [_, height, width] = data.shape;
    let difference = |[z, y, x]: [usize; 3]| match (height > 1, width > 1) {
        (true, true) if y + 1 < height && x + 1 < width => {
            (data.at([z, y, x]) - data.at([z, y, x + 1]) - data.at([z, y + 1, x])
                + data.at([z, y + 1, x + 1]))
                / 2.0
        }
        (true, false) if y + 1 < height => (data.at([z, y, x]) - data.at([z, y + 1, x])) / 2f32.sqrt(),
        (false, true) if x + 1 < width => (data.at([z, y, x]) - data.at([z, y, x + 1])) / 2f32.sqrt(),
        _ => f32::NAN,
    };
    let points = data.points().step_by((data.values.len() >> 20) | 1);
    let mut magnitudes: Vec<f32> =
        points.map(|point| difference(point).abs()).filter(|value| value.is_finite()).collect();
    magnitudes.sort_by(f32::total_cmp);
    let median = magnitudes.get(magnitudes.len() / 2).copied().unwrap_or(0.0);
    require!(
        median > 0.0,
        "the noise cannot be estimated, since most neighbours are equal or missing; give it as --noise gaussian:SIGMA"
    );
    Ok(f64::from(median) / NORMAL_MEDIAN)
}

/// The weight of TV. For counts it is 0.5 · (30 / peak)^0.75, and up to six times that for peaks under 10.
pub(super) fn kappa(potential: &Potential, data: &Grid) -> f64 {
    // The brightest single pixel is mostly noise at low counts.
    let smooth = block_means(data, 4);
    if let Potential::Gaussian { sigma } = *potential {
        // The same rule, where the noise is that of half the peak.
        let range =
            f64::from(smooth.max()) - f64::from(smooth.values.iter().copied().fold(f32::INFINITY, f32::min));
        return 5.4 / (sigma * range.max(4.0 * sigma)).sqrt();
    }
    let peak = f64::from(smooth.max()).max(0.5);
    0.5 * libm::pow(30.0 / peak, 0.75) * (10.0 / peak).clamp(1.0, 6.0)
}
