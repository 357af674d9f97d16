//! One job on a cluster: handing it out, and following its chain.

mod arrays;
mod events;

use std::collections::{BTreeMap, VecDeque};

use dsgs_core::{Field, Score, ShardPlan, Span};
use tokio::sync::mpsc::{Receiver, Sender, channel};

pub(crate) use arrays::Arrays;

use super::{Cluster, Ledger};
use crate::account::Account;
use crate::error::Result;
use crate::interrupt;
use crate::job::{Command, Event, Job, QUEUE};

/// About how long the workers are told to run at a time, where they may have to stop.
const STRETCH_SECONDS: f64 = 0.4;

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
    /// The iterations done.
    iteration: u32,
    /// Each worker's accounts that have come and are not taken yet.
    accounts: Vec<VecDeque<Account>>,
    /// For each scored iteration that is not complete: the sum so far, and how many workers are in it.
    partial_scores: BTreeMap<u32, (Score, usize)>,
    pub ledger: Ledger,
}

impl<'a> Session<'a> {
    /// Hands out `job` and its arrays, and returns when every worker is ready.
    pub fn start(cluster: &'a Cluster, job: Job, arrays: &dyn Arrays) -> Result<Self> {
        let (sender, events) = channel(QUEUE);
        let commands = cluster.launch(&job, &sender)?;
        drop(sender);
        let parts = (0..commands.len()).map(|rank| job.plan.shard(rank)).collect();
        let accounts = vec![VecDeque::new(); commands.len()];
        let iteration = job.first_iteration;
        let (partial_scores, ledger) = Default::default();
        let mut session =
            Self { cluster, job, parts, commands, events, iteration, accounts, partial_scores, ledger };
        for _ in 0..session.parts.len() {
            match session.next_event()? {
                (_, Event::Accepted) => {}
                (rank, _) => return Err(session.out_of_turn(rank)),
            }
        }
        session.broadcast(&Command::Connect)?;
        arrays.fields().into_iter().try_for_each(|field| session.load(field, arrays))?;
        session.advance(iteration, &mut ())?;
        Ok(session)
    }

    pub fn job(&self) -> &Job {
        &self.job
    }

    pub fn iteration(&self) -> u32 {
        self.iteration
    }

    /// Runs the chain until `until` iterations are done, and returns what that cost each worker.
    /// Ctrl-C ends it at once.
    pub fn advance(&mut self, until: u32, observer: &mut dyn Observer) -> Result<Vec<Account>> {
        self.broadcast(&Command::Advance { until })?;
        self.iteration = until;
        self.await_accounts(self.parts.len(), observer, &interrupt::check)
    }

    /// The same, but it stops soon after `goes_on` says no to an iteration, with all workers at one and
    /// their state whole. They always have the next stretch in hand, so they never wait for it.
    pub fn advance_while(
        &mut self,
        until: u32,
        observer: &mut dyn Observer,
        goes_on: &mut dyn FnMut(u32) -> bool,
    ) -> Result<Vec<Account>> {
        let round = self.job.plan.placement().round_length();
        let mut totals = vec![Account::default(); self.parts.len()];
        let mut ordered = self.iteration;
        let mut stretch = round;
        let mut under_way = VecDeque::new();
        let mut is_going = true;
        loop {
            while is_going && under_way.len() < 2 && ordered < until {
                ordered = until.min(ordered + stretch);
                self.broadcast(&Command::Advance { until: ordered })?;
                under_way.push_back(ordered);
            }
            let Some(reached) = under_way.pop_front() else { return Ok(totals) };
            let accounts = self.await_accounts(self.parts.len(), observer, &|| Ok(()))?;
            let fitting = STRETCH_SECONDS / Account::slowest(&accounts).seconds_per_iteration();
            stretch = (fitting as u32).clamp(1, 4 * stretch.min(1 << 20)).next_multiple_of(round);
            totals.iter_mut().zip(accounts).for_each(|(total, account)| *total += account);
            (self.iteration, is_going) = (reached, is_going && goes_on(reached));
        }
    }

    /// The seconds that a message of this many values takes from worker 0 to worker 1 and back.
    pub fn echo(&mut self, values: usize) -> Result<f64> {
        self.send(1, Command::Echo { peer: 0, values })?;
        self.send(0, Command::Echo { peer: 1, values })?;
        Ok(self.await_accounts(2, &mut (), &interrupt::check)?[0].seconds)
    }

    /// Follows the first `count` workers until each has accounted for its oldest command, or `check` fails.
    fn await_accounts(
        &mut self,
        count: usize,
        observer: &mut dyn Observer,
        check: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<Account>> {
        let samples = self.job.chain.thinned(self.job.chain.iterations);
        while self.accounts[..count].iter().any(VecDeque::is_empty) {
            check()?;
            match self.next_event()? {
                (_, Event::Progress { iteration }) => observer.progress(iteration),
                (_, Event::Score { iteration, score }) => self.add_score(iteration, score)?,
                (rank, Event::Sample { index, values }) if index < samples => {
                    let mut rest = values.values.as_slice();
                    for span in self.spans_of(rank, Field::X, &values)? {
                        observer.sample(index, span, &rest[..span.len])?;
                        rest = &rest[span.len..];
                    }
                }
                (rank, Event::Advanced(account)) if rank < count => self.accounts[rank].push_back(account),
                (rank, _) => return Err(self.out_of_turn(rank)),
            }
        }
        Ok(self.accounts[..count].iter_mut().filter_map(VecDeque::pop_front).collect())
    }

    /// Once a candidate's score is whole, tells the workers whether to keep it.
    fn add_score(&mut self, iteration: u32, share: Score) -> Result<()> {
        let (sum, count) = self.partial_scores.entry(iteration).or_default();
        (sum.0, *count) = (sum.0.saturating_add(share.0), *count + 1);
        if *count < self.parts.len() {
            return Ok(());
        }
        let competes = self.job.chain.competes(iteration);
        let is_best = self.ledger.add(iteration, *sum, competes);
        self.partial_scores.remove(&iteration);
        if competes { self.broadcast(&Command::Verdict { is_best }) } else { Ok(()) }
    }
}
