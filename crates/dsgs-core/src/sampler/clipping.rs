//! Data that are only lower bounds, as a saturated pixel is. Such a datum pulls Dx up to itself,
//! and never down.
//!
//! Its potential is the usual one below the datum, and level above. In a term without them, these
//! do nothing.

use crate::Span;
use crate::grid::{MAX_SPAN, Plane};
use crate::potential::{Differentiable, Site};

/// Whether each hyperedge of a span is clipped, if the term has any that are.
fn flags(clipped: &Plane, span: Span) -> Option<impl Iterator<Item = bool>> {
    if clipped.layers() > 0 {
        Some(clipped.row(0, span).iter().map(|&flag| flag != 0.0))
    } else {
        None
    }
}

pub(super) fn limit_gradient(clipped: &Plane, span: Span, gradient: &mut [f32]) {
    let Some(flags) = flags(clipped, span) else {
        return;
    };
    for (slope, is_clipped) in gradient.iter_mut().zip(flags) {
        *slope = if is_clipped && *slope > 0.0 {
            0.0
        } else {
            *slope
        };
    }
}

/// Has `prox` move the first row of `z`, and undoes its moves downwards.
pub(super) fn limit_prox(
    clipped: &Plane,
    span: Span,
    z: &mut Plane,
    prox: impl FnOnce(&mut Plane),
) {
    let Some(flags) = flags(clipped, span) else {
        return prox(z);
    };
    let mut before = [0.0; MAX_SPAN];
    before[..span.len].copy_from_slice(z.line(0, span.len));
    prox(z);
    for ((z, before), is_clipped) in z.line_mut(0, span.len).iter_mut().zip(before).zip(flags) {
        *z = if is_clipped && *z < before {
            before
        } else {
            *z
        };
    }
}

/// Zeroes the potential's `values` at `v` where that lies above a clipped datum.
pub(super) fn limit_values(
    clipped: &Plane,
    potential: &dyn Differentiable,
    site: Site,
    v: &[f32],
    values: &mut [f32],
) {
    let Some(flags) = flags(clipped, site.span) else {
        return;
    };
    let mut slopes = [0.0; MAX_SPAN];
    potential.gradient(site, 0, v, &mut slopes[..v.len()]);
    for ((value, slope), is_clipped) in values.iter_mut().zip(slopes).zip(flags) {
        *value = if is_clipped && slope > 0.0 {
            0.0
        } else {
            *value
        };
    }
}
