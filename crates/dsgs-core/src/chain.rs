//! The settings of a chain, and what they make of each iteration.

use crate::{Invalid, require};

/// Iterations between two evaluations of the potential.
pub(crate) const SCORE_INTERVAL: u32 = 50;

/// The same in a watched burn-in, whose end depends on them.
pub(crate) const WATCHED_INTERVAL: u32 = 25;

const MAX_ITERATIONS: u32 = 1_000_000_000;

/// Histogram counts are 16 bits wide. They stay exact in the tails up to this many samples there.
const MAX_TAIL_SAMPLES: f64 = 16_384.0;

/// How a chain moves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Transition {
    /// Proximal Langevin steps, as in the paper.
    #[default]
    Psgla,
    /// Langevin steps on Moreau envelopes.
    Myula,
    /// An exact Fourier draw of x, and MYULA for each z (Vono, Dobigeon and Chainais, 2019).
    Sgs2019,
    /// No sampling: primal-dual steps towards the mode of the unsplit posterior.
    Mode,
    /// Kinetic Langevin on terms that are not split, for a smooth prior.
    Kinetic,
}

impl Transition {
    /// Every transition.
    pub const ALL: [Self; 5] = [
        Self::Psgla,
        Self::Myula,
        Self::Sgs2019,
        Self::Mode,
        Self::Kinetic,
    ];

    /// Its name in settings and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Psgla => "psgla",
            Self::Myula => "myula",
            Self::Sgs2019 => "sgs2019",
            Self::Mode => "mode",
            Self::Kinetic => "kinetic",
        }
    }
}

/// How the length of a burn-in is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Settling {
    /// It is known from the start.
    #[default]
    Planned,
    /// A kinetic chain has a warm start, and then short [periods](crate::Periods) until it is
    /// [told](crate::Shard::end_burn_in) that it has settled. Until then `burn_in` is the most that
    /// it may take.
    Watched,
}

/// All that decides a chain's bits, beside its problem.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chain {
    /// How it moves.
    pub transition: Transition,
    /// The key of the noise.
    pub seed: u64,
    /// The length of the chain, burn-in included.
    pub iterations: u32,
    /// The number of first samples that no estimate uses.
    pub burn_in: u32,
    /// How that number is found.
    pub settling: Settling,
    /// Whether the user has regions, for whose sake a watched chain keeps more friction.
    pub has_regions: bool,
    /// The intervals use every `thin`-th sample after the burn-in.
    pub thin: u32,
    /// s, the steps as a share of their stability limits.
    pub step_scale: f64,
    /// The probability inside a credible interval.
    pub level: f64,
}

impl Default for Chain {
    fn default() -> Self {
        Self {
            transition: Transition::Psgla,
            seed: 0,
            iterations: 5000,
            burn_in: 2000,
            settling: Settling::Planned,
            has_regions: false,
            thin: 5,
            step_scale: 0.99,
            level: 0.95,
        }
    }
}

impl Chain {
    /// Checks each setting.
    pub fn validate(&self) -> Result<(), Invalid> {
        let Self {
            iterations,
            burn_in,
            thin,
            step_scale,
            level,
            ..
        } = *self;
        require!(
            (1..=MAX_ITERATIONS).contains(&iterations),
            "‹iterations› must be from 1 to {MAX_ITERATIONS}"
        );
        require!(
            burn_in < iterations,
            "‹burn_in {burn_in}› leaves no sample of ‹iterations {iterations}›, which include the \
             burn-in; lower ‹burn_in› or raise ‹iterations›"
        );
        require!(
            self.settling == Settling::Planned || self.transition == Transition::Kinetic,
            "only a kinetic chain has a watched burn-in"
        );
        require!(thin > 0, "‹thin› must be at least 1");
        require!(
            step_scale > 0.0 && step_scale <= 1.0,
            "‹step_scale› is {step_scale}; give a value above 0 and at most 1"
        );
        require!(
            level > 0.0 && level < 1.0,
            "‹level› is {level}; give a probability between 0 and 1, such as 0.95"
        );
        let least_thin =
            (f64::from(iterations - burn_in) * (1.0 - level) / 2.0 / MAX_TAIL_SAMPLES).ceil();
        require!(
            f64::from(thin) >= least_thin,
            "too many samples for the intervals; use ‹thin {least_thin}› or more"
        );
        Ok(())
    }

    /// The number of samples behind the mean after `iterations` iterations.
    pub fn kept(&self, iterations: u32) -> u32 {
        iterations.saturating_sub(self.burn_in)
    }

    /// The number of samples behind the intervals after `iterations` iterations.
    pub fn thinned(&self, iterations: u32) -> u32 {
        self.kept(iterations).div_ceil(self.thin)
    }

    /// Whether `iteration` (from 0) evaluates the potential of the sample that it starts from.
    pub(crate) fn scores(&self, iteration: u32) -> bool {
        if self.settling == Settling::Watched && iteration < self.burn_in {
            return (iteration + 1).is_multiple_of(WATCHED_INTERVAL);
        }
        iteration > 0 && iteration % SCORE_INTERVAL == (self.burn_in + 1) % SCORE_INTERVAL
    }

    /// Whether the sample that `iteration` starts from competes to be the best one.
    pub fn competes(&self, iteration: u32) -> bool {
        iteration > self.burn_in && self.scores(iteration)
    }
}
