//! The results of an experiment, as `results.json` and `results.csv` hold them.

use dsgs_core::{Costs, Plan};
use serde::Serialize;

use super::Kind;
use super::contest::{Contest, Outcome};
use super::design::Series;
use crate::job::{Clock, Transport, WorkerStats};
use crate::orchestrator::Member;

const FORMAT_VERSION: u32 = 1;

/// One architecture at one setting. Times, bytes and messages are for one iteration.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Row {
    /// Rows with one number ran the same problem on the same network.
    pub point: usize,
    pub series: Series,
    pub workers: usize,
    /// `paper` or a depth; empty for client-server.
    pub halo: String,
    pub size: usize,
    pub psf_size: usize,
    pub latency_seconds: f64,
    pub jitter_seconds: f64,
    pub bandwidth_bits_per_second: Option<f64>,
    pub repeats: usize,
    pub iterations_per_repeat: u32,
    /// The median over the repeats.
    pub seconds_per_iteration: f64,
    pub seconds_per_iteration_min: f64,
    pub seconds_per_iteration_max: f64,
    pub predicted_seconds_per_iteration: f64,
    /// Means over the workers.
    pub compute_seconds: f64,
    pub wait_seconds: f64,
    pub bytes_per_iteration: f64,
    pub busiest_worker_bytes_per_iteration: f64,
    pub messages_per_iteration: f64,
    /// Whether more workers ran on some cores, or under some quota, than could each have a core.
    pub oversubscribed: bool,
    /// Against one worker, scaled by the pixel count; only where every worker had a core, real or
    /// simulated.
    pub speedup: Option<f64>,
    /// A checksum of the last sample and the mean after the warm-up.
    pub checksum: String,
    pub transport: Transport,
    pub clock: Clock,
    /// The one worker that `speedup` is against. It was timed in turn with this row, on this row's
    /// clock.
    pub baseline_seconds_per_iteration: Option<f64>,
    /// How a mesh has done against the point's fastest client-server.
    pub against_client_server: Option<Outcome>,
    /// How deep halos have done against the paper's schedule.
    pub against_paper: Option<Outcome>,
    /// The time of each repeat, in the order in which they were made.
    #[serde(skip)]
    pub repeat_seconds: Vec<f64>,
}

impl Row {
    pub fn is_simulated(&self) -> bool {
        self.clock == Clock::Virtual
    }

    /// Whether its time is that of a core for each worker.
    pub fn is_fair(&self) -> bool {
        self.is_simulated() || !self.oversubscribed
    }

    /// A word on its time, unless that is a plain measurement.
    pub fn qualifier(&self) -> Option<&'static str> {
        match (self.clock, self.oversubscribed) {
            (Clock::Virtual, _) => Some("simulated"),
            (Clock::Wall, true) => Some("cores shared"),
            (Clock::Wall, false) => None,
        }
    }

    pub fn label(&self) -> String {
        match self.transport {
            Transport::Grpc => self.series.label().into(),
            other => format!("{}, {}", self.series.label(), other.label()),
        }
    }

    /// This row against another of its point.
    pub fn against(&self, other: &Self) -> Contest {
        Contest::of(&self.repeat_seconds, &other.repeat_seconds)
    }
}

/// A row, with what the report needs beside it.
pub(super) struct Measurement {
    pub row: Row,
    pub plan: Plan,
    pub costs: Costs,
    /// Each worker's costs in the median repeat.
    pub stats: Vec<WorkerStats>,
}

pub(super) struct Results {
    pub kind: Kind,
    pub prior: crate::library::Prior,
    pub command: String,
    pub members: Vec<Member>,
    pub planned_points: usize,
    pub measurements: Vec<Measurement>,
}

impl Results {
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &Row> + Clone {
        self.measurements.iter().map(|measurement| &measurement.row)
    }

    pub fn finished_points(&self) -> usize {
        self.rows().next_back().map_or(0, |row| row.point + 1)
    }

    pub fn json(&self, finding: &str) -> Vec<u8> {
        let workers = self.members.iter().map(|Member { name, description, .. }| {
            serde_json::json!({ "address": name, "processor": description.processor, "cores": description.cores, "simd": description.simd })
        });
        let rows = self.measurements.iter().map(|Measurement { row, costs, stats, .. }| {
            let repeat_seconds = serde_json::json!(row.repeat_seconds);
            let mut row = serde_json::json!(row);
            row["repeat_seconds_per_iteration"] = repeat_seconds;
            let link = costs.slowest_link();
            row["costs"] = serde_json::json!({ "tau_flop": costs.flop, "tau_latency": link.latency, "tau_bandwidth": link.byte });
            row["accounts"] = stats.iter().map(|worker| serde_json::json!(worker.record())).collect();
            row
        });
        let body = serde_json::json!({ "workers": workers.collect::<Vec<_>>(), "rows": rows.collect::<Vec<_>>() });
        envelope(
            self.kind,
            &self.command,
            self.finished_points() == self.planned_points,
            finding,
            body,
        )
    }
}

/// `body` with the keys that every experiment's `results.json` has.
pub(super) fn envelope(
    kind: Kind,
    command: &str,
    complete: bool,
    finding: &str,
    mut body: serde_json::Value,
) -> Vec<u8> {
    body["format_version"] = FORMAT_VERSION.into();
    body["version"] = env!("CARGO_PKG_VERSION").into();
    body["command"] = command.into();
    body["experiment"] = serde_json::json!(kind);
    body["complete"] = complete.into();
    body["finding"] = finding.into();
    format!("{body:#}\n").into_bytes()
}
