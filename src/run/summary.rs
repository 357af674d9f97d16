//! `summary.json`, and the few lines that close a run.

use std::fmt;

use dsgs_core::potential::Scatter;
use dsgs_core::{EstimateSet, Halo, Placement, Potential, Term, Tuning, Variances};
use dsgs_report::{bytes, significant};
use serde::Serialize;
use serde_json::{Value, json};

use super::collect::Quality;
use super::diagnosis::{Diagnostics, Fit};
use super::regions::{self, RegionSum};
use crate::job::{Job, Throughput, WorkerStats};
use crate::orchestrator::RunStats;

const FORMAT_VERSION: u32 = 1;

/// The closing lines show at most this many regions.
const MAX_SHOWN_REGIONS: usize = 8;

#[derive(Debug, Serialize)]
pub(crate) struct Parameters {
    /// `"adaptive"` or `"tv"`; null for a model with neither.
    prior: Option<&'static str>,
    pub roughness: Option<f64>,
    sampler: &'static str,
    pub kappa: Option<f64>,
    /// Whether κ rises from that value, and α and β fall, where the scene is dark.
    local_weights: bool,
    /// Of Gaussian noise.
    sigma: Option<f64>,
    alpha2: Option<Vec<f64>>,
    beta2: Option<Vec<f64>>,
    seed: u64,
    iterations: u32,
    pub burn_in: u32,
    thin: u32,
    pub level: f64,
    step_scale: f64,
    /// `"all"` or `"moments"`.
    estimates: &'static str,
    /// `"paper"` or a depth; null for client-server.
    halo: Value,
}

impl Parameters {
    /// Those of `job`, whose x is in multiples of `unit`.
    pub(super) fn new(job: &Job, tuning: &Tuning, unit: f64) -> Self {
        let model = job.plan.model();
        let chain = job.chain;
        let sigma = |term: &Term| match term.potential.scatter() {
            Some(Scatter::Gaussian { sigma }) => Some(sigma),
            _ => None,
        };
        let variances = |of: fn(Variances) -> f64| {
            model
                .terms
                .iter()
                .map(|term| Some(of(term.splitting?) * unit * unit))
                .collect()
        };
        let prior = |term: &Term| match term.potential {
            Potential::Adaptive(_) => Some("adaptive"),
            Potential::GroupNorm(_) | Potential::TotalVariation(_) => Some("tv"),
            _ => None,
        };
        Self {
            prior: model.terms.iter().find_map(prior),
            roughness: model
                .adaptive()
                .map(|prior| tuning.roughness(prior.roughness * unit)),
            sampler: chain.transition.name(),
            kappa: model
                .terms
                .iter()
                .find_map(|term| term.potential.weight())
                .map(|kappa| kappa / unit),
            local_weights: model.is_weighted,
            sigma: model
                .direct_noise
                .or(model.terms.iter().find_map(sigma))
                .map(|sigma| sigma * unit),
            alpha2: variances(|variances| variances.alpha2),
            beta2: variances(|variances| variances.beta2),
            seed: chain.seed,
            iterations: chain.iterations,
            burn_in: chain.burn_in,
            thin: chain.thin,
            level: chain.level,
            step_scale: chain.step_scale,
            estimates: if model.estimation.set == EstimateSet::Moments {
                "moments"
            } else {
                "all"
            },
            halo: match job.plan.placement() {
                Placement::Mesh {
                    halo: Halo::Paper, ..
                } => "paper".into(),
                Placement::Mesh {
                    halo: Halo::Deep(depth),
                    ..
                } => depth.into(),
                _ => Value::Null,
            },
        }
    }
}

/// Those of the prior and the noise.
impl fmt::Display for Parameters {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let named = [
            ("sigma", self.sigma.as_slice()),
            ("roughness", self.roughness.as_slice()),
            ("kappa", self.kappa.as_slice()),
            ("alpha2", self.alpha2.as_deref().unwrap_or_default()),
            ("beta2", self.beta2.as_deref().unwrap_or_default()),
        ];
        let mut parts = Vec::new();
        for (name, values) in named.into_iter().filter(|(_, values)| !values.is_empty()) {
            let values: Vec<String> = values.iter().map(|&value| significant(value)).collect();
            parts.push(format!("{name} {}", values.join(",")));
        }
        let note = if self.local_weights {
            "; stiffer where the scene is dark"
        } else {
            ""
        };
        write!(f, "{}{note}", parts.join(", "))
    }
}

/// What one chain found.
#[derive(Debug, Serialize)]
pub(crate) struct FrameSummary {
    pub label: String,
    pub parameters: Parameters,
    pub fit: Fit,
    pub diagnostics: Diagnostics,
    pub quality: Option<Quality>,
}

/// A run's settings, checks and cost. It displays as the few lines that close a run on the command line.
#[derive(Debug, Default)]
pub struct Summary {
    pub(super) command: String,
    pub(super) resumed_by: Option<String>,
    pub(super) stats: RunStats,
    pub(super) losses: Vec<String>,
    pub(super) total_seconds: f64,
    /// At least one, once the run is done.
    pub(super) frames: Vec<FrameSummary>,
    pub(super) regions: Vec<RegionSum>,
    pub(crate) has_samples: bool,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<String>,
}

