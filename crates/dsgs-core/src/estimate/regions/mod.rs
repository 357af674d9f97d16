//! The posterior of the sum of x over each of some labelled regions.
//!
//! For each thinned sample a worker adds up its own pixels in fixed point, so the workers' shares
//! make one total under any placement. Whoever gathers those totals estimates from them, in memory
//! that does not grow with the chain.

mod series;
mod shares;
mod tails;

pub use self::series::{SumEstimate, SumSeries};
pub(crate) use self::shares::RegionShares;
pub use self::shares::RegionSums;
use crate::{Invalid, require};

/// The most regions in a chain.
pub const MAX_REGIONS: u32 = 1 << 21;

/// The arrays of labels that a chain can have. Regions overlap only if they are in different ones.
pub(crate) const LABEL_LAYERS: usize = 2;

/// The bits of the fixed point below the size of x. That leaves 23 above it, where f32 would lose
/// the chain's steps.
const FRACTION_BITS: f64 = 40.0;

/// How a chain is summed over regions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summing {
    /// The number of regions. [Labels](crate::Field::Labels) count them from 1, and 0 is none.
    pub regions: u32,
    /// The units of the fixed point in a unit of x.
    pub scale: f64,
}

impl Summing {
    /// The scale for a chain whose starting point and steps have magnitudes up to `size`.
    pub fn scale_for(size: f64) -> f64 {
        libm::exp2(FRACTION_BITS - libm::log2(size).ceil())
    }

    /// Checks both numbers.
    pub fn validate(self) -> Result<(), Invalid> {
        require!(
            (1..=MAX_REGIONS).contains(&self.regions),
            "a chain has 1 to {MAX_REGIONS} regions"
        );
        require!(
            self.scale.is_normal() && self.scale > 0.0,
            "the scale of the regions' sums must be above 0"
        );
        Ok(())
    }

    /// About the bytes that a worker needs for this many pixels, and thinned samples in a round.
    pub fn memory(self, pixels: usize, samples: u32) -> u64 {
        let touched = u64::from(self.regions).min(pixels as u64);
        touched * u64::from(samples + 1) * size_of::<i128>() as u64
    }
}
