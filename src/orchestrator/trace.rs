//! What the orchestrator remembers of a chain: the potential of its scored samples.

use dsgs_core::Score;
use serde::{Deserialize, Serialize};

/// When the trace has this many points, every other one is dropped.
const MAX_POINTS: usize = 1024;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PotentialTrace {
    /// The number of scores so far.
    scores: u64,
    /// The least of those that competed, in fixed point.
    best: Option<i128>,
    /// The iteration and the potential, up to a constant, of evenly spaced ones.
    #[serde(rename = "trace")]
    points: Vec<(u32, f64)>,
}

impl PotentialTrace {
    /// Takes the next score, and returns whether it is the best so far of those that `compete`.
    pub(super) fn add(&mut self, iteration: u32, score: Score, competes: bool) -> bool {
        let spacing = (self.scores / MAX_POINTS as u64 + 1).next_power_of_two();
        if self.scores.is_multiple_of(spacing) {
            if self.points.len() == MAX_POINTS {
                self.points = self.points.iter().copied().step_by(2).collect();
            }
            self.points.push((iteration, score.value()));
        }
        self.scores += 1;
        let is_best = competes && self.best.is_none_or(|best| score.0 < best);
        if is_best {
            self.best = Some(score.0);
        }
        is_best
    }

    pub fn points(&self) -> &[(u32, f64)] {
        &self.points
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trace_stays_short_and_evenly_spaced() {
        let mut trace = PotentialTrace::default();
        for iteration in 0..20_000 {
            trace.add(iteration, Score(0), false);
            let points = trace.points();
            let last = points.len() - 1;
            assert!(points.len() <= MAX_POINTS && points[last].0 == last as u32 * points[last.min(1)].0);
        }
        assert_eq!(trace.points().len(), 20_000 / 32);
    }
}
