//! The kernel through which a scene is reported, where that is not x itself.

use std::array::from_fn;

use dsgs_kernels::{Kernels, Tap};

use super::Scene;
use crate::grid::{MAX_SPAN, Plane};
use crate::{Cuboid, Grid, Invalid, Span, require};

/// A Gaussian is cut this many standard deviations from its centre.
const GAUSSIAN_REACH: f64 = 3.5;

/// A separable kernel of sum 1. Along z, y and x it is three taps, followed by a Gaussian.
///
/// Beyond the border of x the edge repeats, so an even scene stays as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Smoothing {
    /// The variance v of the taps v / 2, 1 − v and v / 2, from 0 to ¼.
    pub spline: [f64; 3],
    /// The variance of the Gaussian, in squared pixels.
    pub gaussian: [f64; 3],
}

/// A Gaussian on whole pixels that has exactly this variance, though it is sampled and cut.
fn gaussian_taps(variance: f64, reach: usize) -> Vec<f64> {
    let squares = || (0..=2 * reach).map(|at| (at as f64 - reach as f64).powi(2));
    let taps = |sigma: f64| -> Vec<f64> {
        let height = |square: f64| libm::exp(-0.5 * square / (sigma * sigma));
        let sum: f64 = squares().map(height).sum();
        squares().map(|square| height(square) / sum).collect()
    };
    let mut low = 0.01;
    let mut high = 1.0 + 2.0 * variance.sqrt();
    for _ in 0..50 {
        let sigma = f64::midpoint(low, high);
        let found: f64 = taps(sigma)
            .iter()
            .zip(squares())
            .map(|(tap, square)| tap * square)
            .sum();
        if found < variance {
            low = sigma;
        } else {
            high = sigma;
        }
    }
    taps(low)
}

impl Smoothing {
    /// The greatest variance of the three taps. They are then the quadratic B-spline at whole
    /// pixels.
    pub const MAX_SPLINE: f64 = 0.25;
    /// The greatest variance of the Gaussian.
    pub const MAX_GAUSSIAN: f64 = 400.0;

    pub(crate) fn validate(self) -> Result<(), Invalid> {
        let within = |variances: [f64; 3], most: f64| {
            variances
                .iter()
                .all(|variance| (0.0..=most).contains(variance))
        };
        require!(
            within(self.spline, Self::MAX_SPLINE) && within(self.gaussian, Self::MAX_GAUSSIAN),
            "the smoothing of the scene is out of range"
        );
        Ok(())
    }

    fn gaussian_reach(self, axis: usize) -> usize {
        (GAUSSIAN_REACH * self.gaussian[axis].sqrt()).ceil() as usize
    }

    fn reach(self, axis: usize) -> usize {
        usize::from(self.spline[axis] > 0.0) + self.gaussian_reach(axis)
    }

    /// The box of x that the scene at the origin reads.
    pub(crate) fn footprint(self) -> Cuboid {
        Cuboid {
            low: from_fn(|axis| -(self.reach(axis) as isize)),
            high: from_fn(|axis| self.reach(axis) as isize + 1),
        }
    }

    /// The operations at one point.
    pub(crate) fn flops(self) -> f64 {
        let [depth, height, width] = self.footprint().shape();
        2.0 * (depth * height + width) as f64
    }

    fn taps(self, axis: usize) -> Vec<f32> {
        let gaussian = gaussian_taps(self.gaussian[axis], self.gaussian_reach(axis));
        let variance = self.spline[axis];
        let spline: &[f64] = if variance > 0.0 {
            &[variance / 2.0, 1.0 - variance, variance / 2.0]
        } else {
            &[1.0]
        };
        let mut taps = vec![0.0; 2 * self.reach(axis) + 1];
        for (shift, weight) in spline.iter().enumerate() {
            taps[shift..]
                .iter_mut()
                .zip(&gaussian)
                .for_each(|(tap, height)| *tap += weight * height);
        }
        taps.into_iter().map(|tap| tap as f32).collect()
    }

    /// A whole array, smoothed.
    pub fn apply(self, mut grid: Grid) -> Grid {
        let domain = grid.cuboid();
        let mut plane = Plane::new(domain, 1);
        plane.fill(0, grid.shape, |at| grid.values[at]);
        let mut smoother = Smoother::new(self, domain, Kernels::fastest());
        for span in domain.spans() {
            grid.row_mut(span)
                .copy_from_slice(smoother.scene(&plane, span).row(span));
        }
        grid
    }
}

