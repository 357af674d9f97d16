//! Gathering the samples of the point sources from the workers that own them.

use std::collections::BTreeMap;

use dsgs_core::{Field, Model, ShardPlan, SumSeries};

use super::regions::Impossible;
use crate::job::Values;

/// The part of one sample that has come.
struct Partial {
    values: Vec<f32>,
    missing: usize,
}

pub(crate) struct SourceSamples {
    count: usize,
    /// The values of one source.
    width: usize,
    /// The samples that still lack some sources, by their number.
    partial: BTreeMap<u32, Partial>,
    /// What is kept of the whole samples: a series for each sampled unknown of each source.
    pub series: SumSeries,
}

impl SourceSamples {
    /// For a model that has at least one source.
    pub(super) fn new(model: &Model) -> Option<Self> {
        let sources = model
            .sources
            .as_ref()
            .filter(|sources| !sources.list.is_empty())?;
        Some(Self {
            count: sources.list.len(),
            width: sources.sampled().count(),
            partial: BTreeMap::new(),
            series: SumSeries::new(sources.series()),
        })
    }

    /// Takes a piece of sample number `index` from the worker that holds `part`.
    pub(super) fn add(
        &mut self,
        index: u32,
        part: &ShardPlan,
        piece: Values,
    ) -> Result<(), Impossible> {
        let owned = part.owns(Field::Sources);
        let count = piece.values.len() / self.width;
        if piece.first.saturating_add(count) > owned.len() {
            return Err(Impossible);
        }
        let empty = || Partial {
            values: vec![0.0; self.count * self.width],
            missing: self.count,
        };
        let partial = self.partial.entry(index).or_insert_with(empty);
        let mut rest = piece.values.as_slice();
        for span in part.spans(Field::Sources, owned, piece.first, count) {
            let values = rest.split_off(..span.len * self.width).ok_or(Impossible)?;
            partial.values[span.start[2] as usize * self.width..][..values.len()]
                .copy_from_slice(values);
        }
        partial.missing = partial.missing.checked_sub(count).ok_or(Impossible)?;
        if partial.missing == 0 {
            // Each worker sends its samples in order, so they become whole in order.
            let whole = self
                .partial
                .remove(&self.series.count())
                .ok_or(Impossible)?;
            self.series.add(whole.values.into_iter().map(f64::from));
        }
        Ok(())
    }
}
