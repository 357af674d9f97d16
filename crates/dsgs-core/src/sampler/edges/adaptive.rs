//! The rule of the adaptive prior's term. Its pull is the whole gradient of E in x, so its adjoint is a copy.

use dsgs_kernels::{Kernels, Tap};

use super::{EdgeRule, Edges, TermSetup};
use crate::potential::adaptive::{Adaptive, Contrast, Pipeline};
use crate::{Kind, Region, Score, Span};

pub(in crate::sampler) struct AdaptivePull {
    prior: Adaptive,
    /// Whether x is flattened, as it is beside a matrix.
    is_flat: bool,
    owned: Region,
    pipeline: Pipeline,
}

impl AdaptivePull {
    pub fn new(setup: TermSetup, prior: &Adaptive, kernels: Kernels) -> Self {
        let is_flat = setup.model.shape != prior.shape;
        let plan = &setup.part.terms[setup.index];
        Self {
            prior: *prior,
            is_flat,
            owned: prior.on_grid(setup.model.shape, plan.owned),
            pipeline: Pipeline::new(
                prior,
                prior.on_grid(setup.model.shape, plan.computed),
                kernels,
            ),
        }
    }
}

impl EdgeRule for AdaptivePull {
    fn step(&mut self, edges: &mut Edges, region: Region) {
        let Self { prior, is_flat, .. } = *self;
        let kernels = edges.workspace.kernels;
        let x = edges.x;
        let stored = |span: Span| {
            let index = Region::whole(prior.shape).index(span.start) as isize;
            if is_flat {
                Span {
                    start: [0, 0, index],
                    ..span
                }
            } else {
                span
            }
        };
        let weight = prior.weight() as f32;
        let sharpness = (1.0 / prior.roughness) as f32;
        let field = |span: Span, out: &mut [f32]| match prior.contrast {
            Contrast::Absolute { .. } => kernels.stencil(
                &[Tap {
                    offset: 0,
                    weight: sharpness,
                }],
                x.row(0, stored(span)),
                out,
            ),
            Contrast::Relative { knee, .. } => kernels.scaled_log(
                sharpness,
                (1.0 / knee) as f32,
                1.0,
                x.row(0, stored(span)),
                out,
            ),
        };

        let region = if is_flat {
            Region::whole(prior.shape)
        } else {
            region
        };
        self.pipeline.begin(edges.iteration, region);
        for span in region.spans() {
            edges.planes[Kind::Pull].prefetch_below(stored(span), 0);
            let pull = edges.planes[Kind::Pull].row_mut(0, stored(span));
            self.pipeline
                .gradient(span, weight * sharpness, &field, pull);
            if let Contrast::Relative { knee, .. } = prior.contrast {
                kernels.divide_by_shifted(knee as f32, x.row(0, stored(span)), pull);
            }
            if edges.score.is_none() && edges.surplus.is_none() {
                continue;
            }
            let Some((owned, _)) = span.clip(self.owned) else {
                continue;
            };
            let [determinants, virials] = self.pipeline.scalars(owned, &field);
            if let Some(score) = &mut edges.score {
                let energies = edges.workspace.spare.line_mut(0, owned.len);
                kernels.scaled_log(weight, 1.0, 0.0, determinants, energies);
                score.add(energies);
            }
            if let Some(surplus) = &mut edges.surplus {
                // s·∇E = 2 · weight · Σ (d − tr W).
                surplus.0 += Score::of_small(kernels, 2.0 * weight, virials).0;
            }
        }
    }

    fn set_roughness(&mut self, roughness: f64) {
        self.prior.roughness = roughness;
    }
}
