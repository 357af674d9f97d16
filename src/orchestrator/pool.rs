//! The workers of a long run, as they are lost and come back.

use std::time::{Duration, Instant};

use dsgs_report::seconds;

use super::discovery::Discovery;
use super::lookout::{LOOK_INTERVAL, Lookout};
use super::losses::{Losses, Position};
use super::{Cluster, Deployment, Hosts, Member, Mode};
use crate::control::Control;
use crate::error::{Error, Result};

/// How a run comes to need its workers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Start {
    /// It needs all hosts, since one that does not answer may be mistyped.
    New,
    /// It makes do with those that answer.
    Resumed,
}

/// How workers are found again after a loss.
struct Recovery {
    deployment: Deployment,
    control: Control,
    start: Start,
    /// The number of workers when none is missing.
    wanted: usize,
    losses: Losses,
    /// Whether the workers may still be clearing away a job of this run.
    has_had_job: bool,
}

pub(crate) struct WorkerPool {
    recovery: Recovery,
    cluster: Cluster,
    /// How often the cluster has been replaced.
    generation: u32,
    /// There while workers are missing.
    lookout: Option<Lookout>,
}

impl WorkerPool {
    /// Finds the deployment's hosts, or starts `count` workers.
    pub fn gather(
        deployment: &Deployment,
        count: usize,
        start: Start,
        control: &Control,
    ) -> Result<Self> {
        let mut recovery = Recovery {
            deployment: deployment.clone(),
            control: control.clone(),
            start,
            wanted: count,
            losses: Losses::default(),
            has_had_job: start == Start::Resumed,
        };
        let cluster = match Cluster::new(deployment, count, control) {
            Ok(cluster) => {
                recovery.wanted = cluster.members().len();
                cluster
            }
            Err(error) if start == Start::New && deployment.hosts.is_some() => return Err(error),
            Err(error) => recovery.after(error, &[], Position::default())?,
        };
        Ok(Self::new(recovery, cluster, 0))
    }

    fn new(recovery: Recovery, cluster: Cluster, generation: u32) -> Self {
        let mut pool = Self {
            recovery,
            cluster,
            generation,
            lookout: None,
        };
        if let Some(hosts) = pool.recovery.deployment.hosts.clone()
            && pool.is_short()
        {
            let in_use: Vec<u64> = pool
                .cluster
                .members()
                .iter()
                .map(|member| member.description.instance)
                .collect();
            let losses = pool.recovery.losses.clone();
            let is_welcome = move |member: &Member| {
                !in_use.contains(&member.description.instance) && losses.allow(member)
            };
            pool.lookout = Some(Lookout::start(hosts, &pool.recovery.deployment, is_welcome));
        }
        pool
    }

    pub fn cluster(&self) -> &Cluster {
        &self.cluster
    }

    pub fn start(&self) -> Start {
        self.recovery.start
    }

    pub fn generation(&self) -> u32 {
        self.generation
    }

    pub fn is_short(&self) -> bool {
        self.cluster.members().len() < self.recovery.wanted
    }

    /// Each loss so far, in words.
    pub fn history(&self) -> &[String] {
        &self.recovery.losses.history
    }

    /// The workers to go on with after `error`, if that is the loss of one. Any other error is
    /// returned.
    pub fn recover(self, error: Error, position: Position) -> Result<Self> {
        let Self {
            mut recovery,
            cluster,
            generation,
            ..
        } = self;
        let members = cluster.members().to_vec();
        drop(cluster);
        let cluster = recovery.after(error, &members, position)?;
        Ok(Self::new(recovery, cluster, generation + 1))
    }

    /// Ends the running job everywhere, and takes the hosts that answer now.
    pub fn regroup(self) -> Result<Self> {
        let Self {
            recovery,
            cluster,
            generation,
            ..
        } = self;
        drop(cluster);
        let cluster = recovery.cluster(1)?;
        Ok(Self::new(recovery, cluster, generation + 1))
    }

