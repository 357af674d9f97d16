//! A PSF from the stars or beads of an image.

use dsgs_core::Grid;
use dsgs_imaging::{MeasuredPsf, measure_psf};
use dsgs_report::significant;

use crate::error::{Error, Result};
use crate::remarks::{Kind, Remarks};
use crate::task::{FrameKind, Stack};

/// An image or a volume that has point sources.
pub(crate) struct StarField<'a> {
    pub name: &'a str,
    pub stack: &'a Stack,
    pub saturation: Option<f64>,
    /// The fewest sources that will do.
    pub least: usize,
}

impl StarField<'_> {
    /// In the image that is to be restored, one or two round things may be anything.
    pub const LEAST_IN_IMAGE: usize = 3;

    /// The PSF of a channel, from its first time frame.
    pub fn psf(&self, channel: usize, remarks: &mut Remarks) -> Result<dsgs_imaging::Psf> {
        let layout = &self.stack.layout;
        let name = match layout.sides[1] {
            1 => self.name.into(),
            _ => format!("{}, channel {channel}", self.name),
        };
        let shape = layout.frame_shape(FrameKind::Volume);
        let len: usize = shape.iter().product();
        let readings = Grid {
            shape,
            values: self.stack.values[channel * len..][..len].into(),
        };
        let MeasuredPsf { psf, sources, fwhm } = measure_psf(readings, self.saturation, self.least)
            .map_err(|invalid| Error::invalid(format!("{name}: {invalid}")))?;
        let widths: Vec<String> = fwhm
            .into_iter()
            .filter(|&width| width > 0.0)
            .map(significant)
            .collect();
        remarks.note(
            Kind::Psf,
            format!("{name}: the PSF comes from {sources} of its point sources, and has a FWHM of {} pixels", widths.join(" x ")),
        );
        Ok(psf)
    }
}
