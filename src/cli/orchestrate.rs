//! The command line of `dsgs-orchestrate`, and its main job.

use std::path::PathBuf;

use dsgs_core::{Chain, Transition};
use dsgs_io::Format;

use super::chain::ChainFlags;
use super::model::ModelFlags;
use super::placement::PlacementFlags;
use crate::checkpoint::{Cadence, Settings};
use crate::error::Result;
use crate::input::{Task, Truth};
use crate::orchestrator::CHILD_COMMAND;
use crate::restore::{Destination, restore};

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
    /// Show how a file is read
    Inspect(super::inspect::Inspect),
    /// Show a run's partition, traffic and memory, without sampling
    #[command(allow_negative_numbers = true)]
    Plan(Box<RunFlags>),
    /// Measure SPMD against client-server, and write a report
    Experiment(Box<super::experiment::Experiment>),
    /// Print a shell's completions
    Completions(super::manual::Completions),
    /// Write the man pages of both programs
    Man(super::manual::Man),
    #[command(name = CHILD_COMMAND, hide = true)]
    ChildWorker,
}

#[derive(Debug, clap::Args)]
pub(super) struct RunFlags {
    /// Image, stack or volume: PNG, TIFF, FITS, NPY or text [default: a built-in demo]
    input: Option<PathBuf>,
    /// Any posterior as a TOML file, in place of an image and the model flags
    #[arg(long = "model", value_name = "FILE", conflicts_with = "input", conflicts_with_all = super::model::flag_ids())]
    model_file: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    pub chain: ChainFlags,
    #[command(flatten)]
    pub placement: PlacementFlags,
    #[command(flatten)]
    output: OutputFlags,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
struct OutputFlags {
    /// Folder for the results
    #[arg(long, value_name = "DIR", default_value = "dsgs-out")]
    out: PathBuf,
    /// Replace earlier results in that folder
    #[arg(long)]
    overwrite: bool,
    /// Format of the arrays [default: the input's, TIFF for PNG, NPY for text]
    #[arg(long, value_name = "npy|tiff|fits", value_parser = format)]
    format: Option<Format>,
    /// Also write the thinned samples, as samples.npy
    #[arg(long)]
    save_samples: bool,
    /// Also find the posterior's mode, as `map`
    #[arg(long)]
    map: bool,
    /// The true image: adds SNR, SSIM and the intervals' coverage to the summary
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// A duration, a number of iterations, or never; auto is 60s, or longer where that would slow the run
    #[arg(long, value_name = "WHEN", default_value = "auto", value_parser = super::values::cadence)]
    checkpoint_every: Cadence,
}

fn format(text: &str) -> Result<Format, String> {
    Format::from_extension(text).ok_or("give npy, tiff or fits".into())
}

impl Orchestrate {
    pub fn run(self) -> Result<()> {
        if matches!(self.command, Some(Subcommand::ChildWorker)) {
            return super::worker::serve_as_child();
        }
        super::start_log(false);
        match self.command {
            Some(Subcommand::Resume(resume)) => resume.run(),
            Some(Subcommand::Completions(completions)) => {
                completions.run();
                Ok(())
            }
            Some(Subcommand::Man(man)) => man.run(),
            Some(Subcommand::Simulate(simulate)) => simulate.run(),
            Some(Subcommand::Inspect(inspect)) => inspect.run(),
            Some(Subcommand::Plan(flags)) => super::plan::show(&flags),
            Some(Subcommand::Experiment(experiment)) => experiment.run(),
            Some(Subcommand::ChildWorker) | None => self.run.restore(),
        }
    }
}

impl RunFlags {
    pub fn task(&self, chain: &Chain) -> Result<Task> {
        let mut task = match &self.model_file {
            Some(path) => Task::of_model_file(path)?,
            None => self.model.task(self.input.as_deref(), chain.transition == Transition::Sgs2019)?,
        };
        if let Some(path) = &self.output.truth {
            task.truth = Truth::File(path.clone());
        }
        Ok(task)
    }

    fn restore(self) -> Result<()> {
        let chain = self.chain.chain()?;
        let layout = &self.placement.layout()?;
        let task = self.task(&chain)?;
        let OutputFlags {
            ref out, overwrite, format, save_samples, map: find_mode, checkpoint_every, ..
        } = self.output;
        let run = format!("{:016x}", rand::random::<u64>());
        let command = crate::machine::command_line();
        let settings = Settings { run, command, chain, format, save_samples, find_mode, checkpoint_every };
        let destination = Destination { layout, out, resume_command: super::resume::command(out) };
        super::print_results(restore(task, settings, overwrite, destination)?, out);
        Ok(())
    }
}
