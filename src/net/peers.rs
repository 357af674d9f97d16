//! The gRPC streams between the workers of a job: one for each pair, dialled by the lower rank.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::task::JoinSet;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Status, Streaming};

use super::channel;
use super::link::{Chunk, Inbox, Outbox, PeerLink};
use super::proto::PeerMessage;
use super::proto::peer_message::{Greeting, Kind};
use super::proto::worker_client::WorkerClient;
use crate::job::{Assignment, Failure};

impl Outbox for UnboundedSender<Chunk> {
    fn post(&mut self, chunk: Chunk) -> bool {
        self.send(chunk).is_ok()
    }
}

/// The network's end of a job's link. Dropping it cancels the link and closes the streams.
pub(super) struct Peers {
    assignment: Assignment,
    inbox: Inbox,
    /// What the link sends to each peer that is not connected yet.
    unconnected: Mutex<BTreeMap<usize, UnboundedReceiver<Chunk>>>,
    readers: Mutex<JoinSet<()>>,
}

impl Peers {
    pub fn new(assignment: Assignment) -> (Self, PeerLink) {
        let (mut link, inbox) = PeerLink::new(assignment.job.emulation);
        let mut unconnected = BTreeMap::new();
        for peer in assignment.job.plan.peers(assignment.rank) {
            let (sender, receiver) = unbounded_channel();
            link.add_peer(peer, sender);
            unconnected.insert(peer, receiver);
        }
        (Self { assignment, inbox, unconnected: Mutex::new(unconnected), readers: Mutex::default() }, link)
    }

    fn take_outgoing(&self, peer: usize) -> Option<impl Stream<Item = PeerMessage> + use<>> {
        let chunks = self.unconnected.lock().unwrap_or_else(PoisonError::into_inner).remove(&peer)?;
        Some(UnboundedReceiverStream::new(chunks).map(PeerMessage::from))
    }

    fn read_in_background(&self, peer: usize, mut incoming: Streaming<PeerMessage>) {
        let inbox = self.inbox.clone();
        self.readers.lock().unwrap_or_else(PoisonError::into_inner).spawn(async move {
            let reason = loop {
                match incoming.message().await.map(|message| message.map(Chunk::try_from)) {
                    Ok(Some(Ok(chunk))) => drop(inbox.deliver(peer, chunk)),
                    Ok(Some(Err(invalid))) => break invalid.to_string(),
                    Ok(None) => break "it closed the connection".into(),
                    Err(status) => break channel::reason(&status),
                }
            };
            inbox.close(peer, reason);
        });
    }

    /// Connects to each peer of higher rank.
    pub async fn dial(&self) -> Result<(), Failure> {
        let Assignment { id, rank, ref addresses, peer_timeout, .. } = self.assignment;
        let mut calls = JoinSet::new();
        for (peer, &address) in addresses.iter().enumerate().skip(rank + 1) {
            let Some(outgoing) = self.take_outgoing(peer) else { continue };
            let greeting =
                PeerMessage { kind: Some(Kind::Greeting(Greeting { job: id, rank: rank as u32 })) };
            calls.spawn(async move {
                let call = async {
                    let mut client = WorkerClient::new(channel::connect(address, peer_timeout).await?);
                    let response = client.exchange(tokio_stream::once(greeting).chain(outgoing)).await;
                    response.map_err(|status| channel::reason(&status))
                };
                (peer, call.await)
            });
        }
        while let Some(joined) = calls.join_next().await {
            let (peer, response) = joined.map_err(Failure::new)?;
            let advice = "give --hosts addresses at which the workers reach each other too";
            let response = response
                .map_err(|reason| Failure { message: format!("{reason}; {advice}"), peer: Some(peer) })?;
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
        let outgoing = expected.then(|| self.take_outgoing(peer)).flatten();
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
