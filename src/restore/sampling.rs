//! Running one chain to its end, with checkpoints on the way.

use std::time::Instant;

use dsgs_core::Span;

use crate::checkpoint::{Cadence, Keeper, SampleLog};
use crate::error::{Error, Result};
use crate::interrupt;
use crate::orchestrator::{Crew, Observer, Progress, Session, Spending, Team};

pub(super) struct Sampling<'a> {
    pub crew: &'a Crew,
    pub team: Team,
    pub cadence: Cadence,
    pub progress: Progress,
    pub samples: Option<&'a SampleLog>,
}

impl Observer for Sampling<'_> {
    fn progress(&mut self, iteration: u32) {
        self.progress.progress(iteration);
    }

    fn sample(&mut self, index: u32, span: Span, values: &[f32]) -> Result<()> {
        self.samples.map_or(Ok(()), |log| log.put(index, span, values))
    }
}

impl Sampling<'_> {
    /// Returns true at the end of the chain, and false at a checkpoint from which more workers can go on.
    pub fn run(
        mut self,
        session: &mut Session,
        keeper: &mut Keeper,
        spending: &mut Spending,
    ) -> Result<bool> {
        let crew = self.crew;
        let cadence = self.cadence;
        let end = session.job().chain.iterations;
        let saves = cadence != Cadence::Never;
        while session.iteration() < end {
            let started = Instant::now();
            let mut is_reinforced = false;
            let mut goes_on = |iteration| {
                is_reinforced = saves && crew.has_reinforcement();
                !(is_reinforced
                    || interrupt::is_requested()
                    || cadence.is_due(started.elapsed(), keeper.pause(iteration)))
            };
            let accounts = session.advance_while(
                end.min(cadence.next_stop(session.iteration())),
                &mut self,
                &mut goes_on,
            )?;
            spending.add(&self.team, accounts);
            if saves {
                let paused = Instant::now();
                keeper.save(session, spending)?;
                spending.add_checkpoint(paused.elapsed(), session.iteration() == end);
            }
            if interrupt::is_requested() {
                if saves {
                    tracing::info!(
                        "stopped at iteration {}; the checkpoint is of iteration {}",
                        session.iteration(),
                        keeper.settle()
                    );
                }
                return Err(Error::Interrupted);
            }
            if is_reinforced && keeper.settle() == session.iteration() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
