//! Sampling a task, frame by frame, into a folder of results.

use std::path::PathBuf;
use std::time::Instant;

use dsgs_core::{Chain, Plan, Region, Span, Transition, require};
use dsgs_io::Format;

use super::collect::{Collector, Findings, Pictures};
use super::mode::find_mode;
use super::results::{self, Results};
use super::samples::SampleFile;
use super::summary::{FrameSummary, Parameters, Summary};
use super::{Source, Task, diagnosis, report};
use crate::account::Account;
use crate::error::Result;
use crate::folder::Folder;
use crate::input::Shelf;
use crate::job::Job;
use crate::orchestrator::{Cluster, Layout, Observer, Progress, Session, describe_plan};

/// All that the user asks of a run, beside its task.
pub(crate) struct Request {
    pub chain: Chain,
    pub layout: Layout,
    pub out: PathBuf,
    pub overwrite: bool,
    pub format: Option<Format>,
    pub save_samples: bool,
    pub find_mode: bool,
}

struct Watcher<'a> {
    progress: Progress,
    samples: Option<&'a mut SampleFile>,
    /// The frame's number, its place in x, and the unit of x.
    frame: (usize, Region, f64),
}

impl Observer for Watcher<'_> {
    fn progress(&mut self, iteration: u32) {
        self.progress.progress(iteration);
    }

    fn sample(&mut self, index: u32, span: Span, values: &[f32]) -> Result<()> {
        self.samples.as_mut().map_or(Ok(()), |file| file.put(self.frame, index, span, values))
    }
}

struct Run<'a> {
    task: &'a Task,
    request: &'a Request,
    cluster: &'a Cluster,
    /// The first frame's. The others keep its placement.
    plan: Plan,
    results: Results<'a>,
    samples: Option<SampleFile>,
    summary: Summary,
    pictures: Vec<Pictures>,
}

pub(crate) fn restore(task: &Task, request: &Request) -> Result<Summary> {
    let (started, Request { chain, layout, .. }) = (Instant::now(), request);
    let problem = task.pose(&task.sources[0])?.problem;
    chain.check_suits(&problem.model)?;
    require!(
        !request.find_mode || chain.transition != Transition::Sgs2019,
        "--map needs --sampler psgla or myula"
    );
    Folder::check_free(&request.out, &results::names(), request.overwrite)?;
    crate::interrupt::watch()?;
    let (cluster, plan) = layout.start(&problem, chain.iterations)?;
    drop(problem);
    let folder = Folder::claim(&request.out, results::names(), request.overwrite)?;
    tracing::info!("restoring {} on {}", task.title, describe_plan(&plan));
    task.warnings.iter().for_each(|warning| tracing::info!("warning: {warning}"));

    let members = cluster.members().to_vec();
    let warnings = task.warnings.iter().cloned().chain(unlike_processors(&plan, &cluster)).collect();
    let summary = Summary {
        mode: layout.mode,
        accounts: vec![Account::default(); members.len()],
        members,
        total_seconds: 0.0,
        frames: Vec::new(),
        warnings,
    };
    let sample_file =
        || SampleFile::create(&folder.staged("samples.npy"), chain.thinned(chain.iterations), &task.shelf);
    let samples = request.save_samples.then(sample_file).transpose()?;
    let results = Results::new(
        &folder,
        Shelf { format: request.format.unwrap_or(task.shelf.format), ..task.shelf.clone() },
    );
    let mut run =
        Run { task, request, cluster: &cluster, plan, results, samples, summary, pictures: Vec::new() };
    (0..task.sources.len()).try_for_each(|index| run.frame(index))?;

    let Run { samples, mut summary, pictures, .. } = run;
    samples.map(SampleFile::commit).transpose()?;
    let (preview, page) =
        (report::preview_png(&pictures[0])?, report::html(&task.title, &summary, &pictures)?);
    summary.total_seconds = started.elapsed().as_secs_f64();
    folder.publish_files(
        &["preview.png", "report.html", "summary.json"],
        [preview, page.into(), format!("{:#}\n", summary.json()).into()],
    )?;
    Ok(summary)
}

/// The one case in which the placement can change the last bits.
fn unlike_processors(plan: &Plan, cluster: &Cluster) -> Option<String> {
    let uses_fft = plan.model().block_step().is_some() || !plan.model().is_divisible();
    let unlike = cluster
        .members()
        .iter()
        .find(|member| uses_fft && member.description.fourier != dsgs_core::fourier_family())?;
    Some(format!(
        "worker {} rounds FFTs differently from this host, so the last bits may differ from those of a local run; \
         use hosts with like processors if that matters",
        unlike.name
    ))
}

impl Run<'_> {
    fn frame(&mut self, index: usize) -> Result<()> {
        let (Request { chain, layout, .. }, source) = (self.request, &self.task.sources[index]);
        let posed = self.task.pose(source)?;
        let (problem, label) =
            (&posed.problem, if let Source::Image(frame) = source { frame.label.as_str() } else { "" });
        let plan = if matches!(source, Source::Model(_)) {
            self.plan.clone()
        } else {
            Plan::new(problem.model.clone(), self.plan.placement())?
        };
        // Each frame has noise of its own, so that their Monte Carlo errors are independent.
        let chain = Chain { seed: chain.seed.wrapping_add((index as u64) << 32), ..*chain };
        let job = Job {
            keep_samples: self.samples.is_some(),
            emulation: layout.emulation,
            ..Job::new(plan, chain)
        };
        let mut session = Session::start(self.cluster, job.clone(), problem)?;
        let progress = Progress::new(format!("sampling {label}").trim_end(), chain.iterations);
        let accounts = session.advance(
            chain.iterations,
            &mut Watcher {
                progress,
                samples: self.samples.as_mut(),
                frame: (index, problem.frame, posed.unit),
            },
        )?;
        self.summary.accounts.iter_mut().zip(accounts).for_each(|(total, account)| *total += account);

        let observation = if let Source::Image(frame) = source {
            Some(self.task.restoration.detector.calibrated(&frame.grid))
        } else {
            None
        };
        let collector = Collector {
            posed: &posed,
            shape: self.task.frame_shape(),
            observation: observation.as_ref(),
            truth: self.task.truth_of(index),
            level: chain.level,
        };
        let Findings { fit, diagnostics, quality, pictures } =
            collector.collect(&mut session, &mut self.results)?;
        drop(session);
        let mut warnings = diagnosis::warnings(&fit, &diagnostics, chain.iterations, chain.burn_in);
        if self.request.find_mode {
            let (mode, settled) = find_mode(self.cluster, &job, problem)?;
            self.results.add(results::MODE, &collector.for_user(&mode))?;
            warnings.extend((!settled).then(|| {
                "the search for the mode had not settled; larger alpha2 values usually speed it up".into()
            }));
        }
        self.summary.warnings.extend(
            warnings
                .into_iter()
                .map(|warning| if label.is_empty() { warning } else { format!("{label}: {warning}") }),
        );
        self.summary.frames.push(FrameSummary {
            label: label.into(),
            parameters: Parameters::new(&job, posed.parameter_unit),
            fit,
            diagnostics,
            quality,
        });
        self.pictures.extend((index < report::MAX_PICTURED).then_some(pictures));
        Ok(())
    }
}
