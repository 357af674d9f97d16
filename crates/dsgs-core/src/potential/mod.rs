//! Potentials g: their proximal operators and their values, a span at a time.

mod norm;
mod poisson;
#[cfg(test)]
mod tests;

use dsgs_kernels::{Coupling, Kernels, StepRows};

use crate::grid::Plane;
use crate::{Invalid, Span, require};

/// A convex function of one hyperedge.
#[derive(Clone, Debug, PartialEq)]
pub enum Potential {
    /// z − y ln z. Its data array holds the counts y.
    Poisson,
    /// `weight` times the Euclidean norm of the hyperedge's components: isotropic TV on a gradient.
    GroupNorm {
        /// κ.
        weight: f64,
    },
}

/// The hyperedges that a potential is applied to.
#[derive(Clone, Copy)]
pub(crate) struct Site<'a> {
    pub kernels: Kernels,
    pub span: Span,
    pub components: usize,
    /// The potential's data arrays, one a layer.
    pub data: &'a Plane,
}

impl Potential {
    /// The number of data arrays for hyperedges of `components` rows.
    pub fn arrays(&self, components: usize) -> usize {
        match self {
            Self::Poisson => components,
            Self::GroupNorm { .. } => 0,
        }
    }

    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        if let Self::GroupNorm { weight } = *self {
            require!(
                (1e-30..=1e30).contains(&weight),
                "kappa is {weight:e}; give a value from 1e-30 to 1e30"
            );
        }
        Ok(())
    }

    /// Replaces the scratch rows `z` by their prox for `step` · g.
    pub(crate) fn prox(&self, site: Site, step: f32, z: &mut Plane, spare: &mut [f32]) {
        match *self {
            Self::Poisson => poisson::prox(site, step, z),
            Self::GroupNorm { weight } => norm::prox(site, step * weight as f32, z, spare),
        }
    }

    /// Makes the whole step of z and u in one pass, if there is a kernel for that.
    pub(crate) fn fused_step<'a>(
        &self,
        site: Site,
        coupling: &Coupling,
        step: f32,
        mut rows: impl Iterator<Item = StepRows<'a>>,
    ) -> bool {
        match (self, site.components, rows.next(), rows.next()) {
            (Self::Poisson, 1, Some(rows), _) => {
                site.kernels.step_poisson(coupling, step, site.data.row(0, site.span), rows)
            }
            (&Self::GroupNorm { weight }, 2, Some(a), Some(b)) => {
                site.kernels.step_pair_norm(coupling, step * weight as f32, a, b)
            }
            _ => return false,
        }
        true
    }

    /// Writes g at the scratch rows `v`, up to a constant.
    pub(crate) fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]) {
        match *self {
            Self::Poisson => poisson::evaluate(site, v, out),
            Self::GroupNorm { weight } => norm::evaluate(site, weight as f32, v, out),
        }
    }
}
