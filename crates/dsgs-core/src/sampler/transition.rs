//! Which step rules make each transition.

use dsgs_kernels::Kernels;
use dyn_clone::clone_box;

use super::edges::dual::Dual;
use super::edges::exact_gaussian::ExactGaussian;
use super::edges::myula::{Myula, MyulaDraw};
use super::edges::prior::PriorPull;
use super::edges::psgla::Psgla;
use super::edges::smooth::Smooth;
use super::edges::{EdgeRule, TermSetup};
use super::sgs2019::{self, FourierDraw, WholeMyula};
use super::vertices::VertexRule;
use super::vertices::kinetic::Kinetic;
use super::vertices::langevin::Langevin;
use crate::potential::{Proximal, Scatter};
use crate::term::Form;
use crate::{Chain, Invalid, Model, Potential, ShardPlan, Transition, Variances, require};

/// The transition that samples a model when nobody has asked for one.
pub fn usual_transition(model: &Model) -> Transition {
    if model.smooth_prior().is_some() {
        Transition::Kinetic
    } else if sgs2019::is_needed(model) {
        Transition::Sgs2019
    } else {
        Transition::Psgla
    }
}

fn kinetic_mismatch() -> Invalid {
    Invalid(
        "the kinetic chain and a smooth prior, such as the adaptive one, go together; drop \
         ‹sampler› and ‹map›"
            .into(),
    )
}

/// Checks that a transition can move a model.
pub fn check_transition(transition: Transition, model: &Model) -> Result<(), Invalid> {
    if (transition == Transition::Kinetic) != model.smooth_prior().is_some() {
        return Err(kinetic_mismatch());
    }
    let suits = if transition == Transition::Sgs2019 {
        sgs2019::suits(model)
    } else {
        !sgs2019::is_needed(model)
    };
    require!(
        suits,
        "‹sampler sgs2019› goes with its own three terms on an image, and with no other model"
    );
    Ok(())
}

/// The rule that steps a term's hyperedges.
pub(super) fn edge_rule(
    setup: TermSetup,
    chain: &Chain,
    kernels: Kernels,
) -> Result<Box<dyn EdgeRule>, Invalid> {
    Ok(match setup.term().form()? {
        Form::Split(potential, variances) => {
            split_rule(setup, clone_box(potential), variances, chain)?
        }
        Form::SplitVariation(variation, variances) => {
            let myula = MyulaDraw::new(setup, variances, chain.step_scale);
            Box::new(WholeMyula::new(setup, myula, variation.weight, kernels))
        }
        Form::Smooth(potential) => Box::new(Smooth {
            potential: clone_box(potential),
            may_dip: setup.model.sources.is_some()
                && setup.term().potential.scatter() == Some(Scatter::Poisson),
        }),
        Form::SmoothPrior(prior) => Box::new(PriorPull::new(setup, prior, kernels)),
    })
}

fn split_rule(
    setup: TermSetup,
    potential: Box<dyn Proximal>,
    variances: Variances,
    chain: &Chain,
) -> Result<Box<dyn EdgeRule>, Invalid> {
    let term = setup.term();
    let scale = chain.step_scale;
    Ok(match (chain.transition, &term.potential) {
        (Transition::Kinetic, _) => return Err(kinetic_mismatch()),
        (Transition::Mode, _) => Box::new(Dual::new(setup, potential, variances)),
        (_, Potential::Gaussian(noise)) if !term.has_clipping => {
            Box::new(ExactGaussian::new(setup, noise.sigma, variances))
        }
        (Transition::Psgla, _) => Box::new(Psgla::new(setup, potential, variances, scale)),
        (Transition::Myula | Transition::Sgs2019, _) => Box::new(Myula {
            myula: MyulaDraw::new(setup, variances, scale),
            potential,
        }),
    })
}

/// The rule that steps x.
pub(super) fn vertex_rule(
    model: &Model,
    part: &ShardPlan,
    chain: &Chain,
) -> Result<Box<dyn VertexRule>, Invalid> {
    Ok(match chain.transition {
        Transition::Sgs2019 if !part.owned.is_empty() => Box::new(FourierDraw::new(model, part)),
        // A client steps no vertex, so it is spared the transforms' memory.
        Transition::Psgla | Transition::Sgs2019 => {
            Box::new(Langevin::projected(model, part, chain.step_scale))
        }
        Transition::Kinetic => {
            let prior = model.smooth_prior().ok_or_else(kinetic_mismatch)?;
            Box::new(Kinetic::new(model, clone_box(prior), part, chain))
        }
        Transition::Myula => Box::new(Langevin::smoothed(model, part, chain.step_scale)),
        Transition::Mode => Box::new(Langevin::noiseless(model, part, chain.step_scale)),
    })
}
