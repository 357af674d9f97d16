//! The posterior's mode, by primal-dual iterations on the sampler's own operators and exchanges.

use dsgs_core::{Chain, Field, Grid, Transition};

use crate::checkpoint::StoredFrame;
use crate::error::Result;
use crate::job::Job;
use crate::orchestrator::{Cluster, Progress, Session};

const MAX_ITERATIONS: u32 = 50_000;

/// Iterations between two looks at the objective.
const STRETCH: u32 = 500;

/// The search ends when the objective moves by less than this share over a stretch.
const TOLERANCE: f64 = 2e-6;

/// The mode on the reported frame, and whether the search settled. The objective is an exact sum,
/// so the search ends at the same iteration under every placement.
pub(super) fn find_mode(cluster: &Cluster, job: &Job, frame: &StoredFrame) -> Result<(Grid, bool)> {
    let chain = Chain {
        transition: Transition::Mode,
        iterations: MAX_ITERATIONS,
        burn_in: MAX_ITERATIONS - 1,
        ..Chain::default()
    };
    let mut session = Session::start(
        cluster,
        Job { chain, first_iteration: 0, keep_samples: false, ..job.clone() },
        frame,
    )?;
    let mut progress = Progress::new("finding the mode", MAX_ITERATIONS);
    for until in (1..=MAX_ITERATIONS / STRETCH).map(|stretch| stretch * STRETCH) {
        let known = session.ledger.trace().len();
        session.advance(until, &mut progress)?;
        let values = || session.ledger.trace()[known..].iter().map(|&(_, value)| value);
        let least = values().fold(f64::INFINITY, f64::min);
        let most = values().fold(f64::NEG_INFINITY, f64::max);
        if most - least <= TOLERANCE * least.abs().max(1e-2) {
            tracing::info!("found the mode in {until} iterations");
            return Ok((session.fetch(Field::X, frame.posed.frame)?, true));
        }
    }
    Ok((session.fetch(Field::X, frame.posed.frame)?, false))
}
