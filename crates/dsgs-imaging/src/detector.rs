//! From a detector's readings to the units of the model, and back.

use std::sync::Arc;

use dsgs_core::{Grid, Invalid, Shape, describe, require};

use crate::Noise;
use crate::bands::{BRIGHT_COUNT, Bands};

/// One value, or one for each pixel.
#[derive(Clone, Debug)]
pub enum Level {
    /// One value for all pixels.
    Flat(f64),
    /// An array of the image's shape, or of one slice's.
    Map(Arc<Grid>),
}

impl Level {
    /// The value of all pixels, if they have one.
    pub fn flat(&self) -> Option<f64> {
        match self {
            Self::Flat(value) => Some(*value),
            Self::Map(_) => None,
        }
    }

    pub(crate) fn at(&self, pixel: usize) -> f64 {
        match self {
            Self::Flat(value) => *value,
            Self::Map(map) => f64::from(map.values[pixel % map.values.len()]),
        }
    }

    fn check(&self, setting: &str, observed: Shape) -> Result<(), Invalid> {
        let Self::Map(map) = self else { return Ok(()) };
        check_map(map, setting, observed)
    }
}

fn check_map(map: &Grid, setting: &str, observed: Shape) -> Result<(), Invalid> {
    let fits = map.shape == observed || map.shape == [1, observed[1], observed[2]];
    require!(
        fits,
        "{setting} is {} and the image is {}; give an array of that shape",
        describe(map.shape),
        describe(observed)
    );
    Ok(())
}

/// What is known of each pixel by itself. A map has the image's shape, or one slice's.
#[derive(Clone, Debug, Default)]
pub struct PixelMaps {
    /// In place of [`Detector::gain`], which is then the usual one. Results are in readings of
    /// that.
    pub gain: Option<Arc<Grid>>,
    /// In place of [`Detector::offset`].
    pub offset: Option<Arc<Grid>>,
    /// In place of [`Detector::read_noise`].
    pub read_noise: Option<Arc<Grid>>,
    /// The standard deviation of Gaussian noise, in units of the readings.
    pub sigma: Option<Arc<Grid>>,
}

fn mapped(map: &Option<Arc<Grid>>, pixel: usize, otherwise: f64) -> f64 {
    match map {
        Some(map) => map.values[pixel % map.values.len()].into(),
        None => otherwise,
    }
}

/// A pixel reads offset + background + exposure · (blurred scene), with noise in
/// (reading − offset) · gain electrons.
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
    /// The reading from which on a pixel tells only that it saw at least so much.
    pub saturation: Option<f64>,
    /// The factor by which it multiplies the variance of the photon noise. `gain` and `read_noise`
    /// are already divided by it, so that their electrons scatter as photons do.
    pub excess_variance: f64,
    /// How its pixels differ.
    pub maps: PixelMaps,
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
            saturation: None,
            excess_variance: 1.0,
            maps: PixelMaps::default(),
        }
    }
}

/// What a pixel makes of the blurred x: its counts have the mean exposure · (blurred x + floor).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Response {
    pub exposure: f32,
    pub floor: f32,
}

impl Response {
    /// That of a photon counter.
    pub const PLAIN: Self = Self {
        exposure: 1.0,
        floor: 0.0,
    };

    /// The counts that it expects without a scene.
    pub fn unlit(self) -> f32 {
        self.exposure * self.floor
    }
}

/// A detector whose pixels differ, or see more than the scene.
#[derive(Clone, Copy)]
pub(crate) struct Responses<'a> {
    detector: &'a Detector,
    mean_exposure: f64,
}

/// Readings as the likelihood takes them.
pub(crate) struct Counts<'a> {
    pub counts: Grid,
    /// `None` if all exposures are 1 and all floors 0.
    pub response: Option<Responses<'a>>,
    /// The scene, in the readings' units for each unit of exposure, that makes one count.
    pub unit: f64,
}

impl Counts<'_> {
    /// The pixels that are not missing.
    pub fn seen(&self) -> impl Iterator<Item = usize> {
        (0..self.counts.values.len()).filter(|&pixel| !self.counts.values[pixel].is_nan())
    }

    pub fn response(&self, pixel: usize) -> Response {
        match self.response {
            Some(Responses {
                detector,
                mean_exposure,
            }) if !self.counts.values[pixel].is_nan() => {
                let exposure = detector.exposure.at(pixel) / mean_exposure;
                let unlit =
                    detector.background.at(pixel) * detector.gain + detector.extra_counts(pixel);
                Response {
                    exposure: exposure as f32,
                    floor: (unlit / exposure) as f32,
                }
            }
            _ => Response::PLAIN,
        }
    }

    /// What `look` makes of their noise, with the pattern of the detector's own maps taken out.
    pub fn in_bands<T>(&self, look: impl FnOnce(Bands) -> T) -> T {
        let scene = Grid {
            shape: self.counts.shape,
            values: (0..self.counts.values.len())
                .map(|pixel| self.scene(pixel))
                .collect(),
        };
        let variance =
            |pixel: usize| self.counts.values[pixel] / self.response(pixel).exposure.powi(2);
        look(Bands {
            least_variance: BRIGHT_COUNT,
            ..Bands::of(&scene, &variance)
        })
    }

    /// The blurred x that a pixel alone suggests.
    pub fn scene(&self, pixel: usize) -> f32 {
        let Response { exposure, floor } = self.response(pixel);
        self.counts.values[pixel] / exposure - floor
    }
}

