//! Deconvolution, inpainting and super-resolution under total variation, as lists of terms.

use super::detector::Counts;

use super::geometry::{Geometry, stride};
use super::weights::Weights;
use super::{Boundary, Detector, Psf, check_data, parameters};
use crate::{
    Field, Gradient, Grid, Invalid, Model, Operator, Potential, Problem, Region, Shape, Term, require,
};

const UNBOUNDED: [f32; 2] = [f32::NEG_INFINITY, f32::INFINITY];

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
///
/// κ, α² and β² are in counts, or under Gaussian noise in the units of the readings.
#[derive(Clone, Debug, Default)]
pub struct Restoration {
    /// The blur, if any.
    pub psf: Option<Psf>,
    /// What lies beyond the frame.
    pub boundary: Boundary,
    /// The noise.
    pub noise: Noise,
    /// What turns light into readings.
    pub detector: Detector,
    /// How many pixels of the scene lie along the side of an observed one, if more than 1.
    pub upsample: Option<usize>,
    /// The distance between observed pixels along z, y and x, if they differ.
    pub spacing: Option<[f64; 3]>,
    /// The weight of total variation.
    pub kappa: Option<f64>,
    /// α² of each term, data first, or one value for all.
    pub alpha2: Vec<f64>,
    /// β², likewise.
    pub beta2: Vec<f64>,
    /// Whether to split the posterior as the 2019 sampler does.
    pub splits_as_2019: bool,
}

/// A posterior without its arrays, with the scale between the model and the user.
#[derive(Clone, Debug)]
pub struct Posed {
    /// The structure.
    pub model: Model,
    /// The part of x that is reported.
    pub frame: Region,
    /// The factor from x to the user's units.
    pub unit: f64,
    /// The factor from x to the units of κ, σ, α and β.
    pub parameter_unit: f64,
}

/// A likelihood with its data, in the model's units.
struct Likelihood<'a> {
    potential: Potential,
    data: Counts<'a>,
    parameter_unit: f64,
}

impl Restoration {
    pub(super) fn psf(&self) -> Psf {
        self.psf.clone().unwrap_or_else(Psf::point)
    }

    /// Whether the PSF has depth, so that a stack is restored as a volume and not slice by slice.
    pub fn is_in_depth(&self) -> bool {
        self.psf.as_ref().is_some_and(|psf| psf.shape()[0] > 1)
    }

    pub(super) fn geometry(&self, observed: Shape) -> Result<Geometry, Invalid> {
        Geometry::new(&self.psf(), self.boundary, observed, stride(observed, self.upsample.unwrap_or(1))?)
    }

    /// The shape of the scene that is reported for readings of this shape, if the settings suit them.
    pub fn result_shape(&self, observed: Shape) -> Result<Shape, Invalid> {
        self.detector.check(self.noise, observed)?;
        Ok(self.geometry(observed)?.frame.shape())
    }

    /// The gradient in units of the finest step, so that a slope costs the same in every direction.
    fn gradient(&self, geometry: &Geometry) -> Gradient {
        let mut gradient = Gradient::of(geometry.shape);
        if let Some(spacing) = self.spacing.filter(|_| geometry.shape[0] > 1) {
            let steps: [f64; 3] = std::array::from_fn(|axis| spacing[axis] / geometry.stride[axis] as f64);
            let finest = steps.into_iter().fold(f64::INFINITY, f64::min);
            gradient
                .weights
                .iter_mut()
                .zip(steps)
                .for_each(|(weight, step)| *weight *= (finest / step) as f32);
        }
        gradient
    }

    /// The model of a likelihood, its default α², and a κ, all in units of x that are `unit` of the user's.
    fn model(
        &self,
        geometry: &Geometry,
        likelihood: Potential,
        data_variance: f64,
        kappa: f64,
        unit: f64,
    ) -> Result<Model, Invalid> {
        let operator = geometry.operator.clone();
        let prior = (
            Operator::Gradient(self.gradient(geometry)),
            Potential::GroupNorm { weight: kappa },
            1.0 / (kappa * kappa),
        );
        let (bounds, direct_noise, terms) = match (&operator, &likelihood) {
            (Operator::Circular(_), _) => {
                let priors = [Potential::TotalVariation { weight: kappa }, Potential::NonNegative]
                    .map(|prior| (Operator::Identity, prior, 1.0));
                (UNBOUNDED, None, [(operator, likelihood, 1.0)].into_iter().chain(priors).collect())
            }
            // Without blur a Gaussian likelihood is smooth in x itself, and needs no split.
            (Operator::Identity, &Potential::Gaussian { sigma }) => (UNBOUNDED, Some(sigma), vec![prior]),
            (_, Potential::Gaussian { .. }) => {
                (UNBOUNDED, None, vec![(operator, likelihood, data_variance), prior])
            }
            _ => ([0.0, f32::INFINITY], None, vec![(operator, likelihood, data_variance), prior]),
        };
        let count = terms.len();
        for (flag, given) in [("--alpha2", self.alpha2.len()), ("--beta2", self.beta2.len())] {
            require!(
                given <= 1 || given == count,
                "{flag} has {given} values; give one, or one for each of this model's {count} terms"
            );
        }
        let pick = |given: &[f64], index: usize| {
            given.get(index).or(given.first()).map(|variance| variance / (unit * unit))
        };
        let term = |(index, (operator, potential, variance)): (usize, (Operator, Potential, f64))| {
            let [alpha2, beta2] =
                [&self.alpha2, &self.beta2].map(|given| pick(given, index).unwrap_or(variance));
            Term { operator, potential, has_gaps: false, alpha2, beta2 }
        };
        let model = Model {
            shape: geometry.shape,
            bounds,
            direct_noise,
            is_weighted: false,
            terms: terms.into_iter().enumerate().map(term).collect(),
        };
        model.validate().map(|()| model)
    }

