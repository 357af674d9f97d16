//! The workers of a run: threads, child processes or other hosts.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use dsgs_core::{Kernels, require};
use tokio::runtime::Runtime;
use tokio::sync::mpsc::{Sender, channel};

use super::Hosts;
use super::children::ChildWorker;
use crate::error::{Error, Result};
use crate::job::{Assignment, Command, Event, Job, QUEUE};
use crate::machine::{self, Description};
use crate::net::client::RemoteWorker;
use crate::net::link::{PeerLink, ThreadOutbox};
use crate::worker::run_job;

const RETRY: Duration = Duration::from_millis(250);

/// One worker, as users see it.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub name: String,
    pub description: Description,
}

enum Backend {
    Threads(Kernels),
    Processes {
        workers: Vec<RemoteWorker>,
        peer_timeout: Duration,
        runtime: Runtime,
        _children: Vec<ChildWorker>,
    },
}

/// Workers that can run job after job. A job of n workers takes the first n.
pub(crate) struct Cluster {
    members: Vec<Member>,
    backend: Backend,
}

fn runtime() -> Result<Runtime> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .map_err(Error::system("start"))
}

/// Tries all addresses side by side.
fn connect_all(
    runtime: &Runtime,
    addresses: &[SocketAddr],
    timeout: Duration,
) -> Vec<Result<RemoteWorker, String>> {
    let calls: Vec<_> =
        addresses.iter().map(|&address| runtime.spawn(RemoteWorker::connect(address, timeout))).collect();
    calls
        .into_iter()
        .map(|call| runtime.block_on(call).unwrap_or_else(|error| Err(error.to_string())))
        .collect()
}

fn unreachable(name: String, reason: impl std::fmt::Display) -> Error {
    Error::Worker {
        name,
        reason: format!(
            "cannot be used: {reason}. Check that dsgs-worker runs there and listens on that address"
        ),
    }
}

impl Cluster {
    pub fn threads(count: usize) -> Result<Self> {
        let kernels = machine::kernels()?;
        let description = Description::here(kernels);
        let member = |rank| Member { name: format!("thread {rank}"), description: description.clone() };
        Ok(Self { members: (0..count).map(member).collect(), backend: Backend::Threads(kernels) })
    }

    /// Starts `count` workers on loopback.
    pub fn children(count: usize, peer_timeout: Duration) -> Result<Self> {
        machine::kernels()?;
        let children: std::io::Result<Vec<_>> = (0..count).map(|_| ChildWorker::spawn()).collect();
        let mut children = children.map_err(Error::system("start a worker"))?;
        let addresses: std::io::Result<Vec<_>> = children.iter_mut().map(ChildWorker::address).collect();
        let (addresses, runtime) = (addresses.map_err(Error::system("start a worker"))?, runtime()?);
        let workers = connect_all(&runtime, &addresses, peer_timeout).into_iter().zip(addresses).map(
            |(worker, address)| {
                worker
                    .map(|worker| (address.to_string(), worker))
                    .map_err(|reason| unreachable(address.to_string(), reason))
            },
        );
        Ok(Self::of_processes(workers.collect::<Result<_>>()?, peer_timeout, runtime, children))
    }

    /// Connects to all of `hosts`; or, given `wanted`, waits up to `peer_timeout` for that many of them.
    pub fn connect(hosts: &Hosts, wanted: Option<usize>, peer_timeout: Duration) -> Result<Self> {
        let (runtime, deadline) = (runtime()?, Instant::now() + peer_timeout);
        let mut announced = false;
        loop {
            let (mut workers, failure) = survey(&runtime, hosts, peer_timeout)?;
            let (found, wanted) = match wanted {
                Some(wanted) => (workers.len(), wanted),
                None => {
                    return failure.map_or_else(
                        || Ok(Self::of_processes(workers, peer_timeout, runtime, Vec::new())),
                        Err,
                    );
                }
            };
            if found >= wanted {
                workers.truncate(wanted);
                return Ok(Self::of_processes(workers, peer_timeout, runtime, Vec::new()));
            }
            if Instant::now() >= deadline {
                let too_few = format!(
                    "the run asks for {wanted} workers, but --hosts has {found}; start more workers or ask for fewer"
                );
                return Err(failure.unwrap_or(Error::invalid(too_few)));
            }
            if !std::mem::replace(&mut announced, true) {
                tracing::info!(
                    "{found} of {wanted} workers answer; waiting up to {peer_timeout:?} for the others"
                );
            }
            std::thread::sleep(RETRY);
        }
    }

