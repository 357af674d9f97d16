//! Saving one frame's chain while it runs, and finding where to take it up.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::checkpoint::{ChainRecord, Mark, SavedState, SeriesOf, Store, StoredFrame};
use crate::error::{Error, Result};
use crate::machine::{self, Unstarted};
use crate::orchestrator::{RunStats, Session};

/// The bytes a second that a state is taken to stream at, until one has.
const ASSUMED_RATE: f64 = 4e8;

/// Smaller states say more about the latency than about the rate.
const TELLING_BYTES: u64 = 1 << 25;

pub(super) struct Checkpointer<'a> {
    store: &'a Store,
    frame: &'a StoredFrame<'a>,
    latest: Mark,
    /// The state that is being checksummed and synced while the chain goes on.
    pending: Option<JoinHandle<Result<Mark>>>,
    bytes_per_second: f64,
}

impl<'a> Checkpointer<'a> {
    pub fn new(store: &'a Store, frame: &'a StoredFrame) -> Self {
        Self {
            store,
            frame,
            latest: Mark::default(),
            pending: None,
            bytes_per_second: ASSUMED_RATE,
        }
    }

    /// About how long saving would hold up a chain that has kept so many samples.
    pub fn pause(&self, kept: u32) -> Duration {
        let bytes = self.frame.scaled.model.state_bytes(kept);
        Duration::from_secs_f64(bytes as f64 / self.bytes_per_second)
    }

    /// The latest state that is whole, if any is.
    pub fn find(&mut self) -> Result<Option<SavedState<'a>>> {
        self.settle();
        self.latest = Mark::default();
        for iteration in self.store.saved_iterations(self.frame.index) {
            match self.store.open_state(self.frame, iteration) {
                Ok(state) => {
                    self.latest = state.mark;
                    return Ok(Some(state));
                }
                Err(error @ (Error::Invalid(_) | Error::File(dsgs_io::Error::Damaged { .. }))) => {
                    tracing::warn!("{error}; going back to the state before, or else to the start");
                }
                // The disk may recover, and going on would remove this state.
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Waits for the state that is being written, and returns the iteration of the latest whole
    /// one.
    pub fn settle(&mut self) -> u32 {
        if let Some(committed) = self.pending.take().and_then(|pending| pending.join().ok()) {
            self.note(committed);
        }
        self.latest.iteration
    }

    fn note(&mut self, committed: Result<Mark>) {
        match committed {
            Ok(mark) => self.latest = mark,
            Err(error) => {
                tracing::warn!(
                    "no new checkpoint: {error}; the run goes on, but make room on that disk"
                )
            }
        }
    }

    /// Removes every state but the latest whole one.
    pub fn prune(&mut self) {
        let latest = self.settle();
        for iteration in self.store.saved_iterations(self.frame.index) {
            if iteration != latest {
                self.store.remove_state(self.frame.index, iteration);
            }
        }
    }

    /// Streams the session's state to disk. Only trouble with a worker is an error: the disk's gets
    /// a warning.
    pub fn save(&mut self, session: &mut Session, stats: RunStats) -> Result<()> {
        let iteration = session.iteration();
        let started = Instant::now();
        if self.settle() == iteration {
            return Ok(());
        }
        self.prune();
        let record = ChainRecord {
            trace: session.trace.clone(),
            stats,
        };
        let mut writer = self
            .store
            .begin_state(self.frame, self.latest, iteration, record)?;
        let model = &self.frame.scaled.model;
        let kept = session.job().chain.kept(iteration);
        for field in model.state_fields(kept) {
            session.stream(field, &mut |first, words| {
                writer.put(model, field, first, words)
            })?;
        }
        if let Some(totals) = &mut session.regions {
            writer.put_series(SeriesOf::Regions, &mut totals.series);
            if self.store.settings.save_region_samples {
                writer.put_region_samples(&totals.samples);
            }
        }
        if let Some(samples) = &mut session.sources {
            writer.put_series(SeriesOf::Sources, &mut samples.series);
        }
        let bytes = model.state_bytes(kept);
        if bytes >= TELLING_BYTES {
            self.bytes_per_second = bytes as f64 / started.elapsed().as_secs_f64();
        }
        match machine::spawn("checkpoint", move || writer.commit()) {
            Ok(thread) => self.pending = Some(thread),
            Err(Unstarted { work: commit, .. }) => self.note(commit()),
        }
        Ok(())
    }
}

impl Drop for Checkpointer<'_> {
    fn drop(&mut self) {
        self.settle();
    }
}
