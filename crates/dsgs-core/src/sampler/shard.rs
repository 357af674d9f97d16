//! One worker's part of the chain: its state, and the loop over its plan's steps.

use dsgs_kernels::Kernels;

use super::term::TermState;
use super::vertices::VertexStep;
use super::workspace::Workspace;
use crate::estimate::Estimates;
use crate::grid::Plane;
use crate::plan::{Grain, Step};
use crate::{
    Chain, Field, Invalid, Link, Plan, Region, SampleError, Score, ShardPlan, Span, Transition, require,
};

/// One worker's part of the chain. A serial run is a single shard.
///
/// Between rounds the chain's state is x and each term's carry, and each entry has one owner.
pub struct Shard {
    plan: Plan,
    rank: usize,
    part: ShardPlan,
    chain: Chain,
    iteration: u32,
    x: Plane,
    terms: Vec<TermState>,
    vertex_step: VertexStep,
    addends: Plane,
    workspace: Workspace,
    estimates: Estimates,
    /// The steps of a round, with its length.
    round: (u32, Vec<Step>),
    scores: Vec<(u32, Score)>,
}

impl Shard {
    /// Worker `rank` of `plan`, with all arrays zero until [`Shard::write`] fills them.
    pub fn new(
        plan: Plan,
        rank: usize,
        chain: Chain,
        keep_samples: bool,
        kernels: Kernels,
    ) -> Result<Self, Invalid> {
        chain.validate()?;
        require!(rank < plan.placement().workers(), "rank {rank} is not in the plan");
        let model = plan.model_of(rank);
        let part = plan.shard(rank);
        let length = plan.placement().round_length();
        chain.check_suits(model)?;
        let vertex_step = VertexStep::new(model, &part, &chain);
        let tracked = if chain.transition == Transition::Mode { Region::EMPTY } else { part.owned };
        let estimates =
            Estimates::new(tracked, vertex_step.bounds, chain, keep_samples.then_some(length), kernels);
        let x = Plane::new(part.window, 1);
        let term = |index| TermState::new(model, index, &part, &chain, kernels, &x);
        let components = model.terms.iter().map(|term| term.operator.components()).max().unwrap_or(1);
        Ok(Self {
            terms: (0..model.terms.len()).map(term).collect(),
            x,
            vertex_step,
            addends: Plane::new(part.drift, part.addends.len()),
            workspace: Workspace::new(kernels, chain.seed, components),
            estimates,
            round: (length, plan.round(rank, length, Grain::Bands)),
            scores: Vec::with_capacity(length as usize),
            iteration: 0,
            plan,
            rank,
            part,
            chain,
        })
    }

    /// The number of iterations made.
    pub fn iteration(&self) -> u32 {
        self.iteration
    }

    /// Takes up a chain after `iterations` iterations. Its [state](crate::Model::state_fields) is to be written.
    pub fn skip(&mut self, iterations: u32) {
        self.iteration = iterations;
        self.estimates.skip(iterations);
    }

    /// What this worker holds.
    pub fn part(&self) -> &ShardPlan {
        &self.part
    }

    fn layer(&mut self, field: Field) -> Option<(&mut Plane, usize)> {
        let (plane, layer) = match field {
            Field::X => (&mut self.x, 0),
            Field::Observed => (&mut self.vertex_step.observed, 0),
            Field::Pace => (&mut self.vertex_step.paces, 0),
            Field::Scale(term) => (&mut self.terms.get_mut(term)?.scales, 0),
            Field::Data(term, array) => (&mut self.terms.get_mut(term)?.data, array),
            Field::Carry(term, component) => (&mut self.terms.get_mut(term)?.carry, component),
            Field::Pull(term, component) => (&mut self.terms.get_mut(term)?.pull, component),
            Field::Drift(addend) => (&mut self.addends, addend),
            Field::Estimate(_) | Field::Tally(_) => return None,
        };
        (layer < plane.layers()).then_some((plane, layer))
    }

    fn checked_layer(&mut self, field: Field) -> Result<(&mut Plane, usize), Invalid> {
        self.layer(field).ok_or_else(|| Invalid(format!("the model has no array {field:?}")))
    }

