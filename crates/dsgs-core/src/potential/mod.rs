//! Potentials g: their proximal operators and their values, a span at a time.
//!
//! A kind of potential is one file that implements [`PotentialKind`], and a line in the list below.

pub mod adaptive;
pub mod custom;
mod data;
pub mod detector;
pub mod gaussian;
pub mod group_norm;
pub mod magnitude;
pub mod poisson;
pub mod sgs2019;
#[cfg(test)]
mod tests;

use dsgs_kernels::{Coupling, Kernels, StepRows};

pub use data::{DataFault, MAX_COUNT};

use crate::grid::Plane;
use crate::{Grid, Invalid, Region, Shape, Span, require};

kinds! {
    /// A function of one hyperedge.
    pub enum Potential: PotentialKind, named by PotentialName {
        Gaussian(gaussian::Gaussian) = "gaussian",
        Poisson(poisson::Poisson) = "poisson",
        Detector(detector::Detector) = "detector",
        Magnitude(magnitude::Magnitude) = "l1",
        GroupNorm(group_norm::GroupNorm) = "l21",
        Adaptive(adaptive::Adaptive) = "adaptive",
        NonNegative(sgs2019::NonNegative) = "non_negative",
        TotalVariation(sgs2019::TotalVariation) = "total_variation",
        #[serde(skip)]
        Custom(custom::Custom) = "custom",
    }
}

/// How the data of a likelihood scatter around their mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scatter {
    /// As counts do.
    Poisson,
    /// Normally.
    Gaussian {
        /// The standard deviation.
        sigma: f64,
    },
}

/// The hyperedges on which the step of one depends. A potential that looks beyond its own has a rule of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Neighbourhood {
    /// The potential is a sum over hyperedges.
    Own,
    /// Those in this symmetric box around it.
    Box(Region),
    /// All, so the term needs one worker.
    Everything,
}

/// A potential that can pull by its gradient, without being split.
pub trait Differentiable {
    /// Writes the derivative of g in one component, at that component's `z`; 0 where data are missing.
    fn gradient(&self, site: Site, component: usize, z: &[f32], out: &mut [f32]);
}

/// What the sampler asks of a potential.
///
/// A value may depend on its own hyperedge alone, so that no cut into spans or workers can change it.
pub trait PotentialKind {
    /// Checks its parameters, for hyperedges of `components` rows.
    fn validate(&self, components: usize) -> Result<(), Invalid>;

    /// Replaces the scratch rows `z` by their prox for `step` · g. `spare` is one more row to work in.
    fn prox(&self, site: Site, step: f32, z: &mut Plane, spare: &mut [f32]);

    /// Adds g at the scratch rows `v`, up to a constant, to the zeros in `out`; NaN where data are missing.
    fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]);

    /// The number of its data arrays, for hyperedges of `components` rows.
    fn data_arrays(&self, _components: usize) -> usize {
        0
    }

    /// The noise that it stands for, if it is a likelihood.
    fn scatter(&self) -> Option<Scatter> {
        None
    }

    /// Its weight, if it is a prior.
    fn weight(&self) -> Option<f64> {
        None
    }

    /// The α² and β² that suit it and its data, if it has any.
    fn default_variance(&self, _data: Option<&Grid>) -> f64 {
        self.weight().map_or(1.0, |weight| 1.0 / (weight * weight))
    }

    /// What the step of a hyperedge depends on.
    fn neighbourhood(&self) -> Neighbourhood {
        Neighbourhood::Own
    }

    /// Its gradient, if it has one.
    fn differentiable(&self) -> Option<&dyn Differentiable> {
        None
    }

    /// Makes PSGLA's whole step of z and u in one pass, if it has a kernel for that, and says whether it did.
    fn fused_step<'a>(
        &self,
        _site: Site,
        _coupling: &Coupling,
        _step: f32,
        _components: &mut dyn Iterator<Item = StepRows<'a>>,
    ) -> bool {
        false
    }
}

/// The hyperedges that a potential is applied to.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub(crate) kernels: Kernels,
    pub(crate) span: Span,
    pub(crate) components: usize,
    /// The potential's data arrays, one a layer.
    pub(crate) data: &'a Plane,
    /// The shape of all hyperedges held here.
    pub(crate) shape: Shape,
    /// Their numbers in the whole term, if those differ.
    pub(crate) labels: Option<&'a [u32]>,
}

impl<'a> Site<'a> {
    /// A data array on the span.
    fn data(self, layer: usize) -> &'a [f32] {
        self.data.row(layer, self.span)
    }
}

fn check_weight(weight: f64) -> Result<(), Invalid> {
    require!(
        (1e-30..=1e30).contains(&weight),
        "the weight (kappa) is {weight:e}; give a value from 1e-30 to 1e30"
    );
    Ok(())
}
