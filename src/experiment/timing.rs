//! Timing one plan, a repeat at a time.
//!
//! A worker runs one job at a time. So that the plans of a point can take turns, each repeat is a
//! job of its own.

use std::hash::{DefaultHasher, Hasher};
use std::time::Instant;

use dsgs_core::{Estimate, Field, Problem};

use crate::error::Result;
use crate::job::{Job, WorkerStats};
use crate::orchestrator::{Cluster, Session};

/// Every architecture must have the same bits after this many iterations, which are not timed.
const CHECKED_ITERATIONS: u32 = 8;

/// Between hosts, TCP has this many more rounds to open its windows.
const FAR_WARM_ROUNDS: u32 = 3;

const MAX_ITERATIONS: f64 = 1000.0;

/// How long a repeat is.
#[derive(Clone, Copy)]
pub(super) struct Length {
    /// The seconds of real time that a repeat should take, roughly.
    seconds: f64,
    /// A repeat starts with nothing under way, which fewer iterations would not make up for.
    least_iterations: f64,
}

impl Length {
    pub const USUAL: Self = Self {
        seconds: 0.25,
        least_iterations: 8.0,
    };
    pub const QUICK: Self = Self {
        seconds: 0.05,
        least_iterations: 3.0,
    };
}

/// One job, and its repeats so far.
pub(super) struct Timing<'a> {
    pub cluster: Cluster,
    pub job: Job,
    problem: &'a Problem,
    /// A checksum of the last sample and the mean after the checked iterations. The first repeat
    /// sets it.
    pub checksum: u64,
    /// In each repeat. The first repeat sets it.
    pub iterations: u32,
    /// What each repeat cost each worker.
    pub repeats: Vec<Vec<WorkerStats>>,
}

fn pace(stats: &[WorkerStats]) -> f64 {
    WorkerStats::slowest(stats).seconds_per_iteration()
}

impl<'a> Timing<'a> {
    pub fn new(cluster: &Cluster, job: Job, problem: &'a Problem) -> Self {
        Self {
            cluster: cluster.clone(),
            job,
            problem,
            checksum: 0,
            iterations: 0,
            repeats: Vec::new(),
        }
    }

    pub fn repeat(&mut self, length: Length) -> Result<()> {
        let mut session = Session::start(&self.cluster, self.job.clone(), self.problem)?;
        session.advance(CHECKED_ITERATIONS, &mut ())?;
        if self.repeats.is_empty() {
            self.checksum = self.checksum_of(&mut session)?;
        }

        let round = self.job.plan.placement().round_length();
        let hosts = session.cluster().hosts();
        let is_far = hosts.iter().any(|&host| host != hosts[0]);
        let warming = round * if is_far { FAR_WARM_ROUNDS } else { 1 };
        let warming = warming
            .max(length.least_iterations as u32 / 2)
            .next_multiple_of(round);
        let started = Instant::now();
        session.advance(CHECKED_ITERATIONS + warming, &mut ())?;
        if self.repeats.is_empty() {
            let real_pace = started.elapsed().as_secs_f64() / f64::from(warming);
            let wanted =
                (length.seconds / real_pace).clamp(length.least_iterations, MAX_ITERATIONS);
            self.iterations = (wanted as u32).next_multiple_of(round);
        }

        self.repeats
            .push(session.advance(session.iteration() + self.iterations, &mut ())?);
        Ok(())
    }

    fn checksum_of(&self, session: &mut Session) -> Result<u64> {
        let mut checksum = DefaultHasher::new();
        for field in [Field::X, Field::Estimate(Estimate::Mean)] {
            checksum.write(bytemuck::cast_slice(
                &session.fetch(field, self.problem.reported)?.values,
            ));
        }
        Ok(checksum.finish())
    }

    /// The seconds of an iteration in each repeat.
    pub fn paces(&self) -> Vec<f64> {
        self.repeats.iter().map(|stats| pace(stats)).collect()
    }

    /// What the median repeat cost each worker.
    pub fn median(&self) -> &[WorkerStats] {
        let mut repeats: Vec<&[WorkerStats]> = self.repeats.iter().map(Vec::as_slice).collect();
        repeats.sort_by(|a, b| pace(a).total_cmp(&pace(b)));
        repeats[repeats.len() / 2]
    }

    pub fn median_pace(&self) -> f64 {
        pace(self.median())
    }
}