    /// Stores `values` from point `first`, in C order, of the part of `field` that is needed here.
    pub fn write(&mut self, field: Field, first: usize, mut values: &[f32]) -> Result<(), Invalid> {
        if let Field::Tally(tally) = field {
            return self.estimates.restore(tally, first, values);
        }
        let spans = spans_within(self.part.needs(field), first, values.len())?;
        let (plane, layer) = self.checked_layer(field)?;
        for span in spans {
            plane.row_mut(layer, span).copy_from_slice(&values[..span.len]);
            values = &values[span.len..];
        }
        Ok(())
    }

    /// Fills `values` from point `first`, in C order, of the part of `field` that is owned here.
    pub fn read(&mut self, field: Field, first: usize, values: &mut [f32]) -> Result<(), Invalid> {
        if let Field::Tally(tally) = field {
            return self
                .estimates
                .memory(tally, first, values.len())
                .map(|held| values.copy_from_slice(held));
        }
        let mut done = 0;
        for span in spans_within(self.part.owns(field), first, values.len())? {
            let out = &mut values[done..][..span.len];
            if let Field::Estimate(estimate) = field
                && self.chain.transition != Transition::Mode
            {
                self.estimates.read(estimate, self.iteration, span, self.x.row(0, span), out);
            } else {
                let (plane, layer) = self.checked_layer(field)?;
                out.copy_from_slice(plane.row(layer, span));
            }
            done += span.len;
        }
        Ok(())
    }

    /// Whether the next round must wait for [`Shard::judge`], for want of room for candidates.
    pub fn awaits_verdict(&self) -> bool {
        let round = self.iteration..self.iteration + self.plan.placement().round_length();
        round.filter(|&iteration| self.chain.competes(iteration)).count() > self.estimates.best.room()
    }

    /// Says whether the oldest candidate that has no verdict is the best sample so far.
    pub fn judge(&mut self, is_best: bool) {
        self.estimates.best.judge(is_best);
    }

    /// This worker's share of the potential at each iteration of the last round that evaluated it.
    pub fn scores(&self) -> &[(u32, Score)] {
        &self.scores
    }

    /// The owned part of the thinned samples of the last round, with their indices, if kept.
    pub fn samples(&self) -> impl Iterator<Item = (u32, &[f32])> {
        self.estimates.samples()
    }

    /// Runs one round, cut short if it would pass `until`. Every worker must be given the same `until`.
    pub fn run_round(&mut self, until: u32, link: &mut dyn Link) -> Result<(), SampleError> {
        let length = self.plan.placement().round_length().min(until.saturating_sub(self.iteration));
        if length == 0 {
            return Ok(());
        }
        if length != self.round.0 {
            self.round = (length, self.plan.round(self.rank, length, Grain::Bands));
        }
        let iterations = self.iteration..self.iteration + length;
        self.scores.clear();
        self.scores
            .extend(iterations.clone().filter(|&at| self.chain.scores(at)).map(|at| (at, Score::default())));
        self.estimates.begin_round(iterations);
        let steps = std::mem::take(&mut self.round.1);
        let outcome = steps.iter().try_for_each(|step| self.run_step(step, link));
        self.round.1 = steps;
        self.iteration += length;
        outcome
    }

