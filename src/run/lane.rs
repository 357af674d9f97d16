//! A *lane*: some workers that take one frame after another, from its latest checkpoint to its
//! results. A run has one lane of all its workers, or one for each of them.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use dsgs_core::{Chain, Transition, usual_transition};

use super::checkpointer::Checkpointer;
use super::collect::collect;
use super::gathered::{Concluded, Done};
use super::live::Live;
use super::mode::find_mode;
use super::parameters::Parameters;
use super::regions::{self, RegionSum};
use super::results::{self, Results};
use super::sampling::{Ending, Sampling};
use super::stopping::{Stopping, usual_iterations};
use super::{psf_error, region_samples};
use crate::caller::Caller;
use crate::checkpoint::{SampleLog, SavedState, Store, StoredFrame};
use crate::control::{Control, Stage};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::machine::lock;
use crate::orchestrator::{
    Cluster, Deployment, End, Planner, Position, RunStats, Session, Team, WorkerPool,
};

/// Who runs it and where.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub deployment: &'a Deployment,
    pub caller: &'a Caller,
    pub control: &'a Control,
    pub started: Instant,
}

/// What all lanes of a run have in common.
pub(super) struct Shared<'a> {
    pub store: &'a Store,
    context: Context<'a>,
    results: &'a Results,
    live: Live<'a>,
    pub planner: Mutex<Planner>,
    pub stats: Mutex<RunStats>,
    /// Whether this call has begun to make iterations.
    has_sampled: AtomicBool,
    /// Whether a lane has been interrupted, so that the others are to pause.
    pub is_interrupted: AtomicBool,
}

impl<'a> Shared<'a> {
    pub fn new(
        store: &'a Store,
        context: Context<'a>,
        planner: Planner,
        results: &'a Results,
        live: Live<'a>,
    ) -> Self {
        Self {
            store,
            context,
            results,
            live,
            planner: planner.into(),
            stats: Mutex::default(),
            has_sampled: AtomicBool::new(false),
            is_interrupted: AtomicBool::new(false),
        }
    }
}

/// Why a frame must be taken up again, by other workers.
pub(super) enum Interruption {
    /// It has stopped at a checkpoint, from which other workers can go on.
    Paused,
    /// The run goes on from this position if the error is only the loss of a worker.
    Failed(Error, Position),
}

pub(super) struct Lane<'run, 'a> {
    shared: &'run Shared<'a>,
    pool: &'run WorkerPool,
    cluster: Cluster,
    /// If it has one worker: the workers of all lanes, and the place of its own among them.
    among: Option<(Cluster, usize)>,
}

/// The one case in which the placement can change the last bits.
fn unlike_processors(session: &Session) -> Option<String> {
    let model = session.job().plan.model();
    if model.block_step().is_none() && usual_transition(model) != Transition::Sgs2019 {
        return None;
    }
    let unlike = session
        .cluster()
        .members()
        .iter()
        .find(|member| member.description.fourier != dsgs_core::fourier_family())?;
    Some(format!(
        "worker {} rounds FFTs differently from this host, so the last bits may differ from those \
         of a local run; use hosts with like processors if that matters",
        unlike.name
    ))
}

impl<'run, 'a> Lane<'run, 'a> {
    pub fn of_all(shared: &'run Shared<'a>, pool: &'run WorkerPool) -> Self {
        Self {
            shared,
            pool,
            cluster: pool.cluster().clone(),
            among: None,
        }
    }

    /// The lane of the worker at `place`, among the first `count` of the pool.
    pub fn of_one_worker(
        shared: &'run Shared<'a>,
        pool: &'run WorkerPool,
        place: usize,
        count: usize,
    ) -> Self {
        let all = pool.cluster().select(&Vec::from_iter(0..count));
        let mut cluster = all.select(&[place]);
        cluster.control = cluster.control.of_lane(place);
        Self {
            shared,
            pool,
            cluster,
            among: Some((all, place)),
        }
    }

