//! The Poisson likelihood.

use super::Site;
use crate::grid::Plane;

pub(super) fn prox(site: Site, step: f32, z: &mut Plane) {
    for layer in 0..site.components {
        site.kernels.prox_poisson(step, site.data.row(layer, site.span), z.line_mut(layer, site.span.len));
    }
}

pub(super) fn evaluate(site: Site, v: &Plane, out: &mut [f32]) {
    for layer in 0..site.components {
        site.kernels.add_poisson_potential(
            site.data.row(layer, site.span),
            v.line(layer, site.span.len),
            out,
        );
    }
}
