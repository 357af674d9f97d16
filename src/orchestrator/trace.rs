//! What the orchestrator remembers of a chain: the sums of its scored samples, how far its
//! tuning has come, and where it has ended.

use dsgs_core::{Scored, Tuning};
use serde::{Deserialize, Serialize};

/// When there are this many potentials, every other one is dropped.
const MAX_POINTS: usize = 1024;

/// When there are this many sums over blocks, every other one is dropped.
const MAX_BLOCK_POINTS: usize = 256;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ChainTrace {
    /// The number of scores so far.
    scores: u64,
    /// The least score of a sample that competed to be the best, in fixed point.
    best: Option<i128>,
    /// The iteration and the potential, up to a constant, of evenly spaced samples.
    #[serde(rename = "trace")]
    points: Vec<(u32, f64)>,
    /// The number of samples that were summed over blocks.
    #[serde(default)]
    block_samples: u64,
    /// The sums over blocks of evenly spaced samples.
    #[serde(default)]
    block_sums: Vec<Vec<f64>>,
    #[serde(default)]
    pub tuning: Tuning,
    /// The length of a watched burn-in, once that has ended.
    #[serde(default)]
    pub burn_in: Option<u32>,
    /// Whether a chain that chooses its length has come to have enough, here or earlier.
    #[serde(default)]
    pub has_had_enough: bool,
    /// Why the chain has ended where it is, if it has.
    #[serde(default)]
    pub end: Option<End>,
}

/// Why a chain has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum End {
    /// It has the length that the user gave.
    Given,
    /// It has enough effective samples.
    Enough,
    /// It has made the most iterations that it may choose.
    Cap,
}

/// Takes point number `index` of a series, of which `kept` holds at most `most`, evenly spaced.
fn keep_evenly<T: Clone>(kept: &mut Vec<T>, most: usize, index: u64, point: T) {
    let spacing = (index / most as u64 + 1).next_power_of_two();
    if index.is_multiple_of(spacing) {
        if kept.len() == most {
            *kept = kept.iter().step_by(2).cloned().collect();
        }
        kept.push(point);
    }
}

impl ChainTrace {
    /// Takes the next sample's sums, and returns whether it is the best so far of those that
    /// `compete`.
    pub(super) fn add(
        &mut self,
        Scored {
            iteration,
            potential,
            blocks,
        }: Scored,
        competes: bool,
    ) -> bool {
        keep_evenly(
            &mut self.points,
            MAX_POINTS,
            self.scores,
            (iteration, potential.value()),
        );
        self.scores += 1;
        if !blocks.is_empty() {
            let sums = blocks.iter().map(|sum| sum.value()).collect();
            keep_evenly(
                &mut self.block_sums,
                MAX_BLOCK_POINTS,
                self.block_samples,
                sums,
            );
            self.block_samples += 1;
        }
        let is_best = competes && self.best.is_none_or(|best| potential.0 < best);
        if is_best {
            self.best = Some(potential.0);
        }
        is_best
    }

    /// Notes the length of a watched burn-in, and forgets the samples that were kept within it.
    pub(super) fn end_burn_in(&mut self, iterations: u32) {
        self.burn_in = Some(iterations);
        self.best = None;
        self.block_samples = 0;
        self.block_sums.clear();
    }

    pub fn points(&self) -> &[(u32, f64)] {
        &self.points
    }

    /// For each block, its sums in turn.
    pub fn block_series(&self) -> Vec<Vec<f64>> {
        let blocks = self.block_sums.iter().map(Vec::len).min().unwrap_or(0);
        (0..blocks)
            .map(|block| self.block_sums.iter().map(|sums| sums[block]).collect())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trace_stays_short_and_evenly_spaced() {
        let mut trace = ChainTrace::default();
        for iteration in 0..20_000 {
            trace.add(
                Scored {
                    iteration,
                    ..Scored::default()
                },
                false,
            );
            let points = trace.points();
            let last = points.len() - 1;
            assert!(
                points.len() <= MAX_POINTS && points[last].0 == last as u32 * points[last.min(1)].0
            );
        }
        assert_eq!(trace.points().len(), 20_000 / 32);
    }
}
