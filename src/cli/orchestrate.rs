//! The command line of `dsgs-orchestrate`, and its main job.

use std::path::PathBuf;

use dsgs_core::{Chain, Transition};
use dsgs_io::Format;

use super::chain::ChainFlags;
use super::model::ModelFlags;
use super::placement::PlacementFlags;
use crate::error::Result;
use crate::orchestrator::CHILD_COMMAND;
use crate::restore::{Request, Task, restore};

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
    /// Blur a known image and add noise, to make test data
    Simulate(Box<super::simulate::Simulate>),
    /// Show how a file is read
    Inspect(super::inspect::Inspect),
    /// Show a run's partition, traffic and memory, without sampling
    #[command(allow_negative_numbers = true)]
    Plan(Box<RunFlags>),
    /// Measure SPMD against client-server, and write a report
    Experiment(Box<super::experiment::Experiment>),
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
        let task = match &self.model_file {
            Some(path) => Task::of_model_file(path)?,
            None => self.model.task(self.input.as_deref(), chain.transition == Transition::Sgs2019)?,
        };
        match &self.output.truth {
            Some(path) => task.with_truth(path),
            None => Ok(task),
        }
    }

    fn restore(self) -> Result<()> {
        let (chain, layout) = (self.chain.chain()?, self.placement.layout()?);
        let task = self.task(&chain)?;
        let OutputFlags { out, overwrite, format, save_samples, map, .. } = self.output;
        let request = Request { chain, layout, out, overwrite, format, save_samples, find_mode: map };
        let summary = restore(&task, &request)?;
        super::print(format_args!(
            "{summary}results     {}, beside the arrays\n",
            request.out.join("report.html").display()
        ));
        Ok(())
    }
}
