//! Chunks over gRPC: one stream for each pair of peers, whose tasks run in the worker's runtime.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::mpsc::{
    UnboundedReceiver, UnboundedSender, WeakUnboundedSender, unbounded_channel,
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;

use super::access::Access;
use super::channel::{Connection, PEER_WINDOW, reason};
use super::driver::Loan;
use super::link::PeerLink;
use super::liveness::heartbeat_interval;
use super::proto::PeerMessage;
use super::proto::peer_message::{Greeting, Kind};
use super::proto::worker_client::WorkerClient;
use super::transport::{Arrival, Chunk, Inbox, Outbox, Pump, footprint};
use crate::job::Address;

/// What the link sends to one peer.
pub(super) type Outgoing = UnboundedReceiverStream<PeerMessage>;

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
    loan: &Loan,
    room: usize,
) -> Result<String, String> {
    let room = Arc::new(Semaphore::new(room));
    while let Some(message) = incoming.message().await.map_err(|status| reason(&status))? {
        if message.kind.is_some() {
            let chunk = Chunk::try_from(message).map_err(|invalid| invalid.0)?;
            let taken = room
                .clone()
                .acquire_many_owned(footprint(&chunk) as u32)
                .await;
            let queued = Queued {
                payload: chunk.payload,
                _room: taken.map_err(|error| error.to_string())?,
            };
            inbox.deliver(
                peer,
                Chunk {
                    payload: Bytes::from_owner(queued),
                    ..chunk
                },
            );
            loan.wake();
        }
    }
    Ok("it closed the connection".into())
}

/// Sends heartbeats whether chunks flow or not, which spares each chunk the resetting of a timer.
async fn beat(queue: WeakUnboundedSender<PeerMessage>, patience: Duration) {
    loop {
        tokio::time::sleep(heartbeat_interval(patience)).await;
        if queue
            .upgrade()
            .is_none_or(|queue| queue.send(PeerMessage::default()).is_err())
        {
            return;
        }
    }
}

/// This queue needs no bound of its own: a worker waits for its peers in every round.
impl Outbox for UnboundedSender<PeerMessage> {
    fn post(&mut self, chunk: Chunk) -> bool {
        self.send(chunk.into()).is_ok()
    }

    /// The network's thread may share this core, and would else wait for the end of a long step.
    fn hurry(&mut self) {
        std::thread::yield_now();
    }
}

/// A stream's queue of outgoing messages, which the sampler's thread empties itself.
struct Driven {
    queue: UnboundedSender<PeerMessage>,
    loan: Loan,
}

impl Outbox for Driven {
    fn post(&mut self, chunk: Chunk) -> bool {
        self.loan.turn(|| self.queue.post(chunk)).unwrap_or(false)
    }
}

/// The tasks deliver to the link's inbox, whichever thread runs them.
impl Pump for Loan {
    fn pump(&mut self, awaited: Option<usize>, _: &mut Vec<Arrival>) {
        // For an awaited chunk the tasks run in `wait`.
        if awaited.is_none() {
            self.turn(|| ());
        }
    }

    fn has_sent_all(&mut self) -> bool {
        self.give_back();
        true
    }

    /// Only an emulated delay sets a limit, and then the link has no such pump.
    fn wait(&mut self, _: Duration) {
        Loan::wait(self);
    }
}

/// The queue to a peer that is not connected yet.
struct Unconnected {
    /// Only the link keeps the queue open.
    sender: WeakUnboundedSender<PeerMessage>,
    receiver: UnboundedReceiver<PeerMessage>,
}

/// The network thread's end of a job's streams. Dropping it closes them.
pub(super) struct Streams {
    inbox: Inbox,
    loan: Loan,
    /// The bytes from each peer that may wait to be read.
    room: usize,
    patience: Duration,
    unconnected: Mutex<BTreeMap<usize, Unconnected>>,
    tasks: Mutex<JoinSet<()>>,
}

impl Streams {
    /// Makes `link`, whose inbox this is, reach `peers` over gRPC.
    pub fn new(
        link: &mut PeerLink,
        inbox: Inbox,
        loan: Loan,
        peers: &[usize],
        room: usize,
        patience: Duration,
    ) -> Self {
        // An emulated delay needs a finer timer than the runtime has, and the true moment of each
        // arrival.
        let is_driven = loan.has_runtime() && !peers.is_empty() && !link.holds_back();
        if is_driven {
            link.set_pump(loan.clone());
        }
        let mut unconnected = BTreeMap::new();
        for &peer in peers {
            let (sender, receiver) = unbounded_channel();
            unconnected.insert(
                peer,
                Unconnected {
                    sender: sender.downgrade(),
                    receiver,
                },
            );
            if is_driven {
                link.add_peer(
                    peer,
                    Driven {
                        queue: sender,
                        loan: loan.clone(),
                    },
                );
            } else {
                link.add_peer(peer, sender);
            }
        }
        Self {
            inbox,
            loan,
            room,
            patience,
            unconnected: Mutex::new(unconnected),
            tasks: Mutex::default(),
        }
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .spawn(task);
    }

    /// What goes to `peer`, if the plan has such a stream and no call has claimed it.
    pub fn claim(&self, peer: usize) -> Option<Outgoing> {
        let Unconnected { sender, receiver } = self
            .unconnected
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .remove(&peer)?;
        self.spawn(beat(sender, self.patience));
        Some(receiver.into())
    }

    /// Passes what comes from `peer` to the link, in the background.
    pub fn connect(&self, peer: usize, incoming: Streaming<PeerMessage>) {
        let inbox = self.inbox.clone();
        let loan = self.loan.clone();
        let room = self.room;
        self.spawn(async move {
            let (Ok(reason) | Err(reason)) = relay(peer, incoming, &inbox, &loan, room).await;
            inbox.close(peer, reason);
            loan.wake();
        });
    }

    /// Ends the sampler's wait for its streams.
    pub fn wake(&self) {
        self.loan.wake();
    }

    /// Opens the stream to `peer`. The error says why that failed.
    pub async fn dial(
        &self,
        peer: usize,
        address: &Address,
        access: &Access,
        greeting: Greeting,
    ) -> Result<(), String> {
        let Some(outgoing) = self.claim(peer) else {
            return Ok(());
        };
        let first = PeerMessage {
            kind: Some(Kind::Greeting(greeting)),
        };
        let connection = Connection::open(address, access, self.patience, PEER_WINDOW).await?;
        let request = connection.request(tokio_stream::once(first).chain(outgoing));
        let response = WorkerClient::new(connection.channel)
            .exchange(request)
            .await;
        self.connect(
            peer,
            response.map_err(|status| reason(&status))?.into_inner(),
        );
        Ok(())
    }
}
