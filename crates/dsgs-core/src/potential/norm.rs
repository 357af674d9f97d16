//! The Euclidean norm of a hyperedge.

use super::Site;
use crate::grid::Plane;

fn squared_norms(site: Site, values: &Plane, out: &mut [f32]) {
    for component in 0..site.components {
        site.kernels.add_squares(component == 0, values.line(component, site.span.len), out);
    }
}

pub(super) fn prox(site: Site, threshold: f32, z: &mut Plane, factors: &mut [f32]) {
    squared_norms(site, z, factors);
    site.kernels.shrink_factors(threshold, factors);
    for component in 0..site.components {
        site.kernels.multiply(factors, z.line_mut(component, site.span.len));
    }
}

pub(super) fn evaluate(site: Site, weight: f32, v: &Plane, out: &mut [f32]) {
    squared_norms(site, v, out);
    out.iter_mut().for_each(|value| *value = weight * value.sqrt());
}
