//! Starting a run, and the handle on it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ndarray::ArrayD;
use tempfile::TempDir;

use super::options::check_cadence;
use super::{Error, Estimates, Imaging, Model, Options, Resumption};
use crate::caller::Caller;
use crate::control::{Background, Control, Preview, Progress};
use crate::error::{self, Result};
use crate::run::{self, Changes, Context, Destination, Finished, Summary};
use crate::task::{Source, Task};

/// What a new run samples.
pub(crate) enum Input {
    Image(Source, Box<Imaging>),
    Model(Model),
}

impl Input {
    pub fn task(self, options: &Options) -> Result<Task> {
        let mut task = match self {
            Self::Image(image, imaging) => imaging.task(&image, options)?,
            Self::Model(model) => model.task()?,
        };
        task.estimates = options.estimates;
        task.truth = options
            .truth
            .as_ref()
            .map(|truth| truth.or_named("‹truth›"));
        if let Some(regions) = &options.regions {
            add_regions(&mut task, regions)?;
        }
        Ok(task)
    }
}

/// Gives a task the regions of `source`, which holds outlines or labels.
pub(crate) fn add_regions(task: &mut Task, source: &Source) -> Result<()> {
    let outlines = match source.path() {
        Some(path) => super::outlines::read(path, &task.input.layout, &mut task.remarks)?,
        None => None,
    };
    task.take_regions(&source.or_named("‹regions›"), outlines)
}

/// Starts to restore an image, a stack of images or a volume.
pub fn restore(image: impl Into<Source>, imaging: Imaging, options: Options) -> Run {
    Run::start(Input::Image(image.into(), imaging.into()), options)
}

/// Starts to sample a model. One with a custom operator or potential needs a
/// [`Sampler`](crate::Sampler) instead.
pub fn sample(model: Model, options: Options) -> Run {
    Run::start(Input::Model(model), options)
}

/// Goes on with the run in `folder`, to the bits that it would have had undisturbed.
pub fn resume(folder: impl Into<PathBuf>, resumption: Resumption) -> Run {
    let folder = folder.into();
    let caller = resumption.caller.clone();
    let work = move |control: &Control| {
        let Resumption {
            iterations,
            checkpoint_every: cadence,
            out,
            overwrite,
            workers,
            caller,
        } = &resumption;
        let started = Instant::now();
        check_cadence(cadence.unwrap_or_default())?;
        let context = Context {
            deployment: &workers.deployment()?,
            caller,
            control,
            started,
        };
        let destination = out.as_deref().map(|path| Destination {
            path,
            overwrite: *overwrite,
        });
        let finished = run::resume(
            &folder,
            destination,
            Changes {
                iterations: *iterations,
                cadence: *cadence,
            },
            context,
        )?;
        Ok(Done {
            finished,
            _temporary: None,
        })
    };
    Run {
        work: Background::start(work),
        caller,
    }
}

fn begin(input: Input, options: &Options, control: &Control) -> Result<Done> {
    options.check()?;
    let deployment = &options.workers.deployment()?;
    let task = input.task(options)?;
    let settings = options.settings(&task)?;
    let context = Context {
        deployment,
        caller: &options.caller,
        control,
        started: Instant::now(),
    };
    if let Some(path) = &options.out {
        let finished = run::begin(
            task,
            settings,
            Destination {
                path,
                overwrite: options.overwrite,
            },
            context,
        )?;
        return Ok(Done {
            finished,
            _temporary: None,
        });
    }
    let temporary =
        TempDir::with_prefix("dsgs-").map_err(error::Error::system("make a temporary folder"))?;
    match run::begin(
        task,
        settings,
        Destination {
            path: temporary.path(),
            overwrite: false,
        },
        context,
    ) {
        Ok(finished) => Ok(Done {
            finished,
            _temporary: Some(temporary),
        }),
        // Its checkpoint goes with the folder.
        Err(error::Error::Resumable(cause)) => Err(*cause),
        Err(error) => Err(error),
    }
}

struct Done {
    finished: Finished,
    _temporary: Option<TempDir>,
}

/// What a finished run gives.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The arrays. Those of an image have its axes.
    pub estimates: Estimates,
    /// The settings, the checks with their warnings, the sums over regions, and the cost.
    pub summary: Summary,
}

/// A run, on threads of its own. Dropping it cancels the run and waits for its end.
#[must_use = "a run is cancelled when it is dropped"]
pub struct Run {
    work: Background<Done>,
    caller: Caller,
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_tuple("Run").field(&self.progress()).finish()
    }
}

impl Run {
    fn start(input: Input, options: Options) -> Self {
        let caller = options.caller.clone();
        Self {
            work: Background::start(move |control| begin(input, &options, control)),
            caller,
        }
    }

    /// How far it has come.
    pub fn progress(&self) -> Progress {
        self.work.progress()
    }

    /// The latest look at its chain. The first comes after about a second of sampling, and the
    /// others every few seconds.
    pub fn preview(&self) -> Option<Arc<Preview>> {
        self.work.preview()
    }

    /// Asks it to save its chain and stop. It then ends with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), unless it was all but done.
    pub fn cancel(&self) {
        self.work.cancel();
    }

    /// Waits for its end, but for no longer than `timeout`. Returns whether it has ended.
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        self.work.wait_timeout(timeout)
    }

    /// Waits for its end. This blocks, so in async code call it through `spawn_blocking`.
    pub fn wait(self) -> Result<Outcome, Error> {
        self.work
            .wait()
            .and_then(outcome)
            .map_err(|cause| Error::new(cause, &self.caller))
    }

    /// Waits for its end, and returns only the summary. That suits a caller who reads the arrays
    /// from the folder.
    pub fn wait_for_summary(self) -> Result<Summary, Error> {
        match self.work.wait() {
            Ok(done) => Ok(done.finished.summary),
            Err(cause) => Err(Error::new(cause, &self.caller)),
        }
    }
}

fn outcome(done: Done) -> Result<Outcome> {
    let read = |stem: &str| -> Result<Option<ArrayD<f32>>> {
        let Some(image) = done.finished.arrays.read(stem)? else {
            return Ok(None);
        };
        Ok(ArrayD::from_shape_vec(image.shape, image.values).ok())
    };
    let mut estimates = Estimates::gather(|estimate| {
        Ok(read(estimate.name())?.unwrap_or_else(|| ArrayD::zeros(vec![0])))
    })?;
    estimates.map = read(run::MODE)?;
    estimates.diffuse = read(run::DIFFUSE)?;
    Ok(Outcome {
        estimates,
        summary: done.finished.summary,
    })
}
