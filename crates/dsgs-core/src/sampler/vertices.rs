//! The x step.

use super::exact::ExactDraw;
use super::workspace::{Draw, Workspace};
use crate::grid::Plane;
use crate::plan::Labels;
use crate::{Chain, Field, Model, Score, Shape, ShardPlan, Span, Transition};

const UNBOUNDED: [f32; 2] = [f32::NEG_INFINITY, f32::INFINITY];

/// Moves x, given the drift Σ D*d.
pub(super) struct VertexStep {
    /// γ.
    step_size: f32,
    noise_sd: f32,
    /// What x is projected on,
    pub bounds: [f32; 2],
    /// or under MYULA drawn towards, with this stiffness.
    soft_bounds: Option<([f32; 2], f32)>,
    /// The data and the precision of the smooth term h, if there is one.
    pub observed: Plane,
    precision: Option<f32>,
    /// Each entry's factor on the noise. It has no layer unless the model is weighted.
    pub paces: Plane,
    /// The 2019 sampler's draw, in place of a Langevin step.
    pub exact: Option<ExactDraw>,
    shape: Shape,
    labels: Labels,
}

impl VertexStep {
    pub fn new(model: &Model, part: &ShardPlan, chain: &Chain) -> Self {
        let lipschitz = model.lipschitz();
        let transition = chain.transition;
        let is_myula = transition == Transition::Myula;
        let step_size = chain.step_scale / lipschitz / if is_myula { 4.0 } else { 1.0 };
        Self {
            step_size: step_size as f32,
            noise_sd: if transition == Transition::Mode { 0.0 } else { (2.0 * step_size).sqrt() as f32 },
            bounds: if is_myula { UNBOUNDED } else { model.bounds },
            soft_bounds: is_myula.then_some((model.bounds, lipschitz as f32)),
            observed: Plane::new(part.needs(Field::Observed), model.direct_noise.iter().len()),
            precision: model.direct_noise.map(|sigma| (1.0 / (sigma * sigma)) as f32),
            paces: Plane::new(part.needs(Field::Pace), usize::from(model.is_weighted)),
            exact: (transition == Transition::Sgs2019 && !part.owned.is_empty())
                .then(|| ExactDraw::new(model)),
            shape: model.shape,
            labels: part.labels.clone(),
        }
    }

    fn draw_noise(&self, workspace: &mut Workspace, iteration: u32, span: Span, upcoming: [&[f32]; 2]) {
        if self.noise_sd > 0.0 {
            workspace.noise.fill(
                Draw {
                    iteration,
                    first_variable: 0,
                    shape: self.shape,
                    labels: self.labels.as_deref(),
                    span,
                },
                0,
                upcoming,
            );
        }
    }

    /// Gives the exact draw a span whose drift is in `workspace.v`.
    pub fn collect(&mut self, workspace: &mut Workspace, iteration: u32, span: Span) {
        self.draw_noise(workspace, iteration, span, [&[]; 2]);
        if let Some(exact) = &mut self.exact {
            exact.put(span, workspace.v.line(0, span.len), workspace.noise.row(span, 0));
        }
    }

    /// Adds h on a span of x.
    pub fn add_score(&self, span: Span, x: &[f32], score: &mut Score) {
        if let Some(precision) = self.precision {
            x.iter()
                .zip(self.observed.row(0, span))
                .for_each(|(x, y)| score.add(&[0.5 * precision * (x - y) * (x - y)]));
        }
    }

    /// Steps a span whose drift is in `workspace.v`. Returns whether x stayed finite.
    pub fn apply(
        &self,
        workspace: &mut Workspace,
        iteration: u32,
        span: Span,
        upcoming: [&[f32]; 2],
        x: &mut [f32],
    ) -> bool {
        if let Some(exact) = &self.exact {
            return exact.add_move(span, x);
        }
        self.draw_noise(workspace, iteration, span, upcoming);
        let kernels = workspace.kernels;
        let drift = workspace.v.line_mut(0, span.len);
        if let Some(precision) = self.precision {
            kernels.add_residuals(precision, self.observed.row(0, span), x, drift);
        }
        if self.paces.layers() > 0 {
            let paces = self.paces.row(0, span);
            kernels.multiply(paces, drift);
            kernels.multiply(paces, drift);
            workspace.noise.scale(span, 0, paces);
        }
        if let Some((bounds, stiffness)) = self.soft_bounds {
            kernels.add_excess(stiffness, bounds, x, drift);
        }
        kernels.langevin(self.step_size, self.noise_sd, self.bounds, drift, workspace.noise.row(span, 0), x)
    }
}
