//! Running one chain to its end, with checkpoints on the way.

use std::time::Instant;

use dsgs_core::Span;

use super::checkpointer::Checkpointer;
use crate::checkpoint::{Cadence, SampleLog};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::orchestrator::{Observer, RunStats, Session, Team, WorkerPool};

/// Why sampling has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Finished,
    /// It has stopped at a checkpoint, from which more workers can go on.
    WorkerReturned,
}

pub(super) struct Sampling<'a> {
    pub pool: &'a WorkerPool,
    pub control: &'a Control,
    pub team: Team,
    pub cadence: Cadence,
    pub samples: Option<SampleLog>,
}

impl Observer for Sampling<'_> {
    fn progress(&mut self, iteration: u32) {
        self.control.reach(iteration);
    }

    fn sample(&mut self, index: u32, span: Span, values: &[f32]) -> Result<()> {
        match &self.samples {
            Some(log) => log.put(index, span, values),
            None => Ok(()),
        }
    }
}

impl Sampling<'_> {
    pub fn run(
        mut self,
        session: &mut Session,
        checkpointer: &mut Checkpointer,
        stats: &mut RunStats,
    ) -> Result<Ending> {
        let Self {
            pool,
            control,
            cadence,
            ..
        } = self;
        let end = session.job().chain.iterations;
        let saves = cadence != Cadence::Never;
        while session.iteration() < end {
            let started = Instant::now();
            let mut has_returned = false;
            let mut goes_on = |iteration| {
                has_returned = saves && pool.has_worker_returned();
                let is_due = cadence.is_due(started.elapsed(), checkpointer.pause(iteration));
                !(has_returned || is_due || control.is_cancelled())
            };
            let until = end.min(cadence.next_stop(session.iteration()));
            let stretch = session.advance_while(until, &mut self, &mut goes_on)?;
            stats.add(&self.team, stretch);
            control.reach(session.iteration());
            if saves {
                let paused = Instant::now();
                checkpointer.save(session, stats)?;
                if session.iteration() == end {
                    stats.add_closing_checkpoint(paused.elapsed());
                } else {
                    stats.add_pause(paused.elapsed());
                }
            }
            if control.is_cancelled() {
                if saves {
                    let saved = checkpointer.settle();
                    tracing::info!(
                        "stopped at iteration {}; the checkpoint is of iteration {saved}",
                        session.iteration()
                    );
                }
                return Err(Error::Cancelled);
            }
            if has_returned && checkpointer.settle() == session.iteration() {
                return Ok(Ending::WorkerReturned);
            }
        }
        Ok(Ending::Finished)
    }
}
