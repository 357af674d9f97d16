//! Finding out which of some hosts have a worker that answers.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use dsgs_core::require;

use super::Hosts;
use super::hosts::{Answer, Host, Listed, Sockets, call_all};
use crate::error::{Error, Result};
use crate::job::Address;
use crate::machine::Description;
use crate::net::access::Access;
use crate::net::client::Unusable;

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
    /// The silent addresses of names that lead to a worker. Each is an interface out of reach, or a
    /// worker that is down.
    pub silent: Vec<Absentee>,
}

impl Discovery {
    /// Why the first worker that cannot be used cannot.
    pub fn failure(&self) -> Option<Error> {
        let Absentee { name, reason } = self.absent.first().or(self.silent.first())?;
        Some(Error::Lost {
            name: name.clone(),
            reason: format!("cannot be used: {reason}"),
        })
    }

    /// The workers, if every name leads to one.
    pub fn all(self) -> Result<Vec<Member>> {
        if !self.absent.is_empty()
            && let Some(failure) = self.failure()
        {
            return Err(failure);
        }
        for Absentee { name, reason } in &self.silent {
            tracing::warn!("going on without {name}; {reason}");
        }
        Ok(self.found)
    }

    /// Takes the answers from the addresses of one listed worker. Those with one instance are of a
    /// host that has several interfaces, and the others are workers of their own.
    fn add(&mut self, Listed { host, reading }: &Listed, answers: Vec<Answer>) -> Result<()> {
        let mut members: Vec<Member> = Vec::new();
        let has_several = answers.len() > 1;
        let has_worker = answers.iter().any(Answer::is_from_a_worker);
        for Answer { address, outcome } in answers {
            let name = if has_several {
                address.socket.to_string()
            } else {
                host.to_string()
            };
            let description = match outcome {
                Ok(description) => description,
                Err(Unusable {
                    reason,
                    is_a_worker: false,
                }) if has_worker => {
                    let reason = format!("that is one of several addresses of {host}: {reason}");
                    self.silent.push(Absentee { name, reason });
                    continue;
                }
                Err(Unusable { reason, .. }) => {
                    let reason = reading
                        .iter()
                        .fold(reason, |reason, reading| format!("{reason}. {reading}"));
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
            members.push(Member {
                name,
                description,
                address: Some(address),
                aliases: Vec::new(),
            });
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
                    discovery.absent.push(Absentee {
                        name: worker.host.to_string(),
                        reason,
                    });
                }
            }
        }
        Ok(discovery)
    }

    pub fn of_sockets(sockets: &[SocketAddr], access: &Access, patience: Duration) -> Result<Self> {
        let listed = |socket: &SocketAddr| {
            let host = Host {
                name: socket.ip().to_string(),
                port: socket.port(),
            };
            Listed {
                host,
                reading: None,
            }
        };
        let workers: Vec<Listed> = sockets.iter().map(listed).collect();
        let only = |&socket| {
            Ok(Sockets {
                first_choice: vec![socket],
                second_choice: Vec::new(),
            })
        };
        let resolved: Vec<_> = workers.iter().zip(sockets.iter().map(only)).collect();
        Self::of_resolved(&resolved, access, patience)
    }

    /// Looks the names up afresh, since a worker may come back at another address.
    pub fn of_hosts(hosts: &Hosts, access: &Access, patience: Duration) -> Result<Self> {
        Self::of_resolved(&hosts.resolve(), access, patience)
    }
}
