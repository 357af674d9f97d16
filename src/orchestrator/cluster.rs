//! The workers of a run: threads, child processes or other hosts.

use std::cell::Cell;
use std::time::{Duration, Instant};

use dsgs_core::{Kernels, require};
use dsgs_report::bytes;
use tokio::runtime::Runtime;
use tokio::sync::mpsc::{Sender, channel};

use super::children::ChildWorker;
use super::survey::{Survey, runtime};
use super::{Hosts, Layout};
use crate::error::{Error, Result};
use crate::job::{Address, Assignment, Command, Event, Job, QUEUE};
use crate::machine::{self, Description};
use crate::net::access::{Access, Token};
use crate::net::{client, threads};
use crate::worker::run_job;

const RETRY: Duration = Duration::from_millis(250);

/// The least time that a child is given to start.
const START_UP: Duration = Duration::from_secs(10);

/// One worker, as users see it.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub name: String,
    pub description: Description,
}

/// What carries the values between worker processes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Transport {
    /// One stream for each pair of neighbours
    Grpc,
    /// Non-blocking messages, between workers that were started together with --mpi
    Mpi,
}

enum Backend {
    Threads(Kernels),
    Processes {
        addresses: Vec<Address>,
        access: Box<Access>,
        peer_timeout: Duration,
        runtime: Runtime,
        _children: Vec<ChildWorker>,
    },
}

/// Workers that can run job after job. A job of n workers takes the first n.
pub(crate) struct Cluster {
    members: Vec<Member>,
    backend: Backend,
    /// That of the next job.
    pub transport: Cell<Transport>,
}

impl Cluster {
    pub fn threads(count: usize) -> Result<Self> {
        let kernels = machine::kernels()?;
        let description = Description::here(kernels);
        let member = |rank| Member { name: format!("thread {rank}"), description: description.clone() };
        Ok(Self {
            members: (0..count).map(member).collect(),
            backend: Backend::Threads(kernels),
            transport: Transport::Grpc.into(),
        })
    }

    /// Starts `count` workers on loopback, with a token of their own.
    pub fn children(count: usize, layout: &Layout) -> Result<Self> {
        machine::kernels()?;
        let secret = format!("{:032x}{:032x}", rand::random::<u128>(), rand::random::<u128>());
        let access = Access { token: Some(Token::parse(&secret, "a new token")?), ..Access::default() };
        let children: std::io::Result<Vec<_>> = (0..count).map(|_| ChildWorker::spawn(&secret)).collect();
        let mut children = children.map_err(Error::system("start a worker"))?;
        let address = |child: &mut ChildWorker| match child.address(layout.peer_timeout.max(START_UP)) {
            Ok(socket) => Ok((socket.to_string(), socket.into())),
            Err(reason) => Err(Error::Lost { name: child.name(), reason: reason.into() }),
        };
        let named = children.iter_mut().map(address).collect::<Result<_>>()?;
        let Survey { found, failure } = Survey::of_addresses(named, &access, layout.peer_timeout)?;
        failure.map_or_else(|| Self::of_processes(found, &Layout { access, ..layout.clone() }, children), Err)
    }

    /// Connects to all of `hosts`; or, if the layout asks for a number, waits a while for that many.
    pub fn connect(hosts: &Hosts, layout: &Layout) -> Result<Self> {
        let deadline = Instant::now() + layout.peer_timeout;
        let mut announced = false;
        loop {
            let Survey { mut found, failure } = Survey::of_hosts(hosts, &layout.access, layout.peer_timeout)?;
            let Some(wanted) = layout.asked_workers() else {
                return failure.map_or_else(|| Self::of_processes(found, layout, Vec::new()), Err);
            };
            let count = found.len();
            if count >= wanted {
                found.truncate(wanted);
                return Self::of_processes(found, layout, Vec::new());
            }
            if Instant::now() >= deadline {
                let too_few = format!(
                    "the run asks for {wanted} workers, but --hosts has {count}; start more workers or ask for fewer"
                );
                return Err(failure.unwrap_or(Error::invalid(too_few)));
            }
            if !std::mem::replace(&mut announced, true) {
                tracing::info!(
                    "{count} of {wanted} workers answer; waiting up to {:?} for the others",
                    layout.peer_timeout
                );
            }
            crate::interrupt::check()?;
            std::thread::sleep(RETRY);
        }
    }

