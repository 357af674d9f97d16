//! The sampler's link, over any transport that carries chunks in order.

use std::collections::{BTreeMap, VecDeque};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes, BytesMut};
use dsgs_core::{CHUNK_BYTES, Link, LinkError, Traffic};

use super::emulation::{Egress, Ingress, Journey};
use super::transport::{Arrival, Chunk, Inbox, Outbox, Pump, footprint};
use super::virtual_clock::{TransportTime, VirtualClock};
use crate::job::{Clock, Emulation, Job};

const _: () = assert!(
    cfg!(target_endian = "little"),
    "values are sent as they lie in memory"
);

/// A sleep can last this much too long, so the end of an emulated delay is polled.
const SLEEP_SLACK: Duration = Duration::from_micros(200);

/// While the sampler computes, a pump is called about this often. Long messages then keep moving,
/// and an emulated delay starts when its chunk comes.
const PUMP_INTERVAL: Duration = Duration::from_micros(200);

struct Peer {
    outbox: Box<dyn Outbox>,
    unsent: BytesMut,
    /// When the first chunk of the unfinished outgoing message was posted.
    message_began: Option<Instant>,
    chunks_sent: u64,
    chunks_received: u64,
    arrived: VecDeque<Chunk>,
    /// When each of the first few arrived chunks may be read.
    due: VecDeque<Instant>,
    /// The unread bytes of the current chunk.
    unread: Bytes,
    /// Whether the current chunk is the last of its message.
    is_last_chunk: bool,
    closed: Option<String>,
}

/// One worker's links to its peers, which count what they carry.
pub(crate) struct PeerLink {
    peers: BTreeMap<usize, Peer>,
    inbox: Receiver<Arrival>,
    pump: Option<Box<dyn Pump>>,
    last_pumped: Instant,
    /// Where the pump leaves what has come. It is empty between calls.
    pumped: Vec<Arrival>,
    egress: Egress,
    ingress: Ingress,
    holds_back: bool,
    /// With one, the emulation acts on it, and nothing is really held back.
    virtual_clock: Option<VirtualClock>,
    created: Instant,
    traffic: Traffic,
    waited: Duration,
}

fn lost(peer: usize, reason: &str) -> LinkError {
    LinkError::Lost {
        peer,
        reason: reason.into(),
    }
}

