//! One term g(Dx) of a posterior, and how the chain treats it.

use crate::operator::Reach;
use crate::potential::sgs2019::TotalVariation;
use crate::potential::smooth::SmoothPrior;
use crate::potential::{Class, Differentiable, Neighbourhood, Proximal};
use crate::{Cuboid, Invalid, Operator, Potential, Shape, require};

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

/// How the chain treats a term. Each form offers just what its rule needs.
#[derive(Clone, Copy)]
pub(crate) enum Form<'a> {
    /// The term has the variables z and u, and z moves by a prox at each hyperedge.
    Split(&'a (dyn Proximal + 'static), Variances),
    /// The term has the variables z and u, and all of z moves by one prox.
    SplitVariation(TotalVariation, Variances),
    /// The term has no state, and each hyperedge pulls by its own gradient.
    Smooth(&'a (dyn Differentiable + 'static)),
    /// The term has no state, and pulls by the gradient of a prior on all of x.
    SmoothPrior(&'a (dyn SmoothPrior + 'static)),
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
    /// A split term without gaps.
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

    /// How the chain treats it, unless its potential cannot be treated as `splitting` says.
    pub(crate) fn form(&self) -> Result<Form<'_>, Invalid> {
        match (self.potential.class(), self.splitting) {
            (Class::Likelihood(likelihood), Some(variances)) => {
                Ok(Form::Split(likelihood, variances))
            }
            (Class::Likelihood(likelihood), None) => Ok(Form::Smooth(likelihood)),
            (Class::Penalty(penalty), Some(variances)) => Ok(Form::Split(penalty, variances)),
            (Class::WholeVariation(variation), Some(variances)) => {
                Ok(Form::SplitVariation(variation, variances))
            }
            (Class::SmoothPrior(prior), None) => Ok(Form::SmoothPrior(prior)),
            (Class::Penalty(_) | Class::WholeVariation(_), None) => Err(Invalid(
                "a potential without a gradient must be split".into(),
            )),
            (Class::SmoothPrior(prior), Some(_)) => Err(Invalid(format!(
                "the {} prior has no prox, so it cannot be split",
                prior.name()
            ))),
        }
    }

    /// The hyperedges whose Dx the pulls of these depend on. Those outside Dx stand for nothing.
    fn around(&self, edges: Cuboid) -> Cuboid {
        match self.potential.neighbourhood() {
            Neighbourhood::Box(footprint) if !self.operator.is_flat() => edges.reading(footprint),
            _ => edges,
        }
    }

    /// The vertices that the step of these hyperedges reads.
    pub(crate) fn reads(&self, edges: Cuboid) -> Cuboid {
        self.operator.reads(self.around(edges))
    }

    /// The hyperedges whose pull these vertices feel.
    pub(crate) fn pulling(&self, vertices: Cuboid) -> Cuboid {
        self.operator.read_by(vertices)
    }

    /// The hyperedges whose step reads these vertices, and so must come before theirs.
    pub(crate) fn readers(&self, vertices: Cuboid) -> Cuboid {
        self.around(self.pulling(vertices))
    }

    /// The sides of the box of vertices that one hyperedge reads, less 1.
    pub(crate) fn reach(&self) -> Shape {
        self.around(self.operator.footprint())
            .shape()
            .map(|side| side - 1)
    }

    pub(crate) fn is_divisible(&self) -> bool {
        match (self.potential.neighbourhood(), self.operator.reach()) {
            (Neighbourhood::Everything, _) | (_, Reach::Everything(_)) => false,
            (Neighbourhood::Box(_), _) => !self.operator.is_flat(),
            (Neighbourhood::Own, _) => true,
        }
    }

    /// The number of data arrays on its hyperedges.
    pub fn data_arrays(&self) -> usize {
        let likelihood = self.potential.likelihood();
        likelihood.map_or(0, |likelihood| {
            likelihood.data_arrays(self.operator.components())
        })
    }

    pub(crate) fn validate_numbers(&self) -> Result<(), Invalid> {
        self.potential.validate(self.operator.components())?;
        self.splitting.map_or(Ok(()), Variances::validate)
    }
}
