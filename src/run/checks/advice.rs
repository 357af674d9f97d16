//! The words for each fault of a chain, with a remedy that fits its prior.

use dsgs_core::{Chain, Direction, EstimateSet, ModelPrior, Parameter, Periods};
use dsgs_report::significant;

use super::{Checked, Fault, LEAST_BLOCK_ESS, LEAST_ESS};

pub(super) struct Advice<'a> {
    pub checked: &'a Checked<'a>,
    /// Whether a warning on the input has named pixels that should be hidden.
    pub has_defects: bool,
}

impl Advice<'_> {
    /// One sentence that states the fault and ends with the remedy.
    pub fn on(&self, fault: Fault) -> String {
        match fault {
            Fault::TooShort { ess } => self.too_short(ess),
            Fault::Capped(shortfall) => {
                let iterations = self.checked.chain.iterations;
                format!(
                    "the chain has ended at the cap of ‹iterations auto›, {iterations} iterations, \
                     still waiting for {shortfall}; {}",
                    resume_with(f64::from(iterations) * shortfall.factor().max(2.0))
                )
            }
            Fault::SlowAreas { ess } => format!(
                "the level of wide areas mixes slowly: a quarter of the image has only {} \
                 effective samples of it, so sums over such areas are less sure than they seem; {}",
                significant(ess),
                self.longer_chain(ess, LEAST_BLOCK_ESS)
            ),
            Fault::ShortRegions { count, worst } => format!(
                "the chain is too short for {count} of the {} regions: the sum over label {} has \
                 only {} effective samples, so its interval is too narrow; {}",
                self.checked.regions.len(),
                worst.label,
                significant(worst.ess),
                self.more_thinned_samples(worst.ess)
            ),
            Fault::Unsettled => {
                let iterations = self.checked.chain.iterations;
                format!(
                    "the chain had not settled by the end of the burn-in; try ‹iterations {}› and \
                     ‹burn_in {iterations}›",
                    2 * u64::from(iterations)
                )
            }
            Fault::Untuned(Parameter {
                name,
                setting,
                first,
                ..
            }) => format!(
                "the burn-in is too short to tune the {name}, which stayed at {}; give a \
                 ‹burn_in› of at least {}, better 1000{}",
                significant(first),
                Periods::LEAST_BURN_IN,
                setting
                    .map(|setting| format!(", or set {setting}"))
                    .unwrap_or_default()
            ),
            Fault::StillMoving {
                parameter,
                value,
                direction,
            } => still_moving(parameter, value, direction),
            Fault::Flux { term, ratio } => self.flux(term, ratio),
            Fault::Residuals { term, mean_square } => self.residuals(term, mean_square),
            Fault::ModeUnsettled => "the search for the mode had not settled; larger alpha2 \
                                     values usually speed it up"
                .into(),
        }
    }

    fn longer_chain(&self, found: f64, least: f64) -> String {
        longer_chain(self.checked.chain.iterations, found, least)
    }

    /// What to do about too few effective samples among the thinned ones. There cannot be more than
    /// of those.
    fn more_thinned_samples(&self, found: f64) -> String {
        let chain = self.checked.chain;
        let thinned = f64::from(chain.thinned(chain.iterations));
        let longer = self.longer_chain(found, LEAST_ESS);
        if chain.thin > Chain::default().thin && found > thinned / 3.0 {
            return format!(
                "only {thinned} samples were kept for that, so lower ‹thin›, or {longer}"
            );
        }
        longer
    }

    fn too_short(&self, ess: f64) -> String {
        let fault = format!(
            "the chain is too short: a typical pixel has {} effective samples",
            significant(ess)
        );
        if self.checked.model.estimation.set == EstimateSet::Moments {
            return format!(
                "{fault}, so its sd is too small; {}",
                self.more_thinned_samples(ess)
            );
        }
        format!(
            "{fault}, so the intervals are too narrow; {}",
            self.longer_chain(ess, LEAST_ESS)
        )
    }

    /// The words that name a likelihood, where the model has several. Terms count from 1, as in a
    /// model's errors.
    fn of_term(&self, term: Option<usize>) -> String {
        match term {
            Some(term) if self.checked.fits.len() > 1 => format!(" of term {}", term + 1),
            _ => String::new(),
        }
    }

    fn flux(&self, term: Option<usize>, ratio: f64) -> String {
        let remedy = match self.checked.model.prior() {
            ModelPrior::Smooth(_) => {
                "the counts may be too few to tell; if not, check ‹background› and ‹boundary›, or \
                 run more ‹iterations›"
            }
            ModelPrior::TotalVariation if ratio > 1.0 => {
                "dark pixels are lifted, so bin the image, and drop any ‹kappa›, ‹alpha2› or \
                 ‹beta2›"
            }
            ModelPrior::TotalVariation => {
                "faint sources are smoothed away, so bin the image or give a lower ‹kappa›, and \
                 check ‹boundary›"
            }
            ModelPrior::Other => "check the model's operators, and lower its weights or its alpha2",
        };
        format!(
            "the result does not fit the data{}: it predicts {} times the observed counts; \
             {remedy}",
            self.of_term(term),
            significant(ratio)
        )
    }

    fn residuals(&self, term: Option<usize>, mean_square: f64) -> String {
        let of_term = self.of_term(term);
        let size = mean_square.sqrt();
        if size < 1.0 {
            return format!(
                "residuals{of_term} are only {size:.2} of the stated noise, so the intervals are \
                 too wide; check ‹gain›, ‹offset› or ‹noise›"
            );
        }
        let misfit = format!(
            "the result does not fit the data{of_term}: residuals are {} times the noise",
            significant(size)
        );
        if self.has_defects {
            return format!("{misfit}; first hide the pixels named above with ‹mask›");
        }
        let looser: String = match self.checked.model.prior() {
            ModelPrior::Smooth(prior) => {
                let fixed = prior
                    .parameters()
                    .into_iter()
                    .filter(|parameter| !parameter.is_tuned);
                fixed
                    .filter_map(|parameter| Some(format!(", or raise {}", parameter.setting?)))
                    .collect()
            }
            ModelPrior::TotalVariation => ", or lower ‹kappa›".into(),
            ModelPrior::Other => {
                return format!("{misfit}; check the model's operators, its noise and its weights");
            }
        };
        let of_volume = if self.checked.model.is_volume() {
            "; a widefield PSF often fits only with a lower na than the nominal one"
        } else {
            ""
        };
        format!("{misfit}; check the PSF and the noise (‹gain› or ‹noise›){looser}{of_volume}")
    }
}

/// Asks for the iterations that would bring `found` effective samples, after `iterations`, to three
/// times the `least`.
pub(in crate::run) fn longer_chain(iterations: u32, found: f64, least: f64) -> String {
    resume_with(f64::from(iterations) * 3.0 * least / found)
}

fn resume_with(wanted: f64) -> String {
    format!(
        "resume the run with ‹iterations {}› or more",
        (wanted / 1000.0).ceil() * 1000.0
    )
}

fn still_moving(
    Parameter { name, setting, .. }: Parameter,
    value: f64,
    direction: Direction,
) -> String {
    let (way, cause) = match direction {
        Direction::Falling => (
            "falling",
            "the scene may be flat, or too faint to show any detail",
        ),
        Direction::Rising => (
            "rising",
            "the image may be noisier than stated, or sharper than its PSF",
        ),
    };
    let set = setting
        .map(|setting| format!("set {setting} or "))
        .unwrap_or_default();
    format!(
        "the {name} was still {way}, at {}, when its tuning ended: {cause}; if not, {set}give a \
         longer ‹burn_in›",
        significant(value)
    )
}
