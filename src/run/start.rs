//! The two ways into a run: from its task, or from its checkpoint.

use std::path::Path;

use dsgs_core::{
    Chain, Invalid, Model, Placement, Plan, Settling, Transition, check_transition, require,
};

use super::frames::{Finished, run};
use super::lane::Context;
use super::stopping::usual_iterations;
use super::{live, own_table, region_samples, results, room};
use crate::checkpoint::{Cadence, Goal, Settings, Store};
use crate::error::{Error, Result};
use crate::folder::{self, Folder};
use crate::job::{Job, memory};
use crate::orchestrator::{Deployment, Mode, Planner, Session, Start, WorkerPool};
use crate::task::Task;

/// Where a run leaves its results.
pub(crate) struct Destination<'a> {
    pub path: &'a Path,
    /// Whether they may replace earlier ones.
    pub overwrite: bool,
}

/// What is to be different when a run goes on.
pub(crate) struct Changes {
    pub iterations: Option<u32>,
    pub cadence: Option<Cadence>,
}

/// Marks an error that another try, from the checkpoint, may not meet.
fn resumable(error: Error) -> Error {
    match error {
        Error::Invalid(_) => error,
        cause => Error::Resumable(cause.into()),
    }
}

fn announce(store: &Store) {
    tracing::info!("restoring {}", store.task.title);
    store.task.remarks.log_warnings();
}

/// Refuses a task of this outline that cannot fit, before any time or memory is spent on it.
pub(crate) fn check_size(outline: &Model, deployment: &Deployment) -> Result<(), Invalid> {
    memory::check_posing(outline.domain().len())?;
    if deployment.hosts.is_some() {
        return Ok(());
    }
    let plan = Plan::new(outline.clone(), Placement::SERIAL)?;
    if deployment.mode == Mode::Local || deployment.worker_program.is_none() {
        memory::check_ulimit(&plan, deployment.worker_count(outline), &|plan| {
            memory::of_whole_run(plan, 0)
        })?;
    }
    memory::check_here(&plan, 0)
}

/// Takes a folder for a new run's results and checkpoint.
fn claim(Destination { path, overwrite }: Destination) -> Result<Folder> {
    let mut names = results::names();
    for table in own_table::ALL
        .into_iter()
        .filter(|table| table.is_foreign(path))
    {
        names.retain(|name| name != table.file);
    }
    let mut of_results = names.clone();
    if live::owns_picture(path) {
        of_results.retain(|name| name != live::PICTURE);
    }
    let mut folder = Folder::claim(path, of_results, overwrite)?;
    folder.names = names;
    Store::check_free(&folder, overwrite)?;
    live::clear(path);
    Ok(folder)
}

/// Copies a finished run's folder, as if the run had written at `destination`.
pub(crate) fn copy(from: &Path, destination: Destination) -> Result<()> {
    for table in own_table::ALL {
        if from.join(table.file).exists() && !table.is_foreign(from) {
            table.check_free(destination.path)?;
        }
    }
    let folder = claim(destination)?;
    folder.stage_copies(from)?;
    Store::copy(from, &folder)?;
    folder.publish()
}

pub(crate) fn begin(
    task: Task,
    mut settings: Settings,
    destination: Destination,
    context: Context,
) -> Result<Finished> {
    region_samples::lower_cap(&mut settings, &task);
    let chain = settings.chain;
    require!(
        !settings.find_mode || chain.transition != Transition::Sgs2019,
        "‹map› needs ‹sampler psgla› or myula"
    );
    let outline = task.outline()?;
    check_size(&outline, context.deployment)?;
    for table in own_table::written(!task.regions.maps.is_empty(), outline.sources.is_some()) {
        table.check_free(destination.path)?;
    }
    drop(outline);
    let folder = claim(destination)?;
    let mut store = Store::create(&folder, task, settings)?;
    let first = store.task.first_frame()?;
    check_transition(chain.transition, &first.scaled.model)?;
    let mut planner = Planner::new(
        context.deployment,
        &first.scaled.model,
        store.task.chain_count(),
    )?;
    announce(&store);

    // An earlier chain is not given up for a mistyped host, or for a job that the workers refuse.
    let count = planner.workers;
    let gather = || WorkerPool::gather(context.deployment, count, Start::New, context.control);
    let mut tried = None;
    if context.deployment.hosts.is_some() && Store::has_states(&folder) {
        let pool = gather()?;
        let iterations = usual_iterations(store.settings.goal, &chain, &first.scaled.model);
        let plan = planner.plan(&pool, &first.scaled.model, &first, iterations)?;
        let job = Job::new(plan, chain);
        if planner.is_side_by_side {
            for place in 0..pool.cluster().members().len() {
                Session::offer(&pool.cluster().select(&[place]), job.clone())?;
            }
        } else {
            Session::offer(pool.cluster(), job)?;
        }
        tried = Some(pool);
    }
    drop(first);

    let results = room::reserve(&folder, &store, Store::bytes_in(&folder))?;
    let saves = store.settings.checkpoint_every != Cadence::Never;
    if saves {
        store = store.install(&folder)?;
    } else {
        Store::discard(&folder)?;
    }
    room::warn_of_checkpoints(&folder, &store)?;
    let outcome = tried
        .map_or_else(gather, Ok)
        .and_then(|pool| run(&store, folder, results, planner, pool, context));
    if saves {
        outcome.map_err(resumable)
    } else {
        outcome
    }
}

