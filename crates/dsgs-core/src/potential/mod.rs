//! Potentials g, and what the sampler can do with each.
//!
//! A kind of potential is one file that implements [`PotentialKind`], and a line in the list below.
//! Its [`Class`] says which other traits it has: a prox for a split term, a gradient for a smooth
//! one, or both.

pub mod adaptive;
pub mod custom;
mod data;
pub mod detector;
pub mod gaussian;
pub mod group_norm;
pub mod magnitude;
pub mod poisson;
mod separable;
pub mod sgs2019;
pub mod smooth;
#[cfg(test)]
mod tests;
pub mod uneven;

pub use data::{DataFault, MAX_COUNT};

pub use separable::{Differentiable, Likelihood, Proximal, Separable, Site};
use smooth::SmoothPrior;

use crate::{Cuboid, Grid, Invalid, require};

kinds! {
    /// A function g of Dx.
    pub enum Potential: PotentialKind, named by PotentialName {
        Gaussian(gaussian::Gaussian) = "gaussian",
        UnevenGaussian(uneven::UnevenGaussian) = "uneven_gaussian",
Poisson(poisson::Poisson) = "poisson",
        Detector(detector::Detector) = "detector",
        Magnitude(magnitude::Magnitude) = "l1",
        GroupNorm(group_norm::GroupNorm) = "l21",
        Adaptive(adaptive::Adaptive) = "adaptive",
        NonNegative(sgs2019::NonNegative) = "non_negative",
        TotalVariation(sgs2019::TotalVariation) = "total_variation",
        #[serde(skip)]
        Custom(custom::Custom) = "custom",
    }
}

/// How the data of a likelihood scatter around their mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scatter {
    /// As counts do.
    Poisson,
    /// Normally.
    Gaussian {
        /// The standard deviation.
        sigma: f64,
    },
}

/// The hyperedges on which the step of one depends. A potential that looks beyond its own has a
/// rule of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Neighbourhood {
    /// The potential is a sum over hyperedges.
    Own,
    /// The hyperedges in this symmetric box around it.
    Box(Cuboid),
    /// All hyperedges, so the term needs one worker.
    Everything,
}

/// What can be computed of a potential.
#[derive(Clone, Copy)]
pub enum Class<'a> {
    /// It has data, a prox and a gradient. So its term can be split or smooth.
    Likelihood(&'a (dyn Likelihood + 'static)),
    /// It has a prox for each hyperedge. Its term must be split.
    Penalty(&'a (dyn Proximal + 'static)),
    /// It is the total variation of all of z, whose prox takes an inner iteration. Its term must be
    /// split.
    WholeVariation(sgs2019::TotalVariation),
    /// It has a gradient that reads each entry's neighbours. Its term must be smooth.
    SmoothPrior(&'a (dyn SmoothPrior + 'static)),
}

/// What models and plans ask of every potential.
pub trait PotentialKind {
    /// Checks its parameters, for hyperedges of `components` rows.
    fn validate(&self, components: usize) -> Result<(), Invalid>;

    /// What can be computed of it.
    fn class(&self) -> Class<'_>;

    /// Its weight, if it is a prior that has one.
    fn weight(&self) -> Option<f64> {
        None
    }

    /// The α² and β² that suit it and its data, if it has any.
    fn default_variance(&self, _data: Option<&Grid>) -> f64 {
        self.weight().map_or(1.0, |weight| 1.0 / (weight * weight))
    }

    /// What the step of a hyperedge depends on.
    fn neighbourhood(&self) -> Neighbourhood {
        Neighbourhood::Own
    }
}

impl Potential {
    /// This potential as a likelihood, if it is one.
    pub fn likelihood(&self) -> Option<&dyn Likelihood> {
        match self.class() {
            Class::Likelihood(likelihood) => Some(likelihood),
            _ => None,
        }
    }

    /// This potential as a smooth prior, if it is one.
    pub fn smooth_prior(&self) -> Option<&(dyn SmoothPrior + 'static)> {
        match self.class() {
            Class::SmoothPrior(prior) => Some(prior),
            _ => None,
        }
    }

    /// How its data scatter, if it is a likelihood.
    pub fn scatter(&self) -> Option<Scatter> {
        self.likelihood().map(Likelihood::scatter)
    }
}

fn check_weight(weight: f64) -> Result<(), Invalid> {
    require!(
        (1e-30..=1e30).contains(&weight),
        "the weight (kappa) is {weight:e}; give a value from 1e-30 to 1e30"
    );
    Ok(())
}
