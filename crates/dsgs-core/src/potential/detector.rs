//! The Poisson likelihood of counts whose mean is exposure · (z + floor).

use serde::{Deserialize, Serialize};

use super::poisson::Poisson;
use super::{Class, Differentiable, Likelihood, PotentialKind, Proximal, Scatter, Separable, Site};
use crate::grid::{MAX_SPAN, Plane};
use crate::{Grid, Invalid, require};

/// The Poisson potential in the mean e · (z + f), on one component.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Detector;

impl Detector {
    /// The data array of the counts y.
    pub const COUNTS: usize = 0;
    /// The data array of the exposure e.
    pub const EXPOSURE: usize = 1;
    /// The data array of the floor f.
    pub const FLOOR: usize = 2;
}

impl Differentiable for Detector {
    fn gradient(&self, site: Site, _component: usize, z: &[f32], out: &mut [f32]) {
        let [counts, exposures, floors] =
            [Self::COUNTS, Self::EXPOSURE, Self::FLOOR].map(|layer| site.data(layer));
        site.kernels
            .detector_gradient(counts, exposures, floors, z, out);
    }
}

impl PotentialKind for Detector {
    fn class(&self) -> Class<'_> {
        Class::Likelihood(self)
    }

    fn validate(&self, components: usize) -> Result<(), Invalid> {
        require!(components == 1, "a detector has one component");
        Ok(())
    }

    fn default_variance(&self, counts: Option<&Grid>) -> f64 {
        Poisson.default_variance(counts)
    }
}

impl Separable for Detector {
    fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]) {
        let v = v.line(0, site.span.len);
        let exposures = site.data(Self::EXPOSURE);
        let floors = site.data(Self::FLOOR);
        let mut means = [0.0; MAX_SPAN];
        for at in 0..v.len() {
            means[at] = exposures[at] * (v[at] + floors[at]);
        }
        site.kernels
            .add_poisson_potential(site.data(Self::COUNTS), &means, out);
    }
}

impl Proximal for Detector {
    /// In w = z + floor the potential is the plain one plus (exposure − 1) · w.
    fn prox(&self, site: Site, step: f32, z: &mut Plane, _spare: &mut [f32]) {
        let floors = site.data(Self::FLOOR);
        let z = z.line_mut(0, site.span.len);
        for ((z, exposure), floor) in z.iter_mut().zip(site.data(Self::EXPOSURE)).zip(floors) {
            *z += floor - step * (exposure - 1.0);
        }
        site.kernels.prox_poisson(step, site.data(Self::COUNTS), z);
        site.kernels.add_scaled(-1.0, floors, z);
    }
}

impl Likelihood for Detector {
    fn scatter(&self) -> Scatter {
        Scatter::Poisson
    }

    fn data_arrays(&self, _components: usize) -> usize {
        3
    }
}
