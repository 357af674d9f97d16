//! The workers of a long run, as they are lost and come back.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use dsgs_core::{Model, Plan, Problem};

use super::survey::Survey;
use super::{Arrays, Cluster, Hosts, Layout, Member, Mode, describe_plan};
use crate::error::{Error, Result};

/// A run gives up after this many losses with no new checkpoint between them.
const MAX_LOSSES: usize = 10;

/// A worker that answers, and yet is blamed this often with no new checkpoint between, is left out
const MAX_BLAME: usize = 2;

/// for this many peer timeouts.
const BAN_TIMEOUTS: u32 = 20;

const LOOK_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
struct Bans(Vec<(u64, Instant)>);

impl Bans {
    fn allow(&self, member: &Member) -> bool {
        self.0.iter().all(|&(instance, end)| instance != member.description.instance || Instant::now() >= end)
    }
}

pub(crate) struct Crew {
    layout: Layout,
    /// The number of workers when none is missing.
    wanted: usize,
    cluster: Cluster,
    /// The plan of the latest model on `cluster`, and whether its halo has been chosen.
    plan: Option<(Plan, bool)>,
    /// Where the run stood at the latest loss, and the instance of each worker that was lost there.
    losses: ((usize, u32), Vec<u64>),
    /// The instances that are left out, and until when.
    banned: Bans,
    /// While workers are missing: word of one that has come, and what keeps the lookout going.
    lookout: Option<(Receiver<String>, Sender<()>)>,
    /// Each loss so far, in words.
    pub history: Vec<String>,
}

impl Crew {
    /// No workers yet, but a check that the layout suits the model.
    pub fn new(layout: &Layout, model: &Model) -> Result<Self> {
        let wanted = layout.worker_count(model);
        let plan = Some((layout.plan(model, wanted)?, false));
        let (losses, banned, history) = Default::default();
        Ok(Self {
            layout: layout.clone(),
            wanted,
            cluster: Cluster::threads(0)?,
            plan,
            losses,
            banned,
            lookout: None,
            history,
        })
    }

    /// Finds or starts the workers. A resumed run makes do with the hosts that answer.
    pub fn gather(&mut self, is_resumed: bool) -> Result<()> {
        match self.layout.cluster(self.wanted) {
            Ok(cluster) => {
                if cluster.members().len() != self.wanted {
                    (self.wanted, self.plan) = (cluster.members().len(), None);
                }
                self.cluster = cluster;
                Ok(())
            }
            Err(error) if is_resumed || self.layout.hosts.is_none() => self.recover(error, (0, 0)),
            Err(error) => Err(error),
        }
    }

    /// The workers and the plan for one problem.
    pub fn start(layout: &Layout, problem: &Problem, iterations: u32) -> Result<(Cluster, Plan)> {
        let mut crew = Self::new(layout, &problem.model)?;
        crew.gather(false)?;
        let plan = crew.plan(&problem.model, problem, iterations)?;
        Ok((crew.cluster, plan))
    }

    pub fn cluster(&self) -> &Cluster {
        &self.cluster
    }

    /// The plan for as many of the workers at hand as can share `model`.
    fn first_plan(&self, model: &Model) -> Result<Plan> {
        let count = self.cluster.members().len();
        if count == self.wanted {
            return self.layout.plan(model, count);
        }
        let free = Layout { tiles: None, owners: None, ..self.layout.clone() };
        let alone = || Layout { mode: Mode::Spmd, ..free.clone() }.plan(model, 1);
        (2..=count).rev().find_map(|count| free.plan(model, count).ok()).map_or_else(alone, Ok)
    }

    /// The plan for `model`. The frames of a run differ in their numbers only, so they share a placement.
    pub fn plan(&mut self, model: &Model, arrays: &dyn Arrays, iterations: u32) -> Result<Plan> {
        let plan = match self.plan.take() {
            Some((plan, _)) if model.is_hypergraph() => plan,
            Some((plan, true)) => {
                self.plan = Some((plan.clone(), true));
                return Ok(Plan::new(model.clone(), plan.placement())?);
            }
            _ => self.first_plan(model)?,
        };
        let plan = self.layout.with_best_halo(&self.cluster, plan, arrays, iterations)?;
        let by_mpi = if self.cluster.transport.get() == super::Transport::Mpi { ", over MPI" } else { "" };
        tracing::info!("running on {}{by_mpi}", describe_plan(&plan));
        Ok(self.plan.insert((plan, true)).0.clone())
    }

