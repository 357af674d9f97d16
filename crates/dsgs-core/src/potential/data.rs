//! What a likelihood cannot take as data.

use super::Scatter;
use crate::Grid;

/// Above this, f32 cannot resolve the Poisson noise of a count.
pub const MAX_COUNT: f32 = 1e12;

/// Why data cannot be used. A position counts from 0 in C order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataFault {
    /// Every value is NaN.
    AllMissing,
    /// The value at this position is infinite.
    Infinite(usize),
    /// The count at this position is below zero.
    Negative(usize),
    /// The count at this position is above [`MAX_COUNT`].
    TooLarge(usize),
}

impl DataFault {
    /// The first fault of data with this scatter, if they have one.
    pub fn find(data: &Grid, scatter: Option<Scatter>) -> Option<Self> {
        if data.values.iter().all(|value| value.is_nan()) {
            return Some(Self::AllMissing);
        }
        let are_counts = scatter == Some(Scatter::Poisson);
        data.values.iter().enumerate().find_map(|(at, &value)| {
            if value.is_infinite() {
                Some(Self::Infinite(at))
            } else if are_counts && value < 0.0 {
                Some(Self::Negative(at))
            } else if are_counts && value > MAX_COUNT {
                Some(Self::TooLarge(at))
            } else {
                None
            }
        })
    }
}
