//! The arrays that a chain gives.

use dsgs_core::Estimate;
use ndarray::ArrayD;

use crate::error::Result;

/// What a chain found, each array in the shape of x.
///
/// With [`EstimateSet::Moments`](crate::EstimateSet::Moments), all but `mean`, `sd` and `map` are
/// empty.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimates {
    /// The posterior mean.
    pub mean: ArrayD<f32>,
    /// The posterior standard deviation.
    pub sd: ArrayD<f32>,
    /// The lower end of the credible interval.
    pub lower: ArrayD<f32>,
    /// The upper end of the credible interval.
    pub upper: ArrayD<f32>,
    /// The most probable of every 50th sample.
    pub best: ArrayD<f32>,
    /// The effective sample size: how many independent samples would give as good a mean.
    pub ess: ArrayD<f32>,
    /// Split R-hat, which is near 1 where the two halves of the chain agree.
    pub rhat: ArrayD<f32>,
    /// The posterior's mode, if [`Options::map`](crate::Options::map) asked for it.
    pub map: Option<ArrayD<f32>>,
    /// The mean of all light but that of the [`Imaging::sources`](crate::Imaging::sources), if
    /// there are any. The other arrays hold all light.
    pub diffuse: Option<ArrayD<f32>>,
}

impl Estimates {
    /// All but the mode and the diffuse light.
    pub(super) fn gather(mut array: impl FnMut(Estimate) -> Result<ArrayD<f32>>) -> Result<Self> {
        Ok(Self {
            mean: array(Estimate::Mean)?,
            sd: array(Estimate::Sd)?,
            lower: array(Estimate::Lower)?,
            upper: array(Estimate::Upper)?,
            best: array(Estimate::Best)?,
            ess: array(Estimate::Ess)?,
            rhat: array(Estimate::Rhat)?,
            map: None,
            diffuse: None,
        })
    }
}
