//! Deconvolution, inpainting and super-resolution under total variation, as lists of terms.

use super::fill::back_projection;
use super::geometry::{Geometry, stride};
use super::{Boundary, Psf, check_data, parameters};
use crate::{Field, Gradient, Grid, Invalid, Model, Operator, Potential, Problem, Shape, Term, require};

/// How a pixel scatters around its mean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Noise {
    /// Photon counts. The scene is then non-negative.
    #[default]
    Poisson,
    /// White noise of this standard deviation, or of one to be estimated.
    Gaussian(Option<f64>),
}

/// How an observation came about, and the prior on the scene. What is left out comes from the data.
#[derive(Clone, Debug, Default)]
pub struct Restoration {
    /// The blur, if any.
    pub psf: Option<Psf>,
    /// What lies beyond the frame.
    pub boundary: Boundary,
    /// The noise.
    pub noise: Noise,
    /// How many pixels of the scene lie along the side of an observed one, if more than 1.
    pub upsample: Option<usize>,
    /// The weight of total variation.
    pub kappa: Option<f64>,
    /// α² of each term, data first, or one value for all.
    pub alpha2: Vec<f64>,
    /// β², likewise.
    pub beta2: Vec<f64>,
    /// Whether to split the posterior as the 2019 sampler does.
    pub splits_as_2019: bool,
}

impl Restoration {
    pub(super) fn psf(&self) -> Psf {
        self.psf.clone().unwrap_or_else(Psf::point)
    }

    pub(super) fn geometry(&self, observed: Shape) -> Result<Geometry, Invalid> {
        Geometry::new(&self.psf(), self.boundary, observed, stride(observed, self.upsample.unwrap_or(1))?)
    }

    /// The model of `terms`, each with its default variance, unless the user gave others.
    fn model(
        &self,
        shape: Shape,
        bounds: [f32; 2],
        direct_noise: Option<f64>,
        terms: Vec<(Operator, Potential, f64)>,
    ) -> Result<Model, Invalid> {
        let count = terms.len();
        for (flag, given) in [("--alpha2", self.alpha2.len()), ("--beta2", self.beta2.len())] {
            require!(
                given <= 1 || given == count,
                "{flag} has {given} values; give one, or one for each of this model's {count} terms"
            );
        }
        let pick = |given: &[f64], index: usize| given.get(index).or(given.first()).copied();
        let term = |(index, (operator, potential, variance)): (usize, (Operator, Potential, f64))| {
            let [alpha2, beta2] =
                [&self.alpha2, &self.beta2].map(|given| pick(given, index).unwrap_or(variance));
            Term { operator, potential, has_gaps: false, alpha2, beta2 }
        };
        let model =
            Model { shape, bounds, direct_noise, terms: terms.into_iter().enumerate().map(term).collect() };
        model.validate().map(|()| model)
    }

    fn split(
        &self,
        geometry: &Geometry,
        likelihood: Potential,
        data_variance: f64,
        kappa: f64,
    ) -> Result<Model, Invalid> {
        let (operator, shape, unbounded) =
            (geometry.operator.clone(), geometry.shape, [f32::NEG_INFINITY, f32::INFINITY]);
        let prior = (
            Operator::Gradient(Gradient::of(shape)),
            Potential::GroupNorm { weight: kappa },
            1.0 / (kappa * kappa),
        );
        match (&operator, &likelihood) {
            (Operator::Circular(_), _) => {
                let priors = [Potential::TotalVariation { weight: kappa }, Potential::NonNegative]
                    .map(|prior| (Operator::Identity, prior, 1.0));
                self.model(
                    shape,
                    unbounded,
                    None,
                    [(operator, likelihood, 1.0)].into_iter().chain(priors).collect(),
                )
            }
            // Without blur a Gaussian likelihood is smooth in x itself, and needs no split.
            (Operator::Identity, &Potential::Gaussian { sigma }) => {
                self.model(shape, unbounded, Some(sigma), vec![prior])
            }
            (_, Potential::Gaussian { .. }) => {
                self.model(shape, unbounded, None, vec![(operator, likelihood, data_variance), prior])
            }
            _ => self.model(
                shape,
                [0.0, f32::INFINITY],
                None,
                vec![(operator, likelihood, data_variance), prior],
            ),
        }
    }

    /// A model of the right structure for counts of this shape, to plan with and not to sample.
    pub fn outline(&self, observed: Shape) -> Result<Model, Invalid> {
        self.split(&self.geometry(observed)?, Potential::Poisson, 1.0, 1.0)
    }

    /// The posterior of the scene behind `observed`, in which NaN marks a missing pixel.
    pub fn problem(&self, observed: Grid) -> Result<Problem, Invalid> {
        let is_plain =
            self.noise == Noise::Poisson && self.upsample.unwrap_or(1) == 1 && observed.shape[0] == 1;
        require!(
            is_plain || !self.splits_as_2019,
            "--sampler sgs2019 deconvolves one image under Poisson noise only; use --sampler psgla"
        );
        let geometry = match self.splits_as_2019 {
            true => Geometry::circular(&self.psf(), self.boundary, observed.shape)?,
            false => self.geometry(observed.shape)?,
        };
        let likelihood = match self.noise {
            Noise::Poisson => Potential::Poisson,
            Noise::Gaussian(Some(sigma)) => Potential::Gaussian { sigma },
            Noise::Gaussian(None) => Potential::Gaussian { sigma: parameters::noise_sd(&observed)? },
        };
        likelihood.validate()?;
        let data_variance = check_data(&likelihood, &observed)?;
        let kappa = self.kappa.unwrap_or_else(|| parameters::kappa(&likelihood, &observed));
        let mut model = self.split(&geometry, likelihood, data_variance, kappa)?;

        let data = geometry.spread(observed);
        let has_gaps = data.values.iter().any(|value| value.is_nan());
        require!(
            !has_gaps || !self.splits_as_2019,
            "--sampler sgs2019 needs every pixel; use --sampler psgla with a mask or NaN"
        );
        let mut start =
            back_projection(&geometry.operator, &data, Grid::filled(data.shape, 1.0), model.shape);
        start.values.iter_mut().for_each(|value| *value = value.max(model.bounds[0]));
        let field = if model.direct_noise.is_some() { Field::Observed } else { Field::Data(0, 0) };
        model.terms[0].has_gaps = has_gaps && field != Field::Observed;
        Ok(Problem { model, frame: geometry.frame, arrays: vec![(Field::X, start), (field, data)] })
    }
}
