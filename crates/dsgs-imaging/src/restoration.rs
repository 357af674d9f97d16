//! An instrument and a prior, which make a posterior of any readings.

use std::sync::Arc;

use dsgs_core::{Cuboid, Grid, Invalid, Model, Problem, Shape};

use crate::total_variation::sgs2019;
use crate::{Emit, Instrument, ScaledModel, SmoothSettings, TotalVariation, smooth};

/// What is believed of a scene before it is seen.
#[derive(Clone, Debug)]
pub enum Prior {
    /// A smooth prior, such as the adaptive one.
    Smooth(Arc<dyn SmoothSettings>),
    /// Total variation, split as in the paper.
    TotalVariation(TotalVariation),
    /// Total variation, split as the 2019 sampler has it.
    Sgs2019(TotalVariation),
}

impl Prior {
    /// The smooth prior with these settings.
    pub fn smooth(settings: impl SmoothSettings + 'static) -> Self {
        Self::Smooth(Arc::new(settings))
    }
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
            Prior::Smooth(prior) => smooth::pose(&**prior, &self.instrument, readings, emit),
            Prior::TotalVariation(prior) => prior.pose(&self.instrument, readings, emit),
            Prior::Sgs2019(prior) => sgs2019::pose(prior, &self.instrument, readings, emit),
        }
    }

    /// The posterior of the scene behind `readings`, with all its arrays in memory.
    pub fn problem(&self, readings: Grid) -> Result<Problem, Invalid> {
        let mut arrays = Vec::new();
        let ScaledModel {
            model, reported, ..
        } = self.pose(readings, &mut |field, grid| {
            arrays.push((field, grid.clone()))
        })?;
        Ok(Problem {
            model,
            reported,
            arrays,
        })
    }

    /// The part of x that is reported, for counts of this shape.
    pub fn reported(&self, observed: Shape) -> Result<Cuboid, Invalid> {
        let geometry = match &self.prior {
            Prior::Smooth(_) => smooth::geometry(&self.instrument, observed)?,
            Prior::TotalVariation(_) | Prior::Sgs2019(_) => self.instrument.geometry(observed)?,
        };
        Ok(geometry.reported)
    }

    /// A model of the right structure for counts of this shape, to plan with and not to sample.
    pub fn outline(&self, observed: Shape) -> Result<Model, Invalid> {
        match &self.prior {
            Prior::Smooth(prior) => smooth::outline(&**prior, &self.instrument, observed),
            Prior::TotalVariation(prior) | Prior::Sgs2019(prior) => {
                prior.outline(&self.instrument, observed)
            }
        }
    }
}
