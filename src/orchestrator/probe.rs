//! Short jobs that measure what a cluster charges for operations, messages and bytes.

use std::time::Instant;

use dsgs_core::operator::gradient::Gradient;
use dsgs_core::potential::group_norm::GroupNorm;
use dsgs_core::{
    Chain, Costs, Field, Grid, Halo, Model, Placement, Plan, Problem, Term, Variances, usual_transition,
};
use dsgs_report::{rate, seconds, significant};

use super::{Arrays, Cluster, Session};
use crate::error::Result;
use crate::job::Emulation;
use crate::job::Job;
use crate::job::WorkerStats;

/// About how long each measurement lasts, in seconds, where one round is shorter.
const PROBE_SECONDS: f64 = 0.08;

/// A shared processor's speed wanders, so operations are timed for longer.
const FLOP_SECONDS: f64 = 0.4;

/// The sizes of the messages that measure bandwidth, in values. The next is tried while one is too quick.
const ECHO_SIZES: [usize; 3] = [1 << 11, 1 << 15, 1 << 19];

/// Over a near link all the time of a message is the two processors'. Over a far one, these seconds are:
const MOST_HANDLING: f64 = 2e-4;

/// and these for each byte.
const MOST_BYTE_HANDLING: f64 = 1.5e-9;

const MAX_ECHOES: usize = 7;
const MAX_TIMED_ROUNDS: f64 = 500.0;

/// A chain that runs as long as asked, with the running moments but no intervals.
pub(crate) fn timing_chain(model: &Model) -> Chain {
    const LONGEST: u32 = 1_000_000_000;
    Chain {
        transition: usual_transition(model),
        iterations: LONGEST,
        burn_in: 0,
        thin: LONGEST,
        ..Chain::default()
    }
}

/// Seconds an operation, averaged over the workers.
fn flop_cost(plan: &Plan, stats: &[WorkerStats]) -> f64 {
    let cost = |(rank, worker): (usize, &WorkerStats)| {
        worker.compute_seconds() / f64::from(worker.iterations.max(1)) / plan.flops(rank)
    };
    stats.iter().enumerate().map(cost).sum::<f64>() / stats.len() as f64
}

/// A first round to warm up, then about `seconds` more.
fn time_rounds(session: &mut Session, round: u32, seconds: f64) -> Result<Vec<WorkerStats>> {
    session.advance(round, &mut ())?;
    let started = Instant::now();
    let stats = session.advance(2 * round, &mut ())?;
    match (seconds / started.elapsed().as_secs_f64()).min(MAX_TIMED_ROUNDS) as u32 {
        0 => Ok(stats),
        more => session.advance((2 + more) * round, &mut ()),
    }
}

/// The median of some echoes: fewer where they are slow.
fn median_echo(session: &mut Session, values: usize) -> Result<f64> {
    let mut times = vec![session.echo(values)?];
    while times.len() < MAX_ECHOES && times.iter().sum::<f64>() < PROBE_SECONDS {
        times.push(session.echo(values)?);
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}

/// Latency and bandwidth between the first `count` workers, the rest being zero.
fn links(cluster: &Cluster, count: usize, emulation: Emulation) -> Result<Costs> {
    // A row of tiny tiles does nothing but wait for two trips over its slowest link.
    let shape = [1, 1, 4 * count];
    let term =
        Term::split(Gradient::of(shape), GroupNorm { weight: 1.0 }, Variances { alpha2: 1.0, beta2: 0.0 });
    let model = Model::new(shape, [0.0, 1.0], vec![term]);
    let plan = Plan::new(model.clone(), Placement::Mesh { tiles: [1, 1, count], halo: Halo::Paper })?;
    let problem =
        Problem { frame: model.domain(), model, arrays: vec![(Field::X, Grid::filled(shape, 0.0))] };
    let job = Job { emulation, ..Job::new(plan, timing_chain(&problem.model)) };
    let mut session = Session::start(cluster, job, &problem)?;
    let latency =
        WorkerStats::slowest(&time_rounds(&mut session, 1, PROBE_SECONDS)?).seconds_per_iteration() / 2.0;

    let empty = median_echo(&mut session, 1)?;
    let mut byte = 0.0;
    for values in ECHO_SIZES {
        let seconds = median_echo(&mut session, values)? - empty;
        byte = seconds.max(0.0) / (2 * values * size_of::<f32>()) as f64;
        if seconds > PROBE_SECONDS / 8.0 {
            break;
        }
    }
    Ok(Costs { latency, byte, ..Costs::default() })
}

/// Measures the first workers of `cluster`, as many as `plan` has, on their tiles of `arrays`.
pub(crate) fn measure_costs(
    cluster: &Cluster,
    arrays: &dyn Arrays,
    plan: &Plan,
    emulation: Emulation,
) -> Result<Costs> {
    let job = Job { emulation: emulation.unshaped(), ..Job::new(plan.clone(), timing_chain(plan.model())) };
    let flop = flop_cost(plan, &time_rounds(&mut Session::start(cluster, job, arrays)?, 2, FLOP_SECONDS)?);
    let count = plan.placement().workers();
    if count == 1 {
        return Ok(Costs { flop, ..Costs::default() });
    }
    let real = links(cluster, count, emulation.unshaped())?;
    let seeming = if emulation == emulation.unshaped() { real } else { links(cluster, count, emulation)? };

    Ok(Costs {
        flop,
        handling: real.latency.min(MOST_HANDLING) / 2.0,
        byte_handling: real.byte.min(MOST_BYTE_HANDLING),
        ..seeming
    })
}

pub(crate) fn describe_costs(costs: &Costs) -> String {
    let operations = format!("{} billion operations a second", significant(1e-9 / costs.flop));
    if costs.latency == 0.0 {
        return operations;
    }
    format!(
        "{operations}, latency {}, bandwidth {}",
        seconds(costs.latency),
        rate(8.0 / costs.byte.max(1e-12))
    )
}
