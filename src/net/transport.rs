//! What a link asks of a transport, and what a transport tells it.
//!
//! A transport carries chunks in order. It takes them through an [`Outbox`]. It hands them over
//! either from a thread of its own, through an [`Inbox`], or when the sampler's thread calls its
//! [`Pump`].

use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use bytes::Bytes;

/// No emulated interface holds a chunk back for longer.
pub(super) const MAX_HELD: Duration = Duration::from_secs(365 * 86_400);

/// The answer to a peer's call that no running job expects.
pub(super) const NO_SUCH_PEER: &str = "no running job awaits such a peer";

/// What a chunk is taken to occupy beside its values.
const CHUNK_OVERHEAD: usize = 256;

/// A piece of a message.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Chunk {
    pub sequence: u64,
    pub last: bool,
    /// Under emulation: the time from the posting of its message's first chunk to its own
    /// departure. On a virtual clock: the time of that departure.
    pub held: Duration,
    pub payload: Bytes,
}

/// The memory that a chunk is taken to need while it waits to be read.
pub(super) fn footprint(chunk: &Chunk) -> usize {
    chunk.payload.len() + CHUNK_OVERHEAD
}

/// What a transport tells a link.
#[derive(Debug)]
pub(crate) enum Arrival {
    Chunk {
        peer: usize,
        chunk: Chunk,
        at: Instant,
    },
    Closed {
        peer: usize,
        reason: String,
    },
    Cancelled,
}

impl Arrival {
    /// A chunk that has come just now.
    pub fn chunk(peer: usize, chunk: Chunk) -> Self {
        Self::Chunk {
            peer,
            chunk,
            at: Instant::now(),
        }
    }
}

/// Another thread's handle on a link.
#[derive(Clone, Debug)]
pub(crate) struct Inbox(pub(super) Sender<Arrival>);

impl Inbox {
    /// Returns whether the link still exists.
    pub fn deliver(&self, peer: usize, chunk: Chunk) -> bool {
        self.0.send(Arrival::chunk(peer, chunk)).is_ok()
    }

    pub fn close(&self, peer: usize, reason: String) {
        let _ = self.0.send(Arrival::Closed { peer, reason });
    }

    /// Makes the link fail.
    pub fn cancel(&self) {
        let _ = self.0.send(Arrival::Cancelled);
    }
}

/// The way out to one peer. Dropping it tells the peer that no more will come.
pub(crate) trait Outbox: Send {
    /// Queues a chunk without waiting. Returns whether the peer may still get it.
    fn post(&mut self, chunk: Chunk) -> bool;

    /// Helps what was posted to leave soon.
    fn hurry(&mut self) {}
}

/// A transport that moves only while the sampler's thread calls it.
pub(crate) trait Pump: Send {
    /// Sends what it can and adds what has come to `arrivals`, without waiting. If a peer is
    /// `awaited`, it may leave the others for later.
    fn pump(&mut self, awaited: Option<usize>, arrivals: &mut Vec<Arrival>);

    /// Whether all posted chunks will arrive with no more help from this thread.
    fn has_sent_all(&mut self) -> bool;

    /// Returns when pumping may be worth another try, and within about `limit`.
    fn wait(&mut self, limit: Duration);

    /// Learns that chunks from `peer` with this footprint no longer wait to be read.
    fn release(&mut self, _peer: usize, _bytes: usize) {}
}
