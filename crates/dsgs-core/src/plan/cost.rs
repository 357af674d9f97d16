//! The paper's cost model: time from operations, messages and bytes, with their overlap.

use std::collections::BTreeMap;

use super::load::{BothWays, Flow, Load};
use super::sweep::sweep_axis;
use super::tiling::least_traffic_tiles;
use super::{Halo, LinkCost, Network, Placement, Plan};

/// In a larger run the workers in the corners and the middle stand for all.
const MAX_EXAMINED: usize = 64;

/// The depths that [`Costs::best_halo`] tries.
const DEPTHS: [u32; 12] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];

/// A deeper halo takes more memory and traffic, so it must gain at least this share.
const LEAST_GAIN: f64 = 0.02;

/// Trips and iterations both vary, and a trip that is only just hidden would often show. So a halo
/// is chosen as if trips took this many times as long.
const CAUTION: f64 = 1.5;

/// What a cluster charges, in seconds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Costs {
    /// τ_flop: one operation.
    pub flop: f64,
    /// The processor time that it takes to send or to receive a message.
    pub handling: f64,
    /// The processor time that it takes to send or to receive one more byte.
    pub byte_handling: f64,
    /// The real links.
    pub network: Network,
    /// The delay that emulation adds, and the rate to which it holds each worker's interface.
    pub emulated: LinkCost,
}

/// The seconds that a round's messages are under way.
struct Trips {
    /// The latency of the slowest link in use.
    latency: f64,
    /// For the bytes of x and the other state, at the busiest interface.
    state: f64,
    /// For the bytes of d or the drift, at the busiest interface.
    reply: f64,
    /// For all the bytes of a round in one direction, at the busiest interface. No burst shortens
    /// that for long.
    sustained: f64,
}

/// What one interface carries in a round.
#[derive(Default)]
struct Interface {
    seconds: Flow,
    /// The shortest burst of its links.
    burst: Option<f64>,
}

impl Interface {
    fn add(&mut self, bytes: Flow, link: LinkCost) {
        self.seconds.add(bytes, link.byte);
        self.burst = Some(self.burst.map_or(link.burst, |burst| burst.min(link.burst)));
    }

    /// How long the bytes of one trip hold it up.
    fn delay(&self, trip: BothWays) -> f64 {
        (trip.larger() - self.burst.unwrap_or(0.0)).max(0.0)
    }

    fn sustained(&self) -> f64 {
        let Flow { state, reply } = self.seconds;
        (state.sent + reply.sent).max(state.received + reply.received)
    }
}

impl Plan {
    /// The ranks that stand for all, given the host of each.
    fn examined_ranks(&self, hosts: &[usize]) -> Vec<usize> {
        let workers = self.placement.workers();
        match self.placement {
            Placement::Mesh {
                tiles: [z, y, x], ..
            }
            | Placement::StarOfTiles { tiles: [z, y, x] }
                if workers > MAX_EXAMINED =>
            {
                let middle = workers - z * y * x + (z / 2 * y + y / 2) * x + x / 2;
                let mut ranks = vec![0, middle, workers - 1];
                // Those that share an interface with the middle one.
                if hosts.iter().any(|&host| host != hosts[middle]) {
                    ranks.extend(
                        (1..workers - 1)
                            .filter(|&rank| rank != middle && hosts[rank] == hosts[middle]),
                    );
                }
                ranks
            }
            _ => (0..workers).collect(),
        }
    }
}

/// The shares of a client's and of the server's iteration that pass before a band of x can go round
/// again.
struct Lag {
    client: f64,
    server: f64,
}

impl Lag {
    fn of(plan: &Plan, client: &Load) -> Self {
        // A band waits for its own chunk to fill, and for the next, which holds its halo.
        let share = |pieces: f64| (2.0 / pieces).min(1.0);
        match plan.placement {
            Placement::StarOfTiles { tiles } if tiles[sweep_axis(&plan.model)] > 1 => Self {
                client: 1.0,
                server: share(tiles[sweep_axis(&plan.model)] as f64),
            },
            _ => {
                let share = share(client.flow.state.received / super::CHUNK_BYTES as f64);
                Self {
                    client: share,
                    server: share,
                }
            }
        }
    }
}

impl Costs {
    /// These costs for workers of which there are `crowding` to a core.
    pub fn crowded(self, crowding: f64) -> Self {
        let factor = crowding.max(1.0);
        Self {
            flop: factor * self.flop,
            handling: factor * self.handling,
            byte_handling: factor * self.byte_handling,
            ..self
        }
    }

    /// The slowest link, with the emulation on top.
    pub fn slowest_link(&self) -> LinkCost {
        let real = self.network.slowest();
        LinkCost {
            latency: real.latency + self.emulated.latency,
            byte: real.byte.max(self.emulated.byte),
            ..real
        }
    }

    /// The processor time that worker `rank` spends on its messages in one iteration.
    pub fn transport_work(&self, plan: &Plan, rank: usize) -> f64 {
        self.handling_of(&plan.load(rank)) / f64::from(plan.placement.round_length())
    }

    fn handling_of(&self, load: &Load) -> f64 {
        load.messages * self.handling + load.bytes() * self.byte_handling
    }

