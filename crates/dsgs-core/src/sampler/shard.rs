//! One worker's part of the chain: its state, and the loop over its plan's steps.

use dsgs_kernels::Kernels;

use super::edges::{EdgeRule, Edges, TermPart, TermSetup};
use super::link::Link;
use super::storage::Storage;
use super::sums::{Scored, Sums};
use super::transition::{check_transition, edge_rule, vertex_rule};
use super::vertices::{NonFinite, VertexRule, Vertices};
use super::workspace::Workspace;
use crate::estimate::{Estimates, Subject};
use crate::grid::Plane;
use crate::plan::{Grain, Step};
use crate::{
    Chain, Field, Invalid, Kind, LinkError, Plan, Region, RegionSums, SampleError, Score,
    ShardPlan, Span, Summing, Transition, require,
};

/// Listed values pass through a buffer of this length.
const LIST_BUFFER: usize = 256;

/// The steps of a round of `length` iterations.
#[derive(Default)]
struct Round {
    length: u32,
    steps: Vec<Step>,
}

/// One worker's part of the chain. A serial run is a single shard.
///
/// Between rounds each entry of the chain's [state](crate::Role::State) has one owner. No round allocates.
pub struct Shard {
    plan: Plan,
    rank: usize,
    part: ShardPlan,
    chain: Chain,
    iteration: u32,
    storage: Storage,
    terms: Vec<TermPart>,
    edge_rules: Vec<Box<dyn EdgeRule>>,
    vertex_rule: Box<dyn VertexRule>,
    workspace: Workspace,
    estimates: Estimates,
    round: Round,
    /// A server's first sends in a stretch of rounds,
    opening: Vec<Step>,
    /// and whether the last round has already sent what they would.
    has_sent_ahead: bool,
    sums: Sums,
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
        require!(
            rank < plan.placement().workers(),
            "rank {rank} is not in the plan"
        );
        let model = plan.model_of(rank);
        check_transition(chain.transition, model)?;
        let part = plan.shard(rank);
        let length = plan.placement().round_length();
        let storage = Storage::new(model, &part);
        let setups = (0..model.terms.len()).map(|index| TermSetup {
            model,
            part: &part,
            index,
        });
        let vertex_rule = vertex_rule(model, &part, &chain);
        let subject = Subject {
            owned: if chain.transition == Transition::Mode {
                Region::EMPTY
            } else {
                part.owned
            },
            estimation: part.estimation,
            bounds: vertex_rule.bounds(),
            kept_round: if keep_samples { length } else { 0 },
        };
        let components = model
            .terms
            .iter()
            .map(|term| term.operator.components())
            .max()
            .unwrap_or(1);
        Ok(Self {
            terms: setups
                .clone()
                .map(|setup| TermPart::new(setup, &storage, kernels))
                .collect(),
            edge_rules: setups
                .map(|setup| edge_rule(setup, &chain, kernels))
                .collect(),
            workspace: Workspace::new(kernels, chain.seed, components),
            estimates: Estimates::new(subject, chain, kernels),
            round: Round {
                length,
                steps: plan.round(rank, length, Grain::Bands),
            },
            sums: Sums::new(model, chain),
            opening: plan.opening(rank),
            has_sent_ahead: false,
            iteration: 0,
            vertex_rule,
            storage,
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

    /// From now on, each scored sample after the burn-in is also summed over a few blocks of `region`.
    pub fn watch(&mut self, region: Region) {
        self.sums.watch(region);
    }

    /// From now on, each thinned sample is also summed over the regions whose [labels](Field::Labels) are to be written.
    pub fn sum_regions(&mut self, summing: Summing) {
        self.estimates
            .sum_regions(summing, self.plan.placement().round_length());
    }

    /// Gives the adaptive prior a new roughness. Every worker must be given it at the same iteration.
    pub fn set_roughness(&mut self, roughness: f64) {
        self.edge_rules
            .iter_mut()
            .for_each(|rule| rule.set_roughness(roughness));
        self.vertex_rule.set_roughness(roughness);
    }

    /// This worker's share of the [tuning](crate::Tuning)'s surplus since the last call.
    pub fn take_surplus(&mut self) -> Score {
        self.sums.take_surplus()
    }

    /// What this worker holds.
    pub fn part(&self) -> &ShardPlan {
        &self.part
    }

    fn checked_layer(&mut self, field: Field) -> Result<(&mut Plane, usize), Invalid> {
        self.storage
            .layer(field)
            .ok_or_else(|| Invalid(format!("the model has no array {field}")))
    }

    /// Stores `values` from point `first`, in C order, of the part of `field` that is needed here.
    pub fn write(&mut self, field: Field, first: usize, mut values: &[f32]) -> Result<(), Invalid> {
        if let Field::Tally(tally) = field {
            return self.estimates.restore(tally, first, values);
        }
        let spans = spans_within(self.part.needs(field), first, values.len())?;
        if let Field::Labels(layer) = field {
            return self.estimates.load_labels(layer, first, values);
        }
        let (plane, layer) = self.checked_layer(field)?;
        for span in spans {
            plane
                .row_mut(layer, span)
                .copy_from_slice(&values[..span.len]);
            values = &values[span.len..];
        }
        Ok(())
    }

    /// Fills `values` from point `first`, in C order, of the part of `field` that is owned here.
    pub fn read(&mut self, field: Field, first: usize, values: &mut [f32]) -> Result<(), Invalid> {
        if let Field::Tally(tally) = field {
            values.copy_from_slice(self.estimates.memory(tally, first, values.len())?);
            return Ok(());
        }
        let mut done = 0;
        for span in spans_within(self.part.owns(field), first, values.len())? {
            let out = &mut values[done..][..span.len];
            if let Field::Estimate(estimate) = field
                && self.chain.transition != Transition::Mode
            {
                let x = self.storage.vertices[Kind::X].row(0, span);
                self.estimates
                    .read(estimate, self.iteration, span, x, out)?;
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
        round
            .filter(|&iteration| self.chain.competes(iteration))
            .count()
            > self.estimates.room_for_candidates()
    }

    /// Says whether the oldest candidate that has no verdict is the best sample so far.
    pub fn judge(&mut self, is_best: bool) {
        self.estimates.judge(is_best);
    }

    /// This worker's share of the potential at each iteration of the last round that evaluated it.
    pub fn scores(&self) -> &[Scored] {
        self.sums.scored()
    }

    /// The owned part of the thinned samples of the last round, with their indices, if kept.
    pub fn samples(&self) -> impl Iterator<Item = (u32, &[f32])> {
        self.estimates.samples()
    }

    /// Its shares of the regions' sums in each thinned sample of the last round, if it has regions and owns any of x.
    pub fn region_sums(&self) -> impl Iterator<Item = RegionSums<'_>> {
        self.estimates.region_sums()
    }

    /// Runs one round, cut short if it would pass `until`. Every worker must be given the same `until`.
    pub fn run_round(&mut self, until: u32, link: &mut dyn Link) -> Result<(), SampleError> {
        let length = self
            .plan
            .placement()
            .round_length()
            .min(until.saturating_sub(self.iteration));
        if length == 0 {
            return Ok(());
        }
        if length != self.round.length {
            self.round = Round {
                length,
                steps: self.plan.round(self.rank, length, Grain::Bands),
            };
        }
        let iterations = self.iteration..self.iteration + length;
        self.sums.begin_round(iterations.clone());
        self.estimates.begin_round(iterations);
        let round = std::mem::take(&mut self.round);
        let opening = std::mem::take(&mut self.opening);
        let first = if self.has_sent_ahead {
            &[]
        } else {
            opening.as_slice()
        };
        // At `until` all workers may stop, so nothing is left under way.
        self.has_sent_ahead = self.iteration + length < until;
        let may_send = opening.is_empty() || self.has_sent_ahead;
        let steps = round
            .steps
            .iter()
            .filter(|step| may_send || !matches!(step, Step::Send { .. } | Step::EndSend { .. }));
        let outcome = first
            .iter()
            .chain(steps)
            .try_for_each(|step| self.run_step(step, link));
        self.opening = opening;
        self.round = round;
        self.iteration += length;
        outcome
    }

    fn planned_layer(&mut self, field: Field) -> (&mut Plane, usize) {
        self.storage
            .layer(field)
            .expect("a plan names only arrays of its model")
    }

    fn run_step(&mut self, step: &Step, link: &mut dyn Link) -> Result<(), SampleError> {
        match *step {
            Step::Edges {
                phase,
                term,
                region,
            } => self.step_edges(term, region, self.iteration + phase),
            Step::Vertices { phase, region } => {
                let iteration = self.iteration + phase;
                self.step_vertices(region, iteration).map_err(|NonFinite| {
                    SampleError::NonFinite {
                        iteration: iteration + 1,
                    }
                })?;
            }
            Step::Drift { region } => self.compute_addends(region),
            Step::Send {
                peer,
                field,
                region,
            } => {
                let (plane, layer) = self.planned_layer(field);
                region
                    .rows()
                    .try_for_each(|span| link.send(peer, plane.row(layer, span)))?;
            }
            Step::Receive {
                peer,
                field,
                region,
            } => {
                let (plane, layer) = self.planned_layer(field);
                region
                    .rows()
                    .try_for_each(|span| link.receive(peer, plane.row_mut(layer, span)))?;
            }
            Step::Listed {
                peer,
                field,
                outgoing,
                ref indices,
            } => {
                let (plane, layer) = self.planned_layer(field);
                let values = plane.line_mut(layer, plane.region().len());
                if outgoing {
                    send_listed(link, peer, indices, values)?;
                } else {
                    receive_listed(link, peer, indices, values)?;
                }
            }
            Step::EndSend { peer } => link.end_send(peer)?,
            Step::EndReceive { peer } => link.end_receive(peer)?,
        }
        Ok(link.tend()?)
    }

    fn step_edges(&mut self, term: usize, region: Region, iteration: u32) {
        let shares = self.sums.at(iteration);
        let mut edges = Edges {
            iteration,
            x: &self.storage.vertices[Kind::X],
            term: &mut self.terms[term],
            planes: &mut self.storage.terms[term],
            workspace: &mut self.workspace,
            score: shares.potential,
            surplus: shares.surplus,
        };
        self.edge_rules[term].step(&mut edges, region);
    }

    fn step_vertices(&mut self, region: Region, iteration: u32) -> Result<(), NonFinite> {
        self.sums.add_blocks(
            iteration,
            region.intersect(self.part.owned),
            &self.storage.vertices[Kind::X],
        );
        let shares = self.sums.at(iteration);
        let mut vertices = Vertices {
            iteration,
            owned: self.part.owned,
            terms: &mut self.terms,
            storage: &mut self.storage,
            workspace: &mut self.workspace,
            score: shares.potential,
            surplus: shares.surplus,
        };
        vertices.prepare_drift(region);
        self.vertex_rule.prepare(&mut vertices, region);
        for span in region.spans() {
            self.estimates.before_step(
                iteration,
                span,
                vertices.storage.vertices[Kind::X].row(0, span),
            );
            self.vertex_rule.step(
                &mut vertices,
                span,
                self.estimates.upcoming(iteration, span),
            )?;
            self.estimates.after_step(
                iteration,
                span,
                vertices.storage.vertices[Kind::X].row(0, span),
            );
        }
        Ok(())
    }

    fn compute_addends(&mut self, region: Region) {
        let mut vertices = Vertices {
            iteration: self.iteration,
            owned: self.part.owned,
            terms: &mut self.terms,
            storage: &mut self.storage,
            workspace: &mut self.workspace,
            score: None,
            surplus: None,
        };
        vertices.prepare_drift(region);
        for span in region.spans() {
            for (layer, terms) in self.part.addends.iter().enumerate() {
                vertices.compute_addend(layer, terms.clone(), span);
            }
        }
    }
}

fn send_listed(
    link: &mut dyn Link,
    peer: usize,
    indices: &[u32],
    values: &[f32],
) -> Result<(), LinkError> {
    let mut buffer = [0.0; LIST_BUFFER];
    for indices in indices.chunks(LIST_BUFFER) {
        for (value, &index) in buffer.iter_mut().zip(indices) {
            *value = values[index as usize];
        }
        link.send(peer, &buffer[..indices.len()])?;
    }
    Ok(())
}

fn receive_listed(
    link: &mut dyn Link,
    peer: usize,
    indices: &[u32],
    values: &mut [f32],
) -> Result<(), LinkError> {
    let mut buffer = [0.0; LIST_BUFFER];
    for indices in indices.chunks(LIST_BUFFER) {
        link.receive(peer, &mut buffer[..indices.len()])?;
        for (&value, &index) in buffer.iter().zip(indices) {
            values[index as usize] = value;
        }
    }
    Ok(())
}

fn spans_within(
    region: Region,
    first: usize,
    count: usize,
) -> Result<impl Iterator<Item = Span>, Invalid> {
    let held = region.len();
    require!(
        first <= held && count <= held - first,
        "{count} values from {first} on pass the {held} held here"
    );
    Ok(region.spans_in(first, count))
}
