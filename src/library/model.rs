//! Describing a posterior.

use std::sync::Arc;

use dsgs_core::{
    Builder, CustomOperator, CustomPotential, Grid, Invalid, OperatorSource, Problem, TermSource,
};
use ndarray::{ArrayD, ArrayRef, Dimension};

use crate::input::shape_of;

fn grid(array: ArrayD<f32>) -> Result<Grid, Invalid> {
    Ok(Grid { shape: shape_of(array.shape())?, values: array.iter().copied().collect() })
}

/// A linear operator D.
#[derive(Clone, Debug)]
pub struct Operator(Result<OperatorSource, Invalid>);

impl Operator {
    /// x itself.
    pub fn identity() -> Self {
        Self(Ok(OperatorSource::Identity))
    }

    /// Forward differences along every axis, zero on the last slice of each.
    pub fn gradient() -> Self {
        Self(Ok(OperatorSource::Gradient))
    }

    /// Convolution with `psf`, scaled to sum 1, of an x that is zero outside its shape.
    ///
    /// The shape of the term's data chooses the same-size, full or valid convolution.
    pub fn convolution<D: Dimension>(psf: &ArrayRef<f32, D>) -> Self {
        Self(grid(psf.to_owned().into_dyn()).map(OperatorSource::Convolution))
    }

    /// A sparse matrix of `(row, column, value)` entries that acts on x flattened in C order.
    pub fn matrix(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, f32)>,
    ) -> Self {
        let narrow = |index: usize| u32::try_from(index).unwrap_or(u32::MAX);
        let triplets =
            entries.into_iter().map(|(row, column, value)| (narrow(row), narrow(column), value)).collect();
        Self(Ok(OperatorSource::Matrix { shape: [rows, columns], triplets }))
    }

    /// An operator of your own. A model that has one runs on one thread.
    pub fn custom(operator: impl CustomOperator + 'static) -> Self {
        Self(Ok(OperatorSource::Custom(Arc::new(operator))))
    }
}

/// A convex function g of z = Dx.
#[derive(Clone, Debug)]
pub struct Potential {
    kind: dsgs_core::Potential,
    data: Option<ArrayD<f32>>,
    group: Option<usize>,
}

impl Potential {
    fn of(kind: dsgs_core::Potential) -> Self {
        Self { kind, data: None, group: None }
    }

    /// Σ (z − y)² / 2σ². NaN in `data` marks a missing value.
    pub fn gaussian<D: Dimension>(data: &ArrayRef<f32, D>, sigma: f64) -> Self {
        Self { data: Some(data.to_owned().into_dyn()), ..Self::of(dsgs_core::Potential::Gaussian { sigma }) }
    }

    /// Σ z − y ln z. NaN in `counts` marks a missing value.
    pub fn poisson<D: Dimension>(counts: &ArrayRef<f32, D>) -> Self {
        Self { data: Some(counts.to_owned().into_dyn()), ..Self::of(dsgs_core::Potential::Poisson) }
    }

    /// `weight` · Σ |z|.
    pub fn l1(weight: f64) -> Self {
        Self::of(dsgs_core::Potential::Magnitude { weight })
    }

    /// `weight` times the sum of the Euclidean norms of each `group` consecutive rows.
    ///
    /// On a gradient, with `group` its number of axes, this is isotropic total variation.
    pub fn l21(weight: f64, group: usize) -> Self {
        Self { group: Some(group), ..Self::of(dsgs_core::Potential::GroupNorm { weight }) }
    }

    /// A potential of your own.
    pub fn custom(potential: impl CustomPotential + 'static) -> Self {
        Self::of(dsgs_core::Potential::Custom(Arc::new(potential)))
    }
}

/// One term g(Dx) of a posterior.
#[derive(Clone, Debug)]
pub struct Term {
    operator: Operator,
    potential: Potential,
    variances: Option<(f64, f64)>,
}

impl Term {
    /// The term, with α² = β² at a sixteenth of the noise's variance, at 1 / weight², or else at 1.
    pub fn new(operator: Operator, potential: Potential) -> Self {
        Self { operator, potential, variances: None }
    }

    /// Sets α² and β². Smaller ones are nearer the true posterior and mix more slowly; β² may be 0.
    pub fn variances(self, alpha2: f64, beta2: f64) -> Self {
        Self { variances: Some((alpha2, beta2)), ..self }
    }

    fn source(&self) -> Result<TermSource, Invalid> {
        let Potential { kind, data, group } = self.potential.clone();
        let (alpha2, beta2) = self.variances.unzip();
        Ok(TermSource {
            operator: self.operator.0.clone()?,
            potential: kind,
            data: data.map(grid).transpose()?,
            group,
            alpha2,
            beta2,
        })
    }
}

/// A posterior proportional to exp(−Σ g(Dx)) between bounds on x. It is checked when it is sampled.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) shape: Vec<usize>,
    bounds: [f32; 2],
    terms: Vec<Term>,
}

impl Model {
    /// For an unbounded x of one to three axes.
    pub fn new(shape: &[usize]) -> Self {
        Self { shape: shape.into(), bounds: [f32::NEG_INFINITY, f32::INFINITY], terms: Vec::new() }
    }

    /// Keeps each entry of x between these bounds, of which either may be infinite.
    pub fn bounds(self, low: f32, high: f32) -> Self {
        Self { bounds: [low, high], ..self }
    }

    /// Adds a term.
    pub fn term(mut self, term: Term) -> Self {
        self.terms.push(term);
        self
    }

    pub(super) fn problem(&self) -> Result<Problem, Invalid> {
        let mut builder = Builder::new(shape_of(&self.shape)?, self.bounds)?;
        for (index, term) in self.terms.iter().enumerate() {
            term.source()
                .and_then(|source| builder.add(source))
                .map_err(|invalid| Invalid(format!("term {}: {invalid}", index + 1)))?;
        }
        builder.finish()
    }
}
