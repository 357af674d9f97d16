//! A camera's gain and offset, from how an image's own noise grows with its level:
//!
//! ```text
//! variance = (level − offset) / gain + (read noise / gain)²
//! ```
//!
//! The optics leave nothing at the finest scale, so a difference of high order shows the noise alone.

use dsgs_core::Invalid;

use crate::Detector;

/// A fit is refused if its standard error is above this share of the gain.
const MOST_ERROR: f64 = 0.04;

/// About this many differences are used, at most.
const MAX_POINTS: usize = 1 << 20;
const LEAST_POINTS: usize = 400;

/// A squared difference of this many times its expected size is an edge or a hot pixel.
const OUTLIER: f64 = 30.0;

const PASSES: usize = 8;

/// Reach of the ring of pixels that gives each point a level with noise of its own.
const REACH: usize = 3;

/// A difference along both axes.
struct Filter {
    taps: &'static [f64],
    /// The sum of its squared autocorrelations: so many neighbouring values count as one.
    overlap: f64,
}

/// The first uses more of the noise, and the second lets through less of the scene.
const FILTERS: [Filter; 2] = [
    Filter { taps: &[1.0, -2.0, 1.0], overlap: 3.78 },
    Filter { taps: &[1.0, -4.0, 6.0, -4.0, 1.0], overlap: 6.9 },
];

struct Point {
    square: f64,
    /// The mean of the pixels, each weighed as its variance is in `square`.
    level: f64,
    /// The mean of the ring around them.
    ring: f64,
}

/// variance = slope · level + intercept.
#[derive(Clone, Copy)]
struct Line {
    slope: f64,
    intercept: f64,
    /// The standard error of the slope.
    error: f64,
}

impl Filter {
    /// `None` where a pixel is missing or saturated, or all are alike.
    fn at(&self, pixel: impl Fn(usize, usize) -> f64, ceiling: f64) -> Option<Point> {
        let half = self.taps.len() / 2;
        let norm: f64 = self.taps.iter().map(|tap| tap * tap).sum();
        let mut difference = 0.0;
        let mut level = 0.0;
        let mut ring = 0.0;
        let mut is_even = true;
        for (y, x) in (0..=2 * REACH).flat_map(|y| (0..=2 * REACH).map(move |x| (y, x))) {
            let value = Some(pixel(y, x)).filter(|&value| value.is_finite() && value < ceiling)?;
            let distance = y.abs_diff(REACH).max(x.abs_diff(REACH));
            is_even &= value == pixel(0, 0);
            if distance <= half {
                let weight = self.taps[y + half - REACH] * self.taps[x + half - REACH] / norm;
                difference += weight * value;
                level += weight * weight * value;
            } else if distance == half + 1 {
                ring += value / (8 * distance) as f64;
            }
        }
        if is_even { None } else { Some(Point { square: difference * difference, level, ring }) }
    }

    fn points(&self, readings: &[f32], [height, width]: [usize; 2], ceiling: f64) -> Vec<Point> {
        let corners = (0..readings.len()).step_by((readings.len() / MAX_POINTS) | 1);
        let inside =
            corners.filter(|at| at / width % height + 2 * REACH < height && at % width + 2 * REACH < width);
        inside.filter_map(|at| self.at(|y, x| readings[at + y * width + x].into(), ceiling)).collect()
    }

