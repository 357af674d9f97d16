//! A posterior as a list of terms.

use crate::grid::check_shape;
use crate::operator::Reach;
use crate::potential::PotentialKind;
use crate::potential::gaussian::Gaussian;
use crate::{Invalid, Operator, Potential, Region, Shape, require};

const MAX_TERMS: usize = 64;

/// The bounds of an x that may take any value.
pub const UNBOUNDED: [f32; 2] = [f32::NEG_INFINITY, f32::INFINITY];

/// The variances that tie a term's splitting variable z to Dx.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variances {
    /// α², the variance of the coupling.
    pub alpha2: f64,
    /// β², the variance of the augmentation u; 0 for none.
    pub beta2: f64,
}

impl Variances {
    /// α² = β² = `variance`.
    pub fn both(variance: f64) -> Self {
        Self { alpha2: variance, beta2: variance }
    }

    fn validate(self) -> Result<(), Invalid> {
        let Self { alpha2, beta2 } = self;
        require!((1e-30..=1e30).contains(&alpha2), "alpha2 is {alpha2:e}; give a value from 1e-30 to 1e30");
        require!((0.0..=1e30).contains(&beta2), "beta2 is {beta2:e}; give a value from 0 to 1e30");
        Ok(())
    }
}

/// One term g(Dx).
#[derive(Clone, Debug)]
pub struct Term {
    /// D.
    pub operator: Operator,
    /// g.
    pub potential: Potential,
    /// Whether the potential's data hold NaN, which removes those hyperedges.
    pub has_gaps: bool,
    /// How it is split.
    pub variances: Variances,
}

impl Term {
    /// A term without gaps.
    pub fn split(
        operator: impl Into<Operator>,
        potential: impl Into<Potential>,
        variances: Variances,
    ) -> Self {
        Self { operator: operator.into(), potential: potential.into(), has_gaps: false, variances }
    }

    /// The number of data arrays on its hyperedges.
    pub fn data_arrays(&self) -> usize {
        self.potential.data_arrays(self.operator.components())
    }

    pub(crate) fn validate_numbers(&self) -> Result<(), Invalid> {
        self.potential.validate(self.operator.components())?;
        self.variances.validate()
    }
}

/// The structure of a posterior: all but its arrays.
#[derive(Clone, Debug)]
pub struct Model {
    /// The shape of x.
    pub shape: Shape,
    /// The least and greatest value of each entry of x; either may be infinite.
    pub bounds: [f32; 2],
    /// The σ of the paper's smooth term h = ‖x − y‖² / 2σ², if there is one.
    pub direct_noise: Option<f64>,
    /// Whether it has local weights: a factor on each row of each D, and on the step of each entry of x.
    pub is_weighted: bool,
    /// The terms, in the order in which they are summed.
    pub terms: Vec<Term>,
}

impl Model {
    /// A model of these terms alone.
    pub fn new(shape: Shape, bounds: [f32; 2], terms: Vec<Term>) -> Self {
        Self { shape, bounds, direct_noise: None, is_weighted: false, terms }
    }

    /// All of x.
    pub fn domain(&self) -> Region {
        Region::whole(self.shape)
    }

    /// The hyperedges of a term: the points on which Dx lives.
    pub fn edges(&self, term: usize) -> Region {
        Region::whole(self.terms[term].operator.edges(self.shape))
    }

    /// Checks everything that the sampler relies on.
    pub fn validate(&self) -> Result<(), Invalid> {
        check_shape(self.shape, "x")?;
        require!(self.bounds[0] < self.bounds[1], "the lower bound on x must be below the upper bound");
        require!((1..=MAX_TERMS).contains(&self.terms.len()), "a model has 1 to {MAX_TERMS} terms");
        if let Some(sigma) = self.direct_noise {
            Gaussian { sigma }.validate(1)?;
        }
        for term in &self.terms {
            term.validate_numbers()?;
            term.operator.validate(self.shape)?;
            require!(!term.has_gaps || term.data_arrays() > 0, "only a likelihood can have gaps");
        }
        let flat_terms = self.terms.iter().filter(|term| term.operator.is_flat()).count();
        require!(
            flat_terms == 0 || flat_terms == self.terms.len(),
            "beside a matrix, all operators must be matrices"
        );
        let can_be_weighted = self.is_divisible() && !self.is_hypergraph() && self.direct_noise.is_none();
        require!(can_be_weighted || !self.is_weighted, "only split terms on a grid can have local weights");
        Ok(())
    }

    /// The distance between the blocks of the first operator that is computed by FFT, if any is.
    pub fn block_step(&self) -> Option<Shape> {
        self.terms.iter().find_map(|term| term.operator.block_step())
    }

    /// Whether every step reads a small box. Only then can a worker sweep in bands or recompute a margin.
    pub fn is_local(&self) -> bool {
        self.block_step().is_none() && !self.is_hypergraph() && self.is_divisible()
    }

    /// Whether its operators are sparse matrices, so that it is spread by a partition and not in tiles.
    pub fn is_hypergraph(&self) -> bool {
        self.terms.iter().all(|term| matches!(term.operator, Operator::Matrix(_)))
    }

    /// Whether x can be spread over workers at all.
    pub fn is_divisible(&self) -> bool {
        let is_divisible = |term: &Term| {
            term.potential.is_separable() && !matches!(term.operator.reach(), Reach::Everything(_))
        };
        self.terms.iter().all(is_divisible)
    }

    /// The Lipschitz constant of the drift of x: 1 / σ² + Σ ‖D‖² / α².
    pub fn lipschitz(&self) -> f64 {
        let smooth = self.direct_noise.map_or(0.0, |sigma| 1.0 / (sigma * sigma));
        smooth
            + self.terms.iter().map(|term| term.operator.norm_squared() / term.variances.alpha2).sum::<f64>()
    }
}
