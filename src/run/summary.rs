//! `summary.json`, and the few lines that close a run.

use std::fmt;

use dsgs_report::{bytes, significant};
use ndarray::{Array3, ArrayView3};
use serde::Serialize;
use serde_json::{Value, json};

use super::collect::Quality;
use super::diagnosis::{Diagnostics, Fit};
use super::parameters::Parameters;
use super::regions::{self, RegionSum};
use super::sources::{self, MeasuredSource, SourceTable};
use crate::caller::Caller;
use crate::job::{Throughput, WorkerStats};
use crate::orchestrator::RunStats;
use crate::remarks::{Remarks, Severity};

const FORMAT_VERSION: u32 = 1;

/// The closing lines show at most this many regions.
const MAX_SHOWN_REGIONS: usize = 8;

/// What one chain found.
#[derive(Debug, Serialize)]
pub(crate) struct FrameSummary {
    /// Its number, from 0.
    pub frame: usize,
    /// Such as "channel 0"; empty if it is the only frame.
    pub name: String,
    /// The name with its axes counted from 1, for scripts that were written against it.
    pub label: String,
    pub parameters: Parameters,
    pub fit: Fit,
    pub diagnostics: Diagnostics,
    pub quality: Option<Quality>,
}

/// A run's settings, checks and cost. It displays as the few lines that close a run on the command
/// line.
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
    pub(super) region_samples: Option<Array3<f64>>,
    /// The unit of its fluxes, if the input has one.
    pub(super) unit: Option<String>,
    pub(super) sources: Option<SourceTable>,
    pub(crate) has_samples: bool,
    pub(super) remarks: Remarks,
    /// The texts of the notes among `remarks`, once the run is done.
    pub(super) notes: Vec<String>,
    /// The texts of the warnings among `remarks`, once the run is done.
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

    /// The sum over each of [`Options::regions`](crate::Options::regions), by frame and then by
    /// label.
    pub fn regions(&self) -> &[RegionSum] {
        &self.regions
    }

    /// With [`Options::save_region_samples`](crate::Options::save_region_samples), the sums by
    /// frame, thinned sample and region. A frame with fewer samples or regions than another ends in
    /// NaN.
    pub fn region_samples(&self) -> Option<ArrayView3<'_, f64>> {
        self.region_samples.as_ref().map(|sums| sums.view())
    }

    /// Each of [`Imaging::sources`](crate::Imaging::sources), by frame and then in the order of the
    /// list.
    pub fn sources(&self) -> &[MeasuredSource] {
        self.sources.as_ref().map_or(&[], |table| &table.rows)
    }

    /// The text of `summary.json`, whose keys every later release keeps.
    pub fn json(&self) -> String {
        format!("{:#}\n", self.keys())
    }

    /// Spells the settings in all its sentences as the caller's users know them.
    pub(super) fn word(&mut self, caller: &Caller) {
        let findings = self
            .remarks
            .findings
            .iter_mut()
            .map(|finding| &mut finding.text);
        for text in findings.chain(&mut self.losses) {
            *text = caller.word(text);
        }
        self.notes = self.remarks.texts(Severity::Note).cloned().collect();
        self.warnings = self.remarks.texts(Severity::Warning).cloned().collect();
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
            "side_by_side": team.is_side_by_side,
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
            "detector": self.remarks.detector,
            "flux_unit": self.unit,
            "fit": first.fit,
            "diagnostics": first.diagnostics,
            "quality": first.quality,
            "frames": if self.frames.len() > 1 { Some(&self.frames) } else { None },
            "checks": self.remarks.checks, "findings": self.remarks.findings, "notes": self.notes,
            "warnings": self.warnings,
        })
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let slowest = WorkerStats::slowest(&self.stats.workers);
        let FrameSummary {
            name,
            parameters,
            fit,
            diagnostics,
            quality,
            ..
        } = &self.frames[0];
        let total = significant(self.total_seconds);
        let each = significant(1e3 * slowest.seconds_per_iteration());
        writeln!(
            f,
            "time        {total} s in all; {} iterations of {each} ms",
            self.stats.iterations()
        )?;
        if self.stats.team.is_side_by_side {
            writeln!(
                f,
                "workers     {}, each with whole frames",
                self.stats.workers.len()
            )?;
        } else if self.stats.workers.len() > 1 {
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
        if !name.is_empty() {
            writeln!(
                f,
                "frames      {}; the next lines are of {name}, and report.html has them all",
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
        if let Some(unit) = &self.unit
            && (!self.regions.is_empty() || self.sources.is_some())
        {
            writeln!(
                f,
                "fluxes      in {}, summed over pixels of the input's size",
                unit.escape_debug()
            )?;
        }
        for sum in self.regions.iter().take(MAX_SHOWN_REGIONS) {
            let frame = if name.is_empty() {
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
        if self.sources.is_some() {
            let measured = self.sources().iter().filter(|row| !row.flux.mean.is_nan());
            let flagged = measured.clone().filter(|row| !row.flags.is_empty()).count();
            writeln!(
                f,
                "sources     {} are measured in {}, and {flagged} of them flagged",
                measured.count(),
                sources::FILE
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
