//! Describing a posterior.

use std::sync::Arc;

use dsgs_core::operator::{self, Fitting};
use dsgs_core::{
    Builder, Cuboid, Grid, Invalid, OperatorSource, Problem, TermSource, UNBOUNDED, potential,
    require,
};
use ndarray::{ArrayRef, Dimension};

use crate::task::{Task, shape_of};
use crate::{CustomOperator, CustomPotential};

/// An array with its shape checked. A fault is reported when the model is sampled.
fn grid<D: Dimension>(array: &ArrayRef<f32, D>) -> Result<Grid, Invalid> {
    Ok(Grid {
        shape: shape_of(array.shape())?,
        values: array.iter().copied().collect(),
    })
}

/// A linear operator D.
#[derive(Clone, Debug)]
pub struct Operator(OperatorSource);

impl Operator {
    /// x itself.
    pub fn identity() -> Self {
        Self(OperatorSource::new(operator::identity::Identity::fitted))
    }

    /// Forward differences along every axis, zero on the last slice of each.
    pub fn gradient() -> Self {
        Self(OperatorSource::new(|fitting| {
            Ok(operator::gradient::Gradient::of(fitting.domain))
        }))
    }

    /// Convolution with `psf`, scaled to sum 1, of an x that is zero outside its shape.
    ///
    /// The shape of the term's data chooses the same-size, full or valid convolution.
    pub fn convolution<D: Dimension>(psf: &ArrayRef<f32, D>) -> Self {
        let psf = grid(psf);
        Self(OperatorSource::new(move |fitting| {
            operator::convolution::Convolution::fitted(psf.clone()?, fitting)
        }))
    }

    /// A sparse matrix of `(row, column, value)` entries that acts on x flattened in C order.
    pub fn matrix(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, f32)>,
    ) -> Self {
        let narrow = |index: usize| u32::try_from(index).unwrap_or(u32::MAX);
        let triplets = entries
            .into_iter()
            .map(|(row, column, value)| (narrow(row), narrow(column), value));
        Self::of_triplets([rows, columns], triplets.collect())
    }

    pub(super) fn of_triplets(shape: [usize; 2], triplets: Vec<(u32, u32, f32)>) -> Self {
        Self(OperatorSource::new(move |fitting| {
            operator::matrix::Matrix::fitted(shape, &triplets, fitting)
        }))
    }

    /// An operator of your own. A model that has one runs on one thread.
    pub fn custom(operator: impl CustomOperator + 'static) -> Self {
        let operator: Arc<dyn CustomOperator> = Arc::new(operator);
        Self(OperatorSource::new(move |Fitting { domain, .. }| {
            Ok(operator::custom::Custom {
                operator: operator.clone(),
                inputs: Cuboid::whole(domain).len(),
            })
        }))
    }
}

/// A function g of z = Dx.
#[derive(Clone, Debug)]
pub struct Potential {
    kind: dsgs_core::Potential,
    data: Option<Result<Grid, Invalid>>,
    pub(super) group: Option<usize>,
}

impl Potential {
    fn of(kind: impl Into<dsgs_core::Potential>) -> Self {
        Self {
            kind: kind.into(),
            data: None,
            group: None,
        }
    }

    fn with_data<D: Dimension>(self, data: &ArrayRef<f32, D>) -> Self {
        Self {
            data: Some(grid(data)),
            ..self
        }
    }

    /// Σ (z − y)² / 2σ². NaN in `data` marks a missing value.
    pub fn gaussian<D: Dimension>(data: &ArrayRef<f32, D>, sigma: f64) -> Self {
        Self::of(potential::gaussian::Gaussian { sigma }).with_data(data)
    }

    /// Σ z − y ln z. NaN in `counts` marks a missing value.
    pub fn poisson<D: Dimension>(counts: &ArrayRef<f32, D>) -> Self {
        Self::of(potential::poisson::Poisson).with_data(counts)
    }

    /// `weight` · Σ |z|.
    pub fn l1(weight: f64) -> Self {
        Self::of(potential::magnitude::Magnitude { weight })
    }

