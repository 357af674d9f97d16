//! Finding out which of some hosts have a worker that answers.

use std::time::Duration;

use dsgs_core::require;
use tokio::runtime::Runtime;

use super::{Hosts, Member};
use crate::error::{Error, Result};
use crate::job::Address;
use crate::net::access::Access;
use crate::net::client::describe;

/// The workers that answer, and why the first of the others does not.
#[derive(Default)]
pub(super) struct Survey {
    pub found: Vec<(Member, Address)>,
    pub failure: Option<Error>,
}

pub(super) fn runtime() -> Result<Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .map_err(Error::system("start"))
}

impl Survey {
    fn note_failure(&mut self, name: String, reason: String) {
        self.failure.get_or_insert(Error::Lost { name, reason: format!("cannot be used: {reason}") });
    }

    /// Calls all addresses side by side.
    pub fn of_addresses(named: Vec<(String, Address)>, access: &Access, patience: Duration) -> Result<Self> {
        let runtime = runtime()?;
        let mut survey = Self::default();
        let calls: Vec<_> = named
            .iter()
            .map(|(_, address)| runtime.spawn(describe(address.clone(), access.clone(), patience)))
            .collect();
        for ((name, address), call) in named.into_iter().zip(calls) {
            match runtime.block_on(call).unwrap_or_else(|error| Err(error.to_string())) {
                Ok(description) => {
                    for (twin, _) in &survey.found {
                        require!(
                            twin.description.instance != description.instance,
                            "{} and {name} are the same worker; list each worker once",
                            twin.name
                        );
                    }
                    survey.found.push((Member { name, description }, address));
                }
                Err(reason) => survey.note_failure(name, reason),
            }
        }
        Ok(survey)
    }

    /// Looks the names up afresh, since a worker may come back at another address.
    pub fn of_hosts(hosts: &Hosts, access: &Access, patience: Duration) -> Result<Self> {
        let mut named = Vec::new();
        let mut unknown = Vec::new();
        for host in &hosts.0 {
            match host.resolve() {
                Ok(sockets) => named.extend(sockets.iter().map(|&socket| {
                    let name = if sockets.len() > 1 { socket.to_string() } else { host.to_string() };
                    (name, Address { socket, name: host.name.clone() })
                })),
                Err(error) => unknown.push((host.to_string(), format!("{error}. Check the name"))),
            }
        }
        let mut survey = Self::of_addresses(named, access, patience)?;
        unknown.into_iter().for_each(|(name, reason)| survey.note_failure(name, reason));
        Ok(survey)
    }
}
