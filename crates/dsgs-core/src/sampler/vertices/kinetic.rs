//! Kinetic Langevin in the BAOAB splitting (Leimkuhler and Matthews, 2013), with a = exp(−h · friction):
//!
//! ```text
//! v′ = v − h ∇U(q);    v ← a v′ + √(1 − a²) w;    q ← q + h (v′ + v) / 2
//! ```
//!
//! q is a coordinate for x in which the curvature of U is at most about 2 everywhere, so one step size serves
//! a dark sky and a bright star.

use dsgs_kernels::{Baoab, Softplus};

use super::{NonFinite, VertexRule, Vertices, drift_row};
use crate::potential::adaptive::{Adaptive, Contrast};
use crate::sampler::noise::{Streams, Upcoming};
use crate::sampler::workspace::Workspace;
use crate::{Chain, Kind, Model, Region, Rounds, Score, ShardPlan, Span};

/// h at the default step scale. The scheme is stable up to 2 / √curvature.
const STEP: f64 = 1.2;

const FRICTION: f64 = 0.02;

/// While the roughness is tuned, the chain must forget each earlier value sooner.
const TUNING_FRICTION: f64 = 0.06;

/// The friction is at least this at first, which takes away the energy of a poor start,
const FIRST_FRICTION: f64 = 0.3;

/// and that falls by e in this many iterations.
const FIRST_ITERATIONS: f64 = 60.0;

/// x is held above this share of the knee, where s cannot tell it from 0.
const LEAST_SHARE: f64 = 1e-6;

#[derive(Clone, Copy)]
enum Coordinate {
    /// x = unit · q.
    Linear {
        unit: f32,
    },
    Softplus(Softplus),
}

impl Coordinate {
    fn new(contrast: Contrast, roughness: f64) -> Self {
        let stiffness = Adaptive::stiffness(roughness);
        match contrast {
            Contrast::Absolute { precision } => Self::Linear {
                unit: (2.0 / (stiffness + precision)).sqrt() as f32,
            },
            Contrast::Relative { knee, sensitivity } => Self::Softplus(Softplus {
                scale: (stiffness / sensitivity) as f32,
                rate: (0.5 / stiffness.sqrt()) as f32,
                knee: knee as f32,
                least: (LEAST_SHARE * knee) as f32,
            }),
        }
    }
}

pub(in crate::sampler) struct Kinetic {
    contrast: Contrast,
    coordinate: Coordinate,
    rounds: Rounds,
    /// h.
    step: f64,
    /// Of the iteration under way.
    baoab: Baoab,
    streams: Streams,
    bounds: [f32; 2],
}

fn baoab(step: f64, rounds: Rounds, iteration: u32) -> Baoab {
    let usual = if rounds.contain(iteration) {
        TUNING_FRICTION
    } else {
        FRICTION
    };
    let friction = usual.max(FIRST_FRICTION * libm::exp(-f64::from(iteration) / FIRST_ITERATIONS));
    let kept = libm::exp(-step * friction);
    Baoab {
        step: step as f32,
        kept: kept as f32,
        noise_sd: (1.0 - kept * kept).sqrt() as f32,
    }
}

impl Kinetic {
    pub fn new(model: &Model, prior: &Adaptive, part: &ShardPlan, chain: &Chain) -> Self {
        let step = STEP * chain.step_scale / Chain::default().step_scale;
        let rounds = Rounds::of(model, chain);
        Self {
            contrast: prior.contrast,
            coordinate: Coordinate::new(prior.contrast, prior.roughness),
            rounds,
            step,
            baoab: baoab(step, rounds, 0),
            streams: Streams::of(Kind::X.array(), model, part),
            bounds: model.bounds,
        }
    }
}

impl VertexRule for Kinetic {
    fn bounds(&self) -> [f32; 2] {
        self.bounds
    }

    fn prepare(&mut self, vertices: &mut Vertices, _region: Region) {
        self.baoab = baoab(self.step, self.rounds, vertices.iteration);
    }

    fn step(
        &mut self,
        vertices: &mut Vertices,
        span: Span,
        upcoming: Upcoming,
    ) -> Result<(), NonFinite> {
        vertices.storage.vertices[Kind::Velocity].prefetch_below(span, 0);
        vertices.compute_drift(span);
        let Workspace {
            kernels,
            noise,
            v,
            spare,
            ..
        } = vertices.workspace;
        let [x, velocity, addends] =
            vertices
                .storage
                .vertices
                .each([Kind::X, Kind::Velocity, Kind::Drift]);
        if let Some(surplus) = &mut vertices.surplus
            && let Some((owned, _)) = span.clip(vertices.owned)
        {
            let squares = spare.line_mut(0, owned.len);
            kernels.add_squares(true, velocity.row(0, owned), squares);
            surplus.0 -= Score::of_small(*kernels, 1.0, squares).0;
        }
        noise.fill(&self.streams, 0, vertices.iteration, span, upcoming);
        let noise = noise.row(0, span);
        let drift = drift_row(addends, v, span);
        let velocity = velocity.row_mut(0, span);
        let x = x.row_mut(0, span);
        let is_finite = match self.coordinate {
            Coordinate::Linear { unit } => {
                kernels.kinetic_linear(self.baoab, unit, drift, noise, velocity, x)
            }
            Coordinate::Softplus(softplus) => {
                kernels.kinetic_softplus(self.baoab, softplus, drift, noise, velocity, x)
            }
        };
        if is_finite { Ok(()) } else { Err(NonFinite) }
    }

    fn set_roughness(&mut self, roughness: f64) {
        self.coordinate = Coordinate::new(self.contrast, roughness);
    }
}
