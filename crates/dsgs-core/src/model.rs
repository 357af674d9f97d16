//! A posterior as a list of terms, and the names of the arrays that go with it.

use crate::{Estimate, Grid, Invalid, Operator, Potential, Region, Shape, Tally, require};

/// The most entries in x or in one component of a term.
pub(crate) const MAX_POINTS: u128 = 1 << 32;
const MAX_TERMS: usize = 64;

/// One term g(Dx), with the variances that tie its splitting variable z to Dx.
#[derive(Clone, Debug)]
pub struct Term {
    /// D.
    pub operator: Operator,
    /// g.
    pub potential: Potential,
    /// Whether the potential's data hold NaN, which removes those hyperedges.
    pub has_gaps: bool,
    /// α², the variance of the coupling.
    pub alpha2: f64,
    /// β², the variance of the augmentation u; 0 for none.
    pub beta2: f64,
}

impl Term {
    pub(crate) fn validate_numbers(&self) -> Result<(), Invalid> {
        let Self { alpha2, beta2, .. } = *self;
        self.potential.validate()?;
        require!((1e-30..=1e30).contains(&alpha2), "alpha2 is {alpha2:e}; give a value from 1e-30 to 1e30");
        require!((0.0..=1e30).contains(&beta2), "beta2 is {beta2:e}; give a value from 0 to 1e30");
        Ok(())
    }
}

/// The structure of a posterior: all but its data arrays.
#[derive(Clone, Debug)]
pub struct Model {
    /// The shape of x.
    pub shape: Shape,
    /// The least and greatest value of each entry of x; either may be infinite.
    pub bounds: [f32; 2],
    /// The σ of the smooth term h = ‖x − y‖² / 2σ², if there is one. Its y is [`Field::Observed`].
    pub direct_noise: Option<f64>,
    /// Whether weights and steps vary over the image: each term's rows are then multiplied by its
    /// [`Field::Scale`], and the step of x by the square of [`Field::Pace`].
    pub is_weighted: bool,
    /// The terms, in the order in which they are summed.
    pub terms: Vec<Term>,
}

pub(crate) fn check_shape(shape: Shape, what: &str) -> Result<(), Invalid> {
    let points = shape.iter().fold(1u128, |product, &side| product.saturating_mul(side as u128));
    require!(points > 0, "{what} has no entries");
    require!(points <= MAX_POINTS, "{what} has {points} entries and the limit is {MAX_POINTS}; crop it");
    Ok(())
}

impl Model {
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
        self.direct_noise.map(|sigma| Potential::Gaussian { sigma }.validate()).transpose()?;
        for term in &self.terms {
            term.validate_numbers()?;
            term.operator.validate(self.shape)?;
            require!(
                !matches!(term.potential, Potential::Detector) || term.operator.components() == 1,
                "a detector has one component"
            );
            require!(!term.has_gaps || term.potential.arrays(1) > 0, "only a likelihood can have gaps");
        }
        let is_matrix = |term: &Term| matches!(term.operator, Operator::Matrix(_) | Operator::Custom { .. });
        require!(
            self.terms.iter().all(is_matrix) || !self.terms.iter().any(is_matrix),
            "beside a matrix, all operators must be matrices"
        );
        require!(
            !self.is_weighted
                || (self.is_divisible() && !self.is_hypergraph() && self.direct_noise.is_none()),
            "only the split terms of an image can have local weights"
        );
        Ok(())
    }

    /// All points of a field.
    pub fn extent(&self, field: Field) -> Region {
        field.term().map_or(self.domain(), |term| self.edges(term))
    }

    /// The arrays that a problem of this model has, beside its starting point.
    pub fn data_fields(&self) -> Vec<Field> {
        let mut fields = Vec::from_iter(self.direct_noise.map(|_| Field::Observed));
        for (index, term) in self.terms.iter().enumerate() {
            let arrays = 0..term.potential.arrays(term.operator.components());
            fields.extend(arrays.map(|array| Field::Data(index, array)));
            fields.extend(self.is_weighted.then_some(Field::Scale(index)));
        }
        fields.extend(self.is_weighted.then_some(Field::Pace));
        fields
    }

    /// All that a chain and its estimators remember once they have kept `kept` samples.
    pub fn state_fields(&self, kept: u32) -> Vec<Field> {
        let carries = self.terms.iter().enumerate().flat_map(|(index, term)| {
            (0..term.operator.components()).map(move |component| Field::Carry(index, component))
        });
        std::iter::once(Field::X).chain(carries).chain(Tally::in_use(kept).map(Field::Tally)).collect()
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
        let is_global = |term: &Term| {
            matches!(term.operator, Operator::Circular(_) | Operator::Custom { .. })
                || matches!(term.potential, Potential::TotalVariation { .. })
        };
        !self.terms.iter().any(is_global)
    }

    /// The Lipschitz constant of the drift of x: 1 / σ² + Σ ‖D‖² / α².
    pub(crate) fn lipschitz(&self) -> f64 {
        let smooth = self.direct_noise.map_or(0.0, |sigma| 1.0 / (sigma * sigma));
        smooth + self.terms.iter().map(|term| term.operator.norm_squared() / term.alpha2).sum::<f64>()
    }
}

/// One array of a run, of which each worker holds a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The current sample.
    X,
    /// The data of the smooth term, with NaN where there are none.
    Observed,
    /// Data array `.1` of the potential of term `.0`.
    Data(usize, usize),
    /// The factor on each hyperedge of term `.0`, in a weighted model.
    Scale(usize),
    /// The factor on the noise of each entry of x, and squared on its drift, in a weighted model.
    Pace,
    /// Component `.1` of what term `.0` carries from one z step to the next.
    Carry(usize, usize),
    /// Component `.1` of d = (v − z + u) / α² of term `.0`.
    Pull(usize, usize),
    /// One addend of Σ D*d, on its way from a client to the server.
    Drift(usize),
    /// A result for each entry of x.
    Estimate(Estimate),
    /// What an estimator remembers of each entry of x.
    Tally(Tally),
}

impl Field {
    /// The term on whose hyperedges it lives, unless it lives on x.
    pub(crate) fn term(self) -> Option<usize> {
        match self {
            Self::Data(term, _) | Self::Scale(term) | Self::Carry(term, _) | Self::Pull(term, _) => {
                Some(term)
            }
            _ => None,
        }
    }

    /// The 32-bit words that it has at each point.
    pub fn width(self) -> usize {
        if let Self::Tally(tally) = self { tally.width() } else { 1 }
    }
}

/// A model with its arrays.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The structure.
    pub model: Model,
    /// The part of x that is reported to the user.
    pub frame: Region,
    /// The starting point [`Field::X`] and all data.
    pub arrays: Vec<(Field, Grid)>,
}

impl Problem {
    /// The array of this name, if the problem has it.
    pub fn array(&self, field: Field) -> Option<&Grid> {
        self.arrays.iter().find(|(name, _)| *name == field).map(|(_, grid)| grid)
    }
}
