//! Adding up the workers' shares of the regions' sums.

use std::collections::BTreeMap;

use dsgs_core::{SumSeries, Summing};

use crate::job::RegionShares;

/// The shares of one sample that have come.
struct Partial {
    sums: Vec<i128>,
    /// The workers that have sent all of theirs.
    workers: usize,
}

/// No worker of this job could have sent these shares.
pub(super) struct Impossible;

pub(crate) struct RegionTotals {
    summing: Summing,
    /// The workers that own any of x.
    workers: usize,
    /// The sums that still lack some shares, by the number of their sample.
    partial: BTreeMap<u32, Partial>,
    /// What is kept of the samples whose sums are whole.
    pub series: SumSeries,
}

impl RegionTotals {
    pub(super) fn new(summing: Summing, workers: usize) -> Self {
        Self {
            summing,
            workers,
            partial: BTreeMap::new(),
            series: SumSeries::new(summing.regions),
        }
    }

    pub(super) fn add(&mut self, shares: RegionShares) -> Result<(), Impossible> {
        let Summing { regions, scale } = self.summing;
        let empty = || Partial {
            sums: vec![0; regions as usize],
            workers: 0,
        };
        let partial = self.partial.entry(shares.index).or_insert_with(empty);
        for (region, share) in shares.regions.into_iter().zip(shares.sums) {
            let sum = partial.sums.get_mut(region as usize).ok_or(Impossible)?;
            *sum = sum.checked_add(share).ok_or(Impossible)?;
        }
        partial.workers += usize::from(shares.is_last);
        if partial.workers < self.workers {
            return Ok(());
        }
        // Each worker sends its samples in order, so they become whole in order.
        let whole = self
            .partial
            .remove(&self.series.count())
            .ok_or(Impossible)?;
        self.series
            .add(whole.sums.into_iter().map(|sum| sum as f64 / scale));
        Ok(())
    }
}
