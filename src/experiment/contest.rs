//! Whether one series of times is really shorter than another.
//!
//! The series are timed in turn, so each repeat gives a ratio from which the machine's drift has
//! cancelled. Their logarithms are judged by Yuen's trimmed mean (Biometrika 61, 1974), which a few
//! disturbed repeats do not move.

use serde::Serialize;

/// Times within this factor of each other are a tie, however little they scatter.
pub(super) const TIE: f64 = 1.12;

/// More repeats are worth making while a difference of this factor can be neither shown nor ruled
/// out.
const TELLING: f64 = 1.25;

/// The share of the repeats that is left out at each end.
const TRIMMED: f64 = 0.2;

/// The 95 % point of Student's t, from 1 degree of freedom on. The last stands for all further
/// ones.
const STUDENT: [f64; 10] = [6.31, 2.92, 2.35, 2.13, 2.02, 1.94, 1.89, 1.86, 1.83, 1.81];

/// How the first of two series has done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Outcome {
    Win,
    Tie,
    Loss,
}

/// The logarithm of how many times as fast the first series is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Contest {
    centre: f64,
    /// How far to either side the scatter leaves room for.
    margin: f64,
}

impl Contest {
    /// The contest of two series whose times are in the order of their repeats. One repeat shows no
    /// scatter.
    pub fn of(first: &[f64], second: &[f64]) -> Self {
        let mut logs: Vec<f64> = first
            .iter()
            .zip(second)
            .map(|(first, second)| (second / first).ln())
            .collect();
        logs.sort_by(f64::total_cmp);
        let cut = (TRIMMED * logs.len() as f64) as usize;
        let kept = &logs[cut..logs.len() - cut];
        let centre = mean(kept);
        let [least, .., greatest] = *kept else {
            return Self {
                centre,
                margin: 0.0,
            };
        };

        let clamped: Vec<f64> = logs
            .iter()
            .map(|log| log.max(least).min(greatest))
            .collect();
        let clamped_mean = mean(&clamped);
        let squares: f64 = clamped.iter().map(|log| (log - clamped_mean).powi(2)).sum();
        let freedom = kept.len() - 1;
        let error = (squares / (kept.len() * freedom) as f64).sqrt();
        Self {
            centre,
            margin: STUDENT[freedom.min(STUDENT.len()) - 1] * error,
        }
    }

    /// How many times as fast the first series is.
    pub fn ratio(self) -> f64 {
        self.centre.exp()
    }

    pub fn outcome(self) -> Outcome {
        if self.centre.abs() < TIE.ln().max(self.margin) {
            Outcome::Tie
        } else if self.centre > 0.0 {
            Outcome::Win
        } else {
            Outcome::Loss
        }
    }

    /// Whether more repeats are unlikely to change the outcome.
    pub fn is_settled(self) -> bool {
        match self.outcome() {
            Outcome::Tie => self.centre.abs() + self.margin < TELLING.ln(),
            Outcome::Win | Outcome::Loss => self.centre.abs() - self.margin > TIE.ln(),
        }
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// A machine whose speed drifts over a factor of two, with 8 % of noise and one repeat in
    /// twenty disturbed.
    fn share_called(outcome: Outcome, true_ratio: f64) -> f64 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
        let mut point = || {
            let mut times = [Vec::new(), Vec::new()];
            loop {
                let drift = rng.random_range(1.0..2.0);
                for (series, truth) in times.iter_mut().zip([1.0, true_ratio]) {
                    let noise = (0.08 * rng.sample::<f64, _>(StandardNormal)).exp();
                    series.push(
                        truth * drift * noise * if rng.random_bool(0.05) { 1.6 } else { 1.0 },
                    );
                }
                let contest = Contest::of(&times[0], &times[1]);
                if times[0].len() == 15 || (times[0].len() >= 5 && contest.is_settled()) {
                    return contest.outcome();
                }
            }
        };
        (0..1000).filter(|_| point() == outcome).count() as f64 / 1000.0
    }

    #[test]
    fn equal_series_tie_and_thirty_percent_wins_nineteen_times_in_twenty() {
        assert!(share_called(Outcome::Tie, 1.0) >= 0.95);
        assert!(share_called(Outcome::Win, 1.3) >= 0.95);
        assert!(share_called(Outcome::Loss, 1.0 / 1.3) >= 0.95);
    }

    #[test]
    fn a_difference_within_the_scatter_is_a_tie() {
        let contest = Contest::of(&[1.0, 1.0, 1.0], &[0.8, 1.5, 2.5]);
        assert!(
            contest.ratio() > 1.4 && contest.outcome() == Outcome::Tie && !contest.is_settled()
        );
        assert_eq!(Contest::of(&[1.0], &[1.5]).outcome(), Outcome::Win);
    }
}