    fn run_step(&mut self, step: &Step, link: &mut dyn Link) -> Result<(), SampleError> {
        const PLANNED: &str = "a plan names only arrays of its model";
        match *step {
            Step::Edges { phase, term, region } => {
                let iteration = self.iteration + phase;
                let score = self.scores.iter_mut().find(|(at, _)| *at == iteration).map(|(_, score)| score);
                self.terms[term].step(&mut self.workspace, &self.x, region, iteration, score);
            }
            Step::Vertices { phase, region } => self.step_vertices(region, self.iteration + phase)?,
            Step::Drift { region } => {
                self.terms.iter_mut().for_each(|term| term.prepare_adjoint(region));
                for span in region.spans() {
                    for (layer, terms) in self.part.addends.iter().enumerate() {
                        let out = self.addends.row_mut(layer, span);
                        let Workspace { kernels, spare, .. } = &mut self.workspace;
                        sum_adjoints(*kernels, &mut self.terms[terms.clone()], span, spare, out);
                    }
                }
            }
            Step::Send { peer, field, region } => {
                let (plane, layer) = self.layer(field).expect(PLANNED);
                region.rows().try_for_each(|span| link.send(peer, plane.row(layer, span)))?;
            }
            Step::Receive { peer, field, region } => {
                let (plane, layer) = self.layer(field).expect(PLANNED);
                region.rows().try_for_each(|span| link.receive(peer, plane.row_mut(layer, span)))?;
            }
            Step::Listed { peer, field, outgoing, ref indices } => {
                let (plane, layer) = self.layer(field).expect(PLANNED);
                let values = plane.line_mut(layer, plane.region().len());
                let mut buffer = [0.0; 256];
                for indices in indices.chunks(buffer.len()) {
                    let buffer = &mut buffer[..indices.len()];
                    if outgoing {
                        indices
                            .iter()
                            .zip(&mut *buffer)
                            .for_each(|(&index, value)| *value = values[index as usize]);
                        link.send(peer, buffer)?;
                    } else {
                        link.receive(peer, buffer)?;
                        indices
                            .iter()
                            .zip(&*buffer)
                            .for_each(|(&index, &value)| values[index as usize] = value);
                    }
                }
            }
            Step::EndSend { peer } => link.end_send(peer)?,
            Step::EndReceive { peer } => link.end_receive(peer)?,
        }
        Ok(())
    }

    /// Leaves Σ D*d on a span in the workspace's first row of v.
    fn compute_drift(&mut self, span: Span) {
        let Workspace { kernels, v, spare, .. } = &mut self.workspace;
        let drift = v.line_mut(0, span.len);
        if self.part.addends.is_empty() {
            return sum_adjoints(*kernels, &mut self.terms, span, spare, drift);
        }
        drift.copy_from_slice(self.addends.row(0, span));
        (1..self.part.addends.len())
            .for_each(|layer| kernels.add_scaled(1.0, self.addends.row(layer, span), drift));
    }

    fn step_vertices(&mut self, region: Region, iteration: u32) -> Result<(), SampleError> {
        self.terms.iter_mut().for_each(|term| term.prepare_adjoint(region));
        let is_exact = self.vertex_step.exact.is_some();
        for span in region.spans().filter(|_| is_exact) {
            self.compute_drift(span);
            self.vertex_step.collect(&mut self.workspace, iteration, span);
        }
        self.vertex_step.exact.iter_mut().for_each(|exact| exact.draw());
        for span in region.spans() {
            if !is_exact {
                self.compute_drift(span);
            }
            if let Some((_, score)) = self.scores.iter_mut().find(|(at, _)| *at == iteration)
                && let Some((owned, _)) = span.clip(self.part.owned)
            {
                self.vertex_step.add_score(owned, self.x.row(0, owned), score);
            }
            let x = self.x.row_mut(0, span);
            self.estimates.before_step(iteration, span, x);
            let upcoming = self.estimates.upcoming(iteration, span);
            if !self.vertex_step.apply(&mut self.workspace, iteration, span, upcoming, x) {
                return Err(SampleError::NonFinite { iteration: iteration + 1 });
            }
            self.estimates.after_step(iteration, span, x);
        }
        Ok(())
    }
}

/// Σ D*d over `terms`, added in their order.
fn sum_adjoints(kernels: Kernels, terms: &mut [TermState], span: Span, spare: &mut Plane, out: &mut [f32]) {
    let Some((first, others)) = terms.split_first_mut() else { return };
    first.adjoint(span, out);
    for term in others {
        let addend = spare.line_mut(0, span.len);
        term.adjoint(span, addend);
        kernels.add_scaled(1.0, addend, out);
    }
}

fn spans_within(region: Region, first: usize, count: usize) -> Result<impl Iterator<Item = Span>, Invalid> {
    let held = region.len();
    require!(
        first <= held && count <= held - first,
        "{count} values from {first} on pass the {held} held here"
    );
    Ok(region.spans_in(first, count))
}
