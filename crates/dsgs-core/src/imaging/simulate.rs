//! Synthetic observations of a known scene.

use std::array::from_fn;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::Poisson;

use super::{Boundary, Psf, Restoration};
use crate::{Grid, Invalid, require};

/// Blurs `truth` and draws photon counts. An open boundary continues the scene by its edge values.
pub fn simulate(truth: &Grid, restoration: &Restoration, seed: u64) -> Result<Grid, Invalid> {
    require!(
        truth.values.iter().all(|value| (0.0..=1e12).contains(value)),
        "the truth must hold mean counts from 0 to 1e12, and no NaN; clip it, or scale it with --peak"
    );
    let side = restoration.psf.as_ref().map_or([1; 3], Psf::shape);
    let observed = match restoration.boundary {
        Boundary::Open => truth.shape,
        Boundary::Full => from_fn(|axis| truth.shape[axis] + side[axis] - 1),
    };
    let geometry = restoration.geometry(observed)?;
    let scene = Grid::from_fn(geometry.shape, |point| {
        let inside = |axis: usize| point[axis].saturating_sub(geometry.frame.low[axis] as usize);
        truth.at(from_fn(|axis| inside(axis).min(truth.shape[axis] - 1)))
    });
    let mut counts = geometry.operator.forward(&scene).remove(0);
    // A named generator, so that a seed keeps its meaning across versions of `rand`.
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    for value in &mut counts.values {
        *value = Poisson::new(f64::from(*value)).map_or(0.0, |poisson| rng.sample(poisson) as f32);
    }
    Ok(counts)
}
