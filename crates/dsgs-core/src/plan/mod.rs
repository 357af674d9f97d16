//! Who owns what, who sends what to whom, and in which order: plain data, made before any sampling.

mod cost;
mod mesh;
mod star;
mod step;
mod sweep;
#[cfg(test)]
mod tests;
mod tiling;

use std::collections::BTreeMap;
use std::ops::Range;

pub use cost::Costs;
pub(crate) use step::Step;
pub use step::Traffic;
pub(crate) use sweep::Grain;
pub use tiling::least_traffic_tiles;

use crate::{Field, Invalid, Model, Region, Shape, require};

/// The most workers in a run.
pub const MAX_WORKERS: usize = 4096;

/// The most iterations between two exchanges.
pub const MAX_HALO: u32 = 64;

/// Long messages leave in chunks of this many bytes, so that the receiver can start on them early.
pub const CHUNK_BYTES: usize = 128 << 10;

/// How often a mesh exchanges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halo {
    /// Twice an iteration: x before the operators, d before their adjoints.
    Paper,
    /// Once in this many iterations, recomputing a margin of the neighbours' tiles.
    Deep(u32),
}

/// How a chain is spread over workers. It changes the cost of a run, never its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// SPMD: each worker owns a tile of x and of every term.
    Mesh {
        /// The number of tiles along each axis.
        tiles: Shape,
        /// The schedule of exchanges.
        halo: Halo,
    },
    /// Worker 0 is a server that owns x; each client owns whole terms.
    StarOfTerms {
        /// The number of clients.
        clients: usize,
    },
    /// Worker 0 is a server that owns x; each client owns a tile of every term.
    StarOfTiles {
        /// The number of tiles along each axis.
        tiles: Shape,
    },
}

impl Placement {
    /// The whole chain on one worker.
    pub const SERIAL: Self = Self::Mesh { tiles: [1; 3], halo: Halo::Paper };

    /// The number of workers, the server included.
    pub fn workers(self) -> usize {
        let count = |tiles: Shape| tiles.into_iter().fold(1, usize::saturating_mul);
        match self {
            Self::Mesh { tiles, .. } => count(tiles),
            Self::StarOfTerms { clients } => clients.saturating_add(1),
            Self::StarOfTiles { tiles } => count(tiles).saturating_add(1),
        }
    }

    /// The iterations in a round: the stretch after which every worker's own state is complete.
    pub fn round_length(self) -> u32 {
        match self {
            Self::Mesh { halo: Halo::Deep(depth), .. } => depth,
            _ => 1,
        }
    }
}

/// A model with a placement that fits it.
#[derive(Clone, Debug)]
pub struct Plan {
    model: Model,
    placement: Placement,
}

/// One worker's part of a term.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct TermPlan {
    /// The hyperedges whose true state is here.
    pub owned: Region,
    /// Those, and the ones that are recomputed here.
    pub computed: Region,
    /// Where d is held, with the zeros around it.
    pub pull: Region,
}

/// One worker's part of a plan.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ShardPlan {
    /// The vertices whose true state is here.
    pub(crate) owned: Region,
    /// Where x is held, with the zeros around it.
    pub(crate) window: Region,
    pub(crate) terms: Vec<TermPlan>,
    /// In a star, where addends of the drift are held,
    pub(crate) drift: Region,
    /// and which terms each of them sums.
    pub(crate) addends: Vec<Range<usize>>,
}

impl ShardPlan {
    /// The part of a field that this worker must be given.
    pub fn needs(&self, field: Field) -> Region {
        match field {
            Field::Data(term, _) | Field::Carry(term, _) => {
                self.terms.get(term).map_or(Region::EMPTY, |term| term.computed)
            }
            _ => self.owns(field),
        }
    }

    /// The part of a field for which this worker answers. Over all workers these tile the field.
    pub fn owns(&self, field: Field) -> Region {
        match field {
            Field::X | Field::Estimate(_) => self.owned,
            Field::Data(term, _) | Field::Carry(term, _) | Field::Pull(term, _) => {
                self.terms.get(term).map_or(Region::EMPTY, |term| term.owned)
            }
            Field::Drift(_) => Region::EMPTY,
        }
    }
}

