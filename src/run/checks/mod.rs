//! The checks of a finished chain. Each judges its figures, and `advice` has the words for what it
//! finds.

mod advice;
#[cfg(test)]
mod tests;

use dsgs_core::{Chain, Direction, Model, Parameter, Periods, Settling};
use dsgs_imaging::Outcome;

pub(super) use self::advice::longer_chain;
use super::diagnosis::{Diagnostics, Fit, drifts};
use super::regions::RegionSum;
use super::shortfall::Shortfall;
use crate::remarks::{FrameName, Kind, Remarks};

/// With fewer effective samples the ends of an interval are mostly noise.
pub(super) const LEAST_ESS: f64 = 10.0;

/// The sum over a block that has fewer effective samples has not crossed its range even twice.
pub(super) const LEAST_BLOCK_ESS: f64 = 3.0;

/// The effective size of one region or source is rough, so among many this share may fall short by
/// chance.
pub(super) const MOST_SHORT_SHARE: f64 = 0.05;

/// A settled chain of `LEAST_ESS` effective samples has about this median R-hat.
const MOST_RHAT: f64 = 1.1;

const FLUX_TOLERANCE: f64 = 0.05;

/// Residuals outside this range of mean squares do not come from the stated noise.
const USUAL_CHI_SQUARES: std::ops::RangeInclusive<f64> = 0.25..=2.0;

const TOO_SHORT: Outcome<Fault> = Outcome::NotMade("the chain is too short to tell");

/// What a check of a chain has found.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// A typical pixel has this many effective samples.
    TooShort { ess: f64 },
    /// A chain that chooses its length has made the most iterations, and still has this lack.
    Capped(Shortfall),
    /// A quarter of the blocks have at most this many effective samples.
    SlowAreas { ess: f64 },
    /// `count` regions have too few effective samples, and `worst` has the fewest.
    ShortRegions { count: usize, worst: RegionSum },
    /// The kept samples differ from first to last.
    Unsettled,
    /// The burn-in had no room to tune a parameter.
    Untuned(Parameter),
    /// A parameter had come to `value`, and was on its way.
    StillMoving {
        parameter: Parameter,
        value: f64,
        direction: Direction,
    },
    /// The result predicts `ratio` times the counts of the likelihood in `term`.
    Flux { term: Option<usize>, ratio: f64 },
    /// The residuals of the likelihood in `term` have this mean square.
    Residuals {
        term: Option<usize>,
        mean_square: f64,
    },
    /// The search for the mode ran out of iterations.
    ModeUnsettled,
}

/// A finished chain with its figures.
pub(super) struct Checked<'a> {
    pub model: &'a Model,
    pub chain: &'a Chain,
    /// The fit to each likelihood.
    pub fits: &'a [Fit],
    pub diagnostics: &'a Diagnostics,
    pub regions: &'a [RegionSum],
    /// What it lacked, if it has ended at its cap.
    pub shortfall: Option<Shortfall>,
    /// Whether the search for the mode has settled, if there was one.
    pub is_mode_settled: Option<bool>,
}

