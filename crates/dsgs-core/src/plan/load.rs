//! What a worker does in a round, counted from its steps: operations, messages and bytes.

use std::collections::BTreeMap;

use super::step::Transfer;
use super::{Grain, Plan, Step};
use crate::{Cuboid, Field, Kind, Model, Role, Term};

/// Operations in one normal variate.
const NORMAL: f64 = 45.0;

/// Operations beside noise and operators, for a component of a split term's hyperedge.
const EDGE: f64 = 35.0;

/// Operations beside operators, for a component of a smooth term's hyperedge.
const SMOOTH_EDGE: f64 = 10.0;

/// Operations beside noise and operators, for a vertex with its statistics.
const VERTEX: f64 = 30.0;

/// The operations that a kinetic step adds to a vertex.
const KINETIC_VERTEX: f64 = 70.0;

/// What copying a vertex into the lit scene costs, in operations.
const LIGHT: f64 = 10.0;
/// The operations for a source beside its patch, and for each point of that.
const SOURCE: f64 = 10_000.0;
const SOURCE_POINT: f64 = 50.0;
/// Starting on a row, and its last block of noise, take as long as this many more points.
const ROW_POINTS: usize = 64;

/// An amount in each direction: bytes, or the seconds that they take.
#[derive(Clone, Copy, Default)]
pub(super) struct BothWays {
    pub sent: f64,
    pub received: f64,
}

impl BothWays {
    /// An interface sends and receives at once.
    pub fn larger(self) -> f64 {
        self.sent.max(self.received)
    }

    pub fn total(self) -> f64 {
        self.sent + self.received
    }

    fn add(&mut self, other: Self, factor: f64) {
        self.sent += factor * other.sent;
        self.received += factor * other.received;
    }
}

/// The two trips of a round.
#[derive(Clone, Copy, Default)]
pub(super) struct Flow {
    /// The trip of x and the other state.
    pub state: BothWays,
    /// The trip of what answers the state: d, or the drift.
    pub reply: BothWays,
}

impl Flow {
    /// Adds `factor` times `other`.
    pub fn add(&mut self, other: Self, factor: f64) {
        self.state.add(other.state, factor);
        self.reply.add(other.reply, factor);
    }

    /// What keeps an interface busy, if one trip follows the other.
    pub fn in_turn(self) -> f64 {
        self.state.larger() + self.reply.larger()
    }
}

/// What one worker does in a round.
#[derive(Clone, Default)]
pub(super) struct Load {
    pub rank: usize,
    pub flops: f64,
    /// The operations between a receive and the next send, which no trip can hide.
    pub exposed_flops: f64,
    /// Sent plus received.
    pub messages: f64,
    /// The bytes to and from each peer.
    pub by_peer: BTreeMap<usize, Flow>,
    /// The bytes to and from all peers.
    pub flow: Flow,
}

impl Load {
    /// Sent plus received.
    pub fn bytes(&self) -> f64 {
        self.flow.state.total() + self.flow.reply.total()
    }

    fn add_transfer(
        &mut self,
        Transfer {
            peer,
            field,
            outgoing,
            bytes,
        }: Transfer,
    ) {
        let mut flow = Flow::default();
        let is_reply = matches!(field, Field::Chain(array, _) if array.kind.role() == Role::Scratch && array.kind != Kind::Lit);
        let trip = if is_reply {
            &mut flow.reply
        } else {
            &mut flow.state
        };
        if outgoing {
            trip.sent = bytes as f64;
        } else {
            trip.received = bytes as f64;
        }
        self.flow.add(flow, 1.0);
        self.by_peer.entry(peer).or_default().add(flow, 1.0);
    }
}

/// The operations in the step of one hyperedge.
fn edge_flops(term: &Term) -> f64 {
    let component = match (term.potential.smooth_prior(), term.splitting) {
        (Some(prior), _) => prior.flops(),
        (_, None) => SMOOTH_EDGE,
        (_, Some(variances)) if variances.beta2 > 0.0 => EDGE + 2.0 * NORMAL,
        (_, Some(_)) => EDGE + NORMAL,
    };
    term.operator.flops().forward + term.operator.components() as f64 * component
}

fn flops(model: &Model, step: &Step, terms_here: &[usize]) -> f64 {
    let adjoints = || {
        terms_here
            .iter()
            .map(|&term| model.terms[term].operator.flops().adjoint)
            .sum::<f64>()
    };
    let vertex = VERTEX
        + NORMAL
        + if model.smooth_prior().is_some() {
            KINETIC_VERTEX
        } else {
            0.0
        };
    let points = |cuboid: Cuboid| {
        (cuboid.len() + cuboid.len() / cuboid.shape()[2].max(1) * ROW_POINTS) as f64
    };
    match *step {
        Step::Edges { term, cuboid, .. } => points(cuboid) * edge_flops(&model.terms[term]),
        Step::Vertices { cuboid, .. } => points(cuboid) * (adjoints() + vertex),
        Step::Scene { cuboid, .. } => {
            points(cuboid)
                * model
                    .estimation
                    .smoothing
                    .map_or(0.0, crate::Smoothing::flops)
        }
        Step::Light { cuboid } => points(cuboid) * LIGHT,
        Step::Sources { anchors, .. } => {
            let count = model
                .sources
                .as_ref()
                .map_or(0, |sources| sources.within(anchors).count());
            let patch = model.within_patch_of(Cuboid::whole([1; 3])).len();
            count as f64 * (SOURCE + SOURCE_POINT * patch as f64)
        }
        Step::Drift { cuboid } => points(cuboid) * adjoints(),
        _ => 0.0,
    }
}

impl Plan {
    pub(super) fn load(&self, rank: usize) -> Load {
        let shard = self.shard(rank);
        let terms_here: Vec<usize> = (0..shard.terms.len())
            .filter(|&term| !shard.terms[term].pull.is_empty())
            .collect();
        let mut load = Load {
            rank,
            ..Load::default()
        };
        let mut exposed = false;
        for step in &self.round(rank, self.placement.round_length(), Grain::Whole) {
            if let Some(transfer) = step.transfer() {
                exposed = !transfer.outgoing;
                load.add_transfer(transfer);
            }
            let flops = flops(self.model_of(rank), step, &terms_here);
            load.flops += flops;
            load.exposed_flops += if exposed { flops } else { 0.0 };
            load.messages += f64::from(matches!(
                step,
                Step::EndSend { .. } | Step::EndReceive { .. }
            ));
        }
        load
    }

    /// The operations of worker `rank` in one iteration.
    pub fn flops(&self, rank: usize) -> f64 {
        self.load(rank).flops / f64::from(self.placement.round_length())
    }

    /// For each rank, how many times its own bytes its host's interface carries. `hosts` has each
    /// rank's host. It is 1 for a worker that has the interface to itself, or does not use it.
    pub fn interface_sharing(&self, hosts: &[usize]) -> Vec<f64> {
        let mut of_hosts: BTreeMap<usize, Flow> = BTreeMap::new();
        let mut of_ranks = vec![Flow::default(); hosts.len()];
        for (rank, own) in of_ranks.iter_mut().enumerate() {
            for (peer, flow) in self.load(rank).by_peer {
                if hosts[peer] != hosts[rank] {
                    own.add(flow, 1.0);
                }
            }
            of_hosts.entry(hosts[rank]).or_default().add(*own, 1.0);
        }
        let sharing = |(own, host): (Flow, &usize)| {
            if own.in_turn() > 0.0 {
                of_hosts[host].in_turn() / own.in_turn()
            } else {
                1.0
            }
        };
        of_ranks.into_iter().zip(hosts).map(sharing).collect()
    }
}
