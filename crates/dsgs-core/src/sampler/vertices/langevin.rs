//! The Langevin step of x. With L the Lipschitz constant of the drift and γ = s / L:
//!
//! ```text
//! x ← project(x − γ ∇h(x) − γ Σ D*d + √(2γ) w)
//! ```

use super::{NonFinite, VertexRule, Vertices, drift_row};
use crate::sampler::local_weights::scale_step;
use crate::sampler::noise::{Streams, Upcoming};
use crate::sampler::workspace::Workspace;
use crate::{Kind, Model, ShardPlan, Span, UNBOUNDED};

/// Bounds that x is drawn back to, and not projected on.
struct SoftBounds {
    bounds: [f32; 2],
    stiffness: f32,
}

pub(in crate::sampler) struct Langevin {
    /// γ.
    step_size: f32,
    noise_sd: f32,
    streams: Streams,
    bounds: [f32; 2],
    soft_bounds: Option<SoftBounds>,
    /// 1 / σ² of the smooth term h, if there is one.
    precision: Option<f32>,
}

impl Langevin {
    fn new(model: &Model, part: &ShardPlan, step_size: f64) -> Self {
        Self {
            step_size: step_size as f32,
            noise_sd: (2.0 * step_size).sqrt() as f32,
            streams: Streams::of(Kind::X.array(), model, part),
            bounds: model.bounds,
            soft_bounds: None,
            precision: model
                .direct_noise
                .map(|sigma| (1.0 / (sigma * sigma)) as f32),
        }
    }

    /// PSGLA's step, which projects on the bounds.
    pub fn projected(model: &Model, part: &ShardPlan, scale: f64) -> Self {
        Self::new(model, part, scale / model.lipschitz())
    }

    /// MYULA's step: a quarter as long, with the Moreau envelope of the bounds in its drift.
    pub fn smoothed(model: &Model, part: &ShardPlan, scale: f64) -> Self {
        let lipschitz = model.lipschitz();
        let soft_bounds = Some(SoftBounds {
            bounds: model.bounds,
            stiffness: lipschitz as f32,
        });
        Self {
            bounds: UNBOUNDED,
            soft_bounds,
            ..Self::new(model, part, scale / lipschitz / 4.0)
        }
    }

    /// The primal step of the search for the mode.
    pub fn noiseless(model: &Model, part: &ShardPlan, scale: f64) -> Self {
        Self {
            noise_sd: 0.0,
            ..Self::projected(model, part, scale)
        }
    }

    /// Scores h, if there is one and this iteration does.
    fn score(&self, vertices: &mut Vertices, span: Span) {
        if let Some(precision) = self.precision
            && let Some(score) = &mut vertices.score
            && let Some((owned, _)) = span.clip(vertices.owned)
        {
            let planes = &vertices.storage.vertices;
            for (x, y) in planes[Kind::X]
                .row(0, owned)
                .iter()
                .zip(planes[Kind::Observed].row(0, owned))
            {
                score.add(&[0.5 * precision * (x - y) * (x - y)]);
            }
        }
    }
}

impl VertexRule for Langevin {
    fn bounds(&self) -> [f32; 2] {
        self.bounds
    }

    fn step(
        &mut self,
        vertices: &mut Vertices,
        span: Span,
        upcoming: Upcoming,
    ) -> Result<(), NonFinite> {
        vertices.compute_drift(span);
        self.score(vertices, span);
        let Workspace {
            kernels, noise, v, ..
        } = vertices.workspace;
        if self.noise_sd > 0.0 {
            noise.fill(&self.streams, 0, vertices.iteration, span, upcoming);
        }
        let noise = noise.row_mut(0, span);
        let [x, observed, factors, addends] = vertices.storage.vertices.each([
            Kind::X,
            Kind::Observed,
            Kind::StepFactor,
            Kind::Drift,
        ]);
        let drift = drift_row(addends, v, span);
        let x = x.row_mut(0, span);
        if let Some(precision) = self.precision {
            kernels.add_residuals(precision, observed.row(0, span), x, drift);
        }
        scale_step(*kernels, factors, span, drift, noise);
        if let Some(SoftBounds { bounds, stiffness }) = self.soft_bounds {
            kernels.add_excess(stiffness, bounds, x, drift);
        }
        let is_finite =
            kernels.langevin(self.step_size, self.noise_sd, self.bounds, drift, noise, x);
        if is_finite { Ok(()) } else { Err(NonFinite) }
    }
}
