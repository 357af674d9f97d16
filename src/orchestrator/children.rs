//! Workers on loopback, started by re-executing this program, that never outlive it.

use std::io::{self, BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::channel;
use std::time::Duration;

/// The hidden subcommand that makes this program a worker. It reads its token from standard input, prints its address, and exits when
/// that input closes, which happens however its parent ends.
pub(crate) const CHILD_COMMAND: &str = "child-worker";

pub(super) struct ChildWorker(Child);

impl ChildWorker {
    pub fn spawn(token: &str) -> io::Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        // Ctrl-C is for the orchestrator, which decides how its workers end.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child =
            Self(command.arg(CHILD_COMMAND).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?);
        child.0.stdin.as_mut().map(|input| writeln!(input, "{token}")).transpose()?;
        Ok(child)
    }

    /// Waits until the worker serves, but not for ever.
    pub fn address(&mut self, patience: Duration) -> Result<SocketAddr, &'static str> {
        let output = self.0.stdout.take();
        let (sender, line) = channel();
        std::thread::spawn(move || {
            sender.send(output.and_then(|output| BufReader::new(output).lines().next()?.ok()))
        });
        let line = line.recv_timeout(patience).or(Err("it hung before it served"))?;
        line.and_then(|line| line.parse().ok()).ok_or("it ended before it served")
    }

    pub fn name(&self) -> String {
        format!("process {}", self.0.id())
    }
}

impl Drop for ChildWorker {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