/// A [`Smoothing`] made ready for one worker.
pub(crate) struct Smoother {
    kernels: Kernels,
    domain: Cuboid,
    /// The weights along z and along y.
    weights: [Vec<f32>; 2],
    /// The stencil across rows, whose offsets depend on how near the border is.
    across: Vec<Tap>,
    along: Vec<Tap>,
    /// A span with its margins, smoothed across rows.
    wide_row: Vec<f32>,
    row: Vec<f32>,
}

impl Smoother {
    pub fn new(smoothing: Smoothing, domain: Cuboid, kernels: Kernels) -> Self {
        let [deep, down, along] = from_fn(|axis| smoothing.taps(axis));
        Self {
            kernels,
            domain,
            across: Vec::with_capacity(deep.len() * down.len()),
            wide_row: vec![0.0; MAX_SPAN + along.len()],
            row: vec![0.0; MAX_SPAN],
            along: along
                .into_iter()
                .enumerate()
                .map(|(offset, weight)| Tap { offset, weight })
                .collect(),
            weights: [deep, down],
        }
    }

    /// The scene on a span. `x` must hold all of the domain that this reads.
    pub fn scene(&mut self, x: &Plane, span: Span) -> Scene<'_> {
        let [deep, down] = &self.weights;
        let reach = [deep.len(), down.len(), self.along.len()].map(|taps| (taps / 2) as isize);
        let wanted = span.cuboid().moved(reach.map(|reach| -reach), reach);
        let read = wanted.intersect(self.domain);
        debug_assert!(x.cuboid().contains(read));

        // 1. Sum across the rows. Beyond the border the nearest row stands in.
        let inside = |axis: usize, tap: usize| {
            ((wanted.low[axis] + tap as isize).clamp(read.low[axis], read.high[axis] - 1)
                - read.low[axis]) as usize
        };
        self.across.clear();
        for (z, deep) in deep.iter().enumerate() {
            for (y, down) in down.iter().enumerate() {
                self.across.push(Tap {
                    offset: x.distance(0, [inside(0, z), inside(1, y), 0]),
                    weight: deep * down,
                });
            }
        }
        let first = (read.low[2] - wanted.low[2]) as usize;
        let end = first + read.shape()[2];
        let wide_row = &mut self.wide_row[..wanted.shape()[2]];
        self.kernels
            .stencil(&self.across, x.from(read.low), &mut wide_row[first..end]);

        // 2. Repeat the first and the last column where the border is near, and sum along the row.
        let [left, right] = [wide_row[first], wide_row[end - 1]];
        wide_row[..first].fill(left);
        wide_row[end..].fill(right);
        self.kernels
            .stencil(&self.along, wide_row, &mut self.row[..span.len]);
        Scene::new(span, &self.row[..span.len])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_keeps_its_light_and_its_place_and_gains_the_stated_variance() {
        let smoothing = Smoothing {
            spline: [0.125, 0.0, 0.25],
            gaussian: [0.02, 0.0, 7.0],
        };
        let centre = [2, 1, 12];
        let spread = smoothing.apply(Grid::from_fn([5, 3, 25], |point| {
            f32::from(point == centre)
        }));
        for (axis, variance) in [0.145, 0.0, 7.25].into_iter().enumerate() {
            let moment = |power| {
                spread
                    .points()
                    .map(|point| {
                        f64::from(spread.at(point))
                            * (point[axis] as f64 - centre[axis] as f64).powi(power)
                    })
                    .sum::<f64>()
            };
            for (power, expected) in [(0, 1.0), (1, 0.0), (2, variance)] {
                assert!(
                    (moment(power) - expected).abs() < 1e-5,
                    "{axis}, {power}: {}",
                    moment(power)
                );
            }
        }
    }

    #[test]
    fn the_edge_repeats_beyond_the_border() {
        let grid = Grid::from_fn([2, 3, 1500], |[z, y, x]| {
            (z * 64 + y * y * 8 + x % 5) as f32
        });
        let found = Smoothing {
            spline: [0.25; 3],
            ..Smoothing::default()
        }
        .apply(grid.clone());
        for point in grid.points() {
            let term = |steps: [usize; 3]| {
                let near = from_fn(|axis| {
                    (point[axis] + steps[axis])
                        .saturating_sub(1)
                        .min(grid.shape[axis] - 1)
                });
                steps
                    .map(|step| [0.125, 0.75, 0.125][step])
                    .iter()
                    .product::<f32>()
                    * grid.at(near)
            };
            assert_eq!(
                found.at(point),
                crate::points([3; 3]).map(term).sum::<f32>(),
                "{point:?}"
            );
        }
    }
}
