//! The identity operator.

use serde::{Deserialize, Serialize};

use super::matrix::{MAX_ENTRIES, Matrix};
use super::{Applier, Fitting, Flops, Lowering, Operator, OperatorKind, Reach, Response, Setup};
use crate::grid::Plane;
use crate::{Cuboid, Invalid, Shape, Span};

/// x itself.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Identity;

impl Identity {
    /// The identity, or where its rows are to come in groups, its matrix.
    pub fn fitted(fitting: Fitting) -> Result<Operator, Invalid> {
        if fitting.group.is_none_or(|group| group <= 1) {
            return Ok(Self.into());
        }
        let count = Cuboid::whole(fitting.domain).len();
        let diagonal: Vec<_> = (0..count.min(MAX_ENTRIES + 1) as u32)
            .map(|at| (at, at, 1.0))
            .collect();
        Ok(Matrix::fitted([count; 2], &diagonal, fitting)?.into())
    }
}

impl OperatorKind for Identity {
    fn validate(&self, _domain: Shape) -> Result<(), Invalid> {
        Ok(())
    }

    fn edges(&self, domain: Shape) -> Shape {
        domain
    }

    fn components(&self) -> usize {
        1
    }

    fn reach(&self) -> Reach<'_> {
        Reach::Stencil(Cuboid::whole([1; 3]))
    }

    fn norm_squared(&self) -> f64 {
        1.0
    }

    fn response(&self) -> Response {
        Response::Average
    }

    fn flops(&self) -> Flops {
        Flops::both(1.0)
    }

    fn lowering(&self) -> Lowering {
        Lowering::ZeroOutside(vec![vec![([0; 3], 1.0)]])
    }

    fn applier(&self, _setup: &Setup) -> Box<dyn Applier> {
        Box::new(Self)
    }
}

impl Applier for Identity {
    fn forward(&mut self, x: &Plane, _component: usize, span: Span, out: &mut [f32]) {
        out.copy_from_slice(x.row(0, span));
    }

    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]) {
        out.copy_from_slice(pull.row(0, span));
    }
}
