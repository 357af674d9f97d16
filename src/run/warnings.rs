//! From a chain's figures to plain warnings, each with a remedy that fits its prior.

use dsgs_core::{Chain, EstimateSet, Model, Rounds, Tuning};
use dsgs_report::significant;

use super::diagnosis::{Diagnostics, Fit};
use super::regions::RegionSum;

/// With fewer effective samples the ends of an interval are mostly noise.
const LEAST_ESS: f64 = 10.0;

/// The sum over a block that has fewer has not crossed its range even twice.
const LEAST_BLOCK_ESS: f64 = 3.0;

/// One region's effective size is rough, so among many this share may fall short by chance.
const MOST_SHORT_REGIONS: f64 = 0.05;

/// A settled chain of that few effective samples has about this median R-hat.
const MOST_RHAT: f64 = 1.1;

const FLUX_TOLERANCE: f64 = 0.05;

/// Residuals outside this range of mean squares do not come from the stated noise.
const LEAST_CHI_SQUARE: f64 = 0.25;
const MOST_CHI_SQUARE: f64 = 2.0;

/// The potential drifts if its level moves by this many of its own standard deviations.
const MOST_DRIFT: f64 = 4.0;

/// A finished chain with its figures.
pub(super) struct Checked<'a> {
    pub model: &'a Model,
    pub chain: &'a Chain,
    pub fit: &'a Fit,
    pub diagnostics: &'a Diagnostics,
    pub tuning: &'a Tuning,
    pub regions: &'a [RegionSum],
    /// Whether another warning has named pixels that should be hidden.
    pub has_defects: bool,
}

