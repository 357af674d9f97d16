//! Noise that neighbouring pixels share, as in any image that was resampled.
//!
//! The blur passes only coarse scales, so what counts for a result is the noise at those.

use std::sync::Arc;

use dsgs_core::Grid;

use crate::bands::Bands;
use crate::noise::noise_sd;
use crate::{Allowance, Doubt, Instrument, Noise, Outcome};

/// Under a narrower PSF, in squared pixels, the scene has fine scales of its own.
const LEAST_VARIANCE: f64 = 0.8;
/// A map of weights is on another scale if the noise is this many times more or less than it says.
const MOST_SCALE: f64 = 3.0;

impl Instrument {
    fn scale_sigmas(&mut self, factor: f64) {
        if let Some(map) = &mut self.detector.maps.sigma {
            *map = Arc::new(Grid::clone(map).scaled(factor));
        }
    }

    /// What `look` makes of the readings' noise, in units of the stated one. Noise that is to be
    /// estimated is stated as 1.
    fn in_bands<T>(&self, readings: &Grid, look: impl FnOnce(Bands) -> T) -> T {
        let detector = &self.detector;
        match self.noise {
            Noise::Poisson => detector.counts(readings.clone()).in_bands(look),
            Noise::Gaussian(sigma) => {
                let variance =
                    |pixel| sigma.or(detector.sigma(pixel)).unwrap_or(1.0).powi(2) as f32;
                look(Bands::of(&detector.calibrated(readings.clone()), &variance))
            }
        }
    }

    /// Puts a map of the noise that may be only relative on the scale of these readings. Returns
    /// the factor, if one is needed.
    pub fn fit_scale_of_noise(&mut self, readings: &Grid) -> Option<f64> {
        let scale = self.in_bands(readings, |bands| bands.coarse())?;
        if scale.max(1.0 / scale) < MOST_SCALE {
            return None;
        }
        self.scale_sigmas(scale);
        Some(scale)
    }

    /// Checks that neighbouring readings have noise of their own. If not, any noise that was not
    /// given as a number becomes that of the coarse scales.
    pub fn allow_for_correlation(&mut self, readings: &Grid) -> Outcome<Doubt> {
        let area = self.upsample.unwrap_or(1).pow(2) as f64;
        if self.core_variances()[1..]
            .iter()
            .any(|variance| variance / area < LEAST_VARIANCE)
        {
            return Outcome::NotMade("the PSF is too sharp");
        }
        let measure = |bands: Bands| match bands.is_correlated()? {
            true => bands.coarse().map(Some),
            false => Some(None),
        };
        let size = match self.in_bands(readings, measure) {
            None => return Outcome::NotMade("too few pixels show their noise"),
            Some(None) => return Outcome::Passed,
            Some(Some(size)) => size,
        };
        let allowance = match self.noise {
            Noise::Gaussian(None) if self.detector.maps.sigma.is_some() => {
                self.scale_sigmas(size.max(1.0));
                Allowance::Scale(size.max(1.0))
            }
            Noise::Gaussian(None) => {
                let fine = noise_sd(&self.detector.calibrated(readings.clone()));
                let sigma = size.max(fine.unwrap_or(0.0));
                self.noise = Noise::Gaussian(Some(sigma));
                Allowance::Sigma(sigma)
            }
            _ => Allowance::None(size),
        };
        Outcome::Failed(Doubt::Correlated(allowance))
    }
}
