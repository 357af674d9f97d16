//! The exact draw of z under a Gaussian likelihood. With w = σ² / (α² + σ²):
//!
//! ```text
//! z ← w (v + u) + (1 − w) y + √(w α²) ξ
//! ```

use super::split::{LinearStep, Split};
use super::{EdgeRule, Edges, TermSetup};
use crate::sampler::workspace::Workspace;
use crate::{Cuboid, Kind, Span, Variances};

pub(in crate::sampler) struct ExactGaussian {
    split: Split,
    /// 1 − w.
    data_weight: f32,
}

impl ExactGaussian {
    pub fn new(setup: TermSetup, sigma: f64, variances: Variances) -> Self {
        let share = sigma * sigma / (variances.alpha2 + sigma * sigma);
        Self {
            split: Split::new(
                setup,
                variances,
                LinearStep {
                    kept: 0.0,
                    pulled: share,
                    variance: share,
                },
            ),
            data_weight: (1.0 - share) as f32,
        }
    }

    fn add_data(&self, edges: &mut Edges, span: Span) {
        let Workspace { kernels, z, .. } = edges.workspace;
        for component in 0..edges.term.components {
            let data = edges.planes[Kind::Data].row(component, span);
            kernels.add_scaled(self.data_weight, data, z.line_mut(component, span.len));
        }
    }
}

impl EdgeRule for ExactGaussian {
    fn step(&mut self, edges: &mut Edges, cuboid: Cuboid) {
        edges.sweep(cuboid, |edges, span| {
            self.split.advance(edges, span, |edges| {
                self.split.propose(edges, span);
                self.add_data(edges, span);
                self.split.settle(edges, span);
            });
        });
    }
}
