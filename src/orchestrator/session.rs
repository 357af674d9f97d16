//! One job on a cluster, from handing it out to collecting its arrays.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use dsgs_core::{Field, Grid, Problem, Region, Score, ShardPlan, Span};
use tokio::sync::mpsc::{Receiver, Sender, channel};

use super::Cluster;
use crate::account::Account;
use crate::error::{Error, Result};
use crate::job::{Command, Event, Failure, Job, PIECE, QUEUE, Values};

/// After a worker reports a lost link, the other end has this long to give the real cause.
const GRACE: Duration = Duration::from_millis(500);

/// Follows an advance.
pub(crate) trait Observer {
    fn progress(&mut self, _iteration: u32) {}

    /// A row piece of thinned sample number `index`, if the job keeps samples.
    fn sample(&mut self, _index: u32, _span: Span, _values: &[f32]) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

/// A running job. Dropping it ends the job on every worker.
pub(crate) struct Session<'a> {
    cluster: &'a Cluster,
    job: Job,
    parts: Vec<ShardPlan>,
    commands: Vec<Sender<Command>>,
    events: Receiver<(usize, Event)>,
    /// For each scored iteration that is not complete: the sum so far, and how many workers are in it.
    partial_scores: BTreeMap<u32, (Score, usize)>,
    best_score: Option<Score>,
    trace: Vec<(u32, f64)>,
}

impl<'a> Session<'a> {
    /// Hands out `job` and the arrays of `problem`, and returns when every worker is ready.
    pub fn start(cluster: &'a Cluster, job: Job, problem: &Problem) -> Result<Self> {
        let (sender, events) = channel(QUEUE);
        let commands = cluster.launch(&job, &sender)?;
        drop(sender);
        let parts = (0..commands.len()).map(|rank| job.plan.shard(rank)).collect();
        let mut session = Self {
            cluster,
            job,
            parts,
            commands,
            events,
            partial_scores: BTreeMap::new(),
            best_score: None,
            trace: Vec::new(),
        };
        for _ in 0..session.parts.len() {
            match session.next_event()? {
                (_, Event::Accepted) => {}
                (rank, _) => return Err(session.out_of_turn(rank)),
            }
        }
        session.broadcast(&Command::Connect)?;
        for (field, grid) in &problem.arrays {
            session.load(*field, grid)?;
        }
        session.advance(0, &mut ())?;
        Ok(session)
    }

    fn load(&mut self, field: Field, grid: &Grid) -> Result<()> {
        for rank in 0..self.parts.len() {
            let region = self.parts[rank].needs(field);
            for first in (0..region.len()).step_by(PIECE) {
                let mut values = Vec::with_capacity(PIECE.min(region.len() - first));
                self.parts[rank]
                    .spans(field, region, first, PIECE.min(region.len() - first))
                    .for_each(|span| values.extend_from_slice(grid.row(span)));
                self.send(rank, Command::Load(field, Values { first, values }))?;
            }
        }
        Ok(())
    }

    /// Runs the chain until `until` iterations are done, and returns what that cost each worker.
    pub fn advance(&mut self, until: u32, observer: &mut dyn Observer) -> Result<Vec<Account>> {
        self.broadcast(&Command::Advance { until })?;
        self.await_accounts(self.parts.len(), observer)
    }

    /// The seconds that a message of this many values takes from worker 0 to worker 1 and back.
    pub fn echo(&mut self, values: usize) -> Result<f64> {
        self.send(1, Command::Echo { peer: 0, values })?;
        self.send(0, Command::Echo { peer: 1, values })?;
        Ok(self.await_accounts(2, &mut ())?[0].seconds)
    }

    /// Follows the first `count` workers until each has accounted for its last command.
    fn await_accounts(&mut self, count: usize, observer: &mut dyn Observer) -> Result<Vec<Account>> {
        let mut accounts = vec![None; count];
        while accounts.iter().any(Option::is_none) {
            match self.next_event()? {
                (_, Event::Progress { iteration }) => observer.progress(iteration),
                (_, Event::Score { iteration, score }) => self.add_score(iteration, score)?,
                (rank, Event::Sample { index, values })
                    if index < self.job.chain.thinned(self.job.chain.iterations) =>
                {
                    self.scatter(rank, Field::X, &values, |span, row| observer.sample(index, span, row))?;
                }
                (rank, Event::Advanced(account)) if rank < count => accounts[rank] = Some(account),
                (rank, _) => return Err(self.out_of_turn(rank)),
            }
        }
        Ok(accounts.into_iter().flatten().collect())
    }