    fn of_processes(
        named: Vec<(String, RemoteWorker)>,
        peer_timeout: Duration,
        runtime: Runtime,
        children: Vec<ChildWorker>,
    ) -> Self {
        let split = |(name, worker): (String, RemoteWorker)| {
            (Member { name, description: worker.description.clone() }, worker)
        };
        let (members, workers) = named.into_iter().map(split).unzip();
        Self { members, backend: Backend::Processes { workers, peer_timeout, runtime, _children: children } }
    }

    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// Starts `job`, and returns each worker's queue of commands. Closing a queue ends the job there.
    pub(super) fn launch(&self, job: &Job, events: &Sender<(usize, Event)>) -> Result<Vec<Sender<Command>>> {
        let count = job.plan.placement().workers();
        require!(
            count <= self.members.len(),
            "the plan needs {count} workers and there are {}",
            self.members.len()
        );
        let (commands, queues): (Vec<_>, Vec<_>) = (0..count).map(|_| channel(QUEUE)).unzip();
        match &self.backend {
            &Backend::Threads(kernels) => {
                let (links, inboxes): (Vec<_>, Vec<_>) =
                    (0..count).map(|_| PeerLink::new(job.emulation)).unzip();
                for (rank, (mut link, queue)) in links.into_iter().zip(queues).enumerate() {
                    for peer in job.plan.peers(rank) {
                        link.add_peer(peer, ThreadOutbox { from: rank, to: inboxes[peer].clone() });
                    }
                    let (job, events) = (job.clone(), events.clone());
                    let run = move || {
                        run_job(job, rank, kernels, link, queue, &|event| {
                            events.blocking_send((rank, event)).is_ok()
                        })
                    };
                    std::thread::Builder::new()
                        .name("compute".into())
                        .spawn(run)
                        .map_err(Error::system("start a thread"))?;
                }
            }
            Backend::Processes { workers, peer_timeout, runtime, .. } => {
                let (id, addresses) = (
                    rand::random(),
                    workers[..count].iter().map(|worker| worker.address).collect::<Vec<_>>(),
                );
                for (rank, (worker, queue)) in workers.iter().zip(queues).enumerate() {
                    let assignment = Assignment {
                        job: job.clone(),
                        id,
                        rank,
                        addresses: addresses.clone(),
                        peer_timeout: *peer_timeout,
                    };
                    runtime.spawn(worker.clone().run(assignment, queue, events.clone()));
                }
            }
        }
        Ok(commands)
    }
}

type Survey = (Vec<(String, RemoteWorker)>, Option<Error>);

/// The workers that answer, by name, and why the first of the others does not.
fn survey(runtime: &Runtime, hosts: &Hosts, timeout: Duration) -> Result<Survey> {
    let (mut names, mut addresses, mut failure) = (Vec::new(), Vec::new(), None);
    for host in &hosts.0 {
        match host.resolve() {
            Ok(resolved) => {
                let several = resolved.len() > 1;
                names.extend(
                    resolved
                        .iter()
                        .map(|address| if several { address.to_string() } else { host.to_string() }),
                );
                addresses.extend(resolved);
            }
            Err(error) => drop(failure.get_or_insert(unreachable(host.to_string(), error))),
        }
    }
    let mut workers: Vec<(String, RemoteWorker)> = Vec::new();
    for (name, outcome) in names.into_iter().zip(connect_all(runtime, &addresses, timeout)) {
        match outcome {
            Ok(worker) => {
                if let Some((twin, _)) = workers
                    .iter()
                    .find(|(_, other)| other.description.instance == worker.description.instance)
                {
                    return Err(Error::invalid(format!(
                        "{twin} and {name} are the same worker; list each worker once"
                    )));
                }
                workers.push((name, worker));
            }
            Err(reason) => drop(failure.get_or_insert(unreachable(name, reason))),
        }
    }
    Ok((workers, failure))
}
