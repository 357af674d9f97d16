//! The `experiment` command.

use std::path::PathBuf;

use dsgs_core::require;

use super::command_line::caller;
use super::follow::follow;
use super::placement::PlacementFlags;
use super::signals::Interruption;
use super::values;
use crate::control::Background;
use crate::error::Result;
use crate::experiment::{Kind, Options, run, run_paper};
use crate::job::Clock;
use crate::orchestrator::Mode;

const SIZES: std::ops::RangeInclusive<usize> = 16..=16_384;
const MAX_REPEATS: usize = 1000;

fn clock(text: &str) -> Result<Clock, String> {
    match text {
        "wall" => Ok(Clock::Wall),
        "virtual" => Ok(Clock::Virtual),
        _ => Err("give wall or virtual".into()),
    }
}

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
    /// Side of the image in pixels; for weak scaling, of each worker's tile [default: 1024, or the paper's]
    #[arg(long, value_name = "N", value_parser = values::count)]
    size: Option<usize>,
    /// Side of the Gaussian PSF in pixels [default: 7, or the paper's]
    #[arg(long, value_name = "L", value_parser = values::count)]
    psf_size: Option<usize>,
    /// The paper's total variation, or the adaptive prior with its kinetic chain
    #[arg(long, value_name = "adaptive|tv", default_value = "tv", value_parser = values::prior)]
    prior: crate::Prior,
    /// Real time, or each worker's own as if it had a core [default: virtual for a map and where cores are too few]
    #[arg(long, value_name = "wall|virtual", value_parser = clock)]
    clock: Option<Clock>,
    /// Timed repeats of each point [default: 5, or 3 for a map and with --quick]
    #[arg(long, value_name = "N", value_parser = values::count)]
    repeats: Option<usize>,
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
    pub fn run(self) -> Result<()> {
        let Self {
            kind,
            out,
            overwrite,
            quick,
            size,
            psf_size,
            prior,
            clock,
            repeats,
            house,
            peppers,
            placement,
        } = self;
        require!(
            size.is_none_or(|size| SIZES.contains(&size)),
            "--size is from {} to {}",
            SIZES.start(),
            SIZES.end()
        );
        require!(repeats.is_none_or(|repeats| repeats <= MAX_REPEATS), "--repeats is at most {MAX_REPEATS}");
        let deployment =
            placement.workers().deployment_or(if kind == Kind::Paper { Mode::Local } else { Mode::Spmd })?;
        let repeats = repeats.unwrap_or(if quick || kind == Kind::Map { 3 } else { 5 });
        require!(
            kind == Kind::Paper || (house.is_none() && peppers.is_none()),
            "--house and --peppers are for `experiment paper`"
        );
        require!(
            kind != Kind::Paper || size.or(psf_size).is_none(),
            "the paper's table has its own sizes; drop --size and --psf-size"
        );
        require!(
            kind != Kind::Paper || clock != Some(Clock::Virtual),
            "the paper's table is measured on the wall clock; drop --clock"
        );
        let command = caller().command;
        let options = Options {
            kind,
            out: out.clone(),
            overwrite,
            quick,
            size,
            psf_size,
            prior,
            clock,
            repeats,
            deployment,
            command,
        };
        let interruption = Interruption::watch()?;
        let work = Background::start(move |control| match kind {
            Kind::Paper => run_paper(&options, [house, peppers], control),
            _ => run(&options, control),
        });
        follow(&work, &interruption);
        let finding = work.wait()?;
        super::print(format_args!("{finding}\nreport: {}\n", out.join("report.html").display()));
        Ok(())
    }
}