    /// Once a candidate's score is whole, tells the workers whether to keep it.
    fn add_score(&mut self, iteration: u32, share: Score) -> Result<()> {
        let (sum, count) = self.partial_scores.entry(iteration).or_default();
        (sum.0, *count) = (sum.0.saturating_add(share.0), *count + 1);
        if *count < self.parts.len() {
            return Ok(());
        }
        let score = *sum;
        self.partial_scores.remove(&iteration);
        self.trace.push((iteration, score.value()));
        if self.job.chain.competes(iteration) {
            let is_best = self.best_score.is_none_or(|best| score < best);
            self.best_score = if is_best { Some(score) } else { self.best_score };
            self.broadcast(&Command::Verdict { is_best })?;
        }
        Ok(())
    }

    /// The potential, up to a constant, of the sample that each scored iteration started from.
    pub fn trace(&self) -> &[(u32, f64)] {
        &self.trace
    }

    /// Collects the part of a field inside `frame`.
    pub fn fetch(&mut self, field: Field, frame: Region) -> Result<Grid> {
        self.broadcast(&Command::Fetch(field))?;
        let mut grid = Grid::filled(frame.shape(), 0.0);
        let mut missing: usize = self.parts.iter().map(|part| part.owns(field).len()).sum();
        while missing > 0 {
            match self.next_event()? {
                (rank, Event::Values(values)) => {
                    missing = missing.saturating_sub(values.values.len());
                    self.scatter(rank, field, &values, |span, row| {
                        if let Some((inside, skipped)) = span.clip(frame) {
                            grid.values[frame.index(inside.start)..][..inside.len]
                                .copy_from_slice(&row[skipped..][..inside.len]);
                        }
                        Ok(())
                    })?;
                }
                (rank, _) => return Err(self.out_of_turn(rank)),
            }
        }
        Ok(grid)
    }

    /// Hands `put` each row piece of some values from worker `rank`.
    fn scatter(
        &self,
        rank: usize,
        field: Field,
        values: &Values,
        mut put: impl FnMut(Span, &[f32]) -> Result<()>,
    ) -> Result<()> {
        let (region, mut rest) = (self.parts[rank].owns(field), values.values.as_slice());
        if values.first.saturating_add(rest.len()) > region.len() {
            return Err(self.out_of_turn(rank));
        }
        for span in self.parts[rank].spans(field, region, values.first, rest.len()) {
            put(span, &rest[..span.len])?;
            rest = &rest[span.len..];
        }
        Ok(())
    }

    fn broadcast(&mut self, command: &Command) -> Result<()> {
        (0..self.parts.len()).try_for_each(|rank| self.send(rank, command.clone()))
    }

    fn send(&mut self, rank: usize, command: Command) -> Result<()> {
        if self.commands[rank].blocking_send(command).is_err() {
            // The worker has stopped, and its last event says why.
            loop {
                self.next_event()?;
            }
        }
        Ok(())
    }

    fn next_event(&mut self) -> Result<(usize, Event)> {
        crate::interrupt::check()?;
        match self.events.blocking_recv() {
            Some((rank, Event::Failed(failure))) => Err(self.root_cause(rank, failure)),
            Some(event) => Ok(event),
            None => Err(self.blame(0, "it stopped without a word".into())),
        }
    }

    /// Follows a report of a lost link to the worker at its other end.
    fn root_cause(&mut self, mut rank: usize, mut failure: Failure) -> Error {
        let mut reports = BTreeMap::new();
        let mut heard = vec![rank];
        let deadline = Instant::now() + GRACE;
        while let Some(peer) = failure.peer.filter(|&peer| peer < self.parts.len()) {
            if let Some(report) = reports.remove(&peer) {
                (rank, failure) = (peer, report);
            } else if Instant::now() >= deadline {
                let name = &self.cluster.members()[rank].name;
                return self.blame(peer, format!("worker {name} lost its link to it: {}", failure.message));
            } else {
                match self.events.try_recv() {
                    Ok((from, Event::Failed(report))) if !heard.contains(&from) => {
                        heard.push(from);
                        reports.insert(from, report);
                    }
                    Ok(_) => {}
                    Err(_) => std::thread::sleep(GRACE / 100),
                }
            }
        }
        self.blame(rank, failure.message)
    }

    fn blame(&self, rank: usize, reason: String) -> Error {
        Error::Worker { name: self.cluster.members()[rank].name.clone(), reason }
    }

    fn out_of_turn(&self, rank: usize) -> Error {
        self.blame(rank, "it sent a message out of turn; install one release on all hosts".into())
    }
}
