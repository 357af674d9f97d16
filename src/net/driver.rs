//! The runtime that moves a worker's bytes, and whose turn it is to drive it.
//!
//! As a rule the network's thread drives it. But a halo that passes between two threads wakes each
//! of them, which costs more than the socket does. So while the sampler trades halos, it borrows
//! the runtime and drives it between its steps. The network's thread stands by, and takes the
//! runtime back if a step is long.
//!
//! Turns affect only speed: tokio lets both threads block on one runtime, and lets one of them run
//! its tasks.

use std::cell::Cell;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock, Weak};
use std::thread::Thread;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::Notify;
use tokio::task::{JoinError, yield_now};

use super::virtual_clock::TransportTime;
use crate::machine::thread_time;

/// The network's thread takes the runtime back once it has stood still this long, or at most twice
/// as long.
const STAND_BY: Duration = Duration::from_millis(15);

/// What a thread that drives the runtime adds to the transport's time.
#[derive(Clone, Copy)]
enum Meter {
    /// Nothing: the sampler's clock counts it.
    Off,
    /// All since this reading of its processor time. That is for the network's thread.
    All(Duration),
    /// The processor time since this reading, less that of going to sleep and waking up, which a
    /// sampler with a core of its own need not do.
    Work(Duration),
}

thread_local! {
    static METER: Cell<Meter> = const { Cell::new(Meter::Off) };
}

impl Meter {
    /// Adds this thread's time since the last reading to `time`.
    fn read(time: &TransportTime) {
        let mut meter = METER.get();
        if let Self::All(mark) | Self::Work(mark) = &mut meter {
            let now = thread_time().unwrap_or_default();
            time.add(now.saturating_sub(*mark));
            *mark = now;
            METER.set(meter);
        }
    }

    fn start_work() {
        METER.set(Self::Work(thread_time().unwrap_or_default()));
    }
}

#[derive(Default)]
struct Turns {
    is_lent: AtomicBool,
    /// Tells the network's thread to let go.
    wanted: Notify,
    /// Rises as the sampler enters the runtime and as it leaves, so it is odd in between.
    count: AtomicU64,
    /// Ends the sampler's wait.
    news: Notify,
    has_ended: AtomicBool,
    network_thread: OnceLock<Thread>,
}

/// The network thread's handle, which owns the runtime.
pub(crate) struct Driver {
    runtime: Arc<Runtime>,
    loan: Loan,
}

/// The sampler's handle. The default has no runtime to borrow.
#[derive(Clone, Default)]
pub(crate) struct Loan {
    runtime: Weak<Runtime>,
    turns: Arc<Turns>,
    time: TransportTime,
}

impl Driver {
    pub fn new() -> io::Result<Self> {
        let time = TransportTime::default();
        let metered = time.clone();
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .on_thread_park(move || Meter::read(&metered))
            .on_thread_unpark(|| {
                if let Meter::Work(_) = METER.get() {
                    Meter::start_work();
                }
            })
            .build()?;
        let runtime = Arc::new(runtime);
        let loan = Loan {
            runtime: Arc::downgrade(&runtime),
            turns: Arc::default(),
            time,
        };
        Ok(Self { runtime, loan })
    }

    pub fn runtime(&self) -> &Runtime {
        &self.runtime
    }

    pub fn loan(&self) -> Loan {
        self.loan.clone()
    }

    /// Makes this the network's thread until `main` ends. All other tasks end with it.
    pub fn drive<T: Send + 'static>(
        self,
        main: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, JoinError> {
        let turns = &self.loan.turns;
        turns.network_thread.get_or_init(std::thread::current);
        METER.set(Meter::All(thread_time().unwrap_or_default()));
        let mut main = self.runtime.spawn(main);
        let outcome = loop {
            let ended = self.runtime.block_on(async {
                tokio::select! {
                    outcome = &mut main => Some(outcome),
                    () = turns.wanted.notified() => {
                        // What the sampler has posted by now is still this thread's to send.
                        yield_now().await;
                        None
                    }
                }
            });
            if let Some(outcome) = ended {
                break outcome;
            }
            self.stand_by(|| main.is_finished());
        };
        turns.has_ended.store(true, SeqCst);
        turns.news.notify_one();
        outcome
    }

    /// Returns when the sampler has given the runtime back, or has left it alone for a while.
    fn stand_by(&self, has_ended: impl Fn() -> bool) {
        let turns = &self.loan.turns;
        while turns.is_lent.load(SeqCst) && !has_ended() {
            Meter::read(&self.loan.time);
            let seen = turns.count.load(SeqCst);
            std::thread::park_timeout(STAND_BY);
            if seen.is_multiple_of(2) && turns.count.load(SeqCst) == seen {
                turns.is_lent.store(false, SeqCst);
            }
        }
    }
}

impl Loan {
    pub fn transport_time(&self) -> TransportTime {
        self.time.clone()
    }

    pub fn has_runtime(&self) -> bool {
        self.runtime.strong_count() > 0
    }

    /// Runs `work` in the runtime. It gives `None` once the worker is ending.
    fn enter<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let turns = &self.turns;
        if turns.has_ended.load(SeqCst) {
            return None;
        }
        let runtime = self.runtime.upgrade()?;
        turns.count.fetch_add(1, SeqCst);
        if !turns.is_lent.swap(true, SeqCst) {
            turns.wanted.notify_one();
        }
        let outcome = runtime.block_on(work);
        turns.count.fetch_add(1, SeqCst);
        Some(outcome)
    }

    /// Calls `act`, and then runs the tasks that are ready. Inside the runtime, waking a task needs
    /// no system call.
    pub fn turn<T>(&self, act: impl FnOnce() -> T) -> Option<T> {
        self.enter(async {
            let outcome = act();
            yield_now().await;
            outcome
        })
    }

    /// Runs the tasks until one calls [`Loan::wake`], or returns at once if one has.
    pub fn wait(&self) {
        Meter::start_work();
        self.enter(self.turns.news.notified());
        Meter::read(&self.time);
        METER.set(Meter::Off);
    }

    pub fn wake(&self) {
        self.turns.news.notify_one();
    }

    /// The sampler calls this before it waits for anything in another way.
    pub fn give_back(&self) {
        if self.turns.is_lent.swap(false, SeqCst)
            && let Some(thread) = self.turns.network_thread.get()
        {
            thread.unpark();
        }
    }
}
