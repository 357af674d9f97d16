//! The paper's two conditions for an efficient mesh: few neighbours, and small messages.

use std::collections::BTreeMap;

use super::{Grain, Placement, Plan, Step};
use crate::Field;

/// A worker of a three-dimensional grid has this many neighbours.
const MANY_PEERS: usize = 26;

/// A message is large from this share of the vertices of its sender or its receiver on.
const LARGE_SHARE: f64 = 0.25;

/// The values of x that one worker sends to another, as a share of what the smaller of them owns.
struct Message {
    share: f64,
    from: usize,
    to: usize,
}

impl Plan {
    /// A sentence for each condition that fails.
    pub fn inefficiencies(&self) -> Vec<String> {
        if !matches!(self.placement, Placement::Mesh { .. }) {
            return Vec::new();
        }
        let workers = self.placement.workers();
        let mut warnings = Vec::new();
        let (peers, rank) = (0..workers)
            .map(|rank| (self.peers(rank).len(), rank))
            .max()
            .unwrap_or_default();
        if peers > MANY_PEERS || (workers > 4 && 10 * peers >= 9 * (workers - 1)) {
            warnings.push(format!(
                "worker {rank} talks to {peers} of the {} others, so messages will multiply with \
                 the workers; use fewer",
                workers - 1
            ));
        }
        let owned: Vec<usize> = (0..workers)
            .map(|rank| self.shard(rank).owned.len())
            .collect();
        let mut largest = Message {
            share: 0.0,
            from: 0,
            to: 0,
        };
        for rank in 0..workers {
            let mut sent = BTreeMap::<usize, usize>::new();
            let steps = self.round(rank, 1, Grain::Whole);
            for transfer in steps
                .iter()
                .filter_map(Step::transfer)
                .filter(|transfer| transfer.outgoing && transfer.field == Field::X)
            {
                *sent.entry(transfer.peer).or_default() += transfer.bytes / size_of::<f32>();
            }
            for (peer, values) in sent {
                let share = values as f64 / owned[rank].min(owned[peer]) as f64;
                if share > largest.share {
                    largest = Message {
                        share,
                        from: rank,
                        to: peer,
                    };
                }
            }
        }
        let Message { share, from, to } = largest;
        if share >= LARGE_SHARE {
            warnings.push(format!(
                "worker {from} sends worker {to} a halo that is {:.0} % of what the smaller of \
                 them owns, so traffic will rival computing; use fewer workers",
                100.0 * share
            ));
        }
        warnings
    }
}
