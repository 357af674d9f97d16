//! What a run's sampling has cost on its latest set of workers.

use std::time::Duration;

use dsgs_core::Placement;
use serde::{Deserialize, Serialize};

use super::{Mode, Session};
use crate::job::{Transport, WorkerStats};

/// The workers of a job, and how they work together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Team {
    pub mode: Mode,
    /// None for threads.
    pub transport: Option<Transport>,
    /// The name and the instruction set of each worker.
    pub workers: Vec<(String, String)>,
}

impl Team {
    /// The team of `session`, in a run that was asked for in `mode`.
    pub fn new(mode: Mode, session: &Session) -> Self {
        let cluster = session.cluster();
        Self {
            // A server that has lost all its clients goes on as a mesh of one.
            mode: match (mode, session.job().plan.placement()) {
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
    /// Adds what a stretch cost. Another team starts the count anew.
    pub fn add(&mut self, team: &Team, stretch: Vec<WorkerStats>) {
        if *team != self.team {
            *self = Self {
                team: team.clone(),
                workers: vec![WorkerStats::default(); stretch.len()],
                checkpoint_seconds: 0.0,
            };
        }
        for (total, worker) in self.workers.iter_mut().zip(stretch) {
            *total += worker;
        }
    }

    /// Counts a checkpoint that held the chain up, as part of the time of its iterations.
    pub fn add_pause(&mut self, pause: Duration) {
        self.workers
            .iter_mut()
            .for_each(|worker| worker.add_pause(pause));
        self.add_closing_checkpoint(pause);
    }

    pub fn add_closing_checkpoint(&mut self, pause: Duration) {
        self.checkpoint_seconds += pause.as_secs_f64();
    }
}
