//! A sum of potentials that is the same in any order.

/// Fixed-point units in 1.
const UNITS: f32 = (1u32 << 24) as f32;

/// A sum in fixed point. Lower potentials mean more probable samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Score(pub i128);

impl Score {
    pub(crate) fn add(&mut self, values: &[f32]) {
        self.0 += values.iter().map(|&value| i128::from((value * UNITS) as i64)).sum::<i128>();
    }

    /// The sum as a number.
    pub fn value(self) -> f64 {
        self.0 as f64 / f64::from(UNITS)
    }
}
