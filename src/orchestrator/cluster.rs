//! The workers of a run: threads, or gRPC servers here or on other hosts.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use dsgs_core::{Kernels, Plan, SumSeries, require};
use tokio::sync::mpsc::{Receiver, Sender, channel};

use super::discovery::Discovery;
use super::local_worker::{LocalWorker, check_threads};
use super::muster::muster;
use super::reactor::Reactor;
use super::routes::as_seen_by;
use super::vigil::Vigil;
use super::{Deployment, Member, Mode};
use crate::control::Control;
use crate::error::Result;
use crate::job::{Assignment, Command, Event, Job, QUEUE, Transport, memory};
use crate::machine::{self, Description};
use crate::net::access::{Access, Token};
use crate::net::{client, threads};
use crate::worker::run_job;

/// The most workers that are started on this machine.
pub(crate) const MAX_LOCAL_WORKERS: usize = 512;

/// The least time that a worker is given to start.
const START_UP: Duration = Duration::from_secs(10);

/// The events of all workers of a job, each with its worker's rank.
type Events = Sender<(usize, Event)>;

struct Servers {
    access: Access,
    peer_timeout: Duration,
    reactor: Reactor,
    vigil: Vigil,
    /// Empty if they run on their own.
    started_here: Vec<LocalWorker>,
}

#[derive(Clone)]
enum Backend {
    Threads(Kernels),
    Servers(Arc<Servers>),
}

/// Workers that can run job after job. A job of n workers takes the first n. A clone has the same
/// workers.
#[derive(Clone)]
pub(crate) struct Cluster {
    members: Vec<Member>,
    /// The number of each member's host.
    hosts: Vec<usize>,
    backend: Backend,
    /// What carries the values of its jobs.
    pub transport: Transport,
    /// The control of the run that these workers serve.
    pub control: Control,
}

impl Cluster {
    /// Connects to the deployment's hosts, or else starts `count` workers here.
    pub fn new(deployment: &Deployment, count: usize, control: &Control) -> Result<Self> {
        if let Some(hosts) = &deployment.hosts {
            return Self::of_hosts(muster(hosts, deployment, control)?, deployment, control);
        }
        require!(
            count <= MAX_LOCAL_WORKERS,
            "at most {MAX_LOCAL_WORKERS} workers start on one machine; use ‹hosts› for more"
        );
        check_threads(deployment, count)?;
        let kernels = machine::kernels()?;
        if deployment.mode != Mode::Local {
            return Self::on_loopback(count, deployment, control);
        }
        let description = Description::here(kernels);
        let member = |rank| Member {
            name: format!("thread {rank}"),
            description: description.clone(),
            address: None,
            aliases: Vec::new(),
        };
        Ok(Self {
            members: (0..count).map(member).collect(),
            hosts: vec![0; count],
            backend: Backend::Threads(kernels),
            transport: Transport::Grpc,
            control: control.clone(),
        })
    }

    /// Starts `count` servers, with a token of their own.
    fn on_loopback(count: usize, deployment: &Deployment, control: &Control) -> Result<Self> {
        let secret = format!(
            "{:032x}{:032x}",
            rand::random::<u128>(),
            rand::random::<u128>()
        );
        let access = Access {
            token: Some(Token::parse(&secret, "a new token")?),
            ..Access::default()
        };
        let start = |_| match &deployment.worker_program {
            Some(program) => LocalWorker::process(program, &secret),
            None => LocalWorker::threads(access.clone()),
        };
        let mut workers = (0..count).map(start).collect::<Result<Vec<_>>>()?;
        let start_up = deployment.peer_timeout.max(START_UP);
        let sockets = workers
            .iter_mut()
            .map(|worker| worker.address(start_up))
            .collect::<Result<Vec<_>>>()?;
        let found = Discovery::of_sockets(&sockets, &access, deployment.peer_timeout)?.all()?;
        Self::of_servers(
            found,
            &Deployment {
                access,
                ..deployment.clone()
            },
            workers,
            control,
        )
    }

    pub(super) fn of_hosts(
        found: Vec<Member>,
        deployment: &Deployment,
        control: &Control,
    ) -> Result<Self> {
        Self::of_servers(found, deployment, Vec::new(), control)
    }

    fn of_servers(
        members: Vec<Member>,
        deployment: &Deployment,
        started_here: Vec<LocalWorker>,
        control: &Control,
    ) -> Result<Self> {
        let world = |member: &Member| member.description.mpi.map(|place| place.world);
        let has_mpi = members
            .iter()
            .all(|member| world(member).is_some() && world(member) == world(&members[0]));
        require!(
            has_mpi || deployment.transport != Some(Transport::Mpi),
            "‹transport mpi› needs workers that one mpirun or srun started with ‹mpi›; start them \
             so, or drop ‹transport›"
        );
        let transport = deployment.transport.unwrap_or(if has_mpi {
            Transport::Mpi
        } else {
            Transport::Grpc
        });
        let servers = Servers {
            access: deployment.access.clone(),
            peer_timeout: deployment.peer_timeout,
            reactor: Reactor::start()?,
            vigil: Vigil::new(deployment.peer_timeout),
            started_here,
        };
        servers.reactor.spawn(servers.vigil.clone().keep());
        Ok(Self {
            hosts: number_hosts(&members),
            members,
            backend: Backend::Servers(servers.into()),
            transport,
            control: control.clone(),
        })
    }

    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// The number of each member's host.
    pub fn hosts(&self) -> &[usize] {
        &self.hosts
    }

