//! Timing every architecture at one setting.
//!
//! The architectures, and the one worker that a speed-up is against, take turns repeat by repeat
//! and share one clock. A drift in the machine's speed then touches them all alike.

use dsgs_core::{Costs, Halo, Placement, Plan, Problem};
use dsgs_imaging::{Boundary, Instrument, Prior, Psf, Restoration, demo_scene, simulate};

use super::contest::Contest;
use super::design::{Series, Setting};
use super::duel::Duel;
use super::record::{Measurement, Row};
use super::timing::{Length, Timing};
use super::{Kind, Options};
use crate::error::{Error, Result};
use crate::job::{Clock, Job, Throughput, Transport, WorkerStats};
use crate::orchestrator::{Cluster, Prober, real_links, timing_job};

/// The paper's instrument, a Gaussian PSF of σ = 1 with the boundary `full`, under `prior`.
pub(super) fn paper_restoration(prior: Prior, psf_size: usize) -> Result<Restoration> {
    let psf = Some(Psf::gaussian(1.0, Some(psf_size), 2)?);
    let instrument = Instrument {
        psf,
        boundary: Boundary::Full,
        ..Instrument::default()
    };
    Ok(Restoration { instrument, prior })
}

fn problem(options: &Options, setting: Setting) -> Result<Problem> {
    let restoration = paper_restoration(options.prior.in_experiments(), setting.psf_size)?;
    Ok(restoration.problem(simulate(
        &demo_scene(setting.size, 30.0),
        &restoration.instrument,
        0,
    )?)?)
}

/// One for each transport that the experiment runs over.
pub(super) fn probers(options: &Options, cluster: &Cluster) -> Vec<Prober> {
    let is_compared = options.kind == Kind::Architecture
        && options.deployment.transport.is_none()
        && cluster.transport == Transport::Mpi;
    let mut probers = vec![Prober::new(cluster)];
    if is_compared {
        let mut over_grpc = cluster.clone();
        over_grpc.transport = Transport::Grpc;
        probers.insert(0, Prober::new(&over_grpc));
    }
    probers
}

/// One architecture over one transport.
struct Entry<'a> {
    series: Series,
    costs: Costs,
    timing: Timing<'a>,
}

/// The one worker that speed-ups are against.
struct Baseline<'a> {
    size: usize,
    timing: Timing<'a>,
}

/// One point under way.
struct Point<'a> {
    number: usize,
    setting: Setting,
    entries: Vec<Entry<'a>>,
    /// A point of one worker is its own.
    baseline: Option<Baseline<'a>>,
}

/// Probes the workers, and plans each architecture for what they charge.
fn entries<'a>(
    options: &Options,
    prober: &mut Prober,
    setting: Setting,
    problem: &'a Problem,
) -> Result<Vec<Entry<'a>>> {
    let Setting {
        workers, emulation, ..
    } = setting;
    let plan = |series: Series, costs: &Costs| {
        series.plan(&options.deployment, &problem.model, workers, costs)
    };
    let mut costs = prober.costs(
        problem,
        &plan(Series::SpmdPaper, &Costs::default())?,
        emulation,
    )?;
    if emulation.clock == Clock::Wall {
        costs = costs.crowded(prober.cluster().crowding(workers));
    }
    let mut entries = Vec::new();
    for series in options.series(workers) {
        let plan = plan(series, &costs)?;
        let mut costs = costs.clone();
        costs.network.between.clear();
        prober.cover(&plan, &mut costs.network)?;
        let mut job = Job {
            emulation,
            ..timing_job(plan, emulation.clock)
        };
        if emulation.clock == Clock::Virtual {
            job.real_links = real_links(&costs, &job.plan);
        }
        entries.push(Entry {
            series,
            costs,
            timing: Timing::new(prober.cluster(), job, problem),
        });
    }
    Ok(entries)
}

pub(super) fn measure(
    options: &Options,
    probers: &mut [Prober],
    number: usize,
    mut setting: Setting,
) -> Result<Vec<Measurement>> {
    let cluster = probers[0].cluster().clone();
    let is_simulated = options.kind == Kind::Map || cluster.crowding(setting.workers) > 1.0;
    let clock = options.clock.unwrap_or(if is_simulated {
        Clock::Virtual
    } else {
        Clock::Wall
    });
    setting.emulation.clock = clock;
    setting.emulation.validate()?;

    let shared = problem(options, setting)?;
    let mut point = Point {
        number,
        setting,
        entries: Vec::new(),
        baseline: None,
    };
    for prober in probers {
        point
            .entries
            .extend(entries(options, prober, setting, &shared)?);
    }
    let of_baseline;
    if setting.workers > 1
        && let Some(alone) = options.baseline(setting)
    {
        of_baseline = problem(options, alone)?;
        let job = timing_job(
            Plan::new(of_baseline.model.clone(), Placement::SERIAL)?,
            clock,
        );
        point.baseline = Some(Baseline {
            size: alone.size,
            timing: Timing::new(&cluster, job, &of_baseline),
        });
    }

    let length = if options.quick {
        Length::QUICK
    } else {
        Length::USUAL
    };
    let mut repeats = 0;
    loop {
        point.repeat(length, repeats)?;
        repeats += 1;
        let mut rows = point.rows(options)?;
        let is_settled = judge(&mut rows).iter().all(|contest| contest.is_settled());
        if repeats >= *options.repeats.end() || (repeats >= *options.repeats.start() && is_settled)
        {
            let measurement = |(row, Entry { costs, timing, .. })| Measurement {
                row,
                costs,
                stats: Timing::median(&timing).into(),
                plan: timing.job.plan,
            };
            return Ok(rows
                .into_iter()
                .zip(point.entries)
                .map(measurement)
                .collect());
        }
    }
}