    /// `weight` times the sum of the Euclidean norms of each `group` consecutive rows.
    ///
    /// On a gradient, with `group` its number of axes, this is isotropic total variation.
    pub fn l21(weight: f64, group: usize) -> Self {
        Self {
            group: Some(group),
            ..Self::of(potential::group_norm::GroupNorm { weight })
        }
    }

    /// The adaptive prior, with this roughness or one that the burn-in chooses.
    ///
    /// It goes with [`Operator::identity`], beside Gaussian terms or Poisson terms, and sets the
    /// bounds itself.
    pub fn adaptive(roughness: Option<f64>) -> Self {
        Self::of(potential::adaptive::Adaptive::new([1; 3], roughness))
    }

    /// A potential of your own.
    pub fn custom(potential: impl CustomPotential + 'static) -> Self {
        Self::of(potential::custom::Custom(Arc::new(potential)))
    }
}

/// One term g(Dx) of a posterior.
#[derive(Clone, Debug)]
pub struct Term {
    operator: Operator,
    potential: Potential,
    pub(super) alpha2: Option<f64>,
    pub(super) beta2: Option<f64>,
    /// Where in a model file it stands.
    pub(super) origin: Option<String>,
}

impl Term {
    /// The term, with α² = β² at a sixteenth of the noise's variance, at 1 / weight², or else at 1.
    pub fn new(operator: Operator, potential: Potential) -> Self {
        Self {
            operator,
            potential,
            alpha2: None,
            beta2: None,
            origin: None,
        }
    }

    /// Sets α² and β². Smaller ones are nearer the true posterior and mix more slowly; β² may be 0.
    pub fn variances(self, alpha2: f64, beta2: f64) -> Self {
        Self {
            alpha2: Some(alpha2),
            beta2: Some(beta2),
            ..self
        }
    }

    fn source(&self) -> Result<TermSource, Invalid> {
        let Potential { kind, data, group } = self.potential.clone();
        let source = TermSource::new(self.operator.0.clone(), kind, data.transpose()?);
        Ok(TermSource {
            group,
            alpha2: self.alpha2,
            beta2: self.beta2,
            ..source
        })
    }
}

/// A posterior proportional to exp(−Σ g(Dx)) between bounds on x. It is checked when it is sampled.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) shape: Vec<usize>,
    bounds: [f32; 2],
    terms: Vec<Term>,
    /// The file that it was read from.
    pub(super) origin: Option<String>,
}

impl Model {
    /// For an unbounded x of one to three axes.
    pub fn new(shape: &[usize]) -> Self {
        Self {
            shape: shape.into(),
            bounds: UNBOUNDED,
            terms: Vec::new(),
            origin: None,
        }
    }

    /// Keeps each entry of x between these bounds, of which either may be infinite.
    pub fn bounds(self, low: f32, high: f32) -> Self {
        Self {
            bounds: [low, high],
            ..self
        }
    }

    /// Adds a term.
    pub fn term(mut self, term: Term) -> Self {
        self.terms.push(term);
        self
    }

    pub(super) fn problem(&self) -> Result<Problem, Invalid> {
        let mut builder = Builder::new(shape_of(&self.shape)?, self.bounds)?;
        crate::job::memory::check_posing(self.shape.iter().product())?;
        for (number, term) in (1..).zip(&self.terms) {
            term.source()
                .and_then(|source| builder.add(source))
                .map_err(|invalid| match &term.origin {
                    Some(origin) => Invalid(format!("{origin}: {invalid}")),
                    None => Invalid(format!("term {number}: {invalid}")),
                })?;
        }
        builder.finish().map_err(|invalid| match &self.origin {
            Some(origin) => Invalid(format!("{origin}: {invalid}")),
            None => invalid,
        })
    }

    pub(super) fn task(self) -> Result<Task, Invalid> {
        let problem = self.problem()?;
        let is_custom = |term: &dsgs_core::Term| {
            matches!(term.operator, dsgs_core::Operator::Custom(_))
                || matches!(term.potential, dsgs_core::Potential::Custom(_))
        };
        require!(
            !problem.model.terms.iter().any(is_custom),
            "a custom operator or potential can be neither stored nor sent; sample this model \
             with a `Sampler`"
        );
        Ok(Task::of_problem(
            self.origin.as_deref().unwrap_or("the model"),
            problem,
            &self.shape,
        ))
    }
}
