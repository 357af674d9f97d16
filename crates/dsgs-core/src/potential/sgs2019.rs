//! The two potentials that only the 2019 sampler has.

use serde::{Deserialize, Serialize};

use super::{Neighbourhood, PotentialKind, Site, check_weight};
use crate::Invalid;
use crate::grid::Plane;

/// Zero for z ≥ 0, and infinite below.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct NonNegative;

impl PotentialKind for NonNegative {
    fn validate(&self, _components: usize) -> Result<(), Invalid> {
        Ok(())
    }

    fn prox(&self, site: Site, _step: f32, z: &mut Plane, _spare: &mut [f32]) {
        for layer in 0..site.components {
            z.line_mut(layer, site.span.len)
                .iter_mut()
                .for_each(|z| *z = z.max(0.0));
        }
    }

    fn evaluate(&self, _site: Site, _v: &Plane, _out: &mut [f32]) {}
}

/// The total variation of all of z. Its prox and value are not taken by spans, but by its own step rule.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TotalVariation {
    /// κ.
    pub weight: f64,
}

impl PotentialKind for TotalVariation {
    fn validate(&self, _components: usize) -> Result<(), Invalid> {
        check_weight(self.weight)
    }

    fn prox(&self, _site: Site, _step: f32, _z: &mut Plane, _spare: &mut [f32]) {}

    fn evaluate(&self, _site: Site, _v: &Plane, _out: &mut [f32]) {}

    fn weight(&self) -> Option<f64> {
        Some(self.weight)
    }

    fn neighbourhood(&self) -> Neighbourhood {
        Neighbourhood::Everything
    }
}