    /// Weighted least squares with the rings as an instrument, since a level shares its square's noise.
    ///
    /// With `anchor`, the line must go through that level and variance.
    fn fit(&self, points: &[Point], anchor: Option<[f64; 2]>) -> Option<Line> {
        let mean_square = points.iter().map(|point| point.square).sum::<f64>() / points.len() as f64;
        let mut rings: Vec<f64> = points.iter().map(|point| point.ring).collect();
        let darkest = *rings.select_nth_unstable_by(points.len() / 10, f64::total_cmp).1;
        let mut line = Line { slope: 0.0, intercept: mean_square, error: f64::INFINITY };
        for pass in 0..PASSES {
            let variance =
                |level: f64| (line.slope * level.max(darkest) + line.intercept).max(1e-3 * mean_square);
            let is_kept =
                |point: &&Point| pass == 0 || point.square < OUTLIER * variance(point.level.max(point.ring));
            let sum = |of: &dyn Fn(&Point) -> f64| {
                points
                    .iter()
                    .filter(is_kept)
                    .map(|point| of(point) / variance(point.ring).powi(2))
                    .sum::<f64>()
            };
            let total = sum(&|_| 1.0);
            let [level, square] = anchor
                .unwrap_or_else(|| [sum(&|point| point.level) / total, sum(&|point| point.square) / total]);
            let centre = if anchor.is_some() { level } else { sum(&|point| point.ring) / total };
            let spread = sum(&|point| (point.ring - centre) * (point.level - level));
            let slope = sum(&|point| (point.ring - centre) * (point.square - square)) / spread;
            let misfit = |point: &Point| {
                (point.ring - centre) * (point.square - square - slope * (point.level - level))
            };
            let scatter = sum(&|point| (misfit(point) / variance(point.ring)).powi(2));
            line = Line {
                slope,
                intercept: square - slope * level,
                error: (self.overlap * scatter).sqrt() / spread.abs(),
            };
        }
        if line.slope > 0.0 && line.error.is_finite() { Some(line) } else { None }
    }
}

fn best_line(readings: &[f32], sides: [usize; 2], ceiling: f64, anchor: Option<[f64; 2]>) -> Option<Line> {
    let [coarse, fine] = FILTERS.map(|filter| {
        let points = filter.points(readings, sides, ceiling);
        if points.len() < LEAST_POINTS { None } else { filter.fit(&points, anchor) }
    });
    let fine = fine?;
    let line = coarse.filter(|coarse| coarse.slope < fine.slope + fine.error).unwrap_or(fine);
    if line.error <= MOST_ERROR * line.slope { Some(line) } else { None }
}

impl Detector {
    /// Sets the gain from images of this height and width, and returns its relative standard error.
    ///
    /// With a `known_offset` the read noise is fitted beside it. Without, the offset is; that then takes in
    /// whatever read noise was not given, and so may lie a little low.
    pub fn fit_gain(
        &mut self,
        readings: &[f32],
        sides: [usize; 2],
        known_offset: Option<f64>,
    ) -> Result<f64, Invalid> {
        // Any read noise lets the few readings below a fitted offset count as 0.
        const LEAST_READ_NOISE: f64 = 0.01;
        let ceiling = self.saturation.unwrap_or(f64::INFINITY);
        let free = best_line(readings, sides, ceiling, None);
        let anchored = || {
            let offset = known_offset?;
            let shifted = |line: Line| {
                best_line(readings, sides, ceiling, Some([offset, (self.read_noise * line.slope).powi(2)]))
            };
            best_line(readings, sides, ceiling, Some([offset, 0.0])).and_then(shifted).and_then(shifted)
        };

        let cure = if known_offset.is_some() {
            "give ‹gain›"
        } else {
            "give ‹gain›, or at least ‹offset›"
        };
        let Some(Line { slope, intercept, error }) = free.or_else(anchored) else {
            return Err(Invalid(format!(
                "this image cannot tell its gain: it is too small, too even, or its noise does not grow with its level as \
                 that of photons does; {cure} from the camera's data sheet, or use ‹noise gaussian›"
            )));
        };
        self.gain = 1.0 / slope;
        match known_offset {
            Some(offset) if self.read_noise == 0.0 => {
                self.read_noise = (slope * offset + intercept).max(0.0).sqrt() * self.gain
            }
            Some(_) => {}
            None => self.offset = self.read_noise * self.read_noise * slope - intercept / slope,
        }
        self.read_noise = self.read_noise.max(LEAST_READ_NOISE);
        Ok(error / slope)
    }
}
