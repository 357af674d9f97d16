//! Choosing the adaptive prior's roughness ε in the burn-in.
//!
//! The marginal likelihood of ε is greatest where the posterior mean of s·∇E equals that of Σv². Each round
//! sums their difference, the surplus, in fixed point. Its sign moves ε, so every placement moves it alike.

use serde::{Deserialize, Serialize};

use crate::{Chain, Model, Score};

const ROUNDS: u32 = 12;

/// In a shorter round the chain cannot follow a change of ε.
const SHORTEST_ROUND: u32 = 8;

/// The first change of ln ε. It halves whenever the direction turns.
const FIRST_MOVE: f64 = 0.3;

/// ε counts as still moving if this many last moves all went one way, and were at least half the first.
const RESTLESS_MOVES: usize = 4;

/// When the rounds are: they fill the first three quarters of the burn-in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rounds {
    /// The iterations in each; 0 if there are none.
    length: u32,
}

impl Rounds {
    /// The shortest burn-in that has any.
    pub const LEAST_BURN_IN: u32 = SHORTEST_ROUND * ROUNDS * 4 / 3;

    /// Those of a chain on this model.
    pub fn of(model: &Model, chain: &Chain) -> Self {
        let is_tuned = model.adaptive().is_some_and(|prior| prior.is_tuned);
        let length = (u64::from(chain.burn_in) * 3 / 4) as u32 / ROUNDS;
        Self {
            length: if is_tuned && length >= SHORTEST_ROUND {
                length
            } else {
                0
            },
        }
    }

    pub(crate) fn contain(self, iteration: u32) -> bool {
        iteration < ROUNDS * self.length
    }

    /// Whether an iteration adds to the surplus. The first round, and the start of each, let the chain settle.
    pub(crate) fn sum(self, iteration: u32) -> bool {
        self.contain(iteration)
            && iteration >= self.length
            && iteration % self.length >= self.length * 2 / 5
    }

    /// The number of iterations after which ε next moves, once `done` are made.
    pub fn next_move(self, done: u32) -> Option<u32> {
        if self.contain(done) {
            Some((done / self.length + 1).max(2) * self.length)
        } else {
            None
        }
    }
}

/// How far the tuning has come. It holds whole numbers only, so it survives a checkpoint exactly.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    /// Of the round under way, in fixed point.
    surplus: i128,
    /// Whether each move so far went up.
    rises: Vec<bool>,
}

impl Tuning {
    /// Adds a worker's share of the surplus.
    pub fn add(&mut self, share: Score) {
        self.surplus = self.surplus.saturating_add(share.0);
    }

    /// Ends a round, all of whose shares have been added, with a move.
    pub fn end_round(&mut self) {
        self.rises.push(std::mem::take(&mut self.surplus) > 0);
    }

    /// The change of ln ε in each move.
    fn moves(&self) -> Vec<f64> {
        let mut size = FIRST_MOVE;
        let mut moves = Vec::new();
        for (index, &rises) in self.rises.iter().enumerate() {
            if index > 0 && rises != self.rises[index - 1] {
                size /= 2.0;
            }
            moves.push(if rises { size } else { -size });
        }
        moves
    }

    /// The present ε, if it began at `first`.
    pub fn roughness(&self, first: f64) -> f64 {
        first * libm::exp(self.moves().iter().sum())
    }

    /// Each ε so far, after the iteration from which it held.
    pub fn path(&self, first: f64, rounds: Rounds) -> Vec<(u32, f64)> {
        let mut path = vec![(0, first)];
        let mut change = 0.0;
        for (round, step) in (2..).zip(self.moves()) {
            change += step;
            path.push((round * rounds.length, first * libm::exp(change)));
        }
        path
    }

    /// The factor of the last move, if ε was then still on its way.
    pub fn unfinished_move(&self) -> Option<f64> {
        let moves = self.moves();
        let last = moves.last_chunk::<RESTLESS_MOVES>()?;
        let is_restless =
            last.iter().all(|&step| step == last[0]) && last[0].abs() >= FIRST_MOVE / 2.0;
        if is_restless {
            Some(libm::exp(last[0]))
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tuned_towards(target: f64) -> Tuning {
        let rounds = Rounds { length: 125 };
        let mut tuning = Tuning::default();
        let mut done = 0;
        while let Some(next) = rounds.next_move(done) {
            assert_eq!(
                (done..next)
                    .filter(|&iteration| rounds.sum(iteration))
                    .count(),
                75
            );
            tuning.add(Score(if tuning.roughness(0.35) < target {
                1
            } else {
                -1
            }));
            tuning.end_round();
            done = next;
        }
        assert_eq!(
            tuning.path(0.35, rounds)[11],
            (1500, tuning.roughness(0.35))
        );
        tuning
    }

    #[test]
    fn eleven_moves_find_a_usual_roughness_and_own_up_to_one_out_of_reach() {
        for target in [0.1, 0.23, 0.5] {
            let tuning = tuned_towards(target);
            assert!(
                (tuning.roughness(0.35) / target - 1.0).abs() < 0.04
                    && tuning.unfinished_move().is_none()
            );
        }
        assert!(
            tuned_towards(1e-3)
                .unfinished_move()
                .is_some_and(|factor| factor < 1.0)
        );
    }
}