/// Goes on with a stopped run, or with more iterations extends a finished one. With a `destination`
/// it does so there, and only reads `path`.
pub(crate) fn resume(
    path: &Path,
    destination: Option<Destination>,
    changes: Changes,
    context: Context,
) -> Result<Finished> {
    Store::check_present(path)?;
    let destination = destination.filter(|destination| !folder::is_same(destination.path, path));
    let is_in_place = destination.is_none();
    let (mut folder, mut store) = match destination {
        Some(destination) => {
            folder::check_idle(path)?;
            let store = Store::open_to_read(path)?;
            for table in own_table::written(store.task.has_regions(), store.task.has_sources()) {
                table.check_free(destination.path)?;
            }
            (claim(destination)?, store)
        }
        None => {
            let folder = Folder::claim(path, Vec::new(), true)?;
            let store = Store::open(&folder)?;
            (folder, store)
        }
    };
    let planner = Planner::new(
        context.deployment,
        &store.task.first_frame()?.scaled.model,
        store.task.chain_count(),
    )?;
    let has_changes = changes.iterations.is_some() || changes.cadence.is_some();
    apply(changes, &mut store)?;
    if is_in_place {
        folder.names = results::names_of(&store)?;
    } else {
        store = store.stage_copy(&folder)?;
    }
    let results = room::reserve(&folder, &store, 0)?;
    if !is_in_place {
        store = store.install(&folder)?;
    } else if has_changes {
        store.save_settings()?;
    }
    announce(&store);
    WorkerPool::gather(
        context.deployment,
        planner.workers,
        Start::Resumed,
        context.control,
    )
    .and_then(|pool| run(&store, folder, results, planner, pool, context))
    .map_err(resumable)
}

fn apply(
    Changes {
        iterations,
        cadence,
    }: Changes,
    store: &mut Store,
) -> Result<()> {
    if let Some(iterations) = iterations {
        set_length(iterations, store)?;
    }
    if let Some(cadence) = cadence {
        store.settings.checkpoint_every = cadence;
    }
    Ok(())
}

/// Has every frame that is not past them end after this many iterations.
fn set_length(iterations: u32, store: &mut Store) -> Result<()> {
    let mut reached = Vec::new();
    let mut burn_in = 0;
    for index in 0..store.task.frame_count() {
        let Some(frame) = store.task.frame(index)? else {
            continue;
        };
        let done = store.saved_iterations(index).first().copied();
        reached.push(done.unwrap_or(0));
        if done > Some(iterations) {
            continue;
        }
        let mut chain = store.settings.chain;
        if let Some(done) = done
            && chain.settling == Settling::Watched
            && let Ok(state) = store.open_state(&frame, done)
        {
            chain = store.settings.chain_after(&state.record.trace);
        }
        burn_in = burn_in.max(chain.burn_in);
    }
    let settings = &mut store.settings;
    // Frames that choose their lengths may keep them, but all others have one.
    let done = if settings.goal == Goal::Iterations {
        reached.into_iter().max()
    } else {
        reached.into_iter().min()
    };
    let done = done.unwrap_or(0);
    require!(
        iterations >= done,
        "the run has made {done} iterations; give ‹iterations {done}› or more"
    );
    let up_to = if settings.chain.settling == Settling::Watched {
        "up to "
    } else {
        ""
    };
    require!(
        iterations > burn_in,
        "the run has a burn-in of {up_to}{burn_in}; give more ‹iterations› than that"
    );
    if settings.chain.settling == Settling::Watched {
        // Any frame may keep nearly all of them.
        Chain {
            iterations,
            burn_in: 0,
            ..settings.chain
        }
        .validate()?;
    }
    if settings.goal == Goal::Iterations {
        settings.chain.iterations = iterations;
    } else {
        settings.chain.iterations = settings.chain.iterations.max(iterations);
        settings.goal = Goal::Extended(iterations);
    }
    Ok(settings.chain.validate()?)
}
