//! From the user's wishes about workers to a plan.

use std::path::PathBuf;
use std::time::Duration;

use dsgs_core::{
    Costs, Halo, Model, Partition, Placement, Plan, Shape, client_tiles, require, usual_tiles,
};

use super::Hosts;
use crate::error::{Error, Result};
use crate::job::{Emulation, Transport, memory};
use crate::machine;
use crate::net::access::Access;
use crate::net::liveness::DEFAULT_PATIENCE;

/// By default a worker is added only for each this many unknowns: with fewer it would mostly wait.
const LEAST_SHARE: usize = 8192;

/// On tiles an iteration takes about this share longer, and as long again as so many unknowns would.
const TILING_LOSS: f64 = 0.1;
const EXCHANGE_UNKNOWNS: f64 = 4096.0;

/// A larger frame gains little by running whole, and might not fit where its tiles would.
const MOST_WHOLE_UNKNOWNS: usize = 1 << 19;

/// How a chain is spread over workers. It changes the cost of a run, never its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mode {
    /// Threads of this process, with no sockets.
    #[default]
    Local,
    /// Workers that each own a tile, and exchange halos with their neighbours over gRPC.
    Spmd,
    /// A server that owns the image and clients that own the terms, over gRPC.
    ClientServer,
}

/// What each client owns in client-server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Split {
    /// Whole terms, as in the paper.
    Terms,
    /// A tile of every term.
    Tiles,
}

/// Where a chain is to run. What is left out is chosen to suit the model and the machine.
#[derive(Clone, Debug)]
pub(crate) struct Deployment {
    pub mode: Mode,
    pub workers: Option<usize>,
    pub hosts: Option<Hosts>,
    pub tiles: Option<Shape>,
    pub split: Option<Split>,
    /// The user's partition of a hypergraph.
    pub owners: Option<Vec<u32>>,
    /// `None` leaves the choice to the cost model.
    pub halo: Option<Halo>,
    pub emulation: Emulation,
    pub peer_timeout: Duration,
    /// `None` is MPI where the workers have it.
    pub transport: Option<Transport>,
    pub access: Access,
    /// The `dsgs-orchestrate` that gRPC workers on this machine are processes of. Without one they
    /// are threads.
    pub worker_program: Option<PathBuf>,
}

impl Default for Deployment {
    /// Threads, with every choice left open.
    fn default() -> Self {
        Self {
            mode: Mode::Local,
            workers: None,
            hosts: None,
            tiles: None,
            split: None,
            owners: None,
            halo: None,
            emulation: Emulation::default(),
            peer_timeout: DEFAULT_PATIENCE,
            transport: None,
            access: Access::default(),
            worker_program: None,
        }
    }
}

impl Deployment {
    fn servers(&self) -> usize {
        usize::from(self.mode == Mode::ClientServer)
    }

    /// The number of workers that the settings fix, if they do.
    pub fn asked_workers(&self) -> Option<usize> {
        let tiles = |tiles: Shape| tiles.into_iter().fold(1, usize::saturating_mul);
        let parts = self
            .owners
            .as_ref()
            .and_then(|owners| owners.iter().max())
            .map(|&last| last as usize + 1);
        self.workers.or(self
            .tiles
            .map(tiles)
            .or(parts)
            .map(|parts| parts.saturating_add(self.servers())))
    }

    fn most_workers(&self, model: &Model) -> usize {
        match (model.is_divisible(), self.mode, self.split) {
            (false, Mode::Local | Mode::Spmd, _) => 1,
            (false, ..) | (_, _, Some(Split::Terms)) => model.terms.len() + 1,
            _ => usize::MAX,
        }
    }

    /// This deployment, cut down to what a model that cannot be divided can use.
    pub fn within_limits_of(&self, model: &Model) -> Self {
        if model.is_divisible() {
            return self.clone();
        }
        Self {
            workers: Some(self.worker_count(model).min(self.most_workers(model))),
            tiles: None,
            split: None,
            ..self.clone()
        }
    }

    /// The number of workers, as far as it can be told without contacting any.
    pub fn worker_count(&self, model: &Model) -> usize {
        let fits = |&count: &usize| usual_tiles(model, count - self.servers()).is_ok();
        let least = 1 + self.servers();
        let worthwhile = self.servers() + model.domain().len() / LEAST_SHARE;
        let most = machine::cores()
            .min(worthwhile)
            .min(self.most_workers(model));
        let by_cores = || (least..=most).rev().find(fits).unwrap_or(least);
        self.asked_workers()
            .or(self.hosts.as_ref().map(Hosts::count))
            .unwrap_or_else(by_cores)
    }

    /// The number of workers that take whole frames side by side, if that is faster than tiles for
    /// so many `frames` like `model`. Any setting that is about tiles or their links rules it out.
    pub fn side_by_side(&self, model: &Model, frames: usize) -> Option<usize> {
        let wants_tiles = self.mode == Mode::ClientServer
            || self.tiles.is_some()
            || self.owners.is_some()
            || self.halo.is_some()
            || self.emulation != Emulation::default();
        let given = self.workers.or(self.hosts.as_ref().map(Hosts::count));
        let count = given.unwrap_or_else(|| machine::cores().min(frames));
        let busy = count.min(frames);
        let unknowns = model.domain().len();
        if wants_tiles || busy < 2 || unknowns > MOST_WHOLE_UNKNOWNS {
            return None;
        }
        let mut on_tiles = unknowns as f64;
        let tiles = self.worker_count(model);
        if tiles > 1 {
            on_tiles = on_tiles / tiles as f64 * (1.0 + TILING_LOSS) + EXCHANGE_UNKNOWNS;
        }
        let is_faster = ((frames.div_ceil(busy) * unknowns) as f64) < frames as f64 * on_tiles;
        let whole = Plan::new(model.clone(), Placement::SERIAL).ok()?;
        if is_faster && memory::has_ample_room(&whole, busy) {
            Some(count)
        } else {
            None
        }
    }

