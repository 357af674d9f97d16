//! A setting that may be left to the data.

/// A number that is given, or left to the data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Choice {
    /// The data choose the number.
    Auto,
    /// The number is given.
    Value(f64),
}

impl Choice {
    pub(super) fn value(self) -> Option<f64> {
        match self {
            Self::Auto => None,
            Self::Value(value) => Some(value),
        }
    }
}
