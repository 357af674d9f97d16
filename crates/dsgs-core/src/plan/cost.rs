//! The paper's cost model: time from operations, messages and bytes, with their overlap.

use super::step::Transfer;
use super::sweep::sweep_axis;
use super::tiling::least_traffic_tiles;
use super::{Grain, Halo, Placement, Plan, Step};
use crate::{Field, Model, Potential, Region, Role, Term};

/// Operations in one normal variate.
const NORMAL: f64 = 45.0;

/// Operations beside noise and operators, for a component of a hyperedge and for a vertex with its statistics.
const EDGE: f64 = 35.0;
const VERTEX: f64 = 30.0;

/// Those for a component of a smooth term, and what a kinetic step adds to a vertex.
const SMOOTH_EDGE: f64 = 10.0;
const KINETIC_VERTEX: f64 = 70.0;

/// Starting on a row, and its last block of noise, take as long as this many more points.
const ROW_POINTS: usize = 64;

/// In a larger run the workers in the corners and the middle stand for all.
const MAX_EXAMINED: usize = 64;

/// The depths that [`Costs::best_halo`] tries.
const DEPTHS: [u32; 12] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];

/// A deeper halo takes more memory and traffic, so it must gain at least this share.
const LEAST_GAIN: f64 = 0.02;

/// What a cluster charges, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Costs {
    /// τ_flop: one operation.
    pub flop: f64,
    /// τ_latency: the trip of an empty message.
    pub latency: f64,
    /// τ_bandwidth: one more byte in a message.
    pub byte: f64,
    /// The processor time that it takes to send or to receive a message,
    pub handling: f64,
    /// and each byte of it.
    pub byte_handling: f64,
}

/// What one worker does in a round.
#[derive(Clone, Copy, Default)]
struct Load {
    flops: f64,
    /// Those between a receive and the next send, which no trip can hide.
    exposed_flops: f64,
    messages: f64,
    /// Of x and the other state.
    state: Bytes,
    /// Of what answers it: d, or the drift.
    reply: Bytes,
}

#[derive(Clone, Copy, Default)]
struct Bytes {
    sent: f64,
    received: f64,
}

impl Bytes {
    /// An interface sends and receives at once.
    fn larger(self) -> f64 {
        self.sent.max(self.received)
    }

    fn total(self) -> f64 {
        self.sent + self.received
    }
}

/// The operations in the step of one hyperedge.
fn edge_flops(term: &Term) -> f64 {
    let component = match (&term.potential, term.splitting) {
        (Potential::Adaptive(prior), _) => prior.flops(),
        (_, None) => SMOOTH_EDGE,
        (_, Some(variances)) if variances.beta2 > 0.0 => EDGE + 2.0 * NORMAL,
        (_, Some(_)) => EDGE + NORMAL,
    };
    term.operator.flops().forward + term.operator.components() as f64 * component
}

fn flops(model: &Model, step: &Step, terms_here: &[usize]) -> f64 {
    let adjoints = || terms_here.iter().map(|&term| model.terms[term].operator.flops().adjoint).sum::<f64>();
    let vertex = VERTEX + NORMAL + if model.adaptive().is_some() { KINETIC_VERTEX } else { 0.0 };
    let points =
        |region: Region| (region.len() + region.len() / region.shape()[2].max(1) * ROW_POINTS) as f64;
    match *step {
        Step::Edges { term, region, .. } => points(region) * edge_flops(&model.terms[term]),
        Step::Vertices { region, .. } => points(region) * (adjoints() + vertex),
        Step::Drift { region } => points(region) * adjoints(),
        _ => 0.0,
    }
}

impl Plan {
    fn load(&self, rank: usize) -> Load {
        let shard = self.shard(rank);
        let terms_here: Vec<usize> =
            (0..shard.terms.len()).filter(|&term| !shard.terms[term].pull.is_empty()).collect();
        let mut load = Load::default();
        let mut exposed = false;
        for step in &self.round(rank, self.placement.round_length(), Grain::Whole) {
            if let Some(Transfer { field, outgoing, bytes, .. }) = step.transfer() {
                exposed = !outgoing;
                let is_reply = matches!(field, Field::Chain(array, _) if array.kind.role() == Role::Scratch);
                let tally = if is_reply { &mut load.reply } else { &mut load.state };
                if outgoing {
                    tally.sent += bytes as f64;
                } else {
                    tally.received += bytes as f64;
                }
            }
            let flops = flops(self.model_of(rank), step, &terms_here);
            load.flops += flops;
            load.exposed_flops += if exposed { flops } else { 0.0 };
            load.messages += f64::from(matches!(step, Step::EndSend { .. } | Step::EndReceive { .. }));
        }
        load
    }

