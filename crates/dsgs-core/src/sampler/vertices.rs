//! The x step.

use dsgs_kernels::Kernels;

use super::noise::Noise;
use crate::{Chain, Model, Span};

/// Moves x by a projected Langevin step.
pub(super) struct VertexStep {
    kernels: Kernels,
    /// γ.
    step_size: f32,
    noise_sd: f32,
    bounds: [f32; 2],
    noise: Noise,
}

impl VertexStep {
    pub fn new(model: &Model, chain: &Chain, kernels: Kernels) -> Self {
        let step_size = chain.step_scale / model.lipschitz();
        Self {
            kernels,
            step_size: step_size as f32,
            noise_sd: (2.0 * step_size).sqrt() as f32,
            bounds: model.bounds,
            noise: Noise::new(kernels, chain.seed, model.shape),
        }
    }

    /// Returns whether x stayed finite.
    pub fn apply(&mut self, iteration: u32, span: Span, drift: &[f32], x: &mut [f32]) -> bool {
        let noise = self.noise.draw(iteration, 0, span);
        self.kernels.langevin(self.step_size, self.noise_sd, self.bounds, drift, noise, x)
    }
}
