//! The dual step of the search for the mode (Condat, 2013; Vũ, 2013). With p = α² d and v′ the last
//! v:
//!
//! ```text
//! t = p + 2v − v′;    p ← t − prox_{α² g}(t)
//! ```
//!
//! The carry is p − v′.

use dsgs_kernels::Coupling;

use super::split::{Split, step_rows};
use super::{EdgeRule, Edges, TermSetup};
use crate::potential::Proximal;
use crate::sampler::workspace::Workspace;
use crate::{Cuboid, Kind, Span, Variances};

pub(in crate::sampler) struct Dual {
    split: Split,
    potential: Box<dyn Proximal>,
    alpha2: f32,
}

impl Dual {
    pub fn new(setup: TermSetup, potential: Box<dyn Proximal>, variances: Variances) -> Self {
        let alpha2 = variances.alpha2;
        let coupling = Coupling {
            v_weight: 2.0,
            precision: (1.0 / alpha2) as f32,
            carry_z: -1.0,
            ..Coupling::default()
        };
        Self {
            split: Split::with_coupling(setup, coupling),
            potential,
            alpha2: alpha2 as f32,
        }
    }

    fn settle(&self, edges: &mut Edges, span: Span) {
        let Workspace {
            kernels,
            noise,
            v,
            z,
            ..
        } = edges.workspace;
        let [carry, pull] = edges.planes.each([Kind::Carry, Kind::Pull]);
        for (component, rows) in step_rows(span, v, noise, carry, pull).enumerate() {
            kernels.settle_dual(&self.split.coupling, z.line(component, span.len), rows);
        }
    }
}

impl EdgeRule for Dual {
    fn step(&mut self, edges: &mut Edges, cuboid: Cuboid) {
        edges.sweep(cuboid, |edges, span| {
            self.split.advance(edges, span, |edges| {
                self.split.propose(edges, span);
                edges.prox(&*self.potential, span, self.alpha2);
                self.settle(edges, span);
            });
        });
    }
}
