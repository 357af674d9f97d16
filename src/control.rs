//! What a run shares with whoever follows it: its progress and its previews one way, and a request to stop the
//! other.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::machine;

/// What a run is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Reading its input, and finding its workers.
    #[default]
    Preparing,
    /// Running a chain.
    Sampling,
    /// Searching for the posterior's mode.
    FindingMode,
    /// Collecting results.
    Finishing,
}

/// How far a run has come.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub stage: Stage,
    /// The frame that it is working on, such as "channel 2", counted from 0; empty if there is only
    /// one. Of frames that run side by side, one is shown.
    pub frame: String,
    /// The iterations that this stage has made. After the loss of a worker this goes back.
    pub iteration: u32,
    /// The most that it will make; 0 in a stage without iterations. For a chain that chooses its
    /// length this is a forecast, which changes.
    pub iterations: u32,
    /// What a chain is waiting for, such as "the tuning to settle"; empty if only for its last
    /// iteration.
    pub waiting_for: String,
}

/// A look at a chain that is still running.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Preview {
    /// A PNG of the data beside the mean and the sd so far, or in the burn-in beside the latest
    /// sample.
    pub png: Vec<u8>,
    /// The figures so far, in a few lines.
    pub text: String,
}

/// What lies ahead of a chain.
pub(crate) struct Outlook {
    pub iterations: u32,
    pub waiting_for: String,
}

#[derive(Debug, Default)]
struct Status {
    /// The progress of each lane that is at work. The first is shown.
    lanes: BTreeMap<usize, Progress>,
    preview: Option<Arc<Preview>>,
    has_ended: bool,
}

#[derive(Debug, Default)]
struct Shared {
    is_cancelled: AtomicBool,
    status: Mutex<Status>,
    ending: Condvar,
}

/// The run's end of that. Each run has its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Control {
    shared: Arc<Shared>,
    /// Frames that run side by side each have a lane.
    lane: usize,
}

impl Control {
    /// The control of another lane of this run.
    pub fn of_lane(&self, lane: usize) -> Self {
        Self {
            shared: self.shared.clone(),
            lane,
        }
    }

    /// Leaves the progress to the other lanes, if there are any.
    pub fn retire(&self) {
        let lanes = &mut self.status().lanes;
        if lanes.len() > 1 {
            lanes.remove(&self.lane);
        }
    }

    fn update(&self, change: impl FnOnce(&mut Progress)) {
        change(self.status().lanes.entry(self.lane).or_default());
    }

    fn status(&self) -> MutexGuard<'_, Status> {
        machine::lock(&self.shared.status)
    }

    pub fn is_cancelled(&self) -> bool {
        self.shared.is_cancelled.load(Ordering::Relaxed)
    }

    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    /// Announces a stage, which is to make these iterations.
    pub fn begin(&self, stage: Stage, frame: &str, iterations: std::ops::Range<u32>) {
        let begun = Progress {
            stage,
            frame: frame.into(),
            iteration: iterations.start,
            iterations: iterations.end,
            waiting_for: String::new(),
        };
        self.update(|progress| *progress = begun);
    }

    pub fn expect(&self, outlook: Outlook) {
        self.update(|progress| {
            progress.iterations = outlook.iterations;
            progress.waiting_for = outlook.waiting_for;
        });
    }

    pub fn show(&self, preview: Preview) {
        self.status().preview = Some(preview.into());
    }

    pub fn reach(&self, iteration: u32) {
        self.update(|progress| progress.iteration = iteration);
    }
}

/// Marks the end of the work, even if that is a panic.
struct Ending(Control);

impl Drop for Ending {
    fn drop(&mut self) {
        self.0.status().has_ended = true;
        self.0.shared.ending.notify_all();
    }
}

/// Work on a thread of its own. Dropping this cancels it and waits, so that nothing of it is left
/// running.
#[derive(Debug)]
pub(crate) struct Background<T> {
    control: Control,
    /// Taken by `wait`.
    thread: Option<Result<JoinHandle<Result<T>>>>,
}

impl<T: Send + 'static> Background<T> {
    pub fn start(work: impl FnOnce(&Control) -> Result<T> + Send + 'static) -> Self {
        let control = Control::default();
        let ending = Ending(control.clone());
        let thread = machine::spawn("dsgs", move || {
            let ending = ending;
            work(&ending.0)
        });
        Self {
            control,
            thread: Some(thread.map_err(Error::from)),
        }
    }
}

impl<T> Background<T> {
    pub fn progress(&self) -> Progress {
        let status = self.control.status();
        status.lanes.values().next().cloned().unwrap_or_default()
    }

    pub fn preview(&self) -> Option<Arc<Preview>> {
        self.control.status().preview.clone()
    }

    pub fn cancel(&self) {
        self.control
            .shared
            .is_cancelled
            .store(true, Ordering::Relaxed);
    }

    /// Returns whether the work has ended.
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        let waited = self.control.shared.ending.wait_timeout_while(
            self.control.status(),
            timeout,
            |status| !status.has_ended,
        );
        waited.unwrap_or_else(PoisonError::into_inner).0.has_ended
    }

    pub fn wait(mut self) -> Result<T> {
        let thread = self.thread.take().expect("only `wait` takes the thread");
        let joined = thread?.join();
        joined.unwrap_or_else(|_| {
            Err(Error::Defect(
                "dsgs hit an internal error; its log has the details".into(),
            ))
        })
    }
}

impl<T> Drop for Background<T> {
    fn drop(&mut self) {
        self.cancel();
        if let Some(Ok(thread)) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
