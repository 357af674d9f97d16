//! The sampler of Vono, Dobigeon and Chainais (ICASSP 2019), which the paper compares with.
//!
//! It draws x exactly in the Fourier domain, and steps each z by MYULA. One of its terms is the
//! total variation of all of z, whose prox takes an inner iteration.

mod chambolle;
mod fourier;

use dsgs_kernels::Kernels;

use self::chambolle::VariationProx;
pub(super) use self::fourier::FourierDraw;
use super::edges::myula::MyulaDraw;
use super::edges::{EdgeRule, Edges, TermSetup};
use crate::{Cuboid, Kind, Model, Operator, Potential, Term};

fn is_variation(term: &Term) -> bool {
    matches!(term.potential, Potential::TotalVariation(_))
}

/// Whether the model has a term that no other sampler can step.
pub(super) fn is_needed(model: &Model) -> bool {
    model.terms.iter().any(is_variation)
}

/// Whether the model is flat, and its operators are diagonal in the Fourier domain.
pub(super) fn suits(model: &Model) -> bool {
    let is_diagonal = |term: &Term| match term.operator {
        Operator::Identity(_) => true,
        Operator::Circular(_) => !is_variation(term),
        _ => false,
    };
    is_needed(model) && model.shape[0] == 1 && model.terms.iter().all(is_diagonal)
}

/// MYULA with the prox of all of z at once. A model with it is stepped in one box.
pub(super) struct WholeMyula {
    myula: MyulaDraw,
    prox: VariationProx,
}

impl WholeMyula {
    pub fn new(setup: TermSetup, myula: MyulaDraw, weight: f64, kernels: Kernels) -> Self {
        Self {
            myula,
            prox: VariationProx::new(kernels, weight, setup.part.terms[setup.index].computed),
        }
    }
}

impl EdgeRule for WholeMyula {
    fn step(&mut self, edges: &mut Edges, cuboid: Cuboid) {
        edges.sweep(cuboid, |edges, span| {
            self.myula.draw(edges, span);
            self.prox.put(span, edges.workspace.z.line(0, span.len));
        });
        self.prox.add_prox(
            self.myula.smoothing,
            self.myula.prox_share,
            &mut edges.planes[Kind::Carry],
        );
        if let Some(score) = &mut edges.score {
            self.prox.add_score(edges.x, score);
        }
    }
}
