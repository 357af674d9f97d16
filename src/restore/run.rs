//! Sampling a stored task, frame by frame, into a folder of results, whatever becomes of the workers.

use std::time::Instant;

use dsgs_core::{Chain, Plan};

use super::collect::{Findings, Pictures, collect};
use super::mode::find_mode;
use super::results::{self, Results};
use super::sampling::Sampling;
use super::summary::{FrameSummary, Parameters, Summary};
use super::{diagnosis, report};
use crate::checkpoint::{Keeper, SampleLog, Store, StoredFrame};
use crate::error::Result;
use crate::folder::Folder;
use crate::input::MAX_PICTURED;
use crate::job::Job;
use crate::orchestrator::{Arrays, Crew, Layout, Member, Progress, Session, Team};

struct Run<'a> {
    store: &'a Store,
    layout: &'a Layout,
    crew: Crew,
    results: Results<'a>,
    summary: Summary,
    pictures: Vec<Pictures>,
    /// Whether this command has made any iteration.
    has_sampled: bool,
}

pub(super) fn run(
    store: &Store,
    folder: &Folder,
    layout: &Layout,
    crew: Crew,
    is_resumed: bool,
    started: Instant,
) -> Result<Summary> {
    let task = &store.task;
    let command = store.settings.command.clone();

    let summary = Summary {
        command,
        resumed_by: is_resumed.then(crate::machine::command_line),
        warnings: task.warnings.clone(),
        ..Summary::default()
    };
    let mut run = Run {
        store,
        layout,
        crew,
        results: Results::new(folder, store)?,
        summary,
        pictures: Vec::new(),
        has_sampled: false,
    };
    (0..task.frame_count()).try_for_each(|index| run.frame(&task.frame(index)?))?;

    let Run { crew, results, mut summary, pictures, .. } = run;
    summary.losses.clone_from(&crew.history);
    drop(crew);
    results.write()?;
    let preview = report::preview_png(&pictures[0])?;
    let page = report::html(&task.title, &summary, &pictures)?;
    summary.total_seconds = started.elapsed().as_secs_f64();
    folder.publish_files(
        &["preview.png", "report.html", "summary.json"],
        [preview, page.into(), format!("{:#}\n", summary.json()).into()],
    )?;
    Ok(summary)
}

/// The one case in which the placement can change the last bits.
fn unlike_processors(plan: &Plan, members: &[Member]) -> Option<String> {
    let uses_fft = plan.model().block_step().is_some() || !plan.model().is_divisible();
    let unlike = members
        .iter()
        .find(|member| uses_fft && member.description.fourier != dsgs_core::fourier_family())?;
    Some(format!(
        "worker {} rounds FFTs differently from this host, so the last bits may differ from those of a local run; \
         use hosts with like processors if that matters",
        unlike.name
    ))
}

impl Run<'_> {
    fn frame(&mut self, frame: &StoredFrame) -> Result<()> {
        let mut keeper = Keeper::new(self.store, frame);
        loop {
            match self.attempt(frame, &mut keeper) {
                Ok(true) => break,
                Ok(false) => self.crew.regroup()?,
                Err(error) => self.crew.recover(error, (frame.index, keeper.settle()))?,
            }
        }
        keeper.prune();
        Ok(())
    }

    /// Takes a frame from its latest checkpoint to its results, or returns false where more workers can join.
    fn attempt(&mut self, frame: &StoredFrame, keeper: &mut Keeper) -> Result<bool> {
        let settings = &self.store.settings;
        let state = keeper.find()?;
        // Each frame has noise of its own, so that their Monte Carlo errors are independent.
        let chain =
            Chain { seed: settings.chain.seed.wrapping_add((frame.index as u64) << 32), ..settings.chain };
        let first_iteration = state.as_ref().map_or(0, |state| state.iteration);
        let plan = self.crew.plan(&frame.posed.model, frame, chain.iterations)?;
        let members = &self.crew.cluster().members()[..plan.placement().workers()];
        self.summary.warn_once(unlike_processors(&plan, members));

        let keep_samples = settings.save_samples;
        let emulation = self.layout.emulation;
        let job = Job { plan, chain, first_iteration, keep_samples, emulation };
        let arrays = state.as_ref().map_or(frame as &dyn Arrays, |state| state);
        let mut session = Session::start(self.crew.cluster(), job.clone(), arrays)?;
        if let Some(state) = state {
            tracing::info!("{}", frame.labelled(format!("going on from iteration {first_iteration}")));
            session.ledger = state.ledger;
            // The account goes on from that of an earlier command.
            if !self.has_sampled {
                self.summary.spending = state.spending;
            }
        }
        self.has_sampled |= first_iteration < chain.iterations;
        let samples = SampleLog::open(self.store, frame)?;
        let team = Team::new(self.layout.mode, self.crew.cluster().transport.get(), members);
        let progress =
            Progress::resumed(&frame.labelled("sampling".into()), first_iteration, chain.iterations);
        let sampling = Sampling {
            crew: &self.crew,
            team,
            cadence: settings.checkpoint_every,
            progress,
            samples: samples.as_ref(),
        };
        if !sampling.run(&mut session, keeper, &mut self.summary.spending)? {
            return Ok(false);
        }

        let Findings { fit, diagnostics, quality, pictures } =
            collect(frame, &mut session, &mut self.results)?;
        drop(session);
        let mut warnings = diagnosis::warnings(&fit, &diagnostics, chain.iterations, chain.burn_in);
        if settings.find_mode {
            let search = || {
                find_mode(self.crew.cluster(), &job, frame)
                    .inspect(|found| self.store.save_mode(frame, found))
            };
            let (mode, settled) = self.store.saved_mode(frame).map_or_else(search, Ok)?;
            self.results.add(results::MODE, frame.index, &frame.for_user(mode))?;
            warnings.extend((!settled).then(|| {
                "the search for the mode had not settled; larger alpha2 values usually speed it up".into()
            }));
        }
        samples.map(|log| self.results.add_samples(frame.index, &log)).transpose()?;
        self.summary.warnings.extend(warnings.into_iter().map(|warning| frame.labelled(warning)));
        let parameters = Parameters::new(&job, frame.posed.parameter_unit);
        self.summary.frames.push(FrameSummary {
            label: frame.label.into(),
            parameters,
            fit,
            diagnostics,
            quality,
        });
        self.pictures.extend((frame.index < MAX_PICTURED).then_some(pictures));
        Ok(true)
    }
}
