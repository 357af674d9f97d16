//! The sampler's link, over any transport that carries chunks in order.

use std::collections::{BTreeMap, VecDeque};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes, BytesMut};
use dsgs_core::{Link, LinkError, Traffic};

const _: () = assert!(cfg!(target_endian = "little"), "values are sent as they lie in memory");

/// Long messages leave in chunks of this many bytes, so that the receiver can start on them early.
const CHUNK: usize = 256 << 10;

/// A piece of a message.
#[derive(Debug)]
pub(crate) struct Chunk {
    pub sequence: u64,
    pub last: bool,
    pub payload: Bytes,
}

/// What a transport tells a link.
#[derive(Debug)]
enum Arrival {
    Chunk { peer: usize, chunk: Chunk },
    Closed { peer: usize, reason: String },
    Cancelled,
}

/// The transport's handle on a link.
#[derive(Clone, Debug)]
pub(crate) struct Inbox(Sender<Arrival>);

impl Inbox {
    /// Returns whether the link still exists.
    pub fn deliver(&self, peer: usize, chunk: Chunk) -> bool {
        self.0.send(Arrival::Chunk { peer, chunk }).is_ok()
    }

    pub fn close(&self, peer: usize, reason: String) {
        let _ = self.0.send(Arrival::Closed { peer, reason });
    }

    /// Wakes the link with an error.
    pub fn cancel(&self) {
        let _ = self.0.send(Arrival::Cancelled);
    }
}

/// The way out to one peer. Dropping it tells the peer that no more will come.
pub(crate) trait Outbox: Send {
    /// Queues a chunk without waiting. Returns whether the peer may still get it.
    fn post(&mut self, chunk: Chunk) -> bool;
}

struct Peer {
    outbox: Box<dyn Outbox>,
    unsent: BytesMut,
    chunks_sent: u64,
    chunks_received: u64,
    arrived: VecDeque<Chunk>,
    /// What is left of the chunk that is being read,
    reading: Bytes,
    /// and whether that chunk ends its message.
    reading_last: bool,
    closed: Option<String>,
}

/// One worker's links to its peers, which count what they carry.
pub(crate) struct PeerLink {
    peers: BTreeMap<usize, Peer>,
    inbox: Receiver<Arrival>,
    traffic: Traffic,
    waited: Duration,
}

fn lost(peer: usize, reason: &str) -> LinkError {
    LinkError::Lost { peer, reason: reason.into() }
}

impl PeerLink {
    pub fn new() -> (Self, Inbox) {
        let (sender, inbox) = mpsc::channel();
        (
            Self { peers: BTreeMap::new(), inbox, traffic: Traffic::default(), waited: Duration::ZERO },
            Inbox(sender),
        )
    }

    pub fn add_peer(&mut self, rank: usize, outbox: impl Outbox + 'static) {
        let peer = Peer {
            outbox: Box::new(outbox),
            unsent: BytesMut::new(),
            chunks_sent: 0,
            chunks_received: 0,
            arrived: VecDeque::new(),
            reading: Bytes::new(),
            reading_last: false,
            closed: None,
        };
        self.peers.insert(rank, peer);
    }

    /// The traffic and the time spent waiting since the last call.
    pub fn take_costs(&mut self) -> (Traffic, Duration) {
        (std::mem::take(&mut self.traffic), std::mem::take(&mut self.waited))
    }

    fn peer(&mut self, rank: usize) -> Result<&mut Peer, LinkError> {
        self.peers.get_mut(&rank).ok_or_else(|| lost(rank, "it is not a peer in the plan"))
    }

    fn post(&mut self, rank: usize, last: bool) -> Result<(), LinkError> {
        let peer = self.peer(rank)?;
        let chunk = Chunk { sequence: peer.chunks_sent, last, payload: peer.unsent.split().freeze() };
        peer.chunks_sent += 1;
        if peer.outbox.post(chunk) { Ok(()) } else { Err(lost(rank, "the connection is closed")) }
    }

    fn accept(&mut self, arrival: Arrival) -> Result<(), LinkError> {
        match arrival {
            Arrival::Chunk { peer: rank, chunk } => {
                let peer = self.peer(rank)?;
                if chunk.sequence != peer.chunks_received {
                    return Err(lost(rank, "a chunk came out of order"));
                }
                peer.chunks_received += 1;
                peer.arrived.push_back(chunk);
            }
            Arrival::Closed { peer, reason } => self.peer(peer)?.closed = Some(reason),
            Arrival::Cancelled => return Err(LinkError::Cancelled),
        }
        Ok(())
    }

    /// Waits for the next chunk from `rank`, and starts reading it.
    fn read_next(&mut self, rank: usize) -> Result<(), LinkError> {
        let start = Instant::now();
        loop {
            let peer = self.peer(rank)?;
            if let Some(chunk) = peer.arrived.pop_front() {
                (peer.reading, peer.reading_last) = (chunk.payload, chunk.last);
                self.waited += start.elapsed();
                return Ok(());
            }
            if let Some(reason) = &peer.closed {
                return Err(lost(rank, reason));
            }
            let arrival = self.inbox.recv().map_err(|_| LinkError::Cancelled)?;
            self.accept(arrival)?;
        }
    }
}

impl Link for PeerLink {
    fn send(&mut self, rank: usize, values: &[f32]) -> Result<(), LinkError> {
        for bytes in bytemuck::cast_slice::<f32, u8>(values).chunks(CHUNK) {
            if self.peer(rank)?.unsent.len() + bytes.len() > CHUNK {
                self.post(rank, false)?;
            }
            let unsent = &mut self.peer(rank)?.unsent;
            if unsent.capacity() - unsent.len() < bytes.len() {
                // Reuses the buffer once the transport has let go of it.
                unsent.reserve(CHUNK - unsent.len());
            }
            unsent.extend_from_slice(bytes);
        }
        self.traffic.bytes_sent += size_of_val(values) as u64;
        Ok(())
    }

    fn end_send(&mut self, rank: usize) -> Result<(), LinkError> {
        self.traffic.messages_sent += 1;
        self.post(rank, true)
    }

    fn receive(&mut self, rank: usize, values: &mut [f32]) -> Result<(), LinkError> {
        self.traffic.bytes_received += size_of_val(values) as u64;
        let mut wanted = bytemuck::cast_slice_mut::<f32, u8>(values);
        loop {
            let peer = self.peer(rank)?;
            let (now, later) = wanted.split_at_mut(wanted.len().min(peer.reading.len()));
            peer.reading.copy_to_slice(now);
            wanted = later;
            if wanted.is_empty() {
                return Ok(());
            }
            if peer.reading_last {
                return Err(lost(rank, "its message is shorter than the plan says"));
            }
            self.read_next(rank)?;
        }
    }

    fn end_receive(&mut self, rank: usize) -> Result<(), LinkError> {
        self.traffic.messages_received += 1;
        let peer = self.peer(rank)?;
        let ended = std::mem::take(&mut peer.reading).is_empty() && std::mem::take(&mut peer.reading_last);
        if ended { Ok(()) } else { Err(lost(rank, "its message is longer than the plan says")) }
    }
}

/// The way to a peer that is a thread of this process.
pub(crate) struct ThreadOutbox {
    pub from: usize,
    pub to: Inbox,
}

impl Outbox for ThreadOutbox {
    fn post(&mut self, chunk: Chunk) -> bool {
        self.to.deliver(self.from, chunk)
    }
}

impl Drop for ThreadOutbox {
    fn drop(&mut self) {
        self.to.close(self.from, "it stopped".into());
    }
}
