//! Ctrl-C, SIGTERM and the loss of the terminal, as a request to stop at the next good moment.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::error::{Error, Result};

/// From its making on, these signals no longer end the process.
pub(super) struct Signals {
    #[cfg(unix)]
    deliberate: [Signal; 2],
    /// `None` under `nohup`.
    #[cfg(unix)]
    hang_ups: Option<Signal>,
    /// How many have come that someone meant.
    deliberate_count: u32,
}

/// Whether the process that started this one has told it to outlive its terminal.
#[cfg(unix)]
#[allow(unsafe_code)]
fn ignores_hang_ups() -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills that in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

impl Signals {
    /// Must be called inside a runtime.
    pub fn new() -> std::io::Result<Self> {
        Ok(Self {
            #[cfg(unix)]
            deliberate: [
                signal(SignalKind::interrupt())?,
                signal(SignalKind::terminate())?,
            ],
            #[cfg(unix)]
            hang_ups: if ignores_hang_ups() {
                None
            } else {
                Some(signal(SignalKind::hangup())?)
            },
            deliberate_count: 0,
        })
    }

    /// Waits for any of them.
    pub async fn request(&mut self) {
        #[cfg(unix)]
        {
            let [interrupt, terminate] = &mut self.deliberate;
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
                Some(()) = async { self.hang_ups.as_mut()?.recv().await } => return,
            }
        }
        #[cfg(not(unix))]
        let _ = tokio::signal::ctrl_c().await;
        self.deliberate_count += 1;
    }

    /// Waits for a second Ctrl-C or SIGTERM. Hang-ups do not count, since both the shell and the
    /// system send one.
    pub async fn insistence(&mut self) {
        loop {
            self.request().await;
            if self.deliberate_count > 1 {
                return;
            }
        }
    }
}

/// From its making on, the first signal is a request to stop, and the second ends the process.
pub(super) struct Interruption(Arc<AtomicBool>);

impl Interruption {
    pub fn watch() -> Result<Self> {
        let is_requested = Arc::new(AtomicBool::new(false));
        let request = is_requested.clone();
        let runtime = crate::orchestrator::runtime()?;
        let mut signals = runtime
            .block_on(async { Signals::new() })
            .map_err(Error::system("watch for Ctrl-C"))?;
        crate::machine::spawn("signals", move || {
            runtime.block_on(signals.request());
            request.store(true, Ordering::Relaxed);
            tracing::info!("stopping; a second signal quits at once");
            runtime.block_on(signals.insistence());
            std::process::exit(1);
        })?;
        Ok(Self(is_requested))
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
