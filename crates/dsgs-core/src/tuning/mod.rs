//! Choosing a model's parameters in the burn-in.
//!
//! A model declares its [`Parameter`]s. The first part of the burn-in is cut into [`Periods`]. In
//! each, the workers add up one sum for each parameter, in fixed point, so every placement gives
//! the same totals. At a period's end the orchestrator gives those to [`Tuning`], and sends back
//! the new values. Only a parameter's [`TuningRule`] knows what its sum means: the wire, the
//! checkpoint and the summary carry the two vectors as they are.

mod periods;
mod rule;

use serde::{Deserialize, Serialize};

pub use self::periods::Periods;
pub use self::rule::{Direction, TuningRule};
use crate::{Invalid, Score, Settling, require};

/// A number of a model that the burn-in can choose.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameter {
    /// Its key in the summary, and its name in messages.
    pub name: &'static str,
    /// The setting that fixes it, as a message mentions that, if there is one.
    pub setting: Option<&'static str>,
    /// Its value when the chain starts.
    pub first: f64,
    /// The same for a chain with a warm start, which has fewer moves in which to arrive.
    pub warm: f64,
    /// Whether the burn-in moves it. If not, it keeps its first value.
    pub is_tuned: bool,
    /// How its sums move it.
    pub rule: TuningRule,
}

impl Parameter {
    /// Checks that `values` has one possible value for each of `parameters`.
    pub(crate) fn check(parameters: &[Self], values: &[f64]) -> Result<(), Invalid> {
        require!(
            values.len() == parameters.len(),
            "the model has {} parameters, and not {}",
            parameters.len(),
            values.len()
        );
        for (parameter, &value) in parameters.iter().zip(values) {
            require!(
                parameter.rule.allows(value),
                "the {} cannot be {value}",
                parameter.name
            );
        }
        Ok(())
    }
}

/// What the tuning has made of one parameter so far.
#[derive(Clone, Debug)]
pub struct Course {
    /// The parameter, as the model declares it.
    pub parameter: Parameter,
    /// Each value that it has had, after the iteration from which that held. There is at least one.
    pub path: Vec<(u32, f64)>,
    /// The way that it was going, if its last moves show that it had not arrived.
    pub unfinished: Option<Direction>,
}

impl Course {
    /// The parameter's present value.
    pub fn value(&self) -> f64 {
        self.path
            .last()
            .map_or(self.parameter.first, |&(_, value)| value)
    }

    /// This course for a user who counts x in `unit`s.
    pub fn for_user(mut self, unit: f64) -> Self {
        let factor = self.parameter.rule.factor_for_user(unit);
        self.path.iter_mut().for_each(|(_, value)| *value *= factor);
        self
    }
}

/// How far the tuning has come. It holds whole numbers only, so it survives a checkpoint exactly.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredTuning")]
pub struct Tuning {
    /// Each parameter's sum in the period under way. One that is not there is 0.
    sums: Vec<i128>,
    /// The sums of each period that has ended with a move.
    periods: Vec<Vec<i128>>,
}

/// A [`Tuning`] as checkpoints of any version hold it.
#[derive(Default, Deserialize)]
#[serde(default)]
struct StoredTuning {
    sums: Vec<i128>,
    periods: Vec<Vec<i128>>,
    /// In version 1, the sum of the only parameter.
    surplus: Option<i128>,
    /// In version 1, whether that sum was above 0 in each period.
    rises: Vec<bool>,
}

impl From<StoredTuning> for Tuning {
    fn from(stored: StoredTuning) -> Self {
        let Some(surplus) = stored.surplus else {
            return Self {
                sums: stored.sums,
                periods: stored.periods,
            };
        };
        // That parameter is a scale, whose rule reads only the sign.
        let periods = stored
            .rises
            .into_iter()
            .map(|rises| vec![i128::from(rises)])
            .collect();
        Self {
            sums: vec![surplus],
            periods,
        }
    }
}

impl Tuning {
    /// Adds a worker's share of each parameter's sum.
    pub fn add(&mut self, shares: &[Score]) {
        self.sums.resize(self.sums.len().max(shares.len()), 0);
        for (sum, share) in self.sums.iter_mut().zip(shares) {
            *sum = sum.saturating_add(share.0);
        }
    }