    /// Whether a missing worker has come back. It says so once.
    pub fn has_worker_returned(&self) -> bool {
        let Some(name) = self.lookout.as_ref().and_then(Lookout::arrival) else {
            return false;
        };
        tracing::info!("worker {name} is back");
        true
    }
}

impl Recovery {
    /// A new cluster after `error` among `members`.
    fn after(
        &mut self,
        mut error: Error,
        members: &[Member],
        position: Position,
    ) -> Result<Cluster> {
        loop {
            self.control.check()?;
            let outcome = if let Error::Suspended(length) = error {
                self.after_suspension(length, members)
            } else {
                self.count_loss(error, members, position)?;
                self.cluster(1)
            };
            self.has_had_job = true;
            match outcome {
                Err(next) if self.deployment.hosts.is_none() => error = next,
                outcome => return outcome,
            }
        }
    }

    /// Returns `error` unless it is the loss of a worker, and one that the run can bear.
    fn count_loss(&mut self, error: Error, members: &[Member], position: Position) -> Result<()> {
        let name = match &error {
            Error::Lost { name, .. } if self.deployment.mode != Mode::Local => name,
            Error::Busy { name, .. } if self.has_had_job => name,
            _ => return Err(error),
        };
        let instance = members
            .iter()
            .find(|member| member.name == *name)
            .map(|member| member.description.instance);
        if !self
            .losses
            .count(instance, position, self.deployment.peer_timeout)
        {
            return Err(error);
        }
        self.record_loss(&error);
        Ok(())
    }

    fn record_loss(&mut self, error: &Error) {
        tracing::warn!("lost {error}");
        self.losses.history.push(format!("lost {error}"));
    }

    /// Waits for all of `members`, since the network may wake later than this process.
    fn after_suspension(&mut self, length: Duration, members: &[Member]) -> Result<Cluster> {
        tracing::info!(
            "this process was suspended for {}, so the workers get their job anew",
            seconds(length.as_secs_f64())
        );
        let cluster = self.cluster(members.len().max(1))?;
        if cluster.members().len() < members.len() {
            for Member { name, .. } in members {
                if cluster.members().iter().all(|member| member.name != *name) {
                    self.record_loss(&Error::Lost {
                        name: name.clone(),
                        reason: "it answers no more".into(),
                    });
                }
            }
        }
        Ok(cluster)
    }

    /// The hosts that answer, after a wait for `awaited` of them; or new workers on this machine.
    fn cluster(&self, awaited: usize) -> Result<Cluster> {
        let Some(hosts) = &self.deployment.hosts else {
            return Cluster::new(&self.deployment, self.wanted, &self.control);
        };
        let mut found = self.await_hosts(hosts, awaited)?;
        // Better a doubtful worker than none.
        if found.iter().any(|member| self.losses.allow(member)) {
            found.retain(|member| self.losses.allow(member));
        }
        found.truncate(self.wanted);
        tracing::info!("going on with {} of {} workers", found.len(), self.wanted);
        Cluster::of_hosts(found, &self.deployment, &self.control)
    }

    /// Makes do with fewer than `awaited` once the time is up, but not with none.
    fn await_hosts(&self, hosts: &Hosts, awaited: usize) -> Result<Vec<Member>> {
        let Deployment {
            access,
            peer_timeout,
            ..
        } = &self.deployment;
        let deadline = Instant::now() + *peer_timeout;
        loop {
            let hosts = hosts.refreshed(access);
            let discovery = Discovery::of_hosts(&hosts, access, *peer_timeout)?;
            let is_late = Instant::now() >= deadline;
            let enough = if is_late { 1 } else { awaited };
            if discovery.found.len() >= enough {
                return Ok(discovery.found);
            }
            if is_late {
                return Err(discovery.failure().unwrap_or_else(|| Error::Lost {
                    name: "of ‹hosts›".into(),
                    reason: "none is listed any more; start the workers again".into(),
                }));
            }
            self.control.check()?;
            std::thread::sleep(LOOK_INTERVAL);
        }
    }
}
