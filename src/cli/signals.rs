//! Ctrl-C and SIGTERM, as a request to stop at the next good moment.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};

/// Ctrl-C and SIGTERM. From its making on, they no longer end the process.
pub(super) struct Signals {
    #[cfg(unix)]
    streams: [tokio::signal::unix::Signal; 2],
}

impl Signals {
    /// Must be called inside a runtime.
    pub fn new() -> std::io::Result<Self> {
        #[cfg(unix)]
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self {
            #[cfg(unix)]
            streams: [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?],
        })
    }

    pub async fn next(&mut self) {
        #[cfg(unix)]
        {
            let [interrupt, terminate] = &mut self.streams;
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        }
        #[cfg(not(unix))]
        let _ = tokio::signal::ctrl_c().await;
    }
}

/// From its making on, the first signal is a request to stop, and the second ends the process.
pub(super) struct Interruption(Arc<AtomicBool>);

impl Interruption {
    pub fn watch() -> Result<Self> {
        let is_requested = Arc::new(AtomicBool::new(false));
        let request = is_requested.clone();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build();
        let runtime = runtime.map_err(Error::system("start"))?;
        let mut signals =
            runtime.block_on(async { Signals::new() }).map_err(Error::system("watch for Ctrl-C"))?;
        crate::machine::spawn("signals", move || {
            runtime.block_on(signals.next());
            request.store(true, Ordering::Relaxed);
            tracing::info!("stopping; a second signal quits at once");
            runtime.block_on(signals.next());
            std::process::exit(1);
        })?;
        Ok(Self(is_requested))
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