    /// Ends a period, all of whose shares have been added. That moves the tuned parameters.
    pub fn end_period(&mut self) {
        self.periods.push(std::mem::take(&mut self.sums));
    }

    /// Ends a period without a move.
    pub fn skip_period(&mut self) {
        self.sums.clear();
    }

    /// One parameter's sum in each period that has ended with a move.
    fn sums_of(&self, index: usize) -> Vec<i128> {
        let sum = |sums: &Vec<i128>| sums.get(index).copied().unwrap_or(0);
        self.periods.iter().map(sum).collect()
    }

    /// Whether each tuned one of a model's `parameters` needs no more moves. A scale must have
    /// changed its direction so many `turns`.
    pub fn has_arrived(&self, parameters: &[Parameter], turns: usize) -> bool {
        parameters.iter().enumerate().all(|(index, parameter)| {
            !parameter.is_tuned || parameter.rule.has_arrived(&self.sums_of(index), turns)
        })
    }

    /// The course of each of a model's `parameters`, in a chain with these periods.
    pub fn courses(&self, parameters: &[Parameter], periods: Periods) -> Vec<Course> {
        let course = |(index, mut parameter): (usize, Parameter)| {
            let mut sums = Vec::new();
            if parameter.is_tuned {
                sums = self.sums_of(index);
                if periods.settling == Settling::Watched {
                    parameter.first = parameter.warm;
                }
            }
            let later = periods.moves().zip(parameter.rule.values(
                parameter.first,
                &sums,
                periods.settling,
            ));
            Course {
                parameter,
                path: std::iter::once((0, parameter.first)).chain(later).collect(),
                unfinished: parameter.rule.unfinished(&sums, periods.settling),
            }
        };
        parameters.iter().copied().enumerate().map(course).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCALE: Parameter = Parameter {
        name: "scale",
        setting: Some(""),
        first: 0.35,
        warm: 0.8,
        is_tuned: true,
        rule: TuningRule::Scale,
    };

    fn periods() -> Periods {
        Periods::within(2000)
    }

    /// The courses of `parameters`, if each one's sum is positive below its target.
    fn tuned_towards(parameters: &[Parameter], targets: &[f64]) -> Vec<Course> {
        let mut tuning = Tuning::default();
        for _ in periods().moves() {
            let courses = tuning.courses(parameters, periods());
            let is_low = courses
                .iter()
                .zip(targets)
                .map(|(course, &target)| course.value() < target);
            let sums: Vec<Score> = is_low
                .map(|is_low| Score(if is_low { 8 } else { 2 }))
                .collect();
            tuning.add(&sums);
            tuning.add(&vec![Score(-5); sums.len()]);
            tuning.end_period();
        }
        tuning.courses(parameters, periods())
    }

    #[test]
    fn each_parameter_follows_its_own_sums_and_a_fixed_one_stays() {
        let fixed = Parameter {
            is_tuned: false,
            ..SCALE
        };
        let targets = [0.1, 0.23, 0.5, 9.0];
        let courses = tuned_towards(&[SCALE, SCALE, SCALE, fixed], &targets);
        for (course, target) in courses.iter().zip(&targets[..3]) {
            assert!((course.value() / target - 1.0).abs() < 0.04, "{course:?}");
            assert_eq!(
                (course.path[0], course.path[11].0, course.unfinished),
                ((0, 0.35), 1500, None)
            );
        }
        assert_eq!(courses[3].path, [(0, 0.35)]);
        assert_eq!(courses[3].clone().for_user(4.0).value(), 1.4);
    }

    #[test]
    fn a_target_out_of_reach_is_owned_up_to() {
        let courses = tuned_towards(&[SCALE; 2], &[1e-3, 1e3]);
        assert_eq!(courses[0].unfinished, Some(Direction::Falling));
        assert_eq!(courses[1].unfinished, Some(Direction::Rising));
    }

    #[test]
    fn values_that_the_model_cannot_take_are_refused() {
        assert!(Parameter::check(&[SCALE], &[0.2]).is_ok());
        for values in [
            &[][..],
            &[0.2, 0.2],
            &[0.0],
            &[-1.0],
            &[f64::NAN],
            &[f64::INFINITY],
        ] {
            assert!(Parameter::check(&[SCALE], values).is_err(), "{values:?}");
        }
    }
}
