//! Operators that a user of the library writes.

use std::sync::Arc;

use super::{Applier, Flops, Lowering, OperatorKind, Reach, Response, Setup, check_domain};
use crate::grid::Plane;
use crate::{Cuboid, Invalid, Shape, Span, check_shape, require};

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

/// The user's own operator, on an x of one axis and on one thread.
#[derive(Clone, Debug)]
pub struct Custom {
    /// The operator.
    pub operator: Arc<dyn CustomOperator>,
    /// The length of x.
    pub inputs: usize,
}

impl OperatorKind for Custom {
    fn validate(&self, domain: Shape) -> Result<(), Invalid> {
        check_domain(domain, [1, 1, self.inputs])?;
        require!(
            (1e-30..=1e30).contains(&self.norm_squared()),
            "the operator's squared norm must be from 1e-30 to 1e30"
        );
        check_shape(self.edges(domain), "the operator's output")
    }

    fn edges(&self, _domain: Shape) -> Shape {
        [1, 1, self.operator.outputs()]
    }

    fn components(&self) -> usize {
        1
    }

    fn reach(&self) -> Reach<'_> {
        Reach::Everything([1, 1, self.inputs])
    }

    fn norm_squared(&self) -> f64 {
        self.operator.norm_squared()
    }

    fn response(&self) -> Response {
        Response::Other
    }

    fn flops(&self) -> Flops {
        Flops::both(1.0)
    }

    fn lowering(&self) -> Lowering {
        Lowering::Flat
    }

    fn applier(&self, _setup: &Setup) -> Box<dyn Applier> {
        Box::new(Whole {
            operator: self.operator.clone(),
            forward: vec![0.0; self.operator.outputs()],
            adjoint: vec![0.0; self.inputs],
        })
    }
}

/// Applies the operator to whole arrays, and serves spans of the result.
struct Whole {
    operator: Arc<dyn CustomOperator>,
    forward: Vec<f32>,
    adjoint: Vec<f32>,
}

impl Applier for Whole {
    fn prepare_forward(&mut self, x: &Plane, _edges: Cuboid) {
        self.operator
            .forward(x.line(0, self.adjoint.len()), &mut self.forward);
    }

    fn prepare_adjoint(&mut self, pull: &Plane, _vertices: Cuboid) {
        self.operator
            .adjoint(pull.line(0, self.forward.len()), &mut self.adjoint);
    }

    fn forward(&mut self, _x: &Plane, _component: usize, span: Span, out: &mut [f32]) {
        out.copy_from_slice(&self.forward[span.start[2] as usize..][..span.len]);
    }

    fn adjoint(&mut self, _pull: &Plane, span: Span, out: &mut [f32]) {
        out.copy_from_slice(&self.adjoint[span.start[2] as usize..][..span.len]);
    }
}
