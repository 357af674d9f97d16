//! Taking a stored task through its frames, one chain each, to its results.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError};

use super::delivery::Delivery;
use super::gathered::{Gathered, Whole};
use super::lane::{Context, Interruption, Lane, Shared};
use super::live::{self, Live};
use super::results::{ResultArrays, Results};
use super::summary::Summary;
use crate::checkpoint::Store;
use crate::error::Result;
use crate::folder::Folder;
use crate::machine::{self, lock};
use crate::orchestrator::{Planner, Start, WorkerPool};

/// A run whose results are in its folder.
pub(crate) struct Finished {
    pub summary: Summary,
    pub arrays: ResultArrays,
    /// Its stage holds the arrays, so it is let go after them.
    _folder: Folder,
}

/// The frames of a run, which its lanes take in order.
struct Frames<'a> {
    shared: Shared<'a>,
    /// The numbers of those that no lane has.
    waiting: Mutex<BTreeSet<usize>>,
    gathered: Mutex<Gathered<'a>>,
}

impl Frames<'_> {
    /// Has the workers of `pool` take frames, until all are done or a lane is interrupted.
    fn work_on(&self, pool: &WorkerPool) -> Result<(), Interruption> {
        let is_side_by_side = lock(&self.shared.planner).is_side_by_side;
        let mut lanes = 1;
        if is_side_by_side {
            lanes = pool
                .cluster()
                .members()
                .len()
                .min(self.shared.store.task.chain_count());
            tracing::info!("running whole frames side by side, {lanes} at a time");
        }
        let is_interrupted = &self.shared.is_interrupted;
        is_interrupted.store(false, Ordering::Relaxed);
        let run_lane = |number| {
            let lane = if is_side_by_side {
                Lane::of_one_worker(&self.shared, pool, number, lanes)
            } else {
                Lane::of_all(&self.shared, pool)
            };
            while !is_interrupted.load(Ordering::Relaxed) {
                let Some(index) = lock(&self.waiting).pop_first() else {
                    break;
                };
                match lane.run_frame(index) {
                    Ok(done) => lock(&self.gathered).add(index, done),
                    Err(interruption) => {
                        is_interrupted.store(true, Ordering::Relaxed);
                        lock(&self.waiting).insert(index);
                        return Err(interruption);
                    }
                }
            }
            Ok(())
        };
        let mut outcomes = machine::at_once("lane", lanes, run_lane);
        // A failure comes before the pauses that it has caused.
        outcomes.sort_by_key(|outcome| matches!(outcome, Err(Interruption::Paused)));
        outcomes.into_iter().collect()
    }
}

pub(super) fn run(
    store: &Store,
    folder: Folder,
    results: Results,
    planner: Planner,
    mut pool: WorkerPool,
    context: Context,
) -> Result<Finished> {
    let frames = Frames {
        shared: Shared::new(store, context, planner, &results, Live::new(&folder)),
        waiting: Mutex::new((0..store.task.frame_count()).collect()),
        gathered: Gathered::new(store).into(),
    };
    while let Err(interruption) = frames.work_on(&pool) {
        pool = match interruption {
            Interruption::Paused => pool.regroup()?,
            Interruption::Failed(error, position) => pool.recover(error, position)?,
        };
    }

    let stats = lock(&frames.shared.stats).clone();
    let gathered = frames
        .gathered
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner);
    let Whole {
        mut summary,
        pictures,
        resolution,
    } = gathered.finish();
    let arrays = results.finish(resolution)?;
    summary.stats = stats;
    summary.losses = pool.history().into();
    if pool.start() == Start::Resumed {
        summary.resumed_by = Some(context.caller.command.clone());
    }
    drop(pool);
    summary.word(context.caller);
    Delivery {
        task: &store.task,
        arrays: &arrays,
        summary: &mut summary,
        pictures: &pictures,
        started: context.started,
    }
    .complete(&folder)?;
    live::clear(folder.path());
    Ok(Finished {
        summary,
        arrays,
        _folder: folder,
    })
}
