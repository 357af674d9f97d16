//! Any readings under a smooth prior.

use dsgs_core::operator::identity::Identity;

use dsgs_core::potential::detector::Detector;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::potential::smooth::Compression;
use dsgs_core::{
    Field, Grid, Invalid, Model, Potential, Problem, Shape, Term, UNBOUNDED, fit_smooth_prior,
};

use crate::detector::Counts;
use crate::geometry::{Beyond, Geometry};
use crate::likelihood::{DATA_TERM, Likelihood};
use crate::{Emit, Instrument, Noise, ScaledModel, beyond};

/// The user's settings of a smooth prior.
pub trait SmoothSettings: std::fmt::Debug + Send + Sync {
    /// The prior on an x of this shape. A value in the user's units is divided by `unit` for the
    /// model.
    fn potential(&self, shape: Shape, unit: f64) -> Potential;
}

/// What an even light gives each observed pixel.
struct EvenLight {
    /// The share of it that comes from the unknowns, unless that is all of it.
    shares: Option<Grid>,
    /// The level of the scene beyond them.
    level_beyond: f32,
}

impl EvenLight {
    fn new(data: &Counts, geometry: &Geometry) -> Self {
        let mut light = Self {
            shares: None,
            level_beyond: 0.0,
        };
        if geometry.beyond != Beyond::Nothing {
            light.shares = Some(geometry.observe(&Grid::filled(geometry.shape, 1.0)));
        }
        if geometry.beyond == Beyond::Unsampled {
            light.level_beyond = beyond::level(data, geometry, |pixel| light.share_beyond(pixel));
        }
        light
    }

    fn at(&self, pixel: usize) -> f32 {
        self.shares
            .as_ref()
            .map_or(1.0, |shares| shares.values[pixel])
    }

    fn share_beyond(&self, pixel: usize) -> f32 {
        (1.0 - self.at(pixel)).max(0.0)
    }

    /// The light that a pixel gets from beyond the unknowns.
    fn haze(&self, pixel: usize) -> f32 {
        self.level_beyond * self.share_beyond(pixel)
    }
}

/// The data term, and the even light that has been moved from it into x.
struct DataTerm {
    potential: Potential,
    arrays: Vec<Grid>,
    pedestal: f32,
}

/// Moves as much of the background into the scene as an even light can hold. An empty sky then
/// scatters around zero, where the wall at x = 0 would push it up.
fn on_counts(likelihood: &Likelihood, geometry: &Geometry, light: &EvenLight) -> DataTerm {
    let data = &likelihood.data;
    let lit = data.seen().filter(|&pixel| light.at(pixel) > 0.0);
    let pedestal = lit
        .map(|pixel| data.response(pixel).floor / light.at(pixel))
        .reduce(f32::min)
        .unwrap_or(0.0);
    let exposure = |pixel| data.response(pixel).exposure;
    let floor = |pixel| {
        (data.response(pixel).floor - pedestal * light.at(pixel)).max(0.0) + light.haze(pixel)
    };
    let mut arrays = vec![geometry.spread(f32::NAN, |pixel| data.counts.values[pixel])];
    if data
        .seen()
        .all(|pixel| exposure(pixel) == 1.0 && floor(pixel) == 0.0)
    {
        return DataTerm {
            potential: Poisson.into(),
            arrays,
            pedestal,
        };
    }
    arrays.extend([geometry.spread(1.0, exposure), geometry.spread(1.0, floor)]);
    DataTerm {
        potential: Detector.into(),
        arrays,
        pedestal,
    }
}

/// Takes the mean level out of x. The prior ignores it, and in f32 it would swallow the chain's
/// small steps.
fn on_readings(likelihood: &Likelihood, geometry: &Geometry, light: &EvenLight) -> DataTerm {
    let readings = &likelihood.data.counts;
    let pedestal = -readings.mean() as f32;
    let shifted = geometry.spread(f32::NAN, |pixel| {
        readings.values[pixel] + pedestal * light.at(pixel) - light.haze(pixel)
    });
    DataTerm {
        potential: likelihood.potential.clone(),
        arrays: vec![shifted],
        pedestal,
    }
}

pub(crate) fn geometry(instrument: &Instrument, observed: Shape) -> Result<Geometry, Invalid> {
    instrument.geometry_under(&instrument.sampled_psf(), observed)
}

fn model(instrument: &Instrument, data: Term, prior: Potential, shape: Shape) -> Model {
    let mut model = Model::new(shape, UNBOUNDED, vec![data, Term::smooth(Identity, prior)]);
    model.estimation.smoothing = instrument.smoothing();
    model
}

/// Under a logarithm a tall peak costs little more than a low one, so a volume's bright fibres
/// would break into beads.
fn compression(instrument: &Instrument) -> Compression {
    if instrument.resolution.is_some() && instrument.is_in_depth() {
        Compression::FourthRoot
    } else {
        Compression::Logarithm
    }
}

/// A model of the right structure for counts of this shape.
pub(crate) fn outline(
    prior: &dyn SmoothSettings,
    instrument: &Instrument,
    observed: Shape,
) -> Result<Model, Invalid> {
    let geometry = geometry(instrument, observed)?;
    Ok(model(
        instrument,
        Term::smooth(geometry.operator, Poisson),
        prior.potential(geometry.shape, 1.0),
        geometry.shape,
    ))
}

/// The posterior of the scene behind `readings`, whose arrays go to `emit`.
pub(crate) fn pose(
    prior: &dyn SmoothSettings,
    instrument: &Instrument,
    readings: Grid,
    emit: Emit,
) -> Result<ScaledModel, Invalid> {
    let geometry = geometry(instrument, readings.shape)?;
    let likelihood = Likelihood::new(instrument, readings)?;
    let light = EvenLight::new(&likelihood.data, &geometry);
    let DataTerm {
        potential,
        arrays,
        pedestal,
    } = match instrument.noise {
        Noise::Poisson => on_counts(&likelihood, &geometry, &light),
        Noise::Gaussian(_) => on_readings(&likelihood, &geometry, &light),
    };
    let data = Term {
        potential,
        ..likelihood.term(&geometry)
    };
    likelihood.emit_clipping(&geometry, emit);
    let prior = prior.potential(geometry.shape, likelihood.parameter_unit);
    let scaled = likelihood.scaled(model(instrument, data, prior, geometry.shape), &geometry);
    drop((likelihood, light));

    let arrays = arrays
        .into_iter()
        .enumerate()
        .map(|(layer, grid)| (Field::data(DATA_TERM, layer), grid))
        .collect();
    let mut problem = Problem {
        model: scaled.model,
        reported: scaled.reported,
        arrays,
    };
    fit_smooth_prior(&mut problem, compression(instrument))?;
    problem
        .arrays
        .iter()
        .for_each(|(field, grid)| emit(*field, grid));
    Ok(ScaledModel {
        model: problem.model,
        pedestal: pedestal.into(),
        ..scaled
    })
}
