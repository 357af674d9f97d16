//! From a detector's readings to the units of the model, and back.

use std::sync::Arc;

use super::{Noise, describe};
use crate::{Grid, Invalid, Shape, require};

/// One value, or one for each pixel.
#[derive(Clone, Debug)]
pub enum Level {
    /// The same everywhere.
    Flat(f64),
    /// An array of the image's shape, or of one slice's.
    Map(Arc<Grid>),
}

impl Level {
    pub(super) fn at(&self, pixel: usize) -> f64 {
        match self {
            Self::Flat(value) => *value,
            Self::Map(map) => f64::from(map.values[pixel % map.values.len()]),
        }
    }

    fn check(&self, flag: &str, observed: Shape) -> Result<(), Invalid> {
        let Self::Map(map) = self else { return Ok(()) };
        let fits = map.shape == observed || map.shape == [1, observed[1], observed[2]];
        require!(
            fits,
            "{flag} is {} and the image is {}; give an array of that shape",
            describe(map.shape),
            describe(observed)
        );
        Ok(())
    }
}

/// A pixel reads offset + background + exposure · (blurred scene), with noise in (reading − offset) · gain electrons.
#[derive(Clone, Debug)]
pub struct Detector {
    /// Electrons for each unit of the readings.
    pub gain: f64,
    /// The reading in the dark.
    pub offset: f64,
    /// The standard deviation of the read noise, in electrons.
    pub read_noise: f64,
    /// Light that is not the scene's, in units of the readings.
    pub background: Level,
    /// The sensitivity, on any scale. A pixel with none is missing.
    pub exposure: Level,
}

impl Default for Detector {
    /// A photon counter.
    fn default() -> Self {
        Self {
            gain: 1.0,
            offset: 0.0,
            read_noise: 0.0,
            background: Level::Flat(0.0),
            exposure: Level::Flat(1.0),
        }
    }
}

/// Readings as the likelihood takes them: each has the mean exposure · (blurred x + floor).
pub(super) struct Counts<'a> {
    pub counts: Grid,
    /// The detector and its mean exposure, unless all exposures are 1 and all floors 0.
    pub response: Option<(&'a Detector, f64)>,
    /// The scene, in the readings' units for each unit of exposure, that makes one count.
    pub unit: f64,
}

impl Counts<'_> {
    /// A pixel's exposure and floor.
    pub fn response(&self, pixel: usize) -> [f32; 2] {
        let Some((detector, mean)) = self.response.filter(|_| !self.counts.values[pixel].is_nan()) else {
            return [1.0, 0.0];
        };
        let exposure = detector.exposure.at(pixel) / mean;
        let unlit = detector.background.at(pixel) * detector.gain + detector.read_noise * detector.read_noise;
        [exposure as f32, (unlit / exposure) as f32]
    }

    /// The blurred x that a pixel alone suggests.
    pub fn scene(&self, pixel: usize) -> f32 {
        let [exposure, floor] = self.response(pixel);
        self.counts.values[pixel] / exposure - floor
    }
}

impl Detector {
    pub(super) fn check(&self, noise: Noise, observed: Shape) -> Result<(), Invalid> {
        self.background.check("--background", observed)?;
        self.exposure.check("--exposure", observed)?;
        let is_plain = self.gain == 1.0 && self.read_noise == 0.0 && matches!(self.exposure, Level::Flat(_));
        require!(
            noise == Noise::Poisson || is_plain,
            "--gain, --read-noise and --exposure describe photon counts; drop them, or --noise gaussian"
        );
        let is_lit = |pixel| self.background.at(pixel) < 0.0;
        require!(
            noise != Noise::Poisson || !(0..observed.iter().product()).any(is_lit),
            "--background has negative values; put a bias in --offset"
        );
        Ok(())
    }

    /// The readings less offset and background, for each unit of exposure: the scene as it was seen.
    pub fn calibrated(&self, mut readings: Grid) -> Grid {
        for (pixel, reading) in readings.values.iter_mut().enumerate() {
            *reading = ((f64::from(*reading) - self.offset - self.background.at(pixel))
                / self.exposure.at(pixel)) as f32;
        }
        readings
    }

    /// Read noise counts as so many more photons, in both the data and their mean.
    pub(super) fn counts(&self, mut readings: Grid) -> Counts<'_> {
        let extra = self.read_noise * self.read_noise;
        let mut exposure = 0.0;
        let mut seen = 0.0;
        for (pixel, value) in readings.values.iter_mut().enumerate() {
            let count = (f64::from(*value) - self.offset) * self.gain + extra;
            let is_seen = self.exposure.at(pixel) > 0.0
                && self.exposure.at(pixel).is_finite()
                && self.background.at(pixel).is_finite()
                && !count.is_nan();
            // Read noise takes a few pixels below zero even so.
            *value = if is_seen { if extra > 0.0 { count.max(0.0) } else { count } } else { f64::NAN } as f32;
            (exposure, seen) =
                if is_seen { (exposure + self.exposure.at(pixel), seen + 1.0) } else { (exposure, seen) };
        }
        let mean_exposure = exposure / seen;
        let is_plain =
            extra == 0.0 && matches!((&self.background, &self.exposure), (Level::Flat(0.0), Level::Flat(_)));
        let response = (!is_plain).then_some((self, mean_exposure));
        Counts { counts: readings, response, unit: 1.0 / (self.gain * mean_exposure) }
    }
}
