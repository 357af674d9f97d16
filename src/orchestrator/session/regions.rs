//! Adding up the workers' shares of the regions' sums.

use std::collections::BTreeMap;
use std::num::Wrapping;

use dsgs_core::{SumSeries, Summing};

use crate::job::RegionShares;
use crate::task::Cells;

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
    /// The first sums are those of these cells, if there are any, and not of regions.
    cells: Option<Cells>,
    /// How many of the regions have their every sum kept.
    kept: usize,
    /// Those sums, sample after sample.
    pub samples: Vec<f64>,
}

impl RegionTotals {
    pub(super) fn new(summing: Summing, workers: usize) -> Self {
        Self {
            summing,
            workers,
            partial: BTreeMap::new(),
            series: SumSeries::new(summing.regions),
            cells: None,
            kept: 0,
            samples: Vec::new(),
        }
    }

    /// Before the first sample: makes regions of the first sums, which are those of `cells`.
    pub fn gather(&mut self, cells: Cells) {
        let others = self.summing.regions - cells.count() as u32;
        self.series = SumSeries::new(cells.regions as u32 + others);
        self.cells = Some(cells);
    }

    /// Before the first sample: keeps every sum of this many regions.
    pub fn keep_samples(&mut self, regions: usize) {
        self.kept = regions;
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
        let mut sums = whole.sums;
        if let Some(cells) = &self.cells {
            let of_cells: Vec<Wrapping<i128>> = sums.drain(..cells.count()).map(Wrapping).collect();
            sums.splice(..0, cells.gather(&of_cells).into_iter().map(|sum| sum.0));
        }
        let sums = sums.into_iter().map(|sum| sum as f64 / scale);
        self.samples.extend(sums.clone().take(self.kept));
        self.series.add(sums);
        Ok(())
    }
}