    pub(super) fn of_processes(
        found: Vec<(Member, Address)>,
        layout: &Layout,
        _children: Vec<ChildWorker>,
    ) -> Result<Self> {
        let (members, addresses): (Vec<Member>, _) = found.into_iter().unzip();
        let world = |member: &Member| member.description.mpi.map(|seat| seat.world);
        let has_mpi =
            members.iter().all(|member| world(member).is_some() && world(member) == world(&members[0]));
        require!(
            has_mpi || layout.transport != Some(Transport::Mpi),
            "--transport mpi needs workers that one mpirun or srun started with --mpi; start them so, or drop the flag"
        );
        let transport =
            layout.transport.unwrap_or(if has_mpi { Transport::Mpi } else { Transport::Grpc }).into();
        let access = layout.access.clone().into();
        let peer_timeout = layout.peer_timeout;
        Ok(Self {
            members,
            transport,
            backend: Backend::Processes { addresses, access, peer_timeout, runtime: runtime()?, _children },
        })
    }

    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// Each worker checks its own share. This finds a job that is too large for them all on this machine.
    fn check_memory(&self, job: &Job) -> Result<()> {
        let is_here = !matches!(&self.backend, Backend::Processes { _children, .. } if _children.is_empty());
        let ranks = (0..job.plan.placement().workers()).filter(|_| is_here);
        let needed = ranks.map(|rank| job.memory(rank)).fold(0, u64::saturating_add);
        let available = machine::memory();
        let [needs, has] = [needed, available].map(|size| bytes(size as f64));
        require!(
            needed <= available,
            "the run needs {needs} of memory and may use {has} here; crop the image, or spread it with --hosts"
        );
        Ok(())
    }

    /// Starts `job`, and returns each worker's queue of commands. Closing a queue ends the job there.
    pub(super) fn launch(&self, job: &Job, events: &Sender<(usize, Event)>) -> Result<Vec<Sender<Command>>> {
        let count = job.plan.placement().workers();
        require!(
            count <= self.members.len(),
            "the plan needs {count} workers and there are {}",
            self.members.len()
        );
        self.check_memory(job)?;
        let (commands, queues): (Vec<_>, Vec<_>) = (0..count).map(|_| channel(QUEUE)).unzip();
        match &self.backend {
            &Backend::Threads(kernels) => {
                for (rank, (mut link, mut queue)) in
                    threads::links(&job.plan, job.emulation).into_iter().zip(queues).enumerate()
                {
                    let job = job.clone();
                    let events = events.clone();
                    let run = move || {
                        run_job(&job, rank, kernels, &mut link, &mut queue, &|event| {
                            events.blocking_send((rank, event)).is_ok()
                        })
                    };
                    std::thread::Builder::new()
                        .name("compute".into())
                        .spawn(run)
                        .map_err(Error::system("start a thread"))?;
                }
            }
            Backend::Processes { addresses, access, peer_timeout, runtime, .. } => {
                let seats = self.members[..count].iter().filter_map(|member| member.description.mpi);
                let mpi_ranks =
                    seats.filter(|_| self.transport.get() == Transport::Mpi).map(|seat| seat.rank).collect();
                let addresses = addresses[..count].into();
                let peer_timeout = *peer_timeout;
                let first = Assignment {
                    job: job.clone(),
                    id: rand::random(),
                    rank: 0,
                    addresses,
                    mpi_ranks,
                    peer_timeout,
                };
                for (rank, queue) in queues.into_iter().enumerate() {
                    runtime.spawn(client::run(
                        Assignment { rank, ..first.clone() },
                        Access::clone(access),
                        queue,
                        events.clone(),
                    ));
                }
            }
        }
        Ok(commands)
    }
}
