//! Proximal operators, and the potentials that they belong to.

use crate::logarithm::minus_two_ln;

/// The prox of `step · (z − count · ln z)`.
#[inline(always)]
pub(crate) fn poisson(step: f32, count: f32, value: f32) -> f32 {
    let shifted = value - step;
    let product = (2.0 * step) * count;
    let root = shifted.mul_add(shifted, product + product).sqrt();
    // The usual form of the root cancels where `shifted` is negative.
    let cancelling = product / (root - shifted);
    if shifted < 0.0 {
        cancelling
    } else {
        0.5 * (shifted + root)
    }
}

/// The factor `max(0, 1 − threshold / norm)` of the prox of a norm.
#[inline(always)]
pub(crate) fn shrink_factor(threshold: f32, squared_norm: f32) -> f32 {
    let factor = 1.0 - threshold / squared_norm.sqrt();
    if factor > 0.0 { factor } else { 0.0 }
}

kernels! {
    /// The prox of `step · (z − y ln z)`, in place.
    pub fn prox_poisson(step: f32, counts: &[f32], values: &mut [f32]) {
        for (value, &count) in values.iter_mut().zip(counts) {
            *value = poisson(step, count, *value);
        }
    }

    /// Adds `z − y + y ln(y / z)`: the Poisson potential less its minimum, which keeps its digits.
    pub fn add_poisson_potential(counts: &[f32], means: &[f32], out: &mut [f32]) {
        const TINY: f32 = 1e-12;
        for ((out, &count), &mean) in out.iter_mut().zip(counts).zip(means) {
            let ratio = (if mean > TINY { mean } else { TINY }) / (if count > TINY { count } else { TINY });
            *out += (0.5 * count).mul_add(minus_two_ln(ratio), mean - count);
        }
    }

    /// `sums += values²`, or `sums = values²` for the `first` member of a group.
    pub fn add_squares(first: bool, values: &[f32], sums: &mut [f32]) {
        for (sum, &value) in sums.iter_mut().zip(values) {
            *sum = value.mul_add(value, if first { 0.0 } else { *sum });
        }
    }

    /// Turns squared norms into the factors `max(0, 1 − threshold / norm)` of the prox of a norm.
    pub fn shrink_factors(threshold: f32, squares: &mut [f32]) {
        for square in squares {
            *square = shrink_factor(threshold, *square);
        }
    }

    /// `values *= factors`.
    pub fn multiply(factors: &[f32], values: &mut [f32]) {
        for (value, &factor) in values.iter_mut().zip(factors) {
            *value *= factor;
        }
    }
}
