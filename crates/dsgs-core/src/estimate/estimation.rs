//! What is estimated of a posterior, and where.

use super::{Estimate, Tally, batches, best, moments, quantiles};
use crate::Region;

/// A volume's margin is left out if it has more than this share of x. A smaller one, or an image's, would save little.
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Estimation {
    /// Which estimates.
    pub set: EstimateSet,
    /// The part of x that gets them, if not all does. All of x then has a [rougher mean](Tally::ThinnedMean).
    pub frame: Option<Region>,
}

impl Estimation {
    /// For an x on `domain`, of which only `frame` is reported.
    pub fn new(set: EstimateSet, frame: Region, domain: Region) -> Self {
        let has_wide_margin = (frame.len() as f64) < (1.0 - MOST_MARGIN) * domain.len() as f64;
        let is_volume = domain.shape()[0] > 1;
        Self {
            set,
            frame: if is_volume && has_wide_margin {
                Some(frame)
            } else {
                None
            },
        }
    }

    /// The part of `region` that gets the estimates.
    pub fn within(self, region: Region) -> Region {
        self.frame.map_or(region, |frame| frame.intersect(region))
    }

    /// The arrays of its estimators that hold something after `kept` samples.
    pub(crate) fn tallies(self, kept: u32) -> impl Iterator<Item = Tally> {
        Tally::in_use(kept).filter(move |tally| match tally {
            Tally::BlockMean | Tally::BlockSquares | Tally::Totals => true,
            Tally::ThinnedMean => self.frame.is_some(),
            _ => self.set == EstimateSet::All,
        })
    }

    /// The bytes that its estimators take for this part of x.
    pub fn memory(self, owned: Region) -> u64 {
        let mut each = moments::BYTES_PER_PIXEL;
        if self.set == EstimateSet::All {
            each += batches::BYTES_PER_PIXEL + quantiles::BYTES_PER_PIXEL + best::BYTES_PER_PIXEL;
        }
        let of_thinned_mean = if self.frame.is_some() {
            owned.len() * size_of::<f32>()
        } else {
            0
        };
        (self.within(owned).len() * each + of_thinned_mean) as u64
    }
}
