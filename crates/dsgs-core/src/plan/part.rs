//! What one worker holds.

use std::ops::Range;
use std::sync::Arc;

use crate::field::Held;
use crate::{Array, Cuboid, Estimation, Field, Model, Span};

/// The number in the whole array of each entry that a worker holds, where it has a numbering of its
/// own.
pub(crate) type Labels = Option<Arc<[u32]>>;

/// One worker's part of a term.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TermPlan {
    /// The hyperedges whose true state is here.
    pub owned: Cuboid,
    /// The owned hyperedges, and the ones that are recomputed here.
    pub computed: Cuboid,
    /// Where d is held, with the zeros around it.
    pub pull: Cuboid,
    pub labels: Labels,
}

/// One worker's part of a plan.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ShardPlan {
    /// The vertices whose true state is here.
    pub(crate) owned: Cuboid,
    /// The owned vertices, and the ones that are recomputed here.
    pub(crate) stepped: Cuboid,
    pub(crate) labels: Labels,
    /// Where x is held, with the zeros around it.
    pub(crate) window: Cuboid,
    pub(crate) terms: Vec<TermPlan>,
    /// In a star, where addends of the drift are held.
    pub(crate) drift: Cuboid,
    /// In a star, the terms that each addend of the drift sums.
    pub(crate) addends: Vec<Range<usize>>,
    pub(crate) estimation: Estimation,
    /// The anchors of the sources that may be stepped here.
    pub(crate) anchors: Cuboid,
    /// The patches of those sources.
    pub(crate) patches: Cuboid,
    /// The places in the model's list of the sources whose anchors are owned here; `None` for a
    /// worker that steps no sources.
    pub(crate) sources: Labels,
}

impl ShardPlan {
    /// The part of an array that is in this worker's memory.
    pub(crate) fn held(&self, array: Array) -> Cuboid {
        let Some(term) = array.term else {
            return match array.kind.held() {
                Held::Stepped => self.stepped,
                Held::Read => self.window,
                Held::Summed => self.drift,
                Held::Patches => self.patches,
            };
        };
        match (self.terms.get(term), array.kind.held()) {
            (Some(term), Held::Stepped) => term.computed,
            (Some(term), Held::Read) => term.pull,
            (None, _) | (_, Held::Summed | Held::Patches) => Cuboid::EMPTY,
        }
    }

    /// The layers of an array that are in this worker's memory.
    pub(crate) fn layers(&self, model: &Model, array: Array) -> usize {
        if array.kind.held() == Held::Summed {
            self.addends.len()
        } else {
            model.layers(array)
        }
    }

    /// The numbers in the whole model of the vertices held here, or of a term's hyperedges, if
    /// those differ.
    pub(crate) fn labels(&self, term: Option<usize>) -> Option<&Arc<[u32]>> {
        match term {
            Some(term) => self.terms.get(term)?.labels.as_ref(),
            None => self.labels.as_ref(),
        }
    }

    /// The part of a field that this worker must be given. What it reads beyond that comes from its
    /// peers.
    pub fn needs(&self, field: Field) -> Cuboid {
        match field {
            Field::Chain(array, _) if array.kind.held() == Held::Stepped => self.held(array),
            _ => self.owns(field),
        }
    }

    /// Where in the whole field lie `count` points from position `first` of this worker's `cuboid`
    /// of it.
    pub fn spans(
        &self,
        field: Field,
        cuboid: Cuboid,
        first: usize,
        count: usize,
    ) -> Box<dyn Iterator<Item = Span> + '_> {
        let labels = match field {
            Field::Sources => self.sources.as_ref(),
            _ => self.labels(field.term()),
        };
        let Some(labels) = labels else {
            return Box::new(cuboid.spans_in(first, count));
        };
        let runs = labels[first..][..count].chunk_by(|a, b| a + 1 == *b);
        Box::new(runs.map(|run| Span {
            start: [0, 0, run[0] as isize],
            len: run.len(),
        }))
    }

    /// The part of a field for which this worker answers. Over all workers these tile the field.
    pub fn owns(&self, field: Field) -> Cuboid {
        match field.term() {
            Some(term) => self
                .terms
                .get(term)
                .map_or(Cuboid::EMPTY, |term| term.owned),
            None if matches!(field, Field::Chain(array, _) if array.kind.held() == Held::Summed) => {
                Cuboid::EMPTY
            }
            None if field == Field::Sources => {
                Cuboid::whole([1, 1, self.sources.as_ref().map_or(0, |owned| owned.len())])
            }
            None if field.is_only_where_estimated() => self.estimation.within(self.owned),
            None => self.owned,
        }
    }
}
