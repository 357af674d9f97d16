//! Poisson deconvolution with total variation and x ≥ 0, as a list of terms.

use super::fill::fill_gaps;
use super::psf::Geometry;
use super::{Boundary, Psf, parameters};
use crate::model::check_shape;
use crate::{Field, Gradient, Grid, Invalid, Model, Operator, Potential, Problem, Shape, Term, require};

/// Above this, f32 cannot resolve the Poisson noise of a pixel.
const MAX_COUNT: f32 = 1e12;

/// A pixel that the observation sees less of than this starts from its neighbours' values.
const LEAST_SEEN: f32 = 1e-3;

/// How an observation came about, and the prior on the scene. What is left out comes from the data.
#[derive(Clone, Debug, Default)]
pub struct Restoration {
    /// The blur, if any.
    pub psf: Option<Psf>,
    /// What lies beyond the frame.
    pub boundary: Boundary,
    /// The weight of total variation.
    pub kappa: Option<f64>,
    /// α² of the data term and of TV, or one value for both.
    pub alpha2: Vec<f64>,
    /// β², likewise.
    pub beta2: Vec<f64>,
}

impl Restoration {
    pub(super) fn geometry(&self, observed: Shape) -> Result<Geometry, Invalid> {
        check_shape(observed, "the image")?;
        self.psf.as_ref().unwrap_or(&Psf::point()).geometry(self.boundary, observed)
    }

    fn model(&self, geometry: Geometry, kappa: f64, data_variance: f64) -> Result<Model, Invalid> {
        let Geometry { operator, shape, .. } = geometry;
        let prior = Potential::GroupNorm { weight: kappa };
        prior.validate()?;
        let defaults = [data_variance, 1.0 / (kappa * kappa)];
        let alpha2 = per_term("--alpha2", &self.alpha2, defaults)?;
        let beta2 = per_term("--beta2", &self.beta2, defaults)?;
        let terms = vec![
            Term { operator, potential: Potential::Poisson, alpha2: alpha2[0], beta2: beta2[0] },
            Term {
                operator: Operator::Gradient(Gradient::of(shape)),
                potential: prior,
                alpha2: alpha2[1],
                beta2: beta2[1],
            },
        ];
        let model = Model { shape, bounds: [0.0, f32::INFINITY], terms };
        model.validate().map(|()| model)
    }

    /// A model of the right structure for an observation of this shape, to plan with and not to sample.
    pub fn outline(&self, observed: Shape) -> Result<Model, Invalid> {
        self.model(self.geometry(observed)?, 1.0, 1.0)
    }

    /// The posterior of the scene behind `counts`.
    pub fn problem(&self, counts: Grid) -> Result<Problem, Invalid> {
        let geometry = self.geometry(counts.shape)?;
        check_counts(&counts)?;
        let (frame, kappa) = (geometry.frame, self.kappa.unwrap_or_else(|| parameters::kappa(&counts)));
        let model = self.model(geometry, kappa, parameters::data_variance(&counts))?;
        let start = back_projection(&model.terms[0].operator, &counts, model.shape);
        Ok(Problem { model, frame, arrays: vec![(Field::X, start), (Field::Data(0, 0), counts)] })
    }
}

fn per_term(flag: &str, given: &[f64], defaults: [f64; 2]) -> Result<[f64; 2], Invalid> {
    match *given {
        [] => Ok(defaults),
        [both] => Ok([both; 2]),
        [data, prior] => Ok([data, prior]),
        _ => Err(Invalid(format!(
            "{flag} has {} values; give one, or two: the data term's and TV's",
            given.len()
        ))),
    }
}

fn check_counts(counts: &Grid) -> Result<(), Invalid> {
    for (point, &count) in counts.points().zip(&counts.values) {
        let [_, row, column] = point;
        require!(!count.is_nan(), "the pixel at row {row}, column {column} is NaN; give every pixel a count");
        require!(
            count >= 0.0,
            "the pixel at row {row}, column {column} is negative ({count}), and photon counts cannot be; \
             use the image before any bias or sky was subtracted"
        );
        require!(
            count <= MAX_COUNT,
            "the pixel at row {row}, column {column} is {count:e}, above the limit of {MAX_COUNT:e} counts; \
             convert the image to photon counts"
        );
    }
    Ok(())
}

/// D*y / D*1, with the pixels that the observation hardly sees filled in smoothly.
fn back_projection(operator: &Operator, counts: &Grid, shape: Shape) -> Grid {
    let seen = operator.adjoint(&[Grid::filled(counts.shape, 1.0)], shape);
    let mut start = operator.adjoint(std::slice::from_ref(counts), shape);
    for (value, &seen) in start.values.iter_mut().zip(&seen.values) {
        *value = if seen > LEAST_SEEN { (*value / seen).max(0.0) } else { f32::NAN };
    }
    drop(seen);
    fill_gaps(&mut start);
    start
}
