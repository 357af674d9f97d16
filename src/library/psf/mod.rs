//! Where a point spread function comes from, and fitting it to an image's pixels.

mod file;
mod spec;
mod stars;

use dsgs_core::require;
use dsgs_imaging::{Optics, View};
use dsgs_io::Coordinates;

use self::file::size_ratios;
pub use self::spec::PixelSize;
pub(super) use self::stars::StarField;
use crate::error::{Error, Result};
use crate::remarks::{self, Remarks};
use crate::task::{PerFrame, Selection, Source, Stack};

#[derive(Clone, Debug)]
enum Kind {
    Measured(Source),
    /// From the point sources of this image, or else of the one that is restored.
    Stars(Option<Source>),
    /// One that is on the image's pixels already.
    Known(dsgs_imaging::Psf),
    Gaussian {
        /// σ along z, if the PSF has depth.
        depth: Option<f64>,
        rows: f64,
        columns: f64,
        side: Option<usize>,
    },
    Optical {
        optics: Optics,
        is_immersion_given: bool,
    },
}

/// A point spread function (PSF): the image of a point of light.
///
/// It also parses from text: `gaussian:SIGMA[:SIZE]`, `gaussian:Z,Y,X`,
/// `widefield:na=1.4,wavelength=520nm`, `confocal:` with the same keys, `stars`, `stars:FILE`, or
/// else the name of a file.
#[derive(Clone, Debug)]
pub struct Psf(Kind);

/// The grid that a PSF is wanted on.
pub(crate) struct Pixels {
    pub coordinates: Coordinates,
    /// A signal has no rows to blur along.
    pub has_rows: bool,
    pub has_slices: bool,
    /// The image's times, channels and slices.
    pub frames: [usize; 3],
    /// How many of these pixels lie along the side of one of the image.
    pub upsample: usize,
    /// The image on this grid.
    pub view: View,
}

impl Psf {
    /// From an array or a file. It is scaled to sum 1, and its origin is at index ⌊L/2⌋ of each
    /// axis.
    pub fn new(weights: impl Into<Source>) -> Self {
        Self(Kind::Measured(weights.into().or_named("the PSF")))
    }

    /// A round Gaussian of `sigma` pixels, cut at three `sigma`.
    pub fn gaussian(sigma: f64) -> Self {
        Self(Kind::Gaussian {
            depth: None,
            rows: sigma,
            columns: sigma,
            side: None,
        })
    }

    /// From the isolated point sources of the image that is restored.
    pub fn of_own_stars() -> Self {
        Self(Kind::Stars(None))
    }

    /// From the isolated point sources of another image, such as a stack of beads.
    pub fn of_stars(image: impl Into<Source>) -> Self {
        Self(Kind::Stars(Some(
            image.into().or_named("the image of stars"),
        )))
    }

    pub(super) fn known(psf: dsgs_imaging::Psf) -> Self {
        Self(Kind::Known(psf))
    }

    pub(super) fn is_of_own_stars(&self) -> bool {
        matches!(self.0, Kind::Stars(None))
    }

    /// The size of a pixel in the image of stars that it comes from, if it comes from one.
    pub(crate) fn pixel_size_of_stars(&self) -> Result<Option<Coordinates>> {
        let Kind::Stars(Some(source)) = &self.0 else {
            return Ok(None);
        };
        let stack = Stack::<f32>::read(source, Selection::default(), &mut Remarks::default())?;
        Ok(Some(stack.layout.coordinates.pixel_size()))
    }

    /// Whether it comes from the optics of a widefield microscope.
    pub(crate) fn is_widefield(&self) -> bool {
        matches!(self.0, Kind::Optical { optics, .. } if optics.is_widefield())
    }

    /// The PSF on these pixels: one, or one for each frame that its file has one for.
    pub(crate) fn load(
        &self,
        pixels: &Pixels,
        remarks: &mut Remarks,
    ) -> Result<PerFrame<dsgs_imaging::Psf>> {
        let psfs = match self.0 {
            Kind::Gaussian {
                depth,
                rows,
                columns,
                side,
            } => {
                if let Some(side) = side.filter(|side| side % 2 == 0) {
                    remarks.warn(
                        remarks::Kind::Psf,
                        format!(
                            "a Gaussian PSF of the even size {side} shifts the result by half a \
                             pixel; give an odd size unless that is meant"
                        ),
                    );
                }
                let rows = if pixels.has_rows { Some(rows) } else { None };
                Ok(vec![dsgs_imaging::Psf::elliptic(
                    [depth, rows, Some(columns)],
                    side,
                )?])
            }
            Kind::Optical {
                optics,
                is_immersion_given,
            } => {
                if !is_immersion_given && optics.aperture < 1.0 && pixels.has_slices {
                    remarks.warn(
                        remarks::Kind::Psf,
                        "the PSF is that of an oil objective; for a dry one add immersion=1, or \
                         for water immersion=1.33",
                    );
                }
                Ok(vec![optical(optics, pixels)?])
            }
            Kind::Measured(ref source) => return file::read(source, pixels, remarks),
            Kind::Stars(Some(ref source)) => of_stars(source, pixels, remarks),
            Kind::Stars(None) => Err(Error::invalid(
                "there is no image here to take the stars from; name one, as in stars:FILE",
            )),
            Kind::Known(ref psf) => Ok(vec![psf.clone()]),
        };
        psfs.map(PerFrame::of_channels)
    }
}

fn optical(optics: Optics, pixels: &Pixels) -> Result<dsgs_imaging::Psf> {
    let Coordinates {
        spacing: [z, y, x],
        ref unit,
        ..
    } = pixels.coordinates;
    let (Some(y), Some(x), Some("um")) = (y, x, unit.as_deref()) else {
        return Err(Error::invalid(
            "a PSF from the optics needs the size of a pixel, and no file states it; give it as \
             in ‹pixel_size 65nm›",
        ));
    };
    require!(
        z.is_some() || !pixels.has_slices,
        "a PSF from the optics needs the step between slices; give it as in ‹pixel_size \
         300nm,65nm,65nm›, or if they are not depth, name them with ‹axes›"
    );
    let z_step = if pixels.has_slices { z } else { None };
    Ok(optics.psf(z_step, [y, x], pixels.view)?)
}

fn of_stars(
    source: &Source,
    pixels: &Pixels,
    remarks: &mut Remarks,
) -> Result<Vec<dsgs_imaging::Psf>> {
    let name = source.name();
    let stack = Stack::read(source, Selection::default(), remarks)?;
    let saturation = dsgs_imaging::find_saturation(&stack.values);
    let field = StarField {
        name: &name,
        stack: &stack,
        saturation,
        least: 1,
    };
    let mut psfs = Vec::new();
    for channel in 0..stack.layout.sides[1] {
        let psf = field.psf(channel, remarks)?;
        let ratios = size_ratios(
            &name,
            &stack.layout.coordinates,
            psf.shape(),
            &pixels.coordinates,
            remarks,
        );
        psfs.push(if ratios == [1.0; 3] {
            psf
        } else {
            psf.resampled(ratios)?
        });
    }
    // The channels' PSFs go into one file.
    let shape =
        std::array::from_fn(|axis| psfs.iter().map(|psf| psf.shape()[axis]).max().unwrap_or(1));
    Ok(psfs.iter().map(|psf| psf.padded(shape)).collect())
}
