//! Operators that a user of the library writes.

use std::sync::Arc;

use super::Applier;
use crate::grid::Plane;
use crate::{Region, Span};

/// A linear operator D of your own, on x flattened in C order.
pub trait CustomOperator: Send + Sync {
    /// The length of Dx.
    fn outputs(&self) -> usize;

    /// Writes Dx over `out`.
    fn forward(&self, x: &[f32], out: &mut [f32]);

    /// Writes Dᵀd over `out`.
    fn adjoint(&self, d: &[f32], out: &mut [f32]);

    /// An upper bound on ‖D‖², which sets the step. The closer it is, the faster the chain mixes.
    fn norm_squared(&self) -> f64;
}

impl std::fmt::Debug for dyn CustomOperator {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("CustomOperator")
    }
}

/// Applies the operator to whole arrays, and serves spans of the result.
pub(super) struct Whole {
    operator: Arc<dyn CustomOperator>,
    forward: Vec<f32>,
    adjoint: Vec<f32>,
}

impl Whole {
    pub fn new(operator: &Arc<dyn CustomOperator>, inputs: usize) -> Self {
        Self {
            operator: operator.clone(),
            forward: vec![0.0; operator.outputs()],
            adjoint: vec![0.0; inputs],
        }
    }
}

impl Applier for Whole {
    fn prepare_forward(&mut self, x: &Plane, _edges: Region) {
        self.operator.forward(x.line(0, self.adjoint.len()), &mut self.forward);
    }

    fn prepare_adjoint(&mut self, pull: &Plane, _vertices: Region) {
        self.operator.adjoint(pull.line(0, self.forward.len()), &mut self.adjoint);
    }

    fn forward(&mut self, _x: &Plane, _component: usize, span: Span, out: &mut [f32]) {
        out.copy_from_slice(&self.forward[span.start[2] as usize..][..span.len]);
    }

    fn adjoint(&mut self, _pull: &Plane, span: Span, out: &mut [f32]) {
        out.copy_from_slice(&self.adjoint[span.start[2] as usize..][..span.len]);
    }
}
