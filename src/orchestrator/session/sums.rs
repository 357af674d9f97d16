//! Adding up the workers' shares of a chain's sums, and telling them what follows.

use dsgs_core::{Course, Periods, Score, Scored, Settling};

use super::Session;
use crate::error::Result;
use crate::job::Command;
use crate::orchestrator::ChainTrace;

/// The shares of one sample's sums that have come.
pub(super) struct PartialSums {
    sums: Scored,
    workers: usize,
}

impl PartialSums {
    fn add(&mut self, share: &Scored) {
        let add = |sum: &mut Score, share: &Score| sum.0 = sum.0.saturating_add(share.0);
        add(&mut self.sums.potential, &share.potential);
        // A worker of an earlier release sends no sums over blocks, and those of the others are
        // then of no use.
        self.sums.blocks.truncate(share.blocks.len());
        self.sums
            .blocks
            .iter_mut()
            .zip(&share.blocks)
            .for_each(|(sum, share)| add(sum, share));
        self.workers += 1;
    }
}

impl Session {
    /// Once a candidate's score is whole, tells the workers whether to keep it.
    pub(super) fn add_score(&mut self, share: Scored) -> Result<()> {
        let iteration = share.iteration;
        let partial = match self.partial_sums.remove(&iteration) {
            Some(mut partial) => {
                partial.add(&share);
                partial
            }
            None => PartialSums {
                sums: share,
                workers: 1,
            },
        };
        if partial.workers < self.parts.len() {
            self.partial_sums.insert(iteration, partial);
            return Ok(());
        }
        let competes = self.job.chain.competes(iteration);
        let is_best = self.trace.add(partial.sums, competes);
        if competes {
            self.broadcast(&Command::Verdict { is_best })
        } else {
            Ok(())
        }
    }

    fn periods(&self) -> Periods {
        Periods::of(&self.job.plan.model().parameters(), &self.job.chain)
    }

    /// What the tuning has made of each of the model's parameters so far.
    pub fn courses(&self) -> Vec<Course> {
        self.trace
            .tuning
            .courses(&self.job.plan.model().parameters(), self.periods())
    }

    /// The iteration at which the workers must next wait for new parameters, if there is one.
    pub fn next_move(&self) -> Option<u32> {
        self.periods().next_move(self.iteration)
    }

    /// How far the workers can be told to run, on their way to `until`.
    pub(super) fn next_stop(&self, until: u32) -> u32 {
        self.next_move().map_or(until, |next| next.min(until))
    }

    /// Notes that all workers have made this many iterations, and acts on the end of a period.
    pub(super) fn reach(&mut self, iteration: u32) -> Result<()> {
        let is_due = self.next_move() == Some(iteration);
        self.iteration = iteration;
        if !is_due {
            return Ok(());
        }
        match self.job.chain.settling {
            Settling::Planned => self.move_parameters(),
            Settling::Watched => self.end_watched_period(),
        }
    }

    pub(super) fn move_parameters(&mut self) -> Result<()> {
        self.trace.tuning.end_period();
        self.send_parameters()
    }

    pub(super) fn send_parameters(&mut self) -> Result<()> {
        let values: Vec<f64> = self.courses().iter().map(Course::value).collect();
        if values.is_empty() {
            return Ok(());
        }
        self.broadcast(&Command::Tune(values))
    }

    /// Takes up what was remembered of the chain whose state the workers have been given.
    pub fn recall(&mut self, trace: ChainTrace) -> Result<()> {
        self.trace = trace;
        self.send_parameters()
    }
}