/// Gives each mesh of a point its outcomes, and returns the contests behind them.
fn judge(rows: &mut [Row]) -> Vec<Contest> {
    let mut contests = Vec::new();
    for index in 0..rows.len() {
        let all: Vec<&Row> = rows.iter().collect();
        let row = all[index];
        if !row.series.is_spmd() {
            continue;
        }
        let against_star = Duel::all(&all, row.series, row.transport)
            .first()
            .map(|duel| duel.contest());
        let is_on_paper =
            |other: &&&Row| other.series == Series::SpmdPaper && other.transport == row.transport;
        let against_paper = match row.series {
            Series::SpmdDeep => all
                .iter()
                .find(is_on_paper)
                .map(|on_paper| row.against(on_paper)),
            _ => None,
        };
        rows[index].against_client_server = against_star.map(Contest::outcome);
        rows[index].against_paper = against_paper.map(Contest::outcome);
        contests.extend(against_star.into_iter().chain(against_paper));
    }
    contests
}

impl Point<'_> {
    /// Times each once more. Every other turn goes backwards, so that a steady drift favours none.
    fn repeat(&mut self, length: Length, made: usize) -> Result<()> {
        let baseline = self
            .baseline
            .iter_mut()
            .map(|baseline| &mut baseline.timing);
        let mut timings: Vec<&mut Timing> = baseline
            .chain(self.entries.iter_mut().map(|entry| &mut entry.timing))
            .collect();
        if made % 2 == 1 {
            timings.reverse();
        }
        timings
            .into_iter()
            .try_for_each(|timing| timing.repeat(length))
    }

    /// The rows so far, which must all be of one chain.
    fn rows(&self, options: &Options) -> Result<Vec<Row>> {
        let mut rows: Vec<Row> = self.entries.iter().map(|entry| self.row(entry)).collect();
        if let Some(other) = rows.iter().find(|other| other.checksum != rows[0].checksum) {
            return Err(Error::Defect(format!(
                "{} and {} drew different samples from one seed; check that all workers run one \
                 release",
                rows[0].label(),
                other.label()
            )));
        }
        for row in rows
            .iter_mut()
            .filter(|row| options.is_scaling() && row.is_fair())
        {
            let (size, alone) = match &self.baseline {
                Some(baseline) => (baseline.size, &baseline.timing),
                None => (row.size, &self.entries[0].timing),
            };
            let pixel_ratio = (row.size as f64 / size as f64).powi(2);
            row.speedup =
                Some(pixel_ratio * Contest::of(&row.repeat_seconds, &alone.paces()).ratio());
            row.baseline_seconds_per_iteration = Some(alone.median_pace());
        }
        Ok(rows)
    }

    fn row(
        &self,
        Entry {
            series,
            costs,
            timing,
        }: &Entry,
    ) -> Row {
        let Setting {
            size,
            psf_size,
            emulation,
            ..
        } = self.setting;
        let plan = &timing.job.plan;
        let paces = timing.paces();
        let stats = timing.median();
        let mean = |of: fn(&WorkerStats) -> f64| {
            stats.iter().map(of).sum::<f64>() / stats.len() as f64 / f64::from(timing.iterations)
        };
        let Throughput {
            bytes_per_iteration,
            busiest_worker_bytes_per_iteration,
            messages_per_iteration,
        } = Throughput::of(stats);
        Row {
            point: self.number,
            series: *series,
            workers: stats.len(),
            halo: match plan.placement() {
                Placement::Mesh {
                    halo: Halo::Paper, ..
                } => "paper".into(),
                Placement::Mesh {
                    halo: Halo::Deep(depth),
                    ..
                } => depth.to_string(),
                _ => String::new(),
            },
            size,
            psf_size,
            latency_seconds: emulation.latency.as_secs_f64(),
            jitter_seconds: emulation.jitter.as_secs_f64(),
            bandwidth_bits_per_second: emulation.bandwidth,
            repeats: paces.len(),
            iterations_per_repeat: timing.iterations,
            seconds_per_iteration: timing.median_pace(),
            seconds_per_iteration_min: paces.iter().copied().fold(f64::INFINITY, f64::min),
            seconds_per_iteration_max: paces.iter().copied().fold(0.0, f64::max),
            predicted_seconds_per_iteration: costs.predict(plan),
            compute_seconds: mean(WorkerStats::compute_seconds),
            wait_seconds: mean(|worker| worker.wait_seconds),
            bytes_per_iteration,
            busiest_worker_bytes_per_iteration,
            messages_per_iteration,
            oversubscribed: timing.cluster.crowding(stats.len()) > 1.0,
            checksum: format!("x{:016x}", timing.checksum),
            transport: timing.cluster.transport,
            clock: emulation.clock,
            repeat_seconds: paces,
            ..Row::default()
        }
    }
}