    /// The operations of worker `rank` in one iteration.
    pub fn flops(&self, rank: usize) -> f64 {
        self.load(rank).flops / f64::from(self.placement.round_length())
    }

    fn examined_ranks(&self) -> Vec<usize> {
        let workers = self.placement.workers();
        match self.placement {
            Placement::Mesh { tiles: [z, y, x], .. } | Placement::StarOfTiles { tiles: [z, y, x] }
                if workers > MAX_EXAMINED =>
            {
                vec![0, workers - z * y * x + (z / 2 * y + y / 2) * x + x / 2, workers - 1]
            }
            _ => (0..workers).collect(),
        }
    }
}

/// The shares of a client's and of the server's iteration that pass before a band of x can go round again.
struct Lag {
    client: f64,
    server: f64,
}

impl Lag {
    fn of(plan: &Plan, client: &Load) -> Self {
        // A band waits for its own chunk to fill, and for the next, which holds its halo.
        let share = |pieces: f64| (2.0 / pieces).min(1.0);
        match plan.placement {
            Placement::StarOfTiles { tiles } if tiles[sweep_axis(&plan.model)] > 1 => {
                Self { client: 1.0, server: share(tiles[sweep_axis(&plan.model)] as f64) }
            }
            _ => {
                let share = share(client.state.received / super::CHUNK_BYTES as f64);
                Self { client: share, server: share }
            }
        }
    }
}

impl Costs {
    /// The predicted seconds of an iteration, if each worker has a core to itself.
    pub fn predict(&self, plan: &Plan) -> f64 {
        let loads: Vec<Load> = plan.examined_ranks().into_iter().map(|rank| plan.load(rank)).collect();
        let most = |of: &dyn Fn(&Load) -> f64| loads.iter().map(of).fold(0.0, f64::max);
        let work = |load: &Load| {
            let bytes = load.state.total() + load.reply.total();
            load.flops * self.flop + load.messages * self.handling + bytes * self.byte_handling
        };
        let busy = most(&work);
        let state = self.byte * most(&|load| load.state.larger());
        let reply = self.byte * most(&|load| load.reply.larger());
        let exposed = self.flop * most(&|load| load.exposed_flops);
        match plan.placement {
            _ if loads.len() == 1 => busy,
            Placement::Mesh { halo: Halo::Paper, .. } => {
                let trips = if most(&|load| load.reply.total()) > 0.0 { 2.0 } else { 1.0 };
                busy.max(trips * self.latency + state + reply + exposed)
            }
            Placement::Mesh { halo: Halo::Deep(depth), .. } => {
                busy.max(self.latency + state + exposed) / f64::from(depth)
            }
            _ if !plan.model.is_local() => {
                2.0 * self.latency + state + reply + busy + self.flop * loads[0].flops
            }
            // All stages are streamed, so the slowest sets the pace, unless a band's way round takes longer.
            _ => {
                let lag = Lag::of(plan, &loads[1]);
                let of_client = loads[1..].iter().map(work).fold(0.0, f64::max);
                let way_round = 2.0 * self.latency
                    + lag.client * of_client
                    + lag.server * (work(&loads[0]) + state + reply);
                busy.max(state).max(reply).max(way_round)
            }
        }
    }

    /// As [`Costs::best_halo`], but with the tiles of least traffic where those are predicted to be faster.
    pub fn best_mesh(&self, plan: &Plan, iterations: u32) -> Plan {
        let own = self.best_halo(plan, iterations);
        let tiles =
            least_traffic_tiles(&plan.model, plan.placement.workers()).filter(|_| plan.model.is_local());
        let other = tiles.and_then(|tiles| {
            Plan::new(plan.model.clone(), Placement::Mesh { tiles, halo: Halo::Paper }).ok()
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
        // Trips and iterations both vary, and a trip that is only just hidden would often show.
        let cautious = Self { latency: 1.5 * self.latency, byte: 1.5 * self.byte, ..*self };
        let mut best = plan.clone();
        let mut best_seconds = f64::INFINITY;
        let depths = DEPTHS.into_iter().filter(|&depth| depth <= iterations).map(Halo::Deep);
        for halo in std::iter::once(Halo::Paper).chain(depths) {
            let Ok(candidate) = Plan::new(plan.model.clone(), Placement::Mesh { tiles, halo }) else {
                continue;
            };
            let seconds = cautious.predict(&candidate);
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
