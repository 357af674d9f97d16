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
use crate::job::Job;
use crate::orchestrator::{Crew, Layout, Session};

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
            Error::Invalid(_) => error,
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
    let started = Instant::now();
    let chain = settings.chain;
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
    let mut crew = Crew::new(destination.layout, &model)?;
    drop(model);
    announce(&store);
    // An earlier chain is not given up for a mistyped host, or for a job that the workers refuse.
    let is_tried = destination.layout.hosts.is_some() && Store::has_states(&folder);
    if is_tried {
        crew.gather(false)?;
        let frame = store.task.frame(0)?;
        let job = Job::new(crew.plan(&frame.posed.model, &frame, chain.iterations)?, chain);
        Session::start(crew.cluster(), job, &frame)?;
    }
    let saves = store.settings.checkpoint_every != Cadence::Never;
    if saves {
        store.install(&folder)?
    } else {
        Store::discard(&folder)?
    }
    let gathered = if is_tried { Ok(()) } else { crew.gather(false) };
    let outcome = gathered.and_then(|()| run(&store, &folder, destination.layout, crew, false, started));
    outcome.map_err(|error| if saves { destination.advise(error) } else { error })
}

fn announce(store: &Store) {
    tracing::info!("restoring {}", store.task.title);
    store.task.warnings.iter().for_each(|warning| tracing::info!("warning: {warning}"));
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
    let mut folder = Folder::claim(destination.out, Vec::new(), true)?;
    let mut store = Store::open(&folder)?;
    folder.names = results::names_of(&store);
    let mut crew = Crew::new(destination.layout, &store.task.frame(0)?.posed.model)?;
    if let Some(iterations) = iterations {
        // Frames run in turn, so none has got further than the first.
        let done = store.saved_iterations(0).first().copied().unwrap_or(0);
        let burn_in = store.settings.chain.burn_in;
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
    announce(&store);
    crew.gather(true)
        .and_then(|()| run(&store, &folder, destination.layout, crew, true, started))
        .map_err(|error| destination.advise(error))
}
