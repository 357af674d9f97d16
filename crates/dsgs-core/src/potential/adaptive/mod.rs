//! The adaptive prior, which docs/method.md derives. On d axes its density in a field s is exp(−E):
//!
//! ```text
//! E = (1.2 / 2d) Σ ln det(I + J),    J = pool(g gᵀ + ¼ diag(H)² + 4 H²)
//! ```
//!
//! g holds the central differences of s / ε, and H its second differences. ε is the roughness.

mod divergence;
mod pipeline;
mod ring;
mod window;

use dsgs_kernels::CURVATURE;
use serde::{Deserialize, Serialize};

pub(crate) use self::pipeline::Pipeline;

use super::{Neighbourhood, PotentialKind, Site};
use crate::grid::Plane;
use crate::{Invalid, Region, Shape, require};

/// Over 1, or the prior is improper. The nearer to 1, the heavier its tails.
const TAIL: f64 = 1.2;

/// The gradient at a point depends on s up to this far away.
const MARGIN: isize = 4;

/// The roughness that a user can give. Beyond it the chain's coefficients leave f32.
pub(crate) const ROUGHNESSES: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

/// How the field s follows from x, and how stiff the data make x.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Contrast {
    /// s = x, under Gaussian noise.
    Absolute {
        /// The data's largest curvature in x.
        precision: f64,
    },
    /// s = ln(1 + x / `knee`) with x ≥ 0, under Poisson noise.
    Relative {
        /// The level below which s is linear in x.
        knee: f64,
        /// The most counts that a unit of any entry of x gives.
        sensitivity: f64,
    },
}

/// The prior on all of x. It goes with the identity, and has a step rule of its own.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Adaptive {
    /// The grid, which x keeps for this prior even where it is flattened.
    pub shape: Shape,
    /// ε, or where it is tuned its first value.
    pub roughness: f64,
    /// Whether the burn-in chooses ε.
    pub is_tuned: bool,
    /// The field that it holds smooth.
    pub contrast: Contrast,
}

impl Adaptive {
    /// The prior with this roughness, or a tuned one. [`fit_adaptive`](crate::fit_adaptive) sets the rest from the data.
    pub fn new(shape: Shape, roughness: Option<f64>) -> Self {
        Self {
            shape,
            roughness: roughness.unwrap_or(1.0),
            is_tuned: roughness.is_none(),
            contrast: Contrast::Absolute { precision: 1.0 },
        }
    }

    /// 1.2 / 2d, where d counts the axes along which x extends.
    pub(crate) fn weight(&self) -> f64 {
        TAIL / (2 * self.shape.iter().filter(|&&side| side > 1).count().max(1)) as f64
    }

    /// P, the largest curvature of E in s.
    pub(crate) fn stiffness(roughness: f64) -> f64 {
        TAIL * (4.0 + 16.0 * f64::from(CURVATURE)) / (roughness * roughness)
    }

    /// Hyperedges as points of the grid, for an x stored in shape `domain`. A flattened x is computed whole or not at all.
    pub(crate) fn on_grid(&self, domain: Shape, edges: Region) -> Region {
        if domain != self.shape && !edges.is_empty() {
            Region::whole(self.shape)
        } else {
            edges
        }
    }

    /// The bytes that its gradient takes on these points.
    pub(crate) fn memory(&self, region: Region) -> usize {
        Pipeline::memory(self, region)
    }

    /// The operations in its gradient at one point.
    pub(crate) fn flops(&self) -> f64 {
        if self.shape[0] > 1 { 700.0 } else { 200.0 }
    }
}

impl PotentialKind for Adaptive {
    fn validate(&self, components: usize) -> Result<(), Invalid> {
        let roughness = self.roughness;
        require!(
            components == 1,
            "the adaptive prior goes with the identity operator"
        );
        require!(
            ROUGHNESSES.contains(&roughness),
            "the roughness is {roughness:e}; give a value from {:e} to {:e}, or leave it to the data",
            ROUGHNESSES.start(),
            ROUGHNESSES.end()
        );
        let is_usable = |value: f64| (1e-30..=1e30).contains(&value);
        let suits = match self.contrast {
            Contrast::Absolute { precision } => is_usable(precision),
            Contrast::Relative { knee, sensitivity } => is_usable(knee) && is_usable(sensitivity),
        };
        require!(
            suits,
            "the data say nothing of x, or are on too extreme a scale; check the operator"
        );
        crate::check_shape(self.shape, "x")
    }

    fn prox(&self, _site: Site, _step: f32, _z: &mut Plane, _spare: &mut [f32]) {}

    fn evaluate(&self, _site: Site, _v: &Plane, _out: &mut [f32]) {}

    fn neighbourhood(&self) -> Neighbourhood {
        let margins = self.shape.map(|side| if side > 1 { MARGIN } else { 0 });
        Neighbourhood::Box(Region {
            low: margins.map(|margin| -margin),
            high: margins.map(|margin| margin + 1),
        })
    }
}
