//! The estimators' memory as plain arrays, so that it can be saved and moved to other workers.

use dsgs_kernels::HISTOGRAM_BINS;

use super::batches::BATCHES;

/// Samples in a block.
pub(super) const BLOCK: u32 = 32;

/// One array of an estimator's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tally {
    /// The mean of the unfinished block of samples.
    BlockMean,
    /// The sum of squared deviations of the unfinished block.
    BlockSquares,
    /// The mean and the sum of squared deviations of all whole blocks, as f64.
    Totals,
    /// The histogram, as 16-bit counts.
    Counts,
    /// The histogram's bins in a unit of x.
    BinScale,
    /// The number of the histogram's first bin.
    FirstBin,
    /// The most probable sample so far.
    Best,
    /// The mean of one batch of blocks.
    Batch(usize),
    /// The mean of all of x over the thinned iterations, where the estimates do not give that.
    ThinnedMean,
}

impl Tally {
    /// Every array, in a fixed order.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::in_use(u32::MAX)
    }

    /// The arrays that hold something after `kept` samples.
    pub(crate) fn in_use(kept: u32) -> impl Iterator<Item = Self> {
        let singles = [
            Self::BlockMean,
            Self::BlockSquares,
            Self::Totals,
            Self::Counts,
            Self::BinScale,
            Self::FirstBin,
            Self::Best,
        ];
        let batches = (0..BATCHES.min((kept / BLOCK) as usize)).map(Self::Batch);
        let count = if kept == 0 { 0 } else { usize::MAX };
        singles
            .into_iter()
            .chain(batches)
            .chain([Self::ThinnedMean])
            .take(count)
    }

    pub(crate) fn width(self) -> usize {
        match self {
            Self::Totals => 4,
            Self::Counts => HISTOGRAM_BINS / 2,
            _ => 1,
        }
    }
}

/// Its name in checkpoints.
impl std::fmt::Display for Tally {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(match self {
            Self::BlockMean => "block_mean",
            Self::BlockSquares => "block_squares",
            Self::Totals => "totals",
            Self::Counts => "counts",
            Self::BinScale => "bin_scale",
            Self::FirstBin => "first_bin",
            Self::Best => "best",
            Self::ThinnedMean => "thinned_mean",
            Self::Batch(batch) => return write!(f, "batch.{batch}"),
        })
    }
}