impl Summary {
    /// Each reason to use the result with care, with what to do about it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Each choice that was made for the caller, and all of the input that was left out.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The sum over each of [`Options::regions`](crate::Options::regions), by frame and then by label.
    pub fn regions(&self) -> &[RegionSum] {
        &self.regions
    }

    /// The text of `summary.json`, whose keys every later release keeps.
    pub fn json(&self) -> String {
        format!("{:#}\n", self.keys())
    }

    pub(super) fn warn_once(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The first frame's keys stand at the top, so that a script for single images reads any run.
    fn keys(&self) -> Value {
        let RunStats {
            team,
            workers: stats,
            checkpoint_seconds,
        } = &self.stats;
        let workers = team
            .workers
            .iter()
            .zip(stats)
            .map(|((name, simd), worker)| {
                let mut record = json!(worker.record());
                record["address"] = json!(name);
                record["simd"] = json!(simd);
                record
            });
        let slowest = WorkerStats::slowest(stats);
        let first = &self.frames[0];
        json!({
            "format_version": FORMAT_VERSION,
            "version": env!("CARGO_PKG_VERSION"),
            "command": self.command,
            "resumed_by": self.resumed_by,
            "mode": team.mode,
            "transport": team.transport,
            "losses": self.losses,
            "workers": workers.collect::<Vec<_>>(),
            "timing": {
                "seconds_per_iteration": slowest.seconds_per_iteration(),
                "seconds_per_iteration_sd": slowest.seconds_per_iteration_sd(),
                "checkpoint_seconds": checkpoint_seconds,
                "total_seconds": self.total_seconds,
            },
            "traffic": Throughput::of(stats),
            "parameters": first.parameters,
            "fit": first.fit,
            "diagnostics": first.diagnostics,
            "quality": first.quality,
            "frames": if self.frames.len() > 1 { Some(&self.frames) } else { None },
            "notes": self.notes,
            "warnings": self.warnings,
        })
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let slowest = WorkerStats::slowest(&self.stats.workers);
        let FrameSummary {
            label,
            parameters,
            fit,
            diagnostics,
            quality,
        } = &self.frames[0];
        let total = significant(self.total_seconds);
        let each = significant(1e3 * slowest.seconds_per_iteration());
        writeln!(
            f,
            "time        {total} s in all; {} iterations of {each} ms",
            slowest.iterations
        )?;
        if self.stats.workers.len() > 1 {
            let traffic = Throughput::of(&self.stats.workers);
            let [all, busiest] = [
                traffic.bytes_per_iteration,
                traffic.busiest_worker_bytes_per_iteration,
            ]
            .map(bytes);
            writeln!(
                f,
                "traffic     {all} an iteration, {busiest} through the busiest worker"
            )?;
        }
        if !label.is_empty() {
            writeln!(
                f,
                "frames      {}; the next lines are of {label}, and report.html has them all",
                self.frames.len()
            )?;
        }
        let named = |name: &str, value: Option<f64>| {
            value
                .map(|value| format!("{name} {}, ", significant(value)))
                .unwrap_or_default()
        };
        writeln!(f, "parameters  {parameters}")?;
        let flux = named("flux ratio", fit.flux_ratio);
        let residual = named("mean squared residual", fit.chi_square);
        writeln!(
            f,
            "checks      {flux}{residual}effective samples {}, R-hat {:.2}",
            significant(diagnostics.ess_median),
            diagnostics.rhat_median
        )?;
        if let Some(Quality {
            snr_mean,
            ssim_mean,
            coverage,
            ..
        }) = quality
        {
            let covered = coverage
                .map(|share| format!("; intervals cover {:.1} % of the truth", 100.0 * share));
            writeln!(
                f,
                "quality     mean: SNR {snr_mean:.2} dB, SSIM {ssim_mean:.3}{}",
                covered.unwrap_or_default()
            )?;
        }
        for sum in self.regions.iter().take(MAX_SHOWN_REGIONS) {
            let frame = if label.is_empty() {
                String::new()
            } else {
                format!("frame {}, ", sum.frame)
            };
            writeln!(f, "region      {frame}label {}: {sum}", sum.label)?;
        }
        if self.regions.len() > MAX_SHOWN_REGIONS {
            writeln!(
                f,
                "regions     {} more are in {}",
                self.regions.len() - MAX_SHOWN_REGIONS,
                regions::FILE
            )?;
        }
        self.losses
            .iter()
            .try_for_each(|loss| writeln!(f, "survived    {loss}"))?;
        self.notes
            .iter()
            .try_for_each(|note| writeln!(f, "note        {note}"))?;
        self.warnings
            .iter()
            .try_for_each(|warning| writeln!(f, "warning     {warning}"))
    }
}
