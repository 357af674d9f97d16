//! The `psf` command.

use std::path::PathBuf;

use dsgs_io::{Coordinates, Image};

use super::target::format_of;
use crate::error::Result;
use crate::library::Pixels;
use crate::remarks::Remarks;
use crate::{PixelSize, Psf};

#[derive(Debug, clap::Args)]
pub(super) struct WritePsf {
    /// Any value of --psf, such as widefield:na=1.4,wavelength=520nm or stars:beads.tif
    spec: Psf,
    /// Size of a pixel in the sample: 65nm for a PSF in focus, or 300nm,65nm,65nm for one with
    /// depth
    #[arg(long, value_name = "SIZE")]
    pixel_size: Option<PixelSize>,
    /// File for the PSF: .npy, .tiff or .fits
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    overwrite: bool,
}

impl WritePsf {
    pub fn run(self) -> Result<()> {
        let format = format_of(&self.out, self.overwrite)?;
        let spacing = self.pixel_size.map_or([None; 3], |size| size.0);
        let mut coordinates = Coordinates::in_micrometres(spacing);
        if self.pixel_size.is_none()
            && let Some(own) = self.spec.pixel_size_of_stars()?
        {
            coordinates = own;
        }
        let pixels = Pixels {
            coordinates,
            has_rows: true,
            has_slices: spacing[0].is_some(),
            frames: [1; 3],
            upsample: 1,
            view: dsgs_imaging::View::Unknown,
        };
        let mut remarks = Remarks::default();
        let psfs = self.spec.load(&pixels, &mut remarks)?.items;
        remarks.log_warnings();

        let sides = std::iter::once(psfs.len()).chain(psfs[0].shape());
        let (axes, shape): (String, Vec<usize>) = "CZYX"
            .chars()
            .zip(sides)
            .filter(|&(letter, side)| side > 1 || "YX".contains(letter))
            .unzip();
        let values = psfs
            .iter()
            .flat_map(|psf| &psf.weights().values)
            .copied()
            .collect();
        let image = Image {
            axes,
            coordinates: pixels.coordinates,
            ..Image::new(values, shape.clone(), format)
        };
        dsgs_io::write_image(&self.out, image)?;
        super::print(format_args!("wrote {} {shape:?}\n", self.out.display()));
        Ok(())
    }
}
