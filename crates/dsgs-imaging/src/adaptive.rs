//! Any readings under the adaptive prior.

use dsgs_core::operator::identity::Identity;
use dsgs_core::potential::adaptive::Adaptive;
use dsgs_core::potential::detector::Detector;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::{
    Field, Grid, Invalid, Model, Potential, Problem, Shape, Term, UNBOUNDED, fit_adaptive,
};

use crate::geometry::Geometry;
use crate::likelihood::Likelihood;
use crate::{Boundary, Emit, Instrument, Noise, ScaledModel};

/// The share of an even light that reaches each observed pixel.
struct EvenLight(Option<Grid>);

impl EvenLight {
    fn new(instrument: &Instrument, geometry: &Geometry) -> Self {
        match instrument.boundary {
            Boundary::Open => Self(None),
            Boundary::Full => Self(Some(geometry.observe(&Grid::filled(geometry.shape, 1.0)))),
        }
    }

    fn at(&self, pixel: usize) -> f32 {
        self.0.as_ref().map_or(1.0, |shares| shares.values[pixel])
    }
}

/// The data term, and the even light that has been moved from it into x.
struct DataTerm {
    potential: Potential,
    arrays: Vec<Grid>,
    pedestal: f32,
}

/// Moves as much of the background into the scene as an even light can hold. An empty sky then scatters
/// around zero, where the wall at x = 0 would push it up.
fn on_counts(likelihood: &Likelihood, geometry: &Geometry, light: &EvenLight) -> DataTerm {
    let data = &likelihood.data;
    let lit = data.seen().filter(|&pixel| light.at(pixel) > 0.0);
    let pedestal = lit
        .map(|pixel| data.response(pixel).floor / light.at(pixel))
        .reduce(f32::min)
        .unwrap_or(0.0);
    let exposure = |pixel| data.response(pixel).exposure;
    let floor = |pixel| (data.response(pixel).floor - pedestal * light.at(pixel)).max(0.0);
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

/// Takes the mean level out of x. The prior ignores it, and in f32 it would swallow the chain's small steps.
fn on_readings(likelihood: &Likelihood, geometry: &Geometry, light: &EvenLight) -> DataTerm {
    let readings = &likelihood.data.counts;
    let pedestal = -readings.mean() as f32;
    let shifted = geometry.spread(f32::NAN, |pixel| {
        readings.values[pixel] + pedestal * light.at(pixel)
    });
    DataTerm {
        potential: likelihood.potential.clone(),
        arrays: vec![shifted],
        pedestal,
    }
}

fn model(data: Term, shape: Shape, roughness: Option<f64>) -> Model {
    Model::new(
        shape,
        UNBOUNDED,
        vec![
            data,
            Term::smooth(Identity, Adaptive::new(shape, roughness)),
        ],
    )
}

/// A model of the right structure for counts of this shape.
pub(crate) fn outline(instrument: &Instrument, observed: Shape) -> Result<Model, Invalid> {
    let geometry = instrument.geometry(observed)?;
    Ok(model(
        Term::smooth(geometry.operator, Poisson),
        geometry.shape,
        None,
    ))
}

/// Under Gaussian noise a given `roughness` is in the units of the readings.
pub(crate) fn pose(
    roughness: Option<f64>,
    instrument: &Instrument,
    readings: Grid,
    emit: Emit,
) -> Result<ScaledModel, Invalid> {
    // Beside a bright source a negative wing would make the expected count negative, which has no likelihood.
    let psf = match instrument.noise {
        Noise::Poisson => instrument.psf().non_negative(),
        Noise::Gaussian(_) => instrument.psf(),
    };
    let geometry = Instrument {
        psf: Some(psf),
        ..instrument.clone()
    }
    .geometry(readings.shape)?;
    let likelihood = Likelihood::new(instrument, readings)?;
    let light = EvenLight::new(instrument, &geometry);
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
    let roughness = roughness.map(|roughness| roughness / likelihood.parameter_unit);
    let scaled = likelihood.scaled(model(data, geometry.shape, roughness), &geometry);
    drop((likelihood, light));

    let arrays = arrays
        .into_iter()
        .enumerate()
        .map(|(layer, grid)| (Field::data(0, layer), grid))
        .collect();
    let mut problem = Problem {
        model: scaled.model,
        frame: scaled.frame,
        arrays,
    };
    fit_adaptive(&mut problem)?;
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