    /// Regroups after `error` if that is the loss of a worker, and returns it otherwise.
    ///
    /// `progress` is the frame and the iteration that the run goes back to.
    pub fn recover(&mut self, mut error: Error, progress: (usize, u32)) -> Result<()> {
        if self.losses.0 != progress {
            self.losses = (progress, Vec::new());
        }
        loop {
            crate::interrupt::check()?;
            let name = match &error {
                Error::Lost { name, .. } if self.layout.mode != Mode::Local => name,
                // It may not have noticed yet that its last job has ended.
                Error::Busy { name, .. } if !self.history.is_empty() => name,
                _ => return Err(error),
            };
            let member = self.cluster.members().iter().find(|member| member.name == *name);
            let instance = member.map_or(0, |member| member.description.instance);
            self.losses.1.push(instance);
            if self.losses.1.len() > MAX_LOSSES {
                return Err(error);
            }
            if self.losses.1.iter().filter(|&&other| other == instance).count() >= MAX_BLAME {
                self.banned.0.push((instance, Instant::now() + self.layout.peer_timeout * BAN_TIMEOUTS));
            }
            tracing::warn!("lost {error}");
            self.history.push(format!("lost {error}"));
            match self.regroup() {
                Err(next) if self.layout.hosts.is_none() => error = next,
                outcome => return outcome,
            }
        }
    }

    /// Ends the running job everywhere, and takes the hosts that answer now, or starts new children.
    pub fn regroup(&mut self) -> Result<()> {
        (self.cluster, self.plan, self.lookout) = (Cluster::threads(0)?, None, None);
        let Some(hosts) = self.layout.hosts.clone() else {
            return self.layout.cluster(self.wanted).map(|cluster| self.cluster = cluster);
        };
        let deadline = Instant::now() + self.layout.peer_timeout;
        let mut found = loop {
            let Survey { mut found, failure } =
                Survey::of_hosts(&hosts, &self.layout.access, self.layout.peer_timeout)?;
            // Better a doubtful worker than none.
            if found.iter().any(|(member, _)| self.banned.allow(member)) {
                found.retain(|(member, _)| self.banned.allow(member));
            }
            match failure.filter(|_| found.is_empty()) {
                None => break found,
                Some(failure) if Instant::now() >= deadline => return Err(failure),
                Some(_) => crate::interrupt::check().map(|()| std::thread::sleep(LOOK_INTERVAL))?,
            }
        };
        found.truncate(self.wanted);
        tracing::info!("going on with {} of {} workers", found.len(), self.wanted);
        self.cluster = Cluster::of_processes(found, &self.layout, Vec::new())?;
        if self.cluster.members().len() < self.wanted {
            self.look_out(hosts);
        }
        Ok(())
    }

    /// Watches in the background for a worker that is not in use.
    fn look_out(&mut self, hosts: Hosts) {
        let (report, arrival) = channel();
        let (going, stopped) = channel::<()>();
        let in_use = self.cluster.members().iter().map(|member| member.description.instance);
        let (known, banned): (Vec<u64>, _) = (in_use.collect(), self.banned.clone());
        let access = self.layout.access.clone();
        let patience = self.layout.peer_timeout;
        std::thread::spawn(move || {
            while stopped.recv_timeout(LOOK_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let found = Survey::of_hosts(&hosts, &access, patience).unwrap_or_default().found;
                if let Some((member, _)) = found
                    .into_iter()
                    .find(|(member, _)| !known.contains(&member.description.instance) && banned.allow(member))
                {
                    return drop(report.send(member.name));
                }
            }
        });
        self.lookout = Some((arrival, going));
    }

    /// Whether a missing worker has come back. It says so once.
    pub fn has_reinforcement(&self) -> bool {
        let name = self.lookout.as_ref().and_then(|(arrival, _)| arrival.try_recv().ok());
        name.inspect(|name| tracing::info!("worker {name} is back")).is_some()
    }
}
