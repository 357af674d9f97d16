//! The Gaussian likelihood of data whose variances differ.

use serde::{Deserialize, Serialize};

use super::gaussian::Gaussian;
use super::{Class, Differentiable, Likelihood, PotentialKind, Proximal, Scatter, Separable, Site};
use crate::grid::Plane;
use crate::{Grid, Invalid, require};

/// w (z − y)² / 2σ², on one component. The weights w are at most 1.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct UnevenGaussian {
    /// σ, the standard deviation of a datum of weight 1.
    pub sigma: f64,
}

impl UnevenGaussian {
    /// The data array of y.
    pub const READINGS: usize = 0;
    /// The data array of w.
    pub const WEIGHTS: usize = 1;

    fn even(self) -> Gaussian {
        Gaussian { sigma: self.sigma }
    }
}

impl Differentiable for UnevenGaussian {
    fn gradient(&self, site: Site, _component: usize, z: &[f32], out: &mut [f32]) {
        self.even().gradient(site, Self::READINGS, z, out);
        for (slope, weight) in out.iter_mut().zip(site.data(Self::WEIGHTS)) {
            *slope *= weight;
        }
    }
}

impl PotentialKind for UnevenGaussian {
    fn class(&self) -> Class<'_> {
        Class::Likelihood(self)
    }

    fn validate(&self, components: usize) -> Result<(), Invalid> {
        require!(components == 1, "uneven noise has one component");
        self.even().validate(components)
    }

    fn default_variance(&self, data: Option<&Grid>) -> f64 {
        self.even().default_variance(data)
    }
}

impl Separable for UnevenGaussian {
    fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]) {
        let data = site
            .data(Self::READINGS)
            .iter()
            .zip(site.data(Self::WEIGHTS));
        for ((out, v), (y, weight)) in out.iter_mut().zip(v.line(0, site.span.len)).zip(data) {
            let residual = (v - y) / self.sigma as f32;
            *out += 0.5 * weight * residual * residual;
        }
    }
}

impl Proximal for UnevenGaussian {
    fn prox(&self, site: Site, step: f32, z: &mut Plane, _spare: &mut [f32]) {
        let variance = (self.sigma * self.sigma) as f32;
        let data = site
            .data(Self::READINGS)
            .iter()
            .zip(site.data(Self::WEIGHTS));
        for (z, (y, weight)) in z.line_mut(0, site.span.len).iter_mut().zip(data) {
            *z += step * weight / (step * weight + variance) * (y - *z);
        }
    }
}

impl Likelihood for UnevenGaussian {
    fn scatter(&self) -> Scatter {
        self.even().scatter()
    }

    fn data_arrays(&self, _components: usize) -> usize {
        2
    }
}
