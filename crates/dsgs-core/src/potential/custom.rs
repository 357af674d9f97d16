//! Potentials that a user of the library writes.

use std::sync::Arc;

use super::{Class, PotentialKind, Proximal, Separable, Site};
use crate::grid::Plane;
use crate::{Cuboid, Invalid};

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

/// The user's own potential, which runs on threads only.
#[derive(Clone, Debug)]
pub struct Custom(pub Arc<dyn CustomPotential>);

fn entries(site: Site, component: usize) -> impl Iterator<Item = usize> {
    let edges = Cuboid::whole(site.shape).index(site.span.start)..;
    edges.take(site.span.len).map(move |edge| {
        site.labels.map_or(edge, |labels| labels[edge] as usize) * site.components + component
    })
}

impl PotentialKind for Custom {
    fn class(&self) -> Class<'_> {
        Class::Penalty(self)
    }

    fn validate(&self, _components: usize) -> Result<(), Invalid> {
        Ok(())
    }
}

impl Separable for Custom {
    fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]) {
        for layer in 0..site.components {
            for ((entry, &v), out) in entries(site, layer)
                .zip(v.line(layer, site.span.len))
                .zip(&mut *out)
            {
                *out += self.0.value(entry, v);
            }
        }
    }
}

impl Proximal for Custom {
    fn prox(&self, site: Site, step: f32, z: &mut Plane, _spare: &mut [f32]) {
        for layer in 0..site.components {
            for (entry, z) in entries(site, layer).zip(z.line_mut(layer, site.span.len)) {
                *z = self.0.prox(entry, step, *z);
            }
        }
    }
}
