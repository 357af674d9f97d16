//! The same posterior in the three terms of Vono, Dobigeon and Chainais (ICASSP 2019).

use std::array::from_fn;

use dsgs_core::operator::circular::Circular;
use dsgs_core::operator::identity::Identity;
use dsgs_core::potential::sgs2019;
use dsgs_core::{Cuboid, Field, Grid, Invalid, Model, Shape, Term, UNBOUNDED, Variances, require};

use super::TotalVariation;
use crate::geometry::{Beyond, Geometry};
use crate::likelihood::{DATA_TERM, Likelihood};
use crate::{Boundary, Emit, Instrument, Noise, ScaledModel};

/// The blur on a torus the size of the observation, of which the scene is the leading corner or
/// all.
fn torus(instrument: &Instrument, observed: Shape) -> Result<Geometry, Invalid> {
    let psf = instrument.psf();
    let origin = match instrument.boundary {
        Boundary::Open => psf.shape().map(|side| (side / 2) as isize),
        Boundary::Full => [0; 3],
    };
    let support = psf.support();
    let offset = from_fn(|axis| origin[axis] + 1 - support.high[axis]);
    Ok(Geometry {
        reported: Cuboid::whole(instrument.geometry(observed)?.reported.shape()),
        operator: Circular::new(psf.taps(support), offset, observed)?.into(),
        shape: observed,
        stride: [1; 3],
        beyond: Beyond::Nothing,
    })
}

pub(crate) fn pose(
    prior: &TotalVariation,
    instrument: &Instrument,
    readings: Grid,
    emit: Emit,
) -> Result<ScaledModel, Invalid> {
    require!(
        instrument.noise == Noise::Poisson
            && instrument.upsample.unwrap_or(1) == 1
            && readings.shape[0] == 1,
        "‹sampler sgs2019› deconvolves one image under Poisson noise only; use ‹sampler psgla›"
    );
    let geometry = torus(instrument, readings.shape)?;
    let likelihood = Likelihood::new(instrument, readings)?;
    let variances = Variances::both(1.0);
    let terms = vec![
        Term {
            splitting: Some(variances),
            ..likelihood.term(&geometry)
        },
        Term::split(
            Identity,
            sgs2019::TotalVariation {
                weight: prior.kappa(&likelihood),
            },
            variances,
        ),
        Term::split(Identity, sgs2019::NonNegative, variances),
    ];
    let model = prior.with_given_variances(
        Model::new(geometry.shape, UNBOUNDED, terms),
        likelihood.parameter_unit,
    )?;
    require!(
        !model.terms[DATA_TERM].has_gaps,
        "‹sampler sgs2019› needs every pixel; use ‹sampler psgla› with a mask or NaN"
    );
    likelihood.emit_counts(Field::data(DATA_TERM, 0), &geometry, emit);
    likelihood.emit_response(&geometry, emit);
    likelihood.emit_start(&geometry, f32::NEG_INFINITY, emit);
    Ok(likelihood.scaled(model, &geometry))
}
