//! The two ways into a run: from its task, or from its checkpoint.

use std::path::Path;
use std::time::Instant;

use dsgs_core::{Transition, require};

use super::results;
use super::run::run;
use super::summary::Summary;
use crate::checkpoint::{Cadence, Settings, Store};
use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::input::Task;
use crate::orchestrator::{Crew, Layout};

/// Where a run works and leaves its results.
pub(crate) struct Destination<'a> {
    pub layout: &'a Layout,
    pub out: &'a Path,
    /// The command that would take it up again there.
    pub resume_command: String,
}

impl Destination<'_> {
    /// Adds the way to go on to an error that another try may not meet.
    fn advise(self, error: Error) -> Error {
        match error {
            Error::Invalid(_) | Error::File(dsgs_io::Error::Later { .. }) => error,
            cause => Error::Stopped { cause: cause.into(), command: self.resume_command },
        }
    }
}

pub(crate) fn restore(
    task: Task,
    settings: Settings,
    overwrite: bool,
    destination: Destination,
) -> Result<Summary> {
    let (started, chain) = (Instant::now(), settings.chain);
    require!(
        !settings.find_mode || chain.transition != Transition::Sgs2019,
        "--map needs --sampler psgla or myula"
    );
    crate::interrupt::watch()?;
    let folder = Folder::claim(destination.out, results::names(), overwrite)?;
    Store::check_free(&folder, overwrite)?;
    let mut store = Store::create(&folder, task, settings)?;
    let model = store.task.frame(0)?.posed.model;
    chain.check_suits(&model)?;
    let crew = Crew::new(destination.layout, &model)?;
    drop(model);
    if store.settings.checkpoint_every == Cadence::Never {
        Store::discard(&folder)?;
        return run(&store, &folder, destination.layout, crew, false, started);
    }
    store.install(&folder)?;
    run(&store, &folder, destination.layout, crew, false, started).map_err(|error| destination.advise(error))
}

/// Goes on with a stopped run, or with more `iterations` extends a finished one.
pub(crate) fn resume(
    iterations: Option<u32>,
    cadence: Option<Cadence>,
    destination: Destination,
) -> Result<Summary> {
    let started = Instant::now();
    Store::check_present(destination.out)?;
    crate::interrupt::watch()?;
    let folder = Folder::claim(destination.out, results::names(), true)?;
    let mut store = Store::open(&folder)?;
    let crew = Crew::new(destination.layout, &store.task.frame(0)?.posed.model)?;
    if let Some(iterations) = iterations {
        // Frames run in turn, so none has got further than the first.
        let (done, burn_in) =
            (store.saved_iterations(0).first().copied().unwrap_or(0), store.settings.chain.burn_in);
        require!(iterations >= done, "the run has made {done} iterations; give --iterations {done} or more");
        require!(
            iterations > burn_in,
            "the run has a burn-in of {burn_in}; give more --iterations than that"
        );
        store.settings.chain.iterations = iterations;
        store.settings.chain.validate()?;
    }
    store.settings.checkpoint_every = cadence.unwrap_or(store.settings.checkpoint_every);
    if iterations.is_some() || cadence.is_some() {
        store.save_settings()?;
    }
    run(&store, &folder, destination.layout, crew, true, started).map_err(|error| destination.advise(error))
}
