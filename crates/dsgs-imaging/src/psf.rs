//! Point spread functions, and the rules for the boundary.

use std::array::from_fn;
use std::sync::Arc;

use dsgs_core::operator::convolution::normalised;
use dsgs_core::{Cuboid, Grid, Invalid, Shape, require};

use crate::Doubt;

/// The widest built-in Gaussian, for an image and for a volume.
const MAX_GAUSSIAN_SIDE: usize = 4095;
const MAX_GAUSSIAN_VOLUME_SIDE: usize = 255;

/// Negative values that weigh more than this share of a PSF's sum get a warning.
const MOST_NEGATIVE: f64 = 0.05;

/// An even level under the whole PSF gets a warning if it holds more than this share of the light.
const MOST_PEDESTAL: f64 = 0.15;

/// The share of a PSF that may be cut from each side. All sides together stay under half an f32's
/// last digit.
const FAINT_MARGIN: f64 = 1e-8;

/// What lies beyond the image's edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// More of the scene, as in a camera. It is estimated as far as the PSF reaches.
    #[default]
    Open,
    /// Darkness. The observation holds all the blurred light, and is larger than the scene.
    Full,
}

/// How far beyond the image's edge an open scene is sampled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Margin {
    /// As far as the PSF reaches.
    #[default]
    Whole,
    /// As far as the PSF reaches, while all unknowns are at most three times those reported.
    Bounded,
}

/// A PSF of sum 1, with its origin at index ⌊L/2⌋ of each axis.
#[derive(Clone, Debug)]
pub struct Psf {
    /// Shared, since each frame of a stack has an instrument of its own.
    weights: Arc<Grid>,
}

impl Psf {
    /// Normalises `weights`.
    pub fn new(weights: Grid) -> Result<Self, Invalid> {
        Ok(Self {
            weights: normalised(weights)?.into(),
        })
    }

    /// A Gaussian of one `sigma` on the last `axes` axes, cut to `side` points or else at three
    /// `sigma`.
    pub fn gaussian(sigma: f64, side: Option<usize>, axes: usize) -> Result<Self, Invalid> {
        Self::elliptic(
            from_fn(|axis| if axis + axes >= 3 { Some(sigma) } else { None }),
            side,
        )
    }

    /// A Gaussian with a σ of its own along z, y and x, or no blur along some.
    pub fn elliptic(sigmas: [Option<f64>; 3], side: Option<usize>) -> Result<Self, Invalid> {
        let limit = if sigmas[0].is_some() {
            MAX_GAUSSIAN_VOLUME_SIDE
        } else {
            MAX_GAUSSIAN_SIDE
        };
        let profile = |sigma: Option<f64>| -> Result<Vec<f64>, Invalid> {
            let Some(sigma) = sigma else {
                return Ok(vec![1.0]);
            };
            require!(
                sigma.is_finite() && sigma > 0.0,
                "a Gaussian PSF needs a positive sigma, as in gaussian:1.5"
            );
            let side = side.unwrap_or((2.0 * (3.0 * sigma).ceil() + 1.0) as usize);
            require!(
                (1..=limit).contains(&side),
                "a Gaussian PSF is 1 to {limit} pixels wide, as in gaussian:1.5:11"
            );
            let square = |index: usize| (index as f64 - (side - 1) as f64 / 2.0).powi(2);
            Ok((0..side)
                .map(|index| libm::exp((square(side / 2) - square(index)) / (2.0 * sigma) / sigma))
                .collect())
        };
        let deep = profile(sigmas[0])?;
        let down = profile(sigmas[1])?;
        let across = profile(sigmas[2])?;
        Self::new(Grid::from_fn(
            [deep.len(), down.len(), across.len()],
            |[z, y, x]| (deep[z] * down[y] * across[x]) as f32,
        ))
    }

    /// Each way in which this PSF is likely not what was meant, for an image of this shape with
    /// this margin.
    pub fn doubts(&self, observed: Shape, margin: Margin) -> Vec<Doubt> {
        let side = self.shape();
        let weights = || self.weights.points().zip(&self.weights.values);
        let origin = side.map(|side| side / 2);
        let distance = |at: Shape| {
            (0..3)
                .map(|axis| at[axis].abs_diff(origin[axis]))
                .max()
                .unwrap_or(0)
        };
        // Of equal peaks, as in a flat PSF, the nearest to the origin.
        let highest = self.weights.max();
        let peaks = weights()
            .filter(|&(_, &weight)| weight == highest)
            .map(|(at, _)| at);
        let peak = peaks.min_by_key(|&at| distance(at)).unwrap_or(origin);
        let centroid = self.centroid();
        let is_shifted = distance(peak) > 1
            && (0..3).any(|axis| (centroid[axis] - origin[axis] as f64).abs() > 1.0);
        let negative: f64 = weights()
            .map(|(_, &weight)| f64::from(-weight).max(0.0))
            .sum();

        let mut doubts = Vec::new();
        // An even PSF that was centred between pixels has its peak in all corners.
        let is_in_corner = (0..3).all(|axis| peak[axis] == 0 || peak[axis] == side[axis] - 1);
        if is_in_corner && self.weights.values[0] >= 0.9 * highest && distance(peak) > 1 {
            doubts.push(Doubt::PsfInCorner);
        } else if is_shifted {
            doubts.push(Doubt::PsfShifted { peak, shape: side });
        }
        doubts.extend(self.pedestal().map(Doubt::PsfPedestal));
        if negative > MOST_NEGATIVE {
            doubts.push(Doubt::PsfNegative(negative));
        }
        // A volume's cone must be that large, and a bounded margin keeps its cost down.
        let is_cone = margin == Margin::Bounded && self.shape()[0] > 1;
        if !is_cone
            && (0..3)
                .any(|axis| observed[axis] > 1 && self.support().shape()[axis] > observed[axis])
        {
            doubts.push(Doubt::PsfTooLarge);
        }
        doubts
    }

