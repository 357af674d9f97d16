//! When a run saves its state.

use std::time::Duration;

use serde::{Deserialize, Serialize};

const USUAL_INTERVAL: Duration = Duration::from_secs(60);

/// By default the chain runs at least this many times as long as a checkpoint will hold it up.
const RUNNING_SHARE: u32 = 100;

/// When a run saves its state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cadence {
    /// Every minute, or less often where that would slow the run.
    #[default]
    Auto,
    /// After this many seconds of sampling.
    Seconds(f64),
    /// At each multiple of this many iterations.
    Iterations(std::num::NonZeroU32),
    /// Not at all. The run cannot be resumed, and starts over if it loses a worker.
    Never,
}

impl Cadence {
    /// The next iteration after this one at which a checkpoint is due whatever the time.
    pub(crate) fn next_stop(self, iteration: u32) -> u32 {
        match self {
            Self::Iterations(count) => (iteration / count + 1).saturating_mul(count.get()),
            _ => u32::MAX,
        }
    }

    /// Whether one that would take `pause` is due, `elapsed` after the last.
    pub(crate) fn is_due(self, elapsed: Duration, pause: Duration) -> bool {
        match self {
            Self::Auto => elapsed >= USUAL_INTERVAL.max(pause * RUNNING_SHARE),
            Self::Seconds(interval) => elapsed.as_secs_f64() >= interval,
            Self::Iterations(_) | Self::Never => false,
        }
    }
}
