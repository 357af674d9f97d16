//! Timing every architecture at one setting.

use std::hash::{DefaultHasher, Hasher};
use std::time::Instant;

use dsgs_core::{Costs, Estimate, Field, Halo, Placement, Plan, Problem};
use dsgs_imaging::{Boundary, Instrument, Prior, Psf, Restoration, TotalVariation, demo_scene, simulate};

use super::design::{Series, Setting};
use super::record::{Measurement, Row};
use super::{Kind, Options};
use crate::error::{Error, Result};
use crate::job::{Clock, Job};
use crate::job::{Throughput, WorkerStats};
use crate::orchestrator::{Cluster, Member, Session, Transport, measure_costs, timing_chain};

/// Iterations before the timed ones. Every architecture must have the same bits after them.
const WARM_UP: u32 = 8;

/// About how long a repeat lasts, in seconds.
const REPEAT_SECONDS: f64 = 0.4;
const QUICK_REPEAT_SECONDS: f64 = 0.05;

/// A repeat starts with nothing under way, which fewer iterations would not make up for.
const LEAST_ITERATIONS: f64 = 8.0;
const QUICK_LEAST_ITERATIONS: f64 = 3.0;

/// The paper's setting: peak 30, a Gaussian PSF of σ = 1, boundary `full` and κ = α² = β² = 1.
pub(super) fn paper_restoration(psf_size: usize) -> Result<Restoration> {
    let psf = Some(Psf::gaussian(1.0, Some(psf_size), 2)?);
    let instrument = Instrument { psf, boundary: Boundary::Full, ..Instrument::default() };
    Ok(Restoration { instrument, prior: Prior::TotalVariation(TotalVariation::of_paper()) })
}

/// The same under either prior.
pub(super) fn restoration(prior: crate::library::Prior, psf_size: usize) -> Result<Restoration> {
    let paper = paper_restoration(psf_size)?;
    Ok(match prior {
        crate::library::Prior::Adaptive => {
            Restoration { prior: Prior::Adaptive { roughness: None }, ..paper }
        }
        crate::library::Prior::TotalVariation => paper,
    })
}

fn is_oversubscribed(members: &[Member]) -> bool {
    crate::machine::is_oversubscribed(&members.iter().map(|member| &member.description).collect::<Vec<_>>())
}

struct Bench<'a> {
    options: &'a Options,
    cluster: &'a Cluster,
    point: usize,
    setting: Setting,
    problem: &'a Problem,
}

pub(super) fn measure(
    options: &Options,
    cluster: &Cluster,
    point: usize,
    mut setting: Setting,
) -> Result<Vec<Measurement>> {
    let is_simulated = options.kind == Kind::Map || is_oversubscribed(&cluster.members()[..setting.workers]);
    setting.emulation.clock =
        options.clock.unwrap_or(if is_simulated { Clock::Virtual } else { Clock::Wall });
    setting.emulation.validate()?;
    let restoration = restoration(options.prior, setting.psf_size)?;
    let problem =
        restoration.problem(simulate(&demo_scene(setting.size, 30.0), &restoration.instrument, 0)?)?;
    let plan = |series: Series, costs: &Costs| {
        series.plan(&options.deployment, &problem.model, setting.workers, costs)
    };
    let bench = Bench { options, cluster, point, setting, problem: &problem };
    let usual = cluster.transport.get();
    let is_compared = options.kind == Kind::Architecture
        && options.deployment.transport.is_none()
        && usual == Transport::Mpi;
    let mut measurements = Vec::new();
    let transports = if is_compared { vec![Transport::Grpc, usual] } else { vec![usual] };
    for transport in transports {
        cluster.transport.set(transport);
        let costs = measure_costs(
            cluster,
            &problem,
            &plan(Series::SpmdPaper, &Costs::default())?,
            setting.emulation,
        )?;
        for series in options.series(setting.workers) {
            measurements.push(bench.time(series, plan(series, &costs)?, costs)?);
        }
    }
    match measurements.iter().find(|other| other.row.checksum != measurements[0].row.checksum) {
        None => Ok(measurements),
        Some(other) => Err(Error::Defect(format!(
            "{} and {} drew different samples from one seed; check that all workers run one release",
            measurements[0].row.label(),
            other.row.label()
        ))),
    }
}

