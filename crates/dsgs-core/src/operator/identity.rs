//! The identity operator.

use super::Applier;
use crate::Span;
use crate::grid::Plane;

pub(super) struct Identity;

impl Applier for Identity {
    fn forward(&mut self, x: &Plane, _component: usize, span: Span, out: &mut [f32]) {
        out.copy_from_slice(x.row(0, span));
    }

    fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]) {
        out.copy_from_slice(pull.row(0, span));
    }
}
