//! Point spread functions, and the rules for the boundary.

use std::array::from_fn;

use crate::{Grid, Invalid, Region, Shape, require};

/// The widest built-in Gaussian, by number of axes.
const MAX_GAUSSIAN_SIDE: [usize; 3] = [4095, 4095, 255];

/// Smaller shares of the PSF cannot change an f32 sum, but would make it slow as denormal numbers.
const NEGLIGIBLE: f64 = 1e-25;

/// What lies beyond the observed frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Boundary {
    /// More of the scene, as in a camera. It is estimated as far as the PSF reaches.
    #[default]
    Open,
    /// Darkness. The observation holds all the blurred light, and is larger than the scene.
    Full,
}

/// A PSF of sum 1, with its origin at index ⌊L/2⌋ of each axis.
#[derive(Clone, Debug)]
pub struct Psf {
    weights: Grid,
}

impl Psf {
    /// Normalises `weights`.
    pub fn new(mut weights: Grid) -> Result<Self, Invalid> {
        require!(
            weights.values.iter().all(|weight| weight.is_finite()),
            "the PSF has NaN or infinite values; replace them with 0"
        );
        let (sum, mass) =
            (weights.sum(), weights.values.iter().map(|&weight| f64::from(weight).abs()).sum::<f64>());
        require!(
            sum > 1e-4 * mass,
            "the PSF sums to {sum:.3}, so it cannot be normalised; give a PSF with a positive sum, such as gaussian:1.5"
        );
        for weight in &mut weights.values {
            let share = f64::from(*weight) / sum;
            *weight = if share.abs() < NEGLIGIBLE { 0.0 } else { share as f32 };
        }
        Ok(Self { weights })
    }

    /// A Gaussian on the last `axes` axes, cut to `side` points or else at three `sigma`.
    pub fn gaussian(sigma: f64, side: Option<usize>, axes: usize) -> Result<Self, Invalid> {
        require!(
            sigma.is_finite() && sigma > 0.0,
            "a Gaussian PSF needs a positive sigma, as in gaussian:1.5"
        );
        let side = side.unwrap_or((2.0 * (3.0 * sigma).ceil() + 1.0) as usize);
        let limit = MAX_GAUSSIAN_SIDE[axes.clamp(1, 3) - 1];
        require!(
            (1..=limit).contains(&side),
            "a Gaussian PSF is 1 to {limit} pixels wide, as in gaussian:1.5:11"
        );
        let square = |index: usize| (index as f64 - (side - 1) as f64 / 2.0).powi(2);
        let profile: Vec<f64> = (0..side)
            .map(|index| libm::exp((square(side / 2) - square(index)) / (2.0 * sigma) / sigma))
            .collect();
        let shape = from_fn(|axis| if axis + axes >= 3 { side } else { 1 });
        let factor = |axis: usize, index: usize| if shape[axis] > 1 { profile[index] } else { 1.0 };
        Self::new(Grid::from_fn(shape, |[z, y, x]| (factor(0, z) * factor(1, y) * factor(2, x)) as f32))
    }

    /// No blur.
    pub(super) fn point() -> Self {
        Self { weights: Grid::filled([1; 3], 1.0) }
    }

    /// The lengths of the axes, zero margins included.
    pub fn shape(&self) -> Shape {
        self.weights.shape
    }

    /// The smallest box that holds all non-zero weights.
    fn support(&self) -> Region {
        let points = self.weights.points().zip(&self.weights.values).filter(|&(_, &weight)| weight != 0.0);
        points
            .map(|(point, _)| Region::at(point.map(|index| index as isize), [1; 3]))
            .fold(Region::EMPTY, Region::hull)
    }

    /// That box, and the weights in it reversed: the taps of a convolution.
    pub(super) fn trimmed_taps(&self) -> (Region, Grid) {
        let support = self.support();
        let mut taps = self.weights.crop(support);
        taps.values.reverse();
        (support, taps)
    }

    pub(crate) fn into_weights(self) -> Grid {
        self.weights
    }
}
