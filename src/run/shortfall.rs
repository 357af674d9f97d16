//! What a chain that chooses its length has yet to gain.

use std::fmt;

/// What can have too few effective samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Subject {
    Pixels,
    WideAreas,
    Regions,
    Sources,
}

/// A reason for a chain to go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shortfall {
    /// The effective samples that are `found` are fewer than those that are `wanted`.
    Samples {
        of: Subject,
        found: f64,
        wanted: f64,
    },
    /// The potential of the kept samples drifts.
    Drift,
}

impl Shortfall {
    /// The effective samples that are wanted, over those that are found.
    pub fn factor(self) -> f64 {
        match self {
            Self::Samples { found, wanted, .. } => wanted / found,
            Self::Drift => 1.0,
        }
    }
}

/// It follows the words "waiting for".
impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self::Samples { of, found, wanted } = self else {
            return f.write_str("the potential to stop drifting");
        };
        let subject = match of {
            Subject::Pixels => "pixels",
            Subject::WideAreas => "wide areas",
            Subject::Regions => "regions",
            Subject::Sources => "sources",
        };
        write!(
            f,
            "effective samples of {subject} ({} of {wanted})",
            found.floor()
        )
    }
}
