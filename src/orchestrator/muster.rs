//! Waiting for the listed workers at the start of a run.

use std::time::{Duration, Instant};

use super::discovery::Discovery;
use super::{Deployment, Hosts, Member};
use crate::control::Control;
use crate::error::{Error, Result};

const RETRY: Duration = Duration::from_millis(250);

/// How long a worker that has just been started may take to replace the address that it left in a
/// file.
const REWRITING: Duration = Duration::from_secs(3);

/// All of `hosts`; or, if the deployment asks for a number, the first so many that answer.
pub(super) fn muster(
    hosts: &Hosts,
    deployment: &Deployment,
    control: &Control,
) -> Result<Vec<Member>> {
    let Deployment {
        access,
        peer_timeout,
        ..
    } = deployment;
    let wanted = deployment.asked_workers();
    let patience = match wanted {
        Some(_) => *peer_timeout,
        None if hosts.is_in_a_file() => REWRITING.min(*peer_timeout),
        None => Duration::ZERO,
    };
    let is_enough = |discovery: &Discovery| match wanted {
        Some(wanted) => discovery.found.len() >= wanted,
        None => discovery.absent.is_empty(),
    };
    let deadline = Instant::now() + patience;
    let mut latest = hosts.clone();
    let mut discovery = Discovery::of_hosts(&latest, access, *peer_timeout)?;
    if let Some(wanted) = wanted
        && !is_enough(&discovery)
    {
        tracing::info!(
            "{} of {wanted} workers answer; waiting up to {patience:?} for the others",
            discovery.found.len()
        );
    }
    while !is_enough(&discovery) && Instant::now() < deadline {
        control.check()?;
        std::thread::sleep(RETRY);
        latest = latest.refreshed(access);
        discovery = Discovery::of_hosts(&latest, access, *peer_timeout)?;
    }
    if hosts.is_awaited() {
        latest.check_written(access)?;
        access.warn_if_in_clear(latest.sockets());
    }

    let Some(wanted) = wanted else {
        return discovery.all();
    };
    if !is_enough(&discovery) {
        let count = discovery.found.len();
        let too_few = format!(
            "the run asks for {wanted} workers, but ‹hosts› has {count}; start more workers or \
             ask for fewer"
        );
        return Err(discovery.failure().unwrap_or(Error::invalid(too_few)));
    }
    discovery.found.truncate(wanted);
    Ok(discovery.found)
}
