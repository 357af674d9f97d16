//! The `experiment` command.

use std::path::PathBuf;

use super::Failure;
use super::command_line::caller;
use super::follow::follow;
use super::placement::PlacementFlags;
use super::signals::Interruption;
use crate::experiment::{Kind, Points};
use crate::job::Clock;
use crate::text;

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Experiment {
    /// What to vary
    kind: Kind,
    /// Folder for report.html, results.csv and results.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace earlier results in that folder
    #[arg(long)]
    overwrite: bool,
    /// A smaller image and fewer points, in under a minute
    #[arg(long)]
    quick: bool,
    /// Side of the image in pixels; for weak scaling, of each worker's tile [default: 1024, or the
    /// paper's]
    #[arg(long, value_name = "N", value_parser = text::count)]
    size: Option<usize>,
    /// Side of the Gaussian PSF in pixels [default: 7, or the paper's]
    #[arg(long, value_name = "L", value_parser = text::count)]
    psf_size: Option<usize>,
    /// The paper's total variation, or the adaptive prior with its kinetic chain
    #[arg(long, value_name = "adaptive|tv", default_value = "tv", value_parser = text::prior)]
    prior: crate::Prior,
    /// Real time, or each worker's own as if it had a core [default: virtual for a map and where
    /// cores are too few]
    #[arg(long, value_name = "wall|virtual", value_parser = text::clock)]
    clock: Option<Clock>,
    /// Timed repeats of each point [default: 5, or 3 for a map and with --quick; more while the
    /// winner is in doubt]
    #[arg(long, value_name = "N", value_parser = text::count)]
    repeats: Option<usize>,
    /// Your own values of what it varies, such as 0ms,2ms,8ms or 100Mbit,1Gbit or 1,3,6; a map
    /// takes all three
    #[arg(long, value_name = "LIST")]
    points: Option<Points>,
    /// For the paper's table: its house image
    #[arg(long, value_name = "FILE")]
    house: Option<PathBuf>,
    /// For the paper's table: its peppers image, in grey
    #[arg(long, value_name = "FILE")]
    peppers: Option<PathBuf>,
    #[command(flatten)]
    placement: PlacementFlags,
}

impl Experiment {
    pub fn run(self) -> Result<(), Failure> {
        let report = self.out.join("report.html");
        let experiment = crate::experiment::Experiment {
            kind: self.kind,
            out: self.out,
            overwrite: self.overwrite,
            quick: self.quick,
            size: self.size,
            psf_size: self.psf_size,
            prior: self.prior,
            clock: self.clock,
            repeats: self.repeats,
            points: self.points.unwrap_or_default(),
            house: self.house,
            peppers: self.peppers,
            workers: self.placement.workers(),
            caller: caller(),
        };
        let interruption = Interruption::watch()?;
        let run = experiment.start();
        follow(&run, &interruption);
        let finding = run.wait()?;
        super::print(format_args!("{finding}\nreport: {}\n", report.display()));
        Ok(())
    }
}
