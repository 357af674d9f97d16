//! Chunks as plain TCP over TCP, on the port that a worker serves.
//!
//! The network's thread opens each connection and sends its heartbeats. The sampler's thread writes
//! and reads the chunks itself, so no other thread has to wake for one.

pub(super) mod envelope;
mod handshake;
mod line;
mod pump;
mod socket;

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use mio::{Interest, Poll, Registry, Token, Waker};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

pub(super) use self::handshake::Opening;
use self::line::{Line, SharedLine, lock};
use self::pump::SocketPump;
use super::access::Access;
use super::channel::GREETING_TIMEOUT;
use super::link::PeerLink;
use super::liveness::{DEFAULT_PATIENCE, heartbeat_interval};
use super::transport::NO_SUCH_PEER;
use crate::job::Address;

/// No rank is this large.
const WAKER: Token = Token(usize::MAX >> 1);

/// The network thread's end of a job's plain connections.
pub(super) struct Lines {
    registry: Registry,
    waker: Waker,
    /// Only the link keeps a line open.
    unconnected: Mutex<BTreeMap<usize, Weak<Mutex<Line>>>>,
    patience: Duration,
}

/// A line that one connection has claimed.
struct Claim {
    peer: usize,
    line: Weak<Mutex<Line>>,
}

impl Lines {
    /// Makes `link` reach `peers` by plain TCP. At most `room` bytes from each wait to be read.
    pub fn new(
        link: &mut PeerLink,
        peers: &[usize],
        room: usize,
        patience: Duration,
    ) -> io::Result<Self> {
        let poll = Poll::new()?;
        let registry = poll.registry().try_clone()?;
        let waker = Waker::new(&registry, WAKER)?;
        let lines: BTreeMap<usize, SharedLine> =
            peers.iter().map(|&peer| (peer, Arc::default())).collect();
        let mut unconnected = BTreeMap::new();
        for (&peer, line) in &lines {
            link.add_peer(peer, line.clone());
            unconnected.insert(peer, Arc::downgrade(line));
        }
        if !peers.is_empty() {
            link.set_pump(SocketPump::new(poll, lines, room, patience));
        }
        Ok(Self {
            registry,
            waker,
            unconnected: Mutex::new(unconnected),
            patience,
        })
    }

    /// The line to `peer`, if the plan has one and no connection has claimed it.
    fn claim(&self, peer: usize) -> Option<Claim> {
        let line = self
            .unconnected
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .remove(&peer)?;
        Some(Claim { peer, line })
    }

    /// Hands a connection to the sampler's thread, and sends its heartbeats for as long as that
    /// keeps it.
    fn connect(&self, Claim { peer, line }: Claim, opening: Opening) -> io::Result<()> {
        let Some(shared) = line.upgrade() else {
            return Ok(());
        };
        let mut socket = opening.into_socket()?;
        // The lock keeps the sampler from acting on the socket's first event before the line has
        // the socket.
        let mut locked = lock(&shared);
        self.registry.register(
            &mut socket.stream,
            Token(peer),
            Interest::READABLE | Interest::WRITABLE,
        )?;
        locked.connect(socket);
        let interval = heartbeat_interval(self.patience);
        tokio::spawn(async move {
            loop {
                sleep(interval).await;
                let Some(line) = line.upgrade() else { return };
                lock(&line).beat();
            }
        });
        Ok(())
    }

    /// Connects to `peer` as this rank of this job, if the plan has such a line.
    pub async fn dial(
        &self,
        peer: usize,
        address: &Address,
        access: &Access,
        job: u64,
        rank: u32,
    ) -> io::Result<()> {
        let Some(claim) = self.claim(peer) else {
            return Ok(());
        };
        let call = timeout(GREETING_TIMEOUT, Opening::call(address, access, job, rank));
        let opening = call
            .await
            .map_err(|_| io::Error::other("it does not answer"))??;
        self.connect(claim, opening)
    }

    /// Ends the sampler's wait for its sockets.
    pub fn wake(&self) {
        let _ = self.waker.wake();
    }
}

/// Takes a call for plain TCP, if it brings the token. `find` gives the lines that await a job's
/// rank.
pub(super) async fn answer(
    stream: TcpStream,
    access: &Access,
    find: impl FnOnce(u64, usize) -> Option<Arc<Lines>>,
) -> io::Result<()> {
    let (mut opening, greeting) =
        timeout(DEFAULT_PATIENCE, Opening::take(stream, access)).await??;
    if let Err(objection) = access.admit(&greeting.authorization) {
        return opening.answer(Some(objection)).await;
    }
    let peer = greeting.rank as usize;
    let claimed = find(greeting.job, peer).and_then(|lines| Some((lines.claim(peer)?, lines)));
    let Some((claim, lines)) = claimed else {
        return opening.answer(Some(NO_SUCH_PEER)).await;
    };
    opening.answer(None).await?;
    lines.connect(claim, opening)
}
