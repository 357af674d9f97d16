//! `summary.json`, and the few lines that close a run.

use std::fmt;

use dsgs_core::{Halo, Placement, Potential};
use dsgs_report::significant;
use serde::Serialize;

use crate::account::{Account, AccountRecord, Throughput};
use crate::job::Job;
use crate::orchestrator::{Cluster, Mode};

const FORMAT_VERSION: u32 = 1;

#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    format_version: u32,
    version: &'static str,
    command: String,
    mode: Mode,
    workers: Vec<Worker>,
    parameters: Parameters,
    pub timing: Timing,
    traffic: Throughput,
    pub fit: Fit,
    pub quality: Option<Quality>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize)]
struct Worker {
    address: String,
    simd: String,
    #[serde(flatten)]
    account: AccountRecord,
}

#[derive(Debug, Serialize)]
struct Parameters {
    sampler: &'static str,
    kappa: Option<f64>,
    /// Of Gaussian noise.
    sigma: Option<f64>,
    alpha2: Vec<f64>,
    beta2: Vec<f64>,
    seed: u64,
    iterations: u32,
    burn_in: u32,
    thin: u32,
    level: f64,
    step_scale: f64,
    /// `"paper"` or a depth; null for client-server.
    halo: serde_json::Value,
}

#[derive(Debug, Serialize)]
pub(crate) struct Timing {
    seconds_per_iteration: f64,
    seconds_per_iteration_sd: f64,
    pub total_seconds: f64,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Fit {
    pub flux_ratio: Option<f64>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Quality {
    pub snr_mean: f64,
    pub snr_best: f64,
    pub ssim_mean: f64,
    pub ssim_best: f64,
    pub coverage: f64,
}

impl Summary {
    /// What is known when the chain ends.
    pub fn new(mode: Mode, job: &Job, cluster: &Cluster, accounts: &[Account]) -> Self {
        let (terms, chain, slowest) = (&job.plan.model().terms, job.chain, Account::slowest(accounts));
        let workers = cluster.members().iter().zip(accounts).map(|(member, account)| Worker {
            address: member.name.clone(),
            simd: member.description.simd.clone(),
            account: account.record(),
        });
        Self {
            format_version: FORMAT_VERSION,
            version: env!("CARGO_PKG_VERSION"),
            command: crate::machine::command_line(),
            mode,
            workers: workers.collect(),
            parameters: Parameters {
                sampler: chain.transition.name(),
                kappa: terms.iter().find_map(|term| term.potential.weight()),
                sigma: job.plan.model().direct_noise.or(terms.iter().find_map(|term| match term.potential {
                    Potential::Gaussian { sigma } => Some(sigma),
                    _ => None,
                })),
                alpha2: terms.iter().map(|term| term.alpha2).collect(),
                beta2: terms.iter().map(|term| term.beta2).collect(),
                seed: chain.seed,
                iterations: chain.iterations,
                burn_in: chain.burn_in,
                thin: chain.thin,
                level: chain.level,
                step_scale: chain.step_scale,
                halo: match job.plan.placement() {
                    Placement::Mesh { halo: Halo::Paper, .. } => "paper".into(),
                    Placement::Mesh { halo: Halo::Deep(depth), .. } => depth.into(),
                    _ => serde_json::Value::Null,
                },
            },
            timing: Timing {
                seconds_per_iteration: slowest.seconds_per_iteration(),
                seconds_per_iteration_sd: slowest.seconds_per_iteration_sd(),
                total_seconds: slowest.seconds,
            },
            traffic: Throughput::of(accounts),
            fit: Fit::default(),
            quality: None,
            warnings: unlike_processors(job, cluster).into_iter().collect(),
        }
    }
}

/// The one case in which the placement can change the last bits.
fn unlike_processors(job: &Job, cluster: &Cluster) -> Option<String> {
    job.plan.model().block_step()?;
    let unlike =
        cluster.members().iter().find(|member| member.description.fourier != dsgs_core::fourier_family())?;
    Some(format!(
        "worker {} rounds FFTs differently from this host, so the last bits may differ from those of a local run; \
         use hosts with like processors if that matters",
        unlike.name
    ))
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { parameters, timing, traffic, .. } = self;
        let (total, each) =
            (significant(timing.total_seconds), significant(1e3 * timing.seconds_per_iteration));
        writeln!(f, "time        {total} s for {} iterations, {each} ms each", parameters.iterations)?;
        if self.workers.len() > 1 {
            let [all, busiest] = [traffic.bytes_per_iteration, traffic.busiest_worker_bytes_per_iteration]
                .map(dsgs_report::bytes);
            writeln!(f, "traffic     {all} an iteration, {busiest} through the busiest worker")?;
        }
        let list =
            |values: &[f64]| values.iter().map(|&value| significant(value)).collect::<Vec<_>>().join(",");
        let [sigma, kappa] =
            [("sigma", parameters.sigma), ("kappa", parameters.kappa)].map(|(name, value)| {
                value.map(|value| format!("{name} {}, ", significant(value))).unwrap_or_default()
            });
        writeln!(
            f,
            "parameters  {sigma}{kappa}alpha2 {}, beta2 {}",
            list(&parameters.alpha2),
            list(&parameters.beta2)
        )?;
        if let Some(ratio) = self.fit.flux_ratio {
            writeln!(f, "fit         predicted over observed counts {ratio:.3}")?;
        }
        if let Some(Quality { snr_mean, ssim_mean, coverage, .. }) = self.quality {
            let covered = 100.0 * coverage;
            writeln!(
                f,
                "quality     mean: SNR {snr_mean:.2} dB, SSIM {ssim_mean:.3}; intervals cover {covered:.1} % of the truth"
            )?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning     {warning}"))
    }
}
