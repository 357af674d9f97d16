//! Looking for point sources in readings of which little is known.

use std::array::from_fn;

use dsgs_core::sources::SPREAD;
use dsgs_core::{Cuboid, Grid, Invalid};

use super::find::find;
use super::fit::{Fit, Star};
use super::picture::Picture;
use super::{CLEAR, median};
use crate::likelihood::Likelihood;
use crate::noise::noise_sd;
use crate::{Detector, Instrument, Margin, Psf};

/// Readings whose median is below this, and that are whole numbers, are taken for photon counts.
const FEW_COUNTS: f64 = 25.0;
/// A sky that has been subtracted is taken to have been this many times its noise.
const SKY_OVER_NOISE: f64 = 30.0;
/// The part of an image, and of a volume, in which a field of stars is looked for.
const LOOKED_AT: [[usize; 3]; 2] = [[1, 256, 256], [24, 96, 96]];
/// A field of stars has at least this many there.
const LEAST_STARS: usize = 5;
/// A star's variance is within this share of the PSF's.
const SAME_VARIANCE: f64 = 0.25;

/// A detector whose noise is that of the readings' usual level, and grows with the light above it.
fn guess_detector(readings: &Grid) -> Result<Detector, Invalid> {
    let known = || readings.values.iter().filter(|reading| reading.is_finite());
    let level = median(
        known()
            .step_by(readings.values.len() >> 16 | 1)
            .map(|&reading| reading.into()),
    );
    if level < FEW_COUNTS && known().all(|&reading| reading >= 0.0 && reading.fract() == 0.0) {
        return Ok(Detector::default());
    }
    // Readings without noise get that of their last digits.
    let sd = noise_sd(readings)
        .unwrap_or(0.0)
        .max(1e-5 * (f64::from(readings.max()) - level));
    dsgs_core::require!(sd > 0.0 && sd.is_finite(), "it has no peak");
    let sky = if level > 5.0 * sd {
        level.min(10.0 * SKY_OVER_NOISE * sd)
    } else {
        SKY_OVER_NOISE * sd
    };
    Ok(Detector {
        gain: sky / (sd * sd),
        offset: level - sky,
        ..Detector::default()
    })
}

/// Readings with a guess at their noise.
pub(super) struct Survey {
    readings: Grid,
    detector: Detector,
}

impl Survey {
    /// Pixels are saturated from the reading `saturation` on.
    pub fn new(mut readings: Grid, saturation: Option<f64>) -> Result<Self, Invalid> {
        let detector = Detector {
            saturation,
            ..guess_detector(&readings)?
        };
        for reading in &mut readings.values {
            if !reading.is_finite() || f64::from(*reading) < detector.offset {
                *reading = f32::NAN;
            }
        }
        Ok(Self { readings, detector })
    }

    /// What `look` makes of the readings under this PSF.
    pub fn under<T>(
        &self,
        psf: &Psf,
        look: impl FnOnce(&Picture) -> Result<T, Invalid>,
    ) -> Result<T, Invalid> {
        let instrument = Instrument {
            psf: Some(psf.clone().non_negative()),
            detector: self.detector.clone(),
            margin: Margin::Bounded,
            ..Instrument::default()
        };
        let geometry = instrument.geometry(self.readings.shape)?;
        let likelihood = Likelihood::new(&instrument, self.readings.clone())?;
        let picture = Picture::new(&instrument, &likelihood, &geometry)?;
        drop(likelihood);
        look(&picture)
    }
}

/// How much of a source's image the fit leaves over, beyond the noise: the ratio of their norms.
pub(super) fn misfit(fit: &Fit, star: &Star) -> f64 {
    let core = fit
        .picture
        .pixels_around(star.anchor, fit.picture.reach(2.0));
    let mut left = 0.0;
    let mut fitted = 0.0;
    for pixel in core.rows().flat_map(|span| fit.picture.numbers(span)) {
        if fit.picture.is_measured(pixel) {
            let noise = fit.picture.variance(pixel, fit.expected(pixel));
            left += f64::from(fit.residual(pixel)).powi(2) - f64::from(noise);
            fitted += f64::from(fit.light.values[pixel]).powi(2);
        }
    }
    (left.max(0.0) / fitted).sqrt()
}

/// The greatest [`misfit`] of a point source.
pub(super) const MOST_MISFIT: f64 = 0.12;

/// Whether most clear peaks in the middle of some readings, and at least a few, have the shape of
/// the instrument's PSF.
pub fn is_field_of_stars(instrument: &Instrument, readings: &Grid) -> bool {
    let (Some(psf), None | Some(1)) = (&instrument.psf, instrument.upsample) else {
        return false;
    };
    let most = LOOKED_AT[usize::from(readings.shape[0] > 1)];
    let shape = from_fn(|axis| readings.shape[axis].min(most[axis]));
    let corner = from_fn(|axis| ((readings.shape[axis] - shape[axis]) / 2) as isize);
    let middle = readings.crop(Cuboid::at(corner, shape));
    // A wide PSF would make this look cost more than it is worth.
    let core = psf.cropped(
        psf.core_variances()
            .map(|variance| (4.0 * variance.sqrt()) as usize),
    );
    let has_stars = |picture: &Picture| {
        let mut fit = Fit::new(picture);
        find(&mut fit, 1)?;
        let is_star = |star: &&Star| {
            let has_width = |axis: usize| {
                f64::from(star.unknowns[SPREAD + axis]).abs()
                    < SAME_VARIANCE * picture.variances[axis] * fit.say(star, axis).sqrt()
            };
            picture.axes().all(has_width) && misfit(&fit, star) < MOST_MISFIT
        };
        let clear = || {
            fit.stars
                .iter()
                .filter(|star| star.significance() > 2.0 * CLEAR)
        };
        let stars = clear().filter(is_star).count();
        Ok(stars >= LEAST_STARS && 2 * stars > clear().count())
    };
    let look = || Survey::new(middle, instrument.detector.saturation)?.under(&core?, has_stars);
    look().unwrap_or(false)
}
