//! What a run's sampling has cost on its latest set of workers.

use std::ops::Range;
use std::time::Duration;

use dsgs_core::Placement;
use serde::{Deserialize, Serialize};

use super::{Cluster, Mode};
use crate::job::{Transport, WorkerStats};

/// The workers of a job, and how they work together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Team {
    pub mode: Mode,
    /// None for threads.
    pub transport: Option<Transport>,
    /// The name and the instruction set of each worker.
    pub workers: Vec<(String, String)>,
    /// Whether each has whole frames of its own.
    #[serde(default)]
    pub is_side_by_side: bool,
}

impl Team {
    /// The team of a `cluster` with this placement, in a run that was asked for in `mode`.
    pub fn new(mode: Mode, cluster: &Cluster, placement: Placement) -> Self {
        Self {
            is_side_by_side: placement.workers() < cluster.members().len(),
            // A server that has lost all its clients goes on as a mesh of one.
            mode: match (mode, placement) {
                (Mode::ClientServer, Placement::Mesh { .. }) => Mode::Spmd,
                _ => mode,
            },
            transport: if mode == Mode::Local {
                None
            } else {
                Some(cluster.transport)
            },
            workers: cluster
                .members()
                .iter()
                .map(|member| (member.name.clone(), member.description.simd.clone()))
                .collect(),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RunStats {
    pub team: Team,
    #[serde(rename = "accounts")]
    pub workers: Vec<WorkerStats>,
    pub checkpoint_seconds: f64,
}

impl RunStats {
    /// The iterations of all frames.
    pub fn iterations(&self) -> u64 {
        if self.team.is_side_by_side {
            return self
                .workers
                .iter()
                .map(|worker| u64::from(worker.iterations))
                .sum();
        }
        WorkerStats::slowest(&self.workers).iterations.into()
    }

    /// Adds what a stretch cost the workers from place `first` on. Another team starts the count
    /// anew.
    pub fn add(&mut self, team: &Team, first: usize, stretch: Vec<WorkerStats>) {
        if *team != self.team || self.workers.len() != team.workers.len() {
            *self = Self {
                team: team.clone(),
                workers: vec![WorkerStats::default(); team.workers.len()],
                checkpoint_seconds: 0.0,
            };
        }
        for (total, worker) in self.workers[first..].iter_mut().zip(stretch) {
            *total += worker;
        }
    }

    /// Counts a checkpoint that held up the workers at these places, as part of the time of their
    /// iterations.
    pub fn add_pause(&mut self, places: Range<usize>, pause: Duration) {
        self.workers[places]
            .iter_mut()
            .for_each(|worker| worker.add_pause(pause));
        self.add_closing_checkpoint(pause);
    }

    pub fn add_closing_checkpoint(&mut self, pause: Duration) {
        self.checkpoint_seconds += pause.as_secs_f64();
    }
}
