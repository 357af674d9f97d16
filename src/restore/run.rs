//! Sampling a posterior into a folder of results.

use std::path::PathBuf;
use std::time::Instant;

use dsgs_core::{Chain, Span, Transition, require};
use dsgs_io::Format;

use super::Task;
use super::mode::find_mode;
use super::results::{self, Results};
use super::samples::SampleFile;
use super::summary::Summary;
use crate::error::Result;
use crate::folder::Folder;
use crate::job::Job;
use crate::orchestrator::{Layout, Observer, Progress, Session, describe_plan};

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

struct Watcher {
    progress: Progress,
    samples: Option<SampleFile>,
}

impl Observer for Watcher {
    fn progress(&mut self, iteration: u32) {
        self.progress.progress(iteration);
    }

    fn sample(&mut self, index: u32, span: Span, values: &[f32]) -> Result<()> {
        self.samples.as_mut().map_or(Ok(()), |file| file.put(index, span, values))
    }
}

pub(crate) fn restore(task: &Task, request: &Request) -> Result<Summary> {
    let started = Instant::now();
    let (Request { chain, layout, .. }, problem) = (request, &task.problem);
    chain.check_suits(&problem.model)?;
    require!(
        !request.find_mode || chain.transition != Transition::Sgs2019,
        "--map needs --sampler psgla or myula"
    );
    Folder::check_free(&request.out, &results::names(), request.overwrite)?;
    crate::interrupt::watch()?;
    let (cluster, plan) = layout.start(problem, chain.iterations)?;
    let folder = Folder::claim(&request.out, results::names(), request.overwrite)?;

    tracing::info!("restoring {} on {}", task.title, describe_plan(&plan));
    let job =
        Job { keep_samples: request.save_samples, emulation: layout.emulation, ..Job::new(plan, *chain) };
    let mut session = Session::start(&cluster, job.clone(), problem)?;
    let sample_file = || {
        SampleFile::create(
            &folder.staged("samples.npy"),
            chain.thinned(chain.iterations),
            problem.frame,
            &task.shape,
        )
    };
    let samples = request.save_samples.then(sample_file).transpose()?;
    let mut watcher = Watcher { progress: Progress::new("sampling", chain.iterations), samples };
    let accounts = session.advance(chain.iterations, &mut watcher)?;
    watcher.samples.map(SampleFile::commit).transpose()?;
    drop(watcher.progress);

    let mut summary = Summary::new(layout.mode, &job, &cluster, &accounts);
    let results = Results { folder: &folder, format: request.format.unwrap_or(task.format), task };
    results.write(&mut session, chain.level, &mut summary)?;
    drop(session);
    if request.find_mode {
        let (mode, settled) = find_mode(&cluster, &job, problem)?;
        results.save(results::MODE, mode)?;
        summary.warnings.extend((!settled).then(|| {
            "the search for the mode had not settled; larger alpha2 values usually speed it up".into()
        }));
    }
    summary.timing.total_seconds = started.elapsed().as_secs_f64();
    dsgs_io::write_whole(
        &folder.staged("summary.json"),
        format!("{:#}\n", serde_json::json!(summary)).as_bytes(),
    )?;
    folder.publish()?;
    Ok(summary)
}
