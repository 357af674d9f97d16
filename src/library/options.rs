//! How long a chain is, and what is kept of it.

use std::path::PathBuf;

use dsgs_core::{Chain, EstimateSet, Invalid, Settling, Transition, require};

use super::Workers;
use crate::caller::Caller;
use crate::checkpoint::{Cadence, Goal, Settings};
use crate::run::{MOST_BURN_IN, MOST_ITERATIONS};
use crate::task::{Source, Task};

/// How a chain on split terms moves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Proximal Langevin steps, as in the paper.
    #[default]
    Psgla,
    /// Langevin steps on Moreau envelopes.
    Myula,
    /// The sampler of Vono, Dobigeon and Chainais (2019), which the paper compares with.
    Sgs2019,
}

/// What decides the length of each frame's chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Length {
    /// [`Options::iterations`].
    #[default]
    Given,
    /// The chain itself. It ends when pixels, regions and sources have enough effective samples, or
    /// with a warning at 20 000 iterations. Under the adaptive prior it also ends its own burn-in,
    /// unless that is given.
    Auto,
    /// As `dsgs-orchestrate` has it: `Auto` under the adaptive prior, unless a burn-in is given or
    /// the samples are saved, and else `Given`.
    Usual,
}

/// The format of the arrays in a folder of results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// NumPy's array file.
    Npy,
    /// An ImageJ hyperstack.
    Tiff,
    /// FITS, with the input's header.
    Fits,
}

/// How to run. Start from the default, which is that of `dsgs-orchestrate` but for `length` and
/// `out`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How a chain on split terms moves; by default as in the paper. Giving one selects total
    /// variation.
    pub sampler: Option<Method>,
    /// What decides the length of the chain.
    pub length: Length,
    /// The length of the chain, burn-in included, where that is [given](Length::Given).
    pub iterations: u32,
    /// The first iterations, which no estimate uses. By default two fifths of `iterations`.
    pub burn_in: Option<u32>,
    /// One seed gives the same bits in every mode and on any number of workers.
    pub seed: u64,
    /// The steps, as a share of their stability limit. Smaller is less biased and slower.
    pub step_scale: f64,
    /// The probability inside the credible interval.
    pub level: f64,
    /// The intervals use every `thin`-th sample after the burn-in.
    pub thin: u32,
    /// Which estimates each pixel gets.
    pub estimates: EstimateSet,
    /// Whether to find the posterior's mode too. That selects total variation.
    pub map: bool,
    /// The true x, which adds figures of quality to the summary.
    pub truth: Option<Source>,
    /// The regions over which the scene's [sum](crate::RegionSum) is estimated: whole numbers on the
    /// result's grid with 0 for none, a DS9 region file, ImageJ's ROIs, or a table of circles.
    pub regions: Option<Source>,
    /// The folder for the results and the checkpoint. Without one, the run works in a temporary
    /// folder.
    pub out: Option<PathBuf>,
    /// Whether to replace earlier results in `out`.
    pub overwrite: bool,
    /// The format of the arrays in `out`. By default it follows the input.
    pub format: Option<Format>,
    /// Whether to write the thinned samples to `out`, as `samples.npy`.
    pub save_samples: bool,
    /// Whether to keep each region's sum in every thinned sample, for
    /// [`Summary::region_samples`](crate::Summary::region_samples).
    pub save_region_samples: bool,
    /// When to save the chain's state.
    pub checkpoint_every: Cadence,
    /// Where the chain runs.
    pub workers: Workers,
    /// Who asks for the run.
    pub caller: Caller,
}

impl Default for Options {
    fn default() -> Self {
        let Chain {
            iterations,
            seed,
            step_scale,
            level,
            thin,
            ..
        } = Chain::default();
        Self {
            sampler: None,
            length: Length::Given,
            iterations,
            burn_in: None,
            seed,
            step_scale,
            level,
            thin,
            estimates: EstimateSet::All,
            map: false,
            truth: None,
            regions: None,
            out: None,
            overwrite: false,
            format: None,
            save_samples: false,
            save_region_samples: false,
            checkpoint_every: Cadence::default(),
            workers: Workers::default(),
            caller: Caller::default(),
        }
    }
}