impl Plan {
    /// Checks the model, and that the placement fits it.
    pub fn new(model: Model, placement: Placement) -> Result<Self, Invalid> {
        model.validate()?;
        require!((1..=MAX_WORKERS).contains(&placement.workers()), "a run has 1 to {MAX_WORKERS} workers");
        require!(
            (1..=MAX_HALO).contains(&placement.round_length()),
            "--halo is paper, auto or 1 to {MAX_HALO}"
        );
        let is_deep = matches!(placement, Placement::Mesh { halo: Halo::Deep(_), .. });
        require!(
            !is_deep || model.has_deep_halos(),
            "this model runs on the paper's schedule only; use --halo paper"
        );
        match placement {
            Placement::Mesh { tiles, .. } | Placement::StarOfTiles { tiles } => {
                tiling::check(model.shape, tiles)?
            }
            Placement::StarOfTerms { clients } => {
                let terms = model.terms.len();
                require!(
                    (1..=terms).contains(&clients),
                    "--split terms gives each client whole terms, and the model has {terms}: \
                     use 2 to {} workers (the server counts), or --split tiles",
                    terms + 1
                );
            }
        }
        Ok(Self { model, placement })
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The placement.
    pub fn placement(&self) -> Placement {
        self.placement
    }

    /// What worker `rank` holds.
    pub fn shard(&self, rank: usize) -> ShardPlan {
        match self.placement {
            Placement::Mesh { tiles, halo } => mesh::Mesh { model: &self.model, tiles, halo }.shard(rank),
            _ => star::Star::new(&self.model, self.placement).shard(rank),
        }
    }

    /// What worker `rank` does in a round of `length` iterations, at most the placement's.
    pub(crate) fn round(&self, rank: usize, length: u32, grain: Grain) -> Vec<Step> {
        match self.placement {
            Placement::Mesh { tiles, halo } => {
                mesh::Mesh { model: &self.model, tiles, halo }.round(rank, length, grain)
            }
            _ => star::Star::new(&self.model, self.placement).round(rank, grain),
        }
    }

    /// The bytes an iteration, both ways together, between `rank` and each of its peers.
    pub fn link_bytes(&self, rank: usize) -> BTreeMap<usize, f64> {
        let length = self.placement.round_length();
        let mut bytes = BTreeMap::new();
        for step in self.round(rank, length, Grain::Whole) {
            if let Step::Send { peer, region, .. } | Step::Receive { peer, region, .. } = step {
                *bytes.entry(peer).or_default() +=
                    (region.len() * size_of::<f32>()) as f64 / f64::from(length);
            }
        }
        bytes
    }

    /// The workers that `rank` exchanges with, in order.
    pub fn peers(&self, rank: usize) -> Vec<usize> {
        self.link_bytes(rank).into_keys().collect()
    }

    /// Exactly what worker `rank` sends and receives in `iterations` iterations.
    pub fn traffic(&self, rank: usize, iterations: u32) -> Traffic {
        let length = self.placement.round_length();
        let mut traffic = Traffic::default();
        traffic.add(&self.round(rank, length, Grain::Whole), u64::from(iterations / length));
        if !iterations.is_multiple_of(length) {
            traffic.add(&self.round(rank, iterations % length, Grain::Whole), 1);
        }
        traffic
    }

    /// About how many bytes worker `rank` needs.
    pub fn memory(&self, rank: usize) -> u64 {
        let shard = self.shard(rank);
        let of_term = |(term, part): (&crate::Term, &TermPlan)| {
            let components = term.operator.components();
            part.computed.len() * (components + term.potential.arrays(components))
                + part.pull.len() * components
        };
        let values = shard.window.len()
            + shard.drift.len() * shard.addends.len()
            + self.model.terms.iter().zip(&shard.terms).map(of_term).sum::<usize>();
        (values * size_of::<f32>() + shard.owned.len() * crate::estimate::BYTES_PER_PIXEL) as u64
    }
}
