//! PSGLA, the proximal Langevin step of Thouvenin, Repetti and Chainais. With η = s · α²:
//!
//! ```text
//! z ← prox_{η g}(z − η (z − u − v) / α² + √(2η) ξ)
//! ```

use super::split::{LinearStep, Split, step_rows};
use super::{EdgeRule, Edges, TermSetup};
use crate::potential::Proximal;
use crate::sampler::workspace::Workspace;
use crate::{Cuboid, Kind, Span, Variances};

pub(in crate::sampler) struct Psgla {
    split: Split,
    potential: Box<dyn Proximal>,
    /// η.
    step: f32,
}

impl Psgla {
    pub fn new(
        setup: TermSetup,
        potential: Box<dyn Proximal>,
        variances: Variances,
        scale: f64,
    ) -> Self {
        Self {
            split: Split::new(
                setup,
                variances,
                LinearStep {
                    kept: 1.0 - scale,
                    pulled: scale,
                    variance: 2.0 * scale,
                },
            ),
            potential,
            step: (scale * variances.alpha2) as f32,
        }
    }

    /// Makes the whole step in one pass, if the potential has a kernel for that, and says whether
    /// it did.
    fn try_fused(&self, edges: &mut Edges, span: Span) -> bool {
        let Workspace {
            kernels, noise, v, ..
        } = edges.workspace;
        let [carry, pull, data] = edges.planes.each([Kind::Carry, Kind::Pull, Kind::Data]);
        let site = edges.term.site(*kernels, span, data);
        let mut rows = step_rows(span, v, noise, carry, pull);
        self.potential
            .fused_step(site, &self.split.coupling, self.step, &mut rows)
    }
}

impl EdgeRule for Psgla {
    fn step(&mut self, edges: &mut Edges, cuboid: Cuboid) {
        edges.sweep(cuboid, |edges, span| {
            self.split.advance(edges, span, |edges| {
                if edges.planes.has(Kind::Clipped) || !self.try_fused(edges, span) {
                    self.split.propose(edges, span);
                    edges.prox(&*self.potential, span, self.step);
                    self.split.settle(edges, span);
                }
            });
        });
    }
}
