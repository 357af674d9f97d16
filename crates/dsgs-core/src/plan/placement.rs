//! The ways to spread a chain over workers.

use crate::Shape;

/// How often a mesh exchanges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halo {
    /// Twice an iteration: x before the operators, d before their adjoints.
    Paper,
    /// Once in this many iterations, recomputing a margin of the neighbours' tiles.
    Deep(u32),
}

impl Halo {
    /// The iterations between two exchanges of x.
    pub fn round_length(self) -> u32 {
        match self {
            Self::Paper => 1,
            Self::Deep(depth) => depth,
        }
    }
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
    pub const SERIAL: Self = Self::Mesh {
        tiles: [1; 3],
        halo: Halo::Paper,
    };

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
            Self::Mesh { halo, .. } => halo.round_length(),
            _ => 1,
        }
    }
}
