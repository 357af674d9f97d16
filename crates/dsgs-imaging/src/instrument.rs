//! How a scene becomes readings.

use dsgs_core::{Grid, Invalid, Shape};

use crate::geometry::{Geometry, stride};
use crate::noise::doubt_counts;
use crate::{Boundary, Detector, Noise, Psf};

/// The optics and the detector.
#[derive(Clone, Debug, Default)]
pub struct Instrument {
    /// The blur, if any.
    pub psf: Option<Psf>,
    /// What lies beyond the frame.
    pub boundary: Boundary,
    /// The noise.
    pub noise: Noise,
    /// What turns light into readings.
    pub detector: Detector,
    /// How many pixels of the scene lie along the side of an observed one, if more than 1.
    pub upsample: Option<usize>,
    /// The distance between observed pixels along z, y and x, if they differ.
    pub spacing: Option<[f64; 3]>,
}

impl Instrument {
    pub(crate) fn psf(&self) -> Psf {
        self.psf.clone().unwrap_or_else(Psf::point)
    }

    /// Whether the PSF has depth, so that a stack is restored as a volume and not slice by slice.
    pub fn is_in_depth(&self) -> bool {
        self.psf.as_ref().is_some_and(|psf| psf.shape()[0] > 1)
    }

    pub(crate) fn geometry(&self, observed: Shape) -> Result<Geometry, Invalid> {
        Geometry::new(
            &self.psf(),
            self.boundary,
            observed,
            stride(observed, self.upsample.unwrap_or(1))?,
        )
    }

    /// The shape of the scene that is reported for readings of this shape, if the settings suit them.
    pub fn result_shape(&self, observed: Shape) -> Result<Shape, Invalid> {
        self.detector.check(self.noise, observed)?;
        Ok(self.geometry(observed)?.frame.shape())
    }

    /// A warning if readings that are taken for photon counts plainly are not, or not on these levels.
    pub fn doubt_counts(&self, readings: &Grid) -> Option<String> {
        if self.noise != Noise::Poisson {
            return None;
        }
        let of_scatter = || {
            doubt_counts(
                &self.detector.counts(readings.clone()).counts,
                self.detector.gain,
            )
        };
        self.detector.doubt_levels(readings).or_else(of_scatter)
    }
}
