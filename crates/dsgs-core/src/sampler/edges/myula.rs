//! MYULA, a Langevin step on the Moreau envelope of g (Durmus, Moulines and Pereyra, 2018).
//! With λ = α² and δ = s · α² / 4:
//!
//! ```text
//! z ← z − δ (z − u − v) / α² − δ (z − prox_{λ g}(z)) / λ + √(2δ) ξ
//! ```
//!
//! The prox is of the last z, so its share goes into the carry as soon as that z is drawn.

use super::split::{LinearStep, Split};
use super::{EdgeRule, Edges, TermSetup};
use crate::potential::Proximal;
use crate::sampler::workspace::Workspace;
use crate::{Cuboid, Kind, Span, Variances};

/// All of the step but the prox.
pub(in crate::sampler) struct MyulaDraw {
    split: Split,
    /// λ.
    pub smoothing: f32,
    /// δ / λ.
    pub prox_share: f32,
}

impl MyulaDraw {
    pub fn new(setup: TermSetup, variances: Variances, scale: f64) -> Self {
        let quarter = scale / 4.0;
        let step = LinearStep {
            kept: 1.0 - 2.0 * quarter,
            pulled: quarter,
            variance: 2.0 * quarter,
        };
        Self {
            split: Split::new(setup, variances, step),
            smoothing: variances.alpha2 as f32,
            prox_share: quarter as f32,
        }
    }

    /// Draws z and u. z stays in the workspace, and its prox is yet to be added to the carry.
    pub fn draw(&self, edges: &mut Edges, span: Span) {
        self.split.advance(edges, span, |edges| {
            self.split.propose(edges, span);
            self.split.settle(edges, span);
        });
    }
}

pub(in crate::sampler) struct Myula {
    pub myula: MyulaDraw,
    pub potential: Box<dyn Proximal>,
}

impl EdgeRule for Myula {
    fn step(&mut self, edges: &mut Edges, cuboid: Cuboid) {
        edges.sweep(cuboid, |edges, span| {
            self.myula.draw(edges, span);
            edges.prox(&*self.potential, span, self.myula.smoothing);
            let Workspace { kernels, z, .. } = edges.workspace;
            for (component, carry) in edges.planes[Kind::Carry].rows_mut(span).enumerate() {
                kernels.add_scaled(self.myula.prox_share, z.line(component, span.len), carry);
            }
        });
    }
}
