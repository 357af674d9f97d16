//! How fast the links between the workers' hosts are.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use dsgs_core::HostPair;
use dsgs_report::{rate, seconds};

use super::Examination;
use crate::error::Result;
use crate::job::TCP_REVISION;
use crate::job::Transport;
use crate::net::access::Access;
use crate::net::reach::{Reached, ask};
use crate::orchestrator::reactor::runtime;
use crate::orchestrator::routes::as_seen_by;
use crate::orchestrator::{Cluster, Prober};

/// No link is begun once the examination has taken this long.
const TIME_FOR_LINKS: Duration = Duration::from_secs(9);

/// Beyond this latency in seconds, TCP would take too many trips to show its rate.
const FAR: f64 = 0.025;

/// By default a link is slow past these, in seconds one way and in bits a second.
const USUAL_MAX_LATENCY: f64 = 5e-3;
const USUAL_MIN_BANDWIDTH: f64 = 2e8;

/// A link is slow if it is this many times as bad as the best between two hosts.
const OUTLIER: f64 = 10.0;

/// A link within this latency and `FINE_BANDWIDTH` is never slow by comparison with others.
const FINE_LATENCY: f64 = 1e-3;
const FINE_BANDWIDTH: f64 = 8e8;

/// What the user accepts of a link. What is left out is judged as in a local network.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinkLimits {
    pub max_latency: Option<Duration>,
    /// In bits a second.
    pub min_bandwidth: Option<f64>,
}

pub(crate) struct MeasuredLink {
    /// The names of its workers.
    ends: [String; 2],
    joins_hosts: bool,
    /// One way, in seconds.
    latency: f64,
    /// In bits a second, unless the link is too long to tell soon.
    bandwidth: Option<f64>,
}

impl std::fmt::Display for MeasuredLink {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [from, to] = &self.ends;
        let bandwidth = self.bandwidth.map_or("not measured".into(), rate);
        write!(
            f,
            "{from} to {to}: latency {}, bandwidth {bandwidth}",
            seconds(self.latency)
        )
    }
}

/// Two workers for each pair of hosts, and for each host with several. Neighbours in the list come
/// first, so that every host is on an early link.
fn pairs(cluster: &Cluster) -> Vec<(HostPair, [usize; 2])> {
    let mut usable: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (place, member) in cluster.members().iter().enumerate() {
        let lacks_transport =
            cluster.transport == Transport::Tcp && member.description.revision < TCP_REVISION;
        if !member.description.is_busy && !lacks_transport {
            usable
                .entry(cluster.hosts()[place])
                .or_default()
                .push(place);
        }
    }
    let usable: Vec<(usize, Vec<usize>)> = usable.into_iter().collect();
    let mut pairs = Vec::new();
    for step in (1..usable.len()).chain([0]) {
        for ((from, callers), (to, called)) in usable.iter().zip(&usable[step..]) {
            if let Some(&second) = called.iter().find(|&&place| place != callers[0]) {
                pairs.push(([*from, *to], [callers[0], second]));
            }
        }
    }
    pairs
}

fn measure(cluster: &Cluster, access: &Access, places: [usize; 2]) -> Result<MeasuredLink> {
    let ends = places.map(|place| cluster.members()[place].name.clone());
    let [from, to] = places;
    let joins_hosts = cluster.hosts()[from] != cluster.hosts()[to];
    let addresses = as_seen_by(from, cluster.members());
    let glance = runtime()?.block_on(ask(
        addresses[from].clone(),
        vec![addresses[to].clone()],
        access.clone(),
    ));
    if let Ok(Reached::Trips(trips)) = glance
        && let [Ok(trip)] = trips[..]
        && trip.seconds / 2.0 > FAR
    {
        return Ok(MeasuredLink {
            ends,
            joins_hosts,
            latency: trip.seconds / 2.0,
            bandwidth: None,
        });
    }
    // A prober that knew another link would give that one's rate to all that look like it.
    let cost = Prober::new(cluster).link(places)?;
    Ok(MeasuredLink {
        ends,
        joins_hosts,
        latency: cost.latency,
        bandwidth: Some(8.0 / cost.byte.max(1e-12)),
    })
}

