//! The x step.

use super::workspace::{Draw, Workspace};
use crate::{Chain, Model, Shape, Span};

/// Moves x by a projected Langevin step.
pub(super) struct VertexStep {
    /// γ.
    step_size: f32,
    noise_sd: f32,
    bounds: [f32; 2],
    shape: Shape,
}

impl VertexStep {
    pub fn new(model: &Model, chain: &Chain) -> Self {
        let step_size = chain.step_scale / model.lipschitz();
        Self {
            step_size: step_size as f32,
            noise_sd: (2.0 * step_size).sqrt() as f32,
            bounds: model.bounds,
            shape: model.shape,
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
        workspace.noise.fill(Draw { iteration, first_variable: 0, shape: self.shape, span }, 0, upcoming);
        let (drift, noise) = (workspace.v.line(0, span.len), workspace.noise.row(span, 0));
        workspace.kernels.langevin(self.step_size, self.noise_sd, self.bounds, drift, noise, x)
    }
}
