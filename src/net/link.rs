//! The sampler's link, over any transport that carries chunks in order.

use std::collections::{BTreeMap, VecDeque};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes, BytesMut};
use dsgs_core::{CHUNK_BYTES, Link, LinkError, Traffic};

use super::emulation::{Egress, Ingress, Journey};
use super::virtual_clock::{TransportTime, VirtualClock};
use crate::job::{Clock, Emulation};

const _: () = assert!(cfg!(target_endian = "little"), "values are sent as they lie in memory");

/// A sleep can last this much too long, so the end of an emulated delay is polled.
const SLEEP_SLACK: Duration = Duration::from_micros(200);

/// A piece of a message.
#[derive(Debug)]
pub(crate) struct Chunk {
    pub sequence: u64,
    pub last: bool,
    /// Under emulation: the time from the posting of its message's first chunk to its own departure.
    /// On a virtual clock: the time of that departure.
    pub held: Duration,
    pub payload: Bytes,
}

/// What a transport tells a link.
#[derive(Debug)]
enum Arrival {
    Chunk { peer: usize, chunk: Chunk, at: Instant },
    Closed { peer: usize, reason: String },
    Cancelled,
}

/// The transport's handle on a link.
#[derive(Clone, Debug)]
pub(crate) struct Inbox(Sender<Arrival>);

impl Inbox {
    /// Returns whether the link still exists.
    pub fn deliver(&self, peer: usize, chunk: Chunk) -> bool {
        self.0.send(Arrival::Chunk { peer, chunk, at: Instant::now() }).is_ok()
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

    /// Helps what was posted to leave soon.
    fn hurry(&mut self) {}
}

/// A transport that moves only while the sampler's thread calls it.
pub(crate) trait Pump: Send {
    /// Gives `deliver` the chunks that have come, each with its peer. Returns whether all posted ones have left.
    fn pump(&mut self, deliver: &mut dyn FnMut(usize, Chunk)) -> bool;
}

struct Peer {
    outbox: Box<dyn Outbox>,
    unsent: BytesMut,
    /// When the first chunk of the unfinished outgoing message was posted.
    message_began: Option<Instant>,
    chunks_sent: u64,
    chunks_received: u64,
    arrived: VecDeque<Chunk>,
    /// When the first few of those may be read.
    due: VecDeque<Instant>,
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
    pub(super) pump: Option<Box<dyn Pump>>,
    egress: Egress,
    ingress: Ingress,
    /// With one, the emulation acts on it, and nothing is really held back.
    virtual_clock: Option<VirtualClock>,
    created: Instant,
    traffic: Traffic,
    waited: Duration,
}

fn lost(peer: usize, reason: &str) -> LinkError {
    LinkError::Lost { peer, reason: reason.into() }
}

impl PeerLink {
    pub fn new(emulation: Emulation, transport: TransportTime) -> (Self, Inbox) {
        let (sender, inbox) = mpsc::channel();
        let (real, virtual_clock) = match emulation.clock {
            Clock::Wall => (emulation, None),
            Clock::Virtual => (Emulation::default(), Some(VirtualClock::new(emulation, transport))),
        };
        let egress = Egress::new(real);
        let ingress = Ingress::new(real);
        (
            Self {
                peers: BTreeMap::new(),
                inbox,
                pump: None,
                egress,
                ingress,
                virtual_clock,
                created: Instant::now(),
                traffic: Traffic::default(),
                waited: Duration::ZERO,
            },
            Inbox(sender),
        )
    }

    pub fn add_peer(&mut self, rank: usize, outbox: impl Outbox + 'static) {
        let peer = Peer {
            outbox: Box::new(outbox),
            unsent: BytesMut::new(),
            message_began: None,
            chunks_sent: 0,
            chunks_received: 0,
            arrived: VecDeque::new(),
            due: VecDeque::new(),
            reading: Bytes::new(),
            reading_last: false,
            closed: None,
        };
        self.peers.insert(rank, peer);
    }

    /// The time on the job's clock.
    pub fn now(&mut self) -> Duration {
        match &mut self.virtual_clock {
            Some(clock) => clock.now(),
            None => self.created.elapsed(),
        }
    }

    /// The same, at the start of something to be timed. A virtual clock has stood still since the last such thing.
    pub fn resume_clock(&mut self) -> Duration {
        if let Some(clock) = &mut self.virtual_clock {
            clock.resume();
        }
        self.now()
    }

    /// The traffic and the time spent waiting since the last call.
    pub fn take_costs(&mut self) -> (Traffic, Duration) {
        (std::mem::take(&mut self.traffic), std::mem::take(&mut self.waited))
    }

    fn peer(&mut self, rank: usize) -> Result<&mut Peer, LinkError> {
        self.peers.get_mut(&rank).ok_or_else(|| lost(rank, "it is not a peer in the plan"))
    }

