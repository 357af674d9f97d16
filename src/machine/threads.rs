//! Starting threads where the system may refuse them.

use std::io;
use std::panic::resume_unwind;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use tracing::Dispatch;
use tracing::subscriber::NoSubscriber;

use super::{MemoryLimit, limit_on_threads};
use crate::error::Error;

/// What a thread maps for its stack, with room for its first allocations.
pub(crate) const THREAD_BYTES: u64 = 3 << 20;

/// The stack of a thread that only shows that it can start.
const TRIAL_STACK: usize = 64 << 10;

/// How long a refused thread is tried again. Those of the last job may not have ended yet.
const PATIENCE: Duration = Duration::from_millis(300);

/// Work for which no thread could be started.
pub(crate) struct Unstarted<Work> {
    pub work: Work,
    /// The limit in the way, and the cure.
    reason: String,
}

impl<Work> From<Unstarted<Work>> for Error {
    fn from(Unstarted { reason, .. }: Unstarted<Work>) -> Self {
        Self::system("start a thread")(io::Error::other(reason))
    }
}

/// The limit on memory, if that has no room for one more thread.
fn exhausted_memory() -> Option<MemoryLimit> {
    MemoryLimit::of_this_process().filter(|limit| limit.left_now() < THREAD_BYTES)
}

/// Has `work` log where the present thread does.
fn with_this_log<T>(work: impl FnOnce() -> T) -> impl FnOnce() -> T {
    let log = tracing::dispatcher::get_default(Dispatch::clone);
    move || {
        // With no log yet, the thread is left to find one that is set up later for the whole
        // process.
        if log.is::<NoSubscriber>() {
            return work();
        }
        tracing::dispatcher::with_default(&log, work)
    }
}

/// Runs `work` with each number below `count`, all at once, and returns the outcomes. Number 0 runs
/// on the present thread, and one for which no thread can start is left out.
pub(crate) fn at_once<T: Send>(
    name: &str,
    count: usize,
    work: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let work = &work;
    std::thread::scope(|scope| {
        let mut threads = Vec::new();
        for number in (1..count).take_while(|_| exhausted_memory().is_none()) {
            let run = with_this_log(move || work(number));
            threads.extend(Builder::new().name(name.into()).spawn_scoped(scope, run));
        }
        let mut outcomes = vec![work(0)];
        for thread in threads {
            outcomes.push(thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
        }
        outcomes
    })
}

/// Takes a lock, also after another holder's panic, which ends the run anyway.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on a new thread of this name, which logs where the present thread does.
pub(crate) fn spawn<T, Work>(name: &str, work: Work) -> Result<JoinHandle<T>, Unstarted<Work>>
where
    T: Send + 'static,
    Work: FnOnce() -> T + Send + 'static,
{
    // A thread whose stack only just fits would abort the process as it starts.
    if let Some(limit) = exhausted_memory() {
        let reason =
            format!("{limit} leaves no memory for it; a small run fits in `ulimit -v 200000`");
        return Err(Unstarted { work, reason });
    }
    let slot = Arc::new(Mutex::new(Some(work)));
    let take = |slot: &Mutex<Option<Work>>| lock(slot).take().expect("only one thread starts");
    let deadline = Instant::now() + PATIENCE;
    loop {
        let shared = slot.clone();
        let run = with_this_log(move || take(&shared)());
        match Builder::new().name(name.into()).spawn(run) {
            Ok(thread) => return Ok(thread),
            Err(_) if Instant::now() < deadline => std::thread::sleep(PATIENCE / 30),
            Err(error) => {
                let limit = limit_on_threads();
                let reason = format!(
                    "{error}. The limit is {limit}; raise it, or end other programs: a worker or \
                     a run on one takes 4 threads"
                );
                return Err(Unstarted {
                    work: take(&slot),
                    reason,
                });
            }
        }
    }
}

/// How many more threads can run at once, up to `wanted`. It tries, since several limits apply and
/// other processes count towards them. A limit on memory is left to [`spawn`].
pub(crate) fn possible_threads(wanted: usize) -> usize {
    let gate = RwLock::new(());
    std::thread::scope(|scope| {
        let closed = gate.write();
        let mut started = Vec::new();
        let mut possible = wanted;
        while started.len() < wanted && exhausted_memory().is_none() {
            match Builder::new()
                .stack_size(TRIAL_STACK)
                .spawn_scoped(scope, || drop(gate.read()))
            {
                Ok(thread) => started.push(thread),
                Err(_) => {
                    possible = started.len();
                    break;
                }
            }
        }
        drop(closed);
        for thread in started {
            let _ = thread.join();
        }
        possible
    })
}
