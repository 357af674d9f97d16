//! One worker's part of the chain: its state, and the loop over its plan's steps.

mod arrays;
mod listed;
mod sources;

use dsgs_kernels::Kernels;

use super::edges::{EdgeRule, Edges, TermPart, TermSetup};
use super::link::Link;
use super::noise::NOTHING_UPCOMING;
use super::sources::SourceChain;
use super::storage::Storage;
use super::sums::{Scored, Sums};
use super::transition::{check_transition, edge_rule, vertex_rule};
use super::vertices::{NonFinite, VertexRule, Vertices};
use super::workspace::Workspace;
use crate::estimate::{Estimates, Scene, Smoother, Subject};
use crate::grid::Plane;
use crate::plan::{Grain, Step};
use crate::sources::LIT_TERM;
use crate::{
    Chain, Cuboid, Field, Invalid, Kind, Parameter, Plan, RegionSums, SampleError, Score, Settling,
    ShardPlan, Summing, Transition, require,
};

/// The steps of a round of `length` iterations.
#[derive(Default)]
struct Round {
    length: u32,
    steps: Vec<Step>,
}

/// One worker's part of the chain. A serial run is a single shard.
///
/// Between rounds each entry of the chain's [state](crate::Role::State) has one owner. No round
/// allocates, but for planning one that is cut short to a new length.
pub struct Shard {
    plan: Plan,
    rank: usize,
    part: ShardPlan,
    chain: Chain,
    iteration: u32,
    /// The present values of the model's parameters.
    parameters: Vec<f64>,
    storage: Storage,
    terms: Vec<TermPart>,
    edge_rules: Vec<Box<dyn EdgeRule>>,
    vertex_rule: Box<dyn VertexRule>,
    workspace: Workspace,
    estimates: Estimates,
    /// Makes the reported scene, unless that is x itself.
    smoother: Option<Smoother>,
    sources: Option<SourceChain>,
    /// The steps of a whole round.
    round: Round,
    /// The steps of the last round that was cut short.
    short_round: Round,
    /// A server's first sends in a stretch of rounds.
    opening: Vec<Step>,
    /// Whether the last round has already sent what `opening` would.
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
        let vertex_rule = vertex_rule(model, &part, &chain)?;
        let subject = Subject {
            owned: if chain.transition == Transition::Mode {
                Cuboid::EMPTY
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
                .collect::<Result<_, _>>()?,
            workspace: Workspace::new(kernels, chain.seed, components),
            smoother: part
                .estimation
                .smoothing
                .map(|smoothing| Smoother::new(smoothing, model.domain(), kernels)),
            estimates: Estimates::new(subject, chain, kernels),
            sources: SourceChain::new(model, &part, chain, length, kernels),
            round: Round {
                length,
                steps: plan.round(rank, length, Grain::Bands),
            },
            short_round: Round::default(),
            sums: Sums::new(model, chain),
            opening: plan.opening(rank),
            has_sent_ahead: false,
            iteration: 0,
            parameters: model.first_values(),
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

    /// Takes up a chain after `iterations` iterations. Its [state](crate::Model::state_fields) is
    /// to be written.
    pub fn skip(&mut self, iterations: u32) {
        self.iteration = iterations;
        self.estimates.skip(iterations);
    }

    /// From now on, each scored sample after the burn-in is also summed over a few blocks of
    /// `cuboid`.
    pub fn watch(&mut self, cuboid: Cuboid) {
        self.sums.watch(cuboid);
    }

    /// From now on, each thinned sample is also summed over the regions whose
    /// [labels](Field::Labels) are to be written.
    pub fn sum_regions(&mut self, summing: Summing) {
        self.estimates
            .sum_regions(summing, self.plan.placement().round_length());
    }

    /// Gives the model's [parameters](crate::Model::parameters) new values. Every worker must get
    /// them at the same iteration.
    pub fn tune(&mut self, values: &[f64]) -> Result<(), Invalid> {
        Parameter::check(&self.plan.model().parameters(), values)?;
        self.parameters = values.into();
        Ok(())
    }

    /// Ends a [watched](Settling::Watched) burn-in here, and forgets any samples that were kept.
    /// Every worker must be told at the same iteration.
    pub fn end_burn_in(&mut self) -> Result<(), Invalid> {
        require!(
            self.chain.settling == Settling::Watched && self.iteration < self.chain.iterations,
            "the burn-in of this chain cannot end here"
        );
        self.chain.burn_in = self.iteration;
        self.sums.end_burn_in(self.iteration);
        self.estimates.end_burn_in(self.iteration);
        self.vertex_rule.end_burn_in(self.iteration);
        if let Some(sources) = &mut self.sources {
            sources.end_burn_in(self.iteration);
        }
        Ok(())
    }

    /// This worker's share of each parameter's [tuning](crate::Tuning) sum, since the last call.
    pub fn take_tuning_sums(&mut self) -> Vec<Score> {
        self.sums.take_tuning()
    }

    /// What this worker holds.
    pub fn part(&self) -> &ShardPlan {
        &self.part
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

    /// Its shares of the regions' sums in each thinned sample of the last round, if it has regions
    /// and owns any of x.
    pub fn region_sums(&self) -> impl Iterator<Item = RegionSums<'_>> {
        self.estimates.region_sums()
    }

    /// The [sampled unknowns](crate::Sources::sampled) of its owned sources in each thinned sample
    /// of the last round, with that sample's number.
    pub fn source_samples(&self) -> impl Iterator<Item = (u32, &[f32])> {
        self.sources.iter().flat_map(SourceChain::samples)
    }

    /// Runs one round, cut short if it would pass `until`. Every worker must be given the same
    /// `until`.
    pub fn run_round(&mut self, until: u32, link: &mut dyn Link) -> Result<(), SampleError> {
        let length = self
            .plan
            .placement()
            .round_length()
            .min(until.saturating_sub(self.iteration));
        if length == 0 {
            return Ok(());
        }
        // 1. Take the steps of a round of this length. They leave the shard meanwhile, since each
        //    needs all of it.
        let is_whole = length == self.round.length;
        let mut round = std::mem::take(if is_whole {
            &mut self.round
        } else {
            &mut self.short_round
        });
        if round.length != length {
            round = Round {
                length,
                steps: self.plan.round(self.rank, length, Grain::Bands),
            };
        }
        // 2. Clear the sums and the samples that the last round has reported.
        let iterations = self.iteration..self.iteration + length;
        self.sums.begin_round(iterations.clone());
        if let Some(sources) = &mut self.sources {
            sources.begin_round(iterations.clone());
        }
        self.estimates.begin_round(iterations);
        // 3. Run the steps.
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
        if is_whole {
            self.round = round;
        } else {
            self.short_round = round;
        }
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
                cuboid,
            } => self.step_edges(term, cuboid, self.iteration + phase),
            Step::Vertices { phase, cuboid } => {
                let iteration = self.iteration + phase;
                self.step_vertices(cuboid, iteration).map_err(|NonFinite| {
                    SampleError::NonFinite {
                        iteration: iteration + 1,
                    }
                })?;
            }
            Step::Scene { phase, cuboid } => self.see_smoothed(cuboid, self.iteration + phase),
            Step::Sources { phase, anchors } => self.step_sources(anchors, self.iteration + phase),
            Step::Light { cuboid } => self.draw_light(cuboid),
            Step::Drift { cuboid } => self.compute_addends(cuboid),
            Step::Send {
                peer,
                field,
                cuboid,
            } => {
                let (plane, layer) = self.planned_layer(field);
                cuboid
                    .rows()
                    .try_for_each(|span| link.send(peer, plane.row(layer, span)))?;
            }
            Step::Receive {
                peer,
                field,
                cuboid,
            } => {
                let (plane, layer) = self.planned_layer(field);
                cuboid
                    .rows()
                    .try_for_each(|span| link.receive(peer, plane.row_mut(layer, span)))?;
            }
            Step::Listed {
                peer,
                field,
                outgoing,
                ref indices,
            } => self.transfer_listed(link, peer, field, outgoing, indices)?,
            Step::EndSend { peer } => link.end_send(peer)?,
            Step::EndReceive { peer } => link.end_receive(peer)?,
        }
        Ok(link.tend()?)
    }

