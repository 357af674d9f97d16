//! Pixels that are not what they seem: saturated ones, hot ones, and a border of zeros.

use dsgs_core::Grid;

use crate::doubt::{Border, Side};
use crate::noise::noise_sd;
use crate::{Doubt, Instrument, Noise, Outcome, Psf};

/// The greatest readings of converters of 8 to 16 bits, also where those are moved to the top of
/// 16.
const CEILINGS: [f32; 13] = [
    255.0, 1023.0, 2047.0, 4095.0, 8191.0, 16383.0, 32767.0, 65472.0, 65504.0, 65520.0, 65528.0,
    65532.0, 65535.0,
];

/// Fewer pixels may lie at such a reading by chance.
const LEAST_PILE: usize = 2;

/// A hot pixel exceeds what the PSF allows by this factor, and by so many standard deviations.
const HOT_FACTOR: f32 = 1.5;
const HOT_DEVIATIONS: f32 = 7.0;

/// More than this share of such pixels, and more than a few, tell of a wrong PSF instead.
const MOST_HOT_SHARE: f64 = 0.005;
const FEW: usize = 10;

/// Beside a pixel that is this many standard deviations above 0, a run of zeros is no part of the
/// scene.
const CLIFF_DEVIATIONS: f32 = 3.0;

const NO_PSF: &str = "there is no PSF";

/// The reading at which pixels pile up, if that is their greatest and a converter's.
pub fn find_saturation(readings: &[f32]) -> Option<f64> {
    let greatest = readings.iter().copied().fold(f32::NEG_INFINITY, f32::max);
    if !CEILINGS.contains(&greatest) {
        return None;
    }
    let pile = readings
        .iter()
        .filter(|&&reading| reading == greatest)
        .count();
    let just_below = readings
        .iter()
        .filter(|&&reading| reading == greatest - 1.0)
        .count();
    // An image that is white wherever it is lit is a drawing.
    let has_greys = readings
        .iter()
        .any(|&reading| reading > 0.0 && reading < greatest);
    if pile >= LEAST_PILE && pile > 2 * just_below && has_greys {
        Some(greatest.into())
    } else {
        None
    }
}

/// The mean of a point's four neighbours in its slice.
fn around(grid: &Grid, [z, y, x]: [usize; 3]) -> Option<f32> {
    let [_, height, width] = grid.shape;
    if y == 0 || x == 0 || y + 1 == height || x + 1 == width {
        return None;
    }
    Some(
        (grid.at([z, y - 1, x])
            + grid.at([z, y + 1, x])
            + grid.at([z, y, x - 1])
            + grid.at([z, y, x + 1]))
            / 4.0,
    )
}

/// The most that a blurred pixel can be, in multiples of its neighbours' mean. `None` for a PSF
/// that is too sharp to tell.
fn greatest_contrast(psf: &Psf) -> Option<f32> {
    const FAINT: f32 = 0.05;
    const MOST: f32 = 4.0;
    let weights = psf.weights();
    let least = FAINT * weights.max();
    let bright = weights.points().filter(|&point| weights.at(point) >= least);
    let contrast = bright
        .filter_map(|point| Some(weights.at(point) / around(weights, point)?))
        .reduce(f32::max)?;
    if (0.0..=MOST).contains(&contrast) {
        Some(contrast.max(1.0))
    } else {
        None
    }
}

/// Readings above the offset, with their noise.
pub(crate) struct Signal<'a> {
    readings: &'a Grid,
    instrument: &'a Instrument,
    /// The standard deviation of Gaussian noise. `None` stands for photon counts.
    sigma: Option<f32>,
}

impl<'a> Signal<'a> {
    /// `None` if the noise is to be estimated, and cannot be.
    pub fn new(readings: &'a Grid, instrument: &'a Instrument) -> Option<Self> {
        let sigma = match instrument.noise {
            Noise::Poisson => None,
            Noise::Gaussian(Some(sigma)) => Some(sigma as f32),
            Noise::Gaussian(None) => Some(noise_sd(readings).ok()? as f32),
        };
        Some(Self {
            readings,
            instrument,
            sigma,
        })
    }

    fn above_offset(&self, reading: f32) -> f32 {
        reading - self.instrument.detector.offset as f32
    }

