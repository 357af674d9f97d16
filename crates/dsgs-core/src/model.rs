//! A posterior as a list of terms.

use crate::grid::check_shape;
use crate::operator::Reach;
use crate::potential::adaptive::{Adaptive, Contrast};
use crate::potential::gaussian::Gaussian;
use crate::potential::{Neighbourhood, PotentialKind};
use crate::{Estimation, Invalid, Operator, Potential, Region, Shape, require};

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
        Self {
            alpha2: variance,
            beta2: variance,
        }
    }

    fn validate(self) -> Result<(), Invalid> {
        let Self { alpha2, beta2 } = self;
        require!(
            (1e-30..=1e30).contains(&alpha2),
            "alpha2 is {alpha2:e}; give a value from 1e-30 to 1e30"
        );
        require!(
            (0.0..=1e30).contains(&beta2),
            "beta2 is {beta2:e}; give a value from 0 to 1e30"
        );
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
    /// Whether some of those data are only lower bounds.
    pub has_clipping: bool,
    /// How it is split. `None` is a smooth term, which pulls by its gradient and has no state.
    pub splitting: Option<Variances>,
}

impl Term {
    /// A term without gaps.
    pub fn split(
        operator: impl Into<Operator>,
        potential: impl Into<Potential>,
        variances: Variances,
    ) -> Self {
        Self {
            splitting: Some(variances),
            ..Self::smooth(operator, potential)
        }
    }

    /// A smooth term without gaps.
    pub fn smooth(operator: impl Into<Operator>, potential: impl Into<Potential>) -> Self {
        Self {
            operator: operator.into(),
            potential: potential.into(),
            has_gaps: false,
            has_clipping: false,
            splitting: None,
        }
    }

    /// Those of a term that is known to be split.
    pub fn variances(&self) -> Variances {
        self.splitting
            .expect("only a kinetic chain has smooth terms")
    }

    /// The hyperedges whose Dx the pulls of these depend on. Those outside Dx stand for nothing.
    fn around(&self, edges: Region) -> Region {
        match self.potential.neighbourhood() {
            Neighbourhood::Box(footprint) if !self.operator.is_flat() => edges.reading(footprint),
            _ => edges,
        }
    }

    /// The vertices that the step of these hyperedges reads.
    pub(crate) fn reads(&self, edges: Region) -> Region {
        self.operator.reads(self.around(edges))
    }

    /// The hyperedges whose pull these vertices feel.
    pub(crate) fn pulling(&self, vertices: Region) -> Region {
        self.operator.read_by(vertices)
    }

    /// The hyperedges whose step reads these vertices, and so must come before theirs.
    pub(crate) fn readers(&self, vertices: Region) -> Region {
        self.around(self.pulling(vertices))
    }

    /// The sides of the box of vertices that one hyperedge reads, less 1.
    pub(crate) fn reach(&self) -> Shape {
        self.around(self.operator.footprint())
            .shape()
            .map(|side| side - 1)
    }

    fn is_divisible(&self) -> bool {
        match (self.potential.neighbourhood(), self.operator.reach()) {
            (Neighbourhood::Everything, _) | (_, Reach::Everything(_)) => false,
            (Neighbourhood::Box(_), _) => !self.operator.is_flat(),
            (Neighbourhood::Own, _) => true,
        }
    }

    /// The number of data arrays on its hyperedges.
    pub fn data_arrays(&self) -> usize {
        self.potential.data_arrays(self.operator.components())
    }

