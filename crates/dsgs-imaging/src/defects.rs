//! Pixels that are not what they seem: hot ones, and a border of zeros.

use dsgs_core::Grid;

use crate::doubt::{Border, Side};
use crate::noise::noise_sd;
use crate::{Doubt, Instrument, Noise, Outcome, Psf};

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

/// The mean of a point's four neighbours in its slice.
fn around(
    [_, height, width]: [usize; 3],
    [z, y, x]: [usize; 3],
    at: impl Fn([usize; 3]) -> f32,
) -> Option<f32> {
    if y == 0 || x == 0 || y + 1 == height || x + 1 == width {
        return None;
    }
    Some((at([z, y - 1, x]) + at([z, y + 1, x]) + at([z, y, x - 1]) + at([z, y, x + 1])) / 4.0)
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
        .filter_map(|point| {
            Some(weights.at(point) / around(weights.shape, point, |point| weights.at(point))?)
        })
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
    /// The standard deviation of Gaussian noise, unless a map has it. `None` stands for photon
    /// counts.
    sigma: Option<f32>,
}

impl<'a> Signal<'a> {
    /// `None` if the noise is to be estimated, and cannot be.
    pub fn new(readings: &'a Grid, instrument: &'a Instrument) -> Option<Self> {
        let sigma = match instrument.noise {
            Noise::Poisson => None,
            Noise::Gaussian(Some(sigma)) => Some(sigma as f32),
            Noise::Gaussian(None) if instrument.detector.maps.sigma.is_some() => Some(0.0),
            Noise::Gaussian(None) => Some(noise_sd(readings).ok()? as f32),
        };
        Some(Self {
            readings,
            instrument,
            sigma,
        })
    }

    fn pixel(&self, [z, y, x]: [usize; 3]) -> usize {
        let [_, height, width] = self.readings.shape;
        (z * height + y) * width + x
    }

    fn above_offset(&self, point: [usize; 3]) -> f32 {
        self.instrument
            .detector
            .signal(self.pixel(point), self.readings.at(point)) as f32
    }

    fn sd(&self, point: [usize; 3], signal: f32) -> f32 {
        let detector = &self.instrument.detector;
        let pixel = self.pixel(point);
        let variance = (f64::from(signal) * detector.gain).max(1.0) + detector.read_variance(pixel);
        let mapped = detector.sigma(pixel).map(|sigma| sigma as f32);
        mapped
            .or(self.sigma)
            .unwrap_or((variance.sqrt() / detector.gain) as f32)
    }

    /// The sigma of a peak that lifts all its neighbours, as a star does and no hot pixel.
    fn width_of_star(&self, [z, y, x]: [usize; 3]) -> Option<f64> {
        const SKY_DISTANCE: usize = 4;
        const LEAST_LIFT: f32 = 0.1;
        let [_, height, width] = self.readings.shape;
        let cross = |reach: usize| {
            let places = [
                [y.saturating_sub(reach), x],
                [(y + reach).min(height - 1), x],
                [y, x.saturating_sub(reach)],
                [y, (x + reach).min(width - 1)],
            ];
            places.map(|[y, x]| self.above_offset([z, y, x]))
        };
        let sky = cross(SKY_DISTANCE)
            .into_iter()
            .fold(f32::INFINITY, f32::min);
        let peak = self.above_offset([z, y, x]) - sky;
        let lifts = cross(1).map(|signal| (signal - sky) / peak);
        let least = LEAST_LIFT.max(CLIFF_DEVIATIONS * self.sd([z, y, x], sky) / peak);
        if !lifts.iter().all(|&lift| lift > least && lift < 1.0) {
            return None;
        }
        // The product over both sides of a Gaussian does not depend on where its centre lies.
        Some((-2.0 / libm::log(lifts.iter().product::<f32>().into())).sqrt())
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
            let around = around(self.readings.shape, point, |point| self.above_offset(point));
            let Some(around) = around.filter(|mean| !mean.is_nan()) else {
                return false;
            };
            let own = self.above_offset(point);
            let allowed = contrast * around.max(0.0);
            own > HOT_FACTOR * allowed && own - allowed > HOT_DEVIATIONS * self.sd(point, own)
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
        let mut widths: Vec<f64> = hot
            .iter()
            .filter_map(|&point| self.width_of_star(point))
            .collect();
        if widths.len() > 1 && 2 * widths.len() > hot.len() {
            widths.sort_by(f64::total_cmp);
            return Outcome::Failed(Doubt::PsfTooWide {
                peaks: widths.len(),
                sigma: widths[widths.len() / 2],
            });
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
        place: impl Fn(usize, usize) -> [usize; 3],
    ) -> Option<usize> {
        let at = |line, step| self.readings.at(place(line, step));
        let run = |line: usize| {
            let end = (0..length)
                .find(|&step| at(line, step) != 0.0)
                .filter(|&end| end > 0)?;
            if at(line, end) > CLIFF_DEVIATIONS * self.sd(place(line, end), at(line, end)) {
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
        let at = |y: usize, x: usize| [depth / 2, y, x];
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
        self.noise == Noise::Gaussian(None)
            && self.detector.maps.sigma.is_none()
            && seen.all(|reading| reading == first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_inner_points_have_four_neighbours() {
        let grid = Grid::from_fn([1, 3, 4], |[_, y, x]| (y * y * 10 + x * x) as f32);
        let found: Vec<_> = grid
            .points()
            .filter_map(|point| Some((point, around(grid.shape, point, |at| grid.at(at))?)))
            .collect();
        assert_eq!(found, [([0, 1, 1], 16.5), ([0, 1, 2], 19.5)]);
    }
}
