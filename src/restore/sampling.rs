//! Running one chain to its end, with checkpoints on the way.

use std::time::{Duration, Instant};

use dsgs_core::Span;

use crate::account::Account;
use crate::checkpoint::{Cadence, Keeper, SampleLog};
use crate::error::{Error, Result};
use crate::interrupt;
use crate::orchestrator::{Crew, Observer, Progress, Session};

pub(super) struct Sampling<'a> {
    pub crew: &'a Crew,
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
    /// `spend` is told what each stretch has cost, and the pause for the checkpoint after it.
    pub fn run(
        mut self,
        session: &mut Session,
        keeper: &mut Keeper,
        spend: &mut dyn FnMut(Vec<Account>, Duration),
    ) -> Result<bool> {
        let (crew, cadence, end) = (self.crew, self.cadence, session.job().chain.iterations);
        let saves = cadence != Cadence::Never;
        while session.iteration() < end {
            let (started, mut is_reinforced) = (Instant::now(), false);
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
            let paused = Instant::now();
            let saved = if saves { keeper.save(session) } else { Ok(()) };
            spend(accounts, paused.elapsed());
            saved?;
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
            if is_reinforced && session.iteration() < end && keeper.settle() == session.iteration() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
