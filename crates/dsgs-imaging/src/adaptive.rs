//! The settings of the adaptive prior.

use dsgs_core::{Potential, Shape};

use crate::smooth::SmoothSettings;

/// The adaptive prior, as a user sets it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Adaptive {
    /// ε, unless the burn-in is to choose it. Under Gaussian noise it is in the units of the
    /// readings.
    pub roughness: Option<f64>,
}

impl SmoothSettings for Adaptive {
    fn potential(&self, shape: Shape, unit: f64) -> Potential {
        let roughness = self.roughness.map(|roughness| roughness / unit);
        dsgs_core::potential::adaptive::Adaptive::new(shape, roughness).into()
    }
}
