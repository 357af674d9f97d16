//! When a chain tunes its parameters.

use super::Parameter;
use crate::Chain;

const PERIODS: u32 = 12;

/// In a shorter period the chain cannot follow a change of its parameters.
const SHORTEST_PERIOD: u32 = 8;

/// The equal stretches into which the first three quarters of the burn-in are cut.
///
/// The first lets the chain settle. Each of the others ends with a move of the parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Periods {
    /// The iterations in each; 0 in a chain that tunes nothing.
    length: u32,
}

impl Periods {
    /// The shortest burn-in that has any periods.
    pub const LEAST_BURN_IN: u32 = SHORTEST_PERIOD * PERIODS * 4 / 3;

    /// The periods of a chain on a model with these parameters.
    pub fn of(parameters: &[Parameter], chain: &Chain) -> Self {
        let is_tuned = parameters.iter().any(|parameter| parameter.is_tuned);
        Self::within(if is_tuned { chain.burn_in } else { 0 })
    }

    pub(super) fn within(burn_in: u32) -> Self {
        let length = (u64::from(burn_in) * 3 / 4) as u32 / PERIODS;
        Self {
            length: if length >= SHORTEST_PERIOD { length } else { 0 },
        }
    }

    pub(crate) fn contain(self, iteration: u32) -> bool {
        iteration < PERIODS * self.length
    }

    /// Whether an iteration adds to the sums. The first two fifths of a period let the chain follow
    /// the last move.
    pub(crate) fn sum(self, iteration: u32) -> bool {
        self.contain(iteration)
            && iteration >= self.length
            && iteration % self.length >= self.length - self.summed_length()
    }

    /// The iterations of a period that add to the sums.
    pub(crate) fn summed_length(self) -> u32 {
        self.length - self.length * 2 / 5
    }

    /// The number of iterations that are done at each move.
    pub(super) fn moves(self) -> impl Iterator<Item = u32> {
        (2..=PERIODS).map(move |period| period * self.length)
    }

    /// The number of iterations at which the parameters next move, once `done` are made.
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
        assert!(periods.contain(1499) && !periods.contain(1500));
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