    fn sd(&self, signal: f32) -> f32 {
        let detector = &self.instrument.detector;
        let variance = (f64::from(signal) * detector.gain).max(1.0)
            + detector.read_noise * detector.read_noise;
        self.sigma
            .unwrap_or((variance.sqrt() / detector.gain) as f32)
    }

    pub fn check_hot_pixels(&self) -> Outcome<Doubt> {
        let Some(psf) = &self.instrument.psf else {
            return Outcome::NotMade(NO_PSF);
        };
        if self.instrument.upsample.unwrap_or(1) > 1 {
            return Outcome::NotMade("the PSF is on a finer grid");
        }
        let Some(contrast) = greatest_contrast(psf) else {
            return Outcome::NotMade("the PSF is too sharp");
        };
        let is_hot = |&point: &[usize; 3]| {
            let Some(around) = around(self.readings, point).filter(|mean| !mean.is_nan()) else {
                return false;
            };
            let own = self.above_offset(self.readings.at(point));
            let allowed = contrast * self.above_offset(around).max(0.0);
            own > HOT_FACTOR * allowed && own - allowed > HOT_DEVIATIONS * self.sd(own)
        };
        let most = FEW.max((MOST_HOT_SHARE * self.readings.values.len() as f64) as usize);
        let mut hot: Vec<[usize; 3]> = self
            .readings
            .points()
            .filter(is_hot)
            .take(most + 1)
            .collect();
        if hot.is_empty() {
            return Outcome::Passed;
        }
        if hot.len() > most {
            return Outcome::NotMade("too many pixels are sharper than the PSF allows");
        }
        hot.sort_by(|&a, &b| self.readings.at(b).total_cmp(&self.readings.at(a)));
        Outcome::Failed(Doubt::HotPixels {
            places: hot,
            has_depth: self.readings.shape[0] > 1,
        })
    }

    /// The longest run of zeros from one side, if most lines have one that ends at a cliff.
    fn border(
        &self,
        lines: usize,
        length: usize,
        at: impl Fn(usize, usize) -> f32,
    ) -> Option<usize> {
        let run = |line: usize| {
            let end = (0..length)
                .find(|&step| at(line, step) != 0.0)
                .filter(|&end| end > 0)?;
            if at(line, end) > CLIFF_DEVIATIONS * self.sd(at(line, end)) {
                Some(end)
            } else {
                None
            }
        };
        let runs: Vec<usize> = (0..lines).filter_map(run).collect();
        if 2 * runs.len() > lines && runs.len() > FEW {
            runs.into_iter().max()
        } else {
            None
        }
    }

    pub fn check_border(&self) -> Outcome<Doubt> {
        if self.instrument.psf.is_none() {
            return Outcome::NotMade(NO_PSF);
        }
        let [depth, height, width] = self.readings.shape;
        let at = |y: usize, x: usize| self.readings.at([depth / 2, y, x]);
        let sides = [
            (Side::Top, self.border(width, height, |x, step| at(step, x))),
            (
                Side::Bottom,
                self.border(width, height, |x, step| at(height - 1 - step, x)),
            ),
            (Side::Left, self.border(height, width, at)),
            (
                Side::Right,
                self.border(height, width, |y, step| at(y, width - 1 - step)),
            ),
        ];
        let found: Vec<Border> = sides
            .into_iter()
            .filter_map(|(side, depth)| {
                Some(Border {
                    side,
                    depth: depth?,
                })
            })
            .collect();
        if found.is_empty() {
            Outcome::Passed
        } else {
            Outcome::Failed(Doubt::ZeroBorder(found))
        }
    }
}

impl Instrument {
    /// Whether readings hold nothing to restore: all are missing, or all alike where their noise
    /// must be estimated.
    pub fn finds_empty(&self, readings: &Grid) -> bool {
        let mut seen = readings.values.iter().filter(|reading| !reading.is_nan());
        let Some(first) = seen.next() else {
            return true;
        };
        self.noise == Noise::Gaussian(None) && seen.all(|reading| reading == first)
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
    fn only_inner_points_have_four_neighbours() {
        let grid = Grid::from_fn([1, 3, 4], |[_, y, x]| (y * y * 10 + x * x) as f32);
        let found: Vec<_> = grid
            .points()
            .filter_map(|point| Some((point, around(&grid, point)?)))
            .collect();
        assert_eq!(found, [([0, 1, 1], 16.5), ([0, 1, 2], 19.5)]);
    }
}
