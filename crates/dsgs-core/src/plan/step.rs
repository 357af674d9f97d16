//! The steps of a worker's round, and the traffic that they make.

use crate::{Field, Region};

/// One piece of work. An iteration makes the z step of each hyperedge, then the x step of each
/// vertex, in place. Any order is right in which a vertex comes after the hyperedges that read it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Step {
    /// Draws z and u of a term, in iteration `phase` of the round.
    Edges { phase: u32, term: usize, region: Region },
    /// Moves x, in iteration `phase` of the round.
    Vertices { phase: u32, region: Region },
    /// Computes a client's addends of the drift.
    Drift { region: Region },
    /// Appends values to the message for `peer`.
    Send { peer: usize, field: Field, region: Region },
    /// Ends the message for `peer`.
    EndSend { peer: usize },
    /// Takes the next values of the message from `peer`.
    Receive { peer: usize, field: Field, region: Region },
    /// Expects the end of the message from `peer`.
    EndReceive { peer: usize },
}

/// Messages and payload between one worker and the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Messages that left.
    pub messages_sent: u64,
    /// Messages that came.
    pub messages_received: u64,
    /// Payload that left.
    pub bytes_sent: u64,
    /// Payload that came.
    pub bytes_received: u64,
}

impl Traffic {
    /// Payload sent plus received.
    pub fn bytes(self) -> u64 {
        self.bytes_sent + self.bytes_received
    }

    pub(super) fn add(&mut self, round: &[Step], repeats: u64) {
        let bytes = |region: &Region| repeats * (region.len() * size_of::<f32>()) as u64;
        for step in round {
            match step {
                Step::Send { region, .. } => self.bytes_sent += bytes(region),
                Step::Receive { region, .. } => self.bytes_received += bytes(region),
                Step::EndSend { .. } => self.messages_sent += repeats,
                Step::EndReceive { .. } => self.messages_received += repeats,
                Step::Edges { .. } | Step::Vertices { .. } | Step::Drift { .. } => {}
            }
        }
    }
}
