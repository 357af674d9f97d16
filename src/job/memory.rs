//! Whether a job fits in memory, and if not, what would.

use std::array::from_fn;

use dsgs_core::{
    Cuboid, EstimateSet, Estimation, Halo, Invalid, Kernels, MAX_WORKERS, Model, Placement, Plan,
    describe, require, usual_tiles,
};
use dsgs_report::bytes;

use super::Job;
use crate::machine::{self, Description, MemoryLimit, Shortage, THREAD_BYTES};

/// The bytes for each unknown that an orchestrator needs to pose a problem and to check its result.
const POSING_BYTES: u64 = 16;
/// The bytes for each unknown that an orchestrator needs while its workers still hold their memory.
const GATHERING_BYTES: u64 = 4;

/// A limit that is offered has this many bytes for buffers and pictures, which no plan counts.
const ULIMIT_SLACK: u64 = 100 << 20;

/// The shares of a PSF's extent that are tried for a crop.
const CROPS: [f64; 5] = [0.75, 0.5, 0.35, 0.25, 0.125];

/// The data do not shrink with the margin, so after a crop each unknown takes somewhat more.
const CROP_SAFETY: f64 = 1.2;

/// Refuses more unknowns than this machine could prepare, whatever its workers.
pub(crate) fn check_posing(unknowns: usize) -> Result<(), Invalid> {
    let needed = POSING_BYTES * unknowns as u64;
    let room = machine::memory();
    require!(
        needed <= room,
        "preparing {unknowns} unknowns takes {} of memory, and {} may be used here; crop the \
         input, or start the run from a larger machine",
        bytes(needed as f64),
        bytes(room as f64)
    );
    Ok(())
}

/// The bytes of a plan's workers and their orchestrator, with `extra` more.
pub(crate) fn of_whole_run(plan: &Plan, extra: u64) -> u64 {
    let beside = extra + GATHERING_BYTES * plan.model().domain().len() as u64;
    (0..plan.placement().workers())
        .map(|rank| plan.memory(rank))
        .fold(beside, u64::saturating_add)
}

/// Whether so many runs of `plan` at once would take only a small part of the memory here.
pub(crate) fn has_ample_room(plan: &Plan, runs: usize) -> bool {
    const MARGIN: u64 = 4;
    let room = MemoryLimit::of_this_process().map_or(u64::MAX, |limit| limit.left_for_jobs());
    let each = of_whole_run(plan, 2 * THREAD_BYTES);
    MARGIN * runs as u64 * each <= room.min(machine::memory())
}

/// Refuses a plan of which this process, with so many workers in it, `needs` more than its `ulimit`
/// leaves.
pub(crate) fn check_ulimit(
    plan: &Plan,
    workers: usize,
    needs: &dyn Fn(&Plan) -> u64,
) -> Result<(), Invalid> {
    let Some(limit) = MemoryLimit::of_this_process() else {
        return Ok(());
    };
    let stacks = workers as u64 * THREAD_BYTES;
    let needed = needs(plan).saturating_add(stacks);
    let room = limit.left_for_jobs();
    require!(
        needed <= room,
        "the run needs {} of memory here, and {limit} leaves it {}; raise that to `{}`. \
         Otherwise, {}",
        bytes(needed as f64),
        bytes(room as f64),
        limit.command_for(
            needed
                .saturating_add(needed / 2)
                .saturating_add(ULIMIT_SLACK)
        ),
        remedies(plan, room.saturating_sub(stacks), needs)
    );
    Ok(())
}

/// Refuses a plan whose workers, with `extra` bytes more, do not fit on this machine beside their
/// orchestrator.
pub(crate) fn check_here(plan: &Plan, extra: u64) -> Result<(), Invalid> {
    let needs = |plan: &Plan| of_whole_run(plan, extra);
    let room = machine::memory();
    require!(
        needs(plan) <= room,
        "the run needs {} of memory and may use {} here; {}",
        bytes(needs(plan) as f64),
        bytes(room as f64),
        remedies(plan, room, &needs)
    );
    Ok(())
}

/// Refuses a job whose named workers, by rank, do not fit on the machines and in the containers
/// that they share. The orchestrator counts too, with `extra` bytes beside its arrays.
pub(crate) fn check_hosts(
    job: &Job,
    workers: &[(&str, &Description)],
    extra: u64,
) -> Result<(), Invalid> {
    let here = Description::here(Kernels::fastest());
    let mut processes: Vec<(&Description, u64)> = workers
        .iter()
        .enumerate()
        .map(|(rank, &(_, description))| (description, job.memory(rank)))
        .collect();
    processes.push((
        &here,
        extra + GATHERING_BYTES * job.plan.model().domain().len() as u64,
    ));
    let Some(Shortage {
        sharers,
        needed,
        room,
    }) = machine::memory_shortage(&processes)
    else {
        return Ok(());
    };
    let ranks: Vec<usize> = sharers
        .into_iter()
        .filter(|&rank| rank < workers.len())
        .collect();
    let who = match ranks[..] {
        [] => "the orchestrator needs".into(),
        [only] => format!("worker {} needs", workers[only].0),
        [first, ..] => format!(
            "{} workers, among them {}, share their memory and together need",
            ranks.len(),
            workers[first].0
        ),
    };
    let of_workers = |plan: &Plan| {
        ranks
            .iter()
            .map(|&rank| plan.memory(rank))
            .fold(0, u64::saturating_add)
    };
    let beside = needed.saturating_sub(of_workers(&job.plan));
    Err(Invalid(format!(
        "{who} {} where {} may be used; {}",
        bytes(needed as f64),
        bytes(room as f64),
        remedies(&job.plan, room, &|plan| of_workers(plan)
            .saturating_add(beside))
    )))
}

