//! Taking a stored task through its frames, one chain each, to its results.

use std::time::Instant;

use dsgs_core::{Chain, Plan, Transition, usual_transition};
use ndarray::Array2;

use super::checkpointer::Checkpointer;
use super::checks::Checked;
use super::collect::{Collected, collect};
use super::delivery::Delivery;
use super::mode::find_mode;
use super::parameters::Parameters;
use super::pictures::Pictures;
use super::region_samples;
use super::regions::{self, RegionSum};
use super::results::{self, ResultArrays, Results};
use super::sampling::{Ending, Sampling};
use super::shortfall::Shortfall;
use super::sources::{self, SourceTable};
use super::stopping::{Stopping, usual_iterations};
use super::summary::{FrameSummary, Summary};
use crate::caller::Caller;
use crate::checkpoint::{SampleLog, Store, StoredFrame};
use crate::control::{Control, Stage};
use crate::error::Result;
use crate::folder::Folder;
use crate::job::Job;
use crate::orchestrator::{
    Deployment, End, Member, Planner, Position, Session, Start, Team, WorkerPool,
};
use crate::remarks::Kind;
use crate::task::MAX_PICTURED;

/// Who runs it and where.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub deployment: &'a Deployment,
    pub caller: &'a Caller,
    pub control: &'a Control,
    pub started: Instant,
}

/// A run whose results are in its folder.
pub(crate) struct Finished {
    pub summary: Summary,
    pub arrays: ResultArrays,
    /// Its stage holds the arrays, so it is let go after them.
    _folder: Folder,
}

struct Frames<'a> {
    store: &'a Store,
    context: Context<'a>,
    planner: Planner,
    results: Results,
    summary: Summary,
    pictures: Vec<Pictures>,
    /// The sums over the regions of each frame so far, by sample, if they are kept.
    region_samples: Vec<Array2<f64>>,
    /// Whether this call has made any iteration.
    has_sampled: bool,
}

pub(super) fn run(
    store: &Store,
    folder: Folder,
    results: Results,
    planner: Planner,
    mut pool: WorkerPool,
    context: Context,
) -> Result<Finished> {
    let task = &store.task;
    let mut remarks = task.remarks.clone();
    let summary = Summary {
        sources: SourceTable::new(task, &mut remarks),
        command: store.settings.command.clone(),
        resumed_by: if pool.start() == Start::Resumed {
            Some(context.caller.command.clone())
        } else {
            None
        },
        has_samples: store.settings.save_samples,
        unit: task.sums.name.clone(),
        remarks,
        ..Summary::default()
    };
    let mut frames = Frames {
        store,
        context,
        planner,
        results,
        summary,
        pictures: Vec::new(),
        region_samples: Vec::new(),
        has_sampled: false,
    };
    for index in 0..task.frame_count() {
        match task.frame(index)? {
            Some(frame) => pool = frames.frame(&frame, pool)?,
            None => frames.skip(index)?,
        }
    }

    let Frames {
        results,
        mut summary,
        pictures,
        region_samples,
        ..
    } = frames;
    if store.settings.save_region_samples {
        summary.region_samples = Some(region_samples::stack(region_samples));
    }
    summary.losses = pool.history().into();
    drop(pool);
    summary.word(context.caller);
    let arrays = results.finish()?;
    Delivery {
        task,
        arrays: &arrays,
        summary: &mut summary,
        pictures: &pictures,
        started: context.started,
    }
    .complete(&folder)?;
    Ok(Finished {
        summary,
        arrays,
        _folder: folder,
    })
}

/// The one case in which the placement can change the last bits.
fn unlike_processors(plan: &Plan, members: &[Member]) -> Option<String> {
    if plan.model().block_step().is_none() && usual_transition(plan.model()) != Transition::Sgs2019
    {
        return None;
    }
    let members = &members[..plan.placement().workers()];
    let unlike = members
        .iter()
        .find(|member| member.description.fourier != dsgs_core::fourier_family())?;
    Some(format!(
        "worker {} rounds FFTs differently from this host, so the last bits may differ from those \
         of a local run; use hosts with like processors if that matters",
        unlike.name
    ))
}

