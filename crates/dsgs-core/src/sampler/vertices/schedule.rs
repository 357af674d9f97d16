//! The step and the friction of each iteration of a kinetic chain.

use dsgs_kernels::Baoab;

use crate::{Chain, Evidence, Model, Operator, Periods, Settling};

/// h at the default step scale. The scheme is stable up to 2 / √curvature.
const STEP: f64 = 1.2;

const FRICTION: f64 = 0.02;

/// While parameters are tuned, the chain must forget each earlier value sooner.
const TUNING_FRICTION: f64 = 0.06;

/// The least friction in the first iteration. It takes away the energy of a poor start.
const FIRST_FRICTION: f64 = 0.3;

/// The least friction falls by a factor of e in this many iterations.
const FIRST_ITERATIONS: f64 = 60.0;

/// The friction in the periods of a watched burn-in, and the most after it.
const WATCHED_FRICTION: f64 = 0.04;

/// The least friction after a watched burn-in.
const LEAST_FRICTION: f64 = 0.005;

/// The least friction of the point sources in a watched chain.
const SOURCE_FRICTION: f64 = 0.06;

#[derive(Clone, Copy)]
pub(in crate::sampler) struct Schedule {
    /// h.
    step: f64,
    pub periods: Periods,
    /// The friction after a watched burn-in.
    later_friction: f64,
}

/// The friction that suits a likelihood with this operator.
///
/// Less friction lets the slow modes that a blur leaves travel further. But without a blur each
/// pixel is one fast mode, whose spread shows only as friction renews its energy. So the friction
/// falls with the number of pixels that the blur mixes.
fn friction_under(operator: &Operator) -> f64 {
    match operator {
        Operator::Identity(_) => WATCHED_FRICTION,
        Operator::Convolution(blur) => {
            let taps = || blur.taps().values.iter().map(|&tap| f64::from(tap));
            let sum: f64 = taps().sum();
            let squares: f64 = taps().map(|tap| tap * tap).sum();
            (WATCHED_FRICTION * squares / (sum * sum)).clamp(LEAST_FRICTION, WATCHED_FRICTION)
        }
        _ => FRICTION,
    }
}

/// The friction that makes the step Nesterov's accelerated descent (Su, Boyd and Candès, 2016).
fn accelerating_friction(time: f64) -> f64 {
    3.0 / (time + 8.0)
}

impl Schedule {
    pub fn new(model: &Model, chain: &Chain) -> Self {
        let of_likelihood = |evidence: Evidence| {
            evidence
                .term
                .map_or(FRICTION, |term| friction_under(&model.terms[term].operator))
        };
        // The sum over a bright spot is a single mode too, whatever the blur.
        let least = if chain.has_regions {
            FRICTION
        } else {
            LEAST_FRICTION
        };
        Self {
            step: STEP * chain.step_scale / Chain::default().step_scale,
            periods: Periods::of(&model.parameters(), chain),
            later_friction: model.evidence().map(of_likelihood).fold(least, f64::max),
        }
    }

    fn friction(self, iteration: u32) -> f64 {
        let time = f64::from(iteration);
        let is_tuning = self.periods.is_before_end(iteration);
        match self.periods.settling {
            Settling::Planned => {
                let usual = if is_tuning { TUNING_FRICTION } else { FRICTION };
                usual.max(FIRST_FRICTION * libm::exp(-time / FIRST_ITERATIONS))
            }
            Settling::Watched if self.periods.is_before_first(iteration) => {
                accelerating_friction(time)
            }
            Settling::Watched if is_tuning => WATCHED_FRICTION,
            Settling::Watched => self.later_friction,
        }
    }

    /// The coefficients of x.
    pub fn at(self, iteration: u32) -> Baoab {
        self.with_friction(self.friction(iteration))
    }

    /// The coefficients of the point sources, each of whose unknowns is one fast mode.
    pub fn of_sources_at(self, iteration: u32) -> Baoab {
        let least = match self.periods.settling {
            Settling::Planned => 0.0,
            Settling::Watched => SOURCE_FRICTION,
        };
        self.with_friction(self.friction(iteration).max(least))
    }

    fn with_friction(self, friction: f64) -> Baoab {
        let kept = libm::exp(-self.step * friction);
        Baoab {
            step: self.step as f32,
            kept: kept as f32,
            noise_sd: (1.0 - kept * kept).sqrt() as f32,
        }
    }
}
