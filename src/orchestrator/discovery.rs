//! Finding out which of some hosts have a worker that answers.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use dsgs_core::require;

use super::Hosts;
use super::hosts::{Host, Listed, Sockets};
use super::reactor::runtime;
use super::vigil::Vigil;
use crate::error::{Error, Result};
use crate::job::Address;
use crate::machine::Description;
use crate::net::access::Access;
use crate::net::client::{Unusable, describe};
use crate::net::{GREETING_TIMEOUT, side_by_side};

/// One worker, as users see it.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub name: String,
    pub description: Description,
    /// A thread has none.
    pub address: Option<Address>,
    /// The other addresses of its name at which it has answered.
    pub aliases: Vec<IpAddr>,
}

/// A worker that is listed and cannot be used.
#[derive(Clone, Debug)]
pub(crate) struct Absentee {
    pub name: String,
    /// The cause and the cure.
    pub reason: String,
}

/// The workers that answer, and why the others do not.
#[derive(Default)]
pub(super) struct Discovery {
    pub found: Vec<Member>,
    pub absent: Vec<Absentee>,
}

struct Answer {
    address: Address,
    outcome: Result<Description, Unusable>,
}

impl Answer {
    fn is_from_a_worker(&self) -> bool {
        self.outcome.as_ref().err().is_none_or(|unusable| unusable.is_a_worker)
    }
}

/// The answers from the first kind of a name's addresses that leads to a worker.
async fn call(name: String, sockets: Sockets, access: Access, patience: Duration) -> Vec<Answer> {
    let call_one = |socket| {
        let address = Address { socket, name: name.clone() };
        let access = access.clone();
        async move { Answer { outcome: describe(&address, &access, patience).await, address } }
    };
    let first = side_by_side(sockets.first_choice.into_iter().map(call_one)).await;
    if first.iter().any(Answer::is_from_a_worker) {
        return first;
    }
    let second = side_by_side(sockets.second_choice.into_iter().map(call_one)).await;
    if second.iter().any(Answer::is_from_a_worker) { second } else { first }
}

/// The answers for each worker of a list, or why its name has no address.
fn call_all(
    resolved: &[(&Listed, Result<Sockets, String>)],
    access: &Access,
    patience: Duration,
) -> Result<Vec<Result<Vec<Answer>, String>>> {
    let call_one = |(worker, sockets): &(&Listed, Result<Sockets, String>)| {
        let call =
            sockets.clone().map(|sockets| call(worker.host.name.clone(), sockets, access.clone(), patience));
        async { Ok(call?.await) }
    };
    loop {
        let runtime = runtime()?;
        let vigil = Vigil::new(GREETING_TIMEOUT);
        runtime.spawn(vigil.clone().keep());
        let answers = runtime.block_on(side_by_side(resolved.iter().map(call_one)));
        // A call's time runs out while this process is suspended, too.
        let have_all_answered = answers.iter().flatten().flatten().all(Answer::is_from_a_worker);
        if have_all_answered || vigil.recent_suspension().is_none() {
            return Ok(answers);
        }
    }
}

impl Discovery {
    /// Why the first worker that cannot be used cannot.
    pub fn failure(&self) -> Option<Error> {
        let Absentee { name, reason } = self.absent.first()?;
        Some(Error::Lost { name: name.clone(), reason: format!("cannot be used: {reason}") })
    }

    /// The workers, if every one has answered.
    pub fn all(self) -> Result<Vec<Member>> {
        match self.failure() {
            Some(failure) => Err(failure),
            None => Ok(self.found),
        }
    }

    /// Takes the answers from the addresses of one listed worker. Those with one instance are of a host that has
    /// several interfaces, and the others are workers of their own.
    fn add(&mut self, Listed { host, reading }: &Listed, answers: Vec<Answer>) -> Result<()> {
        let mut members: Vec<Member> = Vec::new();
        let has_several = answers.len() > 1;
        for Answer { address, outcome } in answers {
            let name = if has_several { address.socket.to_string() } else { host.to_string() };
            let description = match outcome {
                Ok(description) => description,
                Err(Unusable { reason, .. }) => {
                    let reason =
                        reading.iter().fold(reason, |reason, reading| format!("{reason}. {reading}"));
                    self.absent.push(Absentee { name, reason });
                    continue;
                }
            };
            let is_twin = |other: &Member| other.description.instance == description.instance;
            if let Some(twin) = members.iter_mut().find(|other| is_twin(other)) {
                twin.name = host.to_string();
                twin.aliases.push(address.socket.ip());
                continue;
            }
            for other in &self.found {
                require!(
                    !is_twin(other),
                    "{} and {name} are the same worker; list each worker once",
                    other.name
                );
            }
            members.push(Member { name, description, address: Some(address), aliases: Vec::new() });
        }
        self.found.extend(members);
        Ok(())
    }

    fn of_resolved(
        resolved: &[(&Listed, Result<Sockets, String>)],
        access: &Access,
        patience: Duration,
    ) -> Result<Self> {
        let mut discovery = Self::default();
        for ((worker, _), answers) in resolved.iter().zip(call_all(resolved, access, patience)?) {
            match answers {
                Ok(answers) => discovery.add(worker, answers)?,
                Err(error) => {
                    let reason = format!("{error}. Check the name, or put @ before that of a file");
                    discovery.absent.push(Absentee { name: worker.host.to_string(), reason });
                }
            }
        }
        Ok(discovery)
    }

    pub fn of_sockets(sockets: &[SocketAddr], access: &Access, patience: Duration) -> Result<Self> {
        let listed = |socket: &SocketAddr| {
            let host = Host { name: socket.ip().to_string(), port: socket.port() };
            Listed { host, reading: None }
        };
        let workers: Vec<Listed> = sockets.iter().map(listed).collect();
        let only = |&socket| Ok(Sockets { first_choice: vec![socket], second_choice: Vec::new() });
        let resolved: Vec<_> = workers.iter().zip(sockets.iter().map(only)).collect();
        Self::of_resolved(&resolved, access, patience)
    }

    /// Looks the names up afresh, since a worker may come back at another address.
    pub fn of_hosts(hosts: &Hosts, access: &Access, patience: Duration) -> Result<Self> {
        Self::of_resolved(&hosts.resolve(), access, patience)
    }

    /// Those of `hosts` at which a worker answers, if only to refuse the call.
    pub fn hosts_with_workers(hosts: &Hosts, access: &Access, patience: Duration) -> Result<Vec<Host>> {
        let resolved = hosts.resolve();
        let mut served = Vec::new();
        for ((worker, _), answers) in resolved.iter().zip(call_all(&resolved, access, patience)?) {
            if answers.iter().flatten().any(Answer::is_from_a_worker) {
                served.push(worker.host.clone());
            }
        }
        Ok(served)
    }
}
