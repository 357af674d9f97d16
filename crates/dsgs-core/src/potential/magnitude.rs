//! The ℓ1 norm.

use serde::{Deserialize, Serialize};

use super::{Class, PotentialKind, Proximal, Separable, Site, check_weight};
use crate::Invalid;
use crate::grid::Plane;

/// `weight` times the sum of the components' magnitudes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Magnitude {
    /// The factor.
    pub weight: f64,
}

impl PotentialKind for Magnitude {
    fn class(&self) -> Class<'_> {
        Class::Penalty(self)
    }

    fn validate(&self, _components: usize) -> Result<(), Invalid> {
        check_weight(self.weight)
    }

    fn weight(&self) -> Option<f64> {
        Some(self.weight)
    }
}

impl Separable for Magnitude {
    fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]) {
        for component in 0..site.components {
            for (out, v) in out.iter_mut().zip(v.line(component, site.span.len)) {
                *out += self.weight as f32 * v.abs();
            }
        }
    }
}

impl Proximal for Magnitude {
    fn prox(&self, site: Site, step: f32, z: &mut Plane, factors: &mut [f32]) {
        for component in 0..site.components {
            let z = z.line_mut(component, site.span.len);
            site.kernels.add_squares(true, z, factors);
            site.kernels
                .shrink_factors(step * self.weight as f32, factors);
            site.kernels.multiply(factors, z);
        }
    }
}