impl Bench<'_> {
    fn time(&self, series: Series, plan: Plan, costs: Costs) -> Result<Measurement> {
        let Setting { size, psf_size, emulation, .. } = self.setting;
        let job = Job { emulation, ..Job::new(plan.clone(), timing_chain(plan.model())) };
        let mut session = Session::start(self.cluster, job, self.problem)?;
        let started = Instant::now();
        session.advance(WARM_UP, &mut ())?;
        let real_pace = started.elapsed().as_secs_f64() / f64::from(WARM_UP);
        let mut checksum = DefaultHasher::new();
        for field in [Field::X, Field::Estimate(Estimate::Mean)] {
            checksum.write(bytemuck::cast_slice(&session.fetch(field, self.problem.frame)?.values));
        }

        let predicted = costs.predict(&plan);
        let round = plan.placement().round_length();
        let repeat_seconds = if self.options.quick { QUICK_REPEAT_SECONDS } else { REPEAT_SECONDS };
        let least = if self.options.quick { QUICK_LEAST_ITERATIONS } else { LEAST_ITERATIONS };
        let pace = if emulation.clock == Clock::Virtual { real_pace } else { predicted };
        let wanted = (repeat_seconds / pace).clamp(least, 1000.0);
        let iterations = (wanted as u32).next_multiple_of(round);
        let repeats = (1..=self.options.repeats as u32)
            .map(|repeat| session.advance(WARM_UP + repeat * iterations, &mut ()));
        let mut repeats = repeats.collect::<Result<Vec<_>>>()?;
        let pace = |stats: &[WorkerStats]| WorkerStats::slowest(stats).seconds_per_iteration();
        repeats.sort_by(|a, b| pace(a).total_cmp(&pace(b)));

        let stats = repeats[repeats.len() / 2].clone();
        let mean = |of: fn(&WorkerStats) -> f64| {
            stats.iter().map(of).sum::<f64>() / stats.len() as f64 / f64::from(iterations)
        };
        let Throughput { bytes_per_iteration, busiest_worker_bytes_per_iteration, messages_per_iteration } =
            Throughput::of(&stats);
        let row = Row {
            point: self.point,
            series,
            workers: stats.len(),
            halo: match plan.placement() {
                Placement::Mesh { halo: Halo::Paper, .. } => "paper".into(),
                Placement::Mesh { .. } => round.to_string(),
                _ => String::new(),
            },
            size,
            psf_size,
            latency_seconds: emulation.latency.as_secs_f64(),
            jitter_seconds: emulation.jitter.as_secs_f64(),
            bandwidth_bits_per_second: emulation.bandwidth,
            repeats: repeats.len(),
            iterations_per_repeat: iterations,
            seconds_per_iteration: pace(&stats),
            seconds_per_iteration_min: pace(&repeats[0]),
            seconds_per_iteration_max: pace(&repeats[repeats.len() - 1]),
            predicted_seconds_per_iteration: predicted,
            compute_seconds: mean(WorkerStats::compute_seconds),
            wait_seconds: mean(|worker| worker.wait_seconds),
            bytes_per_iteration,
            busiest_worker_bytes_per_iteration,
            messages_per_iteration,
            oversubscribed: is_oversubscribed(&self.cluster.members()[..stats.len()]),
            speedup: None,
            checksum: format!("x{:016x}", checksum.finish()),
            transport: self.cluster.transport.get(),
            clock: emulation.clock,
        };
        Ok(Measurement { row, plan, costs, stats })
    }
}
