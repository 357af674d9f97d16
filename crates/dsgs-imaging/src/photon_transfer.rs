//! A camera's gain and offset, from how an image's own noise grows with its level:
//!
//! ```text
//! variance = (level − offset) / gain + (read noise / gain)²
//! ```
//!
//! The optics leave nothing at the finest scale, so a difference of high order shows the noise
//! alone.

use std::array::from_fn;

use dsgs_core::Invalid;

use crate::Detector;
use crate::bands::{BRIGHT_COUNT, Bands};

/// A fit is refused unless three of its standard errors are within a tenth of the gain.
const MOST_ERROR: f64 = 0.1 / 3.0;

/// About this many differences are used, at most.
const MAX_POINTS: usize = 1 << 20;
const LEAST_POINTS: usize = 400;

/// A squared difference of this many times its expected size is an edge or a hot pixel.
const OUTLIER: f64 = 30.0;

const PASSES: usize = 8;
/// The line is bent if its slope among the bright points is this many times that among the dark
/// ones, by so many standard errors.
const MOST_BEND: f64 = 1.4;
const BEND_ERRORS: f64 = 4.0;
/// It is also bent if it falls this far below zero at the darkest hundredth, as a share of its
/// value at the brightest.
const MOST_SHORTFALL: f64 = 0.005;
/// Pixels are coupled if the variance at coarse scales is this many times that at the finest.
const MOST_COUPLING: f64 = 1.15;
/// Over the root of the number of places, this is about four standard errors of that ratio.
const CHANCE: f64 = 20.0;

/// The side of the patch of pixels that gives one point.
const SIDE: usize = 7;

/// A weight for each pixel of a patch.
type Weights = [[f64; SIDE]; SIDE];

/// Weights that give zero on a smooth scene. Their squares sum to 1.
struct Filter {
    weights: Weights,
    /// The sum of its squared autocorrelations: so many neighbouring values count as one.
    overlap: f64,
}

#[derive(Clone, Copy)]
struct Point {
    square: f64,
    /// The mean of the pixels, each weighed as its variance is in `square`.
    level: f64,
    /// The mean of the pixels around those, whose noise is its own.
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

/// The binomial mean of this order along one axis, at place `at` of a patch.
fn binomial(order: usize, at: usize) -> f64 {
    const ROWS: [[f64; SIDE]; 4] = [
        [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 1.0, 2.0, 1.0, 0.0, 0.0],
        [0.0, 1.0, 4.0, 6.0, 4.0, 1.0, 0.0],
        [1.0, 6.0, 15.0, 20.0, 15.0, 6.0, 1.0],
    ];
    ROWS[order][at] / f64::from(1 << (2 * order))
}

fn blur(order: usize, y: usize, x: usize) -> f64 {
    binomial(order, y) * binomial(order, x)
}

fn patch() -> impl Iterator<Item = (usize, usize)> {
    (0..SIDE).flat_map(|y| (0..SIDE).map(move |x| (y, x)))
}

impl Filter {
    fn new(weight: impl Fn(usize, usize) -> f64) -> Self {
        let norm = patch()
            .map(|(y, x)| weight(y, x) * weight(y, x))
            .sum::<f64>()
            .sqrt();
        let weights: Weights = from_fn(|y| from_fn(|x| weight(y, x) / norm));
        let mut correlations = [[0.0; 2 * SIDE]; 2 * SIDE];
        for (y, x) in patch() {
            for (v, u) in patch() {
                correlations[SIDE + y - v][SIDE + x - u] += weights[y][x] * weights[v][u];
            }
        }
        Self {
            weights,
            overlap: correlations
                .as_flattened()
                .iter()
                .map(|value| value * value)
                .sum(),
        }
    }

    /// Each uses more of the noise than the one before, and lets through more of the scene.
    fn all() -> [Self; 3] {
        let chequered =
            |order| move |y, x| blur(order, y, x) * if (y + x) % 2 == 0 { 1.0 } else { -1.0 };
        // What the least blur takes away, three times over.
        let high_pass =
            |y, x| blur(0, y, x) - 3.0 * blur(1, y, x) + 3.0 * blur(2, y, x) - blur(3, y, x);
        [
            Self::new(chequered(2)),
            Self::new(chequered(1)),
            Self::new(high_pass),
        ]
    }

