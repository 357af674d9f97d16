//! Measuring what a cluster charges for operations, messages and bytes.
//!
//! Processor time is read from the virtual clock, which counts every thread's work and no waiting.
//! Links are timed on the wall clock, a pair of hosts at a time, and remembered.

mod echo;
mod jobs;

use std::collections::BTreeMap;
use std::time::Duration;

use dsgs_core::{Costs, HostPair, LinkCost, Network, Plan};
use dsgs_report::{rate, seconds, significant};

use self::echo::{Glance, Pair};
pub(crate) use self::jobs::timing_job;
use self::jobs::{start_row, time_rounds};
use super::{Arrays, Cluster, Session};
use crate::error::Result;
use crate::job::{Clock, Emulation, RealLink, WorkerStats};

/// About how long the handling of messages is timed, in seconds.
const HANDLING_SECONDS: f64 = 0.08;

/// About how long operations are timed, in seconds. A shared processor's speed wanders.
const FLOP_SECONDS: f64 = 0.4;

/// However dear messages seem, operations are taken to have at least this share of a worker's time.
const LEAST_FLOP_SHARE: f64 = 0.1;

/// Links that look alike at a glance. Only the first of them has its rate measured.
struct LinkClass {
    glance: Glance,
    link: LinkCost,
}

/// The probes of one cluster over one transport.
pub(crate) struct Prober {
    cluster: Cluster,
    /// On the wall clock. A pair that names one host twice is the link within it.
    links: BTreeMap<HostPair, LinkCost>,
    classes: Vec<LinkClass>,
}

impl Prober {
    pub fn new(cluster: &Cluster) -> Self {
        Self {
            cluster: cluster.clone(),
            links: BTreeMap::new(),
            classes: Vec::new(),
        }
    }

    pub fn cluster(&self) -> &Cluster {
        &self.cluster
    }

    /// Times the link between the members at these places, unless that between their hosts is
    /// known.
    pub fn link(&mut self, places: [usize; 2]) -> Result<LinkCost> {
        let mut hosts = places.map(|place| self.cluster.hosts()[place]);
        hosts.sort();
        if let Some(&known) = self.links.get(&hosts) {
            return Ok(known);
        }
        let mut pair = Pair::connect(&self.cluster, places, Clock::Wall)?;
        let glance = pair.glance()?;
        let link = match self
            .classes
            .iter()
            .find(|class| class.glance.is_like(glance))
        {
            Some(class) => LinkCost {
                latency: glance.latency(),
                ..class.link
            },
            None => {
                let link = pair.stream()?.link;
                self.classes.push(LinkClass { glance, link });
                link
            }
        };
        self.links.insert(hosts, link);
        Ok(link)
    }

    /// Times each link between hosts that `plan` uses, and makes it known to `network`.
    pub fn cover(&mut self, plan: &Plan, network: &mut Network) -> Result<()> {
        let hosts = self.cluster.hosts().to_vec();
        if hosts.iter().all(|&host| host == hosts[0]) {
            return Ok(());
        }
        let seating = plan.seating(&hosts);
        for ranks in plan.pairs() {
            let places = ranks.map(|rank| seating[rank]);
            let [from, to] = places.map(|place| hosts[place]);
            if from != to {
                network
                    .between
                    .insert([from.min(to), from.max(to)], self.link(places)?);
            }
        }
        Ok(())
    }

    /// Two of the first `count` members that share a host, if any do.
    fn neighbours(&self, count: usize) -> Option<[usize; 2]> {
        let hosts = &self.cluster.hosts()[..count];
        (1..count).find_map(|second| {
            Some([
                hosts[..second]
                    .iter()
                    .position(|&host| host == hosts[second])?,
                second,
            ])
        })
    }

    /// The clock that tells processor time best. Only workers on Linux are known to have a virtual
    /// one.
    fn processor_clock(&self, count: usize, asked: Clock) -> Clock {
        let mut workers = self.cluster.members()[..count]
            .iter()
            .map(|member| &member.description);
        if workers.all(|worker| worker.revision > 0 && !worker.affinity.is_empty()) {
            Clock::Virtual
        } else {
            asked
        }
    }

    /// Measures as many of the first workers as `plan` has, on their tiles of `arrays`, and the
    /// links that it uses. The costs are those of a core for each worker.
    pub fn costs(
        &mut self,
        arrays: &dyn Arrays,
        plan: &Plan,
        emulation: Emulation,
    ) -> Result<Costs> {
        let count = plan.placement().workers();
        let clock = self.processor_clock(count, emulation.clock);
        let mut costs = Costs::default();
        costs.network.hosts = self.cluster.hosts()[..count].into();
        if count > 1 {
            let row = time_rounds(
                &mut start_row(&self.cluster, count, clock)?,
                1,
                HANDLING_SECONDS,
            )?;
            let messages: u64 = row
                .iter()
                .map(|worker| worker.traffic.messages_sent + worker.traffic.messages_received)
                .sum();
            costs.handling =
                row.iter().map(WorkerStats::compute_seconds).sum::<f64>() / messages as f64;

            let neighbours = self.neighbours(count);
            let streaming =
                Pair::connect(&self.cluster, neighbours.unwrap_or([0, 1]), clock)?.stream()?;
            costs.byte_handling = streaming.byte_handling;
            costs.network.within = match (emulation.clock, neighbours) {
                (Clock::Wall, Some(places)) => self.link(places)?,
                _ => streaming.link,
            };
            self.cover(plan, &mut costs.network)?;
            costs.emulated = LinkCost {
                latency: emulation.latency.as_secs_f64(),
                byte: emulation.bandwidth.map_or(0.0, |rate| 8.0 / rate),
                burst: 0.0,
            };
        }
        let mut session = Session::start(&self.cluster, timing_job(plan.clone(), clock), arrays)?;
        costs.flop = flop_cost(&costs, plan, &time_rounds(&mut session, 2, FLOP_SECONDS)?);
        Ok(costs)
    }
}

