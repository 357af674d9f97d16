//! Watching in the background for a missing worker to come back.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use super::discovery::Discovery;
use super::{Deployment, Hosts, Member};
use crate::error::Error;
use crate::machine::lock;

pub(super) const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// It watches until it has found one, or is dropped.
pub(super) struct Lookout {
    arrival: Mutex<Receiver<String>>,
    _watching: Sender<()>,
}

impl Lookout {
    pub fn start(
        mut hosts: Hosts,
        deployment: &Deployment,
        is_welcome: impl Fn(&Member) -> bool + Send + 'static,
    ) -> Self {
        let (report, arrival) = channel();
        let (_watching, stopped) = channel();
        let access = deployment.access.clone();
        let patience = deployment.peer_timeout;
        let started = crate::machine::spawn("lookout", move || {
            while stopped.recv_timeout(LOOK_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                hosts = hosts.refreshed(&access);
                let found = Discovery::of_hosts(&hosts, &access, patience)
                    .unwrap_or_default()
                    .found;
                if let Some(member) = found.into_iter().find(&is_welcome) {
                    let _ = report.send(member.name);
                    return;
                }
            }
        });
        if let Err(unstarted) = started {
            tracing::warn!(
                "workers that come back will not be noticed: {}",
                Error::from(unstarted)
            );
        }
        Self {
            arrival: arrival.into(),
            _watching,
        }
    }

    /// The name of a worker that has come. It is given once.
    pub fn arrival(&self) -> Option<String> {
        lock(&self.arrival).try_recv().ok()
    }
}