    /// The plan for `count` workers, on the paper's schedule if the halo is still to be chosen.
    pub fn plan(&self, model: &Model, count: usize) -> Result<Plan> {
        require!(
            count > self.servers(),
            "client-server needs a server and a client; use at least 2 workers"
        );
        let parts = count - self.servers();
        require!(
            self.tiles.is_none() || !model.is_hypergraph(),
            "a model with a matrix has no grid; drop ‹grid›, or use ‹partition›"
        );
        let by_terms = match self.split {
            Some(split) => split == Split::Terms,
            None => self.tiles.is_none() && self.owners.is_none() && parts <= model.terms.len(),
        };
        let placement = match self.mode {
            Mode::Local | Mode::Spmd => {
                let halo = if model.is_local() {
                    self.halo.unwrap_or(Halo::Paper)
                } else {
                    Halo::Paper
                };
                Placement::Mesh {
                    tiles: self.tiles_for(model, parts)?,
                    halo,
                }
            }
            Mode::ClientServer if by_terms => Placement::StarOfTerms { clients: parts },
            Mode::ClientServer => Placement::StarOfTiles {
                tiles: self.tiles_for(model, parts)?,
            },
        };
        let Some(owners) = &self.owners else {
            return Ok(Plan::new(model.clone(), placement)?);
        };
        let partition = Partition::from_owners(model, owners)
            .map_err(|invalid| Error::invalid(format!("‹partition›: {invalid}")))?;
        Ok(Plan::partitioned(model.clone(), placement, &partition)?)
    }

    fn tiles_for(&self, model: &Model, parts: usize) -> Result<Shape> {
        let Some(tiles) = self.tiles else {
            let usual = if self.mode == Mode::ClientServer {
                client_tiles
            } else {
                usual_tiles
            };
            return Ok(usual(model, parts)?);
        };
        let beside = if self.servers() > 0 {
            " beside the server"
        } else {
            ""
        };
        let given = Placement::Mesh {
            tiles,
            halo: Halo::Paper,
        }
        .workers();
        require!(
            given == parts,
            "‹grid› has {given} tiles for {parts} workers{beside}; make them agree, or drop one"
        );
        Ok(tiles)
    }

    /// The mesh of `plan` with the halo, and unless a grid was given the tiles, that suit these
    /// costs.
    pub fn fastest_mesh(&self, costs: &Costs, plan: &Plan, iterations: u32) -> Plan {
        if self.tiles.is_some() {
            costs.best_halo(plan, iterations)
        } else {
            costs.best_mesh(plan, iterations)
        }
    }

    /// Whether the halo of `plan` is left to the cost model. Plain threads have no delay to hide.
    pub fn chooses_halo(&self, plan: &Plan) -> bool {
        let has_delay = self.mode == Mode::Spmd
            || (self.mode == Mode::Local && self.emulation != Emulation::default());
        self.halo.is_none()
            && has_delay
            && plan.model().is_local()
            && plan.placement().workers() > 1
    }
}

/// A placement in a few words.
pub(crate) fn describe_plan(plan: &Plan) -> String {
    let grid = dsgs_core::describe;
    let is_partitioned = plan.piece(0).is_some();
    let workers = plan.placement().workers();
    match plan.placement() {
        Placement::Mesh {
            tiles: [1, 1, 1], ..
        } => "one worker".into(),
        Placement::Mesh { .. } if is_partitioned => {
            format!("a mesh of {workers} parts, two exchanges an iteration")
        }
        Placement::StarOfTiles { .. } if is_partitioned => {
            format!("a server and clients with {} parts", workers - 1)
        }
        Placement::Mesh {
            tiles,
            halo: Halo::Paper,
        } => {
            format!(
                "a mesh of {} tiles, two exchanges an iteration",
                grid(tiles)
            )
        }
        Placement::Mesh {
            tiles,
            halo: Halo::Deep(depth),
        } => {
            format!("a mesh of {} tiles, halo depth {depth}", grid(tiles))
        }
        Placement::StarOfTerms { clients: 1 } => "a server and one client with all terms".into(),
        Placement::StarOfTerms { clients } => {
            format!("a server and {clients} clients with whole terms")
        }
        Placement::StarOfTiles { tiles } => {
            format!("a server and clients with {} tiles", grid(tiles))
        }
    }
}

#[cfg(test)]
mod tests {
    use dsgs_imaging::{Adaptive, Instrument, Prior, Restoration};

    use super::*;

    #[test]
    fn frames_run_side_by_side_where_tiles_would_be_small_or_leave_no_worker_idle() {
        let restoration = Restoration {
            instrument: Instrument::default(),
            prior: Prior::smooth(Adaptive::default()),
        };
        let two = Deployment {
            workers: Some(2),
            ..Deployment::default()
        };
        let chosen = |deployment: &Deployment, side: usize, frames: usize| {
            deployment.side_by_side(&restoration.outline([1, side, side]).unwrap(), frames)
        };
        for (side, frames) in [(96, 32), (96, 3), (512, 2)] {
            assert_eq!(chosen(&two, side, frames), Some(2), "{side} {frames}");
        }
        for (side, frames) in [(96, 1), (512, 3), (1024, 8)] {
            assert_eq!(chosen(&two, side, frames), None, "{side} {frames}");
        }
        let with_halo = Deployment {
            halo: Some(Halo::Paper),
            ..two
        };
        assert_eq!(chosen(&with_halo, 96, 32), None);
    }
}
