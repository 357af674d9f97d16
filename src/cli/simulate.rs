//! The `simulate` command.

use std::path::{Path, PathBuf};

use dsgs_core::imaging::{describe, hide_at_random, simulate};
use dsgs_core::require;
use dsgs_io::Format;

use super::model::ModelFlags;
use super::values;
use crate::error::{Error, Result};
use crate::restore::read_grid;

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Simulate {
    /// The true image
    truth: PathBuf,
    /// File for the observation: .npy, .tiff or .fits
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Scale the truth so that its brightest pixel has this value
    #[arg(long, value_name = "P", value_parser = values::positive)]
    peak: Option<f64>,
    /// File for the scaled truth, to pass to --truth
    #[arg(long, value_name = "FILE")]
    truth_out: Option<PathBuf>,
    /// Share of the pixels to set to NaN at random
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = values::non_negative)]
    missing: f64,
    /// Seed of the noise
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = values::whole::<u64>)]
    seed: u64,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    model: ModelFlags,
}

impl Simulate {
    fn format_of(&self, path: &Path) -> Result<Format> {
        let shown = path.display();
        require!(self.overwrite || !path.exists(), "{shown} exists; add --overwrite, or choose another name");
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        require!(folder.is_none_or(Path::is_dir), "the folder of {shown} does not exist; make it first");
        let format = path.extension().and_then(|extension| Format::from_extension(extension.to_str()?));
        format.ok_or_else(|| {
            Error::invalid(format!(
                "cannot tell a format from the name {shown}; end it in .npy, .tiff or .fits"
            ))
        })
    }

    pub fn run(self) -> Result<()> {
        require!(
            self.truth_out.as_ref() != Some(&self.out),
            "--out and --truth-out name one file; give two names"
        );
        let format = self.format_of(&self.out)?;
        let truth_format = self.truth_out.as_deref().map(|path| self.format_of(path)).transpose()?;
        let mut truth = read_grid(&self.truth)?.0;
        if let Some(peak) = self.peak {
            let brightest = f64::from(truth.max());
            require!(brightest > 0.0, "{} has no positive value to scale; drop --peak", self.truth.display());
            truth = truth.scaled(peak / brightest);
        }
        require!(self.missing < 1.0, "--missing is a share below 1, such as 0.4");
        let mut counts = simulate(&truth, &self.model.restoration()?, self.seed)?;
        self.model.apply_mask(&mut counts)?;
        hide_at_random(&mut counts, self.missing, self.seed);
        dsgs_io::write(&self.out, format, &counts.shape[1..], &counts.values)?;
        if let Some((path, format)) = self.truth_out.zip(truth_format) {
            dsgs_io::write(&path, format, &truth.shape[1..], &truth.values)?;
        }
        super::print(format_args!("wrote {} ({})\n", self.out.display(), describe(counts.shape)));
        Ok(())
    }
}
