//! Any readings under a smooth prior.

use dsgs_core::operator::identity::Identity;

use dsgs_core::potential::Scatter;
use dsgs_core::potential::detector::Detector;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::potential::smooth::Compression;
use dsgs_core::potential::uneven::UnevenGaussian;
use dsgs_core::{
    Field, Grid, Invalid, Model, Potential, Problem, Shape, Smoothing, Sources, Term, UNBOUNDED,
    fit_smooth_prior,
};

use crate::detector::Counts;
use crate::geometry::{Beyond, Geometry};
use crate::likelihood::{DATA_TERM, Likelihood};
use crate::sources::{self, SourceStart};
use crate::{Catalogue, Emit, Instrument, Noise, ScaledModel, beyond};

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
fn on_counts(
    likelihood: &Likelihood,
    geometry: &Geometry,
    light: &EvenLight,
    needs_floor: bool,
) -> DataTerm {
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
    if !needs_floor
        && data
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
        arrays: std::iter::once(shifted)
            .chain(likelihood.weights(geometry))
            .collect(),
        pedestal,
    }
}

pub(crate) fn geometry(instrument: &Instrument, observed: Shape) -> Result<Geometry, Invalid> {
    instrument.geometry_under(&instrument.sampled_psf(), observed)
}

fn model(instrument: &Instrument, data: Term, prior: Potential, shape: Shape) -> Model {
    let mut model = Model::new(shape, UNBOUNDED, vec![data, Term::smooth(Identity, prior)]);
    model.estimation.smoothing = instrument.smoothing();
    if instrument.sources.is_some() {
        // The lit scene is reported by way of a smoothing, if only by one that changes nothing.
        model
            .estimation
            .smoothing
            .get_or_insert(Smoothing::default());
        model.sources = Some(Sources::default());
    }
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

/// Fits the prior to what the sources leave of the data, and gives the problem its sources.
fn fit_beside_sources(
    problem: &mut Problem,
    start: SourceStart,
    instrument: &Instrument,
) -> Result<Catalogue, Invalid> {
    let SourceStart {
        sources,
        catalogue,
        removal: mut other_data,
        lift,
        trust,
    } = start;
    let exposures = match problem.model.terms[DATA_TERM].potential {
        Potential::Detector(_) => problem
            .array(Field::data(DATA_TERM, Detector::EXPOSURE))
            .cloned(),
        _ => None,
    };
    let exposure = |edge: usize| exposures.as_ref().map_or(1.0, |all| all.values[edge]);
    let least = if instrument.noise == Noise::Poisson {
        0.0
    } else {
        f32::NEG_INFINITY
    };

    // 1. The prior and the start of x see the data without the sources.
    let data = &mut problem.arrays[Detector::COUNTS].1;
    for (edge, value) in other_data.values.iter_mut().enumerate() {
        // A missing datum stays NaN.
        *value = (data.values[edge] + exposure(edge) * *value).clamp(least, f32::INFINITY);
    }
    std::mem::swap(data, &mut other_data);
    fit_smooth_prior(problem, compression(instrument))?;
    problem.arrays[Detector::COUNTS].1 = other_data;

    // 2. The chain sees the true data, lifted together with their mean.
    for (edge, &lift) in lift.iter().flat_map(|lift| &lift.values).enumerate() {
        problem.arrays[Detector::COUNTS].1.values[edge] += exposure(edge) * lift;
        problem.arrays[Detector::FLOOR].1.values[edge] += lift;
    }

    // 3. A datum counts for less where the sources' shape is in doubt. Counts do so as if their
    //    exposure had been shorter.
    let likelihood = &mut problem.model.terms[DATA_TERM].potential;
    match (trust, likelihood.scatter()) {
        (None, _) => {}
        (Some(trust), _) if matches!(likelihood, Potential::UnevenGaussian(_)) => {
            let weights = &mut problem.arrays[UnevenGaussian::WEIGHTS].1;
            for (weight, share) in weights.values.iter_mut().zip(&trust.values) {
                *weight *= share;
            }
        }
        (Some(trust), Some(Scatter::Gaussian { sigma })) => {
            *likelihood = UnevenGaussian { sigma }.into();
            problem
                .arrays
                .push((Field::data(DATA_TERM, UnevenGaussian::WEIGHTS), trust));
        }
        (Some(trust), _) => {
            for layer in [Detector::COUNTS, Detector::EXPOSURE] {
                for (value, share) in problem.arrays[layer].1.values.iter_mut().zip(&trust.values) {
                    *value *= share;
                }
            }
        }
    }
    problem.model.sources = Some(sources);
    problem.model.validate()?;
    Ok(catalogue)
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
    let start = match &instrument.sources {
        Some(listing) => Some(sources::start(listing, instrument, &likelihood, &geometry)?),
        None => None,
    };
    let needs_floor = start
        .as_ref()
        .is_some_and(|start| start.lift.is_some() || start.trust.is_some());
    let DataTerm {
        potential,
        arrays,
        pedestal,
    } = match instrument.noise {
        Noise::Poisson => on_counts(&likelihood, &geometry, &light, needs_floor),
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
    let catalogue = match start {
        Some(start) => Some(fit_beside_sources(&mut problem, start, instrument)?),
        None => {
            fit_smooth_prior(&mut problem, compression(instrument))?;
            None
        }
    };
    problem
        .arrays
        .iter()
        .for_each(|(field, grid)| emit(*field, grid));
    Ok(ScaledModel {
        model: problem.model,
        pedestal: pedestal.into(),
        catalogue,
        ..scaled
    })
}
