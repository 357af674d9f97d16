//! Checking a cluster before a run depends on it.

mod links;
mod reach;

use std::collections::BTreeMap;
use std::time::Instant;

use dsgs_report::bytes;

pub(crate) use self::links::LinkLimits;
use self::links::MeasuredLink;
use super::discovery::{Absentee, Discovery};
use super::{Cluster, Deployment, Hosts, Member};
use crate::control::Control;
use crate::error::Result;
use crate::job::TCP_REVISION;
use crate::job::Transport;

/// With fewer bytes free, a worker has no room for a tile worth its messages.
const LEAST_FREE_MEMORY: u64 = 32 << 20;

/// What a cluster has shown.
#[derive(Default)]
pub(crate) struct Examination {
    /// The workers that answer.
    pub workers: Vec<Member>,
    pub links: Vec<MeasuredLink>,
    /// What would stop a run or hold it up, each with its cure.
    pub problems: Vec<String>,
    /// What is worth knowing and no fault.
    pub notes: Vec<String>,
}

/// The first of several workers of which the same is to be said.
fn first_of(names: &[&str]) -> String {
    match names.len() {
        1 => format!("worker {}", names[0]),
        count => format!("worker {}, like {} more,", names[0], count - 1),
    }
}

impl Examination {
    fn add_absentees(&mut self, absent: &[Absentee]) {
        let mut alike: BTreeMap<(&str, &str), Vec<&str>> = BTreeMap::new();
        for Absentee { name, reason } in absent {
            let host = name
                .rsplit_once(':')
                .map_or(name.as_str(), |(host, _)| host);
            alike.entry((host, reason)).or_default().push(name);
        }
        for ((_, reason), names) in alike {
            self.problems
                .push(format!("{} cannot be used: {reason}", first_of(&names)));
        }
    }

    /// Adds what the workers say of themselves.
    fn add_descriptions(&mut self, cluster: &Cluster) {
        let those = |holds: &dyn Fn(&Member) -> bool| {
            let members = cluster.members().iter().filter(|member| holds(member));
            let names: Vec<&str> = members.map(|member| member.name.as_str()).collect();
            if names.is_empty() {
                None
            } else {
                Some(first_of(&names))
            }
        };
        if let Some(who) = those(&|member| member.description.is_busy) {
            self.problems.push(format!(
                "{who} is busy with a job; wait for that, or use other workers"
            ));
        }
        if let Some(who) = those(&|member| {
            member
                .description
                .free_memory
                .is_some_and(|free| free < LEAST_FREE_MEMORY)
        }) {
            let least = bytes(LEAST_FREE_MEMORY as f64);
            self.problems.push(format!(
                "{who} has under {least} of memory free; end other programs, or raise its \
                 ‹max_memory›"
            ));
        }
        if let Some(who) = those(&|member| member.description.revision < TCP_REVISION) {
            let list = if cluster.transport == Transport::Tcp {
                &mut self.problems
            } else {
                &mut self.notes
            };
            list.push(format!(
                "{who} is of an earlier release, without ‹transport tcp›; install this release \
                 there"
            ));
        }
        if let Some(who) =
            those(&|member| member.description.fourier != dsgs_core::fourier_family())
        {
            self.notes.push(format!(
                "{who} rounds FFTs differently from this host, so a large PSF may give other last \
                 bits"
            ));
        }
        if cluster.crowding(cluster.members().len()) > 1.0 {
            self.notes.push(
                "some workers share a core, so a run gains nothing from the last of them".into(),
            );
        }
    }
}

/// Calls the workers, has them call each other, and times their links.
pub(crate) fn examine(
    hosts: &Hosts,
    deployment: &Deployment,
    limits: LinkLimits,
) -> Result<Examination> {
    let started = Instant::now();
    let Discovery {
        found,
        absent,
        silent,
    } = Discovery::of_hosts(hosts, &deployment.access, deployment.peer_timeout)?;
    let mut examination = Examination {
        workers: found.clone(),
        ..Examination::default()
    };
    examination.add_absentees(&absent);
    for Absentee { name, reason } in silent {
        examination
            .notes
            .push(format!("{name} does not answer; {reason}"));
    }
    if found.is_empty() {
        return Ok(examination);
    }
    let cluster = Cluster::of_hosts(found, deployment, &Control::default())?;
    examination.add_descriptions(&cluster);
    let broken = reach::check(&cluster, &deployment.access, &mut examination)?;
    links::check(
        &cluster,
        &deployment.access,
        &broken,
        limits,
        started,
        &mut examination,
    )?;
    Ok(examination)
}