    fn step_edges(&mut self, term: usize, cuboid: Cuboid, iteration: u32) {
        let shares = self.sums.at(iteration);
        let mut edges = Edges {
            iteration,
            x: &self.storage.vertices[self.plan.model().input_of(term)],
            term: &mut self.terms[term],
            planes: &mut self.storage.terms[term],
            workspace: &mut self.workspace,
            score: shares.potential,
            parameters: &self.parameters,
            tuning: shares.tuning,
        };
        self.edge_rules[term].step(&mut edges, cuboid);
    }

    fn step_vertices(&mut self, cuboid: Cuboid, iteration: u32) -> Result<(), NonFinite> {
        if self.smoother.is_none() && self.chain.competes(iteration) {
            for span in cuboid.rows() {
                let scene = Scene::of_x(&self.storage.vertices[Kind::X], span);
                self.sums.add_blocks(iteration, self.part.owned, scene);
                self.estimates.see_candidate(iteration, scene);
            }
        }
        let shares = self.sums.at(iteration);
        let mut vertices = Vertices {
            iteration,
            owned: self.part.owned,
            terms: &mut self.terms,
            storage: &mut self.storage,
            workspace: &mut self.workspace,
            score: shares.potential,
            parameters: &self.parameters,
            tuning: shares.tuning,
        };
        vertices.prepare_drift(cuboid);
        self.vertex_rule.prepare(&mut vertices, cuboid);
        for span in cuboid.spans() {
            if self.smoother.is_some() {
                self.vertex_rule
                    .step(&mut vertices, span, NOTHING_UPCOMING)?;
            } else {
                self.vertex_rule.step(
                    &mut vertices,
                    span,
                    self.estimates.upcoming(iteration, span),
                )?;
                self.estimates.see_kept(
                    iteration,
                    Scene::of_x(&vertices.storage.vertices[Kind::X], span),
                );
            }
            self.estimates.add_to_thinned_mean(
                iteration,
                span,
                &vertices.storage.vertices[Kind::X],
            );
        }
        Ok(())
    }

