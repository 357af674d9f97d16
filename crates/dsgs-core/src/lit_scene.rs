//! What point sources change in a model: its likelihood sees the lit scene in place of x.

use crate::sources::{LIT_TERM, footprint};
use crate::{Cuboid, Invalid, Kind, Model, require};

impl Model {
    pub(crate) fn validate_sources(&self) -> Result<(), Invalid> {
        let Some(sources) = &self.sources else {
            return Ok(());
        };
        let is_lit = self.terms.len() == 2
            && self.terms[LIT_TERM].potential.likelihood().is_some()
            && self.terms[LIT_TERM].operator.components() == 1
            && self.smooth_prior().is_some()
            && self.estimation.smoothing.is_some()
            && !self.terms[LIT_TERM].operator.is_flat();
        require!(
            is_lit,
            "point sources go with one likelihood and a smooth prior on a grid"
        );
        sources.validate(self.domain())
    }

    /// The array that a term's operator reads.
    pub(crate) fn input_of(&self, term: usize) -> Kind {
        if term == LIT_TERM && self.sources.is_some() {
            Kind::Lit
        } else {
            Kind::X
        }
    }

    /// The anchors of the sources that light these vertices, or the patches of the sources that are
    /// anchored there. Without sources it is empty.
    pub(crate) fn within_patch_of(&self, cuboid: Cuboid) -> Cuboid {
        match self.sources {
            Some(_) => cuboid.reading(footprint(self.shape)),
            None => Cuboid::EMPTY,
        }
    }
}