impl Options {
    /// The first of its settings that has no meaning under a smooth prior.
    pub(super) fn split_setting(&self) -> Option<&'static str> {
        if self.sampler.is_some() {
            return Some("‹sampler›");
        }
        if self.map { Some("‹map›") } else { None }
    }

    /// Where the chain ends, under a smooth prior or under none.
    fn goal(&self, is_smooth: bool) -> Goal {
        let is_usual = is_smooth && self.burn_in.is_none() && !self.save_samples;
        match self.length {
            Length::Auto => Goal::Enough,
            Length::Usual if is_usual => Goal::Enough,
            Length::Usual | Length::Given => Goal::Iterations,
        }
    }

    /// The chain on split terms.
    fn chain(&self, goal: Goal) -> Result<Chain, Invalid> {
        let Self {
            mut iterations,
            seed,
            step_scale,
            level,
            thin,
            ..
        } = *self;
        let transition = match self.sampler.unwrap_or_default() {
            Method::Psgla => Transition::Psgla,
            Method::Myula => Transition::Myula,
            Method::Sgs2019 => Transition::Sgs2019,
        };
        let burn_in = self
            .burn_in
            .unwrap_or((u64::from(iterations) * 2 / 5) as u32);
        if goal == Goal::Enough {
            require!(
                burn_in <= MOST_ITERATIONS / 2,
                "‹iterations auto› makes at most {MOST_ITERATIONS}, of which ‹burn_in› may take \
                 half; lower it, or give a number of ‹iterations›"
            );
            iterations = MOST_ITERATIONS;
        }
        let chain = Chain {
            transition,
            seed,
            iterations,
            burn_in,
            settling: Settling::Planned,
            has_regions: self.regions.is_some(),
            thin,
            step_scale,
            level,
        };
        chain.validate()?;
        Ok(chain)
    }

    /// Checks what can be checked before any input is read.
    pub(crate) fn check(&self) -> Result<(), Invalid> {
        check_cadence(self.checkpoint_every)?;
        require!(
            self.out.is_some() || !self.save_samples,
            "‹save_samples› writes a file; give ‹out› too"
        );
        require!(
            self.regions.is_some() || !self.save_region_samples,
            "‹save_region_samples› needs ‹regions›; give some, or drop it"
        );
        require!(
            self.length != Length::Auto || !self.save_samples,
            "‹save_samples› needs the length of the chain in advance; give a number of \
             ‹iterations› in place of auto"
        );
        self.chain(self.goal(false)).map(drop)
    }

    pub(crate) fn settings(&self, task: &Task) -> crate::error::Result<Settings> {
        let outline = task.outline()?;
        let goal = self.goal(outline.smooth_prior().is_some());
        let mut chain = self.chain(goal)?;
        if let Some(prior) = outline.smooth_prior() {
            if let Some(setting) = self.split_setting() {
                return Err(Invalid(format!(
                    "{setting} does not go with the {} prior; drop it",
                    prior.name()
                ))
                .into());
            }
            chain.transition = Transition::Kinetic;
            if goal == Goal::Enough && self.burn_in.is_none() {
                chain.settling = Settling::Watched;
                chain.burn_in = MOST_BURN_IN;
            }
        }
        Ok(Settings {
            run: format!("{:016x}", rand::random::<u64>()),
            command: self.caller.command.clone(),
            chain,
            goal,
            format: self.format.map(|format| match format {
                Format::Npy => dsgs_io::Format::Npy,
                Format::Tiff => dsgs_io::Format::Tiff,
                Format::Fits => dsgs_io::Format::Fits,
            }),
            save_samples: self.save_samples,
            save_region_samples: self.save_region_samples,
            find_mode: self.map,
            checkpoint_every: self.checkpoint_every,
        })
    }
}

pub(super) fn check_cadence(cadence: Cadence) -> Result<(), Invalid> {
    if let Cadence::Seconds(seconds) = cadence {
        require!(
            seconds > 0.0 && seconds.is_finite(),
            "‹checkpoint_every› must be a time above 0"
        );
    }
    Ok(())
}

/// How to go on with a run. The default goes on as before, on threads.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Resumption {
    /// A new length for the chain, burn-in included. The burn-in stays as it was, and so does a
    /// frame that has chosen a greater length.
    pub iterations: Option<u32>,
    /// When to save the chain's state from now on.
    pub checkpoint_every: Option<Cadence>,
    /// Another folder in which to go on. The first is then only read, and stays as it was.
    pub out: Option<PathBuf>,
    /// Whether the run may replace earlier results in `out`.
    pub overwrite: bool,
    /// Where the chain runs. It need not be where it ran before.
    pub workers: Workers,
    /// Who asks for it.
    pub caller: Caller,
}
