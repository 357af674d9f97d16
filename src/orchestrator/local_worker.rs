//! gRPC workers on loopback, which never outlive the run that started them.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::oneshot;

use super::child::{ChildWorker, THREADS_OF_A_CHILD};
use super::{Deployment, Mode};
use crate::error::{Error, Result};
use crate::machine;
use crate::net::access::Access;
use crate::worker::{Server, Settings};

/// The hidden subcommand that makes `dsgs-orchestrate` a [`ChildWorker`].
pub(crate) const CHILD_COMMAND: &str = "child-worker";

pub(super) enum LocalWorker {
    Process(ChildWorker),
    /// A server on threads of this process. It ends when `stop` is dropped.
    Threads {
        address: SocketAddr,
        stop: Option<oneshot::Sender<()>>,
        thread: Option<JoinHandle<Result<()>>>,
    },
}

impl LocalWorker {
    /// Runs `program`, which is a `dsgs-orchestrate`.
    pub fn process(program: &Path, token: &str) -> Result<Self> {
        let mut command = Command::new(program);
        command.arg(CHILD_COMMAND);
        ChildWorker::start(command, token).map(Self::Process)
    }

    pub fn threads(access: Access) -> Result<Self> {
        let server = Server::bind(Settings::on_loopback(access))?;
        let address = server.address;
        let (stop, stopped) = oneshot::channel();
        let serve = move || server.serve(async { stopped.await.unwrap_or_default() });
        let thread = machine::spawn("compute", serve)?;
        Ok(Self::Threads {
            address,
            stop: Some(stop),
            thread: Some(thread),
        })
    }

    /// Waits until the worker serves, but not for ever.
    pub fn address(&mut self, patience: Duration) -> Result<SocketAddr> {
        match self {
            Self::Process(child) => child.address(patience),
            Self::Threads { address, .. } => Ok(*address),
        }
    }
}

impl Drop for LocalWorker {
    fn drop(&mut self) {
        if let Self::Threads { stop, thread, .. } = self {
            drop(stop.take());
            if let Some(thread) = thread.take() {
                let _ = thread.join();
            }
        }
    }
}

/// Refuses to start more workers on this machine than it has threads for.
pub(super) fn check_threads(deployment: &Deployment, count: usize) -> Result<()> {
    let each = match (deployment.mode, &deployment.worker_program) {
        (Mode::Local, _) => 1,
        // A server in this process has no parent to follow.
        (_, None) => THREADS_OF_A_CHILD - 1,
        (_, Some(_)) => THREADS_OF_A_CHILD,
    };
    let for_calls = usize::from(deployment.mode != Mode::Local);
    let needed = each * count + for_calls;
    let possible = machine::possible_threads(needed);
    if possible == needed {
        return Ok(());
    }
    let fitting = possible.saturating_sub(for_calls) / each;
    let other_way = if fitting > usize::from(deployment.mode == Mode::ClientServer) {
        format!(", or use ‹workers {fitting}›")
    } else if possible > 0 {
        format!(
            ", or use ‹mode local› and ‹workers {}›",
            possible.min(count)
        )
    } else {
        String::new()
    };
    Err(Error::invalid(format!(
        "the workers take {needed} threads, and only {possible} can start. The limit is {}; raise \
         it by {}{other_way}",
        machine::limit_on_threads(),
        needed - possible
    )))
}
