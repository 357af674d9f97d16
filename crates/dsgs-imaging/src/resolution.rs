//! A stated resolution: the model for scenes that are not made of pixels. docs/resolution.md gives
//! the reason.
//!
//! With T(v) the three taps v / 2, 1 − v and v / 2, the chain samples x under a narrower PSF P′
//! with P′ ∗ T(v) = P. A point anywhere is then a B-spline in x, which is never negative. The scene
//! that is reported is T(v) ∗ x.

use std::array::from_fn;

use dsgs_core::{Grid, Invalid, Smoothing};

use crate::lines::map_lines;
use crate::{Instrument, Margin, Noise, Psf, StatedResolution};

/// The FWHM of a Gaussian in standard deviations, 2 √(2 ln 2).
pub const FWHM_IN_SIGMAS: f64 = 2.354_820_045_030_949;

/// P′ ∗ T(v) may differ from P by this share of its Euclidean norm.
const TOLERANCE: f64 = 0.02;

/// v is tried in this many equal steps down from ¼.
const STEPS: u32 = 8;

/// The FWHM along z, y and x of the kernel that the true scene is seen through, in pixels of the
/// result.
///
/// That kernel holds the spline twice: once in x, and once in the smoothing.
pub fn fwhm(smoothing: Smoothing) -> [f64; 3] {
    from_fn(|axis| {
        FWHM_IN_SIGMAS * (2.0 * smoothing.spline[axis] + smoothing.gaussian[axis]).sqrt()
    })
}

/// A true scene whose light lies at the centres of its pixels, as a result with this smoothing
/// should show it.
pub fn at_resolution(truth: Grid, smoothing: Smoothing) -> Grid {
    let spline = Smoothing {
        gaussian: [0.0; 3],
        ..smoothing
    };
    smoothing.apply(spline.apply(truth))
}

/// Writes the line that T(v) turns into `line`, by Thomas's algorithm. Both are 0 beyond their
/// ends.
fn undo_taps(variance: f64, line: &[f64], out: &mut [f64]) {
    let side = variance / 2.0;
    let mut factors = Vec::with_capacity(line.len());
    let mut factor = 0.0;
    let mut before = 0.0;
    for (out, &value) in out.iter_mut().zip(line) {
        let pivot = 1.0 - variance - side * factor;
        factor = side / pivot;
        before = (value - side * before) / pivot;
        *out = before;
        factors.push(factor);
    }
    for at in (1..line.len()).rev() {
        out[at - 1] -= factors[at - 1] * out[at];
    }
}

/// The squared distance of T(v) ∗ `narrow` from `line`, with what spills past their ends.
fn squared_misfit(variance: f64, narrow: &[f64], line: &[f64]) -> f64 {
    let at = |values: &[f64], index: isize| values.get(index as usize).copied().unwrap_or(0.0);
    let misfit = |index: isize| {
        variance / 2.0 * (at(narrow, index - 1) + at(narrow, index + 1))
            + (1.0 - variance) * at(narrow, index)
            - at(line, index)
    };
    (-1..=line.len() as isize)
        .map(|index| misfit(index).powi(2))
        .sum()
}

/// The weights with the largest variance taken off one axis that they allow, and that variance.
///
/// An undersampled PSF, or one with sharp edges, allows less than ¼.
fn narrowed(weights: Grid, axis: usize) -> (Grid, f64) {
    if weights.shape[axis] == 1 {
        return (weights, 0.0);
    }
    // Only Gaussian noise leaves a PSF its negative values, and it needs no positive one.
    let least = if weights.values.iter().all(|&weight| weight >= 0.0) {
        0.0
    } else {
        f64::NEG_INFINITY
    };
    let squared_norm: f64 = weights
        .values
        .iter()
        .map(|&weight| f64::from(weight).powi(2))
        .sum();
    for step in (1..=STEPS).rev() {
        let variance = Smoothing::MAX_SPLINE * f64::from(step) / f64::from(STEPS);
        let mut misfit = 0.0;
        let trial = map_lines(&weights, axis, weights.shape[axis], |line, out| {
            undo_taps(variance, line, out);
            out.iter_mut()
                .for_each(|weight| *weight = weight.max(least));
            misfit += squared_misfit(variance, out, line);
        });
        if misfit <= TOLERANCE * TOLERANCE * squared_norm {
            return (trial, variance);
        }
    }
    (weights, 0.0)
}

