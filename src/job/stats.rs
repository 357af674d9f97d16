//! What iterations cost: time and traffic, for one worker and for all.

use dsgs_core::Traffic;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(remote = "Traffic")]
struct StoredTraffic {
    messages_sent: u64,
    messages_received: u64,
    bytes_sent: u64,
    bytes_received: u64,
}

/// What some iterations cost one worker.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct WorkerStats {
    pub iterations: u32,
    pub seconds: f64,
    /// The sum over iterations of their squared duration.
    pub squared_seconds: f64,
    pub wait_seconds: f64,
    #[serde(with = "StoredTraffic")]
    pub traffic: Traffic,
}

impl WorkerStats {
    pub fn compute_seconds(&self) -> f64 {
        self.seconds - self.wait_seconds
    }

    /// Counts a time in which the chain stood still as spread evenly over its iterations.
    pub fn add_pause(&mut self, pause: std::time::Duration) {
        let pause = pause.as_secs_f64();
        let mean = self.seconds_per_iteration();
        self.squared_seconds += pause * (2.0 * mean + pause / f64::from(self.iterations.max(1)));
        self.seconds += pause;
        self.wait_seconds += pause;
    }

    pub fn seconds_per_iteration(&self) -> f64 {
        self.seconds / f64::from(self.iterations.max(1))
    }

    pub fn seconds_per_iteration_sd(&self) -> f64 {
        (self.squared_seconds / f64::from(self.iterations.max(1))
            - self.seconds_per_iteration().powi(2))
        .max(0.0)
        .sqrt()
    }

    pub fn record(&self) -> StatsRecord {
        let Traffic {
            messages_sent,
            messages_received,
            bytes_sent,
            bytes_received,
        } = self.traffic;
        let compute_seconds = self.compute_seconds();
        let wait_seconds = self.wait_seconds;
        StatsRecord {
            compute_seconds,
            wait_seconds,
            bytes_sent,
            bytes_received,
            messages_sent,
            messages_received,
        }
    }

    /// The costs of the worker that sets the pace of a run.
    pub fn slowest(stats: &[Self]) -> Self {
        stats
            .iter()
            .copied()
            .max_by(|a, b| a.seconds.total_cmp(&b.seconds))
            .unwrap_or_default()
    }
}

/// A worker's figures as result files hold them.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct StatsRecord {
    compute_seconds: f64,
    wait_seconds: f64,
    bytes_sent: u64,
    bytes_received: u64,
    messages_sent: u64,
    messages_received: u64,
}

/// The payload between all workers.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Throughput {
    pub bytes_per_iteration: f64,
    /// Sent plus received.
    pub busiest_worker_bytes_per_iteration: f64,
    pub messages_per_iteration: f64,
}

impl Throughput {
    pub fn of(stats: &[WorkerStats]) -> Self {
        let each =
            |total: u64| total as f64 / f64::from(WorkerStats::slowest(stats).iterations.max(1));
        let traffics = || stats.iter().map(|worker| worker.traffic);
        Self {
            bytes_per_iteration: each(traffics().map(|traffic| traffic.bytes_sent).sum()),
            busiest_worker_bytes_per_iteration: each(
                traffics().map(Traffic::bytes).max().unwrap_or(0),
            ),
            messages_per_iteration: each(traffics().map(|traffic| traffic.messages_sent).sum()),
        }
    }
}

impl std::ops::AddAssign for WorkerStats {
    fn add_assign(&mut self, other: Self) {
        self.iterations = self.iterations.saturating_add(other.iterations);
        self.seconds += other.seconds;
        self.squared_seconds += other.squared_seconds;
        self.wait_seconds += other.wait_seconds;
        self.traffic.messages_sent += other.traffic.messages_sent;
        self.traffic.messages_received += other.traffic.messages_received;
        self.traffic.bytes_sent += other.traffic.bytes_sent;
        self.traffic.bytes_received += other.traffic.bytes_received;
    }
}
