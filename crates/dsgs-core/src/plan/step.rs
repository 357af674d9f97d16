//! The steps of a worker's round, and the traffic that they make.

use crate::{Cuboid, Field};

/// One piece of work. An iteration computes the pull of each hyperedge, then moves each vertex, in
/// place. Any order is right in which a vertex comes after the hyperedges that read it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Step {
    /// Computes a term's pull, and its carry if it is split, in iteration `phase` of the round.
    Edges {
        phase: u32,
        term: usize,
        cuboid: Cuboid,
    },
    /// Moves x, in iteration `phase` of the round.
    Vertices { phase: u32, cuboid: Cuboid },
    /// Shows the estimators the smoothed scene on owned vertices, before iteration `phase` moves
    /// any x that it reads.
    Scene { phase: u32, cuboid: Cuboid },
    /// Moves the sources with these anchors as iteration `phase` begins, before the drift that they
    /// feel is replaced.
    Sources { phase: u32, anchors: Cuboid },
    /// Writes the lit scene, after the sources that reach it have moved and before its x does.
    Light { cuboid: Cuboid },
    /// Computes a client's addends of the drift.
    Drift { cuboid: Cuboid },
    /// Appends values to the message for `peer`.
    Send {
        peer: usize,
        field: Field,
        cuboid: Cuboid,
    },
    /// Sends or receives the values at these places of a field of one axis.
    Listed {
        peer: usize,
        field: Field,
        outgoing: bool,
        indices: std::sync::Arc<[u32]>,
    },
    /// Ends the message for `peer`.
    EndSend { peer: usize },
    /// Takes the next values of the message from `peer`.
    Receive {
        peer: usize,
        field: Field,
        cuboid: Cuboid,
    },
    /// Expects the end of the message from `peer`.
    EndReceive { peer: usize },
}

/// Values that pass between two workers in one step.
pub(super) struct Transfer {
    pub peer: usize,
    pub field: Field,
    pub outgoing: bool,
    pub bytes: usize,
}

impl Step {
    pub(super) fn transfer(&self) -> Option<Transfer> {
        let (peer, field, outgoing, values) = match *self {
            Self::Send {
                peer,
                field,
                cuboid,
            } => (peer, field, true, cuboid.len()),
            Self::Receive {
                peer,
                field,
                cuboid,
            } => (peer, field, false, cuboid.len()),
            Self::Listed {
                peer,
                field,
                outgoing,
                ref indices,
            } => (peer, field, outgoing, indices.len()),
            _ => return None,
        };
        Some(Transfer {
            peer,
            field,
            outgoing,
            bytes: values * field.width() * size_of::<f32>(),
        })
    }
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
        for step in round {
            if let Some(Transfer {
                outgoing, bytes, ..
            }) = step.transfer()
            {
                if outgoing {
                    self.bytes_sent += repeats * bytes as u64;
                } else {
                    self.bytes_received += repeats * bytes as u64;
                }
            }
            match step {
                Step::EndSend { .. } => self.messages_sent += repeats,
                Step::EndReceive { .. } => self.messages_received += repeats,
                _ => {}
            }
        }
    }
}
