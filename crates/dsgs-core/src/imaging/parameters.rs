//! Default parameters, from the level of the counts.

use super::fill::block_means;
use crate::Grid;

/// The level assumed for an image that is darker still, so that an empty one has finite parameters.
const DARKEST_MEAN: f64 = 1e-4;

/// α² and β² of the data term: a sixteenth of the mean count.
pub(super) fn data_variance(counts: &Grid) -> f64 {
    (counts.sum() / counts.values.len() as f64).max(DARKEST_MEAN) / 16.0
}

/// The weight of TV: 0.5 · (30 / peak)^0.75, and up to six times that for peaks under 10.
pub(super) fn kappa(counts: &Grid) -> f64 {
    // The brightest single pixel is mostly noise at low counts.
    let peak = f64::from(block_means(counts, 4).max()).max(0.5);
    0.5 * libm::pow(30.0 / peak, 0.75) * (10.0 / peak).clamp(1.0, 6.0)
}