    fn post(&mut self, rank: usize, last: bool) -> Result<(), LinkError> {
        let now = Instant::now();
        let payload = self.peer(rank)?.unsent.split().freeze();
        let departure = self.egress.depart(now, payload.len());
        let stamp = self.virtual_clock.as_mut().map(|clock| clock.depart(payload.len()));
        let peer = self.peer(rank)?;
        let began = peer.message_began.unwrap_or(now);
        peer.message_began = if last { None } else { Some(began) };
        let chunk =
            Chunk { sequence: peer.chunks_sent, last, held: stamp.unwrap_or(departure - began), payload };
        peer.chunks_sent += 1;
        if !peer.outbox.post(chunk) {
            return Err(lost(rank, "the connection is closed"));
        }
        if stamp.is_none() {
            peer.outbox.hurry();
        }
        Ok(())
    }

    fn accept(&mut self, arrival: Arrival) -> Result<(), LinkError> {
        match arrival {
            Arrival::Chunk { peer: rank, chunk, at } => {
                let peer = self.peer(rank)?;
                if chunk.sequence != peer.chunks_received {
                    return Err(lost(rank, "a chunk came out of order"));
                }
                peer.chunks_received += 1;
                let journey = Journey {
                    peer: rank,
                    arrived: at,
                    held: if self.virtual_clock.is_some() { Duration::ZERO } else { chunk.held },
                    bytes: chunk.payload.len(),
                    last: chunk.last,
                };
                self.peer(rank)?.arrived.push_back(chunk);
                self.ingress.launch(journey);
            }
            Arrival::Closed { peer, reason } => self.peer(peer)?.closed = Some(reason),
            Arrival::Cancelled => return Err(LinkError::Cancelled),
        }
        Ok(())
    }

    /// Returns whether all posted chunks will leave with no more help from this thread.
    fn take_arrivals(&mut self) -> Result<bool, LinkError> {
        let mut pumped = Vec::new();
        let mut deliver = |peer, chunk| pumped.push(Arrival::Chunk { peer, chunk, at: Instant::now() });
        let has_left = self.pump.as_mut().is_none_or(|pump| pump.pump(&mut deliver));
        pumped.into_iter().try_for_each(|arrival| self.accept(arrival))?;
        while let Ok(arrival) = self.inbox.try_recv() {
            self.accept(arrival)?;
        }
        Ok(has_left)
    }

    /// Comes before this thread waits for anything but its peers, who may be waiting for its chunks.
    pub fn flush(&mut self) -> Result<(), LinkError> {
        while !self.take_arrivals()? {
            std::thread::yield_now();
        }
        Ok(())
    }

    /// Waits for the next chunk from `rank`, and starts reading it.
    fn read_next(&mut self, rank: usize) -> Result<(), LinkError> {
        let start = Instant::now();
        if let Some(clock) = &mut self.virtual_clock {
            clock.count_own_time();
        }
        loop {
            let now = Instant::now();
            self.take_arrivals()?;
            while let Some((peer, due)) = self.ingress.land(now) {
                self.peer(peer)?.due.push_back(due);
            }
            let next_landing = self.ingress.next_landing();
            let peer = self.peer(rank)?;
            let due = peer.due.front().copied();
            if due.is_some_and(|due| due <= now)
                && let Some(chunk) = peer.arrived.pop_front()
            {
                peer.due.pop_front();
                let bytes = chunk.payload.len();
                peer.reading = chunk.payload;
                peer.reading_last = chunk.last;
                self.waited += match &mut self.virtual_clock {
                    Some(clock) => clock.arrive(rank, chunk.held, bytes, chunk.last),
                    None => now - start,
                };
                return Ok(());
            }
            if let Some(reason) = &peer.closed
                && peer.arrived.is_empty()
            {
                return Err(lost(rank, reason));
            }
            self.wait(due.or(next_landing).map(|until| until.saturating_duration_since(now)))?;
            if let Some(clock) = &mut self.virtual_clock {
                clock.skip_own_time();
            }
        }
    }

    /// Waits for an arrival, but for no longer than `limit`.
    fn wait(&mut self, limit: Option<Duration>) -> Result<(), LinkError> {
        let sleep = limit.unwrap_or(Duration::MAX).saturating_sub(SLEEP_SLACK);
        if sleep.is_zero() || self.pump.is_some() {
            std::thread::yield_now();
            return Ok(());
        }
        match self.inbox.recv_timeout(sleep) {
            Ok(arrival) => self.accept(arrival),
            Err(RecvTimeoutError::Timeout) => Ok(()),
            Err(RecvTimeoutError::Disconnected) => Err(LinkError::Cancelled),
        }
    }
}

impl Link for PeerLink {
    fn send(&mut self, rank: usize, values: &[f32]) -> Result<(), LinkError> {
        for bytes in bytemuck::cast_slice::<f32, u8>(values).chunks(CHUNK_BYTES) {
            if self.peer(rank)?.unsent.len() + bytes.len() > CHUNK_BYTES {
                self.post(rank, false)?;
            }
            let unsent = &mut self.peer(rank)?.unsent;
            if unsent.capacity() - unsent.len() < bytes.len() {
                // Reuses the buffer once the transport has let go of it.
                unsent.reserve(CHUNK_BYTES - unsent.len());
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
