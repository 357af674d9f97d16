//! What an orchestrator and a worker say to each other, on threads or over gRPC.

use std::net::SocketAddr;
use std::time::Duration;

use dsgs_core::{Chain, Field, Plan, Score};

use crate::account::Account;
use crate::net::emulation::Emulation;

/// The most values in an echo.
pub(crate) const MAX_ECHO: usize = 1 << 20;

/// Arrays travel in pieces of at most this many values, 1 MiB.
pub(crate) const PIECE: usize = 1 << 18;

/// The length of each queue of commands or events.
pub(crate) const QUEUE: usize = 8;

/// All that the workers of a run have in common.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub plan: Plan,
    pub chain: Chain,
    pub keep_samples: bool,
    pub emulation: Emulation,
}

impl Job {
    /// A job that keeps no samples, on the links as they are.
    pub fn new(plan: Plan, chain: Chain) -> Self {
        Self { plan, chain, keep_samples: false, emulation: Emulation::default() }
    }
}

/// One worker's place in a job.
#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub job: Job,
    pub id: u64,
    pub rank: usize,
    pub addresses: Vec<SocketAddr>,
    pub peer_timeout: Duration,
}

/// Values from position `first` on, in C order, of a worker's part of an array.
#[derive(Clone, Debug)]
pub(crate) struct Values {
    pub first: usize,
    pub values: Vec<f32>,
}

#[derive(Clone, Debug)]
pub(crate) enum Command {
    Connect,
    Load(Field, Values),
    Advance {
        until: u32,
    },
    Verdict {
        is_best: bool,
    },
    Fetch(Field),
    /// Trade one message of this many values with a peer, the lower rank first.
    Echo {
        peer: usize,
        values: usize,
    },
}

#[derive(Debug)]
pub(crate) enum Event {
    Accepted,
    Progress { iteration: u32 },
    Score { iteration: u32, score: Score },
    Sample { index: u32, values: Values },
    Advanced(Account),
    Values(Values),
    Failed(Failure),
}

#[derive(Debug)]
pub(crate) struct Failure {
    pub message: String,
    /// The rank whose link was lost, if that is the cause.
    pub peer: Option<usize>,
}

impl Failure {
    pub fn new(message: impl ToString) -> Self {
        Self { message: message.to_string(), peer: None }
    }
}
