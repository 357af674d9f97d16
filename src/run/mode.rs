//! The posterior's mode, by primal-dual iterations on the sampler's own operators and exchanges.

use dsgs_core::{Chain, Field, Transition};

use crate::checkpoint::{FoundMode, Store, StoredFrame};
use crate::control::Stage;
use crate::error::Result;
use crate::job::Job;
use crate::orchestrator::{Cluster, Session};

const MAX_ITERATIONS: u32 = 50_000;

/// Iterations between two looks at the objective.
const STRETCH: u32 = 500;

/// The search ends when the objective moves by less than this share over a stretch.
const TOLERANCE: f64 = 2e-6;

/// In judging its moves, the objective counts as at least this large.
const LEAST_OBJECTIVE: f64 = 1e-2;

/// The mode of a frame that `job` has sampled: from the checkpoint, or by a search.
pub(super) fn find_mode(
    store: &Store,
    frame: &StoredFrame,
    cluster: &Cluster,
    job: &Job,
) -> Result<FoundMode> {
    if let Some(mode) = store.saved_mode(frame) {
        return Ok(mode);
    }
    cluster
        .control
        .begin(Stage::FindingMode, &frame.name, 0..MAX_ITERATIONS);
    let mode = search(frame, cluster, job)?;
    cluster.control.begin(Stage::Finishing, &frame.name, 0..0);
    // It can be found again, so this is no error.
    if let Err(error) = store.save_mode(frame, &mode) {
        tracing::warn!("the mode is not in the checkpoint: {error}");
    }
    Ok(mode)
}

/// The objective is an exact sum, so the search ends at the same iteration under every placement.
fn search(frame: &StoredFrame, cluster: &Cluster, job: &Job) -> Result<FoundMode> {
    let chain = Chain {
        transition: Transition::Mode,
        iterations: MAX_ITERATIONS,
        burn_in: MAX_ITERATIONS - 1,
        ..Chain::default()
    };
    let job = Job {
        emulation: job.emulation,
        ..Job::new(job.plan.clone(), chain)
    };
    let mut session = Session::start(cluster, job, frame)?;
    let mut is_settled = false;
    while !is_settled && session.iteration() < MAX_ITERATIONS {
        let known = session.trace.points().len();
        session.advance(session.iteration() + STRETCH, &mut &cluster.control)?;
        let values = || {
            session.trace.points()[known..]
                .iter()
                .map(|&(_, value)| value)
        };
        let least = values().fold(f64::INFINITY, f64::min);
        let most = values().fold(f64::NEG_INFINITY, f64::max);
        is_settled = most - least <= TOLERANCE * least.abs().max(LEAST_OBJECTIVE);
    }
    if is_settled {
        tracing::info!("found the mode in {} iterations", session.iteration());
    }
    Ok(FoundMode {
        x: session.fetch(Field::X, frame.scaled.reported)?,
        is_settled,
    })
}
