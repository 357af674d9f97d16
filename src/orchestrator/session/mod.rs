//! One job on a cluster: handing it out, and following its chain.

mod arrays;
mod events;
mod regions;
mod settling;
mod sources;
mod sums;

use std::collections::{BTreeMap, VecDeque};

use dsgs_core::{Field, Settling, ShardPlan, Span};
use tokio::sync::mpsc::{Receiver, Sender, channel};

pub(crate) use self::arrays::Arrays;
use self::regions::RegionTotals;
pub(crate) use self::settling::Unsettled;
use self::sources::SourceSamples;
use self::sums::PartialSums;
use super::{ChainTrace, Cluster, End};
use crate::control::Control;
use crate::error::Result;
use crate::job::{Command, Event, Job, QUEUE, WorkerStats};

/// About how long the workers are told to run at a time, where they may have to stop.
const STRETCH_SECONDS: f64 = 0.4;

/// A stretch has at most this many times the iterations of the last, and at most `MAX_STRETCH`.
const STRETCH_GROWTH: u32 = 4;
const MAX_STRETCH: u32 = 1 << 22;

/// Workers have this many stretches in hand, so that they never wait for the next.
const STRETCHES_AHEAD: usize = 2;

/// Follows an advance.
pub(crate) trait Observer {
    fn progress(&mut self, _iteration: u32) {}

    /// A row piece of thinned sample number `index`, if the job keeps samples.
    fn sample(&mut self, _index: u32, _span: Span, _values: &[f32]) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

impl Observer for &Control {
    fn progress(&mut self, iteration: u32) {
        self.reach(iteration);
    }
}

/// What a request to stop does to a wait for the workers.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OnCancel {
    Abandon,
    /// They are let finish, so that their state is whole.
    Finish,
}

/// A running job. Dropping it ends the job on every worker.
pub(crate) struct Session {
    job: Job,
    parts: Vec<ShardPlan>,
    commands: Vec<Sender<Command>>,
    events: Receiver<(usize, Event)>,
    /// The iterations done.
    iteration: u32,
    /// The iterations that the workers are next told to make at a time, where they may have to stop.
    stretch: u32,
    /// Each worker's answers to advances that have come and are not taken yet.
    answers: Vec<VecDeque<WorkerStats>>,
    /// The sums of each sample that not all workers have reported yet, by the iteration that scores
    /// it.
    partial_sums: BTreeMap<u32, PartialSums>,
    pub trace: ChainTrace,
    /// The sums over regions, if the job has any.
    pub regions: Option<RegionTotals>,
    /// The samples of the point sources, if the job has any.
    pub sources: Option<SourceSamples>,
    /// The job's workers, by rank. It is dropped last, so that the queues close while they still
    /// run.
    cluster: Cluster,
}

impl Session {
    /// Hands out `job`, and returns when every worker has accepted it.
    pub fn offer(cluster: &Cluster, job: Job) -> Result<Self> {
        let cluster = cluster.seated(&job.plan)?;
        let (sender, events) = channel(QUEUE);
        let commands = cluster.launch(&job, &sender)?;
        drop(sender);
        let parts: Vec<ShardPlan> = (0..commands.len())
            .map(|rank| job.plan.shard(rank))
            .collect();
        let owners = parts
            .iter()
            .filter(|part| !part.owns(Field::X).is_empty())
            .count();
        let mut session = Self {
            cluster,
            parts,
            regions: job
                .summing
                .map(|summing| RegionTotals::new(summing, owners)),
            sources: SourceSamples::new(job.plan.model()),
            answers: vec![VecDeque::new(); commands.len()],
            iteration: job.first_iteration,
            stretch: job.plan.placement().round_length(),
            job,
            commands,
            events,
            partial_sums: BTreeMap::new(),
            trace: ChainTrace::default(),
        };
        for _ in 0..session.parts.len() {
            match session.next_event()? {
                (_, Event::Accepted) => {}
                (rank, _) => return Err(session.out_of_turn(rank)),
            }
        }
        session.broadcast(&Command::Connect)?;
        session.advance(session.iteration, &mut ())?;
        Ok(session)
    }

    /// Hands out `job` and its arrays, and returns when every worker is ready.
    pub fn start(cluster: &Cluster, job: Job, arrays: &dyn Arrays) -> Result<Self> {
        let mut session = Self::offer(cluster, job)?;
        for field in arrays.fields() {
            // A probe or a search for the mode starts from a run's arrays, and has no use for its
            // labels.
            if session.regions.is_some() || !matches!(field, Field::Labels(_)) {
                session.load(field, arrays)?;
            }
        }
        if session.job.chain.settling == Settling::Watched {
            session.send_parameters()?;
        }
        session.advance(session.iteration, &mut ())?;
        Ok(session)
    }

    /// The job's workers, by rank.
    pub fn cluster(&self) -> &Cluster {
        &self.cluster
    }

    pub fn job(&self) -> &Job {
        &self.job
    }

    pub fn iteration(&self) -> u32 {
        self.iteration
    }

