//! Whether a chain's result can be trusted, in figures and in plain warnings.

use dsgs_core::Chain;
use dsgs_report::significant;
use serde::Serialize;

/// With fewer effective samples the ends of an interval are mostly noise.
const LEAST_ESS: f64 = 10.0;

/// A settled chain of that few effective samples has about this median R-hat.
const MOST_RHAT: f64 = 1.1;

const FLUX_TOLERANCE: f64 = 0.05;

/// Residuals outside this range of mean squares do not come from the stated noise.
const LEAST_CHI_SQUARE: f64 = 0.25;
const MOST_CHI_SQUARE: f64 = 2.0;

/// A drift is looked for only among three times this many kept potentials.
const LEAST_THIRD: usize = 6;

/// The potential drifts if its level moves by this many of its own standard deviations.
const MOST_DRIFT: f64 = 4.0;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Fit {
    pub flux_ratio: Option<f64>,
    /// The mean squared residual, in standard deviations of the noise.
    pub chi_square: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Diagnostics {
    /// Medians over the pixels.
    pub ess_median: f64,
    pub rhat_median: f64,
    /// The iteration and the potential, up to a constant, of every 50th sample; thinned if there are many.
    pub potential: Vec<(u32, f64)>,
}

/// The median of up to a million evenly spread values.
pub(super) fn median(values: &[f32]) -> f64 {
    let mut picked: Vec<f32> = values.iter().copied().step_by((values.len() >> 20) | 1).collect();
    let middle = picked.len() / 2;
    f64::from(*picked.select_nth_unstable_by(middle, f32::total_cmp).1)
}

impl Diagnostics {
    /// How far the potential moved from the first third of the kept samples to the last, in sd of the last.
    fn drift(&self, burn_in: u32) -> Option<f64> {
        let kept: Vec<f64> =
            self.potential.iter().filter(|point| point.0 > burn_in).map(|point| point.1).collect();
        let third = kept.len() / 3;
        if third < LEAST_THIRD {
            return None;
        }
        let mean = |values: &[f64]| values.iter().sum::<f64>() / third as f64;
        let last = &kept[kept.len() - third..];
        let sd =
            (last.iter().map(|value| (value - mean(last)).powi(2)).sum::<f64>() / (third - 1) as f64).sqrt();
        Some((mean(&kept[..third]) - mean(last)).abs() / sd)
    }
}

pub(super) fn warnings(fit: &Fit, diagnostics: &Diagnostics, chain: &Chain) -> Vec<String> {
    let Chain { iterations, burn_in, .. } = *chain;
    let mut warnings = Vec::new();
    let Diagnostics { ess_median, rhat_median, .. } = *diagnostics;
    let is_short = ess_median < LEAST_ESS;
    if is_short {
        let wanted = (f64::from(iterations) * 3.0 * LEAST_ESS / ess_median / 1000.0).ceil() * 1000.0;
        warnings.push(format!(
            "the chain is too short: a typical pixel has {} effective samples, so the intervals are too narrow; resume the run with ‹iterations {wanted}› or more",
            significant(ess_median)
        ));
    }
    if (!is_short && rhat_median > MOST_RHAT)
        || diagnostics.drift(burn_in).is_some_and(|drift| drift > MOST_DRIFT)
    {
        warnings.push(format!(
            "the chain had not settled by the end of the burn-in; try ‹iterations {}› and ‹burn_in {iterations}›",
            2 * u64::from(iterations)
        ));
    }
    if let Some(ratio) = fit.flux_ratio.filter(|ratio| (ratio - 1.0).abs() > FLUX_TOLERANCE) {
        let remedy = if ratio > 1.0 {
            "dark pixels are lifted, so bin the image, and drop any ‹kappa›, ‹alpha2› or ‹beta2›"
        } else {
            "faint sources are smoothed away, so bin the image or give a lower ‹kappa›, and check ‹boundary›"
        };
        warnings.push(format!(
            "the result does not fit the data: it predicts {} times the observed counts; {remedy}",
            significant(ratio)
        ));
    }
    match fit.chi_square {
        Some(mean_square) if mean_square > MOST_CHI_SQUARE => warnings.push(format!(
            "the result does not fit the data: residuals are {} times the noise; check the PSF and the noise (‹gain› or ‹noise›), or lower ‹kappa›",
significant(mean_square.sqrt())
        )),
        Some(mean_square) if mean_square < LEAST_CHI_SQUARE => warnings.push(format!(
            "residuals are only {:.2} of the stated noise, so the intervals are too wide; check ‹gain›, ‹offset› or ‹noise›",
            mean_square.sqrt()
        )),
        _ => {}
    }
    warnings
}
