//! What all rules for a split term share: the linear part of the step of z, and the draw of u.
//!
//! With v = Dx and fresh normals ξ and ζ:
//!
//! ```text
//! z ← kept · z + pulled · (v + u) + √(variance · α²) ξ,    and then what the rule does to z
//! u ← β² / (α² + β²) · (z − v) + √(α² β² / (α² + β²)) ζ
//! ```

use dsgs_kernels::{Coupling, StepRows};

use super::{Edges, TermSetup};
use crate::grid::Plane;
use crate::sampler::noise::{NOTHING_UPCOMING, Noise, Streams};
use crate::sampler::workspace::Workspace;
use crate::{Kind, Span, Variances};

/// The coefficients of the step of z.
pub(in crate::sampler) struct LinearStep {
    pub kept: f64,
    pub pulled: f64,
    pub variance: f64,
}

pub(in crate::sampler) struct Split {
    pub coupling: Coupling,
    streams: Streams,
    /// Where, from a hyperedge, lies the row of x that the next row of hyperedges reads first.
    next_read: [isize; 3],
}

impl Split {
    pub fn new(
        setup: TermSetup,
        variances: Variances,
        LinearStep {
            kept,
            pulled,
            variance,
        }: LinearStep,
    ) -> Self {
        let Variances { alpha2, beta2 } = variances;
        let u_weight = beta2 / (alpha2 + beta2);
        let coupling = Coupling {
            v_weight: pulled as f32,
            z_noise: (variance * alpha2).sqrt() as f32,
            u_weight: u_weight as f32,
            u_noise: (alpha2 * u_weight).sqrt() as f32,
            precision: (1.0 / alpha2) as f32,
            carry_z: kept as f32,
            carry_u: pulled as f32,
        };
        Self::with_coupling(setup, coupling)
    }

    pub fn with_coupling(setup: TermSetup, coupling: Coupling) -> Self {
        let footprint = setup.term().operator.footprint();
        Self {
            coupling,
            streams: Streams::of(Kind::Carry.of_term(setup.index), setup.model, setup.part),
            next_read: [footprint.high[0] - 1, footprint.high[1], footprint.low[2]],
        }
    }

    /// Makes v, ξ and ζ on a span, and has `draw` make z and u. The first iteration sets z = v and
    /// u = 0 instead.
    pub fn advance(&self, edges: &mut Edges, span: Span, draw: impl FnOnce(&mut Edges)) {
        if edges.iteration == 0 {
            edges.apply_operator(span);
            self.start(edges, span);
        } else {
            self.make_noise(edges, span);
            edges.apply_operator(span);
            draw(edges);
        }
    }

    fn start(&self, edges: &mut Edges, span: Span) {
        let Workspace { kernels, v, z, .. } = edges.workspace;
        for component in 0..edges.term.components {
            let v = v.line(component, span.len);
            z.line_mut(component, span.len).copy_from_slice(v);
            let carry = edges.planes[Kind::Carry].row_mut(component, span);
            carry.fill(0.0);
            kernels.add_scaled(self.coupling.carry_z, v, carry);
            edges.planes[Kind::Pull].row_mut(component, span).fill(0.0);
        }
    }

    /// A stream whose noise has weight 0 is left as it is: any finite row will do.
    fn make_noise(&self, edges: &mut Edges, span: Span) {
        let noise = &mut edges.workspace.noise;
        let data = &edges.planes[Kind::Data];
        let next = Span {
            start: std::array::from_fn(|axis| span.start[axis] + self.next_read[axis]),
            ..span
        };
        for component in 0..edges.term.components {
            if self.coupling.z_noise > 0.0 {
                let upcoming =
                    [Kind::Carry, Kind::Pull].map(|kind| edges.planes[kind].row(component, span));
                noise.fill(
                    &self.streams,
                    2 * component,
                    edges.iteration,
                    span,
                    upcoming,
                );
            }
            if self.coupling.u_noise > 0.0 {
                let upcoming = if component < data.layers() {
                    [data.row(component, span), edges.x.around(next)]
                } else {
                    NOTHING_UPCOMING
                };
                noise.fill(
                    &self.streams,
                    2 * component + 1,
                    edges.iteration,
                    span,
                    upcoming,
                );
            }
        }
    }

    /// Leaves the linear part of the step of z in the workspace.
    pub fn propose(&self, edges: &mut Edges, span: Span) {
        let Workspace {
            kernels,
            noise,
            v,
            z,
            ..
        } = edges.workspace;
        let [carry, pull] = edges.planes.each([Kind::Carry, Kind::Pull]);
        for (component, rows) in step_rows(span, v, noise, carry, pull).enumerate() {
            kernels.propose(&self.coupling, &rows, z.line_mut(component, span.len));
        }
    }

    /// Draws u for the z in the workspace, and stores the carry and the pull.
    pub fn settle(&self, edges: &mut Edges, span: Span) {
        let Workspace {
            kernels,
            noise,
            v,
            z,
            ..
        } = edges.workspace;
        let [carry, pull] = edges.planes.each([Kind::Carry, Kind::Pull]);
        for (component, rows) in step_rows(span, v, noise, carry, pull).enumerate() {
            kernels.settle(&self.coupling, z.line(component, span.len), rows);
        }
    }
}

/// The rows of each component on a span.
pub(super) fn step_rows<'a>(
    span: Span,
    v: &'a Plane,
    noise: &'a Noise,
    carry: &'a mut Plane,
    pull: &'a mut Plane,
) -> impl Iterator<Item = StepRows<'a>> {
    carry
        .rows_mut(span)
        .zip(pull.rows_mut(span))
        .enumerate()
        .map(move |(component, (carry, pull))| StepRows {
            v: v.line(component, span.len),
            z_noise: noise.row(2 * component, span),
            u_noise: noise.row(2 * component + 1, span),
            carry,
            pull,
        })
}
