//! Potentials that are a sum over hyperedges, and so can be computed a span at a time.
//!
//! A value may depend on its own hyperedge alone, so that no cut into spans or workers can change
//! it.

use dsgs_kernels::{Coupling, Kernels, StepRows};
use dyn_clone::DynClone;

use super::Scatter;
use crate::grid::Plane;
use crate::{Shape, Span};

/// A potential that has a value at each hyperedge.
pub trait Separable: DynClone + Send {
    /// Adds g at the scratch rows `v`, up to a constant, to the zeros in `out`; NaN where data are
    /// missing.
    fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]);
}

/// The potential of a split term.
pub trait Proximal: Separable {
    /// Replaces the scratch rows `z` by their prox for `step` · g. `spare` is one more row to work
    /// in.
    fn prox(&self, site: Site, step: f32, z: &mut Plane, spare: &mut [f32]);

    /// Makes PSGLA's whole step of z and u in one pass, if it has a kernel for that, and says
    /// whether it did.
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

/// The potential of a smooth term.
pub trait Differentiable: Separable {
    /// Writes the derivative of g in one component, at that component's `z`; 0 where data are
    /// missing.
    fn gradient(&self, site: Site, component: usize, z: &[f32], out: &mut [f32]);
}

/// Minus the logarithm of the probability of some data, given Dx.
pub trait Likelihood: Proximal + Differentiable {
    /// How the data scatter around their mean.
    fn scatter(&self) -> Scatter;

    /// The number of its data arrays, for hyperedges of `components` rows. The data of each
    /// component come first.
    fn data_arrays(&self, components: usize) -> usize {
        components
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
    /// The number of each of those hyperedges in the whole term, if this worker numbers them
    /// otherwise.
    pub(crate) labels: Option<&'a [u32]>,
}

impl<'a> Site<'a> {
    /// A data array on the span.
    pub(super) fn data(self, layer: usize) -> &'a [f32] {
        self.data.row(layer, self.span)
    }
}
