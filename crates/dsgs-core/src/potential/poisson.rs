//! The Poisson likelihood.

use super::Site;
use crate::grid::Plane;

pub(super) fn prox(site: Site, step: f32, z: &mut Plane) {
    site.kernels.prox_poisson(step, site.data.row(0, site.span), z.line_mut(0, site.span.len));
}

pub(super) fn evaluate(site: Site, v: &Plane, out: &mut [f32]) {
    site.kernels.poisson_potential(site.data.row(0, site.span), v.line(0, site.span.len), out);
}
