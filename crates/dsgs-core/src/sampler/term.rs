//! The z and u steps of one term.

use dsgs_kernels::{Coupling, Kernels, StepRows};

use super::rule::{Rule, rule};
use super::workspace::{Draw, Workspace};
use crate::grid::Plane;
use crate::operator::{Applier, Setup};
use crate::plan::Labels;
use crate::potential::{Site, TotalVariation};
use crate::{Chain, Model, Potential, Region, Score, Shape, ShardPlan, Span};

/// One worker's part of a term.
pub(super) struct TermState {
    pub carry: Plane,
    pub pull: Plane,
    pub data: Plane,
    /// The factor on each row of D. It has no layer unless the model is weighted.
    pub scales: Plane,
    owned: Region,
    components: usize,
    applier: Box<dyn Applier>,
    potential: Potential,
    has_gaps: bool,
    /// The state of the one potential that does not separate.
    variation: Option<TotalVariation>,
    rule: Rule,
    coupling: Coupling,
    first_variable: u32,
    shape: Shape,
    labels: Labels,
    /// Where, from a hyperedge, lies the row of x that the next row of hyperedges reads first.
    next_read: [isize; 3],
}

/// The [`Site`] of a span. A macro, so that it borrows only the fields that it reads.
macro_rules! site {
    ($term:expr, $kernels:expr, $span:expr) => {
        Site {
            kernels: $kernels,
            span: $span,
            components: $term.components,
            data: &$term.data,
            shape: $term.shape,
            labels: $term.labels.as_deref(),
        }
    };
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
        let term = &model.terms[index];
        let plan = &part.terms[index];
        let components = term.operator.components();
        let footprint = term.operator.footprint();
        let pull = Plane::new(plan.pull, components);
        let (rule, coupling) = rule(term, chain);
        let vertices = if plan.pull.is_empty() { Region::EMPTY } else { part.owned.hull(part.drift) };
        let setup = Setup {
            kernels,
            domain: model.shape,
            x,
            pull: &pull,
            edges: plan.computed,
            vertices,
            edge_labels: plan.labels.as_deref(),
        };
        let earlier_components: usize =
            model.terms[..index].iter().map(|term| term.operator.components()).sum();
        Self {
            carry: Plane::new(plan.computed, components),
            data: Plane::new(plan.computed, term.potential.arrays(components)),
            scales: Plane::new(plan.computed, usize::from(model.is_weighted)),
            applier: term.operator.applier(&setup),
            pull,
            owned: plan.owned,
            components,
            potential: term.potential.clone(),
            has_gaps: term.has_gaps,
            variation: match term.potential {
                Potential::TotalVariation { weight } => {
                    Some(TotalVariation::new(kernels, weight, plan.computed))
                }
                _ => None,
            },
            rule,
            coupling,
            first_variable: 1 + 2 * earlier_components as u32,
            shape: model.edges(index).shape(),
            labels: plan.labels.clone(),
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
                let v = workspace.v.line_mut(component, span.len);
                self.applier.forward(x, component, span, v);
                if self.scales.layers() > 0 {
                    workspace.kernels.multiply(self.scales.row(0, span), v);
                }
            }
            if let Some(score) = score.as_deref_mut() {
                self.add_score(workspace, span, score);
            }
            if iteration == 0 {
                self.start(workspace, span)
            } else {
                self.draw(workspace, span)
            }
            self.finish(workspace, span);
        }
        if let (Some(variation), Rule::Smoothed { step, weight }) = (&mut self.variation, self.rule) {
            variation.add_prox(step, weight, &mut self.carry);
            score.into_iter().for_each(|score| variation.add_score(x, score));
        }
    }

    /// The chain starts from z = v and u = 0.
    fn start(&mut self, workspace: &mut Workspace, span: Span) {
        for component in 0..self.components {
            let v = workspace.v.line(component, span.len);
            let carry = self.carry.row_mut(component, span);
            workspace.z.line_mut(component, span.len).copy_from_slice(v);
            carry.fill(0.0);
            workspace.kernels.add_scaled(self.coupling.carry_z, v, carry);
            self.pull.row_mut(component, span).fill(0.0);
        }
    }

    /// A slot whose noise has weight 0 is left as it is: any finite row will do.
    fn draw_noise(&self, workspace: &mut Workspace, x: &Plane, span: Span, iteration: u32) {
        let draw = Draw {
            iteration,
            first_variable: self.first_variable,
            shape: self.shape,
            labels: self.labels.as_deref(),
            span,
        };
        for component in 0..self.components {
            if self.coupling.z_noise > 0.0 {
                workspace.noise.fill(
                    draw,
                    2 * component,
                    [self.carry.row(component, span), self.pull.row(component, span)],
                );
            }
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
        let (kernels, coupling, site) = (*kernels, &self.coupling, site!(self, *kernels, span));
        let inputs = |component| {
            [v.line(component, span.len), noise.row(span, 2 * component), noise.row(span, 2 * component + 1)]
        };
        if let Rule::Proximal { step } = self.rule
            && self.potential.fused_step(
                site,
                coupling,
                step,
                step_rows(span, &mut self.carry, &mut self.pull, inputs),
            )
        {
            return;
        }
        for (component, rows) in step_rows(span, &mut self.carry, &mut self.pull, inputs).enumerate() {
            let z = z.line_mut(component, span.len);
            kernels.propose(coupling, &rows, z);
            if let Rule::Exact { data_weight } = self.rule {
                kernels.add_scaled(data_weight, self.data.row(component, span), z);
            }
        }
        if let Rule::Proximal { step } | Rule::Dual { step } = self.rule {
            self.potential.prox(site, step, z, spare.line_mut(0, span.len));
        }
        let settle =
            if matches!(self.rule, Rule::Dual { .. }) { Kernels::settle_dual } else { Kernels::settle };
        for (component, rows) in step_rows(span, &mut self.carry, &mut self.pull, inputs).enumerate() {
            settle(kernels, coupling, z.line(component, span.len), rows);
        }
    }

    /// Adds MYULA's share of the prox to the carry, weighs d, and silences the hyperedges that are not there.
    fn finish(&mut self, workspace: &mut Workspace, span: Span) {
        let Workspace { kernels, z, spare, .. } = workspace;
        if let Some(variation) = &mut self.variation {
            variation.put(span, z.line(0, span.len));
        } else if let Rule::Smoothed { step, weight } = self.rule {
            self.potential.prox(site!(self, *kernels, span), step, z, spare.line_mut(0, span.len));
            for (component, carry) in self.carry.rows_mut(span).enumerate() {
                kernels.add_scaled(weight, z.line(component, span.len), carry);
            }
        }
        for (component, pull) in self.pull.rows_mut(span).enumerate() {
            self.applier.clear_empty_rows(component, span, pull);
            if self.scales.layers() > 0 {
                kernels.multiply(self.scales.row(0, span), pull);
            }
            if self.has_gaps {
                kernels.clear_gaps(self.data.row(component, span), self.carry.row_mut(component, span), pull);
            }
        }
    }

    fn add_score(&self, workspace: &mut Workspace, span: Span, score: &mut Score) {
        if let Some((owned, skipped)) = span.clip(self.owned) {
            let values = workspace.spare.line_mut(0, span.len);
            self.potential.evaluate(site!(self, workspace.kernels, span), &workspace.v, values);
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
        // In a hypergraph, a term may touch none of a worker's vertices.
        if self.pull.region().is_empty() {
            out.fill(0.0)
        } else {
            self.applier.adjoint(&self.pull, span, out)
        }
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