/// Seconds an operation, averaged over the workers. Their time includes the work on messages, which
/// the cost model counts on its own.
fn flop_cost(costs: &Costs, plan: &Plan, stats: &[WorkerStats]) -> f64 {
    let cost = |(rank, worker): (usize, &WorkerStats)| {
        let busy = worker.compute_seconds() / f64::from(worker.iterations.max(1));
        (busy - costs.transport_work(plan, rank)).max(LEAST_FLOP_SHARE * busy) / plan.flops(rank)
    };
    stats.iter().enumerate().map(cost).sum::<f64>() / stats.len() as f64
}

/// What each rank's virtual clock is to count for its links to other hosts.
pub(crate) fn real_links(costs: &Costs, plan: &Plan) -> BTreeMap<usize, Vec<RealLink>> {
    let hosts = costs.network.hosts_of(plan);
    let mut links = BTreeMap::new();
    for (rank, sharing) in plan.interface_sharing(&hosts).into_iter().enumerate() {
        let real = |peer: usize| {
            let link = costs.network.link(hosts[rank], hosts[peer]);
            // The clock counts the processors' part of a trip by itself.
            let latency = (link.latency - costs.network.within.latency).max(0.0);
            RealLink {
                peer,
                latency: Duration::from_secs_f64(latency),
                seconds_per_byte: sharing * link.byte,
            }
        };
        let far = plan
            .peers(rank)
            .into_iter()
            .filter(|&peer| hosts[peer] != hosts[rank]);
        links.insert(rank, far.map(real).collect());
    }
    links
}

pub(crate) fn describe_link(link: LinkCost) -> String {
    format!(
        "latency {}, bandwidth {}",
        seconds(link.latency),
        rate(8.0 / link.byte.max(1e-12))
    )
}

pub(crate) fn describe_costs(costs: &Costs) -> String {
    let operations = format!(
        "{} billion operations a second",
        significant(1e-9 / costs.flop)
    );
    let link = costs.slowest_link();
    if link.latency == 0.0 {
        return operations;
    }
    let which = if costs.network.between.len() > 1 {
        " on the slowest links between hosts"
    } else {
        ""
    };
    format!("{operations}, {}{which}", describe_link(link))
}

#[cfg(test)]
mod tests {
    use dsgs_core::{Halo, Placement};
    use dsgs_imaging::{Instrument, Prior, Restoration, TotalVariation};

    use super::*;

    #[test]
    fn behind_a_shaper_with_a_burst_only_the_busier_direction_sets_the_pace() {
        let prior = Prior::TotalVariation(TotalVariation::of_paper());
        let model = Restoration {
            instrument: Instrument::default(),
            prior,
        }
        .outline([1, 256, 256])
        .unwrap();
        let plan = Plan::new(
            model,
            Placement::Mesh {
                tiles: [1, 2, 1],
                halo: Halo::Paper,
            },
        )
        .unwrap();
        let byte = 1e-7;
        let predict = |burst| {
            let between = [(
                [0, 1],
                LinkCost {
                    latency: 0.0,
                    byte,
                    burst,
                },
            )]
            .into();
            Costs {
                network: Network {
                    hosts: vec![0, 1],
                    between,
                    ..Network::default()
                },
                ..Costs::default()
            }
            .predict(&plan)
        };
        let traffic = plan.traffic(0, 1);
        let [sent, received] =
            [traffic.bytes_sent, traffic.bytes_received].map(|bytes| bytes as f64 * byte);
        assert!((predict(1.0) / sent.max(received) - 1.0).abs() < 1e-9);
        assert!(predict(0.0) > 1.1 * predict(1.0) && predict(0.0) <= 1.000_001 * (sent + received));
    }

    #[test]
    fn the_model_gives_back_the_time_of_the_plan_that_was_probed() {
        let prior = Prior::TotalVariation(TotalVariation::of_paper());
        let model = Restoration {
            instrument: Instrument::default(),
            prior,
        }
        .outline([1, 64, 64])
        .unwrap();
        let plan = Plan::new(
            model,
            Placement::Mesh {
                tiles: [1, 8, 1],
                halo: Halo::Paper,
            },
        )
        .unwrap();
        let network = Network {
            hosts: vec![0; 8],
            ..Network::default()
        };
        let truth = Costs {
            flop: 1e-10,
            handling: 4e-5,
            byte_handling: 1e-9,
            network,
            ..Costs::default()
        };
        let account = |rank| WorkerStats {
            iterations: 1,
            seconds: truth.flop * plan.flops(rank) + truth.transport_work(&plan, rank),
            ..WorkerStats::default()
        };
        let stats: Vec<WorkerStats> = (0..8).map(account).collect();
        assert!(truth.transport_work(&plan, 3) > 0.5 * stats[3].seconds);
        let found = Costs {
            flop: flop_cost(&truth, &plan, &stats),
            ..truth.clone()
        };
        assert!((found.predict(&plan) / WorkerStats::slowest(&stats).seconds - 1.0).abs() < 1e-9);
    }
}
