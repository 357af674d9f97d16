//! Choosing κ by cross-validation: short chains predict pixels that are hidden from them.

use std::collections::BTreeMap;

use dsgs_core::imaging::{Restoration, hide_at_random};
use dsgs_core::{Chain, Estimate, Field, Grid};

use crate::error::Result;
use crate::job::Job;
use crate::orchestrator::{Layout, Progress, Session};

const HIDDEN_SHARE: f64 = 0.1;

/// The chains of a search, which together have at most the iterations of the run itself.
const CANDIDATES: u32 = 7;

/// Below this many iterations each, the chains would score their start more than their κ.
const LEAST_ITERATIONS: u32 = 100;
const MOST_ITERATIONS: u32 = 1000;

/// Below this many hidden pixels the score is mostly noise.
const LEAST_HIDDEN: f64 = 50.0;

/// The deviance of the hidden pixels under `kappa`.
fn score(restoration: &Restoration, [whole, thinned]: [&Grid; 2], kappa: f64, chain: Chain) -> Result<f64> {
    let restoration = Restoration { kappa: Some(kappa), ..restoration.clone() };
    let (whole, thinned) = (restoration.pose(whole.clone())?, restoration.pose(thinned.clone())?);
    let problem = &thinned.problem;
    // Always on this machine's threads, so that no placement can change the choice.
    let (cluster, plan) = Layout::default().start(problem, chain.iterations)?;
    let mut session = Session::start(&cluster, Job::new(plan, chain), problem)?;
    session.advance(
        chain.iterations,
        &mut Progress::new(&format!("trying kappa {}", dsgs_report::significant(kappa)), chain.iterations),
    )?;
    let mean = session.fetch(Field::Estimate(Estimate::Mean), problem.model.domain())?;
    let (Some((data, sigma)), Some((seen, _))) = (whole.problem.data(), problem.data()) else {
        return Ok(0.0);
    };
    let predicted = whole.problem.predict(&mean.scaled(thinned.unit / whole.unit));
    let hidden = predicted
        .values
        .iter()
        .zip(&data.values)
        .zip(&seen.values)
        .filter(|((_, datum), seen)| seen.is_nan() && !datum.is_nan());
    let deviance = |((&mean, &datum), _): ((&f32, &f32), _)| match (f64::from(mean), f64::from(datum), sigma)
    {
        (mean, datum, Some(sigma)) => ((mean - datum) / sigma).powi(2),
        (mean, datum, None) => 2.0 * (mean - datum + datum * libm::log(datum.max(1e-9) / mean.max(1e-9))),
    };
    Ok(hidden.map(deviance).sum())
}

/// The κ for `readings`, searched from the rule of thumb `start`; or `None` where a search would tell nothing.
pub(super) fn choose_kappa(
    restoration: &Restoration,
    readings: &Grid,
    start: f64,
    run: &Chain,
) -> Result<Option<f64>> {
    let iterations = (run.iterations / CANDIDATES).min(MOST_ITERATIONS);
    let known = readings.values.iter().filter(|value| !value.is_nan()).count() as f64;
    if iterations < LEAST_ITERATIONS || known * HIDDEN_SHARE < LEAST_HIDDEN || restoration.splits_as_2019 {
        return Ok(None);
    }
    // The choice belongs to the data, so it does not move with the run's seed.
    let chain = Chain { iterations, burn_in: iterations * 2 / 7, thin: iterations, ..Chain::default() };
    let mut thinned = readings.clone();
    hide_at_random(&mut thinned, HIDDEN_SHARE, 0x6b61_7070);

    // Walks downhill in doublings, until the best has a worse neighbour on each side.
    let mut scores = BTreeMap::<i32, f64>::new();
    let best = |scores: &BTreeMap<i32, f64>| {
        scores.iter().rev().min_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |(&doublings, _)| doublings)
    };
    while scores.len() < CANDIDATES as usize {
        let Some(next) = [0, 1, -1]
            .map(|step| best(&scores) + step)
            .into_iter()
            .find(|doublings| !scores.contains_key(doublings))
        else {
            break;
        };
        scores
            .insert(next, score(restoration, [readings, &thinned], start * libm::exp2(next.into()), chain)?);
    }
    let at = best(&scores);
    let shift = match [-1, 0, 1].map(|step| scores.get(&(at + step))) {
        [Some(below), Some(here), Some(above)] if below + above > 2.0 * here => {
            0.5 * (below - above) / (below + above - 2.0 * here)
        }
        _ => 0.0,
    };
    Ok(Some(start * libm::exp2(f64::from(at) + shift)))
}