    /// Puts the arrays of frame number `index` among the results.
    pub fn run_frame(&self, index: usize) -> Result<Done<'a>, Interruption> {
        let store = self.shared.store;
        let failed_at = |iteration| {
            move |error| {
                Interruption::Failed(
                    error,
                    Position {
                        frame: index,
                        iteration,
                    },
                )
            }
        };
        let Some(frame) = store.task.frame(index).map_err(failed_at(0))? else {
            return self.skip(index).map_err(failed_at(0));
        };
        let mut checkpointer = Checkpointer::new(store, &frame);
        match self.attempt(&frame, &mut checkpointer) {
            Ok(Some(done)) => {
                checkpointer.prune();
                Ok(done)
            }
            Ok(None) => Err(Interruption::Paused),
            Err(error) => Err(failed_at(checkpointer.settle())(error)),
        }
    }

    /// Gives an empty frame NaN for its results.
    fn skip(&self, index: usize) -> Result<Done<'a>> {
        self.shared.results.skip(index)?;
        let regions = self.shared.store.task.regions(index)?.into_iter();
        Ok(Done::Skipped(
            regions
                .map(|region| RegionSum::skipped(index, region))
                .collect(),
        ))
    }

    /// Gives nothing if the chain has paused.
    fn attempt(
        &self,
        frame: &StoredFrame<'a>,
        checkpointer: &mut Checkpointer,
    ) -> Result<Option<Done<'a>>> {
        let Shared {
            store,
            context,
            stats,
            has_sampled,
            ..
        } = self.shared;
        let mut session = self.take_up(frame, checkpointer.find()?)?;
        let mut stopping = Stopping::new(store.settings.goal, frame, &mut session)?;
        has_sampled.fetch_or(session.trace.end.is_none(), Ordering::Relaxed);
        let control = &self.cluster.control;
        let expected = stopping.outlook(&session).iterations;
        control.begin(Stage::Sampling, &frame.name, session.iteration()..expected);

        let placement = session.job().plan.placement();
        let (all, first) = match &self.among {
            Some((all, place)) => (all, *place),
            None => (session.cluster(), 0),
        };
        let sampling = Sampling {
            frame,
            live: &self.shared.live,
            pool: self.pool,
            is_interrupted: &self.shared.is_interrupted,
            control,
            stats,
            team: Team::new(context.deployment.mode, all, placement),
            places: first..first + placement.workers(),
            cadence: store.settings.checkpoint_every,
            samples: SampleLog::open(store, frame)?,
        };
        if sampling.run(&mut session, &mut stopping, checkpointer)? == Ending::Paused {
            return Ok(None);
        }
        Ok(Some(Done::Sampled {
            unlike_processors: unlike_processors(&session),
            concluded: self.conclude(frame, session, &stopping)?.into(),
        }))
    }

    /// The job of a frame that has this state, or none.
    fn job(&self, frame: &StoredFrame, state: Option<&SavedState>) -> Result<Job> {
        let settings = &self.shared.store.settings;
        let model = &frame.scaled.model;
        let chain = state.map_or(settings.chain, |state| {
            settings.chain_after(&state.record.trace)
        });
        // Each frame has noise of its own, so that their Monte Carlo errors are independent.
        let chain = Chain {
            seed: chain.seed.wrapping_add((frame.index as u64) << 32),
            ..chain
        };
        let iterations = usual_iterations(settings.goal, &chain, model);
        let plan = lock(&self.shared.planner).plan(self.pool, model, frame, iterations)?;
        // The entries of a flattened x are in no order that blocks could follow.
        let watched = if model.is_hypergraph() {
            None
        } else {
            Some(frame.scaled.reported)
        };
        Ok(Job {
            first_iteration: state.map_or(0, |state| state.mark.iteration),
            keep_samples: settings.save_samples,
            watched,
            summing: frame.summing(),
            emulation: self.shared.context.deployment.emulation,
            ..Job::new(plan, chain)
        })
    }

    /// Gives the workers a frame's state, or else its starting point.
    fn take_up(&self, frame: &StoredFrame, state: Option<SavedState>) -> Result<Session> {
        let job = self.job(frame, state.as_ref())?;
        let mut session = match &state {
            Some(state) => Session::start(&self.cluster, job, state)?,
            None => Session::start(&self.cluster, job, frame)?,
        };
        if let Some(totals) = &mut session.regions {
            if let Some(cells) = &frame.cells {
                totals.gather(cells.clone());
            }
            if self.shared.store.settings.save_region_samples {
                totals.keep_samples(frame.regions.len());
            }
        }
        let Some(state) = state else {
            return Ok(session);
        };
        let going_on = format!("going on from iteration {}", state.mark.iteration);
        tracing::info!("{}", frame.named().before(going_on));
        session.recall(state.record.trace)?;
        if let Some((totals, series)) = session.regions.as_mut().zip(state.region_sums) {
            totals.series = series;
            totals.samples = state.region_samples;
        }
        if let Some((samples, series)) = session.sources.as_mut().zip(state.source_samples) {
            samples.series = series;
        }
        // The figures go on from those of an earlier call.
        let mut stats = lock(&self.shared.stats);
        if !self.shared.has_sampled.load(Ordering::Relaxed) {
            *stats = state.record.stats;
        }
        Ok(session)
    }

    /// Collects the results of a finished chain. A second try writes over those of the first.
    fn conclude(
        &self,
        frame: &StoredFrame<'a>,
        mut session: Session,
        stopping: &Stopping,
    ) -> Result<Concluded<'a>> {
        let Shared { store, results, .. } = *self.shared;
        self.cluster
            .control
            .begin(Stage::Finishing, &frame.name, 0..0);
        let job = session.job().clone();
        let shortfall = match session.trace.end {
            Some(End::Cap) => stopping.shortfall(&session),
            _ => None,
        };
        let mut regions = Vec::new();
        let mut sums = &[][..];
        if let Some(totals) = &session.regions {
            regions = regions::of_frame(frame, &totals.series, job.chain.level, usize::MAX)?;
            sums = &totals.samples;
        }
        let region_samples = region_samples::of_frame(frame, sums);
        let source_series = session.sources.take().map(|samples| samples.series);
        let collected = collect(frame, session, source_series.as_ref(), results)?;

        let psf_error = store.task.psf_error;
        psf_error::apply(
            &mut regions,
            &collected.region_shifts,
            psf_error,
            job.chain.level,
        );
        let mut is_mode_settled = None;
        if store.settings.find_mode {
            let mode = find_mode(store, frame, &self.cluster, &job)?;
            is_mode_settled = Some(mode.is_settled);
            results.add(results::MODE, frame.index, &frame.for_user(mode.x))?;
        }
        if let Some(log) = SampleLog::open(store, frame)? {
            results.add_samples(frame.index, &log)?;
        }
        let courses = &collected.diagnostics.courses;
        Ok(Concluded {
            frame: frame.clone(),
            chain: job.chain,
            parameters: Parameters::new(&job, courses, frame.scaled.parameter_unit, psf_error),
            collected,
            regions,
            region_samples,
            source_series,
            shortfall,
            is_mode_settled,
        })
    }
}

impl Drop for Lane<'_, '_> {
    fn drop(&mut self) {
        self.cluster.control.retire();
    }
}
