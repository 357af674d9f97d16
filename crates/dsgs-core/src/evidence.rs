//! The likelihoods of a model, wherever they stand among its terms.

use crate::potential::Scatter;
use crate::{Field, Kind, Model};

/// One likelihood of a model: where its data are, and how they scatter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Evidence {
    /// The number of its term, from 0. `None` is the [direct noise](Model::direct_noise) on x
    /// itself.
    pub term: Option<usize>,
    /// The number of data at each hyperedge.
    pub components: usize,
    /// How the data scatter around their mean.
    pub scatter: Scatter,
}

impl Evidence {
    /// The array with the data of one component.
    pub fn data(self, component: usize) -> Field {
        self.term
            .map_or(Kind::Observed.field(), |term| Field::data(term, component))
    }
}

impl Model {
    /// Its likelihoods, in the order of its terms.
    pub fn evidence(&self) -> impl Iterator<Item = Evidence> {
        let direct = self.direct_noise.map(|sigma| Evidence {
            term: None,
            components: 1,
            scatter: Scatter::Gaussian { sigma },
        });
        let of_terms = self.terms.iter().enumerate().filter_map(|(index, term)| {
            Some(Evidence {
                term: Some(index),
                components: term.operator.components(),
                scatter: term.potential.scatter()?,
            })
        });
        direct.into_iter().chain(of_terms)
    }
}
