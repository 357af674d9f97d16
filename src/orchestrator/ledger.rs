//! What the orchestrator remembers of a chain: the potential of its scored samples.

use dsgs_core::Score;
use serde::{Deserialize, Serialize};

/// When the trace has this many points, every other one is dropped.
const MAX_POINTS: usize = 1024;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Ledger {
    /// The number of scores so far.
    scores: u64,
    /// The least of those that competed, in fixed point.
    best: Option<i128>,
    /// The iteration and the potential, up to a constant, of evenly spaced ones.
    trace: Vec<(u32, f64)>,
}

impl Ledger {
    /// Takes the next score, and returns whether it is the best so far of those that `compete`.
    pub(super) fn add(&mut self, iteration: u32, score: Score, competes: bool) -> bool {
        let spacing = (self.scores / MAX_POINTS as u64 + 1).next_power_of_two();
        if self.scores.is_multiple_of(spacing) {
            if self.trace.len() == MAX_POINTS {
                self.trace = self.trace.iter().copied().step_by(2).collect();
            }
            self.trace.push((iteration, score.value()));
        }
        self.scores += 1;
        let is_best = competes && self.best.is_none_or(|best| score.0 < best);
        self.best = if is_best { Some(score.0) } else { self.best };
        is_best
    }

    pub fn trace(&self) -> &[(u32, f64)] {
        &self.trace
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trace_stays_short_and_evenly_spaced() {
        let mut ledger = Ledger::default();
        for iteration in 0..20_000 {
            ledger.add(iteration, Score(0), false);
            let trace = ledger.trace();
            let last = ledger.trace().len() - 1;
            assert!(trace.len() <= MAX_POINTS && trace[last].0 == last as u32 * trace[last.min(1)].0);
        }
        assert_eq!(ledger.trace().len(), 20_000 / 32);
    }
}
