//! What an image's least and greatest readings stand for: a detector that was full, or no datum.

use dsgs_core::Grid;

use crate::{Doubt, Instrument, Outcome};

/// The greatest readings of converters of 8 to 16 bits, also where those are moved to the top of
/// 16.
const CEILINGS: [f32; 13] = [
    255.0, 1023.0, 2047.0, 4095.0, 8191.0, 16383.0, 32767.0, 65472.0, 65504.0, 65520.0, 65528.0,
    65532.0, 65535.0,
];

/// Fewer pixels may lie at such a reading by chance.
const LEAST_PILE: usize = 2;
/// At any other reading a pile has at least this many, but no more than this share of all.
const LEAST_OTHER_PILE: usize = 4;
const MOST_OTHER_SHARE: f64 = 0.02;
/// Whole numbers below this may pile up by chance.
const LEAST_FULL_WELL: f32 = 200.0;
/// The values that pipelines write where they have no datum.
const SENTINELS: [f32; 9] = [
    -99.0, -999.0, -999.9, -9999.0, -9999.9, -32767.0, -32768.0, -99999.0, -999_999.0,
];
/// A value is no datum if it is at least this large, and this many times any value that is not.
const ABSURD: f32 = 1e19;
const ABSURD_RATIO: f32 = 1e6;
/// The pixels of a flat top are within this share of the greatest.
const FLATNESS: f32 = 0.04;
/// Beside a top that only the blur has made, the light falls by less than this share, over the
/// PSF's sigma.
const MOST_FALL: f32 = 0.25;

/// The greatest reading, if pixels pile up there as they do in a detector that is full.
pub fn find_saturation(readings: &[f32]) -> Option<f64> {
    let greatest_below = |bound: f32| {
        let lower = readings.iter().copied().filter(|&reading| reading < bound);
        lower.fold(f32::NEG_INFINITY, f32::max)
    };
    let count = |value: f32| readings.iter().filter(|&&reading| reading == value).count();
    let greatest = greatest_below(f32::INFINITY);
    let next = greatest_below(greatest);
    let pile = count(greatest);
    // An image that is white wherever it is lit is a drawing.
    if next <= 0.0 {
        return None;
    }
    let is_piled = if CEILINGS.contains(&greatest) {
        pile >= LEAST_PILE && pile > 2 * count(greatest - 1.0)
    } else {
        // Below a pile that noise has not made, the readings thin out.
        let has_run = readings.windows(2).any(|pair| pair == [greatest; 2]);
        let is_fine =
            greatest >= LEAST_FULL_WELL || readings.iter().any(|reading| reading.fract() > 0.0);
        pile >= LEAST_OTHER_PILE
            && pile as f64 <= MOST_OTHER_SHARE * readings.len() as f64
            && pile > 3 * count(next)
            && has_run
            && is_fine
    };
    if is_piled {
        Some(greatest.into())
    } else {
        None
    }
}

/// The values among some readings that can only mean that there is no datum.
pub fn find_sentinels(readings: &[f32]) -> Vec<f32> {
    let finite = || {
        readings
            .iter()
            .copied()
            .filter(|reading| reading.is_finite())
    };
    let usual = || finite().filter(|reading| reading.abs() < ABSURD);
    let largest = usual().fold(0f32, |largest, reading| reading.abs().max(largest));
    let least = usual().fold(f32::INFINITY, f32::min);
    let mut found = Vec::new();
    if largest > 0.0 {
        let extremes = [finite().fold(0.0, f32::min), finite().fold(0.0, f32::max)];
        found.extend(
            extremes
                .into_iter()
                .filter(|value| value.abs() >= ABSURD.max(ABSURD_RATIO * largest)),
        );
    }
    if SENTINELS.contains(&least) {
        // A true reading has others near it.
        let next = usual().filter(|&reading| reading > least).reduce(f32::min);
        if next.is_some_and(|next| next > least / 2.0) {
            found.push(least);
        }
    }
    found
}

