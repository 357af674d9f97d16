//! The z and u steps of one term.

use dsgs_kernels::{Coupling, Kernels};

use super::noise::Noise;
use crate::grid::{MAX_SPAN, Plane};
use crate::operator::Applier;
use crate::plan::TermPlan;
use crate::potential::Site;
use crate::{Chain, Model, Potential, Region, Score, Span};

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
    kernels: Kernels,
    noise: Noise,
    v: Plane,
    z: Plane,
    spare: Plane,
}

impl TermState {
    pub fn new(
        model: &Model,
        index: usize,
        plan: TermPlan,
        chain: &Chain,
        kernels: Kernels,
        x: &Plane,
    ) -> Self {
        let term = &model.terms[index];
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
        let pull = Plane::new(plan.pull, components);
        let earlier_components: usize =
            model.terms[..index].iter().map(|term| term.operator.components()).sum();
        Self {
            carry: Plane::new(plan.computed, components),
            data: Plane::new(plan.computed, term.potential.arrays(components)),
            applier: term.operator.applier(kernels, model.shape, x, &pull),
            pull,
            owned: plan.owned,
            components,
            potential: term.potential.clone(),
            coupling,
            step_size: (scale * alpha2) as f32,
            first_variable: 1 + 2 * earlier_components as u32,
            kernels,
            noise: Noise::new(kernels, chain.seed, model.edges(index).shape()),
            v: Plane::scratch(MAX_SPAN, components),
            z: Plane::scratch(MAX_SPAN, components),
            spare: Plane::scratch(MAX_SPAN, 1),
        }
    }

    /// Draws z and u on `region` given x, and adds the potential of x there to `score`, if asked.
    pub fn step(&mut self, x: &Plane, region: Region, iteration: u32, mut score: Option<&mut Score>) {
        for span in region.spans() {
            for component in 0..self.components {
                self.applier.forward(x, component, span, self.v.line_mut(component, span.len));
            }
            if let Some(score) = score.as_deref_mut() {
                self.add_score(span, score);
            }
            if iteration == 0 { self.start(span) } else { self.draw(span, iteration) }
        }
    }

    /// The chain starts from z = v and u = 0.
    fn start(&mut self, span: Span) {
        for component in 0..self.components {
            let carry = self.carry.row_mut(component, span);
            carry.fill(0.0);
            self.kernels.add_scaled(self.coupling.carry_z, self.v.line(component, span.len), carry);
            self.pull.row_mut(component, span).fill(0.0);
        }
    }

    fn draw(&mut self, span: Span, iteration: u32) {
        let Self { kernels, coupling, components, first_variable, .. } = *self;
        for component in 0..components {
            let noise = self.noise.draw(iteration, first_variable + 2 * component as u32, span);
            let (carry, v) = (self.carry.row(component, span), self.v.line(component, span.len));
            kernels.propose(coupling, carry, v, noise, self.z.line_mut(component, span.len));
        }
        let site = Site { kernels, span, components, data: &self.data };
        self.potential.prox(site, self.step_size, &mut self.z, self.spare.line_mut(0, span.len));
        for component in 0..components {
            let (z, v) = (self.z.line(component, span.len), self.v.line(component, span.len));
            // Without u the noise has weight 0, and any finite row will do.
            let has_u = coupling.u_noise > 0.0;
            let noise = if has_u {
                self.noise.draw(iteration, first_variable + 2 * component as u32 + 1, span)
            } else {
                v
            };
            let pull = self.pull.row_mut(component, span);
            kernels.settle(coupling, z, v, noise, self.carry.row_mut(component, span), pull);
            self.applier.clear_empty_rows(component, span, pull);
        }
    }

    fn add_score(&mut self, span: Span, score: &mut Score) {
        if let Some((owned, skipped)) = span.clip(self.owned) {
            let site = Site { kernels: self.kernels, span, components: self.components, data: &self.data };
            let values = self.spare.line_mut(0, span.len);
            self.potential.evaluate(site, &self.v, values);
            score.add(&values[skipped..][..owned.len]);
        }
    }

    /// Writes D*d on a span of vertices.
    pub fn adjoint(&mut self, span: Span, out: &mut [f32]) {
        self.applier.adjoint(&self.pull, span, out);
    }
}