    /// Makes the iterations that are done the length of the chain.
    pub fn end_chain(&mut self, end: End) {
        self.job.chain.iterations = self.iteration;
        self.trace.end = Some(end);
    }

    /// Runs the chain until `until` iterations are done, and returns what that cost each worker.
    /// Cancelling the run ends it at once.
    pub fn advance(&mut self, until: u32, observer: &mut dyn Observer) -> Result<Vec<WorkerStats>> {
        let mut totals = vec![WorkerStats::default(); self.parts.len()];
        loop {
            let stop = self.next_stop(until);
            self.broadcast(&Command::Advance { until: stop })?;
            add_each(
                &mut totals,
                self.await_answers(self.parts.len(), observer, OnCancel::Abandon)?,
            );
            self.reach(stop)?;
            if stop == until {
                return Ok(totals);
            }
        }
    }

    /// Runs the chain towards `until`. It stops soon after `goes_on` says no to an iteration, with
    /// all workers at one and their state whole.
    pub fn advance_while(
        &mut self,
        until: u32,
        observer: &mut dyn Observer,
        goes_on: &mut dyn FnMut(u32) -> bool,
    ) -> Result<Vec<WorkerStats>> {
        let round = self.job.plan.placement().round_length();
        let mut totals = vec![WorkerStats::default(); self.parts.len()];
        let mut ordered = self.iteration;
        let mut under_way = VecDeque::new();
        let mut is_going = true;
        loop {
            let stop = self.next_stop(until);
            while is_going && under_way.len() < STRETCHES_AHEAD && ordered < stop {
                ordered = stop.min(ordered + self.stretch);
                self.broadcast(&Command::Advance { until: ordered })?;
                under_way.push_back(ordered);
            }
            let Some(reached) = under_way.pop_front() else {
                return Ok(totals);
            };
            let answers = self.await_answers(self.parts.len(), observer, OnCancel::Finish)?;
            let fitting = STRETCH_SECONDS / WorkerStats::slowest(&answers).seconds_per_iteration();
            self.stretch = (fitting as u32)
                .clamp(1, MAX_STRETCH.min(STRETCH_GROWTH * self.stretch))
                .next_multiple_of(round);
            add_each(&mut totals, answers);
            self.reach(reached)?;
            is_going = is_going && goes_on(reached);
        }
    }

    /// What it costs worker 0 to send a message of this many values to worker 1 and to get one
    /// back, `count` times in a row. The first may include a wait for worker 1 to be told.
    pub fn echoes(&mut self, values: usize, count: usize) -> Result<Vec<WorkerStats>> {
        for _ in 0..count {
            self.send(1, Command::Echo { peer: 0, values })?;
            self.send(0, Command::Echo { peer: 1, values })?;
        }
        (0..count)
            .map(|_| Ok(self.await_answers(2, &mut (), OnCancel::Abandon)?[0]))
            .collect()
    }

    /// Follows the first `count` workers until each has answered its oldest command.
    fn await_answers(
        &mut self,
        count: usize,
        observer: &mut dyn Observer,
        on_cancel: OnCancel,
    ) -> Result<Vec<WorkerStats>> {
        let samples = self.job.chain.thinned(self.job.chain.iterations);
        while self.answers[..count].iter().any(VecDeque::is_empty) {
            if on_cancel == OnCancel::Abandon {
                self.cluster.control.check()?;
            }
            match self.next_event()? {
                (_, Event::Progress { iteration }) => observer.progress(iteration),
                (_, Event::Score(share)) => self.add_score(share)?,
                (_, Event::TuningSums(shares)) => self.trace.tuning.add(&shares),
                (rank, Event::Sample { index, values }) if index < samples => {
                    let mut rest = values.values.as_slice();
                    for span in self.spans_of(rank, Field::X, &values)? {
                        observer.sample(index, span, &rest[..span.len])?;
                        rest = &rest[span.len..];
                    }
                }
                (rank, Event::RegionShares(shares)) if shares.index < samples => {
                    if self
                        .regions
                        .as_mut()
                        .is_none_or(|totals| totals.add(shares).is_err())
                    {
                        return Err(self.out_of_turn(rank));
                    }
                }
                (rank, Event::SourceSample { index, values }) if index < samples => {
                    let part = &self.parts[rank];
                    if self
                        .sources
                        .as_mut()
                        .is_none_or(|all| all.add(index, part, values).is_err())
                    {
                        return Err(self.out_of_turn(rank));
                    }
                }
                (rank, Event::Advanced(stats)) if rank < count => {
                    self.answers[rank].push_back(stats)
                }
                (rank, _) => return Err(self.out_of_turn(rank)),
            }
        }
        Ok(self.answers[..count]
            .iter_mut()
            .filter_map(VecDeque::pop_front)
            .collect())
    }
}

fn add_each(totals: &mut [WorkerStats], answers: Vec<WorkerStats>) {
    for (total, answer) in totals.iter_mut().zip(answers) {
        *total += answer;
    }
}