/// Each of `links` that is slow, with its cure.
fn slow_links(links: &[MeasuredLink], limits: LinkLimits) -> Vec<String> {
    let between_hosts = || links.iter().filter(|link| link.joins_hosts);
    let least_latency = between_hosts()
        .map(|link| link.latency)
        .fold(f64::INFINITY, f64::min);
    let most_bandwidth = between_hosts()
        .flat_map(|link| link.bandwidth)
        .fold(0.0, f64::max);
    let usual_latency = (OUTLIER * least_latency).clamp(FINE_LATENCY, USUAL_MAX_LATENCY);
    let usual_bandwidth = (most_bandwidth / OUTLIER).clamp(USUAL_MIN_BANDWIDTH, FINE_BANDWIDTH);
    let max_latency = limits
        .max_latency
        .map_or(usual_latency, |latency| latency.as_secs_f64());
    let min_bandwidth = limits.min_bandwidth.unwrap_or(usual_bandwidth);
    let complaint = |link: &MeasuredLink| {
        let (fault, setting) = if link.latency > max_latency {
            (
                format!("takes over {}", seconds(max_latency)),
                "‹max_latency›",
            )
        } else if link.bandwidth? < min_bandwidth {
            (
                format!("carries under {}", rate(min_bandwidth)),
                "‹min_bandwidth›",
            )
        } else {
            return None;
        };
        Some(format!(
            "a slow link {fault}, {link}; list addresses on a faster network, leave a host out, \
             or accept it with {setting}"
        ))
    };
    links.iter().filter_map(complaint).collect()
}

/// Times the links that are not `broken`, one at a time, and adds them and their problems to
/// `examination`.
pub(super) fn check(
    cluster: &Cluster,
    access: &Access,
    broken: &BTreeSet<HostPair>,
    limits: LinkLimits,
    started: Instant,
    examination: &mut Examination,
) -> Result<()> {
    let mut pairs = pairs(cluster);
    pairs.retain(|(hosts, _)| !broken.contains(hosts));
    for (done, &(_, places)) in pairs.iter().enumerate() {
        if done > 0 && started.elapsed() >= TIME_FOR_LINKS {
            let note = format!(
                "{done} of {} links were timed; list fewer hosts to time the others",
                pairs.len()
            );
            examination.notes.push(note);
            break;
        }
        match measure(cluster, access, places) {
            Ok(link) => examination.links.push(link),
            Err(error) => {
                let [from, to] = places.map(|place| &cluster.members()[place].name);
                examination
                    .problems
                    .push(format!("a job on {from} and {to} fails: {error}"));
            }
        }
    }
    let slow = slow_links(&examination.links, limits);
    examination.problems.extend(slow);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slow_count(figures: &[(f64, f64)], limits: LinkLimits) -> usize {
        let link = |&(latency, bandwidth)| MeasuredLink {
            ends: ["a".into(), "b".into()],
            joins_hosts: true,
            latency,
            bandwidth: Some(bandwidth),
        };
        slow_links(&figures.iter().map(link).collect::<Vec<_>>(), limits).len()
    }

    #[test]
    fn a_link_is_slow_by_the_usual_limits_beside_better_ones_or_by_the_users() {
        let usual = LinkLimits {
            max_latency: None,
            min_bandwidth: None,
        };
        assert_eq!(slow_count(&[(2e-3, 5e8), (3e-3, 9e8)], usual), 0);
        assert_eq!(slow_count(&[(1e-5, 4e10), (5e-4, 9e8)], usual), 0);
        assert_eq!(
            slow_count(&[(1e-2, 1e9), (1e-2, 1e9), (1e-3, 1e8)], usual),
            3
        );
        assert_eq!(
            slow_count(&[(5e-5, 1e10), (2e-3, 1e10), (5e-5, 5e8)], usual),
            2
        );
        let lenient = LinkLimits {
            max_latency: Some(Duration::from_millis(20)),
            min_bandwidth: Some(1e7),
        };
        assert_eq!(
            slow_count(&[(5e-5, 1e10), (1e-2, 1e8), (3e-2, 1e8)], lenient),
            1
        );
    }
}