impl Detector {
    pub(crate) fn check(&self, noise: Noise, observed: Shape) -> Result<(), Invalid> {
        require!(
            self.gain > 0.0 && self.gain.is_finite(),
            "‹gain› must be a number above 0"
        );
        require!(self.offset.is_finite(), "‹offset› must be a finite number");
        require!(
            self.read_noise >= 0.0 && self.read_noise.is_finite(),
            "‹read_noise› must be a number of 0 or more"
        );
        require!(
            !matches!(self.exposure, Level::Flat(..=0.0)),
            "‹exposure› must be above 0"
        );
        self.background.check("‹background›", observed)?;
        self.exposure.check("‹exposure›", observed)?;
        let PixelMaps {
            gain,
            offset,
            read_noise,
            sigma,
        } = &self.maps;
        let named = [
            (gain, "‹gain›"),
            (offset, "‹offset›"),
            (read_noise, "‹read_noise›"),
            (sigma, "‹noise›"),
        ];
        for (map, setting) in named {
            if let Some(map) = map {
                check_map(map, setting, observed)?;
            }
        }
        if let Noise::Gaussian(sigma) = noise {
            require!(
                sigma.is_none_or(|sigma| sigma > 0.0 && sigma.is_finite()),
                "the sigma of ‹noise› must be a number above 0"
            );
            require!(
                self.gain == 1.0
                    && self.read_noise == 0.0
                    && gain.is_none()
                    && read_noise.is_none()
                    && matches!(self.exposure, Level::Flat(_)),
                "‹gain›, ‹read_noise› and ‹exposure› describe photon counts; drop them, or ‹noise \
                 gaussian›"
            );
            return Ok(());
        }
        let is_negative = |pixel| self.background.at(pixel) < 0.0;
        require!(
            !(0..observed.iter().product()).any(is_negative),
            "‹background› has negative values; put a bias in ‹offset›"
        );
        Ok(())
    }

    /// The variance of a pixel's read noise, in squared electrons.
    pub(crate) fn read_variance(&self, pixel: usize) -> f64 {
        let sd = mapped(&self.maps.read_noise, pixel, self.read_noise);
        sd * sd
    }

    /// The photons that would scatter as a pixel's read noise does. No pixel gets fewer than the
    /// usual one: only what all have can go into x, where it lets a dark scene scatter around zero.
    fn extra_counts(&self, pixel: usize) -> f64 {
        self.read_variance(pixel)
            .max(self.read_noise * self.read_noise)
    }

    /// The standard deviation of a pixel's Gaussian noise, if there is a map of that.
    pub(crate) fn sigma(&self, pixel: usize) -> Option<f64> {
        let map = self.maps.sigma.as_ref()?;
        Some(map.values[pixel % map.values.len()].into())
    }

    /// How far a pixel of the usual gain would read above its offset.
    pub(crate) fn signal(&self, pixel: usize, reading: f32) -> f64 {
        let above = f64::from(reading) - mapped(&self.maps.offset, pixel, self.offset);
        above * (mapped(&self.maps.gain, pixel, self.gain) / self.gain)
    }

    /// The reading that stands for a [signal](Self::signal).
    pub(crate) fn reading(&self, pixel: usize, signal: f64) -> f64 {
        signal * (self.gain / mapped(&self.maps.gain, pixel, self.gain))
            + mapped(&self.maps.offset, pixel, self.offset)
    }

    /// Whether the maps give a pixel numbers that it can have.
    pub(crate) fn is_alive(&self, pixel: usize) -> bool {
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        is_positive(mapped(&self.maps.gain, pixel, 1.0))
            && is_positive(mapped(&self.maps.sigma, pixel, 1.0))
            && mapped(&self.maps.offset, pixel, 0.0).is_finite()
            && self.read_variance(pixel).is_finite()
    }

    /// Whether each reading is saturated, if any is.
    pub(crate) fn saturated(&self, readings: &Grid) -> Option<Vec<bool>> {
        let is_saturated =
            |&reading: &f32| self.saturation.is_some_and(|level| reading >= level as f32);
        if readings.values.iter().any(is_saturated) {
            Some(readings.values.iter().map(is_saturated).collect())
        } else {
            None
        }
    }

    /// The readings less offset and background, for each unit of exposure: the scene as it was
    /// seen.
    pub fn calibrated(&self, mut readings: Grid) -> Grid {
        for (pixel, reading) in readings.values.iter_mut().enumerate() {
            let light = self.signal(pixel, *reading) - self.background.at(pixel);
            *reading = if self.is_alive(pixel) {
                (light / self.exposure.at(pixel)) as f32
            } else {
                f32::NAN
            };
        }
        readings
    }

    /// Read noise counts as so many more photons, in both the data and their mean.
    pub(crate) fn counts(&self, mut readings: Grid) -> Counts<'_> {
        let mut exposure = 0.0;
        let mut seen = 0.0;
        for (pixel, value) in readings.values.iter_mut().enumerate() {
            let extra = self.extra_counts(pixel);
            let count = self.signal(pixel, *value) * self.gain + extra;
            let is_seen = self.exposure.at(pixel) > 0.0
                && self.exposure.at(pixel).is_finite()
                && self.background.at(pixel).is_finite()
                && self.is_alive(pixel)
                && !count.is_nan();
            if !is_seen {
                *value = f32::NAN;
                continue;
            }
            // Read noise takes a few pixels below zero even so.
            *value = if extra > 0.0 { count.max(0.0) } else { count } as f32;
            exposure += self.exposure.at(pixel);
            seen += 1.0;
        }
        let mean_exposure = exposure / seen;
        let is_plain = self.read_noise == 0.0
            && self.maps.read_noise.is_none()
            && matches!(
                (&self.background, &self.exposure),
                (Level::Flat(0.0), Level::Flat(_))
            );
        let response = if is_plain {
            None
        } else {
            Some(Responses {
                detector: self,
                mean_exposure,
            })
        };
        Counts {
            counts: readings,
            response,
            unit: 1.0 / (self.gain * mean_exposure),
        }
    }
}
