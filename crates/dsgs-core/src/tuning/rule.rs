//! How a parameter's sums move it.

use crate::Settling;

/// The first change of a scale's logarithm. It halves whenever the direction turns.
const FIRST_MOVE: f64 = 0.3;

/// A scale has not arrived if this many last moves all went one way, and were at least half the
/// first.
const RESTLESS_MOVES: usize = 4;

/// In a watched burn-in it stays at least this large, since a turn there may be chance.
const LEAST_WATCHED_MOVE: f64 = 0.075;

/// A scale that only ever rises or only falls is left where this many moves have taken it.
const MOST_STRAIGHT_MOVES: usize = 14;

/// No scale is moved more often than this.
const MOST_MOVES: usize = 24;

/// A field is slow to follow a scale that falls far, and the first turns then come too soon. So each
/// of the opening falls beyond the usual ones asks for this many moves.
const MOVES_FOR_A_FALL: usize = 7;
const USUAL_FALLS: usize = 2;

/// A centre goes most of its way in each move, and so has arrived after this many.
const CENTRE_MOVES: usize = 3;

/// What a parameter's sum means, and so how it moves the parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TuningRule {
    /// The scale ε of a prior whose energy E depends on s / ε alone, where s is the field that it
    /// holds smooth.
    ///
    /// On n points the prior's normaliser goes as εⁿ, so the slope of the log marginal likelihood
    /// in ln ε is the posterior mean of s·∇E, less n. The sum of the squared velocities Σv² has the
    /// mean n too. It stands in for n, since it rises and falls with s·∇E, which cancels most of
    /// the noise and of the step's bias.
    ///
    /// The prior adds s·∇E to the sum, and the kinetic step takes away Σv². ε rises if the sum is
    /// above 0, and else it falls.
    Scale,
    /// The prior's mean of the sources' spreads along one axis.
    ///
    /// The sources add their distances from it, each weighed by how much the data say of it, so
    /// that a period's sum is the move itself.
    Centre,
}

impl TuningRule {
    /// A centre stays within this distance of 0.
    pub(crate) const FARTHEST_CENTRE: f32 = 2.0;
}

/// The way that a parameter moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// To smaller values.
    Falling,
    /// To greater values.
    Rising,
}

/// The change of a scale's logarithm after each of these sums.
///
/// A watched burn-in has few moves, so at a turn it goes back to where the line between the last
/// two sums crosses 0.
fn scale_moves(sums: &[i128], settling: Settling) -> Vec<f64> {
    let mut size = FIRST_MOVE;
    let mut moves: Vec<f64> = Vec::new();
    for (index, &sum) in sums.iter().enumerate() {
        let rises = sum > 0;
        let is_turn = index > 0 && rises != (sums[index - 1] > 0);
        if is_turn {
            size /= 2.0;
        }
        if settling == Settling::Watched {
            size = size.max(LEAST_WATCHED_MOVE);
        }
        if is_turn && settling == Settling::Watched {
            let share = sum as f64 / (sum as f64 - sums[index - 1] as f64);
            moves.push(-share * moves[index - 1]);
        } else {
            moves.push(if rises { size } else { -size });
        }
    }
    moves
}

impl TuningRule {
    /// The units of a centre's sum in a squared pixel. One source adds very little at a time.
    pub(crate) const CENTRE_UNITS: f64 = (1u64 << 50) as f64;

    pub(super) fn allows(self, value: f64) -> bool {
        match self {
            Self::Scale => value > 0.0 && value.is_finite(),
            Self::Centre => value.is_finite(),
        }
    }

    /// The factor from the model's value to that of a user who counts x in `unit`s.
    pub(super) fn factor_for_user(self, unit: f64) -> f64 {
        match self {
            Self::Scale => unit,
            Self::Centre => 1.0,
        }
    }