    /// Each worker has an interface for the emulation and for its own host. Each host has one for
    /// all others.
    fn trips(&self, loads: &[Load], hosts: &[usize]) -> Trips {
        let within = self.network.within;
        let mut latency = if loads.len() < hosts.len() {
            self.network.slowest().latency
        } else {
            0.0
        };
        let mut interfaces = Vec::new();
        let mut of_hosts: BTreeMap<usize, Interface> = BTreeMap::new();
        for load in loads {
            let host = hosts[load.rank];
            let mut emulated = Interface::default();
            emulated.add(load.flow, self.emulated);
            let mut near = Interface::default();
            for (&peer, &bytes) in &load.by_peer {
                if hosts[peer] == host {
                    latency = latency.max(within.latency);
                    near.add(bytes, within);
                } else {
                    let link = self.network.link(host, hosts[peer]);
                    latency = latency.max(link.latency);
                    of_hosts.entry(host).or_default().add(bytes, link);
                }
            }
            interfaces.extend([emulated, near]);
        }
        interfaces.extend(of_hosts.into_values());
        let most = |of: &dyn Fn(&Interface) -> f64| interfaces.iter().map(of).fold(0.0, f64::max);
        Trips {
            latency: latency + self.emulated.latency,
            state: most(&|interface| interface.delay(interface.seconds.state)),
            reply: most(&|interface| interface.delay(interface.seconds.reply)),
            sustained: most(&Interface::sustained),
        }
    }

    /// The predicted seconds of an iteration, if each worker has a core to itself.
    pub fn predict(&self, plan: &Plan) -> f64 {
        self.predict_with(plan, 1.0)
    }

    /// The prediction if trips took `stretch` times as long.
    fn predict_with(&self, plan: &Plan, stretch: f64) -> f64 {
        let hosts = self.network.hosts_of(plan);
        let loads: Vec<Load> = plan
            .examined_ranks(&hosts)
            .into_iter()
            .map(|rank| plan.load(rank))
            .collect();
        let most = |of: &dyn Fn(&Load) -> f64| loads.iter().map(of).fold(0.0, f64::max);
        let work = |load: &Load| load.flops * self.flop + self.handling_of(load);
        let busy = most(&work);
        let trips = self.trips(&loads, &hosts);
        let latency = stretch * trips.latency;
        let state = stretch * trips.state;
        let reply = stretch * trips.reply;
        let least = busy.max(stretch * trips.sustained);
        let exposed = self.flop * most(&|load| load.exposed_flops);
        match plan.placement {
            _ if loads.len() == 1 => busy,
            Placement::Mesh {
                halo: Halo::Paper, ..
            } => {
                let trips = if most(&|load| load.flow.reply.total()) > 0.0 {
                    2.0
                } else {
                    1.0
                };
                least.max(trips * latency + state + reply + exposed)
            }
            Placement::Mesh {
                halo: Halo::Deep(depth),
                ..
            } => least.max(latency + state + exposed) / f64::from(depth),
            _ if !plan.model.is_local() => {
                2.0 * latency + state + reply + busy + self.flop * loads[0].flops
            }
            // All stages are streamed, so the slowest sets the pace, unless a band's way round
            // takes longer.
            _ => {
                let lag = Lag::of(plan, &loads[1]);
                let of_client = loads[1..].iter().map(work).fold(0.0, f64::max);
                let way_round = 2.0 * latency
                    + lag.client * of_client
                    + lag.server * (work(&loads[0]) + state + reply);
                least.max(way_round)
            }
        }
    }

    /// As [`Costs::best_halo`], but with the tiles of least traffic where those are predicted to be
    /// faster.
    pub fn best_mesh(&self, plan: &Plan, iterations: u32) -> Plan {
        let own = self.best_halo(plan, iterations);
        let tiles = least_traffic_tiles(&plan.model, plan.placement.workers())
            .filter(|_| plan.model.is_local());
        let other = tiles.and_then(|tiles| {
            Plan::new(
                plan.model.clone(),
                Placement::Mesh {
                    tiles,
                    halo: Halo::Paper,
                },
            )
            .ok()
        });
        match other
            .filter(|other| other.placement != plan.placement)
            .map(|other| self.best_halo(&other, iterations))
        {
            Some(other) if self.predict(&other) < self.predict(&own) * (1.0 - LEAST_GAIN) => other,
            _ => own,
        }
    }

    /// The mesh of `plan` with the halo that is predicted to be fastest in a chain of `iterations`.
    pub fn best_halo(&self, plan: &Plan, iterations: u32) -> Plan {
        let tiles = match plan.placement {
            Placement::Mesh { tiles, .. } if plan.model.is_local() => tiles,
            _ => return plan.clone(),
        };
        let mut best = plan.clone();
        let mut best_seconds = f64::INFINITY;
        let depths = DEPTHS
            .into_iter()
            .filter(|&depth| depth <= iterations)
            .map(Halo::Deep);
        for halo in std::iter::once(Halo::Paper).chain(depths) {
            let Ok(candidate) = Plan::new(plan.model.clone(), Placement::Mesh { tiles, halo })
            else {
                continue;
            };
            let seconds = self.predict_with(&candidate, CAUTION);
            if seconds < best_seconds * (1.0 - LEAST_GAIN) {
                best = candidate;
                best_seconds = seconds;
            } else if seconds > 2.0 * best_seconds {
                break;
            }
        }
        best
    }
}
