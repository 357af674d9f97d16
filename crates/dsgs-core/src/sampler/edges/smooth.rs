//! The rule of a smooth likelihood: its pull is the gradient of its potential, d = g′(Dx).

use super::{EdgeRule, Edges};
use crate::potential::Differentiable;
use crate::sampler::clipping::limit_gradient;
use crate::{Cuboid, Kind};

/// A count whose mean dips pulls as if that were a thousandth of it. A harder pull would throw x
/// far from any likely value.
const HARDEST_PULL: f32 = 1000.0;

pub(in crate::sampler) struct Smooth {
    pub potential: Box<dyn Differentiable>,
    /// Whether the mean of a count may dip to zero, as under the negative lobes of point sources.
    pub may_dip: bool,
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
                if self.may_dip {
                    pull.iter_mut()
                        .for_each(|pull| *pull = pull.clamp(-HARDEST_PULL, f32::INFINITY));
                }
            }
        });
    }
}
