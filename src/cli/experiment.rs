//! The `experiment` command.

use std::path::PathBuf;

use dsgs_core::require;

use super::placement::PlacementFlags;
use super::values;
use crate::error::Result;
use crate::experiment::{Kind, Options, run, run_paper};
use crate::orchestrator::Mode;

const MAX_SIZE: usize = 16_384;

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
    /// Timed repeats of each point [default: 5, or 3 with --quick]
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
        let Self { kind, out, overwrite, quick, size, psf_size, repeats, house, peppers, placement } = self;
        require!(size.is_none_or(|size| (16..=MAX_SIZE).contains(&size)), "--size is from 16 to {MAX_SIZE}");
        require!(repeats.is_none_or(|repeats| repeats <= 1000), "--repeats is at most 1000");
        let layout = placement.layout_or(if kind == Kind::Paper { Mode::Local } else { Mode::Spmd })?;
        let repeats = repeats.unwrap_or(if quick { 3 } else { 5 });
        require!(
            kind == Kind::Paper || (house.is_none() && peppers.is_none()),
            "--house and --peppers are for `experiment paper`"
        );
        require!(
            kind != Kind::Paper || size.or(psf_size).is_none(),
            "the paper's table has its own sizes; drop --size and --psf-size"
        );
        let options = Options { kind, out: out.clone(), overwrite, quick, size, psf_size, repeats, layout };
        let finding =
            if kind == Kind::Paper { run_paper(&options, [house, peppers])? } else { run(&options)? };
        super::print(format_args!("{finding}\nreport: {}\n", out.join("report.html").display()));
        Ok(())
    }
}
