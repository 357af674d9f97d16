//! Which step rules make each transition.

use dsgs_kernels::Kernels;

use super::edges::adaptive::AdaptivePull;
use super::edges::dual::Dual;
use super::edges::exact_gaussian::ExactGaussian;
use super::edges::myula::Myula;
use super::edges::psgla::Psgla;
use super::edges::smooth::Smooth;
use super::edges::{EdgeRule, TermSetup};
use super::sgs2019;
use super::vertices::VertexRule;
use super::vertices::kinetic::Kinetic;
use super::vertices::langevin::Langevin;
use crate::potential::Scatter;
use crate::{Chain, Invalid, Model, Potential, ShardPlan, Transition, require};

/// The transition that samples a model when nobody has asked for one.
pub fn usual_transition(model: &Model) -> Transition {
    if model.adaptive().is_some() {
        Transition::Kinetic
    } else if sgs2019::is_needed(model) {
        Transition::Sgs2019
    } else {
        Transition::Psgla
    }
}

/// Checks that a transition can move a model.
pub fn check_transition(transition: Transition, model: &Model) -> Result<(), Invalid> {
    require!(
        (transition == Transition::Kinetic) == model.adaptive().is_some(),
        "the adaptive prior and the kinetic chain go together; drop ‹sampler› and ‹map›"
    );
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

pub(super) fn edge_rule(setup: TermSetup, chain: &Chain, kernels: Kernels) -> Box<dyn EdgeRule> {
    let scale = chain.step_scale;
    if let Potential::Adaptive(prior) = &setup.term().potential {
        return Box::new(AdaptivePull::new(setup, prior, kernels));
    }
    match (chain.transition, setup.term().potential.scatter()) {
        (Transition::Kinetic, _) => Box::new(Smooth),
        (Transition::Mode, _) => Box::new(Dual::new(setup)),
        (_, Some(Scatter::Gaussian { sigma })) if !setup.term().has_clipping => {
            Box::new(ExactGaussian::new(setup, sigma))
        }
        (Transition::Psgla, _) => Box::new(Psgla::new(setup, scale)),
        (Transition::Myula, _) => Box::new(Myula::new(setup, scale)),
        (Transition::Sgs2019, _) => sgs2019::edge_rule(setup, scale, kernels),
    }
}

pub(super) fn vertex_rule(model: &Model, part: &ShardPlan, chain: &Chain) -> Box<dyn VertexRule> {
    match chain.transition {
        Transition::Sgs2019 if !part.owned.is_empty() => {
            Box::new(sgs2019::FourierDraw::new(model, part))
        }
        // A client steps no vertex, so it is spared the transforms' memory.
        Transition::Psgla | Transition::Sgs2019 => {
            Box::new(Langevin::projected(model, part, chain.step_scale))
        }
        Transition::Kinetic => Box::new(Kinetic::new(
            model,
            model.adaptive().expect("the transition was checked"),
            part,
            chain,
        )),
        Transition::Myula => Box::new(Langevin::smoothed(model, part, chain.step_scale)),
        Transition::Mode => Box::new(Langevin::noiseless(model, part, chain.step_scale)),
    }
}
