//! Who owns what, who sends what to whom, and in which order: plain data, made before any sampling.

mod cost;
mod efficiency;
mod graph;
mod load;
mod mesh;
mod network;
mod part;
mod placement;
mod star;
mod step;
mod sweep;
#[cfg(test)]
mod tests;
mod tiling;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use cost::Costs;
pub use graph::{Members, Partition, Piece, Route};
pub use network::{HostPair, LinkCost, Network};
pub use part::ShardPlan;
pub(crate) use part::{Labels, TermPlan};
pub use placement::{Halo, Placement};
pub(crate) use step::Step;
pub use step::Traffic;
pub(crate) use sweep::Grain;
pub use tiling::{client_tiles, usual_tiles};

use crate::field::SOURCE_WORDS;
use crate::grid::Plane;
use crate::sources::{Light, Source};
use crate::{EstimateSet, Invalid, Model, require};

/// The most workers in a run.
pub const MAX_WORKERS: usize = 4096;

/// The most iterations between two exchanges.
pub const MAX_HALO: u32 = 64;

/// Long messages leave in chunks of this many bytes, so that the receiver can start on them early.
pub const CHUNK_BYTES: usize = 128 << 10;

/// A model with a placement that fits it.
#[derive(Clone, Debug)]
pub struct Plan {
    model: Model,
    placement: Placement,
    /// Where a hypergraph is partitioned, the pieces by rank: all of them, or on a worker its own.
    pieces: BTreeMap<usize, Arc<Piece>>,
}

impl Plan {
    /// Checks the model, and that the placement fits it. A hypergraph is partitioned by METIS.
    pub fn new(model: Model, placement: Placement) -> Result<Self, Invalid> {
        let plan = Self::unpartitioned(model, placement)?;
        match plan.parts() {
            Some(parts) => Self::partitioned(
                plan.model.clone(),
                placement,
                &Partition::balanced(&plan.model, parts)?,
            ),
            None => Ok(plan),
        }
    }

    /// A hypergraph under this partition, which has a part for each tile of the placement.
    pub fn partitioned(
        model: Model,
        placement: Placement,
        partition: &Partition,
    ) -> Result<Self, Invalid> {
        let mut plan = Self::unpartitioned(model, placement)?;
        let given = partition.parts();
        let wanted = plan.parts().unwrap_or(1);
        require!(
            given == wanted,
            "the partition has {given} parts and the workers need {wanted}; make them agree, or \
             drop ‹workers›"
        );
        if plan.parts().is_some() {
            let pieces = graph::pieces(
                &plan.model,
                partition,
                matches!(placement, Placement::StarOfTiles { .. }),
            )?;
            plan.pieces = pieces.into_iter().map(Arc::new).enumerate().collect();
        }
        Ok(plan)
    }

    /// The plan as worker `rank` has it: with its piece, if the model is partitioned, or else the
    /// whole model.
    pub fn received(
        model: Model,
        placement: Placement,
        rank: usize,
        piece: Option<Piece>,
    ) -> Result<Self, Invalid> {
        let Some(piece) = piece else {
            let plan = Self::unpartitioned(model, placement)?;
            require!(
                plan.parts().is_none(),
                "a partitioned model comes with a piece"
            );
            return Ok(plan);
        };
        require!(
            placement.round_length() == 1 && placement.workers() <= MAX_WORKERS,
            "a piece does not go with this placement"
        );
        piece.validate(placement, rank)?;
        Ok(Self {
            model,
            placement,
            pieces: [(rank, Arc::new(piece))].into(),
        })
    }

    /// The number of parts, if the model is a hypergraph that this placement cuts.
    fn parts(&self) -> Option<usize> {
        let workers = self.placement.workers();
        let is_hypergraph = self.model.is_hypergraph();
        match self.placement {
            Placement::Mesh { .. } if is_hypergraph && workers > 1 => Some(workers),
            Placement::StarOfTiles { .. } if is_hypergraph => Some(workers - 1),
            _ => None,
        }
    }