impl Checked<'_> {
    /// Adds the outcome of every check to `remarks`, which hold those of the input.
    pub fn record(&self, frame: FrameName, remarks: &mut Remarks) {
        let has_defects = remarks.has_failed(Kind::HotPixels) || remarks.has_failed(Kind::Border);
        let is_correlated = remarks.has_failed(Kind::Correlation);
        for (kind, outcome) in self.outcomes() {
            let worded = match outcome {
                // Such noise is smaller in a pixel than in the sums that it is stated for.
                Outcome::Failed(Fault::Residuals { mean_square, .. })
                    if is_correlated && mean_square < 1.0 =>
                {
                    Outcome::NotMade("the noise is correlated")
                }
                Outcome::Passed => Outcome::Passed,
                Outcome::NotMade(reason) => Outcome::NotMade(reason),
                Outcome::Failed(fault) => Outcome::Failed(
                    advice::Advice {
                        checked: self,
                        has_defects,
                    }
                    .on(fault),
                ),
            };
            remarks.check(kind, Some(frame), worded);
        }
    }

    fn outcomes(&self) -> [(Kind, Outcome<Fault>); 8] {
        [
            (Kind::Length, self.length()),
            (Kind::WideAreas, self.wide_areas()),
            (Kind::RegionLength, self.region_length()),
            (Kind::Settling, self.settling()),
            (Kind::Tuning, self.tuning()),
            (Kind::Flux, self.flux()),
            (Kind::Residuals, self.residuals()),
            (Kind::Mode, self.mode()),
        ]
    }

    fn is_too_short(&self) -> bool {
        self.diagnostics.ess_median < LEAST_ESS
    }

    fn length(&self) -> Outcome<Fault> {
        if let Some(shortfall) = self.shortfall {
            return Outcome::Failed(Fault::Capped(shortfall));
        }
        if self.is_too_short() {
            return Outcome::Failed(Fault::TooShort {
                ess: self.diagnostics.ess_median,
            });
        }
        Outcome::Passed
    }

    fn wide_areas(&self) -> Outcome<Fault> {
        if self.model.is_hypergraph() {
            return Outcome::NotMade("the model has no grid");
        }
        match self.diagnostics.block_ess {
            None => TOO_SHORT,
            Some(_) if self.is_too_short() => TOO_SHORT,
            Some(ess) if ess < LEAST_BLOCK_ESS => Outcome::Failed(Fault::SlowAreas { ess }),
            Some(_) => Outcome::Passed,
        }
    }

    fn region_length(&self) -> Outcome<Fault> {
        let Some(&worst) = self.regions.iter().min_by(|a, b| a.ess.total_cmp(&b.ess)) else {
            return Outcome::NotMade("there are no regions");
        };
        if self.is_too_short() {
            return TOO_SHORT;
        }
        let count = self
            .regions
            .iter()
            .filter(|sum| sum.ess < LEAST_ESS)
            .count();
        if count as f64 > MOST_SHORT_SHARE * self.regions.len() as f64 {
            return Outcome::Failed(Fault::ShortRegions { count, worst });
        }
        Outcome::Passed
    }

    /// R-hat is large in any short chain, so there only a drift of the potential tells.
    fn settling(&self) -> Outcome<Fault> {
        if drifts(&self.diagnostics.potential, self.chain.burn_in, self.model) {
            return Outcome::Failed(Fault::Unsettled);
        }
        if self.is_too_short() {
            return TOO_SHORT;
        }
        if self.diagnostics.rhat_median > MOST_RHAT {
            return Outcome::Failed(Fault::Unsettled);
        }
        Outcome::Passed
    }

    fn tuning(&self) -> Outcome<Fault> {
        let mut outcome = Outcome::NotMade("no parameter is tuned");
        for course in self
            .diagnostics
            .courses
            .iter()
            .filter(|course| course.parameter.is_tuned)
        {
            let parameter = course.parameter;
            if self.chain.settling == Settling::Planned
                && self.chain.burn_in < Periods::LEAST_BURN_IN
            {
                return Outcome::Failed(Fault::Untuned(Parameter {
                    first: course.value(),
                    ..parameter
                }));
            }
            if let Some(direction) = course.unfinished {
                return Outcome::Failed(Fault::StillMoving {
                    parameter,
                    value: course.value(),
                    direction,
                });
            }
            outcome = Outcome::Passed;
        }
        outcome
    }

    fn flux(&self) -> Outcome<Fault> {
        let mut outcome = Outcome::NotMade("there are no counts");
        for fit in self.fits {
            let Some(ratio) = fit.flux_ratio else {
                continue;
            };
            if (ratio - 1.0).abs() > FLUX_TOLERANCE {
                return Outcome::Failed(Fault::Flux {
                    term: fit.term,
                    ratio,
                });
            }
            outcome = Outcome::Passed;
        }
        outcome
    }

    fn residuals(&self) -> Outcome<Fault> {
        let mut outcome = Outcome::NotMade("the model has no data");
        for fit in self.fits {
            let Some(mean_square) = fit.chi_square else {
                continue;
            };
            if !USUAL_CHI_SQUARES.contains(&mean_square) {
                return Outcome::Failed(Fault::Residuals {
                    term: fit.term,
                    mean_square,
                });
            }
            outcome = Outcome::Passed;
        }
        outcome
    }

    fn mode(&self) -> Outcome<Fault> {
        match self.is_mode_settled {
            None => Outcome::NotMade("the mode was not asked for"),
            Some(true) => Outcome::Passed,
            Some(false) => Outcome::Failed(Fault::ModeUnsettled),
        }
    }
}
