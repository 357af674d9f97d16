//! The settings of one frame's chain, as the summary and the report state them.

use std::collections::BTreeMap;
use std::fmt;

use dsgs_core::potential::Scatter;
use dsgs_core::{Course, EstimateSet, Evidence, Halo, ModelPrior, Placement, Smoothing, Variances};
use dsgs_report::significant;
use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::job::Job;

/// These parameters have a key in every summary, which is null where the model lacks them.
const RELEASED_KEYS: [&str; 1] = ["roughness"];

/// One key for each parameter, with what `of` gives for its course.
fn by_name<'a, T>(
    courses: &'a [Course],
    of: impl Fn(&'a Course) -> T,
) -> BTreeMap<&'static str, Option<T>> {
    let absent = RELEASED_KEYS.map(|name| (name, None));
    absent
        .into_iter()
        .chain(
            courses
                .iter()
                .map(|course| (course.parameter.name, Some(of(course)))),
        )
        .collect()
}

fn serialize_values<S: Serializer>(courses: &[Course], serializer: S) -> Result<S::Ok, S::Error> {
    by_name(courses, Course::value).serialize(serializer)
}

pub(super) fn serialize_paths<S: Serializer>(
    courses: &[Course],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    by_name(courses, |course| &course.path).serialize(serializer)
}

#[derive(Debug, Serialize)]
pub(crate) struct Parameters {
    /// A smooth prior's name, or `"tv"`; null for a model with neither.
    prior: Option<&'static str>,
    /// What that prior gets wrong, as a clause for the report.
    #[serde(skip)]
    pub weakness: Option<&'static str>,
    /// The parameters that the model declares, each under its own name.
    #[serde(flatten, serialize_with = "serialize_values")]
    pub declared: Vec<Course>,
    /// The FWHM of the kernel that the scene is reported through, in pixels, along each axis of a
    /// frame.
    pub resolution: Option<Vec<f64>>,
    sampler: &'static str,
    pub kappa: Option<f64>,
    /// Whether κ rises from that value, and α and β fall, where the scene is dark.
    local_weights: bool,
    /// The standard deviation of Gaussian noise.
    sigma: Option<f64>,
    alpha2: Option<Vec<f64>>,
    beta2: Option<Vec<f64>>,
    /// The standard error of the PSF's width, as a share of it.
    pub psf_error: f64,
    seed: u64,
    iterations: u32,
    pub burn_in: u32,
    thin: u32,
    pub level: f64,
    step_scale: f64,
    /// `"all"` or `"moments"`.
    estimates: &'static str,
    /// `"paper"` or a depth; null for client-server.
    halo: Value,
}

impl Parameters {
    /// The settings of `job`, whose x is in multiples of `unit`. The `courses` are in the user's
    /// units.
    pub(super) fn new(job: &Job, courses: &[Course], unit: f64, psf_error: f64) -> Self {
        let model = job.plan.model();
        let chain = job.chain;
        let sigma = |evidence: Evidence| match evidence.scatter {
            Scatter::Gaussian { sigma } => Some(sigma),
            Scatter::Poisson => None,
        };
        let variances = |of: fn(Variances) -> f64| {
            model
                .terms
                .iter()
                .map(|term| Some(of(term.splitting?) * unit * unit))
                .collect()
        };
        let prior = match model.prior() {
            ModelPrior::Smooth(prior) => Some(prior.name()),
            ModelPrior::TotalVariation => Some("tv"),
            ModelPrior::Other => None,
        };
        let weakness = match model.prior() {
            ModelPrior::Smooth(prior) => Some(prior.weakness()),
            ModelPrior::TotalVariation => {
                Some("total variation underrates fine detail and point sources")
            }
            ModelPrior::Other => None,
        };
        Self {
            prior,
            weakness,
            declared: courses.into(),
            resolution: model
                .estimation
                .smoothing
                .filter(|&smoothing| smoothing != Smoothing::default())
                .map(|smoothing| {
                    let first_axis = model.shape.iter().position(|&side| side > 1).unwrap_or(2);
                    dsgs_imaging::fwhm(smoothing)[first_axis..].into()
                }),
            sampler: chain.transition.name(),
            kappa: model
                .terms
                .iter()
                .find_map(|term| term.potential.weight())
                .map(|kappa| kappa / unit),
            local_weights: model.is_weighted,
            sigma: model.evidence().find_map(sigma).map(|sigma| sigma * unit),
            alpha2: variances(|variances| variances.alpha2),
            beta2: variances(|variances| variances.beta2),
            psf_error,
            seed: chain.seed,
            iterations: chain.iterations,
            burn_in: chain.burn_in,
            thin: chain.thin,
            level: chain.level,
            step_scale: chain.step_scale,
            estimates: if model.estimation.set == EstimateSet::Moments {
                "moments"
            } else {
                "all"
            },
            halo: match job.plan.placement() {
                Placement::Mesh {
                    halo: Halo::Paper, ..
                } => "paper".into(),
                Placement::Mesh {
                    halo: Halo::Deep(depth),
                    ..
                } => depth.into(),
                _ => Value::Null,
            },
        }
    }
}

impl Parameters {
    /// As in "1.67 pixels", or "1.18 x 1.67 x 1.67 pixels" where the axes differ.
    pub(super) fn resolution_text(&self) -> Option<String> {
        let mut widths: Vec<String> = self
            .resolution
            .as_ref()?
            .iter()
            .map(|&width| significant(width))
            .collect();
        if widths.iter().all(|width| *width == widths[0]) {
            widths.truncate(1);
        }
        Some(format!("{} pixels", widths.join(" x ")))
    }
}

/// Shows the numbers of the prior and of the noise.
impl fmt::Display for Parameters {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let named = [
            ("sigma", self.sigma.as_slice()),
            ("kappa", self.kappa.as_slice()),
            ("alpha2", self.alpha2.as_deref().unwrap_or_default()),
            ("beta2", self.beta2.as_deref().unwrap_or_default()),
        ];
        let mut parts = Vec::new();
        for (name, values) in named.into_iter().filter(|(_, values)| !values.is_empty()) {
            let values: Vec<String> = values.iter().map(|&value| significant(value)).collect();
            parts.push(format!("{name} {}", values.join(",")));
        }
        for course in &self.declared {
            parts.push(format!(
                "{} {}",
                course.parameter.name,
                significant(course.value())
            ));
        }
        if let Some(resolution) = self.resolution_text() {
            parts.push(format!("resolution {resolution}"));
        }
        let note = if self.local_weights {
            "; stiffer where the scene is dark"
        } else {
            ""
        };
        write!(f, "{}{note}", parts.join(", "))
    }
}
