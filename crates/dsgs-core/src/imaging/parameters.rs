//! Default parameters, from the level of the data.

use super::detector::Counts;
use super::fill::block_means;
use crate::{Grid, Invalid, Potential, require};

/// The least default α² for counts. Below it a chain would hardly move.
const LEAST_VARIANCE: f64 = 1e-12;

/// An image with fewer counts a pixel gets the defaults of this many.
const LEAST_MEAN: f64 = 1e-4;

/// Above this, f32 cannot resolve the Poisson noise of a pixel.
const MAX_COUNT: f32 = 1e12;

/// The median magnitude of a standard normal.
const NORMAL_MEDIAN: f64 = 0.674_489_75;

/// Checks the data of a likelihood, and returns its default α² and β²: a sixteenth of the noise's variance.
pub(crate) fn check_data(potential: &Potential, data: &Grid) -> Result<f64, Invalid> {
    require!(
        data.values.iter().any(|value| !value.is_nan()),
        "every pixel is NaN or masked; in a mask, non-zero means missing"
    );
    let is_poisson = matches!(potential, Potential::Poisson | Potential::Detector);
    let is_bad = |value: &f32| value.is_infinite() || (is_poisson && (*value < 0.0 || *value > MAX_COUNT));
    if let Some(at) = data.values.iter().position(is_bad) {
        let value = data.values[at];
        let [_, height, width] = data.shape;
        let place = format!("the pixel at row {}, column {}", at / width % height, at % width);
        require!(value.is_finite(), "{place} is infinite; set it to NaN, or hide it with --mask");
        require!(
            value >= 0.0,
            "{place} is negative ({value}), and photon counts cannot be; if a bias or sky was subtracted, say so \
             with --offset, --background and --read-noise, or use --noise gaussian"
        );
        return Err(Invalid(format!(
            "{place} is {value:e}, above the limit of {MAX_COUNT:e} counts; set --gain to its electrons for each unit"
        )));
    }
    Ok(match *potential {
        Potential::Gaussian { sigma } => sigma * sigma / 16.0,
        _ => count_variance(data.mean(), data.mean()),
    })
}

/// The α² of counts at `level`, in an image of this `mean`. At a few counts it is under a sixteenth of
/// their variance, since its noise against z ≥ 0 would inflate the flux.
pub(super) fn count_variance(level: f64, mean: f64) -> f64 {
    (level * (0.01 * level.max(mean)).min(1.0 / 16.0)).max(LEAST_VARIANCE)
}

/// The median of `measure(difference, level)` over the finest differences, each as large as the noise.
fn median_over_differences(data: &Grid, measure: impl Fn(f32, f32) -> f32) -> Option<f64> {
    let [_, height, width] = data.shape;
    let down = usize::from(height > 1);
    let across = usize::from(width > 1);
    let corners = data
        .points()
        .step_by((data.values.len() >> 20) | 1)
        .filter(|&[_, y, x]| y + down < height && x + across < width);
    let of_corner = |[z, y, x]: [usize; 3]| {
        let [a, b, c, d] = [[z, y, x], [z, y, x + across], [z, y + down, x], [z, y + down, x + across]]
            .map(|at| data.at(at));
        measure(
            if down + across == 2 { (a - b - c + d) / 2.0 } else { (a - d) / 2f32.sqrt() },
            (a + b + c + d) / 4.0,
        )
    };
    let mut values: Vec<f32> = corners.map(of_corner).filter(|value| value.is_finite()).collect();
    values.sort_by(f32::total_cmp);
    values.get(values.len() / 2).map(|&median| f64::from(median) / NORMAL_MEDIAN)
}

/// The standard deviation of white noise.
pub(super) fn noise_sd(data: &Grid) -> Result<f64, Invalid> {
    let unknown = || {
        Invalid("the noise cannot be estimated, since most neighbours are equal or missing; give it as --noise gaussian:SIGMA".into())
    };
    median_over_differences(data, |difference, _| difference.abs()).filter(|&sd| sd > 0.0).ok_or_else(unknown)
}

/// A warning if `counts`, made with this gain, do not scatter as counts do.
pub(super) fn doubt_counts(counts: &Grid, gain: f64) -> Option<String> {
    if counts.max() <= 1.0 && counts.values.iter().any(|count| count.fract() > 0.0) {
        return Some("the values lie between 0 and 1, so they are not photon counts; give --gain, or use --noise gaussian".into());
    }
    // Small counts differ by whole steps, so their median says little.
    let is_bright =
        counts.values.iter().filter(|&&count| count >= 10.0).count() >= (counts.values.len() / 4).max(400);
    let scatter = median_over_differences(counts, |difference, level| {
        if level >= 10.0 { difference.abs() / level.sqrt() } else { f32::NAN }
    })?;
    let remedy = if scatter > 0.0 {
        format!(
            "set --offset and --gain (about {:.3} would fit if the offset is right)",
            gain / (scatter * scatter)
        )
    } else {
        "set --gain".into()
    };
    (is_bright && !(0.6..=1.7).contains(&scatter))
        .then(|| format!("the pixels scatter {scatter:.2} times as much as photon counts would; {remedy}, or use --noise gaussian"))
}

/// The mean levels of some counts.
#[derive(Clone, Copy)]
pub(super) struct Means {
    /// Of what is not the scene's: background and read noise.
    pub floor: f64,
    /// Of the scene, with a tenth of the floor, in whose noise a fainter scene is lost.
    pub scene: f64,
}

impl Means {
    pub fn of(data: &Counts) -> Self {
        let known = || (0..data.counts.values.len()).filter(|&pixel| !data.counts.values[pixel].is_nan());
        let unlit = |[exposure, floor]: [f32; 2]| f64::from(exposure * floor);
        let floor = known().map(|pixel| unlit(data.response(pixel))).sum::<f64>() / known().count() as f64;
        Self { floor, scene: ((data.counts.mean() - floor).max(0.0) + 0.1 * floor).max(LEAST_MEAN) }
    }
}

/// The weight of TV, by rules that docs/intervals.md measures.
pub(super) fn kappa(potential: &Potential, data: &Counts) -> f64 {
    // The brightest single pixel is mostly noise at low counts.
    let smooth = block_means(data.counts.shape, &|pixel| data.scene(pixel), 4);
    let peak = f64::from(smooth.max());
    if let Potential::Gaussian { sigma } = *potential {
        let range = peak - f64::from(smooth.values.iter().copied().fold(f32::INFINITY, f32::min));
        return 5.4 / (sigma * range.max(4.0 * sigma)).sqrt();
    }
    // Sources far above the mean need a weaker prior than a photograph with their peak.
    let mean = Means::of(data).scene;
    photograph_kappa((2.0 * mean).max(peak * peak / (5.0 * mean)))
}

/// The κ that suits a photograph with this peak.
pub(super) fn photograph_kappa(peak: f64) -> f64 {
    0.5 * libm::pow(30.0 / peak, 0.75)
}
