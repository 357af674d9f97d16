//! Where a model's local weights enter its steps. In a model without them, these do nothing.

use dsgs_kernels::Kernels;

use crate::Span;
use crate::grid::Plane;

/// Multiplies a row of Dx or of d by the factors on the rows of D.
pub(super) fn scale_rows(kernels: Kernels, scales: &Plane, span: Span, row: &mut [f32]) {
    if scales.layers() > 0 {
        kernels.multiply(scales.row(0, span), row);
    }
}

/// Gives each vertex a step of its own: the factor goes on its noise, and squared on its drift.
pub(super) fn scale_step(
    kernels: Kernels,
    factors: &Plane,
    span: Span,
    drift: &mut [f32],
    noise: &mut [f32],
) {
    if factors.layers() > 0 {
        let factors = factors.row(0, span);
        kernels.multiply(factors, drift);
        kernels.multiply(factors, drift);
        kernels.multiply(factors, noise);
    }
}
