//! How far real sources differ from their PSF.
//!
//! No PSF is exact, and beside a bright source a few percent of its light are many times the noise.
//! Left alone, the diffuse light would take that up, and with it a part of the source's flux. So
//! the difference is measured, and counts as noise.

use dsgs_core::Grid;

/// The error is measured where the sources' light is this many times the noise.
const BRIGHT: f32 = 30.0;
/// It is measured on at least this many pixels.
const LEAST_PIXELS: usize = 12;
/// A squared residual counts as at most this many variances, so that a hot pixel does not decide.
const MOST_SQUARE: f32 = 9.0;
/// Up to this mean squared residual, noise may explain all.
const USUAL_SQUARE: f64 = 1.3;
/// The greatest error.
const MOST_SHARE: f32 = 0.5;

/// The error of the sources' images.
pub(super) struct ShapeError {
    /// Its standard deviation, as a share of their light.
    pub share: f32,
    /// That light: the most in each pixel and its neighbours.
    envelope: Grid,
}

/// What a fit leaves of a pixel's light, and the variance that noise alone would give that.
pub(super) struct Misfit {
    pub residual: f32,
    pub variance: f32,
}

/// The greatest of each value and its neighbours, also along diagonals.
pub(super) fn dilated(mut grid: Grid) -> Grid {
    let mut before = Vec::new();
    let mut length = grid.values.len();
    for side in grid.shape {
        let stride = length / side;
        for block in grid.values.chunks_mut(length).filter(|_| side > 1) {
            before.clear();
            before.extend_from_slice(block);
            for (to, from) in [(0, stride), (stride, 0)] {
                for (value, other) in block[to..].iter_mut().zip(&before[from..]) {
                    *value = value.max(*other);
                }
            }
        }
        length = stride;
    }
    grid
}

impl ShapeError {
    /// The least error that explains what a fit leaves, unless noise does. `light` is that of its
    /// sources, and `misfit` is `None` for a pixel that is not measured.
    pub fn of(light: &Grid, misfit: impl Fn(usize) -> Option<Misfit>) -> Option<Self> {
        struct Bright {
            light: f32,
            variance: f32,
            residual: f32,
        }
        let envelope = dilated(light.clone());
        let mut pixels = Vec::new();
        for (pixel, &light) in envelope.values.iter().enumerate() {
            if let Some(Misfit { residual, variance }) = misfit(pixel)
                && light > BRIGHT * variance.sqrt()
            {
                pixels.push(Bright {
                    light,
                    variance,
                    residual,
                });
            }
        }
        let explains = |share: f32| {
            let square = |pixel: &Bright| {
                let variance = pixel.variance + (share * pixel.light).powi(2);
                f64::from((pixel.residual.powi(2) / variance).min(MOST_SQUARE))
            };
            let count = pixels.len() as f64;
            // The mean of few squares scatters more.
            pixels.iter().map(square).sum::<f64>()
                <= USUAL_SQUARE * count + 2.0 * (2.0 * count).sqrt()
        };
        if pixels.len() < LEAST_PIXELS || explains(0.0) {
            return None;
        }
        let mut low = 0.0;
        let mut share = MOST_SHARE;
        for _ in 0..12 {
            let middle = f32::midpoint(low, share);
            if explains(middle) {
                share = middle;
            } else {
                low = middle;
            }
        }
        Some(Self { share, envelope })
    }

    /// The variance that it adds to a pixel's light.
    pub fn variance(&self, pixel: usize) -> f32 {
        (self.share * self.envelope.values[pixel]).powi(2)
    }
}
