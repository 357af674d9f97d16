//! The Gaussian likelihood.

use serde::{Deserialize, Serialize};

use super::{Class, Differentiable, Likelihood, PotentialKind, Proximal, Scatter, Separable, Site};
use crate::grid::Plane;
use crate::{Grid, Invalid, require};

/// (z − y)² / 2σ². Its data arrays hold y.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Gaussian {
    /// σ.
    pub sigma: f64,
}

impl Differentiable for Gaussian {
    fn gradient(&self, site: Site, component: usize, z: &[f32], out: &mut [f32]) {
        out.fill(0.0);
        site.kernels.add_residuals(
            (1.0 / (self.sigma * self.sigma)) as f32,
            site.data(component),
            z,
            out,
        );
    }
}

impl PotentialKind for Gaussian {
    fn class(&self) -> Class<'_> {
        Class::Likelihood(self)
    }

    fn validate(&self, _components: usize) -> Result<(), Invalid> {
        let sigma = self.sigma;
        require!(
            (1e-15..=1e15).contains(&sigma),
            "sigma is {sigma:e}; give a value from 1e-15 to 1e15"
        );
        Ok(())
    }

    /// A sixteenth of the noise's variance.
    fn default_variance(&self, _data: Option<&Grid>) -> f64 {
        self.sigma * self.sigma / 16.0
    }
}

impl Separable for Gaussian {
    fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]) {
        for layer in 0..site.components {
            for ((out, &v), &y) in out
                .iter_mut()
                .zip(v.line(layer, site.span.len))
                .zip(site.data(layer))
            {
                let residual = (v - y) / self.sigma as f32;
                *out += 0.5 * residual * residual;
            }
        }
    }
}

impl Proximal for Gaussian {
    /// Moves z a share of the way to the data.
    fn prox(&self, site: Site, step: f32, z: &mut Plane, _spare: &mut [f32]) {
        let share = (f64::from(step) / (f64::from(step) + self.sigma * self.sigma)) as f32;
        for layer in 0..site.components {
            for (z, &y) in z
                .line_mut(layer, site.span.len)
                .iter_mut()
                .zip(site.data(layer))
            {
                *z += share * (y - *z);
            }
        }
    }
}

impl Likelihood for Gaussian {
    fn scatter(&self) -> Scatter {
        Scatter::Gaussian { sigma: self.sigma }
    }
}