impl Frames<'_> {
    /// Gives an empty frame NaN for its results.
    fn skip(&mut self, index: usize) -> Result<()> {
        let regions = self.store.task.regions(index)?;
        self.region_samples.push(Array2::zeros((0, regions.len())));
        self.summary.regions.extend(
            regions
                .into_iter()
                .map(|region| RegionSum::skipped(index, region)),
        );
        self.results.skip(index, self.store)
    }

    /// Tries a frame until it is done, and returns the workers that are left.
    fn frame(&mut self, frame: &StoredFrame, mut pool: WorkerPool) -> Result<WorkerPool> {
        let mut checkpointer = Checkpointer::new(self.store, frame);
        loop {
            pool = match self.attempt(frame, &pool, &mut checkpointer) {
                Ok(Ending::Finished) => break,
                Ok(Ending::WorkerReturned) => pool.regroup()?,
                Err(error) => pool.recover(
                    error,
                    Position {
                        frame: frame.index,
                        iteration: checkpointer.settle(),
                    },
                )?,
            };
        }
        checkpointer.prune();
        Ok(pool)
    }

    /// Takes a frame from its latest checkpoint to its results, on the workers at hand.
    fn attempt(
        &mut self,
        frame: &StoredFrame,
        pool: &WorkerPool,
        checkpointer: &mut Checkpointer,
    ) -> Result<Ending> {
        let mut session = self.take_up(frame, pool, checkpointer)?;
        let Context {
            deployment,
            control,
            ..
        } = self.context;
        let mut stopping = Stopping::new(self.store.settings.goal, frame, &mut session);
        self.has_sampled |= session.trace.end.is_none();
        let expected = stopping.outlook(&session).iterations;
        control.begin(Stage::Sampling, &frame.name, session.iteration()..expected);
        let sampling = Sampling {
            pool,
            control,
            team: Team::new(deployment.mode, &session),
            cadence: self.store.settings.checkpoint_every,
            samples: SampleLog::open(self.store, frame)?,
        };
        let ending = sampling.run(
            &mut session,
            &mut stopping,
            checkpointer,
            &mut self.summary.stats,
        )?;
        if ending == Ending::Finished {
            let shortfall = match session.trace.end {
                Some(End::Cap) => stopping.shortfall(&session),
                _ => None,
            };
            self.conclude(frame, pool, session, shortfall)?;
        }
        Ok(ending)
    }

    /// Tells a new session what to make of the workers' sums.
    fn prepare_regions(&self, frame: &StoredFrame, session: &mut Session) {
        let Some(totals) = &mut session.regions else {
            return;
        };
        if let Some(cells) = &frame.cells {
            totals.gather(cells.clone());
        }
        if self.store.settings.save_region_samples {
            totals.keep_samples(frame.regions.len());
        }
    }

    /// Gives the workers a frame's latest state, or else its starting point.
    fn take_up(
        &mut self,
        frame: &StoredFrame,
        pool: &WorkerPool,
        checkpointer: &mut Checkpointer,
    ) -> Result<Session> {
        let settings = &self.store.settings;
        let state = checkpointer.find()?;
        // Each frame has noise of its own, so that their Monte Carlo errors are independent.
        let chain = Chain {
            seed: settings.chain.seed.wrapping_add((frame.index as u64) << 32),
            ..state.as_ref().map_or(settings.chain, |state| {
                settings.chain_after(&state.record.trace)
            })
        };
        let iterations = usual_iterations(settings.goal, &chain, &frame.scaled.model);
        let plan = self
            .planner
            .plan(pool, &frame.scaled.model, frame, iterations)?;
        if let Some(warning) = unlike_processors(&plan, pool.cluster().members()) {
            self.summary.remarks.warn(Kind::Processors, warning);
        }
        let emulation = self.context.deployment.emulation;
        // The entries of a flattened x are in no order that blocks could follow.
        let is_on_grid = !frame.scaled.model.is_hypergraph();
        let watched = if is_on_grid {
            Some(frame.scaled.reported)
        } else {
            None
        };
        let job = Job {
            keep_samples: settings.save_samples,
            watched,
            summing: frame.summing(),
            emulation,
            ..Job::new(plan, chain)
        };
        let Some(state) = state else {
            let mut session = Session::start(pool.cluster(), job, frame)?;
            self.prepare_regions(frame, &mut session);
            return Ok(session);
        };
        let first_iteration = state.mark.iteration;
        let mut session = Session::start(
            pool.cluster(),
            Job {
                first_iteration,
                ..job
            },
            &state,
        )?;
        tracing::info!(
            "{}",
            frame
                .named()
                .before(format!("going on from iteration {first_iteration}"))
        );
        session.recall(state.record.trace)?;
        self.prepare_regions(frame, &mut session);
        if let Some((totals, series)) = session.regions.as_mut().zip(state.region_sums) {
            totals.series = series;
            totals.samples = state.region_samples;
        }
        if let Some((samples, series)) = session.sources.as_mut().zip(state.source_samples) {
            samples.series = series;
        }
        // The figures go on from those of an earlier call.
        if !self.has_sampled {
            self.summary.stats = state.record.stats;
        }
        Ok(session)
    }

    /// Collects and checks the results of a finished chain. A second try writes over those of the
    /// first.
    fn conclude(
        &mut self,
        frame: &StoredFrame,
        pool: &WorkerPool,
        mut session: Session,
        shortfall: Option<Shortfall>,
    ) -> Result<()> {
        self.context
            .control
            .begin(Stage::Finishing, &frame.name, 0..0);
        let job = session.job().clone();

        let mut regions = match &session.regions {
            Some(totals) => regions::of_frame(frame, &totals.series, job.chain.level)?,
            None => Vec::new(),
        };
        let sums = session
            .regions
            .as_ref()
            .map_or(&[][..], |totals| &totals.samples);
        let region_samples = region_samples::of_frame(frame, sums);
        let source_series = session.sources.take().map(|samples| samples.series);
        let Collected {
            fits,
            diagnostics,
            quality,
            pictures,
            region_shifts,
        } = collect(frame, session, source_series.as_ref(), &mut self.results)?;
        let psf_error = self.store.task.psf_error;
        super::psf_error::apply(&mut regions, &region_shifts, psf_error, job.chain.level);
        let parameters = Parameters::new(
            &job,
            &diagnostics.courses,
            frame.scaled.parameter_unit,
            psf_error,
        );
        let mut is_mode_settled = None;
        if self.store.settings.find_mode {
            let mode = find_mode(self.store, frame, pool.cluster(), &job)?;
            is_mode_settled = Some(mode.is_settled);
            self.results
                .add(results::MODE, frame.index, &frame.for_user(mode.x))?;
        }
        if let Some(log) = SampleLog::open(self.store, frame)? {
            self.results.add_samples(frame.index, &log)?;
        }
        let checked = Checked {
            model: &frame.scaled.model,
            chain: &job.chain,
            fits: &fits,
            diagnostics: &diagnostics,
            regions: &regions,
            shortfall,
            is_mode_settled,
        };
        checked.record(frame.named(), &mut self.summary.remarks);

        if let Some(table) = &mut self.summary.sources {
            let chain = sources::Finished {
                series: source_series.as_ref(),
                courses: &diagnostics.courses,
                level: job.chain.level,
                iterations: job.chain.iterations,
            };
            table.add(frame, chain, &mut self.summary.remarks);
        }
        self.summary.regions.extend(regions);
        self.region_samples.push(region_samples);
        self.summary.frames.push(FrameSummary {
            frame: frame.index,
            name: frame.name.clone(),
            label: frame.released_label(),
            parameters,
            fit: fits.into_iter().next().unwrap_or_default(),
            diagnostics,
            quality,
        });
        if self.pictures.len() < MAX_PICTURED {
            self.pictures.push(pictures);
        }
        Ok(())
    }
}
