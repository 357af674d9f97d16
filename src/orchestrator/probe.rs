//! Short jobs that measure what a cluster charges for operations, messages and bytes.

use dsgs_core::{
    Chain, Costs, Field, Gradient, Grid, Halo, Model, Operator, Placement, Plan, Potential, Problem, Term,
    Transition,
};
use dsgs_report::{rate, seconds, significant};

use super::{Arrays, Cluster, Session};
use crate::account::Account;
use crate::error::Result;
use crate::job::Job;
use crate::net::emulation::Emulation;

/// About how long each measurement lasts, in seconds, where one round is shorter.
const PROBE_SECONDS: f64 = 0.08;

/// A shared processor's speed wanders, so operations are timed for longer.
const FLOP_SECONDS: f64 = 0.4;

/// The sizes of the messages that measure bandwidth, in values. The next is tried while one is too quick.
const ECHO_SIZES: [usize; 3] = [1 << 11, 1 << 15, 1 << 19];

/// A chain that runs as long as asked, with the running moments but no intervals.
pub(crate) const TIMING_CHAIN: Chain = Chain {
    transition: Transition::Psgla,
    seed: 0,
    iterations: 1_000_000_000,
    burn_in: 0,
    thin: 1_000_000_000,
    step_scale: 0.99,
    level: 0.95,
};

/// Seconds an operation, averaged over the workers.
fn flop_cost(plan: &Plan, accounts: &[Account]) -> f64 {
    let cost = |(rank, account): (usize, &Account)| {
        account.compute_seconds() / f64::from(account.iterations.max(1)) / plan.flops(rank)
    };
    accounts.iter().enumerate().map(cost).sum::<f64>() / accounts.len() as f64
}

/// A first round to warm up, then about `seconds` more.
fn time_rounds(session: &mut Session, round: u32, seconds: f64) -> Result<Vec<Account>> {
    session.advance(round, &mut ())?;
    let accounts = session.advance(2 * round, &mut ())?;
    match (seconds / Account::slowest(&accounts).seconds).min(500.0) as u32 {
        0 => Ok(accounts),
        more => session.advance((2 + more) * round, &mut ()),
    }
}

/// The median of up to seven echoes: fewer where they are slow.
fn median_echo(session: &mut Session, values: usize) -> Result<f64> {
    let mut times = vec![session.echo(values)?];
    while times.len() < 7 && times.iter().sum::<f64>() < PROBE_SECONDS {
        times.push(session.echo(values)?);
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}

/// Latency and bandwidth between the first `count` workers, the rest being zero.
fn links(cluster: &Cluster, count: usize, emulation: Emulation) -> Result<Costs> {
    // A row of tiny tiles does nothing but wait for two trips over its slowest link.
    let shape = [1, 1, 4 * count];
    let term = Term {
        operator: Operator::Gradient(Gradient::of(shape)),
        potential: Potential::GroupNorm { weight: 1.0 },
        has_gaps: false,
        alpha2: 1.0,
        beta2: 0.0,
    };
    let model =
        Model { shape, bounds: [0.0, 1.0], direct_noise: None, is_weighted: false, terms: vec![term] };
    let plan = Plan::new(model.clone(), Placement::Mesh { tiles: [1, 1, count], halo: Halo::Paper })?;
    let problem =
        Problem { frame: model.domain(), model, arrays: vec![(Field::X, Grid::filled(shape, 0.0))] };
    let mut session = Session::start(cluster, Job { emulation, ..Job::new(plan, TIMING_CHAIN) }, &problem)?;
    let latency =
        Account::slowest(&time_rounds(&mut session, 1, PROBE_SECONDS)?).seconds_per_iteration() / 2.0;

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
    let is_2019 =
        plan.model().terms.iter().any(|term| matches!(term.potential, Potential::TotalVariation { .. }));
    let job = Job::new(
        plan.clone(),
        Chain { transition: if is_2019 { Transition::Sgs2019 } else { Transition::Psgla }, ..TIMING_CHAIN },
    );
    let flop = flop_cost(plan, &time_rounds(&mut Session::start(cluster, job, arrays)?, 2, FLOP_SECONDS)?);
    let count = plan.placement().workers();
    if count == 1 {
        return Ok(Costs { flop, ..Costs::default() });
    }
    let real = links(cluster, count, Emulation::default())?;
    let seeming = if emulation == Emulation::default() { real } else { links(cluster, count, emulation)? };
    // Over a near link all the time is the two processors'. Over a far one, these limits are.
    Ok(Costs {
        flop,
        handling: real.latency.min(2e-4) / 2.0,
        byte_handling: real.byte.min(1.5e-9),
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
