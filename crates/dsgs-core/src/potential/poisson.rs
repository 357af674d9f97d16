//! The Poisson likelihood.

use dsgs_kernels::{Coupling, StepRows};
use serde::{Deserialize, Serialize};

use super::{Class, Differentiable, Likelihood, PotentialKind, Proximal, Scatter, Separable, Site};
use crate::grid::Plane;
use crate::{Grid, Invalid};

/// The least default α² for counts. Below it a chain would hardly move.
const LEAST_VARIANCE: f64 = 1e-12;

/// z − y ln z. Its data arrays hold the counts y.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Poisson;

/// The α² of counts at `level`, among data of this `mean`. At a few counts it is under a sixteenth
/// of their variance, since its noise against z ≥ 0 would inflate the flux.
pub fn count_variance(level: f64, mean: f64) -> f64 {
    (level * (0.01 * level.max(mean)).min(1.0 / 16.0)).max(LEAST_VARIANCE)
}

impl Differentiable for Poisson {
    fn gradient(&self, site: Site, component: usize, z: &[f32], out: &mut [f32]) {
        site.kernels.poisson_gradient(site.data(component), z, out);
    }
}

impl PotentialKind for Poisson {
    fn class(&self) -> Class<'_> {
        Class::Likelihood(self)
    }

    fn validate(&self, _components: usize) -> Result<(), Invalid> {
        Ok(())
    }

    fn default_variance(&self, data: Option<&Grid>) -> f64 {
        let mean = data.map_or(0.0, Grid::mean);
        count_variance(mean, mean)
    }
}

impl Separable for Poisson {
    fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]) {
        for layer in 0..site.components {
            site.kernels
                .add_poisson_potential(site.data(layer), v.line(layer, site.span.len), out);
        }
    }
}

impl Proximal for Poisson {
    fn prox(&self, site: Site, step: f32, z: &mut Plane, _spare: &mut [f32]) {
        for layer in 0..site.components {
            site.kernels
                .prox_poisson(step, site.data(layer), z.line_mut(layer, site.span.len));
        }
    }

    fn fused_step<'a>(
        &self,
        site: Site,
        coupling: &Coupling,
        step: f32,
        components: &mut dyn Iterator<Item = StepRows<'a>>,
    ) -> bool {
        let (Some(rows), 1) = (components.next(), site.components) else {
            return false;
        };
        site.kernels
            .step_poisson(coupling, step, site.data(0), rows);
        true
    }
}

impl Likelihood for Poisson {
    fn scatter(&self) -> Scatter {
        Scatter::Poisson
    }
}