/// What would bring a plan within `room`, of which `needs` gives any plan's use.
pub(crate) fn remedies(plan: &Plan, room: u64, needs: &dyn Fn(&Plan) -> u64) -> String {
    let crop = |plan: &Plan| cropped_psf(plan.model(), needs(plan), room);
    let spread = |plan: &Plan| {
        let hosts = least_hosts(plan.model(), room)?;
        Some(format!("on a mesh of {hosts} ‹hosts› of that size"))
    };
    let mut ways: Vec<String> = [crop(plan), spread(plan)].into_iter().flatten().collect();
    if plan.model().estimation.set == EstimateSet::All {
        let lean = plan.estimating(EstimateSet::Moments);
        if needs(&lean) <= room {
            ways.insert(
                0,
                format!(
                    "with ‹estimates moments›, which needs {}",
                    bytes(needs(&lean) as f64)
                ),
            );
        } else {
            for way in [crop(&lean), spread(&lean)].into_iter().flatten() {
                if !ways.contains(&way) {
                    ways.push(format!("{way} and with ‹estimates moments›"));
                }
            }
        }
    }
    match ways.split_last() {
        None => "crop the input, or use more ‹hosts›".into(),
        Some((only, [])) => format!("it would fit {only}"),
        Some((last, others)) => format!("it would fit {}; or {last}", others.join("; ")),
    }
}

/// All memory but that of the estimates goes as x, which is the reported part and a margin as wide
/// as the PSF.
fn cropped_psf(model: &Model, needed: u64, room: u64) -> Option<String> {
    let reported = model.estimation.reported?.shape();
    let domain = model.domain();
    let estimates_on = |domain| {
        Estimation::new(model.estimation.set, Cuboid::whole(reported), domain).memory(domain) as f64
    };
    let each = (needed as f64 - estimates_on(domain)).max(0.0) / domain.len() as f64;
    let reach = |share: f64| -> [usize; 3] {
        from_fn(|axis| ((model.shape[axis] - reported[axis]) as f64 * share / 2.0) as usize * 2)
    };
    let fits = |reach: &[usize; 3]| {
        let cropped = Cuboid::whole(from_fn(|axis| reported[axis] + reach[axis]));
        estimates_on(cropped) + CROP_SAFETY * each * cropped.len() as f64 <= room as f64
    };
    let reach = CROPS.into_iter().map(reach).find(fits)?;
    Some(format!(
        "with the PSF cropped to about {}",
        describe(reach.map(|reach| reach + 1))
    ))
}

/// The workers of the smallest mesh in which none needs more than `room`.
fn least_hosts(model: &Model, room: u64) -> Option<usize> {
    if model.is_hypergraph() {
        return None;
    }
    let fits = |&count: &usize| {
        let mesh = usual_tiles(model, count).and_then(|tiles| {
            Plan::new(
                model.clone(),
                Placement::Mesh {
                    tiles,
                    halo: Halo::Paper,
                },
            )
        });
        mesh.is_ok_and(|mesh| (0..count).all(|rank| mesh.memory(rank) <= room))
    };
    let counts = std::iter::successors(Some(2), |&count: &usize| Some(count + 1 + count / 16));
    counts.take_while(|&count| count <= MAX_WORKERS).find(fits)
}

#[cfg(test)]
mod tests {
    use dsgs_core::Chain;
    use dsgs_imaging::{Instrument, Prior, Restoration};

    use super::*;
    use crate::machine::Allowance;

    #[test]
    fn workers_that_fit_alone_are_refused_together_on_one_machine() {
        let restoration = Restoration {
            instrument: Instrument::default(),
            prior: Prior::smooth(dsgs_imaging::Adaptive::default()),
        };
        let mesh = Placement::Mesh {
            tiles: [1, 2, 1],
            halo: Halo::Paper,
        };
        let job = Job::new(
            Plan::new(restoration.outline([1, 512, 512]).unwrap(), mesh).unwrap(),
            Chain::default(),
        );
        let on = |machine: &str| Description {
            machine: machine.into(),
            memory_limits: vec![Allowance {
                group: Allowance::MACHINE,
                amount: job.memory(0) * 3 / 2,
            }],
            ..Description::default()
        };
        assert!(check_hosts(&job, &[("a:1", &on("a")), ("b:1", &on("b"))], 0).is_ok());
        let refusal = check_hosts(&job, &[("a:1", &on("a")), ("container:1", &on("a"))], 0)
            .unwrap_err()
            .0;
        assert!(
            refusal.starts_with("2 workers, among them a:1")
                && refusal.contains("‹estimates moments›"),
            "{refusal}"
        );
    }
}
