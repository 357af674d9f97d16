//! When a chain tunes its parameters.

use super::Parameter;
use crate::chain::WATCHED_INTERVAL;
use crate::{Chain, Settling};

/// The periods in a planned burn-in, the first of which only lets the chain settle.
const PERIODS: u32 = 12;

/// In a shorter period the chain cannot follow a change of its parameters.
const SHORTEST_PERIOD: u32 = 8;

/// The iterations of a warm start, and of each period after it.
const WARM_START: u32 = 100;
const WATCHED_PERIOD: u32 = 2 * WATCHED_INTERVAL;

/// The equal stretches of a burn-in, each of which can end with a move of the parameters.
///
/// Those of a planned burn-in end three quarters of the way through it. Those of a watched one go
/// on from its warm start to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Periods {
    /// The iterations before the first.
    start: u32,
    /// The iterations in each; 0 in a chain that has none.
    length: u32,
    /// The iterations that are done when the last ends.
    end: u32,
    pub(crate) settling: Settling,
}

impl Periods {
    /// The shortest planned burn-in that has any periods.
    pub const LEAST_BURN_IN: u32 = SHORTEST_PERIOD * PERIODS * 4 / 3;

    /// The periods of a chain on a model with these parameters.
    pub fn of(parameters: &[Parameter], chain: &Chain) -> Self {
        if chain.settling == Settling::Watched {
            return Self {
                start: WARM_START,
                length: WATCHED_PERIOD,
                end: chain.burn_in,
                settling: Settling::Watched,
            };
        }
        let is_tuned = parameters.iter().any(|parameter| parameter.is_tuned);
        Self::within(if is_tuned { chain.burn_in } else { 0 })
    }

    pub(super) fn within(burn_in: u32) -> Self {
        let share = (u64::from(burn_in) * 3 / 4) as u32 / PERIODS;
        let length = if share >= SHORTEST_PERIOD { share } else { 0 };
        Self {
            start: length,
            length,
            end: PERIODS * length,
            settling: Settling::Planned,
        }
    }

    /// Makes the last period end once this many iterations are done.
    pub(crate) fn end_at(&mut self, iterations: u32) {
        self.end = iterations;
    }

    /// Whether an iteration comes before the first.
    pub(crate) fn is_before_first(self, iteration: u32) -> bool {
        iteration < self.start
    }

    /// Whether an iteration comes before the end of the last.
    pub(crate) fn is_before_end(self, iteration: u32) -> bool {
        iteration < self.end
    }

    /// Whether an iteration adds to the sums. The first two fifths of a period let the chain follow
    /// the last move.
    pub(crate) fn sum(self, iteration: u32) -> bool {
        (self.start..self.end).contains(&iteration)
            && (iteration - self.start) % self.length >= self.length - self.summed_length()
    }

    /// The iterations of a period that add to the sums.
    pub(crate) fn summed_length(self) -> u32 {
        self.length - self.length * 2 / 5
    }

    /// The number of iterations that are done at the end of each.
    pub(super) fn moves(self) -> impl Iterator<Item = u32> {
        let count = self.end.saturating_sub(self.start) / self.length.max(1);
        (1..=count).map(move |period| self.start + period * self.length)
    }

    /// The number of iterations at which a period next ends, once `done` are made.
    pub fn next_move(self, done: u32) -> Option<u32> {
        self.moves().find(|&at| at > done)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eleven_moves_each_follow_three_fifths_of_a_period_of_sums() {
        let periods = Periods::within(2000);
        let moves: Vec<u32> = std::iter::successors(Some(0), |&done| periods.next_move(done))
            .skip(1)
            .collect();
        assert_eq!(
            moves,
            [250, 375, 500, 625, 750, 875, 1000, 1125, 1250, 1375, 1500]
        );
        let summed: Vec<u32> = (0..3000)
            .filter(|&iteration| periods.sum(iteration))
            .collect();
        assert_eq!(
            summed,
            moves
                .iter()
                .flat_map(|&end| end - 75..end)
                .collect::<Vec<_>>()
        );
        assert!(periods.is_before_end(1499) && !periods.is_before_end(1500));
    }

    #[test]
    fn watched_periods_go_on_from_the_warm_start_to_the_end_of_the_burn_in() {
        let chain = Chain {
            settling: Settling::Watched,
            ..Chain::default()
        };
        let mut periods = Periods::of(&[], &chain);
        assert_eq!(periods.next_move(1950), Some(2000));
        periods.end_at(200);
        assert_eq!(periods.moves().collect::<Vec<_>>(), [150, 200]);
        let summed = (0..3000).filter(|&iteration| periods.sum(iteration));
        assert!(summed.eq((120..150).chain(170..200)));
    }

    #[test]
    fn the_least_burn_in_is_the_first_that_has_periods() {
        assert_eq!(
            Periods::within(Periods::LEAST_BURN_IN).next_move(0),
            Some(16)
        );
        assert_eq!(
            Periods::within(Periods::LEAST_BURN_IN - 1).next_move(0),
            None
        );
    }
}
