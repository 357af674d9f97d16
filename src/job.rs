//! What an orchestrator and a worker say to each other, on threads or over gRPC.

use std::net::SocketAddr;
use std::time::Duration;

use dsgs_core::{Chain, Field, Plan, Score, Traffic};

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
    Advance { until: u32 },
    Verdict { is_best: bool },
    Fetch(Field),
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

/// What some iterations cost one worker.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Account {
    pub iterations: u32,
    pub seconds: f64,
    /// The sum over iterations of their squared duration.
    pub squared_seconds: f64,
    pub wait_seconds: f64,
    pub traffic: Traffic,
}

impl Account {
    pub fn compute_seconds(&self) -> f64 {
        self.seconds - self.wait_seconds
    }

    pub fn seconds_per_iteration(&self) -> f64 {
        self.seconds / f64::from(self.iterations.max(1))
    }

    pub fn seconds_per_iteration_sd(&self) -> f64 {
        (self.squared_seconds / f64::from(self.iterations.max(1)) - self.seconds_per_iteration().powi(2))
            .max(0.0)
            .sqrt()
    }

    /// The account that sets the pace of a run.
    pub fn slowest(accounts: &[Self]) -> Self {
        accounts.iter().copied().max_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap_or_default()
    }
}
