//! The Poisson likelihood of counts whose mean is exposure · (z + floor).

use super::Site;
use crate::grid::Plane;

/// The counts, the exposure and the floor on the span.
fn rows<'a>(site: Site<'a>) -> [&'a [f32]; 3] {
    [0, 1, 2].map(|layer| site.data.row(layer, site.span))
}

/// In w = z + floor the potential is the plain one plus (exposure − 1) · w.
pub(super) fn prox(site: Site, step: f32, z: &mut Plane) {
    let [counts, exposures, floors] = rows(site);
    let z = z.line_mut(0, site.span.len);
    for ((z, exposure), floor) in z.iter_mut().zip(exposures).zip(floors) {
        *z += floor - step * (exposure - 1.0);
    }
    site.kernels.prox_poisson(step, counts, z);
    site.kernels.add_scaled(-1.0, floors, z);
}

pub(super) fn evaluate(site: Site, v: &Plane, out: &mut [f32]) {
    let [counts, exposures, floors] = rows(site);
    let mut means = [0.0; crate::grid::MAX_SPAN];
    for (((mean, v), exposure), floor) in
        means.iter_mut().zip(v.line(0, site.span.len)).zip(exposures).zip(floors)
    {
        *mean = exposure * (v + floor);
    }
    site.kernels.add_poisson_potential(counts, &means, out);
}