impl Checked<'_> {
    pub fn warnings(&self) -> Vec<String> {
        [
            self.length().or_else(|| self.region_length()),
            self.settling(),
            self.roughness(),
            self.flux(),
            self.residuals(),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    /// The iterations that would bring `found` effective samples to three times the least.
    fn enough_iterations(&self, found: f64, least: f64) -> f64 {
        (f64::from(self.chain.iterations) * 3.0 * least / found / 1000.0).ceil() * 1000.0
    }

    /// What to do about too few effective samples among the thinned ones. There cannot be more than of those.
    fn cure_of_thinned(&self, found: f64) -> String {
        let thinned = f64::from(self.chain.thinned(self.chain.iterations));
        let longer = format!(
            "resume the run with ‹iterations {}› or more",
            self.enough_iterations(found, LEAST_ESS)
        );
        if self.chain.thin > Chain::default().thin && found > thinned / 3.0 {
            return format!(
                "only {thinned} samples were kept for that, so lower ‹thin›, or {longer}"
            );
        }
        longer
    }

    fn length(&self) -> Option<String> {
        let Diagnostics {
            ess_median,
            block_ess,
            ..
        } = *self.diagnostics;
        if ess_median < LEAST_ESS && self.model.estimation.set == EstimateSet::Moments {
            return Some(format!(
                "the chain is too short: a typical pixel has {} effective samples, so its sd is too small; {}",
                significant(ess_median),
                self.cure_of_thinned(ess_median)
            ));
        }
        if ess_median < LEAST_ESS {
            return Some(format!(
                "the chain is too short: a typical pixel has {} effective samples, so the intervals are too narrow; \
                 resume the run with ‹iterations {}› or more",
                significant(ess_median),
                self.enough_iterations(ess_median, LEAST_ESS)
            ));
        }
        let block_ess = block_ess.filter(|&ess| ess < LEAST_BLOCK_ESS)?;
        Some(format!(
            "the level of wide areas mixes slowly: a quarter of the image has only {} effective samples of it, so \
             sums over such areas are less sure than they seem; resume the run with ‹iterations {}› or more",
            significant(block_ess),
            self.enough_iterations(block_ess, LEAST_BLOCK_ESS)
        ))
    }

    fn region_length(&self) -> Option<String> {
        let short = self
            .regions
            .iter()
            .filter(|sum| sum.ess < LEAST_ESS)
            .count();
        let worst = self.regions.iter().min_by(|a, b| a.ess.total_cmp(&b.ess))?;
        if short as f64 <= MOST_SHORT_REGIONS * self.regions.len() as f64 {
            return None;
        }
        Some(format!(
            "the chain is too short for {short} of the {} regions: the sum over label {} has only {} effective samples, \
             so its interval is too narrow; {}",
            self.regions.len(),
            worst.label,
            significant(worst.ess),
            self.cure_of_thinned(worst.ess)
        ))
    }

    fn settling(&self) -> Option<String> {
        let Chain {
            iterations,
            burn_in,
            ..
        } = *self.chain;
        let Diagnostics {
            ess_median,
            rhat_median,
            ..
        } = *self.diagnostics;
        let halves_differ = ess_median >= LEAST_ESS && rhat_median > MOST_RHAT;
        if !halves_differ
            && self
                .diagnostics
                .drift(burn_in)
                .is_none_or(|drift| drift <= MOST_DRIFT)
        {
            return None;
        }
        Some(format!(
            "the chain had not settled by the end of the burn-in; try ‹iterations {}› and ‹burn_in {iterations}›",
            2 * u64::from(iterations)
        ))
    }

    fn roughness(&self) -> Option<String> {
        self.model.adaptive().filter(|prior| prior.is_tuned)?;
        let &(_, last) = self.diagnostics.roughness.as_ref()?.last()?;
        if self.chain.burn_in < Rounds::LEAST_BURN_IN {
            return Some(format!(
                "the burn-in is too short to tune the roughness, which stayed at {}; give a ‹burn_in› of at least {}, \
                 better 1000, or set ‹roughness›",
                significant(last),
                Rounds::LEAST_BURN_IN
            ));
        }
        let factor = self.tuning.unfinished_move()?;
        let (direction, cause) = if factor < 1.0 {
            (
                "falling",
                "the scene may be flat, or too faint to show any detail",
            )
        } else {
            (
                "rising",
                "the image may be noisier than stated, or sharper than its PSF",
            )
        };
        Some(format!(
            "the roughness was still {direction}, at {}, when its tuning ended: {cause}; if not, set ‹roughness› \
             or give a longer ‹burn_in›",
            significant(last)
        ))
    }

    fn flux(&self) -> Option<String> {
        let ratio = self
            .fit
            .flux_ratio
            .filter(|ratio| (ratio - 1.0).abs() > FLUX_TOLERANCE)?;
        let remedy = if self.model.adaptive().is_some() {
            "the counts may be too few to tell; if not, check ‹background› and ‹boundary›, or run more ‹iterations›"
        } else if ratio > 1.0 {
            "dark pixels are lifted, so bin the image, and drop any ‹kappa›, ‹alpha2› or ‹beta2›"
        } else {
            "faint sources are smoothed away, so bin the image or give a lower ‹kappa›, and check ‹boundary›"
        };
        Some(format!(
            "the result does not fit the data: it predicts {} times the observed counts; {remedy}",
            significant(ratio)
        ))
    }

    fn residuals(&self) -> Option<String> {
        let mean_square = self.fit.chi_square?;
        if mean_square > MOST_CHI_SQUARE {
            let misfit = format!(
                "the result does not fit the data: residuals are {} times the noise",
                significant(mean_square.sqrt())
            );
            if self.has_defects {
                return Some(format!(
                    "{misfit}; first hide the pixels named above with ‹mask›"
                ));
            }
            let looser = match self.model.adaptive() {
                Some(prior) if prior.is_tuned => "",
                Some(_) => ", or raise ‹roughness›",
                None => ", or lower ‹kappa›",
            };
            return Some(format!(
                "{misfit}; check the PSF and the noise (‹gain› or ‹noise›){looser}"
            ));
        }
        if mean_square < LEAST_CHI_SQUARE {
            return Some(format!(
                "residuals are only {:.2} of the stated noise, so the intervals are too wide; check ‹gain›, ‹offset› or ‹noise›",
                mean_square.sqrt()
            ));
        }
        None
    }
}