    /// How long this process has stood still, if its workers may have dropped their job for that.
    pub(super) fn recent_suspension(&self) -> Option<Duration> {
        match &self.backend {
            Backend::Threads(_) => None,
            Backend::Servers(servers) => servers.vigil.recent_suspension(),
        }
    }

    /// The members at these places of the list, as a cluster.
    pub fn select(&self, places: &[usize]) -> Self {
        Self {
            members: places
                .iter()
                .map(|&place| self.members[place].clone())
                .collect(),
            hosts: places.iter().map(|&place| self.hosts[place]).collect(),
            backend: self.backend.clone(),
            transport: self.transport,
            control: self.control.clone(),
        }
    }

    /// The members that run `plan`, by rank.
    pub fn seated(&self, plan: &Plan) -> Result<Self> {
        let count = plan.placement().workers();
        require!(
            count <= self.members.len(),
            "the plan needs {count} workers and there are {}",
            self.members.len()
        );
        Ok(self.select(&plan.seating(&self.hosts)))
    }

    /// The most of the first `count` members that there are to a core.
    pub fn crowding(&self, count: usize) -> f64 {
        machine::crowding(
            &self.members[..count]
                .iter()
                .map(|member| &member.description)
                .collect::<Vec<_>>(),
        )
    }

    /// Each worker checks its own share. This finds a job that is too large for those that share a
    /// machine.
    fn check_memory(&self, job: &Job) -> Result<()> {
        let regions = job.summing.map_or(0, |summing| u64::from(summing.regions));
        let of_regions = regions * SumSeries::BYTES_PER_REGION as u64;
        if matches!(&self.backend, Backend::Servers(servers) if servers.started_here.is_empty()) {
            let workers: Vec<_> = self
                .members
                .iter()
                .map(|member| (member.name.as_str(), &member.description))
                .collect();
            return Ok(memory::check_hosts(job, &workers, of_regions)?);
        }
        let of_rounds: u64 = (0..job.plan.placement().workers())
            .map(|rank| job.round_memory(rank))
            .sum();
        let extra = of_rounds + of_regions;
        if let Backend::Threads(_) = self.backend {
            memory::check_ulimit(&job.plan, self.members.len(), &|plan| {
                memory::of_whole_run(plan, extra)
            })?;
        }
        Ok(memory::check_here(&job.plan, extra)?)
    }

    /// Starts `job` on a cluster that is seated for it, and returns each worker's queue of
    /// commands. Closing a queue ends the job there.
    pub(super) fn launch(&self, job: &Job, events: &Events) -> Result<Vec<Sender<Command>>> {
        let count = self.members.len();
        for Member {
            name, description, ..
        } in &self.members
        {
            let lacking = job.lacking(self.transport, description.revision);
            require!(
                lacking.is_empty(),
                "worker {name} is of an earlier release, without {}; install this release there",
                lacking.join(", and without ")
            );
        }
        self.check_memory(job)?;
        let (commands, queues): (Vec<_>, Vec<_>) = (0..count).map(|_| channel(QUEUE)).unzip();
        match &self.backend {
            Backend::Threads(kernels) => launch_threads(job, *kernels, queues, events)?,
            Backend::Servers(servers) => self.launch_servers(servers, job, queues, events),
        }
        Ok(commands)
    }

    fn launch_servers(
        &self,
        servers: &Servers,
        job: &Job,
        queues: Vec<Receiver<Command>>,
        events: &Events,
    ) {
        let id = rand::random();

        let places = self
            .members
            .iter()
            .filter_map(|member| member.description.mpi);
        let mpi_ranks = match self.transport {
            Transport::Mpi => places.map(|place| place.rank).collect(),
            Transport::Grpc | Transport::Tcp => Vec::new(),
        };
        for (rank, queue) in queues.into_iter().enumerate() {
            let assignment = Assignment {
                job: job.for_worker(rank, self.members[rank].description.revision),
                id,
                rank,
                addresses: as_seen_by(rank, &self.members),
                transport: self.transport,
                mpi_ranks: mpi_ranks.clone(),
                peer_timeout: servers.peer_timeout,
            };
            servers.reactor.spawn(client::run(
                assignment,
                servers.access.clone(),
                queue,
                events.clone(),
            ));
        }
    }
}

/// Numbers the members' hosts from 0. Workers share a host if they have one address, unless that is
/// a tunnel's to several machines.
fn number_hosts(members: &[Member]) -> Vec<usize> {
    let mut numbers = BTreeMap::new();
    let mut hosts = Vec::new();
    for Member {
        description,
        address,
        ..
    } in members
    {
        let next = numbers.len();
        let host = (
            address.as_ref().map(|address| address.socket.ip()),
            &description.machine,
        );
        hosts.push(*numbers.entry(host).or_insert(next));
    }
    hosts
}

fn launch_threads(
    job: &Job,
    kernels: Kernels,
    queues: Vec<Receiver<Command>>,
    events: &Events,
) -> Result<()> {
    let links = threads::links(job);
    for (rank, (mut link, mut queue)) in links.into_iter().zip(queues).enumerate() {
        let job = job.clone();
        let events = events.clone();
        let emit = move |event| events.blocking_send((rank, event)).is_ok();
        let run = move || run_job(&job, rank, kernels, &mut link, &mut queue, &emit);
        machine::spawn("compute", run)?;
    }
    Ok(())
}
