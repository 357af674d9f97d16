//! The gRPC streams between the workers of a job: one for each pair, dialled by the lower rank.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Status, Streaming};

use super::access::{Access, Tls};
use super::channel::{Connection, PEER_WINDOW, reason};
use super::link::{Chunk, Inbox, Outbox, PeerLink};
use super::liveness::with_heartbeats;
use super::proto::PeerMessage;
use super::proto::peer_message::{Greeting, Kind};
use super::proto::worker_client::WorkerClient;
use super::virtual_clock::TransportTime;
use crate::job::{Assignment, Cause, Failure};

/// So many rounds of one peer's messages may wait to be read, with their overhead,
const ROUNDS_OF_ROOM: f64 = 2.1;

/// and these bytes more.
const SPARE_ROOM: usize = 8 << 20;

/// What a chunk is taken to occupy beside its values.
const CHUNK_OVERHEAD: usize = 256;

/// Received values, which hold their room in the queue until they have been read.
struct Queued {
    payload: Bytes,
    _room: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Queued {
    fn as_ref(&self) -> &[u8] {
        &self.payload
    }
}

/// Passes a peer's chunks on, at most `room` bytes ahead of the sampler. Returns why they ended.
async fn relay(
    peer: usize,
    mut incoming: Streaming<PeerMessage>,
    inbox: &Inbox,
    room: usize,
) -> Result<String, String> {
    let room = Arc::new(Semaphore::new(room));
    while let Some(message) = incoming.message().await.map_err(|status| reason(&status))? {
        if message.kind.is_some() {
            let chunk = Chunk::try_from(message).map_err(|invalid| invalid.0)?;
            let taken = room.clone().acquire_many_owned((chunk.payload.len() + CHUNK_OVERHEAD) as u32).await;
            let queued = Queued { payload: chunk.payload, _room: taken.map_err(|error| error.to_string())? };
            inbox.deliver(peer, Chunk { payload: Bytes::from_owner(queued), ..chunk });
        }
    }
    Ok("it closed the connection".into())
}

/// This queue needs no bound of its own: a worker waits for its peers in every round.
impl Outbox for UnboundedSender<Chunk> {
    fn post(&mut self, chunk: Chunk) -> bool {
        self.send(chunk).is_ok()
    }

    /// The network's thread may share this core, and would else wait for the end of a long step.
    fn hurry(&mut self) {
        std::thread::yield_now();
    }
}

/// The network's end of a job's link. Dropping it cancels the link and closes the streams.
pub(super) struct Peers {
    assignment: Assignment,
    inbox: Inbox,
    /// The bytes from each peer that may wait to be read.
    room: usize,
    /// What the link sends to each peer that is not connected yet.
    unconnected: Mutex<BTreeMap<usize, UnboundedReceiver<Chunk>>>,
    readers: Mutex<JoinSet<()>>,
}

impl Peers {
    pub fn new(assignment: Assignment, transport: TransportTime) -> (Self, PeerLink) {
        let (mut link, inbox) = PeerLink::new(assignment.job.emulation, transport);
        let plan = &assignment.job.plan;
        let mut unconnected = BTreeMap::new();
        let mut room = SPARE_ROOM;
        let is_by_grpc = assignment.mpi_ranks.is_empty();
        let links = if is_by_grpc { plan.link_bytes(assignment.rank) } else { BTreeMap::new() };
        for (peer, bytes) in links {
            let (sender, receiver) = unbounded_channel();
            link.add_peer(peer, sender);
            unconnected.insert(peer, receiver);
            room = room.max(
                SPARE_ROOM + (ROUNDS_OF_ROOM * bytes * f64::from(plan.placement().round_length())) as usize,
            );
        }
        (
            Self { assignment, inbox, room, unconnected: Mutex::new(unconnected), readers: Mutex::default() },
            link,
        )
    }

    fn take_outgoing(&self, peer: usize) -> Option<impl Stream<Item = PeerMessage> + use<>> {
        let chunks = self.unconnected.lock().unwrap_or_else(PoisonError::into_inner).remove(&peer)?;
        let messages = UnboundedReceiverStream::new(chunks).map(PeerMessage::from);
        Some(with_heartbeats(messages, PeerMessage::default(), self.assignment.peer_timeout))
    }

    fn read_in_background(&self, peer: usize, incoming: Streaming<PeerMessage>) {
        let inbox = self.inbox.clone();
        let room = self.room;
        self.readers.lock().unwrap_or_else(PoisonError::into_inner).spawn(async move {
            let (Ok(reason) | Err(reason)) = relay(peer, incoming, &inbox, room).await;
            inbox.close(peer, reason);
        });
    }

    /// Connects to each peer of higher rank.
    pub async fn dial(&self, access: &Access) -> Result<(), Failure> {
        let Assignment { id, rank, ref addresses, peer_timeout, .. } = self.assignment;
        // A worker's certificate may be good for serving only.
        let access = Access { tls: access.tls.as_ref().map(Tls::anonymous), ..access.clone() };
        let mut calls = JoinSet::new();
        for (peer, address) in addresses.iter().cloned().enumerate().skip(rank + 1) {
            let Some(outgoing) = self.take_outgoing(peer) else { continue };
            let greeting =
                PeerMessage { kind: Some(Kind::Greeting(Greeting { job: id, rank: rank as u32 })) };
            let access = access.clone();
            let call = async move {
                let connection = Connection::open(&address, &access, peer_timeout, PEER_WINDOW).await?;
                let request = connection.request(tokio_stream::once(greeting).chain(outgoing));
                WorkerClient::new(connection.channel)
                    .exchange(request)
                    .await
                    .map_err(|status| reason(&status))
            };
            calls.spawn(async move { (peer, call.await) });
        }
        while let Some(joined) = calls.join_next().await {
            let (peer, response) = joined.map_err(Failure::new)?;
            let advice = "give ‹hosts› addresses at which the workers reach each other too";
            let response = response.map_err(|reason| Failure {
                message: format!("{reason}; {advice}"),
                cause: Cause::Link(peer),
            })?;
            self.read_in_background(peer, response.into_inner());
        }
        Ok(())
    }

    /// Takes the call of a peer of lower rank, and returns what goes back to it.
    pub fn answer(
        &self,
        greeting: Greeting,
        incoming: Streaming<PeerMessage>,
    ) -> Result<impl Stream<Item = PeerMessage> + use<>, Status> {
        let peer = greeting.rank as usize;
        let expected = greeting.job == self.assignment.id && peer < self.assignment.rank;
        let outgoing = if expected { self.take_outgoing(peer) } else { None };
        let outgoing =
            outgoing.ok_or_else(|| Status::failed_precondition("the running job awaits no such peer"))?;
        self.read_in_background(peer, incoming);
        Ok(outgoing)
    }
}

impl Drop for Peers {
    fn drop(&mut self) {
        self.inbox.cancel();
    }
}
