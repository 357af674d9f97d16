//! How finely a result is reported.

use std::array::from_fn;

use dsgs_core::require;
use dsgs_imaging::Instrument;
use dsgs_report::significant;

use super::{Imaging, Resolution};
use crate::error::{Error, Result};
use crate::remarks::{Kind, Remarks};
use crate::task::ArrayLayout;

/// The greatest FWHM along z, y and x, in pixels. The smoothing's cost grows with the product of
/// the first two.
const MAX_FWHM: [f64; 3] = [12.0, 40.0, 40.0];

/// A FWHM this near the finest possible is that one, rounded.
const SAME_FWHM: f64 = 0.97;

impl Imaging {
    /// The FWHM that is asked for along z, y and x, in pixels of the result; 0 where any will do.
    fn wanted_fwhm(&self, resolution: Resolution, layout: &ArrayLayout) -> Result<[f64; 3]> {
        let factors = layout.upsampling(self.upsample.unwrap_or(1));
        let in_pixels = |width: f64, unit: &str, cure: &str| {
            let coordinates = &layout.coordinates;
            if coordinates.unit.as_deref() != Some(unit) || coordinates.spacing[2].is_none() {
                return Err(Error::invalid(format!(
                    "the image does not state the size of a pixel in the unit of ‹resolution›; \
                     {cure}"
                )));
            }
            Ok(from_fn(|axis| {
                coordinates.spacing[axis].map_or(0.0, |step| width * factors[axis] as f64 / step)
            }))
        };
        match resolution {
            Resolution::Auto | Resolution::Pixel => Ok([0.0; 3]),
            Resolution::Pixels(width) => Ok([width; 3]),
            Resolution::Micrometres(width) => in_pixels(
                width,
                "um",
                "give ‹pixel_size›, or the resolution in pixels",
            ),
            Resolution::Arcseconds(width) => {
                in_pixels(width, "arcsec", "give the resolution in pixels")
            }
        }
    }

    /// Gives each frame's instrument its resolution, for an image of this layout under a smooth
    /// prior.
    pub(super) fn state_resolution(
        &self,
        instruments: &mut [Instrument],
        layout: &ArrayLayout,
        remarks: &mut Remarks,
    ) -> Result<()> {
        let resolution = self.resolution.unwrap_or(Resolution::Auto);
        if resolution == Resolution::Pixel {
            return Ok(());
        }
        let mut wanted = self.wanted_fwhm(resolution, layout)?;
        let has_extent = [instruments[0].is_in_depth(), layout.sides[3] > 1, true];
        let axes = || (0..3).filter(|&axis| has_extent[axis]);
        wanted = from_fn(|axis| if has_extent[axis] { wanted[axis] } else { 0.0 });
        require!(
            resolution == Resolution::Auto || wanted[2] > 0.0,
            "‹resolution› must be above 0"
        );
        require!(
            axes().all(|axis| wanted[axis] <= MAX_FWHM[axis]),
            "‹resolution› is at most {} pixels, and {} slices along z; for a coarser result, bin \
             the image",
            MAX_FWHM[2],
            MAX_FWHM[0]
        );
        // Frames that share a PSF share the narrowed one.
        let mut stated: Vec<Instrument> = Vec::new();
        for instrument in instruments {
            let shares_psf = |other: &&Instrument| match (&other.psf, &instrument.psf) {
                (Some(other), Some(own)) => other.is_copy_of(own),
                _ => true,
            };
            if let Some(other) = stated.iter().find(shares_psf) {
                instrument.resolution = other.resolution.clone();
                instrument.margin = other.margin;
                continue;
            }
            let found = instrument.state_resolution(wanted)?;
            stated.push(instrument.clone());
            let missed: Vec<usize> = axes()
                .filter(|&axis| wanted[axis] < SAME_FWHM * found[axis])
                .collect();
            if resolution == Resolution::Auto {
                continue;
            }
            require!(
                missed.len() < axes().count(),
                "‹resolution› asks for {} pixels, and the finest that can be stated is {}; give \
                 that or more, or ‹resolution auto›",
                significant(wanted[2]),
                significant(found[2])
            );
            for axis in missed {
                remarks.note(
                    Kind::Resolution,
                    format!(
                        "along {} the resolution is the finest that can be stated, {} pixels",
                        ["z", "y", "x"][axis],
                        significant(found[axis])
                    ),
                );
            }
        }
        Ok(())
    }
}
