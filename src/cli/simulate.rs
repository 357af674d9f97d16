//! The `simulate` command.

use std::path::PathBuf;

use dsgs_core::require;
use dsgs_imaging::{FineScene, hide_at_random};
use dsgs_io::Coordinates;

use super::model::ModelFlags;
use super::target::format_of;
use crate::Choice;
use crate::error::Result;
use crate::remarks::Remarks;
use crate::task::{ArrayLayout, FrameKind, Stack};
use crate::text;

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Simulate {
    /// The true image
    truth: PathBuf,
    /// File for the observation: .npy, .tiff or .fits
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Scale the truth so that its brightest pixel has this value
    #[arg(long, value_name = "P", value_parser = text::positive)]
    peak: Option<f64>,
    /// File for the scaled truth, to pass to --truth
    #[arg(long, value_name = "FILE")]
    truth_out: Option<PathBuf>,
    /// Draw and blur the scene on a grid N times as fine, so that its light does not lie at the
    /// pixels' centres
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = text::count)]
    subpixels: usize,
    /// Share of the pixels to set to NaN at random
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = text::non_negative)]
    missing: f64,
    /// Seed of the noise
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = text::whole::<u64>)]
    seed: u64,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    model: ModelFlags,
}

impl Simulate {
    pub fn run(self) -> Result<()> {
        require!(
            self.truth_out.as_ref() != Some(&self.out),
            "--out and --truth-out name one file; give two names"
        );
        require!(
            self.missing < 1.0,
            "--missing is a share below 1, such as 0.4"
        );
        let format = format_of(&self.out, self.overwrite)?;
        let truth_format = match &self.truth_out {
            Some(path) => Some(format_of(path, self.overwrite)?),
            None => None,
        };
        let imaging = self.model.imaging();
        require!(
            imaging.gain != Choice::Auto,
            "to simulate, give --gain as a number"
        );
        let mut remarks = Remarks::default();
        let mut truth = imaging.read(&self.truth.as_path().into(), &mut remarks)?;
        let instruments = imaging.instruments(&truth.layout, &mut remarks)?;
        let instruments = imaging.keep_channel(&mut truth, instruments)?;
        if let Some(peak) = self.peak {
            let brightest = f64::from(truth.values.iter().copied().fold(0.0, f32::max));
            require!(
                brightest > 0.0,
                "{} has no positive value to scale; drop --peak",
                self.truth.display()
            );
            truth
                .values
                .iter_mut()
                .for_each(|value| *value = (f64::from(*value) * (peak / brightest)) as f32);
        }
        let layout = truth.layout.clone();
        let mut scaled = Vec::new();
        let kind = FrameKind::of(&instruments[0]);
        let mut values = Vec::new();
        let mut shape = [1; 3];
        for (index, frame) in truth.into_frames(kind).into_iter().enumerate() {
            let seed = self.seed.wrapping_add((index as u64) << 32);
            let instrument = &instruments[index];
            let scene = FineScene::of_pixels(frame.grid, self.subpixels, instrument)?;
            let mut observed = scene.simulate(instrument, seed)?;
            scaled.extend(scene.into_truth().values);
            hide_at_random(&mut observed, self.missing, seed);
            shape = observed.shape;
            values.extend(observed.values);
        }
        let observed = ArrayLayout {
            format,
            ..layout.with_frames(kind, shape)
        };
        // The truth's coordinates hold only on the truth's grid.
        let coordinates = if observed.sides == layout.sides {
            observed.coordinates.clone()
        } else {
            Coordinates::default()
        };
        let mut observed = Stack {
            layout: ArrayLayout {
                coordinates,
                ..observed
            },
            values,
            uncertainty: Vec::new(),
        };
        imaging.apply_masks(&mut observed, &mut remarks)?;
        remarks.log_warnings();
        dsgs_io::write_image(&self.out, observed.layout.image(observed.values))?;
        if let Some((path, format)) = self.truth_out.zip(truth_format) {
            dsgs_io::write_image(&path, ArrayLayout { format, ..layout }.image(scaled))?;
        }
        super::print(format_args!(
            "wrote {} {:?}\n",
            self.out.display(),
            observed.layout.file_shape()
        ));
        Ok(())
    }
}
