//! The two potentials that only the 2019 sampler has.

use serde::{Deserialize, Serialize};

use super::{Class, Neighbourhood, PotentialKind, Proximal, Separable, Site, check_weight};
use crate::Invalid;
use crate::grid::Plane;

/// Zero for z ≥ 0, and infinite below.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct NonNegative;

impl PotentialKind for NonNegative {
    fn class(&self) -> Class<'_> {
        Class::Penalty(self)
    }

    fn validate(&self, _components: usize) -> Result<(), Invalid> {
        Ok(())
    }
}

impl Separable for NonNegative {
    /// Only z is held above 0. A sample of x that dips below is not ruled out, so it costs nothing.
    fn evaluate(&self, _site: Site, _v: &Plane, out: &mut [f32]) {
        out.fill(0.0);
    }
}

impl Proximal for NonNegative {
    fn prox(&self, site: Site, _step: f32, z: &mut Plane, _spare: &mut [f32]) {
        for layer in 0..site.components {
            z.line_mut(layer, site.span.len)
                .iter_mut()
                .for_each(|z| *z = z.max(0.0));
        }
    }
}

/// The total variation of all of z. The 2019 sampler's own rule takes its prox and its value.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TotalVariation {
    /// κ.
    pub weight: f64,
}

impl PotentialKind for TotalVariation {
    fn class(&self) -> Class<'_> {
        Class::WholeVariation(*self)
    }

    fn validate(&self, _components: usize) -> Result<(), Invalid> {
        check_weight(self.weight)
    }

    fn weight(&self) -> Option<f64> {
        Some(self.weight)
    }

    fn neighbourhood(&self) -> Neighbourhood {
        Neighbourhood::Everything
    }
}
