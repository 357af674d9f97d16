//! The Gaussian likelihood.

use super::Site;
use crate::grid::Plane;

/// Moves z towards the data by this share of the way.
pub(super) fn prox(site: Site, share: f32, z: &mut Plane) {
    for layer in 0..site.components {
        for (z, &y) in z.line_mut(layer, site.span.len).iter_mut().zip(site.data.row(layer, site.span)) {
            *z += share * (y - *z);
        }
    }
}

pub(super) fn evaluate(site: Site, sigma: f64, v: &Plane, out: &mut [f32]) {
    for layer in 0..site.components {
        for ((out, &v), &y) in
            out.iter_mut().zip(v.line(layer, site.span.len)).zip(site.data.row(layer, site.span))
        {
            let residual = (v - y) / sigma as f32;
            *out += 0.5 * residual * residual;
        }
    }
}
