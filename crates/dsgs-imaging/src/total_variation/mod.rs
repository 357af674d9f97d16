//! Deconvolution, inpainting and super-resolution under total variation (TV), as in the paper.

mod kappa;
mod local_weights;
pub(crate) mod sgs2019;

use std::array::from_fn;

use dsgs_core::operator::gradient::Gradient;
use dsgs_core::potential::detector::Detector;
use dsgs_core::potential::group_norm::GroupNorm;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::{
    Field, Grid, Invalid, Kind, Model, Operator, Potential, Shape, Term, UNBOUNDED, Variances,
    require,
};

use self::local_weights::Weights;
use crate::geometry::Geometry;
use crate::likelihood::{DATA_TERM, Likelihood};
use crate::{Emit, Instrument, Noise, ScaledModel};

/// The prior's settings. What is left out comes from the data.
///
/// They are in counts, or under Gaussian noise in the units of the readings.
#[derive(Clone, Debug, Default)]
pub struct TotalVariation {
    /// κ, the weight.
    pub kappa: Option<f64>,
    /// α² of each term, data first, or one value for all.
    pub alpha2: Vec<f64>,
    /// β² of each term, data first, or one value for all.
    pub beta2: Vec<f64>,
}

impl TotalVariation {
    /// The paper's setting: κ = α² = β² = 1.
    pub fn of_paper() -> Self {
        Self {
            kappa: Some(1.0),
            alpha2: vec![1.0],
            beta2: vec![1.0],
        }
    }

    /// κ in the units of x.
    fn kappa(&self, likelihood: &Likelihood) -> f64 {
        match self.kappa {
            Some(kappa) => kappa * likelihood.parameter_unit,
            None => kappa::default_kappa(likelihood),
        }
    }

    /// Puts the α² and β² that were given in place of the model's defaults. x is in multiples of
    /// `unit`.
    fn with_given_variances(&self, mut model: Model, unit: f64) -> Result<Model, Invalid> {
        let count = model.terms.len();
        for (setting, given) in [
            ("‹alpha2›", self.alpha2.len()),
            ("‹beta2›", self.beta2.len()),
        ] {
            require!(
                given <= 1 || given == count,
                "{setting} has {given} values; give one, or one for each of this model's {count} \
                 terms"
            );
        }
        for (index, variances) in model
            .terms
            .iter_mut()
            .filter_map(|term| term.splitting.as_mut())
            .enumerate()
        {
            let pick = |given: &[f64]| {
                given
                    .get(index)
                    .or(given.first())
                    .map(|variance| variance / (unit * unit))
            };
            variances.alpha2 = pick(&self.alpha2).unwrap_or(variances.alpha2);
            variances.beta2 = pick(&self.beta2).unwrap_or(variances.beta2);
        }
        model.validate()?;
        Ok(model)
    }

    pub(crate) fn outline(
        &self,
        instrument: &Instrument,
        observed: Shape,
    ) -> Result<Model, Invalid> {
        let geometry = instrument.geometry(observed)?;
        let data = Term::split(geometry.operator.clone(), Poisson, Variances::both(1.0));
        self.with_given_variances(
            model(data, prior_term(instrument, &geometry, 1.0), geometry.shape),
            1.0,
        )
    }

    pub(crate) fn pose(
        &self,
        instrument: &Instrument,
        readings: Grid,
        emit: Emit,
    ) -> Result<ScaledModel, Invalid> {
        let geometry = instrument.geometry(readings.shape)?;
        let likelihood = Likelihood::new(instrument, readings)?;
        let mut kappa = self.kappa(&likelihood);
        let variance = likelihood
            .potential
            .default_variance(Some(&likelihood.data.counts));
        let mut data = Term {
            splitting: Some(Variances::both(variance)),
            ..likelihood.term(&geometry)
        };
        let is_left_to_us = self.kappa.is_none() && self.alpha2.is_empty() && self.beta2.is_empty();
        let mut weights = None;
        if is_left_to_us && instrument.noise == Noise::Poisson {
            weights = Weights::if_needed(&likelihood.data, kappa);
        }
        if let Some(weights) = &weights {
            data.potential = Detector.into();
            kappa = weights.least_kappa();
        }
        let model = model(
            data,
            prior_term(instrument, &geometry, kappa),
            geometry.shape,
        );
        let model = Model {
            is_weighted: weights.is_some(),
            ..model
        };
        let scaled = likelihood.scaled(
            self.with_given_variances(model, likelihood.parameter_unit)?,
            &geometry,
        );

        let field = if scaled.model.direct_noise.is_some() {
            Kind::Observed.field()
        } else {
            Field::data(DATA_TERM, 0)
        };
        likelihood.emit_counts(field, &geometry, emit);
        if let Some(weights) = weights {
            weights.pose(likelihood.data, &geometry, &scaled.model, emit)?;
        } else {
            likelihood.emit_response(&geometry, emit);
            likelihood.emit_start(&geometry, scaled.model.bounds[0], emit);
        }
        Ok(scaled)
    }
}

/// The gradient is in units of the finest step, so that a slope costs the same in every direction.
fn prior_term(instrument: &Instrument, geometry: &Geometry, kappa: f64) -> Term {
    let mut gradient = Gradient::of(geometry.shape);
    if let Some(spacing) = instrument.spacing
        && geometry.shape[0] > 1
    {
        let steps: [f64; 3] = from_fn(|axis| spacing[axis] / geometry.stride[axis] as f64);
        let finest = steps.into_iter().fold(f64::INFINITY, f64::min);
        for (weight, step) in gradient.weights.iter_mut().zip(steps) {
            *weight *= (finest / step) as f32;
        }
    }
    Term::split(
        gradient,
        GroupNorm { weight: kappa },
        Variances::both(1.0 / (kappa * kappa)),
    )
}

fn model(data: Term, prior: Term, shape: Shape) -> Model {
    match (&data.operator, &data.potential) {
        // Without blur a Gaussian likelihood is smooth in x itself, and needs no split.
        (Operator::Identity(_), Potential::Gaussian(noise)) if !data.has_clipping => Model {
            direct_noise: Some(noise.sigma),
            ..Model::new(shape, UNBOUNDED, vec![prior])
        },
        (_, Potential::Gaussian(_) | Potential::UnevenGaussian(_)) => {
            Model::new(shape, UNBOUNDED, vec![data, prior])
        }
        _ => Model::new(shape, [0.0, f32::INFINITY], vec![data, prior]),
    }
}
