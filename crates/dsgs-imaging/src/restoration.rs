//! An instrument and a prior, which make a posterior of any readings.

use dsgs_core::{Grid, Invalid, Model, Problem, Region, Shape};

use crate::total_variation::sgs2019;
use crate::{Emit, Instrument, ScaledModel, TotalVariation, adaptive};

/// What is believed of a scene before it is seen.
#[derive(Clone, Debug)]
pub enum Prior {
    /// The adaptive prior.
    Adaptive {
        /// ε, unless the burn-in is to choose it.
        roughness: Option<f64>,
    },
    /// Total variation, split as in the paper.
    TotalVariation(TotalVariation),
    /// The same, split as the 2019 sampler has it.
    Sgs2019(TotalVariation),
}

/// How an observation came about, and the prior on the scene.
#[derive(Clone, Debug)]
pub struct Restoration {
    /// What made the readings.
    pub instrument: Instrument,
    /// The prior.
    pub prior: Prior,
}

impl Restoration {
    /// The posterior of the scene behind `readings`, in which NaN marks a missing pixel.
    pub fn pose(&self, readings: Grid, emit: Emit) -> Result<ScaledModel, Invalid> {
        match &self.prior {
            Prior::Adaptive { roughness } => {
                adaptive::pose(*roughness, &self.instrument, readings, emit)
            }
            Prior::TotalVariation(prior) => prior.pose(&self.instrument, readings, emit),
            Prior::Sgs2019(prior) => sgs2019::pose(prior, &self.instrument, readings, emit),
        }
    }

    /// That posterior with its arrays.
    pub fn problem(&self, readings: Grid) -> Result<Problem, Invalid> {
        let mut arrays = Vec::new();
        let ScaledModel { model, frame, .. } = self.pose(readings, &mut |field, grid| {
            arrays.push((field, grid.clone()))
        })?;
        Ok(Problem {
            model,
            frame,
            arrays,
        })
    }

    /// The part of x that is reported, for counts of this shape.
    pub fn frame(&self, observed: Shape) -> Result<Region, Invalid> {
        Ok(self.instrument.geometry(observed)?.frame)
    }

    /// A model of the right structure for counts of this shape, to plan with and not to sample.
    pub fn outline(&self, observed: Shape) -> Result<Model, Invalid> {
        match &self.prior {
            Prior::Adaptive { .. } => adaptive::outline(&self.instrument, observed),
            Prior::TotalVariation(prior) | Prior::Sgs2019(prior) => {
                prior.outline(&self.instrument, observed)
            }
        }
    }
}