    pub(crate) fn validate_numbers(&self) -> Result<(), Invalid> {
        self.potential.validate(self.operator.components())?;
        self.splitting.map_or(Ok(()), Variances::validate)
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
    /// What is kept of its samples.
    pub estimation: Estimation,
}

impl Model {
    /// A model of these terms alone.
    pub fn new(shape: Shape, bounds: [f32; 2], terms: Vec<Term>) -> Self {
        Self {
            shape,
            bounds,
            direct_noise: None,
            is_weighted: false,
            terms,
            estimation: Estimation::default(),
        }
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
        require!(
            self.bounds[0] < self.bounds[1],
            "the lower bound on x must be below the upper bound"
        );
        require!(
            (1..=MAX_TERMS).contains(&self.terms.len()),
            "a model has 1 to {MAX_TERMS} terms"
        );
        if let Some(sigma) = self.direct_noise {
            Gaussian { sigma }.validate(1)?;
        }
        for term in &self.terms {
            term.validate_numbers()?;
            term.operator.validate(self.shape)?;
            require!(
                !term.has_gaps || term.data_arrays() > 0,
                "only a likelihood can have gaps"
            );
            let can_be_clipped =
                term.potential.differentiable().is_some() && term.operator.components() == 1;
            require!(
                !term.has_clipping || can_be_clipped,
                "only a likelihood of single values can be clipped"
            );
        }
        let flat_terms = self
            .terms
            .iter()
            .filter(|term| term.operator.is_flat())
            .count();
        require!(
            flat_terms == 0 || flat_terms == self.terms.len(),
            "beside a matrix, all operators must be matrices"
        );
        let can_be_weighted =
            self.is_divisible() && !self.is_hypergraph() && self.direct_noise.is_none();
        require!(
            can_be_weighted || !self.is_weighted,
            "only split terms on a grid can have local weights"
        );
        require!(
            self.estimation
                .frame
                .is_none_or(|frame| self.domain().contains(frame) && !self.is_hypergraph()),
            "the estimated frame must be a box of a grid"
        );
        self.validate_smooth_terms()
    }

    /// Beside the adaptive prior all terms are smooth, and elsewhere none is.
    fn validate_smooth_terms(&self) -> Result<(), Invalid> {
        let Some(prior) = self.adaptive() else {
            let is_split = |term: &Term| term.splitting.is_some();
            require!(
                self.terms.iter().all(is_split),
                "a term that is not split needs the adaptive prior"
            );
            return Ok(());
        };
        let (own, others): (Vec<&Term>, Vec<&Term>) = self
            .terms
            .iter()
            .partition(|term| matches!(term.potential, Potential::Adaptive(_)));
        require!(
            own.len() == 1,
            "a model can have one adaptive term; drop the others"
        );
        require!(
            others
                .iter()
                .all(|term| term.potential.differentiable().is_some()),
            "the adaptive prior goes with gaussian and poisson terms only; drop the others"
        );
        require!(
            self.terms.iter().all(|term| term.splitting.is_none()),
            "beside the adaptive prior no term is split; drop alpha2 and beta2"
        );
        let operator = &own[0].operator;
        let flat = [1, 1, Region::whole(prior.shape).len()];
        let is_on_x = match operator {
            Operator::Identity(_) => self.shape == prior.shape,
            _ => operator.is_flat() && self.shape == flat && operator.edges(flat) == flat,
        };
        require!(
            is_on_x && !self.is_weighted && self.direct_noise.is_none(),
            "the adaptive prior goes with the identity operator"
        );
        Ok(())
    }

    /// Its adaptive prior, if it has one.
    pub fn adaptive(&self) -> Option<&Adaptive> {
        self.terms.iter().find_map(|term| match &term.potential {
            Potential::Adaptive(prior) => Some(prior),
            _ => None,
        })
    }

    /// The distance between the blocks of the first operator that is computed by FFT, if any is.
    pub fn block_step(&self) -> Option<Shape> {
        self.terms
            .iter()
            .find_map(|term| term.operator.block_step())
    }

    /// Whether every step reads a small box. Only then can a worker sweep in bands or recompute a margin.
    pub fn is_local(&self) -> bool {
        self.block_step().is_none() && !self.is_hypergraph() && self.is_divisible()
    }

    /// Whether its operators are sparse matrices, so that it is spread by a partition and not in tiles.
    pub fn is_hypergraph(&self) -> bool {
        self.terms
            .iter()
            .all(|term| matches!(term.operator, Operator::Matrix(_)))
    }

    /// Whether x can be spread over workers at all.
    pub fn is_divisible(&self) -> bool {
        self.terms.iter().all(Term::is_divisible)
    }

    /// About how far an entry of x moves in an iteration, where x is small.
    pub fn usual_move(&self) -> f64 {
        match self.adaptive().map(|prior| prior.contrast) {
            Some(Contrast::Absolute { precision }) => 1.0 / precision.sqrt(),
            Some(Contrast::Relative { sensitivity, .. }) => 1.0 / sensitivity,
            None => 1.0 / self.lipschitz().sqrt(),
        }
    }

    /// The Lipschitz constant of the drift of x: 1 / σ² + Σ ‖D‖² / α².
    pub fn lipschitz(&self) -> f64 {
        let smooth = self.direct_noise.map_or(0.0, |sigma| 1.0 / (sigma * sigma));
        smooth
            + self
                .terms
                .iter()
                .map(|term| term.operator.norm_squared() / term.variances().alpha2)
                .sum::<f64>()
    }
}
