//! The z and u steps of one term.

use dsgs_kernels::{Coupling, Kernels, StepRows};

use super::workspace::{Draw, Workspace};
use crate::grid::Plane;
use crate::operator::{Applier, Setup};
use crate::potential::Site;
use crate::{Chain, Model, Potential, Region, Score, Shape, ShardPlan, Span};

/// One worker's part of a term.
pub(super) struct TermState {
    pub carry: Plane,
    pub pull: Plane,
    pub data: Plane,
    owned: Region,
    components: usize,
    applier: Box<dyn Applier>,
    potential: Potential,
    coupling: Coupling,
    /// η, the step of z.
    step_size: f32,
    first_variable: u32,
    shape: Shape,
    /// Where, from a hyperedge, lies the row of x that the next row of hyperedges reads first.
    next_read: [isize; 3],
}

impl TermState {
    pub fn new(
        model: &Model,
        index: usize,
        part: &ShardPlan,
        chain: &Chain,
        kernels: Kernels,
        x: &Plane,
    ) -> Self {
        let (term, plan) = (&model.terms[index], part.terms[index]);
        let vertices = if plan.pull.is_empty() { Region::EMPTY } else { part.owned.hull(part.drift) };
        let components = term.operator.components();
        let (alpha2, beta2, scale) = (term.alpha2, term.beta2, chain.step_scale);
        let u_weight = beta2 / (alpha2 + beta2);
        let coupling = Coupling {
            v_weight: scale as f32,
            z_noise: (2.0 * scale * alpha2).sqrt() as f32,
            u_weight: u_weight as f32,
            u_noise: (alpha2 * u_weight).sqrt() as f32,
            precision: (1.0 / alpha2) as f32,
            carry_z: (1.0 - scale) as f32,
            carry_u: scale as f32,
        };
        let (pull, footprint) = (Plane::new(plan.pull, components), term.operator.footprint());
        let earlier_components: usize =
            model.terms[..index].iter().map(|term| term.operator.components()).sum();
        Self {
            carry: Plane::new(plan.computed, components),
            data: Plane::new(plan.computed, term.potential.arrays(components)),
            applier: term.operator.applier(&Setup {
                kernels,
                domain: model.shape,
                x,
                pull: &pull,
                edges: plan.computed,
                vertices,
            }),
            pull,
            owned: plan.owned,
            components,
            potential: term.potential.clone(),
            coupling,
            step_size: (scale * alpha2) as f32,
            first_variable: 1 + 2 * earlier_components as u32,
            shape: model.edges(index).shape(),
            next_read: [footprint.high[0] - 1, footprint.high[1], footprint.low[2]],
        }
    }

    /// Draws z and u on `region` given x, and adds the potential of x there to `score`, if asked.
    pub fn step(
        &mut self,
        workspace: &mut Workspace,
        x: &Plane,
        region: Region,
        iteration: u32,
        mut score: Option<&mut Score>,
    ) {
        self.applier.prepare_forward(x, region);
        for span in region.spans() {
            if iteration > 0 {
                self.draw_noise(workspace, x, span, iteration);
            }
            for component in 0..self.components {
                self.applier.forward(x, component, span, workspace.v.line_mut(component, span.len));
            }
            if let Some(score) = score.as_deref_mut() {
                self.add_score(workspace, span, score);
            }
            if iteration == 0 { self.start(workspace, span) } else { self.draw(workspace, span) }
        }
    }

    /// The chain starts from z = v and u = 0.
    fn start(&mut self, workspace: &Workspace, span: Span) {
        for component in 0..self.components {
            let carry = self.carry.row_mut(component, span);
            carry.fill(0.0);
            workspace.kernels.add_scaled(self.coupling.carry_z, workspace.v.line(component, span.len), carry);
            self.pull.row_mut(component, span).fill(0.0);
        }
    }

    fn draw_noise(&self, workspace: &mut Workspace, x: &Plane, span: Span, iteration: u32) {
        let draw = Draw { iteration, first_variable: self.first_variable, shape: self.shape, span };
        for component in 0..self.components {
            workspace.noise.fill(
                draw,
                2 * component,
                [self.carry.row(component, span), self.pull.row(component, span)],
            );
            // Without u this noise has weight 0, and whatever the slot holds will do.
            if self.coupling.u_noise > 0.0 {
                let next = Span {
                    start: std::array::from_fn(|axis| span.start[axis] + self.next_read[axis]),
                    ..span
                };
                let upcoming = if component < self.data.layers() {
                    [self.data.row(component, span), x.around(next)]
                } else {
                    [&[][..]; 2]
                };
                workspace.noise.fill(draw, 2 * component + 1, upcoming);
            }
        }
    }

    fn draw(&mut self, workspace: &mut Workspace, span: Span) {
        let Workspace { kernels, noise, v, z, spare } = workspace;
        let (kernels, components, coupling) = (*kernels, self.components, &self.coupling);
        let site = Site { kernels, span, components, data: &self.data };
        let inputs = |component| {
            [v.line(component, span.len), noise.row(span, 2 * component), noise.row(span, 2 * component + 1)]
        };
        if !self.potential.fused_step(
            site,
            coupling,
            self.step_size,
            step_rows(span, &mut self.carry, &mut self.pull, inputs),
        ) {
            for (component, rows) in step_rows(span, &mut self.carry, &mut self.pull, inputs).enumerate() {
                kernels.propose(coupling, &rows, z.line_mut(component, span.len));
            }
            self.potential.prox(site, self.step_size, z, spare.line_mut(0, span.len));
            for (component, rows) in step_rows(span, &mut self.carry, &mut self.pull, inputs).enumerate() {
                kernels.settle(coupling, z.line(component, span.len), rows);
            }
        }
        for component in 0..components {
            self.applier.clear_empty_rows(component, span, self.pull.row_mut(component, span));
        }
    }

    fn add_score(&self, workspace: &mut Workspace, span: Span, score: &mut Score) {
        if let Some((owned, skipped)) = span.clip(self.owned) {
            let site =
                Site { kernels: workspace.kernels, span, components: self.components, data: &self.data };
            let values = workspace.spare.line_mut(0, span.len);
            self.potential.evaluate(site, &workspace.v, values);
            score.add(&values[skipped..][..owned.len]);
        }
    }

    pub fn prepare_adjoint(&mut self, vertices: Region) {
        if !self.pull.region().is_empty() {
            self.applier.prepare_adjoint(&self.pull, vertices);
        }
    }

    /// Writes D*d on a span of vertices.
    pub fn adjoint(&mut self, span: Span, out: &mut [f32]) {
        self.applier.adjoint(&self.pull, span, out);
    }
}

/// The rows of each component, given its v, ξ and ζ.
fn step_rows<'a, 'input: 'a>(
    span: Span,
    carry: &'a mut Plane,
    pull: &'a mut Plane,
    inputs: impl Fn(usize) -> [&'input [f32]; 3],
) -> impl Iterator<Item = StepRows<'a>> {
    carry.rows_mut(span).zip(pull.rows_mut(span)).enumerate().map(move |(component, (carry, pull))| {
        let [v, z_noise, u_noise] = inputs(component);
        StepRows { v, z_noise, u_noise, carry, pull }
    })
}
