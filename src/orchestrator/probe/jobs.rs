//! Jobs that are run only to be timed.

use std::time::Instant;

use dsgs_core::operator::gradient::Gradient;
use dsgs_core::potential::group_norm::GroupNorm;
use dsgs_core::{
    Chain, Field, Grid, Halo, Model, Placement, Plan, Problem, Term, Variances, usual_transition,
};

use crate::error::Result;
use crate::job::{Clock, Emulation, Job, WorkerStats};
use crate::orchestrator::{Cluster, Session};

const MAX_TIMED_ROUNDS: f64 = 500.0;

/// The job of `plan` on the links as they are. Its chain runs as long as asked, with the running
/// moments but no intervals.
pub(crate) fn timing_job(plan: Plan, clock: Clock) -> Job {
    const LONGEST: u32 = 1_000_000_000;
    let transition = usual_transition(plan.model());
    let chain = Chain {
        transition,
        iterations: LONGEST,
        burn_in: 0,
        thin: LONGEST,
        ..Chain::default()
    };
    Job {
        emulation: Emulation {
            clock,
            ..Emulation::default()
        },
        ..Job::new(plan, chain)
    }
}

/// Starts a row of tiny tiles on the first `count` workers, which then do next to nothing but trade
/// messages.
pub(super) fn start_row(cluster: &Cluster, count: usize, clock: Clock) -> Result<Session> {
    let shape = [1, 1, 4 * count];
    let term = Term::split(
        Gradient::of(shape),
        GroupNorm { weight: 1.0 },
        Variances {
            alpha2: 1.0,
            beta2: 0.0,
        },
    );
    let model = Model::new(shape, [0.0, 1.0], vec![term]);
    let plan = Plan::new(
        model.clone(),
        Placement::Mesh {
            tiles: [1, 1, count],
            halo: Halo::Paper,
        },
    )?;
    let problem = Problem {
        reported: model.domain(),
        model,
        arrays: vec![(Field::X, Grid::filled(shape, 0.0))],
    };
    Session::start(cluster, timing_job(plan, clock), &problem)
}

/// Runs `round` iterations to warm up, then about `seconds` more, and returns what those cost.
pub(super) fn time_rounds(
    session: &mut Session,
    round: u32,
    seconds: f64,
) -> Result<Vec<WorkerStats>> {
    session.advance(round, &mut ())?;
    let started = Instant::now();
    let stats = session.advance(2 * round, &mut ())?;
    match (seconds / started.elapsed().as_secs_f64()).min(MAX_TIMED_ROUNDS) as u32 {
        0 => Ok(stats),
        more => session.advance((2 + more) * round, &mut ()),
    }
}