impl Instrument {
    /// From now on its scene is reported at the finest resolution that its PSF allows, or where
    /// `wanted` asks for a greater FWHM, at that. Returns the FWHM along z, y and x, in pixels of
    /// the result.
    pub fn state_resolution(&mut self, wanted: [f64; 3]) -> Result<[f64; 3], Invalid> {
        let mut weights = self.signed_psf().into_weights();
        let mut smoothing = Smoothing::default();
        for (axis, wanted) in wanted.into_iter().enumerate() {
            (weights, smoothing.spline[axis]) = narrowed(weights, axis);
            smoothing.gaussian[axis] =
                ((wanted / FWHM_IN_SIGMAS).powi(2) - 2.0 * smoothing.spline[axis]).max(0.0);
        }
        self.resolution = Some(StatedResolution {
            psf: Psf::new(weights)?,
            smoothing,
        });
        self.margin = Margin::Bounded;
        Ok(fwhm(smoothing))
    }

    /// Its PSF, with only such signs as its noise allows.
    ///
    /// Beside a bright source a negative wing would make the expected count negative, which has no
    /// likelihood.
    fn signed_psf(&self) -> Psf {
        match self.noise {
            Noise::Poisson => self.psf().non_negative(),
            Noise::Gaussian(_) => self.psf(),
        }
    }

    /// The PSF that x is sampled under, beside a smooth prior.
    pub(crate) fn sampled_psf(&self) -> Psf {
        self.resolution
            .as_ref()
            .map_or_else(|| self.signed_psf(), |stated| stated.psf.clone())
    }

    /// The kernel through which x is reported, unless x is reported as it is.
    pub(crate) fn smoothing(&self) -> Option<Smoothing> {
        let smoothing = self.resolution.as_ref()?.smoothing;
        if smoothing == Smoothing::default() {
            None
        } else {
            Some(smoothing)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stated(psf: Psf, wanted: [f64; 3]) -> (StatedResolution, [f64; 3]) {
        let mut instrument = Instrument {
            psf: Some(psf),
            ..Instrument::default()
        };
        let fwhm = instrument.state_resolution(wanted).unwrap();
        (instrument.resolution.unwrap(), fwhm)
    }

    #[test]
    fn the_narrow_psf_under_the_taps_is_the_psf() {
        let skewed = Grid::from_fn([1, 17, 20], |[_, y, x]| {
            let [y, x] = [y as f32 - 8.0, x as f32 - 9.3];
            (-(y * y + x * x + x * y) / 6.0).exp()
        });
        let psf = Psf::new(skewed).unwrap();
        let (stated, fwhm) = stated(psf.clone(), [0.0; 3]);
        assert_eq!(stated.smoothing.spline, [0.0, 0.25, 0.25]);
        assert!((fwhm[2] - 1.665).abs() < 1e-3);
        let restored = stated.smoothing.apply(stated.psf.weights().clone());
        for (found, expected) in restored.values.iter().zip(&psf.weights().values) {
            assert!((found - expected).abs() < 1e-5);
        }
    }

    #[test]
    fn a_sharp_psf_gives_up_only_the_variance_that_it_has() {
        let taps = Grid {
            shape: [1, 1, 5],
            values: vec![0.0, 0.0625, 0.875, 0.0625, 0.0],
        };
        let (sharp, _) = stated(Psf::new(taps).unwrap(), [0.0; 3]);
        assert_eq!(sharp.smoothing.spline, [0.0, 0.0, 0.125]);
        assert!((sharp.psf.weights().values[2] - 1.0).abs() < 1e-6);
        assert_eq!(stated(Psf::point(), [0.0; 3]).1, [0.0; 3]);
    }

    #[test]
    fn a_coarser_resolution_is_met_and_a_finer_one_is_not() {
        let (_, fwhm) = stated(Psf::gaussian(1.5, None, 3).unwrap(), [1.0, 3.0, 4.0]);
        assert!(
            fwhm.iter()
                .zip([1.665, 3.0, 4.0])
                .all(|(found, expected)| (found - expected).abs() < 1e-3),
            "{fwhm:?}"
        );
    }
}
