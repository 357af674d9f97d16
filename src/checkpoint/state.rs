//! The files `state-FRAME-ITERATION`: a chain and its estimators, as whole arrays in C order.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use dsgs_core::{Field, require};
use dsgs_io::{Archive, ArchiveWriter};
use serde::{Deserialize, Serialize};

use super::{SampleLog, Store, StoredFrame, section};
use crate::error::{Error, Result};
use crate::orchestrator::{Arrays, Ledger, Session, Spending};

/// The bytes a second that a state is taken to stream at, until one has.
const ASSUMED_RATE: f64 = 4e8;

/// Smaller states say more about the latency than about the rate.
const TELLING_BYTES: u64 = 1 << 25;

#[derive(Serialize, Deserialize)]
struct About {
    run: String,
    frame: usize,
    iteration: u32,
    ledger: Ledger,
    spending: Spending,
    /// Of the frame's samples up to this iteration, if they are kept.
    samples_crc32: u32,
}

/// A saved state, with the data of its frame.
pub(crate) struct State<'a> {
    frame: &'a StoredFrame<'a>,
    archive: Archive,
    fields: Vec<Field>,
    pub iteration: u32,
    pub ledger: Ledger,
    pub spending: Spending,
}

impl Arrays for State<'_> {
    fn fields(&self) -> Vec<Field> {
        [self.frame.posed.model.data_fields(), self.fields.clone()].concat()
    }

    fn read(&self, field: Field, first: usize, words: &mut [f32]) -> Result<()> {
        if !self.fields.contains(&field) {
            return self.frame.read(field, first, words);
        }
        Ok(self.archive.get(&section(field), 4 * first as u64, bytemuck::cast_slice_mut(words))?)
    }
}

/// A state that is whole on disk: its iteration, and the checksum of the samples before it.
type Mark = (u32, u32);

/// Saves and finds the states of one frame.
pub(crate) struct Keeper<'a> {
    store: &'a Store,
    frame: &'a StoredFrame<'a>,
    latest: Mark,
    /// The state that is being checksummed and synced while the chain goes on.
    pending: Option<JoinHandle<Result<Mark>>>,
    bytes_per_second: f64,
}

impl<'a> Keeper<'a> {
    pub fn new(store: &'a Store, frame: &'a StoredFrame) -> Self {
        Self { store, frame, latest: (0, 0), pending: None, bytes_per_second: ASSUMED_RATE }
    }

    fn fields(&self, iteration: u32) -> Vec<Field> {
        self.frame.posed.model.state_fields(self.store.settings.chain.kept(iteration))
    }

    fn length(&self, field: Field) -> u64 {
        (self.frame.posed.model.extent(field).len() * field.width() * size_of::<f32>()) as u64
    }

    fn bytes(&self, iteration: u32) -> u64 {
        self.fields(iteration).into_iter().map(|field| self.length(field)).sum()
    }

    /// About how long saving at this iteration would hold up the chain.
    pub fn pause(&self, iteration: u32) -> Duration {
        Duration::from_secs_f64(self.bytes(iteration) as f64 / self.bytes_per_second)
    }

    fn open(&mut self, iteration: u32) -> Result<State<'a>> {
        let path = self.store.state_path(self.frame.index, iteration);
        let settings = &self.store.settings;
        let (archive, about): (_, About) = Archive::open(&path)?;
        require!(
            about.run == settings.run
                && (about.frame, about.iteration) == (self.frame.index, iteration)
                && iteration <= settings.chain.iterations,
            "{} is of another run, frame or iteration",
            path.display()
        );
        if let Some(log) = SampleLog::open(self.store, self.frame)? {
            let found = log.spool.checksum(0, 0..log.length(settings.chain.thinned(iteration)))?;
            require!(
                found == about.samples_crc32,
                "the samples before {} fail their checksum",
                path.display()
            );
        }
        self.latest = (iteration, about.samples_crc32);
        Ok(State {
            frame: self.frame,
            archive,
            fields: self.fields(iteration),
            iteration,
            ledger: about.ledger,
            spending: about.spending,
        })
    }

    /// The latest state that is whole, if any is.
    pub fn find(&mut self) -> Result<Option<State<'a>>> {
        self.settle();
        self.latest = (0, 0);
        for iteration in self.store.saved_iterations(self.frame.index) {
            match self.open(iteration) {
                Ok(state) => return Ok(Some(state)),
                Err(error @ (Error::Invalid(_) | Error::File(dsgs_io::Error::Damaged { .. }))) => {
                    tracing::warn!("warning: {error}; going back to the state before, or else to the start");
                }
                // The disk may recover, and going on would remove this state.
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Waits for the state that is being written, and returns the iteration of the latest whole one.
    pub fn settle(&mut self) -> u32 {
        match self.pending.take().and_then(|pending| pending.join().ok()) {
            Some(Ok(mark)) => self.latest = mark,
            Some(Err(error)) => tracing::warn!(
                "warning: no new checkpoint: {error}; the run goes on, but make room on that disk"
            ),
            None => {}
        }
        self.latest.0
    }

    /// Removes every state but the latest whole one.
    pub fn prune(&mut self) {
        let latest = self.settle();
        for iteration in
            self.store.saved_iterations(self.frame.index).into_iter().filter(|&saved| saved != latest)
        {
            let _ = std::fs::remove_file(self.store.state_path(self.frame.index, iteration));
        }
    }

    /// Streams the session's state to disk. Only trouble with a worker is an error: the disk's gets a warning.
    pub fn save(&mut self, session: &mut Session, spending: &Spending) -> Result<()> {
        let iteration = session.iteration();
        let started = Instant::now();
        if self.settle() == iteration {
            return Ok(());
        }
        self.prune();
        let mut writer = ArchiveWriter::create(&self.store.state_path(self.frame.index, iteration));
        for field in self.fields(iteration) {
            let name = section(field);
            let length = self.length(field);
            session.stream(field, &mut |first, words| {
                if let Ok(Err(error)) = writer
                    .as_mut()
                    .map(|writer| writer.put(&name, length, 4 * first as u64, bytemuck::cast_slice(words)))
                {
                    writer = Err(error);
                }
            })?;
        }
        if self.bytes(iteration) >= TELLING_BYTES {
            self.bytes_per_second = self.bytes(iteration) as f64 / started.elapsed().as_secs_f64();
        }

        let settings = &self.store.settings;
        let log = SampleLog::open(self.store, self.frame)?;
        let (before, earlier_crc32) = self.latest;
        let samples = [before, iteration].map(|iteration| settings.chain.thinned(iteration));
        let mut about = About {
            run: settings.run.clone(),
            frame: self.frame.index,
            iteration,
            ledger: session.ledger.clone(),
            spending: spending.clone(),
            samples_crc32: 0,
        };
        let commit = move || {
            if let Some(log) = log {
                about.samples_crc32 =
                    log.spool.checksum(earlier_crc32, log.length(samples[0])..log.length(samples[1]))?;
                log.spool.sync()?;
            }
            writer?.commit(&about)?;
            Ok((iteration, about.samples_crc32))
        };
        self.pending =
            Some(std::thread::Builder::new().spawn(commit).map_err(Error::system("start a thread"))?);
        Ok(())
    }
}

impl Drop for Keeper<'_> {
    fn drop(&mut self) {
        self.settle();
    }
}