    /// Shows the estimators the smoothed scene of the x that `iteration` starts from.
    ///
    /// The x that it makes cannot be smoothed yet, since the neighbours' part of that has not come.
    fn see_smoothed(&mut self, cuboid: Cuboid, iteration: u32) {
        let Some(smoother) = &mut self.smoother else {
            return;
        };
        if iteration < self.chain.burn_in {
            return;
        }
        for span in cuboid.spans() {
            let scene = smoother.scene(
                &self.storage.vertices[self.plan.model().input_of(LIT_TERM)],
                span,
            );
            self.sums.add_blocks(iteration, self.part.owned, scene);
            self.estimates.see_candidate(iteration, scene);
            self.estimates.see_kept(iteration, scene);
        }
    }

    fn compute_addends(&mut self, cuboid: Cuboid) {
        let mut vertices = Vertices {
            iteration: self.iteration,
            owned: self.part.owned,
            terms: &mut self.terms,
            storage: &mut self.storage,
            workspace: &mut self.workspace,
            score: None,
            parameters: &self.parameters,
            tuning: None,
        };
        vertices.prepare_drift(cuboid);
        for span in cuboid.spans() {
            for (layer, terms) in self.part.addends.iter().enumerate() {
                vertices.compute_addend(layer, terms.clone(), span);
            }
        }
    }
}
