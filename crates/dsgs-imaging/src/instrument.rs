//! How a scene becomes readings.

use dsgs_core::{Invalid, Shape, Smoothing};

use crate::geometry::{Geometry, stride};

use crate::{Boundary, Detector, Listing, Margin, Noise, Psf};

/// What an instrument's scene is sampled under, and reported through.
#[derive(Clone, Debug)]
pub struct StatedResolution {
    /// The narrowed PSF.
    pub(crate) psf: Psf,
    pub(crate) smoothing: Smoothing,
}

/// The optics and the detector.
#[derive(Clone, Debug, Default)]
pub struct Instrument {
    /// The blur, if any.
    pub psf: Option<Psf>,
    /// What lies beyond the image's edge.
    pub boundary: Boundary,
    /// The noise.
    pub noise: Noise,
    /// What turns light into readings.
    pub detector: Detector,
    /// How many pixels of the scene lie along the side of an observed one, if more than 1.
    pub upsample: Option<usize>,
    /// The distance between observed pixels along z, y and x, if they differ.
    pub spacing: Option<[f64; 3]>,
    /// How much of the scene beyond the image's edge is sampled.
    pub margin: Margin,
    /// How finely a smooth prior's result is reported, once [`Instrument::state_resolution`] has
    /// said so.
    pub resolution: Option<StatedResolution>,
    /// The point sources that it saw, if a smooth prior is to sample them apart.
    pub sources: Option<Listing>,
}

impl Instrument {
    pub(crate) fn psf(&self) -> Psf {
        self.psf.clone().unwrap_or_else(Psf::point)
    }

    /// The variance of the PSF's core along z, y and x, in squared pixels of the result; 0 where
    /// there is no blur.
    pub fn core_variances(&self) -> [f64; 3] {
        self.psf.as_ref().map_or([0.0; 3], Psf::core_variances)
    }

    /// Whether the PSF has depth, so that a stack is restored as a volume and not slice by slice.
    pub fn is_in_depth(&self) -> bool {
        self.psf.as_ref().is_some_and(|psf| psf.shape()[0] > 1)
    }

    /// The pixels of the result's size along z, y and x by which the result starts after the input.
    pub fn cropped(&self) -> [f64; 3] {
        match &self.psf {
            Some(psf) if self.boundary == Boundary::Full => {
                psf.shape().map(|side| (side / 2) as f64)
            }
            _ => [0.0; 3],
        }
    }

    pub(crate) fn geometry(&self, observed: Shape) -> Result<Geometry, Invalid> {
        self.geometry_under(&self.psf(), observed)
    }

    /// The geometry with another PSF in place of its own.
    pub(crate) fn geometry_under(&self, psf: &Psf, observed: Shape) -> Result<Geometry, Invalid> {
        let stride = stride(observed, self.upsample.unwrap_or(1))?;
        Geometry::new(psf, self.boundary, self.margin, observed, stride)
    }

    /// The shape of the scene that is reported for readings of this shape, if the settings suit
    /// them.
    pub fn result_shape(&self, observed: Shape) -> Result<Shape, Invalid> {
        self.detector.check(self.noise, observed)?;
        Ok(self.geometry(observed)?.reported.shape())
    }
}
