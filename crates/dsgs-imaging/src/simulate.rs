//! Synthetic observations of a known scene.

use std::array::from_fn;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::{Poisson, StandardNormal};

use dsgs_core::potential::MAX_COUNT;
use dsgs_core::{Grid, Invalid, Shape, describe, require};

use crate::geometry::{Geometry, stride};
use crate::{Boundary, Instrument, Margin, Noise};

/// Blurs `truth` and adds noise. An open boundary continues the scene by its edge values.
pub fn simulate(truth: &Grid, instrument: &Instrument, seed: u64) -> Result<Grid, Invalid> {
    check_truth(truth, instrument)?;
    observe(truth, instrument, seed)
}

pub(crate) fn check_truth(truth: &Grid, instrument: &Instrument) -> Result<(), Invalid> {
    require!(
        truth.values.iter().all(|value| value.is_finite()),
        "the truth has NaN or infinite values; replace them"
    );
    require!(
        instrument.noise != Noise::Poisson || truth.values.iter().all(|value| *value >= 0.0),
        "the truth has negative values, which no photon count has; clip it, or use ‹noise \
         gaussian:SIGMA›"
    );
    Ok(())
}

/// The readings of a scene that may dip below zero. A pixel whose light would be negative gets no
/// photon.
pub(crate) fn observe(truth: &Grid, instrument: &Instrument, seed: u64) -> Result<Grid, Invalid> {
    require!(
        instrument.noise != Noise::Gaussian(None) || instrument.detector.maps.sigma.is_some(),
        "to simulate, give the noise's size, as in ‹noise gaussian:2.5›"
    );
    let side = instrument.psf().shape();
    let stride = stride(truth.shape, instrument.upsample.unwrap_or(1))?;
    let blurred: Shape = match instrument.boundary {
        Boundary::Open => truth.shape,
        Boundary::Full => from_fn(|axis| truth.shape[axis] + side[axis] - 1),
    };
    require!(
        (0..3).all(|axis| blurred[axis].is_multiple_of(stride[axis])),
        "the blurred truth is {}, which ‹upsample {}› does not divide; crop the truth",
        describe(blurred),
        stride[2]
    );
    // A restoration may bound its margin, but the light comes from all that the PSF reaches.
    let observed = from_fn(|axis| blurred[axis] / stride[axis]);
    let geometry = Geometry::new(
        &instrument.psf(),
        instrument.boundary,
        Margin::Whole,
        observed,
        stride,
    )?;
    let scene = Grid::from_fn(geometry.shape, |point| {
        let inside = |axis: usize| point[axis].saturating_sub(geometry.reported.low[axis] as usize);
        truth.at(from_fn(|axis| inside(axis).min(truth.shape[axis] - 1)))
    });
    let mut observed = geometry.observe(&scene);
    // A named generator, so that a seed keeps its meaning across versions of `rand`.
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let detector = &instrument.detector;
    detector.check(instrument.noise, observed.shape)?;
    for (pixel, value) in observed.values.iter_mut().enumerate() {
        let light = detector.exposure.at(pixel) * f64::from(*value) + detector.background.at(pixel);
        let reading = match instrument.noise {
            Noise::Gaussian(sigma) => {
                let sigma = sigma.or(detector.sigma(pixel)).unwrap_or_default();
                light + sigma * rng.sample::<f64, _>(StandardNormal)
            }
            Noise::Poisson => {
                require!(
                    light.is_nan() || light * detector.gain <= f64::from(MAX_COUNT),
                    "a pixel would get more than {MAX_COUNT:e} counts; scale the truth with ‹peak›"
                );
                let photons =
                    Poisson::new(light * detector.gain).map_or(0.0, |poisson| rng.sample(poisson));
                let read = if detector.read_variance(pixel) > 0.0 {
                    detector.read_variance(pixel).sqrt() * rng.sample::<f64, _>(StandardNormal)
                } else {
                    0.0
                };
                (photons + read) / detector.gain
            }
        };
        let reading = detector.reading(pixel, reading);
        *value = match detector.saturation {
            Some(level) if reading > level => level as f32,
            _ => reading as f32,
        };
    }
    Ok(observed)
}

/// Sets each pixel to NaN with probability `share`.
pub fn hide_at_random(observed: &mut Grid, share: f64, seed: u64) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(!seed);
    for value in &mut observed.values {
        if rng.random::<f64>() < share {
            *value = f32::NAN;
        }
    }
}
