//! Smooth priors: densities exp(−E) in a field s, which follows from x point by point.
//!
//! Such a prior goes with the identity operator, beside likelihoods that are all Gaussian or all
//! Poisson. No term of its model is split, and the kinetic chain samples it. A new one implements
//! [`SmoothPrior`] and [`Energy`]; its start, its tuning and its place in plans follow from those.

use dsgs_kernels::{Kernels, Tap};
use dyn_clone::DynClone;
use serde::{Deserialize, Serialize};

use super::{Neighbourhood, Potential};
use crate::grid::Plane;
use crate::{Cuboid, Invalid, Parameter, Score, Shape, Sources, Span, require};

/// The scales that a prior can have. Beyond them the chain's coefficients leave f32.
pub(crate) const SCALES: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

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
    /// s = 4 ((x + `knee`) / `level`)^¼ with x ≥ 0, under Poisson noise. A tall peak then costs
    /// more than a low one.
    Root {
        /// The x at which a step in s is a relative step in x.
        level: f64,
        /// The level below which s is linear in x.
        knee: f64,
        /// The most counts that a unit of any entry of x gives.
        sensitivity: f64,
    },
}

/// Which field a prior holds smooth under Poisson noise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    /// [`Contrast::Relative`].
    Logarithm,
    /// [`Contrast::Root`].
    FourthRoot,
}

/// The field s that a prior holds smooth.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SmoothField {
    /// Its grid, which x keeps for the prior even where x is flattened.
    pub shape: Shape,
    /// How it follows from x.
    pub contrast: Contrast,
}

impl SmoothField {
    /// A field on this grid, before [`fit_smooth_prior`](crate::fit_smooth_prior) has seen the
    /// data.
    pub fn unfitted(shape: Shape) -> Self {
        Self {
            shape,
            contrast: Contrast::Absolute { precision: 1.0 },
        }
    }

    pub(crate) fn validate(self) -> Result<(), Invalid> {
        let is_usable = |value: f64| (1e-30..=1e30).contains(&value);
        let suits = match self.contrast {
            Contrast::Absolute { precision } => is_usable(precision),
            Contrast::Relative { knee, sensitivity } => {
                [knee, sensitivity].into_iter().all(is_usable)
            }
            Contrast::Root {
                level,
                knee,
                sensitivity,
            } => [level, knee, sensitivity].into_iter().all(is_usable),
        };
        require!(
            suits,
            "the data say nothing of x, or are on too extreme a scale; check the operator"
        );
        crate::check_shape(self.shape, "x")
    }

    /// The neighbourhood of a gradient that reads s up to `margin` points away.
    pub(crate) fn neighbourhood(self, margin: isize) -> Neighbourhood {
        let margins = self.shape.map(|side| if side > 1 { margin } else { 0 });
        Neighbourhood::Box(Cuboid {
            low: margins.map(|margin| -margin),
            high: margins.map(|margin| margin + 1),
        })
    }

    /// Hyperedges as points of the grid, for an x stored in shape `domain`. A flattened x is
    /// computed whole or not at all.
    pub(crate) fn on_grid(self, domain: Shape, edges: Cuboid) -> Cuboid {
        if domain != self.shape && !edges.is_empty() {
            Cuboid::whole(self.shape)
        } else {
            edges
        }
    }
}

/// A prior on all of x that pulls by its gradient.
pub trait SmoothPrior: DynClone + Send {
    /// Its name in the summary. Messages call it "the NAME prior".
    fn name(&self) -> &'static str;

    /// What it gets wrong, as a clause for the report.
    fn weakness(&self) -> &'static str;

    /// The field that it holds smooth.
    fn field(&self) -> SmoothField;

    /// Its numbers that the burn-in can choose. They come first among the model's.
    fn parameters(&self) -> Vec<Parameter>;

    /// This prior on another `field`, in which neighbours are expected to differ by about
    /// `difference`.
    fn fitted(&self, field: SmoothField, difference: f64) -> Potential;

    /// The largest curvature of E in s, for these values of the parameters. It sets the chain's
    /// step.
    fn stiffness(&self, parameters: &[f64]) -> f64;

    /// The operations in its gradient at one point, for the cost model.
    fn flops(&self) -> f64;

    /// The bytes that its [`Energy`] keeps for these points.
    fn memory(&self, cuboid: Cuboid) -> usize;

    /// The prior made ready for one worker, which will ask for it inside `cuboid` alone. Near
    /// `sources` it must not let x hold a copy of them.
    fn energy(
        &self,
        cuboid: Cuboid,
        sources: Option<&Sources>,
        kernels: Kernels,
    ) -> Box<dyn Energy>;
}

/// Computes a prior's E and its derivatives, a span at a time and without allocating.
///
/// No result may depend on how the points are cut into spans.
pub trait Energy: Send {
    /// Comes before the calls for the spans of `cuboid` in this iteration.
    fn begin(&mut self, iteration: u32, cuboid: Cuboid);

    /// Writes the gradient of E in s on a span.
    fn gradient(&mut self, sample: &Sample, span: Span, out: &mut [f32]);

    /// Writes the terms of E on a part of the span whose gradient was the last to be asked for.
    fn values(&mut self, sample: &Sample, span: Span, out: &mut [f32]);

    /// Adds each parameter's [tuning sum](crate::TuningRule) on a part of the span whose gradient
    /// was the last to be asked for.
    fn add_tuning_sums(&mut self, sample: &Sample, span: Span, sums: &mut [Score]);
}

/// The present state of a chain, as its prior sees it.
pub struct Sample<'a> {
    pub(crate) kernels: Kernels,
    pub(crate) field: SmoothField,
    /// Whether x is flattened, as it is beside a matrix.
    pub(crate) is_flat: bool,
    pub(crate) x: &'a Plane,
    /// The values of the model's parameters.
    pub parameters: &'a [f64],
}

impl Sample<'_> {
    /// Where a span of the grid lies in the chain's arrays.
    pub(crate) fn stored(&self, span: Span) -> Span {
        if !self.is_flat {
            return span;
        }
        let index = Cuboid::whole(self.field.shape).index(span.start) as isize;
        Span {
            start: [0, 0, index],
            ..span
        }
    }

    /// Writes `factor` · s on a span of the grid.
    pub fn write_field(&self, factor: f32, span: Span, out: &mut [f32]) {
        let x = self.x.row(0, self.stored(span));
        match self.field.contrast {
            Contrast::Absolute { .. } => self.kernels.stencil(
                &[Tap {
                    offset: 0,
                    weight: factor,
                }],
                x,
                out,
            ),
            Contrast::Root { level, knee, .. } => {
                self.kernels
                    .scaled_root(4.0 * factor, level as f32, knee as f32, x, out)
            }
            Contrast::Relative { knee, .. } => {
                self.kernels
                    .scaled_log(factor, (1.0 / knee) as f32, 1.0, x, out)
            }
        }
    }

    /// Turns a gradient in s on a span of the grid into the gradient in x.
    pub(crate) fn apply_chain_rule(&self, span: Span, gradient: &mut [f32]) {
        match self.field.contrast {
            Contrast::Absolute { .. } => {}
            Contrast::Root { level, knee, .. } => self.kernels.times_root_slope(
                level as f32,
                knee as f32,
                self.x.row(0, self.stored(span)),
                gradient,
            ),
            Contrast::Relative { knee, .. } => self.kernels.divide_by_shifted(
                knee as f32,
                self.x.row(0, self.stored(span)),
                gradient,
            ),
        }
    }
}
