//! The `simulate` command.

use std::path::{Path, PathBuf};

use dsgs_core::require;
use dsgs_imaging::{hide_at_random, simulate};
use dsgs_io::{Coordinates, Format};

use super::model::ModelFlags;
use super::values;
use crate::error::{Error, Result};
use crate::task::{ArrayLayout, FrameKind, Stack};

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
        require!(self.missing < 1.0, "--missing is a share below 1, such as 0.4");
        let format = self.format_of(&self.out)?;
        let truth_format = match &self.truth_out {
            Some(path) => Some(self.format_of(path)?),
            None => None,
        };
        let imaging = self.model.imaging();
        let mut truth = imaging.read(&self.truth.as_path().into())?;
        if let Some(peak) = self.peak {
            let brightest = f64::from(truth.values.iter().copied().fold(0.0, f32::max));
            require!(brightest > 0.0, "{} has no positive value to scale; drop --peak", self.truth.display());
            truth
                .values
                .iter_mut()
                .for_each(|value| *value = (f64::from(*value) * (peak / brightest)) as f32);
        }
        let layout = truth.layout.clone();
        let scaled = truth.values.clone();
        let instrument = imaging.instrument(&truth.layout)?;
        let kind = FrameKind::of(&instrument);
        let mask = imaging.read_mask()?;
        let mut values = Vec::new();
        let mut shape = [1; 3];
        for (index, frame) in truth.into_frames(kind).into_iter().enumerate() {
            let seed = self.seed.wrapping_add((index as u64) << 32);
            let mut observed = simulate(&frame.grid, &instrument, seed)?;
            hide_at_random(&mut observed, self.missing, seed);
            shape = observed.shape;
            values.extend(observed.values);
        }
        let observed = ArrayLayout { format, ..layout.with_frames(kind, shape) };
        // The truth's coordinates hold only on the truth's grid.
        let coordinates = if observed.sides == layout.sides {
            observed.coordinates.clone()
        } else {
            Coordinates::default()
        };
        let mut observed = Stack { layout: ArrayLayout { coordinates, ..observed }, values };
        if let Some(mask) = &mask {
            observed.hide(mask)?;
        }
        dsgs_io::write_image(&self.out, observed.layout.image(observed.values))?;
        if let Some((path, format)) = self.truth_out.zip(truth_format) {
            dsgs_io::write_image(&path, ArrayLayout { format, ..layout }.image(scaled))?;
        }
        super::print(format_args!("wrote {} {:?}\n", self.out.display(), observed.layout.file_shape()));
        Ok(())
    }
}
