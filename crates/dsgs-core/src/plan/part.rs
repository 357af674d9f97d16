//! What one worker holds.

use std::ops::Range;
use std::sync::Arc;

use crate::{Field, Region, Span};

/// The number in the whole array of each entry that a worker holds, where it has a numbering of its own.
pub(crate) type Labels = Option<Arc<[u32]>>;

/// One worker's part of a term.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TermPlan {
    /// The hyperedges whose true state is here.
    pub owned: Region,
    /// Those, and the ones that are recomputed here.
    pub computed: Region,
    /// Where d is held, with the zeros around it.
    pub pull: Region,
    pub labels: Labels,
}

/// One worker's part of a plan.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ShardPlan {
    /// The vertices whose true state is here.
    pub(crate) owned: Region,
    /// Those, and the ones that are recomputed here.
    pub(crate) stepped: Region,
    pub(crate) labels: Labels,
    /// Where x is held, with the zeros around it.
    pub(crate) window: Region,
    pub(crate) terms: Vec<TermPlan>,
    /// In a star, where addends of the drift are held,
    pub(crate) drift: Region,
    /// and which terms each of them sums.
    pub(crate) addends: Vec<Range<usize>>,
}

impl ShardPlan {
    /// The part of a field that this worker must be given.
    pub fn needs(&self, field: Field) -> Region {
        match field {
            Field::Data(term, _) | Field::Scale(term) | Field::Carry(term, _) => {
                self.terms.get(term).map_or(Region::EMPTY, |term| term.computed)
            }
            Field::Observed | Field::Pace => self.stepped,
            _ => self.owns(field),
        }
    }

    /// Where in the whole field lie `count` points from position `first` of this worker's `region` of it.
    pub fn spans(
        &self,
        field: Field,
        region: Region,
        first: usize,
        count: usize,
    ) -> Box<dyn Iterator<Item = Span> + '_> {
        let labels = match field.term() {
            Some(term) => self.terms.get(term).and_then(|term| term.labels.as_ref()),
            None => self.labels.as_ref(),
        };
        let Some(labels) = labels else { return Box::new(region.spans_in(first, count)) };
        let runs = labels[first..][..count].chunk_by(|a, b| a + 1 == *b);
        Box::new(runs.map(|run| Span { start: [0, 0, run[0] as isize], len: run.len() }))
    }

    /// The part of a field for which this worker answers. Over all workers these tile the field.
    pub fn owns(&self, field: Field) -> Region {
        match field.term() {
            Some(term) => self.terms.get(term).map_or(Region::EMPTY, |term| term.owned),
            None if matches!(field, Field::Drift(_)) => Region::EMPTY,
            None => self.owned,
        }
    }
}
