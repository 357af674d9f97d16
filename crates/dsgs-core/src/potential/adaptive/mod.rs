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
mod tie;
mod window;

use dsgs_kernels::{CURVATURE, Kernels};
use serde::{Deserialize, Serialize};

use self::pipeline::Pipeline;
use super::smooth::{Contrast, Energy, SCALES, Sample, SmoothField, SmoothPrior};
use super::{Class, Neighbourhood, Potential, PotentialKind};
use crate::{Cuboid, Invalid, Parameter, Score, Shape, Sources, Span, TuningRule, require};

/// Over 1, or the prior is improper. The nearer to 1, the heavier its tails.
const TAIL: f64 = 1.2;

/// The gradient at a point depends on s up to this far away.
const MARGIN: isize = 4;

/// The adaptive prior on all of x.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Adaptive {
    /// The field that it holds smooth.
    #[serde(flatten)]
    pub field: SmoothField,
    /// ε, or where it is tuned its first value.
    pub roughness: f64,
    /// Whether the burn-in chooses ε.
    pub is_tuned: bool,
}

impl Adaptive {
    /// The prior with this roughness, or a tuned one. [`fit_smooth_prior`](crate::fit_smooth_prior)
    /// sets the rest from the data.
    pub fn new(shape: Shape, roughness: Option<f64>) -> Self {
        Self {
            field: SmoothField::unfitted(shape),
            roughness: roughness.unwrap_or(1.0),
            is_tuned: roughness.is_none(),
        }
    }

    /// 1.2 / 2d, where d counts the axes along which x extends.
    fn weight(&self) -> f64 {
        TAIL / (2 * self
            .field
            .shape
            .iter()
            .filter(|&&side| side > 1)
            .count()
            .max(1)) as f64
    }
}

impl PotentialKind for Adaptive {
    fn class(&self) -> Class<'_> {
        Class::SmoothPrior(self)
    }

    fn validate(&self, _components: usize) -> Result<(), Invalid> {
        let roughness = self.roughness;
        require!(
            SCALES.contains(&roughness),
            "the roughness is {roughness:e}; give a value from {:e} to {:e}, or leave it to the \
             data",
            SCALES.start(),
            SCALES.end()
        );
        self.field.validate()
    }

    fn neighbourhood(&self) -> Neighbourhood {
        self.field.neighbourhood(MARGIN)
    }
}

impl SmoothPrior for Adaptive {
    fn name(&self) -> &'static str {
        "adaptive"
    }

    fn weakness(&self) -> &'static str {
        "the adaptive prior underrates texture that is far below the noise, and may sharpen a \
         source that is narrower than the PSF"
    }

    fn field(&self) -> SmoothField {
        self.field
    }

    fn parameters(&self) -> Vec<Parameter> {
        // Under the fourth root most volumes end near a roughness of 1, and not of 0.35.
        const ROOT_WARMING: f64 = 2.4;
        let warming = match self.field.contrast {
            Contrast::Root { .. } => ROOT_WARMING,
            Contrast::Absolute { .. } | Contrast::Relative { .. } => 1.0,
        };
        vec![Parameter {
            name: "roughness",
            setting: Some("‹roughness›"),
            first: self.roughness,
            warm: warming * self.roughness,
            is_tuned: self.is_tuned,
            rule: TuningRule::Scale,
        }]
    }

    fn fitted(&self, field: SmoothField, difference: f64) -> Potential {
        let roughness = if self.is_tuned {
            difference
        } else {
            self.roughness
        };
        Self {
            field,
            roughness,
            ..*self
        }
        .into()
    }

    fn stiffness(&self, parameters: &[f64]) -> f64 {
        let roughness = parameters[0];
        TAIL * (4.0 + 16.0 * f64::from(CURVATURE)) / (roughness * roughness)
    }

    fn flops(&self) -> f64 {
        if self.field.shape[0] > 1 {
            700.0
        } else {
            200.0
        }
    }

    fn memory(&self, cuboid: Cuboid) -> usize {
        Pipeline::memory(self.field.shape, cuboid)
    }

    fn energy(
        &self,
        cuboid: Cuboid,
        sources: Option<&Sources>,
        kernels: Kernels,
    ) -> Box<dyn Energy> {
        Box::new(AdaptiveEnergy {
            weight: self.weight() as f32,
            pipeline: Pipeline::new(self.field.shape, cuboid, sources, kernels),
        })
    }
}

/// E as `weight` times the pipeline's Σ ln det(I + J).
struct AdaptiveEnergy {
    weight: f32,
    pipeline: Pipeline,
}

/// 1 / ε.
fn sharpness(sample: &Sample) -> f32 {
    (1.0 / sample.parameters[0]) as f32
}

/// Writes s / ε on a span, which is all that the pipeline reads.
fn scaled_field(sample: &Sample) -> impl Fn(Span, &mut [f32]) {
    let sharpness = sharpness(sample);
    move |span, out| sample.write_field(sharpness, span, out)
}

impl Energy for AdaptiveEnergy {
    fn begin(&mut self, iteration: u32, cuboid: Cuboid) {
        self.pipeline.begin(iteration, cuboid);
    }

    fn gradient(&mut self, sample: &Sample, span: Span, out: &mut [f32]) {
        self.pipeline.gradient(
            span,
            self.weight * sharpness(sample),
            &scaled_field(sample),
            out,
        );
    }

    fn values(&mut self, sample: &Sample, span: Span, out: &mut [f32]) {
        let [determinants, _] = self.pipeline.scalars(span, &scaled_field(sample));
        sample
            .kernels
            .scaled_log(self.weight, 1.0, 0.0, determinants, out);
        self.pipeline.tie_energies(span, self.weight, out);
    }

    /// With W = (I + J)⁻¹, s·∇E = 2 · weight · Σ (d − tr W).
    fn add_tuning_sums(&mut self, sample: &Sample, span: Span, sums: &mut [Score]) {
        let [_, virials] = self.pipeline.scalars(span, &scaled_field(sample));
        sums[0].0 += Score::of_small(sample.kernels, 2.0 * self.weight, virials).0;
    }
}
