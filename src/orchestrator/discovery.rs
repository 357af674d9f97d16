//! Finding out which of some hosts have a worker that answers.

use std::time::Duration;

use dsgs_core::require;

use super::Hosts;
use super::reactor::runtime;
use crate::error::{Error, Result};
use crate::job::Address;
use crate::machine::Description;
use crate::net::access::Access;
use crate::net::client::describe;

/// One worker, as users see it.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub name: String,
    pub description: Description,
    /// A thread has none.
    pub address: Option<Address>,
}

/// The workers that answer, and why the first of the others does not.
#[derive(Default)]
pub(super) struct Discovery {
    pub found: Vec<Member>,
    pub failure: Option<Error>,
}

impl Discovery {
    /// The workers, if every one has answered.
    pub fn all(self) -> Result<Vec<Member>> {
        match self.failure {
            Some(failure) => Err(failure),
            None => Ok(self.found),
        }
    }

    fn note_failure(&mut self, name: String, reason: String) {
        self.failure.get_or_insert(Error::Lost { name, reason: format!("cannot be used: {reason}") });
    }

    /// Calls all addresses side by side.
    pub fn of_addresses(named: Vec<(String, Address)>, access: &Access, patience: Duration) -> Result<Self> {
        let runtime = runtime()?;
        let mut discovery = Self::default();
        let calls: Vec<_> = named
            .iter()
            .map(|(_, address)| runtime.spawn(describe(address.clone(), access.clone(), patience)))
            .collect();
        for ((name, address), call) in named.into_iter().zip(calls) {
            match runtime.block_on(call).unwrap_or_else(|error| Err(error.to_string())) {
                Ok(description) => {
                    for twin in &discovery.found {
                        require!(
                            twin.description.instance != description.instance,
                            "{} and {name} are the same worker; list each worker once",
                            twin.name
                        );
                    }
                    discovery.found.push(Member { name, description, address: Some(address) });
                }
                Err(reason) => discovery.note_failure(name, reason),
            }
        }
        Ok(discovery)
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
        let mut discovery = Self::of_addresses(named, access, patience)?;
        for (name, reason) in unknown {
            discovery.note_failure(name, reason);
        }
        Ok(discovery)
    }
}
