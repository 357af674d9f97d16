//! Workers on loopback, started by re-executing this program, that never outlive it.

use std::io::{self, BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};

/// The hidden subcommand that makes this program a worker. It prints its address, and exits when
/// its standard input closes, which happens however its parent ends.
pub(crate) const CHILD_COMMAND: &str = "child-worker";

pub(super) struct ChildWorker(Child);

impl ChildWorker {
    pub fn spawn() -> io::Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        // Ctrl-C is for the orchestrator, which decides how its workers end.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        command.arg(CHILD_COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map(Self)
    }

    /// Waits until the worker serves.
    pub fn address(&mut self) -> io::Result<SocketAddr> {
        let mut line = String::new();
        if let Some(output) = self.0.stdout.take() {
            BufReader::new(output).read_line(&mut line)?;
        }
        line.trim().parse().map_err(|_| io::Error::other("it ended before it served"))
    }
}

impl Drop for ChildWorker {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
