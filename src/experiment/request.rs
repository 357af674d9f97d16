//! Asking for an experiment, and the handle on it.

use std::path::PathBuf;
use std::time::Duration;

use dsgs_core::require;

use super::{Kind, Options, Points, paper, sweep};
use crate::caller::Caller;
use crate::control::{Background, Control, Progress};
use crate::error::Result;
use crate::job::Clock;
use crate::library::{Error, Prior, Workers};
use crate::orchestrator::Mode;

const SIZES: std::ops::RangeInclusive<usize> = 16..=16_384;
const MAX_REPEATS: usize = 1000;

/// By default, a point whose outcome is in doubt gets up to this many times the usual repeats.
const DOUBT_FACTOR: usize = 3;

/// An experiment as its caller asks for it. docs/experiments.md has the defaults.
#[derive(Clone, Debug)]
pub struct Experiment {
    /// What to vary.
    pub kind: Kind,
    /// The folder for its report and results.
    pub out: PathBuf,
    /// Whether to replace earlier results there.
    pub overwrite: bool,
    /// Whether to use a smaller image and fewer points.
    pub quick: bool,
    /// The side of the image.
    pub size: Option<usize>,
    /// The side of the PSF.
    pub psf_size: Option<usize>,
    /// Whose chain is timed.
    pub prior: Prior,
    /// What it is timed by.
    pub clock: Option<Clock>,
    /// The timed repeats of each point.
    pub repeats: Option<usize>,
    /// The user's own values of what the experiment varies.
    pub points: Points,
    /// The paper's house image.
    pub house: Option<PathBuf>,
    /// The paper's peppers image.
    pub peppers: Option<PathBuf>,
    /// Where it runs.
    pub workers: Workers,
    /// Who asks for it.
    pub caller: Caller,
}

impl Experiment {
    /// Starts it, on threads of its own.
    pub fn start(self) -> ExperimentRun {
        let caller = self.caller.clone();
        ExperimentRun {
            work: Background::start(move |control| self.run(control)),
            caller,
        }
    }

    fn check(&self) -> Result<()> {
        require!(
            self.size.is_none_or(|size| SIZES.contains(&size)),
            "‹size› is from {} to {}",
            SIZES.start(),
            SIZES.end()
        );
        require!(
            self.repeats.is_none_or(|repeats| repeats <= MAX_REPEATS),
            "‹repeats› is at most {MAX_REPEATS}"
        );
        self.points.check(self.kind)?;
        if self.kind != Kind::Paper {
            require!(
                self.house.is_none() && self.peppers.is_none(),
                "‹house› and ‹peppers› are for the experiment `paper`"
            );
            return Ok(());
        }
        require!(
            self.size.or(self.psf_size).is_none(),
            "the paper's table has its own sizes; drop ‹size› and ‹psf_size›"
        );
        require!(
            self.clock != Some(Clock::Virtual),
            "the paper's table is measured on the wall clock; drop ‹clock›"
        );
        Ok(())
    }

    fn run(self, control: &Control) -> Result<String> {
        self.check()?;
        let Self {
            kind,
            out,
            overwrite,
            quick,
            size,
            psf_size,
            prior,
            clock,
            points,
            ..
        } = self;
        let deployment = self.workers.deployment_or(if kind == Kind::Paper {
            Mode::Local
        } else {
            Mode::Spmd
        })?;
        let usual = if quick || kind == Kind::Map { 3 } else { 5 };
        let repeats = match self.repeats {
            Some(repeats) => repeats..=repeats,
            None => usual..=DOUBT_FACTOR * usual,
        };
        let command = self.caller.command;
        let options = Options {
            kind,
            out,
            overwrite,
            quick,
            size,
            psf_size,
            prior,
            clock,
            repeats,
            points,
            deployment,
            command,
        };
        match kind {
            Kind::Paper => paper::run_paper(&options, [self.house, self.peppers], control),
            _ => sweep::run(&options, control),
        }
    }
}

/// A running experiment. Dropping it cancels the experiment and waits for its end.
#[derive(Debug)]
pub struct ExperimentRun {
    work: Background<String>,
    caller: Caller,
}

impl ExperimentRun {
    /// How far it has come.
    pub fn progress(&self) -> Progress {
        self.work.progress()
    }

    /// Asks it to stop. The points that are done stay in its folder.
    pub fn cancel(&self) {
        self.work.cancel();
    }

    /// Waits for its end, but for no longer than `timeout`. Returns whether it has ended.
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        self.work.wait_timeout(timeout)
    }

    /// Waits for its end, and returns its finding.
    pub fn wait(self) -> Result<String, Error> {
        self.work
            .wait()
            .map_err(|cause| Error::new(cause, &self.caller))
    }
}
