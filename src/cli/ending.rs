//! How a worker's process ends after a signal.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, Semaphore};
use tokio::time::{sleep, timeout};

use super::address_file::AddressFile;
use super::signals::Signals;
use crate::error::{Error, Result};
use crate::worker::Server;

/// How long the last word on its health is given to reach those who watch it.
const FAREWELL: Duration = Duration::from_millis(30);

pub(super) struct Ending {
    signals: Signals,
    grace: Duration,
    slot: Arc<Semaphore>,
    leaving: Arc<Notify>,
}

impl Ending {
    /// A running job may go on for `grace`, so that an orchestrator that got the signal too can
    /// save it.
    pub fn watch(server: &Server, grace: Duration) -> Result<Self> {
        let _entered = server.driver.runtime().enter();
        let signals = Signals::new().map_err(Error::system("watch for Ctrl-C"))?;
        Ok(Self {
            signals,
            grace,
            slot: server.slot.clone(),
            leaving: server.leaving.clone(),
        })
    }

    pub async fn exit_on_signal(mut self, address_file: Option<AddressFile>) {
        self.signals.request().await;
        drop(address_file);
        self.leaving.notify_one();
        let clear_away = async {
            let _no_more_jobs = timeout(self.grace, self.slot.acquire()).await;
            sleep(FAREWELL).await;
        };
        tokio::select! {
            () = clear_away => {}
            () = self.signals.insistence() => {}
        }
        std::process::exit(0)
    }
}
