//! Potentials g: their proximal operators and their values, a span at a time.

mod custom;
mod detector;
mod gaussian;
mod norm;
mod poisson;
#[cfg(test)]
mod tests;
mod total_variation;

use std::sync::Arc;

use dsgs_kernels::{Coupling, Kernels, StepRows};

pub use custom::CustomPotential;
pub(crate) use total_variation::TotalVariation;

use crate::grid::Plane;
use crate::{Invalid, Shape, Span, require};

/// A convex function of one hyperedge.
#[derive(Clone, Debug)]
pub enum Potential {
    /// z − y ln z. Its data arrays hold the counts y.
    Poisson,
    /// The same in the mean e · (z + f), on one component. Its data arrays hold y, the exposure e and the floor f.
    Detector,
    /// (z − y)² / 2σ². Its data arrays hold y.
    Gaussian {
        /// σ.
        sigma: f64,
    },
    /// `weight` times the sum of the components' magnitudes.
    Magnitude {
        /// The factor.
        weight: f64,
    },
    /// `weight` times the Euclidean norm of the components: isotropic TV on a gradient.
    GroupNorm {
        /// κ.
        weight: f64,
    },
    /// Zero for z ≥ 0 and infinite below: the 2019 sampler's third term.
    NonNegative,
    /// The TV of all of z, which does not separate: the 2019 sampler's second term.
    TotalVariation {
        /// κ.
        weight: f64,
    },
    /// The user's own, on threads only.
    Custom(Arc<dyn CustomPotential>),
}

/// The hyperedges that a potential is applied to.
#[derive(Clone, Copy)]
pub(crate) struct Site<'a> {
    pub kernels: Kernels,
    pub span: Span,
    pub components: usize,
    /// The potential's data arrays, one a layer.
    pub data: &'a Plane,
    /// The shape of all hyperedges held here, and their numbers in the whole term, if those differ.
    pub shape: Shape,
    pub labels: Option<&'a [u32]>,
}

impl Potential {
    /// The number of data arrays for hyperedges of `components` rows.
    pub fn arrays(&self, components: usize) -> usize {
        match self {
            Self::Poisson | Self::Gaussian { .. } => components,
            Self::Detector => 3,
            _ => 0,
        }
    }

    /// The weight of a prior.
    pub fn weight(&self) -> Option<f64> {
        match *self {
            Self::Magnitude { weight } | Self::GroupNorm { weight } | Self::TotalVariation { weight } => {
                Some(weight)
            }
            _ => None,
        }
    }

    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        if let Some(weight) = self.weight() {
            require!(
                (1e-30..=1e30).contains(&weight),
                "the weight (kappa) is {weight:e}; give a value from 1e-30 to 1e30"
            );
        }
        if let Self::Gaussian { sigma } = *self {
            require!((1e-15..=1e15).contains(&sigma), "sigma is {sigma:e}; give a value from 1e-15 to 1e15");
        }
        Ok(())
    }

    /// Replaces the scratch rows `z` by their prox for `step` · g.
    pub(crate) fn prox(&self, site: Site, step: f32, z: &mut Plane, spare: &mut [f32]) {
        match *self {
            Self::Poisson => poisson::prox(site, step, z),
            Self::Detector => detector::prox(site, step, z),
            Self::Gaussian { sigma } => {
                gaussian::prox(site, (f64::from(step) / (f64::from(step) + sigma * sigma)) as f32, z)
            }
            Self::Magnitude { weight } => norm::prox_each(site, step * weight as f32, z, spare),
            Self::GroupNorm { weight } => norm::prox(site, step * weight as f32, z, spare),
            Self::NonNegative => (0..site.components)
                .for_each(|layer| z.line_mut(layer, site.span.len).iter_mut().for_each(|z| *z = z.max(0.0))),
            // It has no prox by spans; see `TotalVariation`.
            Self::TotalVariation { .. } => {}
            Self::Custom(ref potential) => custom::prox(potential.as_ref(), site, step, z),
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

    /// Writes g at the scratch rows `v`, up to a constant; NaN where the data are missing.
    pub(crate) fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]) {
        out.fill(0.0);
        match *self {
            Self::Poisson => poisson::evaluate(site, v, out),
            Self::Detector => detector::evaluate(site, v, out),
            Self::Gaussian { sigma } => gaussian::evaluate(site, sigma, v, out),
            Self::Magnitude { weight } => norm::evaluate_each(site, weight as f32, v, out),
            Self::GroupNorm { weight } => norm::evaluate(site, weight as f32, v, out),
            Self::NonNegative | Self::TotalVariation { .. } => {}
            Self::Custom(ref potential) => custom::evaluate(potential.as_ref(), site, v, out),
        }
    }
}
