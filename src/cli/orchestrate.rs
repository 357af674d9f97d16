//! The command line of `dsgs-orchestrate`, and its subcommands.

use clap::CommandFactory;

use super::run::RunFlags;
use super::worker::Worker;
use super::{Failure, log};
use crate::orchestrator::CHILD_COMMAND;

/// Restores a blurred, noisy image with error bars, by sampling its Bayesian posterior
#[derive(Debug, clap::Parser)]
#[command(
    name = "dsgs-orchestrate",
    version,
    args_conflicts_with_subcommands = true,
    allow_negative_numbers = true
)]
pub(super) struct Orchestrate {
    #[command(subcommand)]
    command: Option<Subcommand>,
    #[command(flatten)]
    run: RunFlags,
}

#[derive(Debug, clap::Subcommand)]
enum Subcommand {
    /// Go on with a stopped run, or extend a finished one
    Resume(Box<super::resume::Resume>),
    /// Blur a known image and add noise, to make test data
    Simulate(Box<super::simulate::Simulate>),
    /// Write the tutorial's image, PSF and labels
    Example(super::example::Example),
    /// Show how a file is read
    Inspect(super::inspect::Inspect),
    /// Write a PSF, such as one from a microscope's optics
    Psf(super::psf::WritePsf),
    /// Show a run's partition, traffic and memory, without sampling
    #[command(allow_negative_numbers = true)]
    Plan(Box<RunFlags>),
    /// Check that workers answer and reach each other, and that a folder has room
    Doctor(Box<super::doctor::Doctor>),
    /// Measure SPMD against client-server, and write a report
    Experiment(Box<super::experiment::Experiment>),
    /// Print a shell's completions
    Completions(super::manual::Completions),
    /// Write the man pages of both programs
    Man(super::manual::Man),
    #[command(name = CHILD_COMMAND, hide = true)]
    ChildWorker,
}

impl Orchestrate {
    pub fn run(self) -> Result<(), Failure> {
        if !matches!(self.command, Some(Subcommand::ChildWorker)) {
            log::start(log::Reader::Person);
        }
        let programs = || [Self::command(), Worker::command()];
        let Some(command) = self.command else {
            return self.run.run();
        };
        match command {
            Subcommand::Resume(resume) => resume.run()?,
            Subcommand::Completions(completions) => completions.run(programs()),
            Subcommand::Man(man) => man.run(programs())?,
            Subcommand::Simulate(simulate) => simulate.run()?,
            Subcommand::Example(example) => example.run()?,
            Subcommand::Inspect(inspect) => inspect.run()?,
            Subcommand::Psf(psf) => psf.run()?,
            Subcommand::Plan(flags) => {
                let (input, options) = flags.request()?;
                super::plan::show(input, &options)?;
            }
            Subcommand::Doctor(doctor) => doctor.run()?,
            Subcommand::Experiment(experiment) => experiment.run()?,
            Subcommand::ChildWorker => super::worker::serve_as_child()?,
        }
        Ok(())
    }
}
