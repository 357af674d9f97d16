//! Sampling a posterior and writing its estimates.

use std::path::PathBuf;
use std::time::Instant;

use dsgs_core::imaging::{Restoration, coverage, describe, snr, ssim};
use dsgs_core::{Chain, Estimate, Field, Grid, Problem, Span, require};
use dsgs_io::Format;
use dsgs_report::{Palette, Panel, significant};
use ndarray::ArrayView2;

use super::Observation;
use super::samples::SampleFile;
use super::summary::{Quality, Summary};
use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::job::Job;
use crate::orchestrator::{Layout, Observer, Progress, Session, describe_placement};

/// A flux ratio further than this from 1 gets a warning.
const FLUX_TOLERANCE: f64 = 0.05;

/// All that the user asks of a run, beside the observation.
pub(crate) struct Request {
    pub restoration: Restoration,
    pub chain: Chain,
    pub layout: Layout,
    pub out: PathBuf,
    pub overwrite: bool,
    pub format: Option<Format>,
    pub save_samples: bool,
}

struct Watcher {
    progress: Progress,
    samples: Option<SampleFile>,
}

impl Observer for Watcher {
    fn progress(&mut self, iteration: u32) {
        self.progress.set(iteration);
    }

    fn sample(&mut self, index: u32, span: Span, values: &[f32]) -> Result<()> {
        self.samples.as_mut().map_or(Ok(()), |file| file.put(index, span, values))
    }
}

fn file_name(estimate: Estimate, format: Format) -> String {
    format!("{}.{}", estimate.name(), format.extension())
}

/// The summary comes last, so that it vouches for the rest.
fn result_names() -> Vec<String> {
    let arrays = [Format::Npy, Format::Tiff, Format::Fits]
        .map(|format| Estimate::ALL.map(|estimate| file_name(estimate, format)));
    arrays
        .into_iter()
        .flatten()
        .chain(["samples.npy", "preview.png", "summary.json"].map(String::from))
        .collect()
}

pub(crate) fn restore(observation: Observation, request: &Request) -> Result<Summary> {
    let started = Instant::now();
    let Request { chain, layout, .. } = request;
    let Observation { name, counts, format, truth } = observation;
    let observed_shape = counts.shape;
    let problem = request
        .restoration
        .problem(counts)
        .map_err(|invalid| Error::invalid(format!("{name}: {invalid}")))?;
    let shape = problem.frame.shape();
    if let Some(truth) = &truth {
        require!(
            truth.shape == shape,
            "--truth is {} and the result will be {}; give a truth of that shape",
            describe(truth.shape),
            describe(shape)
        );
    }
    let workers = layout.worker_count(&problem.model);
    layout.plan(&problem.model, workers)?;
    crate::interrupt::watch()?;
    let folder = Folder::claim(&request.out, result_names(), request.overwrite)?;

    let cluster = layout.cluster(workers)?;
    let plan = layout.tuned_plan(&cluster, &problem, chain.iterations)?;
    tracing::info!(
        "restoring {name} ({}) on {}",
        describe(observed_shape),
        describe_placement(plan.placement())
    );
    let job = Job { plan, chain: *chain, keep_samples: request.save_samples, emulation: layout.emulation };
    let mut session = Session::start(&cluster, job.clone(), &problem)?;
    let sample_file = || {
        SampleFile::create(
            &folder.staged("samples.npy"),
            chain.thinned(chain.iterations),
            problem.frame,
            &shape[1..],
        )
    };
    let samples = request.save_samples.then(sample_file).transpose()?;
    let mut watcher = Watcher { progress: Progress::new("sampling", chain.iterations), samples };
    let accounts = session.advance(chain.iterations, &mut watcher)?;
    watcher.samples.map(SampleFile::commit).transpose()?;
    drop(watcher.progress);

    let mut summary = Summary::new(layout.mode, &job, &cluster, &accounts);
    let results = Results {
        folder: &folder,
        format: request.format.unwrap_or(format.for_results()),
        problem: &problem,
    };
    results.write(&mut session, truth.as_ref(), chain.level, &mut summary)?;
    summary.timing.total_seconds = started.elapsed().as_secs_f64();
    let json = serde_json::to_vec_pretty(&summary)
        .map_err(|error| Error::system("write the summary")(error.into()))?;
    dsgs_io::write_whole(&folder.staged("summary.json"), &json)?;
    folder.publish()?;
    Ok(summary)
}

struct Results<'a> {
    folder: &'a Folder,
    format: Format,
    problem: &'a Problem,
}

fn panel(title: &str, grid: &Grid, palette: Palette) -> Panel {
    let image =
        ArrayView2::from_shape((grid.shape[1], grid.shape[2]), &grid.values).expect("a grid fills its shape");
    Panel::new(title, image, palette)
}

impl Results<'_> {
    fn save(&self, estimate: Estimate, grid: Grid) -> Result<Grid> {
        dsgs_io::write(
            &self.folder.staged(&file_name(estimate, self.format)),
            self.format,
            &grid.shape[1..],
            &grid.values,
        )?;
        Ok(grid)
    }

    /// Fetches and writes the estimates one after another, so that few are in memory at once.
    fn write(
        &self,
        session: &mut Session,
        truth: Option<&Grid>,
        level: f64,
        summary: &mut Summary,
    ) -> Result<()> {
        let Problem { model, frame, .. } = self.problem;
        let counts = self.problem.array(Field::Data(0, 0)).expect("a restoration has counts");
        let mut quality = Quality::default();

        let whole_mean = session.fetch(Field::Estimate(Estimate::Mean), model.domain())?;
        let flux_ratio = model.terms[0].operator.forward(&whole_mean)[0].sum() / counts.sum();
        let mean = self.save(Estimate::Mean, whole_mean.crop(*frame))?;
        drop(whole_mean);
        let mut panels =
            vec![panel("observation", counts, Palette::Grey), panel("posterior mean", &mean, Palette::Grey)];
        if let [observed, mean] = panels.as_mut_slice() {
            observed.share_scale(mean);
        }
        (quality.snr_mean, quality.ssim_mean) =
            truth.map(|truth| (snr(truth, &mean), ssim(truth, &mean))).unwrap_or_default();
        drop(mean);

        let mut collect = |estimate| self.save(estimate, session.fetch(Field::Estimate(estimate), *frame)?);
        collect(Estimate::Sd)?;
        let best = collect(Estimate::Best)?;
        (quality.snr_best, quality.ssim_best) =
            truth.map(|truth| (snr(truth, &best), ssim(truth, &best))).unwrap_or_default();
        drop(best);
        let (lower, mut upper) = (collect(Estimate::Lower)?, collect(Estimate::Upper)?);
        summary.quality = truth.map(|truth| Quality { coverage: coverage(truth, &lower, &upper), ..quality });
        upper.values.iter_mut().zip(&lower.values).for_each(|(upper, lower)| *upper -= lower);
        panels.push(panel(
            &format!("width of the {} % interval", significant(100.0 * level)),
            &upper,
            Palette::Viridis,
        ));
        dsgs_io::write_whole(&self.folder.staged("preview.png"), &dsgs_report::preview(&panels)?)?;

        summary.fit.flux_ratio = flux_ratio.is_finite().then_some(flux_ratio);
        if flux_ratio.is_finite() && (flux_ratio - 1.0).abs() > FLUX_TOLERANCE {
            summary.warnings.push(format!(
                "the result predicts {flux_ratio:.2} times the observed counts; lower the first value of --alpha2 and --beta2"
            ));
        }
        Ok(())
    }
}
