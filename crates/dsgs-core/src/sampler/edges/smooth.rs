//! The rule of a smooth likelihood: its pull is the gradient of its potential, d = g′(Dx).

use super::{EdgeRule, Edges};
use crate::potential::Differentiable;
use crate::sampler::clipping::limit_gradient;
use crate::{Cuboid, Kind};

pub(in crate::sampler) struct Smooth {
    pub potential: Box<dyn Differentiable>,
}

impl EdgeRule for Smooth {
    fn step(&mut self, edges: &mut Edges, cuboid: Cuboid) {
        edges.sweep(cuboid, |edges, span| {
            edges.planes[Kind::Data].prefetch_below(span, 1);
            edges.apply_operator(span);
            edges.planes[Kind::Pull].prefetch_below(span, 1);
            let [pulls, data, clipped] = edges.planes.each([Kind::Pull, Kind::Data, Kind::Clipped]);
            let site = edges.term.site(edges.workspace.kernels, span, data);

            for (component, pull) in pulls.rows_mut(span).enumerate() {
                self.potential.gradient(
                    site,
                    component,
                    edges.workspace.v.line(component, span.len),
                    pull,
                );
                limit_gradient(clipped, span, pull);
            }
        });
    }
}
