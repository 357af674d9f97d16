//! How the links between a job's workers are to seem.

use std::time::Duration;

use dsgs_core::{Invalid, require};

/// The longest emulated delay.
const MAX_LATENCY: Duration = Duration::from_secs(10);

/// The lowest emulated rate, in bits a second.
const LEAST_BANDWIDTH: f64 = 1e3;

/// No real link has a longer delay.
const MAX_REAL_LATENCY: Duration = Duration::from_secs(3600);

/// No real link has a lower rate, however many workers share it.
const MAX_SECONDS_PER_BYTE: f64 = 10.0;

/// What the workers' times are read from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Clock {
    /// Real time.
    #[default]
    Wall,
    /// Each worker's own processor time, and the waits that it would have had with a core to
    /// itself.
    Virtual,
}

/// What the real network charges between a worker and a peer on another host, beside processor
/// time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct RealLink {
    pub peer: usize,
    /// One way.
    pub latency: Duration,
    pub seconds_per_byte: f64,
}

impl RealLink {
    /// Whether a virtual clock can count with it.
    pub fn is_in_range(&self) -> bool {
        self.latency <= MAX_REAL_LATENCY
            && (0.0..=MAX_SECONDS_PER_BYTE).contains(&self.seconds_per_byte)
    }

    /// How long these bytes take to pass the host's interface.
    pub fn transmission(&self, bytes: usize) -> Duration {
        Duration::from_secs_f64(bytes as f64 * self.seconds_per_byte)
    }
}

/// The default leaves the links as they are.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Emulation {
    /// One way.
    pub latency: Duration,
    /// Each message's delay is uniform within this much of the latency, and never negative.
    pub jitter: Duration,
    /// Bits a second through each worker's interface, each way.
    pub bandwidth: Option<f64>,
    pub clock: Clock,
}

impl Emulation {
    pub fn validate(&self) -> Result<(), Invalid> {
        require!(
            self.latency.max(self.jitter) <= MAX_LATENCY,
            "‹latency› and ‹jitter› are at most {MAX_LATENCY:?}"
        );
        require!(
            self.bandwidth.is_none_or(|rate| rate >= LEAST_BANDWIDTH),
            "‹bandwidth› is at least 1kbit"
        );
        require!(
            self.clock == Clock::Wall || crate::machine::thread_time().is_some(),
            "this system does not tell a thread's processor time; use ‹clock wall›"
        );
        Ok(())
    }

    /// These links on top of the slowest of `real`, as far as one emulation can stand for both.
    pub fn slowed_by(self, real: &[RealLink]) -> Self {
        let delay = real
            .iter()
            .map(|link| link.latency)
            .max()
            .unwrap_or_default();
        let real_rates = real
            .iter()
            .map(|link| 8.0 / link.seconds_per_byte)
            .filter(|rate| rate.is_finite());
        let lowest_rate = real_rates.chain(self.bandwidth).reduce(f64::min);
        Self {
            latency: (self.latency + delay).min(MAX_LATENCY),
            bandwidth: lowest_rate.map(|rate| rate.max(LEAST_BANDWIDTH)),
            ..self
        }
    }

    /// How long these bytes take to pass an interface.
    pub fn transmission(&self, bytes: usize) -> Duration {
        self.bandwidth.map_or(Duration::ZERO, |rate| {
            Duration::from_secs_f64(8.0 * bytes as f64 / rate)
        })
    }

    /// The delay of one message.
    pub fn delay(&self) -> Duration {
        (self.latency + self.jitter.mul_f64(2.0 * rand::random::<f64>()))
            .saturating_sub(self.jitter)
    }
}