impl Instrument {
    /// Checks that the brightest peak is not cut off at a level that differs a little between
    /// pixels, as it does once they are calibrated.
    pub(crate) fn check_top(&self, readings: &Grid) -> Outcome<Doubt> {
        const REACH: usize = 32;
        let [_, height, width] = readings.shape;
        let sigma = self.core_variances()[2].sqrt() as f32 / self.upsample.unwrap_or(1) as f32;
        let greatest = readings.max();
        if self
            .detector
            .saturation
            .is_some_and(|level| level as f32 <= greatest)
        {
            return Outcome::Passed;
        }
        if sigma == 0.0 || height == 1 {
            return Outcome::NotMade("there is no blur along both axes");
        }
        let Some([z, y, x]) = readings
            .points()
            .find(|&point| readings.at(point) == greatest)
        else {
            return Outcome::Passed;
        };
        let base = readings.mean() as f32;
        let level = greatest - FLATNESS * (greatest - base);
        let near =
            |at: usize, side: usize| at.saturating_sub(REACH).max(1)..(at + REACH).min(side - 1);

        let mut has_inside = false;
        let mut falls = Vec::new();
        for y in near(y, height) {
            for x in near(x, width).filter(|&x| readings.at([z, y, x]) >= level) {
                let neighbours = [[y - 1, x], [y + 1, x], [y, x - 1], [y, x + 1]]
                    .map(|[y, x]| readings.at([z, y, x]));
                has_inside |= neighbours.iter().all(|&reading| reading >= level);
                let outside = neighbours.into_iter().filter(|&reading| reading < level);
                falls.extend(
                    outside.map(|reading| (readings.at([z, y, x]) - reading) / (greatest - base)),
                );
            }
        }
        let steep = falls
            .iter()
            .filter(|&&fall| fall > MOST_FALL / sigma)
            .count();
        if has_inside && 2 * steep > falls.len() {
            return Outcome::Failed(Doubt::FlatTop(level.into()));
        }
        Outcome::Passed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn saturation_is_a_pile_at_a_converters_ceiling_above_grey_pixels() {
        assert_eq!(
            find_saturation(&[7.0, 4094.0, 4095.0, 4095.0, 4095.0]),
            Some(4095.0)
        );
        for readings in [
            &[7.0, 4094.0, 4095.0, 4095.0][..],
            &[7.0, 4095.0],
            &[7.0, 4000.0, 4000.0],
            &[0.0, 255.0, 255.0],
        ] {
            assert_eq!(find_saturation(readings), None, "{readings:?}");
        }
    }

    #[test]
    fn a_pile_at_another_reading_needs_a_few_pixels_side_by_side() {
        let with_top = |places: &[usize]| {
            let mut readings: Vec<f32> = (0..400).map(|at| at as f32).collect();
            places.iter().for_each(|&at| readings[at] = 3995.0);
            find_saturation(&readings)
        };
        assert_eq!(with_top(&[10, 11, 30, 31]), Some(3995.0));
        assert_eq!(with_top(&[10, 11, 30]), None);
        assert_eq!(with_top(&[10, 20, 30, 40]), None);
        assert_eq!(with_top(&[1, 2, 3, 4, 5, 6, 7, 8, 9]), None);
    }

    #[test]
    fn a_sentinel_stands_far_from_every_datum() {
        assert_eq!(find_sentinels(&[3.0, -9999.0, -40.0, f32::NAN]), [-9999.0]);
        assert_eq!(find_sentinels(&[3.0, 1e30, -3e38]), [-3e38, 1e30]);
        for data in [
            &[3.0, -9999.0, -9000.0][..],
            &[1e30, 2e30],
            &[1e18, 3e19],
            &[-9999.0],
        ] {
            assert_eq!(find_sentinels(data), [0.0; 0], "{data:?}");
        }
    }
}
