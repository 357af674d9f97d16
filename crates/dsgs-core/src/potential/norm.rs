//! The Euclidean norm of a hyperedge, and the sum of its components' magnitudes.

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

pub(super) fn prox_each(site: Site, threshold: f32, z: &mut Plane, factors: &mut [f32]) {
    for component in 0..site.components {
        let z = z.line_mut(component, site.span.len);
        site.kernels.add_squares(true, z, factors);
        site.kernels.shrink_factors(threshold, factors);
        site.kernels.multiply(factors, z);
    }
}

pub(super) fn evaluate_each(site: Site, weight: f32, v: &Plane, out: &mut [f32]) {
    for component in 0..site.components {
        out.iter_mut().zip(v.line(component, site.span.len)).for_each(|(out, v)| *out += weight * v.abs());
    }
}
