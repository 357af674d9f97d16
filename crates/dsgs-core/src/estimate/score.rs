//! Sums that are the same in any order.

use dsgs_kernels::{FIXED_BITS, Kernels};

/// The bits after the point.
const BITS: u32 = 24;
const UNITS: f32 = (1u32 << BITS) as f32;

/// A sum in fixed point: a sample's potential, its sum over a block, or a tuning sum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Score(pub i128);

impl Score {
    pub(crate) fn add(&mut self, values: &[f32]) {
        self.0 += values
            .iter()
            .map(|&value| i128::from((value * UNITS) as i64))
            .sum::<i128>();
    }

    /// The sum of `weight` · `values`, each between 0 and 1000. It is coarser than `add`, and
    /// faster.
    pub(crate) fn of_small(kernels: Kernels, weight: f32, values: &[f32]) -> Self {
        Self(i128::from(kernels.fixed_sum(weight, values)) << (BITS - FIXED_BITS))
    }

    /// The sum as a number.
    pub fn value(self) -> f64 {
        self.0 as f64 / f64::from(UNITS)
    }
}
