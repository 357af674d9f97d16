//! Potentials that a user of the library writes.

use super::Site;
use crate::Region;
use crate::grid::Plane;

/// A convex potential of your own, g(z) = Σ gᵢ(zᵢ), over the entries i of Dx.
///
/// Entries are numbered in C order. For a gradient, the components of one point are consecutive.
pub trait CustomPotential: Send + Sync {
    /// The z that minimises `step` · gᵢ(z) + (z − `point`)² / 2.
    fn prox(&self, entry: usize, step: f32, point: f32) -> f32;

    /// gᵢ(z), up to a constant. It serves to choose the best sample.
    fn value(&self, entry: usize, z: f32) -> f32;
}

impl std::fmt::Debug for dyn CustomPotential {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("CustomPotential")
    }
}

fn entries(site: Site, component: usize) -> impl Iterator<Item = usize> {
    let edges = Region::whole(site.shape).index(site.span.start)..;
    edges.take(site.span.len).map(move |edge| {
        site.labels.map_or(edge, |labels| labels[edge] as usize) * site.components + component
    })
}

pub(super) fn prox(potential: &dyn CustomPotential, site: Site, step: f32, z: &mut Plane) {
    for layer in 0..site.components {
        entries(site, layer)
            .zip(z.line_mut(layer, site.span.len))
            .for_each(|(entry, z)| *z = potential.prox(entry, step, *z));
    }
}

pub(super) fn evaluate(potential: &dyn CustomPotential, site: Site, v: &Plane, out: &mut [f32]) {
    for layer in 0..site.components {
        for ((entry, &v), out) in entries(site, layer).zip(v.line(layer, site.span.len)).zip(&mut *out) {
            *out += potential.value(entry, v);
        }
    }
}