impl PeerLink {
    /// The link of worker `rank`, which has no peers yet.
    pub fn new(job: &Job, rank: usize, transport: TransportTime) -> (Self, Inbox) {
        let (sender, inbox) = mpsc::channel();
        let (real, virtual_clock) = match job.emulation.clock {
            Clock::Wall => (job.emulation, None),
            Clock::Virtual => {
                let clock = VirtualClock::new(job.emulation, job.real_links_of(rank), transport);
                (Emulation::default(), Some(clock))
            }
        };
        let egress = Egress::new(real);
        let ingress = Ingress::new(real);
        (
            Self {
                peers: BTreeMap::new(),
                inbox,
                pump: None,
                last_pumped: Instant::now(),
                pumped: Vec::new(),
                egress,
                ingress,
                holds_back: real != Emulation::default(),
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
            unread: Bytes::new(),
            is_last_chunk: false,
            closed: None,
        };
        self.peers.insert(rank, peer);
    }

    /// From now on this thread moves the chunks itself, through `pump`.
    pub fn set_pump(&mut self, pump: impl Pump + 'static) {
        self.pump = Some(Box::new(pump));
    }

    /// Whether an emulation really delays its chunks.
    pub fn holds_back(&self) -> bool {
        self.holds_back
    }

    /// The time on the job's clock.
    pub fn now(&mut self) -> Duration {
        match &mut self.virtual_clock {
            Some(clock) => clock.now(),
            None => self.created.elapsed(),
        }
    }

    /// Restarts a virtual clock, and returns the job's time. Call it before timing anything.
    pub fn resume_clock(&mut self) -> Duration {
        if let Some(clock) = &mut self.virtual_clock {
            clock.resume();
        }
        self.now()
    }

    /// The traffic and the time spent waiting since the last call.
    pub fn take_costs(&mut self) -> (Traffic, Duration) {
        (
            std::mem::take(&mut self.traffic),
            std::mem::take(&mut self.waited),
        )
    }

    fn peer(&mut self, rank: usize) -> Result<&mut Peer, LinkError> {
        self.peers
            .get_mut(&rank)
            .ok_or_else(|| lost(rank, "it is not a peer in the plan"))
    }

    fn post(&mut self, rank: usize, last: bool) -> Result<(), LinkError> {
        let now = Instant::now();
        let payload = self.peer(rank)?.unsent.split().freeze();
        let departure = self.egress.depart(now, payload.len());
        let stamp = self
            .virtual_clock
            .as_mut()
            .map(|clock| clock.depart(rank, payload.len()));
        let peer = self.peer(rank)?;
        let began = peer.message_began.unwrap_or(now);
        peer.message_began = if last { None } else { Some(began) };
        let chunk = Chunk {
            sequence: peer.chunks_sent,
            last,
            held: stamp.unwrap_or(departure - began),
            payload,
        };
        peer.chunks_sent += 1;
        if !peer.outbox.post(chunk) {
            // The transport's last word says why.
            self.take_arrivals(Some(rank))?;
            return Err(lost(
                rank,
                self.peer(rank)?
                    .closed
                    .as_deref()
                    .unwrap_or("the connection is closed"),
            ));
        }
        if stamp.is_none() {
            peer.outbox.hurry();
        }
        Ok(())
    }

    fn accept(&mut self, arrival: Arrival) -> Result<(), LinkError> {
        match arrival {
            Arrival::Chunk {
                peer: rank,
                chunk,
                at,
            } => {
                let peer = self.peer(rank)?;
                if chunk.sequence != peer.chunks_received {
                    return Err(lost(rank, "a chunk came out of order"));
                }
                peer.chunks_received += 1;
                let journey = Journey {
                    peer: rank,
                    arrived: at,
                    held: if self.holds_back {
                        chunk.held
                    } else {
                        Duration::ZERO
                    },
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

    /// Takes in what has come, without waiting. Returns whether the pump brought any of it.
    fn take_arrivals(&mut self, awaited: Option<usize>) -> Result<bool, LinkError> {
        let mut has_pumped = false;
        if let Some(pump) = &mut self.pump {
            let mut pumped = std::mem::take(&mut self.pumped);
            pump.pump(awaited, &mut pumped);
            self.last_pumped = Instant::now();
            has_pumped = !pumped.is_empty();
            pumped
                .drain(..)
                .try_for_each(|arrival| self.accept(arrival))?;
            self.pumped = pumped;
        }
        while let Ok(arrival) = self.inbox.try_recv() {
            self.accept(arrival)?;
        }
        Ok(has_pumped)
    }

    /// Comes before this thread waits for anything but its peers, who may be waiting for its
    /// chunks.
    pub fn flush(&mut self) -> Result<(), LinkError> {
        loop {
            self.take_arrivals(None)?;
            if self.pump.as_mut().is_none_or(|pump| pump.has_sent_all()) {
                return Ok(());
            }
            self.wait(None)?;
        }
    }

    /// Waits for the next chunk from `rank`, and starts reading it.
    fn read_next(&mut self, rank: usize) -> Result<(), LinkError> {
        let start = Instant::now();
        if let Some(clock) = &mut self.virtual_clock {
            clock.count_own_time();
        }
        loop {
            // Reading chunks is work on any machine. Looking in vain and waiting come of sharing a
            // core.
            if self.take_arrivals(Some(rank))?
                && let Some(clock) = &mut self.virtual_clock
            {
                clock.count_receiving();
            }
            let now = Instant::now();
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
                return self.begin_reading(rank, chunk, now - start);
            }
            if let Some(reason) = &peer.closed
                && peer.arrived.is_empty()
            {
                return Err(lost(rank, reason));
            }
            self.wait(
                due.or(next_landing)
                    .map(|until| until.saturating_duration_since(now)),
            )?;
            if let Some(clock) = &mut self.virtual_clock {
                clock.skip_own_time();
            }
        }
    }

    /// Makes `chunk` the current one from `rank`, after a wait of `real_wait` for it.
    fn begin_reading(
        &mut self,
        rank: usize,
        chunk: Chunk,
        real_wait: Duration,
    ) -> Result<(), LinkError> {
        if let Some(pump) = &mut self.pump {
            pump.release(rank, footprint(&chunk));
        }
        self.waited += match &mut self.virtual_clock {
            Some(clock) => clock.arrive(rank, chunk.held, chunk.payload.len(), chunk.last),
            None => real_wait,
        };
        let peer = self.peer(rank)?;
        peer.unread = chunk.payload;
        peer.is_last_chunk = chunk.last;
        Ok(())
    }

    /// Waits for an arrival, but for no longer than `limit`.
    fn wait(&mut self, limit: Option<Duration>) -> Result<(), LinkError> {
        let sleep = limit.unwrap_or(Duration::MAX).saturating_sub(SLEEP_SLACK);
        if sleep.is_zero() {
            std::thread::yield_now();
            return Ok(());
        }
        if let Some(pump) = &mut self.pump {
            pump.wait(sleep);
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
            if unsent.is_empty() {
                // Short messages then keep to the same few pages.
                let _ = unsent.try_reclaim(CHUNK_BYTES);
            }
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
            let (now, later) = wanted.split_at_mut(wanted.len().min(peer.unread.len()));
            peer.unread.copy_to_slice(now);
            wanted = later;
            if wanted.is_empty() {
                return Ok(());
            }
            if peer.is_last_chunk {
                return Err(lost(rank, "its message is shorter than the plan says"));
            }
            self.read_next(rank)?;
        }
    }

    fn end_receive(&mut self, rank: usize) -> Result<(), LinkError> {
        self.traffic.messages_received += 1;
        let peer = self.peer(rank)?;
        let ended =
            std::mem::take(&mut peer.unread).is_empty() && std::mem::take(&mut peer.is_last_chunk);
        if ended {
            Ok(())
        } else {
            Err(lost(rank, "its message is longer than the plan says"))
        }
    }

    fn tend(&mut self) -> Result<(), LinkError> {
        if self.pump.is_some() && self.last_pumped.elapsed() >= PUMP_INTERVAL {
            self.take_arrivals(None)?;
        }
        Ok(())
    }
}
