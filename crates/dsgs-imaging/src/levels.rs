//! Whether the offset and the background that were given suit the readings.

use dsgs_core::{Grid, Invalid, require};

use crate::doubt::SKY_ADVICE;
use crate::{Detector, Doubt, Outcome};

/// A reading is low if it lies this many standard deviations of the read noise below the offset.
const LOW_DEVIATIONS: f64 = 3.0;

/// Read noise alone makes far less than this share of the readings low.
const MOST_LOW_SHARE: f64 = 0.02;

/// A background is doubted if the readings hold less than this share of it, by so many standard
/// errors.
const LEAST_BACKGROUND_SHARE: f64 = 0.8;
const BACKGROUND_DEVIATIONS: f64 = 5.0;

impl Detector {
    /// The share of the readings that lie further below the offset than read noise explains.
    fn low_share(&self, readings: &Grid) -> f64 {
        let is_low = |&(pixel, &reading): &(usize, &f32)| {
            self.signal(pixel, reading)
                < -LOW_DEVIATIONS * self.read_variance(pixel).sqrt() / self.gain
        };
        let low = readings.values.iter().enumerate().filter(is_low).count();
        let seen = readings.values.iter().filter(|reading| !reading.is_nan());
        low as f64 / seen.count().max(1) as f64
    }

    /// Without read noise, a single reading below the offset is refused as a negative count.
    pub(crate) fn check_offset(&self, readings: &Grid) -> Result<(), Invalid> {
        require!(
            self.read_noise == 0.0 || self.low_share(readings) <= 0.5,
            "most pixels lie far below ‹offset {}›, and their mean is {:.0}; give the reading in \
             the dark, in the image's units, or {SKY_ADVICE}",
            self.offset,
            readings.mean()
        );
        Ok(())
    }

    /// Checks that readings of photon counts are no lower than the offset and the background allow.
    pub(crate) fn check_levels(&self, readings: &Grid) -> Outcome<Doubt> {
        let share = self.low_share(readings);
        if self.read_noise > 0.0 && share > MOST_LOW_SHARE {
            return Outcome::Failed(Doubt::BelowOffset {
                share,
                offset: self.offset,
            });
        }
        let mut light = 0.0;
        let mut background = 0.0;
        let mut count = 0.0;
        for (pixel, &reading) in readings.values.iter().enumerate() {
            if reading.is_finite() && self.is_alive(pixel) && self.background.at(pixel).is_finite()
            {
                light += self.signal(pixel, reading);
                background += self.background.at(pixel);
                count += 1.0;
            }
        }
        let error = (self.gain * background + count * self.read_noise.powi(2)).sqrt() / self.gain;
        if background > 0.0
            && light < LEAST_BACKGROUND_SHARE * background - BACKGROUND_DEVIATIONS * error
        {
            return Outcome::Failed(Doubt::BelowBackground(light / background));
        }
        Outcome::Passed
    }
}
