//! Kinetic Langevin in the BAOAB splitting (Leimkuhler and Matthews, 2013), with
//! a = exp(−h · friction):
//!
//! ```text
//! v′ = v − h ∇U(q);    v ← a v′ + √(1 − a²) w;    q ← q + h (v′ + v) / 2
//! ```
//!
//! q is a coordinate for x in which the curvature of U is at most about 2 everywhere, so one step
//! size serves a dark sky and a bright star.

use dsgs_kernels::{Baoab, Root, Softplus};

use super::schedule::Schedule;
use super::{NonFinite, VertexRule, Vertices, drift_row};
use crate::potential::smooth::{Contrast, SmoothPrior};
use crate::sampler::noise::{Streams, Upcoming};
use crate::sampler::workspace::Workspace;
use crate::{Chain, Cuboid, Kind, Model, Score, ShardPlan, Span, TuningRule};

/// x is held above this share of the knee, where s cannot tell it from 0.
const LEAST_SHARE: f64 = 1e-6;

#[derive(Clone, Copy)]
enum Coordinate {
    /// x = unit · q.
    Linear {
        unit: f32,
    },
    Softplus(Softplus),
    Root(Root),
}

impl Coordinate {
    fn new(prior: &dyn SmoothPrior, parameters: &[f64]) -> Self {
        let stiffness = prior.stiffness(parameters);
        match prior.field().contrast {
            Contrast::Absolute { precision } => Self::Linear {
                unit: (2.0 / (stiffness + precision)).sqrt() as f32,
            },
            Contrast::Root {
                level,
                knee,
                sensitivity,
            } => Self::Root(Root {
                stiffness: stiffness as f32,
                sensitivity: sensitivity as f32,
                level: level as f32,
                knee: knee as f32,
                least: (LEAST_SHARE * knee) as f32,
            }),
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
    prior: Box<dyn SmoothPrior>,
    /// The coordinate that suits the present parameters.
    coordinate: Coordinate,
    schedule: Schedule,
    /// The tuning rule of each of the model's parameters.
    tuning_rules: Vec<TuningRule>,
    /// The coefficients of the iteration under way.
    baoab: Baoab,
    streams: Streams,
    bounds: [f32; 2],
}

impl Kinetic {
    pub fn new(
        model: &Model,
        prior: Box<dyn SmoothPrior>,
        part: &ShardPlan,
        chain: &Chain,
    ) -> Self {
        let schedule = Schedule::new(model, chain);
        Self {
            coordinate: Coordinate::new(&*prior, &model.first_values()),
            prior,
            schedule,
            tuning_rules: model
                .parameters()
                .iter()
                .map(|parameter| parameter.rule)
                .collect(),
            baoab: schedule.at(0),
            streams: Streams::of(Kind::X.array(), model, part),
            bounds: model.bounds,
        }
    }
}

impl VertexRule for Kinetic {
    fn bounds(&self) -> [f32; 2] {
        self.bounds
    }

    fn end_burn_in(&mut self, iterations: u32) {
        self.schedule.periods.end_at(iterations);
    }

    fn prepare(&mut self, vertices: &mut Vertices, _cuboid: Cuboid) {
        self.baoab = self.schedule.at(vertices.iteration);
        self.coordinate = Coordinate::new(&*self.prior, vertices.parameters);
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
            v: scratch,
            spare,
            ..
        } = vertices.workspace;
        let [x, velocity, addends] =
            vertices
                .storage
                .vertices
                .each([Kind::X, Kind::Velocity, Kind::Drift]);
        if let Some(sums) = &mut vertices.tuning
            && let Some((owned, _)) = span.clip(vertices.owned)
        {
            let squares = spare.line_mut(0, owned.len);
            kernels.add_squares(true, velocity.row(0, owned), squares);
            let total = Score::of_small(*kernels, 1.0, squares);
            for (sum, rule) in sums.iter_mut().zip(&self.tuning_rules) {
                match rule {
                    TuningRule::Scale => sum.0 -= total.0,
                    TuningRule::Centre => {}
                }
            }
        }
        noise.fill(&self.streams, 0, vertices.iteration, span, upcoming);
        let noise = noise.row(0, span);
        let drift = drift_row(addends, scratch, span);
        let velocity = velocity.row_mut(0, span);
        let x = x.row_mut(0, span);
        let is_finite = match self.coordinate {
            Coordinate::Linear { unit } => {
                kernels.kinetic_linear(self.baoab, unit, drift, noise, velocity, x)
            }
            Coordinate::Root(root) => {
                kernels.kinetic_root(self.baoab, root, drift, noise, velocity, x)
            }
            Coordinate::Softplus(softplus) => {
                kernels.kinetic_softplus(self.baoab, softplus, drift, noise, velocity, x)
            }
        };
        if is_finite { Ok(()) } else { Err(NonFinite) }
    }
}