    /// The value after each period, of a parameter that began at `first` and had these sums.
    pub(super) fn values(self, first: f64, sums: &[i128], settling: Settling) -> Vec<f64> {
        match self {
            Self::Scale => {
                let mut change = 0.0;
                let value = |step: f64| {
                    change += step;
                    first * libm::exp(change)
                };
                scale_moves(sums, settling).into_iter().map(value).collect()
            }
            Self::Centre => {
                let mut centre = first;
                let value = |&sum: &i128| {
                    centre = (centre + sum as f64 / Self::CENTRE_UNITS).clamp(
                        -f64::from(TuningRule::FARTHEST_CENTRE),
                        TuningRule::FARTHEST_CENTRE.into(),
                    );
                    centre
                };
                sums.iter().map(value).collect()
            }
        }
    }

    /// Whether a parameter with these sums needs no more moves, where a scale needs so many turns.
    pub(super) fn has_arrived(self, sums: &[i128], turns: usize) -> bool {
        match self {
            Self::Centre => sums.len() >= CENTRE_MOVES,
            Self::Scale => {
                let is_turn = |pair: &&[i128]| (pair[0] > 0) != (pair[1] > 0);
                let turned = sums.windows(2).filter(is_turn).count();
                let falls = sums.iter().take_while(|&&sum| sum <= 0).count();
                let least = MOVES_FOR_A_FALL * falls.saturating_sub(USUAL_FALLS);
                let most = if turned == 0 {
                    MOST_STRAIGHT_MOVES
                } else {
                    MOST_MOVES
                };
                sums.len() >= most || (turned >= turns && sums.len() >= least)
            }
        }
    }

    /// The way that a parameter with these sums was going, if it had not arrived.
    pub(super) fn unfinished(self, sums: &[i128], settling: Settling) -> Option<Direction> {
        match self {
            Self::Centre => None,
            Self::Scale => {
                let moves = scale_moves(sums, settling);
                let last = moves.last_chunk::<RESTLESS_MOVES>()?;
                if last.iter().any(|&step| step != last[0]) || last[0].abs() < FIRST_MOVE / 2.0 {
                    return None;
                }
                Some(if last[0] > 0.0 {
                    Direction::Rising
                } else {
                    Direction::Falling
                })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scale_follows_the_sign_in_steps_that_halve_at_each_turn() {
        assert_eq!(
            scale_moves(&[5, 1, 0, -7, 2], Settling::Planned),
            [0.3, 0.3, -0.15, -0.15, 0.075]
        );
    }

    #[test]
    fn a_watched_scale_goes_back_to_the_zero_of_a_straight_sum() {
        // The sum is 40 − 100 times the change so far.
        let moves = scale_moves(&[40, 10, -20], Settling::Watched);
        assert!((moves.iter().sum::<f64>() - 0.4).abs() < 1e-12, "{moves:?}");
    }

    #[test]
    fn a_scale_has_arrived_after_its_turns_or_else_after_the_most_moves() {
        let has_arrived = |sums: &[i128]| TuningRule::Scale.has_arrived(sums, 2);
        assert!(has_arrived(&[4, 2, -1, 1]) && !has_arrived(&[4, 2, -1, -1]));
        assert!(has_arrived(&[1; 14]) && !has_arrived(&[1; 13]));
        // After four falls it takes 14 moves.
        let fallen = [[-1; 4], [1, -1, 1, -1], [1, -1, 1, -1], [1, -1, 1, -1]].concat();
        assert!(has_arrived(&fallen[..14]) && !has_arrived(&fallen[..13]));
    }

    #[test]
    fn four_last_moves_one_way_are_restless_unless_they_are_small() {
        let unfinished = |sums: &[i128]| TuningRule::Scale.unfinished(sums, Settling::Planned);
        assert_eq!(unfinished(&[-1, 1, 1, 1, 1]), Some(Direction::Rising));
        assert_eq!(unfinished(&[-1, -1, 1, 1, 1]), None);
        assert_eq!(unfinished(&[1, -1, 1, 1, 1, 1]), None);
    }
}