    /// `None` where a pixel is missing or saturated, or all are alike.
    fn at(&self, pixel: impl Fn(usize, usize) -> f64, ceiling: f64) -> Option<Point> {
        let mut difference = 0.0;
        let mut level = 0.0;
        let mut ring = 0.0;
        let mut is_even = true;
        for (y, x) in patch() {
            let value = pixel(y, x);
            if !value.is_finite() || value >= ceiling {
                return None;
            }
            let weight = self.weights[y][x];
            is_even &= value == pixel(0, 0);
            difference += weight * value;
            level += weight * weight * value;
            if y.abs_diff(SIDE / 2).max(x.abs_diff(SIDE / 2)) == 2 {
                ring += value / 16.0;
            }
        }
        if is_even {
            None
        } else {
            Some(Point {
                square: difference * difference,
                level,
                ring,
            })
        }
    }

    fn points(&self, readings: &[f32], [height, width]: [usize; 2], ceiling: f64) -> Vec<Point> {
        let corners = (0..readings.len()).step_by((readings.len() / MAX_POINTS) | 1);
        let inside =
            corners.filter(|at| at / width % height + SIDE <= height && at % width + SIDE <= width);
        inside
            .filter_map(|at| self.at(|y, x| readings[at + y * width + x].into(), ceiling))
            .collect()
    }

