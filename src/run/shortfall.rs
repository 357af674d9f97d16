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

impl Subject {
    fn name(self) -> &'static str {
        match self {
            Self::Pixels => "pixels",
            Self::WideAreas => "wide areas",
            Self::Regions => "regions",
            Self::Sources => "sources",
        }
    }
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
    /// The first half of the kept samples differs from the second.
    Halves,
}

impl Shortfall {
    /// The effective samples that are wanted, over those that are found.
    pub fn factor(self) -> f64 {
        match self {
            Self::Samples { found, wanted, .. } => wanted / found,
            Self::Drift | Self::Halves => 1.0,
        }
    }
}

/// It follows the words "waiting for".
impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Samples { of, found, wanted } => {
                write!(
                    f,
                    "effective samples of {} ({} of {wanted})",
                    of.name(),
                    found.floor()
                )
            }
            Self::Drift => f.write_str("the potential to stop drifting"),
            Self::Halves => f.write_str("the halves of the chain to agree"),
        }
    }
}