    /// The share of its light in an even level that its edge shows, if that is large and a peak
    /// stands on it.
    fn pedestal(&self) -> Option<f64> {
        let [_, height, width] = self.shape();
        let is_edge = |&[_, y, x]: &Shape| {
            x == 0 || x == width - 1 || (height > 1 && (y == 0 || y == height - 1))
        };
        let mut edge: Vec<f32> = self
            .weights
            .points()
            .filter(is_edge)
            .map(|point| self.weights.at(point))
            .collect();
        edge.sort_by(f32::total_cmp);
        let [low, level, high] = [1, 2, 3].map(|quarter| edge[edge.len() * quarter / 4]);
        let share = f64::from(level) * self.weights.values.len() as f64;
        let is_even = high - low < 0.3 * level;
        if width >= 7 && is_even && share > MOST_PEDESTAL && self.weights.max() > 3.0 * level {
            Some(share)
        } else {
            None
        }
    }

    pub(crate) fn centroid(&self) -> [f64; 3] {
        let weights = || self.weights.points().zip(&self.weights.values);
        from_fn(|axis| {
            weights()
                .map(|(at, &weight)| at[axis] as f64 * f64::from(weight))
                .sum()
        })
    }

    /// The weights.
    pub fn weights(&self) -> &Grid {
        &self.weights
    }

    /// Whether it is a copy of `other`.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.weights, &other.weights)
    }

    pub(crate) fn into_weights(self) -> Grid {
        Arc::unwrap_or_clone(self.weights)
    }

    /// This PSF in a box of `shape`, which is no smaller, with its origin at the origin of that
    /// box.
    pub fn padded(&self, shape: Shape) -> Self {
        let own = self.shape();
        let place = Cuboid::at(
            from_fn(|axis| (shape[axis] / 2 - own[axis] / 2) as isize),
            own,
        );
        let mut weights = Grid::filled(shape, 0.0);
        for (span, row) in place.rows().zip(self.weights.values.chunks(own[2])) {
            weights.row_mut(span).copy_from_slice(row);
        }
        Self {
            weights: weights.into(),
        }
    }

    /// Its part up to `reach` from its origin, scaled to sum 1.
    pub(crate) fn cropped(&self, reach: Shape) -> Result<Self, Invalid> {
        let shape = self.shape();
        let reach: Shape = from_fn(|axis| reach[axis].min((shape[axis] - 1) / 2));
        let corner = from_fn(|axis| (shape[axis] / 2 - reach[axis]) as isize);
        Self::new(
            self.weights
                .crop(Cuboid::at(corner, reach.map(|reach| 2 * reach + 1))),
        )
    }

    /// The nearest PSF that has no negative value: all are lowered by one amount, and cut off at 0.
    ///
    /// Only cutting them off would turn the noise in measured wings into a pedestal.
    pub(crate) fn non_negative(mut self) -> Self {
        if self.weights.values.iter().all(|&weight| weight >= 0.0) {
            return self;
        }
        let mut sorted = self.weights.values.clone();
        sorted.sort_by(|a, b| b.total_cmp(a));
        let mut sum = 0.0;
        let mut lowering = 0.0;
        for (count, weight) in (1..).zip(sorted.into_iter().map(f64::from)) {
            sum += weight;
            let needed = (sum - 1.0) / f64::from(count);
            if weight > needed {
                lowering = needed.max(0.0);
            }
        }
        Arc::make_mut(&mut self.weights)
            .values
            .iter_mut()
            .for_each(|weight| *weight = (f64::from(*weight) - lowering).max(0.0) as f32);
        self
    }

    /// No blur.
    pub(crate) fn point() -> Self {
        Self {
            weights: Grid::filled([1; 3], 1.0).into(),
        }
    }

    /// The lengths of the axes, zero margins included.
    pub fn shape(&self) -> Shape {
        self.weights.shape
    }

    /// The smallest box that holds the weights, but for margins too faint for an f32 sum to notice.
    pub(crate) fn support(&self) -> Cuboid {
        let mut masses = self.shape().map(|side| vec![0.0; side]);
        for (point, &weight) in self.weights.points().zip(&self.weights.values) {
            (0..3).for_each(|axis| masses[axis][point[axis]] += f64::from(weight).abs());
        }
        let faint = |slices: &mut dyn Iterator<Item = &f64>| {
            let mut sum = 0.0;
            let is_faint = |mass: &&f64| {
                sum += **mass;
                sum < FAINT_MARGIN
            };
            slices.take_while(is_faint).count() as isize
        };
        Cuboid {
            low: from_fn(|axis| faint(&mut masses[axis].iter())),
            high: from_fn(|axis| {
                masses[axis].len() as isize - faint(&mut masses[axis].iter().rev())
            }),
        }
    }

    /// The weights inside `support`, reversed: the taps of a convolution.
    pub(crate) fn taps(&self, support: Cuboid) -> Grid {
        self.weights.crop(support).reversed()
    }
}
