//! Timing messages between two workers.

use std::time::Instant;

use dsgs_core::LinkCost;

use super::jobs::start_row;
use crate::error::Result;
use crate::job::{Clock, MAX_ECHO, WorkerStats};
use crate::orchestrator::{Cluster, Session};

/// The values in the first message that measures bandwidth.
const FIRST_SIZE: usize = 1 << 10;

/// Each message that measures bandwidth is this many times as long as the last.
const GROWTH: usize = 4;

/// The values in the message by which two links are told apart.
const TELLING_SIZE: usize = FIRST_SIZE * GROWTH * GROWTH;

/// Messages grow until their bytes take this many seconds there and back. No shaper's burst is that
/// long.
const LONG_ENOUGH: f64 = 0.05;

/// Echoes of one size go out this many in a row.
const BATCH: usize = 3;

/// The most batches of one size.
const MAX_BATCHES: usize = 4;

/// TCP opens its window over several trips. It is taken to be open once an echo gains less than
/// this share.
const LEAST_GAIN: f64 = 0.1;

/// Two times within this factor, or within `ALIKE_SECONDS`, are those of one class of link.
const ALIKE_FACTOR: f64 = 1.25;
const ALIKE_SECONDS: f64 = 1e-4;

/// The fastest echo of one size, once the link is warm.
#[derive(Clone, Copy)]
struct Echo {
    /// There and back.
    bytes: f64,
    cost: WorkerStats,
    /// On the orchestrator's clock, which also runs while a virtual one stands still.
    real_seconds: f64,
}

/// A quick look at a link: the seconds there and back of an empty message and of a short one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Glance {
    empty: f64,
    short: f64,
}

impl Glance {
    pub fn latency(self) -> f64 {
        self.empty / 2.0
    }

    pub fn is_like(self, other: Self) -> bool {
        let are_near = |a: f64, b: f64| a.max(b) <= ALIKE_FACTOR * a.min(b) + ALIKE_SECONDS;
        are_near(self.empty, other.empty)
            && are_near(self.short - self.empty, other.short - other.empty)
    }
}

/// What long messages show.
pub(super) struct Streaming {
    pub link: LinkCost,
    /// The seconds that a worker spends on sending or receiving one more byte.
    pub byte_handling: f64,
}

/// Two workers that trade messages.
pub(super) struct Pair {
    session: Session,
    /// The echo of each size so far, from the empty message up.
    echoes: Vec<Echo>,
}

impl Pair {
    /// Connects the members at these places of `cluster`.
    pub fn connect(cluster: &Cluster, places: [usize; 2], clock: Clock) -> Result<Self> {
        let mut pair = Self {
            session: start_row(&cluster.select(&places), 2, clock)?,
            echoes: Vec::new(),
        };
        pair.time(1)?;
        Ok(pair)
    }

    fn time(&mut self, values: usize) -> Result<()> {
        let mut costs = Vec::new();
        let mut real_seconds = f64::INFINITY;
        let fastest = |costs: &[WorkerStats]| {
            costs
                .iter()
                .map(|cost| cost.seconds)
                .fold(f64::INFINITY, f64::min)
        };
        for _ in 0..MAX_BATCHES {
            let started = Instant::now();
            costs.extend(self.session.echoes(values, BATCH)?);
            real_seconds = real_seconds.min(started.elapsed().as_secs_f64() / BATCH as f64);
            let is_warm =
                fastest(&costs) >= (1.0 - LEAST_GAIN) * fastest(&costs[..costs.len() - 1]);
            // Where a batch costs next to nothing, more of them get past the machine's noise.
            if is_warm && real_seconds > LONG_ENOUGH / 25.0 {
                break;
            }
        }
        let cost = costs
            .into_iter()
            .min_by(|a, b| a.seconds.total_cmp(&b.seconds))
            .unwrap_or_default();
        self.echoes.push(Echo {
            bytes: (2 * values * size_of::<f32>()) as f64,
            cost,
            real_seconds,
        });
        Ok(())
    }

    /// Times longer and longer messages up to `most` values, or until they take long enough.
    fn grow(&mut self, most: usize) -> Result<()> {
        loop {
            let values = FIRST_SIZE * GROWTH.pow(self.echoes.len() as u32 - 1);
            let last = self.echoes[self.echoes.len() - 1];
            let empty = self.echoes[0];
            let of_bytes = (last.cost.seconds - empty.cost.seconds)
                .max((last.real_seconds - empty.real_seconds) / 2.0);
            if values > most || of_bytes > LONG_ENOUGH {
                return Ok(());
            }
            self.time(values)?;
        }
    }

    pub fn glance(&mut self) -> Result<Glance> {
        self.grow(TELLING_SIZE)?;
        let empty = self.echoes[0].cost.seconds;
        let last = self.echoes[self.echoes.len() - 1];
        // A slow link has stopped at a shorter message.
        let scale = (2 * TELLING_SIZE * size_of::<f32>()) as f64 / last.bytes;
        Ok(Glance {
            empty,
            short: empty + scale * (last.cost.seconds - empty).max(0.0),
        })
    }

    /// The rate is that of the bytes by which the longest message exceeds the one before.
    pub fn stream(mut self) -> Result<Streaming> {
        self.grow(MAX_ECHO)?;
        let shorter = self.echoes[self.echoes.len() - 2];
        let longer = self.echoes[self.echoes.len() - 1];
        let slope = |of: fn(&WorkerStats) -> f64| {
            let rise = of(&longer.cost) - of(&shorter.cost);
            if rise > 0.0 {
                rise / (longer.bytes - shorter.bytes)
            } else {
                of(&longer.cost) / longer.bytes
            }
        };
        let empty = self.echoes[0].cost.seconds;
        let byte = slope(|cost| cost.seconds);
        // Short messages show a burst best, by how much sooner they come than that rate would
        // allow.
        let saved = |echo: &Echo| (byte * echo.bytes - (echo.cost.seconds - empty).max(0.0)) / 2.0;
        let is_short = |echo: &&Echo| echo.bytes <= (2 * TELLING_SIZE * size_of::<f32>()) as f64;
        let burst = self
            .echoes
            .iter()
            .filter(is_short)
            .map(saved)
            .fold(0.0, f64::max);
        Ok(Streaming {
            link: LinkCost {
                latency: empty / 2.0,
                byte,
                burst,
            },
            byte_handling: slope(WorkerStats::compute_seconds),
        })
    }
}
