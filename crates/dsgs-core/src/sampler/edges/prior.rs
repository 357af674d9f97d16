//! The rule of a smooth prior's term. Its pull is the whole gradient of E in x, so its adjoint is a
//! copy.

use dsgs_kernels::Kernels;

use super::{EdgeRule, Edges, TermSetup};
use crate::potential::smooth::{Energy, Sample, SmoothField, SmoothPrior};
use crate::{Cuboid, Kind, Shape};

pub(in crate::sampler) struct PriorPull {
    field: SmoothField,
    /// The shape in which x is stored.
    domain: Shape,
    /// The points of the grid whose sums this worker answers for.
    owned: Cuboid,
    energy: Box<dyn Energy>,
}

impl PriorPull {
    pub fn new(setup: TermSetup, prior: &dyn SmoothPrior, kernels: Kernels) -> Self {
        let field = prior.field();
        let domain = setup.model.shape;
        let plan = &setup.part.terms[setup.index];
        Self {
            field,
            domain,
            owned: field.on_grid(domain, plan.owned),
            energy: prior.energy(
                field.on_grid(domain, plan.computed),
                setup.model.sources.as_ref(),
                kernels,
            ),
        }
    }
}

impl EdgeRule for PriorPull {
    fn step(&mut self, edges: &mut Edges, cuboid: Cuboid) {
        let sample = Sample {
            kernels: edges.workspace.kernels,
            field: self.field,
            is_flat: self.domain != self.field.shape,
            x: edges.x,
            parameters: edges.parameters,
        };
        let cuboid = self.field.on_grid(self.domain, cuboid);
        self.energy.begin(edges.iteration, cuboid);
        for span in cuboid.spans() {
            edges.planes[Kind::Pull].prefetch_below(sample.stored(span), 0);
            let pull = edges.planes[Kind::Pull].row_mut(0, sample.stored(span));
            self.energy.gradient(&sample, span, pull);
            sample.apply_chain_rule(span, pull);

            // Other workers recompute some of these points, so only the owned ones go into the
            // sums.
            let Some((owned, _)) = span.clip(self.owned) else {
                continue;
            };
            if let Some(score) = &mut edges.score {
                let energies = edges.workspace.spare.line_mut(0, owned.len);
                self.energy.values(&sample, owned, energies);
                score.add(energies);
            }
            if let Some(sums) = &mut edges.tuning {
                self.energy.add_tuning_sums(&sample, owned, sums);
            }
        }
    }
}
