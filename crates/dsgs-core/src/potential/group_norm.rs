//! The Euclidean norm of a hyperedge.

use dsgs_kernels::{Coupling, StepRows};
use serde::{Deserialize, Serialize};

use super::{Class, PotentialKind, Proximal, Separable, Site, check_weight};
use crate::Invalid;
use crate::grid::Plane;

/// `weight` times the Euclidean norm of the components: isotropic TV on a gradient.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct GroupNorm {
    /// κ.
    pub weight: f64,
}

fn squared_norms(site: Site, values: &Plane, out: &mut [f32]) {
    for component in 0..site.components {
        site.kernels
            .add_squares(component == 0, values.line(component, site.span.len), out);
    }
}

impl PotentialKind for GroupNorm {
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

impl Separable for GroupNorm {
    fn evaluate(&self, site: Site, v: &Plane, out: &mut [f32]) {
        squared_norms(site, v, out);
        for value in out {
            *value = self.weight as f32 * value.sqrt();
        }
    }
}

impl Proximal for GroupNorm {
    fn prox(&self, site: Site, step: f32, z: &mut Plane, factors: &mut [f32]) {
        squared_norms(site, z, factors);
        site.kernels
            .shrink_factors(step * self.weight as f32, factors);
        for component in 0..site.components {
            site.kernels
                .multiply(factors, z.line_mut(component, site.span.len));
        }
    }

    fn fused_step<'a>(
        &self,
        site: Site,
        coupling: &Coupling,
        step: f32,
        components: &mut dyn Iterator<Item = StepRows<'a>>,
    ) -> bool {
        let (Some(first), Some(second), 2) =
            (components.next(), components.next(), site.components)
        else {
            return false;
        };
        site.kernels
            .step_pair_norm(coupling, step * self.weight as f32, first, second);
        true
    }
}
