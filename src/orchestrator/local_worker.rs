//! gRPC workers on loopback, which never outlive the run that started them.

use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::channel;
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::oneshot;

use crate::error::{Error, Result};
use crate::net::access::Access;
use crate::worker::{Server, Settings};

/// The hidden subcommand that makes `dsgs-orchestrate` a worker. It reads its token from standard input, prints
/// its address, and exits when that input closes, which happens however its parent ends.
pub(crate) const CHILD_COMMAND: &str = "child-worker";

pub(super) enum LocalWorker {
    Process(Child),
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
        let failed = || Error::system(format!("start a worker from {}", program.display()));
        let mut command = Command::new(program);
        command.arg(CHILD_COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped());
        // Ctrl-C is for the orchestrator, which decides how its workers end.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn().map_err(failed())?;
        let written = child.stdin.as_mut().map_or(Ok(()), |input| writeln!(input, "{token}"));
        let worker = Self::Process(child);
        written.map_err(failed())?;
        Ok(worker)
    }

    pub fn threads(access: Access) -> Result<Self> {
        let server = Server::bind(Settings::on_loopback(access))?;
        let address = server.address;
        let (stop, stopped) = oneshot::channel();
        let serve = move || server.serve(async { stopped.await.unwrap_or_default() });
        let thread = std::thread::Builder::new().name("compute".into()).spawn(serve);
        let thread = thread.map_err(Error::system("start a thread"))?;
        Ok(Self::Threads { address, stop: Some(stop), thread: Some(thread) })
    }

    /// Waits until the worker serves, but not for ever.
    pub fn address(&mut self, patience: Duration) -> Result<SocketAddr> {
        let child = match self {
            Self::Process(child) => child,
            Self::Threads { address, .. } => return Ok(*address),
        };
        let lost =
            |reason: &str| Error::Lost { name: format!("process {}", child.id()), reason: reason.into() };
        let hung = lost("it hung before it served");
        let ended = lost("it ended before it served");
        let output = child.stdout.take();
        let (sender, line) = channel();
        std::thread::spawn(move || {
            sender.send(output.and_then(|output| BufReader::new(output).lines().next()?.ok()))
        });
        let line = line.recv_timeout(patience).or(Err(hung))?;
        line.and_then(|line| line.parse().ok()).ok_or(ended)
    }
}

impl Drop for LocalWorker {
    fn drop(&mut self) {
        match self {
            Self::Process(child) => {
                let _ = child.kill();
                let _ = child.wait();
            }
            Self::Threads { stop, thread, .. } => {
                drop(stop.take());
                if let Some(thread) = thread.take() {
                    let _ = thread.join();
                }
            }
        }
    }
}
