//! A posterior as a list of terms.

use crate::grid::check_shape;
use crate::potential::PotentialKind;
use crate::potential::gaussian::Gaussian;
use crate::potential::smooth::{Contrast, SmoothPrior};
use crate::{
    Cuboid, Estimation, Invalid, Operator, Parameter, Potential, Shape, Sources, Term, Variances,
    require,
};

const MAX_TERMS: usize = 64;

/// The bounds of an x that may take any value.
pub const UNBOUNDED: [f32; 2] = [f32::NEG_INFINITY, f32::INFINITY];

/// The prior that a model is known by.
#[derive(Clone, Copy)]
pub enum ModelPrior<'a> {
    /// A smooth prior, beside which no term is split.
    Smooth(&'a dyn SmoothPrior),
    /// Total variation, among split terms.
    TotalVariation,
    /// Other split terms, or none.
    Other,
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
    /// Whether it has local weights: a factor on each row of each D, and on the step of each entry
    /// of x.
    pub is_weighted: bool,
    /// The terms, in the order in which they are summed.
    pub terms: Vec<Term>,
    /// What is kept of its samples.
    pub estimation: Estimation,
    /// Point sources, whose light the likelihood sees beside x.
    pub sources: Option<Sources>,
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
            sources: None,
        }
    }

    /// All of x.
    pub fn domain(&self) -> Cuboid {
        Cuboid::whole(self.shape)
    }

    /// The hyperedges of a term: the points on which Dx lives.
    pub fn edges(&self, term: usize) -> Cuboid {
        Cuboid::whole(self.terms[term].operator.edges(self.shape))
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
                term.potential.likelihood().is_some() && term.operator.components() == 1;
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
                .reported
                .is_none_or(|reported| self.domain().contains(reported) && !self.is_hypergraph()),
            "the estimated part of x must be a box of a grid"
        );
        if let Some(smoothing) = self.estimation.smoothing {
            smoothing.validate()?;
            require!(
                self.smooth_prior().is_some() && self.is_divisible(),
                "only a smooth prior on a grid can report a smoothed scene"
            );
        }
        self.validate_sources()?;
        self.validate_smooth_terms()
    }

    /// Beside a smooth prior all terms are smooth, and elsewhere none is.
    fn validate_smooth_terms(&self) -> Result<(), Invalid> {
        let split = self.split_terms().count();
        let Some(prior) = self.smooth_prior() else {
            require!(
                split == self.terms.len(),
                "a term that is not split needs a smooth prior"
            );
            return Ok(());
        };
        let name = prior.name();
        let priors: Vec<&Term> = self
            .terms
            .iter()
            .filter(|term| term.potential.smooth_prior().is_some())
            .collect();
        let likelihoods = self
            .terms
            .iter()
            .filter_map(|term| term.potential.likelihood())
            .count();
        require!(
            priors.len() == 1,
            "a model can have one {name} term; drop the others"
        );
        require!(
            likelihoods + 1 == self.terms.len(),
            "the {name} prior goes with gaussian and poisson terms only; drop the others"
        );
        require!(
            split == 0,
            "beside the {name} prior no term is split; drop alpha2 and beta2"
        );
        let operator = &priors[0].operator;
        let grid = prior.field().shape;
        let flat = [1, 1, Cuboid::whole(grid).len()];
        let is_on_x = match operator {
            Operator::Identity(_) => self.shape == grid,
            _ => {
                operator.is_flat()
                    && operator.components() == 1
                    && self.shape == flat
                    && operator.edges(flat) == flat
            }
        };
        require!(
            is_on_x && !self.is_weighted && self.direct_noise.is_none(),
            "the {name} prior goes with the identity operator"
        );
        Ok(())
    }

    /// Its split terms, each with its variances.
    pub fn split_terms(&self) -> impl Iterator<Item = (&Term, Variances)> {
        self.terms
            .iter()
            .filter_map(|term| Some((term, term.splitting?)))
    }

    /// Its smooth prior, if it has one. It is then sampled by the kinetic chain.
    pub fn smooth_prior(&self) -> Option<&(dyn SmoothPrior + 'static)> {
        self.terms
            .iter()
            .find_map(|term| term.potential.smooth_prior())
    }

    /// The prior that it is known by, for summaries and advice.
    pub fn prior(&self) -> ModelPrior<'_> {
        let is_variation = |term: &Term| {
            matches!(
                term.potential,
                Potential::GroupNorm(_) | Potential::TotalVariation(_)
            )
        };
        match self.smooth_prior() {
            Some(prior) => ModelPrior::Smooth(prior),
            None if self.terms.iter().any(is_variation) => ModelPrior::TotalVariation,
            None => ModelPrior::Other,
        }
    }

    /// The numbers that the burn-in can choose. Vectors of values and of tuning sums are in this
    /// order.
    pub fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = self
            .smooth_prior()
            .map_or_else(Vec::new, SmoothPrior::parameters);
        parameters.extend(self.sources.iter().flat_map(Sources::parameters));
        parameters
    }

    /// Whether its x has more than one slice.
    pub fn is_volume(&self) -> bool {
        self.shape[0] > 1
    }

    /// The value of each of its parameters when a chain starts.
    pub(crate) fn first_values(&self) -> Vec<f64> {
        self.parameters()
            .iter()
            .map(|parameter| parameter.first)
            .collect()
    }

    /// The distance between the blocks of the first operator that is computed by FFT, if any is.
    pub fn block_step(&self) -> Option<Shape> {
        self.terms
            .iter()
            .find_map(|term| term.operator.block_step())
    }

    /// Whether every step reads a small box. Only then can a worker sweep in bands or recompute a
    /// margin.
    pub fn is_local(&self) -> bool {
        self.block_step().is_none() && !self.is_hypergraph() && self.is_divisible()
    }

    /// Whether its operators are sparse matrices, so that it is spread by a partition and not in
    /// tiles.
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
        match self.smooth_prior().map(|prior| prior.field().contrast) {
            Some(Contrast::Absolute { precision }) => 1.0 / precision.sqrt(),
            Some(Contrast::Relative { sensitivity, .. } | Contrast::Root { sensitivity, .. }) => {
                1.0 / sensitivity
            }
            None => 1.0 / self.lipschitz().sqrt(),
        }
    }

    /// The Lipschitz constant of the drift of x under split terms: 1 / σ² + Σ ‖D‖² / α².
    pub fn lipschitz(&self) -> f64 {
        let smooth = self.direct_noise.map_or(0.0, |sigma| 1.0 / (sigma * sigma));
        smooth
            + self
                .split_terms()
                .map(|(term, variances)| term.operator.norm_squared() / variances.alpha2)
                .sum::<f64>()
    }
}
