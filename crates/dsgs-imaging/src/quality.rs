//! How near an estimate is to a known truth.

use std::array::from_fn;

use dsgs_core::{Cuboid, Grid};

/// 10 log₁₀(‖truth‖² / ‖truth − estimate‖²), in dB.
pub fn snr(truth: &Grid, estimate: &Grid) -> f64 {
    let mut signal = 0.0;
    let mut error = 0.0;
    for (&truth, &estimate) in truth.values.iter().zip(&estimate.values) {
        signal += f64::from(truth).powi(2);
        error += (f64::from(truth) - f64::from(estimate)).powi(2);
    }
    10.0 * (signal / error).log10()
}

/// Mean structural similarity as in scikit-image: a uniform window of side 7, sample covariances,
/// and the truth's peak as the data range. The window shrinks on shorter axes.
pub fn ssim(truth: &Grid, estimate: &Grid) -> f64 {
    let window = truth.shape.map(|side| side.min(7));
    let count = window.iter().product::<usize>() as f64;
    let range = f64::from(truth.max());
    let c1 = (0.01 * range).powi(2);
    let c2 = (0.03 * range).powi(2);
    let similarities = Grid::from_fn(
        from_fn(|axis| truth.shape[axis] + 1 - window[axis]),
        |corner| {
            let mut sums = [0.0; 5];
            for span in Cuboid::at(corner.map(|index| index as isize), window).rows() {
                for (&a, &b) in truth.row(span).iter().zip(estimate.row(span)) {
                    let a = f64::from(a);
                    let b = f64::from(b);
                    sums = [
                        sums[0] + a,
                        sums[1] + b,
                        sums[2] + a * a,
                        sums[3] + b * b,
                        sums[4] + a * b,
                    ];
                }
            }
            let [a, b, aa, bb, ab] = sums.map(|sum| sum / count);
            let unbiased = count / (count - 1.0).max(1.0);
            let spread = unbiased * (aa - a * a + bb - b * b);
            let shared = unbiased * (ab - a * b);
            ((2.0 * a * b + c1) * (2.0 * shared + c2) / ((a * a + b * b + c1) * (spread + c2)))
                as f32
        },
    );
    similarities.sum() / similarities.values.len() as f64
}

/// The share of pixels whose truth lies inside their interval.
pub fn coverage(truth: &Grid, lower: &Grid, upper: &Grid) -> f64 {
    let bounds = lower.values.iter().zip(&upper.values);
    let covered = truth
        .values
        .iter()
        .zip(bounds)
        .filter(|&(truth, (lower, upper))| lower <= truth && truth <= upper);
    covered.count() as f64 / truth.values.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ssim_equals_scikit_image() {
        let truth = Grid::from_fn([1, 12, 15], |[_, y, x]| ((7 * y + 3 * x) % 11) as f32);
        let estimate = Grid::from_fn(truth.shape, |[_, y, x]| {
            truth.at([0, y, x]) + ((y * x) % 5) as f32
        });
        assert!((ssim(&truth, &estimate) - 0.86747373).abs() < 1e-6);
    }
}
