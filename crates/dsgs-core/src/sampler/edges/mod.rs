//! The rules that step a term's hyperedges: from x to the pull d, which the vertices then feel as
//! D*d.
//!
//! A shard calls a rule once an iteration for each hyperedge that it computes, in boxes of any size
//! and order. The rule writes the pull and its own state there, and nothing else.

pub(super) mod dual;
pub(super) mod exact_gaussian;
pub(super) mod myula;
pub(super) mod prior;
pub(super) mod psgla;
pub(super) mod smooth;
pub(super) mod split;

use dsgs_kernels::Kernels;

use super::clipping::{limit_prox, limit_values};
use super::local_weights::scale_rows;
use super::storage::{Planes, Storage};
use super::workspace::Workspace;
use crate::grid::Plane;
use crate::operator::{Applier, Setup};
use crate::plan::Labels;
use crate::potential::{Class, Proximal, Site};
use crate::{Cuboid, Kind, Model, Potential, Score, Shape, ShardPlan, Span, Term};

pub(super) trait EdgeRule: Send {
    /// Steps the hyperedges in `cuboid`.
    fn step(&mut self, edges: &mut Edges, cuboid: Cuboid);
}

/// The term that a rule is made for, and this worker's part of the model.
#[derive(Clone, Copy)]
pub(super) struct TermSetup<'a> {
    pub model: &'a Model,
    pub part: &'a ShardPlan,
    pub index: usize,
}

impl<'a> TermSetup<'a> {
    pub fn term(self) -> &'a Term {
        &self.model.terms[self.index]
    }
}

/// One worker's part of a term, but for its arrays and its rule.
pub(super) struct TermPart {
    applier: Box<dyn Applier>,
    potential: Potential,
    pub components: usize,
    has_gaps: bool,
    owned: Cuboid,
    shape: Shape,
    labels: Labels,
}

impl TermPart {
    pub fn new(setup: TermSetup, storage: &Storage, kernels: Kernels) -> Self {
        let TermSetup { model, part, index } = setup;
        let term = setup.term();
        let plan = &part.terms[index];
        let applier = term.operator.applier(&Setup {
            kernels,
            domain: model.shape,
            x: &storage.vertices[Kind::X],
            pull: &storage.terms[index][Kind::Pull],
            edges: plan.computed,
            vertices: if plan.pull.is_empty() {
                Cuboid::EMPTY
            } else {
                part.owned.hull(part.drift)
            },
            edge_labels: plan.labels.as_deref(),
        });
        Self {
            applier,
            potential: term.potential.clone(),
            components: term.operator.components(),
            has_gaps: term.has_gaps,
            owned: plan.owned,
            shape: model.edges(index).shape(),
            labels: plan.labels.clone(),
        }
    }

    pub fn site<'a>(&'a self, kernels: Kernels, span: Span, data: &'a Plane) -> Site<'a> {
        Site {
            kernels,
            span,
            components: self.components,
            data,
            shape: self.shape,
            labels: self.labels.as_deref(),
        }
    }

    /// Comes before the calls of `adjoint` for these vertices.
    pub fn prepare_adjoint(&mut self, pull: &Plane, vertices: Cuboid) {
        if !pull.cuboid().is_empty() {
            self.applier.prepare_adjoint(pull, vertices);
        }
    }

    /// Writes D*d on a span of vertices.
    pub fn adjoint(&mut self, pull: &Plane, span: Span, out: &mut [f32]) {
        // In a hypergraph, a term may touch none of a worker's vertices.
        if pull.cuboid().is_empty() {
            out.fill(0.0);
        } else {
            self.applier.adjoint(pull, span, out);
        }
    }
}

/// All that a rule works with.
pub(super) struct Edges<'a> {
    pub iteration: u32,
    pub x: &'a Plane,
    pub term: &'a mut TermPart,
    pub planes: &'a mut Planes,
    pub workspace: &'a mut Workspace,
    /// Where the potential of x goes, in an iteration that evaluates it.
    pub score: Option<&'a mut Score>,
    /// The present values of the model's parameters.
    pub parameters: &'a [f64],
    /// Each parameter's sum, in an iteration that adds to those.
    pub tuning: Option<&'a mut [Score]>,
}

impl Edges<'_> {
    /// Calls `step` on each span of `cuboid`, and finishes the pull that it leaves there.
    pub fn sweep(&mut self, cuboid: Cuboid, mut step: impl FnMut(&mut Self, Span)) {
        self.term.applier.prepare_forward(self.x, cuboid);
        for span in cuboid.spans() {
            step(self, span);
            self.finish_pull(span);
        }
    }

    /// Leaves v = Dx in the workspace, and scores g(v) if this iteration does.
    pub fn apply_operator(&mut self, span: Span) {
        let Workspace {
            kernels, v, spare, ..
        } = self.workspace;
        for component in 0..self.term.components {
            let row = v.line_mut(component, span.len);
            self.term.applier.forward(self.x, component, span, row);
            scale_rows(*kernels, &self.planes[Kind::Scale], span, row);
        }
        if let Some(score) = &mut self.score
            && let Some((owned, skipped)) = span.clip(self.term.owned)
        {
            let values = spare.line_mut(0, span.len);
            values.fill(0.0);
            let site = self.term.site(*kernels, span, &self.planes[Kind::Data]);
            match self.term.potential.class() {
                Class::Likelihood(likelihood) => {
                    likelihood.evaluate(site, v, values);
                    limit_values(
                        &self.planes[Kind::Clipped],
                        likelihood,
                        site,
                        v.line(0, span.len),
                        values,
                    );
                }
                Class::Penalty(penalty) => penalty.evaluate(site, v, values),
                // These are no sums over single hyperedges, so their own rules score them.
                Class::WholeVariation(_) | Class::SmoothPrior(_) => return,
            }
            score.add(&values[skipped..][..owned.len]);
        }
    }

    /// Replaces z in the workspace by its prox for `step` · g.
    pub fn prox(&mut self, potential: &dyn Proximal, span: Span, step: f32) {
        let Workspace {
            kernels, z, spare, ..
        } = self.workspace;
        let site = self.term.site(*kernels, span, &self.planes[Kind::Data]);
        let prox = |z: &mut Plane| potential.prox(site, step, z, spare.line_mut(0, span.len));
        limit_prox(&self.planes[Kind::Clipped], span, z, prox);
    }

    /// Weighs d, and silences the hyperedges that are not there.
    fn finish_pull(&mut self, span: Span) {
        let kernels = self.workspace.kernels;
        let [pulls, carry, data, scales] =
            self.planes
                .each([Kind::Pull, Kind::Carry, Kind::Data, Kind::Scale]);
        for (component, pull) in pulls.rows_mut(span).enumerate() {
            self.term.applier.clear_empty_rows(component, span, pull);
            scale_rows(kernels, scales, span, pull);
            if self.term.has_gaps && carry.layers() > 0 {
                kernels.clear_gaps(
                    data.row(component, span),
                    carry.row_mut(component, span),
                    pull,
                );
            }
        }
    }
}