    /// Weighted least squares with the rings as an instrument, since a level shares its square's
    /// noise.
    ///
    /// With `anchor`, the line must go through that level and variance.
    fn fit(&self, points: &[Point], anchor: Option<[f64; 2]>) -> Option<Line> {
        let mean_square =
            points.iter().map(|point| point.square).sum::<f64>() / points.len() as f64;
        let mut rings: Vec<f64> = points.iter().map(|point| point.ring).collect();
        let darkest = *rings
            .select_nth_unstable_by(points.len() / 10, f64::total_cmp)
            .1;
        let mut line = Line {
            slope: 0.0,
            intercept: mean_square,
            error: f64::INFINITY,
        };
        for pass in 0..PASSES {
            let variance = |level: f64| {
                (line.slope * level.max(darkest) + line.intercept).max(1e-3 * mean_square)
            };
            let is_kept = |point: &&Point| {
                pass == 0 || point.square < OUTLIER * variance(point.level.max(point.ring))
            };
            let sum = |of: &dyn Fn(&Point) -> f64| {
                points
                    .iter()
                    .filter(is_kept)
                    .map(|point| of(point) / variance(point.ring).powi(2))
                    .sum::<f64>()
            };
            let total = sum(&|_| 1.0);
            let [level, square] = anchor.unwrap_or_else(|| {
                [
                    sum(&|point| point.level) / total,
                    sum(&|point| point.square) / total,
                ]
            });
            let centre = if anchor.is_some() {
                level
            } else {
                sum(&|point| point.ring) / total
            };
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
        if line.slope > 0.0 && line.error.is_finite() {
            Some(line)
        } else {
            None
        }
    }
}

/// Whether the variance grows faster than the level, as under a fixed pattern of sensitivities.
/// `line` is the fit to all points, if there is one.
fn is_bent((filter, points): &(Filter, Vec<Point>), line: Option<Line>) -> bool {
    let mut points = points.clone();
    points.sort_by(|a, b| a.ring.total_cmp(&b.ring));
    // A straight line through a bent course gives the darkest points a variance below zero.
    if let Some(line) = line {
        let [darkest, brightest] = [1, 99]
            .map(|percent| line.slope * points[points.len() * percent / 100].ring + line.intercept);
        if darkest < -MOST_SHORTFALL * brightest {
            return true;
        }
    }
    let (dark, bright) = points.split_at(points.len() / 2);
    if dark.len() < LEAST_POINTS {
        return false;
    }
    let Some((dark, bright)) = filter.fit(dark, None).zip(filter.fit(bright, None)) else {
        return false;
    };
    bright.slope > MOST_BEND * dark.slope
        && bright.slope - dark.slope > BEND_ERRORS * libm::hypot(dark.error, bright.error)
}

fn best_line(filtered: &[(Filter, Vec<Point>); 3], anchor: Option<[f64; 2]>) -> Option<Line> {
    let [finest, others @ ..] = filtered.each_ref().map(|(filter, points)| {
        if points.len() < LEAST_POINTS {
            None
        } else {
            filter.fit(points, anchor)
        }
    });
    let mut line = finest?;
    // What a filter lets through of the scene tilts its line.
    for coarser in others.into_iter().flatten() {
        if (coarser.slope - line.slope).abs() > line.error {
            break;
        }
        line = coarser;
    }
    if line.error <= MOST_ERROR * line.slope {
        Some(line)
    } else {
        None
    }
}

impl Detector {
    /// Sets the gain from images of this height and width, and returns its relative standard error.
    ///
    /// With a `known_offset` the read noise is fitted beside it. Without, the offset is; that then
    /// takes in whatever read noise was not given, and so may lie a little low.
    pub fn fit_gain(
        &mut self,
        readings: &[f32],
        sides: [usize; 2],
        known_offset: Option<f64>,
    ) -> Result<f64, Invalid> {
        // Any read noise lets the few readings below a fitted offset count as 0.
        const LEAST_READ_NOISE: f64 = 0.01;
        let ceiling = self.saturation.unwrap_or(f64::INFINITY);
        let filtered = Filter::all().map(|filter| {
            let points = filter.points(readings, sides, ceiling);
            (filter, points)
        });
        let free = best_line(&filtered, None);
        dsgs_core::require!(
            !is_bent(&filtered[0], free),
            "this image cannot tell its gain: its noise grows faster with its level than that of \
             photons does, as under a fixed pattern of sensitivities; give ‹gain› from the \
             camera's data sheet, and a flat field as ‹exposure›"
        );
        // On a dark scene, read noise that was not given would pass for that of photons.
        let anchor_offset = if self.read_noise > 0.0 {
            known_offset
        } else {
            None
        };
        let anchored = || {
            let offset = anchor_offset?;
            let shifted = |line: Line| {
                best_line(
                    &filtered,
                    Some([offset, (self.read_noise * line.slope).powi(2)]),
                )
            };
            best_line(&filtered, Some([offset, 0.0]))
                .and_then(shifted)
                .and_then(shifted)
        };

        let cure = if anchor_offset.is_some() {
            "give ‹gain›"
        } else {
            "give ‹gain›, or at least ‹offset› and ‹read_noise›,"
        };
        let Some(Line {
            slope,
            intercept,
            error,
        }) = free.or_else(anchored)
        else {
            return Err(Invalid(format!(
                "this image cannot tell its gain: it is too small, too even, or its noise does \
                 not grow with its level as that of photons does; fit it on a larger image or \
                 stack from the same camera, {cure} from its data sheet, or use ‹noise gaussian›"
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

    /// The gain that fits the sums of pixels, if that is clearly below its own. The fit sees the
    /// finest scale, where a detector that spills charge into neighbours has less noise.
    pub fn gain_of_sums(&self, readings: &[f32], sides: [usize; 2]) -> Option<f64> {
        let counts = |pixel: usize| {
            (self.signal(pixel, readings[pixel]) * self.gain + self.read_variance(pixel)) as f32
        };
        let bands = Bands {
            values: readings,
            sides,
            variance: &counts,
            least_variance: BRIGHT_COUNT,
        };
        let fine = bands.fine()?;
        let ratio = (bands.coarse()? / fine.sd).powi(2);
        if ratio < MOST_COUPLING.max(1.0 + CHANCE / (fine.places as f64).sqrt()) {
            return None;
        }
        Some(self.gain / ratio)
    }
}
