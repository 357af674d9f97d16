//! The connections between the workers of a job: one for each pair of peers, dialled by the lower
//! rank.

use std::io;
use std::sync::Arc;

use tokio::task::JoinSet;
use tonic::Streaming;

use super::access::Access;
use super::driver::Loan;
use super::link::PeerLink;
use super::proto::PeerMessage;
use super::proto::peer_message::Greeting;
use super::streams::{Outgoing, Streams};
use super::tcp::Lines;
use super::transport::Inbox;
use crate::job::{Assignment, Cause, Failure, Transport};

/// So many rounds of one peer's messages may wait to be read, with their overhead.
const ROUNDS_OF_ROOM: f64 = 2.1;

/// The bytes from one peer that may wait beside its rounds.
const SPARE_ROOM: usize = 8 << 20;

enum Connections {
    Grpc(Streams),
    Tcp(Arc<Lines>),
    /// The thread that computes joins its peers itself.
    Mpi,
}

/// The network's end of a job's link. Dropping it cancels the link.
pub(super) struct Peers {
    assignment: Assignment,
    inbox: Inbox,
    connections: Connections,
}

impl Peers {
    pub fn new(assignment: Assignment, loan: Loan) -> io::Result<(Self, PeerLink)> {
        let Assignment {
            job,
            rank,
            peer_timeout,
            ..
        } = &assignment;
        let (mut link, inbox) = PeerLink::new(job, *rank, loan.transport_time());
        let link_bytes = job.plan.link_bytes(*rank);
        let round_bytes = link_bytes.values().copied().fold(0.0, f64::max)
            * f64::from(job.plan.placement().round_length());
        let room = SPARE_ROOM + (ROUNDS_OF_ROOM * round_bytes) as usize;
        let peers: Vec<usize> = link_bytes.into_keys().collect();
        let connections = match assignment.transport {
            Transport::Grpc => Connections::Grpc(Streams::new(
                &mut link,
                inbox.clone(),
                loan,
                &peers,
                room,
                *peer_timeout,
            )),
            Transport::Tcp => {
                Connections::Tcp(Lines::new(&mut link, &peers, room, *peer_timeout)?.into())
            }
            Transport::Mpi => Connections::Mpi,
        };
        Ok((
            Self {
                assignment,
                inbox,
                connections,
            },
            link,
        ))
    }

    /// Connects to each peer of higher rank.
    pub async fn dial(self: &Arc<Self>, access: &Access) -> Result<(), Failure> {
        let Assignment { job, rank, .. } = &self.assignment;
        let access = access.for_peers();
        let mut calls = JoinSet::new();
        for peer in rank + 1..job.plan.placement().workers() {
            let peers = self.clone();
            let access = access.clone();
            calls.spawn(async move { (peer, peers.dial_one(peer, &access).await) });
        }
        while let Some(joined) = calls.join_next().await {
            let (peer, outcome) = joined.map_err(Failure::new)?;
            outcome.map_err(|reason| Failure {
                message: format!(
                    "{reason}; give ‹hosts› addresses at which the workers reach each other too"
                ),
                cause: Cause::Link(peer),
            })?;
        }
        Ok(())
    }

    /// Does nothing for a rank that is no peer.
    async fn dial_one(&self, peer: usize, access: &Access) -> Result<(), String> {
        let address = &self.assignment.addresses[peer];
        let job = self.assignment.id;
        let rank = self.assignment.rank as u32;
        match &self.connections {
            Connections::Grpc(streams) => {
                streams
                    .dial(peer, address, access, Greeting { job, rank })
                    .await
            }
            Connections::Tcp(lines) => lines
                .dial(peer, address, access, job, rank)
                .await
                .map_err(|error| dsgs_io::with_cure(&error)),
            Connections::Mpi => Ok(()),
        }
    }

    /// The connections of this job, if `caller` is one of its ranks that dial this one.
    fn awaiting(&self, job: u64, caller: usize) -> Option<&Connections> {
        let is_expected = job == self.assignment.id && caller < self.assignment.rank;
        is_expected.then_some(&self.connections)
    }

    /// Takes a peer's gRPC call, and returns what goes back to it. `None` refuses the call.
    pub fn answer(&self, greeting: Greeting, incoming: Streaming<PeerMessage>) -> Option<Outgoing> {
        let peer = greeting.rank as usize;
        let Connections::Grpc(streams) = self.awaiting(greeting.job, peer)? else {
            return None;
        };
        let outgoing = streams.claim(peer)?;
        streams.connect(peer, incoming);
        Some(outgoing)
    }

    /// The lines that await a call for plain TCP from this rank of this job.
    pub fn lines_awaiting(&self, job: u64, caller: usize) -> Option<Arc<Lines>> {
        let Connections::Tcp(lines) = self.awaiting(job, caller)? else {
            return None;
        };
        Some(lines.clone())
    }
}

impl Drop for Peers {
    fn drop(&mut self) {
        self.inbox.cancel();
        match &self.connections {
            Connections::Grpc(streams) => streams.wake(),
            Connections::Tcp(lines) => lines.wake(),
            Connections::Mpi => {}
        }
    }
}
