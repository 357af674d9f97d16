//! Ordering an iteration's steps in bands, so that each plane crosses the cache once.

use super::Step;
use crate::grid::RegionSet;
use crate::{Model, Region};

/// Points in a band: with all their planes they fit well inside the second-level cache.
const BAND_POINTS: usize = 4096;

/// The outermost axis along which x extends.
pub(super) fn sweep_axis(model: &Model) -> usize {
    (0..2).find(|&axis| model.shape[axis] > 1).unwrap_or(2)
}

/// How finely steps are cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grain {
    /// For running.
    Bands,
    /// The same work and messages in few steps, for counting.
    Whole,
}

impl Grain {
    /// `region` in slices along the sweep axis. Only a local model can be cut.
    pub(super) fn cut(self, model: &Model, region: Region) -> Vec<Region> {
        if region.is_empty() || self == Self::Whole || !model.is_local() {
            return region.minus(Region::EMPTY);
        }
        let axis = sweep_axis(model);
        let thickness = (BAND_POINTS * region.shape()[axis] / region.len()).max(1);
        let starts = (region.low[axis]..region.high[axis]).step_by(thickness);
        starts
            .map(|start| region.slice(axis, start, start + thickness as isize))
            .collect()
    }
}

/// One iteration in the making: the hyperedges of each term that still await their step.
pub(super) struct Sweep<'a> {
    model: &'a Model,
    grain: Grain,
    phase: u32,
    pending: Vec<RegionSet>,
}

impl<'a> Sweep<'a> {
    pub fn new(
        model: &'a Model,
        grain: Grain,
        phase: u32,
        edges: impl IntoIterator<Item = Region>,
    ) -> Self {
        Self {
            model,
            grain,
            phase,
            pending: edges.into_iter().map(RegionSet::new).collect(),
        }
    }

    /// Steps the pending hyperedges of `term` inside `region`.
    pub fn edges(&mut self, term: usize, region: Region, steps: &mut Vec<Step>) {
        let phase = self.phase;
        steps.extend(
            self.pending[term]
                .take(region)
                .into_iter()
                .map(|region| Step::Edges {
                    phase,
                    term,
                    region,
                }),
        );
    }

    /// Steps the pending hyperedges that read `vertices`.
    fn edges_reading(&mut self, vertices: Region, steps: &mut Vec<Step>) {
        for (index, term) in self.model.terms.iter().enumerate() {
            self.edges(index, term.readers(vertices), steps);
        }
    }

    /// Steps the pending hyperedges whose pull `vertices` feel.
    pub fn edges_pulling(&mut self, vertices: Region, steps: &mut Vec<Step>) {
        for (index, term) in self.model.terms.iter().enumerate() {
            self.edges(index, term.pulling(vertices), steps);
        }
    }

    /// Steps all pending hyperedges.
    pub fn remaining_edges(&mut self, steps: &mut Vec<Step>) {
        let phase = self.phase;
        for (term, pending) in self.pending.iter_mut().enumerate() {
            steps.extend(pending.take_all().into_iter().map(|region| Step::Edges {
                phase,
                term,
                region,
            }));
        }
    }

    /// Steps `vertices` band by band, each after the hyperedges that read it.
    pub fn vertices(&mut self, vertices: Region, steps: &mut Vec<Step>) {
        for region in self.grain.cut(self.model, vertices) {
            self.edges_reading(region, steps);
            steps.push(Step::Vertices {
                phase: self.phase,
                region,
            });
        }
    }
}