    fn unpartitioned(model: Model, placement: Placement) -> Result<Self, Invalid> {
        model.validate()?;
        require!(
            model.is_divisible()
                || placement.workers() == 1
                || matches!(placement, Placement::StarOfTerms { .. }),
            "this sampler's steps span all of x; use one worker, or ‹mode client-server› with up \
             to {} workers",
            model.terms.len() + 1
        );
        require!(
            (1..=MAX_WORKERS).contains(&placement.workers()),
            "a run has 1 to {MAX_WORKERS} workers"
        );
        require!(
            (1..=MAX_HALO).contains(&placement.round_length()),
            "‹halo› is paper, auto or 1 to {MAX_HALO}"
        );
        let is_deep = matches!(
            placement,
            Placement::Mesh {
                halo: Halo::Deep(_),
                ..
            }
        );
        require!(
            !is_deep || model.is_local(),
            "this model runs on the paper's schedule only; use ‹halo paper›"
        );
        match placement {
            Placement::Mesh { tiles, .. } | Placement::StarOfTiles { tiles } => {
                tiling::check(model.shape, tiles)?
            }
            Placement::StarOfTerms { clients } => {
                let terms = model.terms.len();
                require!(
                    (1..=terms).contains(&clients),
                    "‹split terms› gives each client whole terms, and the model has {terms}: use \
                     2 to {} workers (the server counts), or ‹split tiles›",
                    terms + 1
                );
            }
        }
        Ok(Self {
            model,
            placement,
            pieces: BTreeMap::new(),
        })
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// This plan with another set of estimates.
    pub fn estimating(&self, set: EstimateSet) -> Self {
        let mut plan = self.clone();
        plan.model.estimation.set = set;
        plan
    }

    /// The piece of worker `rank`, if the model is a partitioned hypergraph.
    pub fn piece(&self, rank: usize) -> Option<&Piece> {
        self.pieces.get(&rank).map(Arc::as_ref)
    }

    /// The model as worker `rank` sees it.
    pub fn model_of(&self, rank: usize) -> &Model {
        self.piece(rank).map_or(&self.model, |piece| &piece.model)
    }

    /// The placement.
    pub fn placement(&self) -> Placement {
        self.placement
    }

    /// What worker `rank` holds.
    pub fn shard(&self, rank: usize) -> ShardPlan {
        let shard = match (self.piece(rank), self.placement) {
            (Some(piece), _) => piece.shard(self.placement, rank),
            (None, Placement::Mesh { tiles, halo }) => mesh::Mesh {
                model: &self.model,
                tiles,
                halo,
            }
            .shard(rank),
            (None, _) => star::Star::new(&self.model, self.placement).shard(rank),
        };
        let sources = match &self.model.sources {
            Some(sources) if !shard.owned.is_empty() => Some(sources.listed(shard.owned)),
            _ => None,
        };
        ShardPlan {
            sources,
            estimation: self.model.estimation,
            ..shard
        }
    }

    /// What worker `rank` does in a round of `length` iterations, at most the placement's.
    pub(crate) fn round(&self, rank: usize, length: u32, grain: Grain) -> Vec<Step> {
        if let Some(piece) = self.piece(rank) {
            return piece.round(self.placement, rank);
        }
        match self.placement {
            Placement::Mesh { tiles, halo } => mesh::Mesh {
                model: &self.model,
                tiles,
                halo,
            }
            .round(rank, length, grain),
            _ => star::Star::new(&self.model, self.placement).round(rank, grain),
        }
    }

    /// The sends with which a server opens a stretch of rounds. Those in its rounds are then for
    /// the round after, so the last leaves them out. Other workers have none.
    pub(crate) fn opening(&self, rank: usize) -> Vec<Step> {
        match self.placement {
            Placement::StarOfTerms { .. } | Placement::StarOfTiles { .. }
                if self.piece(rank).is_none() =>
            {
                star::Star::new(&self.model, self.placement).opening(rank)
            }
            _ => Vec::new(),
        }
    }

    /// The bytes an iteration, both ways together, between `rank` and each of its peers.
    pub fn link_bytes(&self, rank: usize) -> BTreeMap<usize, f64> {
        let length = self.placement.round_length();
        let mut bytes = BTreeMap::new();
        for transfer in self
            .round(rank, length, Grain::Whole)
            .iter()
            .filter_map(Step::transfer)
        {
            *bytes.entry(transfer.peer).or_default() += transfer.bytes as f64 / f64::from(length);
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
        traffic.add(
            &self.round(rank, length, Grain::Whole),
            u64::from(iterations / length),
        );
        if !iterations.is_multiple_of(length) {
            traffic.add(&self.round(rank, iterations % length, Grain::Whole), 1);
        }
        traffic
    }

    /// About how many bytes worker `rank` needs.
    pub fn memory(&self, rank: usize) -> u64 {
        let shard = self.shard(rank);
        let model = self.model_of(rank);
        let mut bytes = u128::from(shard.estimation.memory(shard.owned));
        if let Some(sources) = &model.sources {
            let each = size_of::<Source>() + SOURCE_WORDS * size_of::<f32>() + size_of::<Light>();
            bytes += (sources.list.len() * each) as u128;
        }
        for array in model.arrays() {
            bytes += Plane::bytes(shard.held(array), shard.layers(model, array));
        }
        for (term, part) in model.terms.iter().zip(&shard.terms) {
            bytes +=
                term.operator
                    .memory(part.computed, shard.stepped.hull(shard.drift)) as u128;
            if let Some(prior) = term.potential.smooth_prior() {
                bytes += prior.memory(prior.field().on_grid(model.shape, part.computed)) as u128;
            }
        }
        bytes.try_into().unwrap_or(u64::MAX)
    }
}
