//! What is estimated of a posterior, and where.

use super::{Estimate, Smoothing, Tally, batches, best, moments, quantiles};
use crate::Cuboid;

/// A volume's margin is left out if it has more than this share of x. A smaller one, or an image's,
/// would save little.
const MOST_MARGIN: f64 = 0.25;

/// Which estimates each pixel gets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EstimateSet {
    /// The mean, the standard deviation, the interval, the best sample and the checks.
    #[default]
    All,
    /// The mean and the standard deviation, in far less memory.
    Moments,
}

impl EstimateSet {
    /// Its members.
    #[doc(hidden)]
    pub fn members(self) -> &'static [Estimate] {
        match self {
            Self::All => &Estimate::ALL,
            Self::Moments => &[Estimate::Mean, Estimate::Sd],
        }
    }
}

/// What is estimated of a posterior. It changes no sample. The default is everything, on all of x.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimation {
    /// Which estimates.
    pub set: EstimateSet,
    /// The part of x that gets them, if not all does. All of x then has a [rougher
    /// mean](Tally::ThinnedMean).
    pub reported: Option<Cuboid>,
    /// The kernel through which x is reported, if any. All of x then has a [mean of its
    /// own](Tally::ThinnedMean).
    pub smoothing: Option<Smoothing>,
}

impl Estimation {
    /// For an x on `domain`, of which only `reported` is reported.
    pub fn new(set: EstimateSet, reported: Cuboid, domain: Cuboid) -> Self {
        let has_wide_margin = (reported.len() as f64) < (1.0 - MOST_MARGIN) * domain.len() as f64;
        let is_volume = domain.shape()[0] > 1;
        Self {
            set,
            reported: if is_volume && has_wide_margin {
                Some(reported)
            } else {
                None
            },
            smoothing: None,
        }
    }

    /// Whether the mean of all of x is kept apart, since the estimates do not give it.
    pub fn has_thinned_mean(self) -> bool {
        self.reported.is_some() || self.smoothing.is_some()
    }

    /// The vertices that the reported scene on these vertices reads. Those outside x stand for
    /// nothing.
    pub(crate) fn reads(self, vertices: Cuboid) -> Cuboid {
        self.smoothing.map_or(vertices, |smoothing| {
            vertices.reading(smoothing.footprint())
        })
    }

    /// The part of `cuboid` that gets the estimates.
    pub fn within(self, cuboid: Cuboid) -> Cuboid {
        self.reported
            .map_or(cuboid, |reported| reported.intersect(cuboid))
    }

    /// The arrays of its estimators that hold something after `kept` samples.
    pub(crate) fn tallies(self, kept: u32) -> impl Iterator<Item = Tally> {
        Tally::in_use(kept).filter(move |tally| match tally {
            Tally::BlockMean | Tally::BlockSquares | Tally::Totals => true,
            Tally::ThinnedMean => self.has_thinned_mean(),
            _ => self.set == EstimateSet::All,
        })
    }

    /// The bytes that its estimators take for this part of x.
    pub fn memory(self, owned: Cuboid) -> u64 {
        let mut each = moments::BYTES_PER_PIXEL;
        if self.set == EstimateSet::All {
            each += batches::BYTES_PER_PIXEL + quantiles::BYTES_PER_PIXEL + best::BYTES_PER_PIXEL;
        }
        let of_thinned_mean = if self.has_thinned_mean() {
            owned.len() * size_of::<f32>()
        } else {
            0
        };
        (self.within(owned).len() * each + of_thinned_mean) as u64
    }
}