    /// A model of the right structure for counts of this shape, to plan with and not to sample.
    pub fn outline(&self, observed: Shape) -> Result<Model, Invalid> {
        self.model(&self.geometry(observed)?, Potential::Poisson, 1.0, 1.0, 1.0)
    }

    fn likelihood(&self, readings: Grid) -> Result<Likelihood<'_>, Invalid> {
        self.detector.check(self.noise, readings.shape)?;
        let Noise::Gaussian(sigma) = self.noise else {
            let data = self.detector.counts(readings);
            return Ok(Likelihood {
                potential: if data.response.is_some() { Potential::Detector } else { Potential::Poisson },
                data,
                parameter_unit: 1.0,
            });
        };
        let readings = self.detector.calibrated(readings);
        let sigma = sigma.map_or_else(|| parameters::noise_sd(&readings), Ok)?;
        // A power of two near σ brings data of any size into the range of f32, and rounds nothing.
        let unit = libm::exp2(libm::log2(sigma).round());
        let data = Counts { counts: readings.scaled(1.0 / unit), response: None, unit };
        Ok(Likelihood { potential: Potential::Gaussian { sigma: sigma / unit }, data, parameter_unit: unit })
    }

    /// The posterior of the scene behind `readings`, in which NaN marks a missing pixel.
    ///
    /// `emit` gets its arrays as they are made, so that few are in memory at once.
    pub fn pose(&self, readings: Grid, emit: &mut dyn FnMut(Field, &Grid)) -> Result<Posed, Invalid> {
        let is_plain =
            self.noise == Noise::Poisson && self.upsample.unwrap_or(1) == 1 && readings.shape[0] == 1;
        require!(
            is_plain || !self.splits_as_2019,
            "--sampler sgs2019 deconvolves one image under Poisson noise only; use --sampler psgla"
        );
        let geometry = match self.splits_as_2019 {
            true => Geometry::circular(&self.psf(), self.boundary, readings.shape)?,
            false => self.geometry(readings.shape)?,
        };
        let Likelihood { mut potential, data, parameter_unit } = self.likelihood(readings)?;
        let unit = data.unit;
        let data_variance = check_data(&potential, &data.counts)?;
        require!(
            unit.is_normal(),
            "the results would be too large or small for a number; check --gain and --exposure"
        );
        let kappa =
            self.kappa.map_or_else(|| parameters::kappa(&potential, &data), |kappa| kappa * parameter_unit);
        let is_ours_to_weigh = self.noise == Noise::Poisson
            && self.kappa.is_none()
            && self.alpha2.is_empty()
            && self.beta2.is_empty()
            && !self.splits_as_2019;
        let weights = is_ours_to_weigh.then(|| Weights::if_needed(&data, kappa)).flatten();
        if weights.is_some() {
            potential = Potential::Detector;
        }
        let kappa = weights.as_ref().map_or(kappa, Weights::least_kappa);
        let mut model = self.model(&geometry, potential, data_variance, kappa, parameter_unit)?;
        let has_gaps = geometry.stride != [1; 3] || data.counts.values.iter().any(|value| value.is_nan());
        require!(
            !has_gaps || !self.splits_as_2019,
            "--sampler sgs2019 needs every pixel; use --sampler psgla with a mask or NaN"
        );
        let field = if model.direct_noise.is_some() { Field::Observed } else { Field::Data(0, 0) };
        (model.terms[0].has_gaps, model.is_weighted) =
            (has_gaps && field != Field::Observed, weights.is_some());

        emit(field, &geometry.spread(f32::NAN, |pixel| data.counts.values[pixel]));
        if let Some(weights) = weights {
            weights.pose(data, &geometry, &model, emit)?;
        } else {
            for array in (0..2).filter(|_| data.response.is_some()) {
                emit(Field::Data(0, 1 + array), &geometry.spread(1.0, |pixel| data.response(pixel)[array]));
            }
            let mut start = geometry.back_project(|pixel| data.scene(pixel));
            start.values.iter_mut().for_each(|value| *value = value.max(model.bounds[0]));
            emit(Field::X, &start);
        }
        Ok(Posed { model, frame: geometry.frame, unit, parameter_unit })
    }

    /// That posterior with its arrays.
    pub fn problem(&self, readings: Grid) -> Result<Problem, Invalid> {
        let mut arrays = Vec::new();
        let Posed { model, frame, .. } =
            self.pose(readings, &mut |field, grid| arrays.push((field, grid.clone())))?;
        Ok(Problem { model, frame, arrays })
    }

    /// A warning if readings that are taken for photon counts plainly are not.
    pub fn doubt_counts(&self, readings: &Grid) -> Option<String> {
        let Counts { counts, .. } =
            (self.noise == Noise::Poisson).then(|| self.detector.counts(readings.clone()))?;
        parameters::doubt_counts(&counts, self.detector.gain)
    }
}
