//! A worker process that never outlives the process that started it.
//!
//! It reads its token from standard input, prints its address once it serves, and exits when that
//! input closes, which happens however its parent ends.

use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::channel;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::machine;

/// Its threads compute, serve the network, plan a job, and follow its parent.
pub(crate) const THREADS_OF_A_CHILD: usize = 4;

/// Dropping it kills the process.
pub(crate) struct ChildWorker(Child);

impl ChildWorker {
    pub fn start(mut command: Command, token: &str) -> Result<Self> {
        let action = format!(
            "start a worker from {}",
            Path::new(command.get_program()).display()
        );
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        // Ctrl-C is for the parent, which decides how its workers end.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut worker = Self(command.spawn().map_err(Error::system(&action))?);
        if let Some(input) = &mut worker.0.stdin {
            writeln!(input, "{token}").map_err(Error::system(action))?;
        }
        Ok(worker)
    }

    /// Waits until the worker serves, but not for ever.
    pub fn address(&mut self, patience: Duration) -> Result<SocketAddr> {
        let output = self.0.stdout.take();
        let lost = |reason: &str| Error::Lost {
            name: format!("process {}", self.0.id()),
            reason: reason.into(),
        };
        let (sender, line) = channel();
        let read = move || {
            sender.send(output.and_then(|output| BufReader::new(output).lines().next()?.ok()))
        };
        machine::spawn("address", read)?;
        let line = line
            .recv_timeout(patience)
            .map_err(|_| lost("it hung before it served"))?;
        line.and_then(|line| line.parse().ok())
            .ok_or_else(|| lost("it ended before it served"))
    }

    /// How it ended, if it has.
    pub fn ending(&mut self) -> Option<ExitStatus> {
        self.0.try_wait().ok().flatten()
    }

    /// Asks it to end, as SIGTERM does. Where there is no such signal it ends at once.
    pub fn terminate(&mut self) {
        #[cfg(unix)]
        {
            use rustix::process::{Pid, Signal, kill_process};
            let _ = kill_process(Pid::from_child(&self.0), Signal::TERM);
        }
        #[cfg(not(unix))]
        let _ = self.0.kill();
    }
}

impl Drop for ChildWorker {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
