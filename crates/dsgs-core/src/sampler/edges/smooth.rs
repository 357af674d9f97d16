//! The rule of a term that is not split: its pull is the gradient of its potential, d = g′(Dx).

use super::{EdgeRule, Edges};
use crate::sampler::clipping::limit_gradient;
use crate::{Kind, Region};

pub(in crate::sampler) struct Smooth;

impl EdgeRule for Smooth {
    fn step(&mut self, edges: &mut Edges, region: Region) {
        edges.sweep(region, |edges, span| {
            edges.planes[Kind::Data].prefetch_below(span, 1);
            edges.apply_operator(span);
            edges.planes[Kind::Pull].prefetch_below(span, 1);
            let [pulls, data, clipped] = edges.planes.each([Kind::Pull, Kind::Data, Kind::Clipped]);
            let site = edges.term.site(edges.workspace.kernels, span, data);
            let potential = edges
                .term
                .potential
                .differentiable()
                .expect("a model checks its smooth terms");
            for (component, pull) in pulls.rows_mut(span).enumerate() {
                potential.gradient(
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
