//! Running one chain to its end, with checkpoints and previews on the way.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use dsgs_core::Span;

use super::checkpointer::Checkpointer;
use super::live::Live;
use super::stopping::Stopping;
use crate::checkpoint::{Cadence, SampleLog, StoredFrame};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::machine::lock;
use crate::orchestrator::{Observer, RunStats, Session, Team, WorkerPool};

/// Why sampling has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Finished,
    /// It has stopped at a checkpoint, since a worker has returned or another lane has lost its own.
    Paused,
}

pub(super) struct Sampling<'a> {
    pub frame: &'a StoredFrame<'a>,
    pub live: &'a Live<'a>,
    pub pool: &'a WorkerPool,
    pub control: &'a Control,
    /// Whether another lane has been interrupted.
    pub is_interrupted: &'a AtomicBool,
    pub stats: &'a Mutex<RunStats>,
    pub team: Team,
    /// The places of the session's workers in `team`.
    pub places: Range<usize>,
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
        stopping: &mut Stopping,
        checkpointer: &mut Checkpointer,
    ) -> Result<Ending> {
        let Self {
            pool,
            control,
            cadence,
            stats,
            live,
            is_interrupted,
            ..
        } = self;
        let saves = cadence != Cadence::Never;
        let mut started = Instant::now();
        while session.trace.end.is_none() {
            control.expect(stopping.outlook(session));
            let chain = session.job().chain;
            let mut must_pause = false;
            let mut is_due = false;
            let mut goes_on = |iteration| {
                must_pause =
                    saves && (is_interrupted.load(Ordering::Relaxed) || pool.has_worker_returned());
                is_due =
                    cadence.is_due(started.elapsed(), checkpointer.pause(chain.kept(iteration)));
                !(must_pause || is_due || live.is_due() || control.is_cancelled())
            };
            let next_save = cadence.next_stop(session.iteration());
            let until = stopping.next_look(session).min(next_save);
            let stretch = session.advance_while(until, &mut self, &mut goes_on)?;
            lock(stats).add(&self.team, self.places.start, stretch);
            control.reach(session.iteration());
            stopping.look(session)?;

            let has_ended = session.trace.end.is_some();
            let is_cancelled = control.is_cancelled();
            is_due |= has_ended || must_pause || is_cancelled || session.iteration() == next_save;
            if saves && is_due {
                let paused = Instant::now();
                let so_far = lock(stats).clone();
                checkpointer.save(session, so_far)?;
                if has_ended {
                    lock(stats).add_closing_checkpoint(paused.elapsed());
                } else {
                    lock(stats).add_pause(self.places.clone(), paused.elapsed());
                }
                started = Instant::now();
            }
            if is_cancelled {
                if saves {
                    let saved = checkpointer.settle();
                    tracing::info!(
                        "stopped at iteration {}; the checkpoint is of iteration {saved}",
                        session.iteration()
                    );
                }
                return Err(Error::Cancelled);
            }
            if must_pause && checkpointer.settle() == session.iteration() {
                return Ok(Ending::Paused);
            }
            if !has_ended && live.is_due() {
                let outlook = stopping.outlook(session);
                live.look(self.frame, session, outlook, control)?;
            }
        }
        Ok(Ending::Finished)
    }
}
