//! The figures that say whether a chain's result can be trusted.

use dsgs_core::{Course, Mixing, Model, SumSeries};
use serde::Serialize;

use super::parameters::serialize_paths;
use super::psf_error::PixelShifts;
use crate::checkpoint::StoredFrame;

/// A drift is looked for only among three times this many kept potentials.
const LEAST_THIRD: usize = 6;

/// The potential drifts if its level moves by this many of its own standard deviations.
const MOST_DRIFT: f64 = 4.0;

/// In a large image any creep does so. This much for each unknown is what a change of 2 % in all
/// standard deviations would make, and is let pass.
const HARMLESS_DRIFT: f64 = 0.02;

/// Fewer sums of a block say too little of how it mixes.
const LEAST_BLOCK_SUMS: usize = 20;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Fit {
    /// The number of the likelihood's term, if it has one.
    #[serde(skip)]
    pub term: Option<usize>,
    pub flux_ratio: Option<f64>,
    /// The mean squared residual, in standard deviations of the noise.
    pub chi_square: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Diagnostics {
    /// Medians over the pixels.
    pub ess_median: f64,
    pub rhat_median: f64,
    /// The effective sample size of the sums over large blocks: the lower quartile over the blocks.
    pub block_ess: Option<f64>,
    /// The iteration and the potential, up to a constant, of every 50th sample; thinned if there
    /// are many.
    pub potential: Vec<(u32, f64)>,
    /// What a wider PSF would do to the pixels, if there is a PSF.
    pub psf_shift: Option<PixelShifts>,
    /// What the tuning made of each parameter that the model declares, in the user's units.
    #[serde(flatten, serialize_with = "serialize_paths")]
    pub courses: Vec<Course>,
}

/// The median of up to a million evenly spread values.
pub(super) fn median(values: &[f32]) -> f64 {
    let mut picked: Vec<f32> = values
        .iter()
        .copied()
        .step_by((values.len() >> 20) | 1)
        .collect();
    let middle = picked.len() / 2;
    f64::from(*picked.select_nth_unstable_by(middle, f32::total_cmp).1)
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The effective size of a series, taken as a first-order process. `None` if it is too short or
/// constant.
fn effective_size(series: &[f64]) -> Option<f64> {
    let count = series.len() as f64;
    let centre = mean(series);
    let squares: f64 = series.iter().map(|value| (value - centre).powi(2)).sum();
    if series.len() < LEAST_BLOCK_SUMS || squares == 0.0 {
        return None;
    }
    // Successive differences give 1 − correlation, and show a steady drift more plainly than
    // products do.
    let change = series
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).powi(2))
        .sum::<f64>()
        / (2.0 * squares);
    Some((count * change / (2.0 - change)).clamp(1.0, count))
}

/// The lower quartile of the blocks' effective sizes.
pub(super) fn block_ess(blocks: &[Vec<f64>]) -> Option<f64> {
    let mut sizes: Vec<f64> = blocks
        .iter()
        .filter_map(|series| effective_size(series))
        .collect();
    sizes.sort_by(f64::total_cmp);
    sizes.get(sizes.len() / 4).copied()
}

/// The median over a frame's sentinels of a figure of their mixing.
pub(super) fn of_sentinels(
    frame: &StoredFrame,
    series: &SumSeries,
    figure: fn(Mixing) -> f64,
) -> f64 {
    let of_sentinel = |sentinel| figure(series.mixing(sentinel)) as f32;
    median(&frame.sentinels().map(of_sentinel).collect::<Vec<_>>())
}

/// Whether the potential of a chain on `model` has moved from the first third of the kept samples to
/// the last.
pub(super) fn drifts(potential: &[(u32, f64)], burn_in: u32, model: &Model) -> bool {
    let kept: Vec<f64> = potential
        .iter()
        .filter(|point| point.0 > burn_in)
        .map(|point| point.1)
        .collect();
    let third = kept.len() / 3;
    if third < LEAST_THIRD {
        return false;
    }
    let last = &kept[kept.len() - third..];
    let last_mean = mean(last);
    let sd = (last
        .iter()
        .map(|value| (value - last_mean).powi(2))
        .sum::<f64>()
        / (third - 1) as f64)
        .sqrt();
    let change = (mean(&kept[..third]) - last_mean).abs();
    change > MOST_DRIFT * sd && change > HARMLESS_DRIFT * model.domain().len() as f64
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn the_median_is_the_middle_value() {
        assert_eq!(median(&[9.0, 1.0, 4.0, 30.0, 2.0]), 4.0);
    }

    #[test]
    fn blocks_that_wander_or_creep_have_few_effective_samples() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut found = |memory: f64| {
            let mut series = |_| {
                let mut sum = 0.0;
                let step = |_| {
                    sum = memory * sum + rng.random_range(-1.0..1.0);
                    sum
                };
                (0..200).map(step).collect()
            };
            block_ess(&(0..16).map(&mut series).collect::<Vec<_>>()).unwrap()
        };
        assert!(found(0.0) > 160.0 && (17.0..26.0).contains(&found(0.8)) && found(1.0) < 3.0);
        assert_eq!(block_ess(&[(0..60).map(f64::from).collect()]), Some(1.0));
        assert_eq!(block_ess(&[vec![2.0; 60], vec![1.0, 2.0]]), None);
    }
}
