//! Hosts and the links between them: which worker gets which rank, and what its messages then
//! cross.

use std::collections::{BTreeMap, BTreeSet};

use super::tiling::reach;
use super::{Placement, Plan};
use crate::Shape;

/// What a link charges, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LinkCost {
    /// τ_latency: the trip of an empty message.
    pub latency: f64,
    /// τ_bandwidth: one more byte in a message.
    pub byte: f64,
    /// The time that a message's bytes save on a link that has been idle, since a shaper lets a
    /// burst through at once.
    pub burst: f64,
}

impl LinkCost {
    /// The longer trip of the two, with the lower rate and the shorter burst.
    pub fn worst(self, other: Self) -> Self {
        Self {
            latency: self.latency.max(other.latency),
            byte: self.byte.max(other.byte),
            burst: self.burst.min(other.burst),
        }
    }
}

/// Two hosts by their numbers, the lower first.
pub type HostPair = [usize; 2];

/// The workers' hosts, and the links as they really are.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Network {
    /// The number of each worker's host, in the order in which the workers are listed.
    pub hosts: Vec<usize>,
    /// The link between two workers of one host.
    pub within: LinkCost,
    /// The links between hosts, as far as they are known.
    pub between: BTreeMap<HostPair, LinkCost>,
}

impl Network {
    /// The worst of the known links between hosts, or else the one within a host.
    pub fn slowest(&self) -> LinkCost {
        self.between
            .values()
            .copied()
            .reduce(LinkCost::worst)
            .unwrap_or(self.within)
    }

    /// The link between two different hosts. One that is not known counts as the slowest that is.
    pub fn link(&self, from: usize, to: usize) -> LinkCost {
        self.between
            .get(&[from.min(to), from.max(to)])
            .copied()
            .unwrap_or_else(|| self.slowest())
    }

    /// The host of each rank of `plan`. In a plan for more workers than there are, each has a host
    /// of its own.
    pub fn hosts_of(&self, plan: &Plan) -> Vec<usize> {
        let workers = plan.placement.workers();
        if workers > self.hosts.len() {
            let unknown = self.hosts.len();
            return (unknown..unknown + workers).collect();
        }
        plan.seating(&self.hosts)
            .into_iter()
            .map(|worker| self.hosts[worker])
            .collect()
    }
}

/// The tiles of a mesh, and what a cut between two of them costs.
struct Tiling {
    tiles: Shape,
    /// The halo points that cross one tile's face, along each axis.
    faces: [f64; 3],
}

impl Tiling {
    fn position(&self, tile: usize, axis: usize) -> usize {
        tile / self.stride(axis) % self.tiles[axis]
    }

    fn stride(&self, axis: usize) -> usize {
        self.tiles[axis + 1..].iter().product()
    }

    /// The halo points between those of `tiles` that `side` tells apart. Tiles without a side do
    /// not count.
    fn cut(&self, tiles: &[usize], side: impl Fn(usize) -> Option<usize>) -> f64 {
        let mut points = 0.0;
        for &tile in tiles {
            for axis in (0..3).filter(|&axis| self.position(tile, axis) + 1 < self.tiles[axis]) {
                let beyond = side(tile + self.stride(axis));
                if beyond.is_some() && beyond != side(tile) {
                    points += self.faces[axis];
                }
            }
        }
        points
    }

    /// Seats the workers of `hosts` on `tiles`: it halves the hosts, cuts the tiles in the same
    /// proportion along the axis that costs least, and goes on in each half.
    fn bisect(&self, mut tiles: Vec<usize>, hosts: &[Vec<usize>], seating: &mut [usize]) {
        if let [workers] = hosts {
            tiles.sort();
            for (tile, &worker) in tiles.into_iter().zip(workers) {
                seating[tile] = worker;
            }
            return;
        }
        let (first_hosts, other_hosts) = hosts.split_at(hosts.len() / 2);
        let share: usize = first_hosts.iter().map(Vec::len).sum();
        let along = |axis: usize| {
            let mut sorted = tiles.clone();
            sorted.sort_by_key(|&tile| (self.position(tile, axis), tile));
            let sides: BTreeMap<usize, usize> = sorted
                .iter()
                .enumerate()
                .map(|(place, &tile)| (tile, usize::from(place >= share)))
                .collect();
            (self.cut(&sorted, |tile| sides.get(&tile).copied()), sorted)
        };
        let cheapest = (0..3).map(along).min_by(|a, b| a.0.total_cmp(&b.0));
        let (_, mut first_tiles) = cheapest.expect("there are three axes");
        let other_tiles = first_tiles.split_off(share);
        self.bisect(first_tiles, first_hosts, seating);
        self.bisect(other_tiles, other_hosts, seating);
    }
}

/// The workers of each host, with the hosts in the order in which they first appear.
fn workers_by_host(hosts: &[usize]) -> Vec<Vec<usize>> {
    let mut by_host: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (worker, &host) in hosts.iter().enumerate() {
        by_host.entry(host).or_default().push(worker);
    }
    let mut groups: Vec<Vec<usize>> = by_host.into_values().collect();
    groups.sort();
    groups
}

impl Plan {
    /// The worker that gets each rank, given each listed worker's host. It uses as many of the
    /// first as it needs.
    ///
    /// Neighbouring tiles go to one host, so that few halos cross the network. Where that gains
    /// nothing, and in a star or a hypergraph, the ranks follow the list.
    pub fn seating(&self, hosts: &[usize]) -> Vec<usize> {
        let hosts = &hosts[..self.placement.workers()];
        let listed: Vec<usize> = (0..hosts.len()).collect();
        let tiles = match self.placement {
            Placement::Mesh { tiles, .. } if self.pieces.is_empty() => tiles,
            _ => return listed,
        };
        let sides: [f64; 3] =
            std::array::from_fn(|axis| self.model.shape[axis] as f64 / tiles[axis] as f64);
        let volume: f64 = sides.iter().product();
        let depths = reach(&self.model);
        let tiling = Tiling {
            tiles,
            faces: std::array::from_fn(|axis| volume / sides[axis] * depths[axis] as f64),
        };

        let groups = workers_by_host(hosts);
        let mut in_blocks = listed.clone();
        tiling.bisect(listed.clone(), &groups, &mut in_blocks);
        let crossing =
            |seating: &Vec<usize>| tiling.cut(&listed, |tile| Some(hosts[seating[tile]]));
        let candidates = [listed.clone(), groups.concat(), in_blocks];
        candidates
            .into_iter()
            .min_by(|a, b| crossing(a).total_cmp(&crossing(b)))
            .unwrap_or(listed)
    }

    /// Each pair of ranks that exchange, the lower first.
    pub fn pairs(&self) -> BTreeSet<[usize; 2]> {
        let of_rank = |rank: usize| {
            self.peers(rank)
                .into_iter()
                .map(move |peer| [rank.min(peer), rank.max(peer)])
        };
        (0..self.placement.workers()).flat_map(of_rank).collect()
    }
}
