//! The kinetic Langevin step, and the gradients of the likelihoods that drive it.

use crate::logarithm::{exp_m1, ln_1p};

/// One step changes u by at most this, so that a chain far from its target stays finite.
const LONGEST_MOVE: f32 = 8.0;

/// A count pulls as if its mean were at least this share of it. A mean of 0 or less has no gradient.
const LEAST_MEAN_SHARE: f32 = 1e-6;

/// The coefficients of one BAOAB iteration.
#[derive(Clone, Copy, Debug)]
pub struct Baoab {
    /// h.
    pub step: f32,
    /// a, the share of the velocity that friction leaves.
    pub kept: f32,
    /// √(1 − a²).
    pub noise_sd: f32,
}

impl Baoab {
    /// Returns the change of q, and leaves the new velocity.
    #[inline(always)]
    fn advance(self, kicked: f32, noise: f32, velocity: &mut f32) -> f32 {
        *velocity = self.kept.mul_add(kicked, self.noise_sd * noise);
        0.5 * self.step * (kicked + *velocity)
    }
}

/// The coordinate q of a positive x = `scale` · softplus(u)², with u = `rate` · q.
#[derive(Clone, Copy, Debug)]
pub struct Softplus {
    /// Below about this x, q is logarithmic. Above it, q goes as √x.
    pub scale: f32,
    /// du/dq.
    pub rate: f32,
    /// The k of s = ln(1 + x/k), in which the density is stated.
    pub knee: f32,
    /// x is held at this or more.
    pub least: f32,
}

#[inline(always)]
fn at_least(value: f32, least: f32) -> f32 {
    if value > least { value } else { least }
}

#[inline(always)]
fn at_most(value: f32, most: f32) -> f32 {
    if value < most { value } else { most }
}

/// 1 − count / mean, or 0 where the count is missing.
#[inline(always)]
fn poisson_slope(count: f32, mean: f32) -> f32 {
    let slope = 1.0 - count / at_least(mean, count.mul_add(LEAST_MEAN_SHARE, f32::MIN_POSITIVE));
    if count.is_nan() { 0.0 } else { slope }
}

kernels! {
    /// The derivative of z − y ln z.
    pub fn poisson_gradient(counts: &[f32], z: &[f32], out: &mut [f32]) {
        for ((out, &count), &z) in out.iter_mut().zip(counts).zip(z) {
            *out = poisson_slope(count, z);
        }
    }

    /// The same for counts whose mean is exposure · (z + floor).
    pub fn detector_gradient(counts: &[f32], exposures: &[f32], floors: &[f32], z: &[f32], out: &mut [f32]) {
        for ((((out, &count), &exposure), &floor), &z) in out.iter_mut().zip(counts).zip(exposures).zip(floors).zip(z) {
            *out = exposure * poisson_slope(count, exposure * (z + floor));
        }
    }

    /// Steps x = `unit` · q, whose potential has the gradient `drift` in x. Returns whether x stayed finite.
    pub fn kinetic_linear(baoab: Baoab, unit: f32, drift: &[f32], noise: &[f32], velocity: &mut [f32], x: &mut [f32]) -> bool {
        let mut largest_bits = 0;
        for (((x, velocity), &drift), &noise) in x.iter_mut().zip(velocity).zip(drift).zip(noise) {
            let kicked = (-baoab.step * unit).mul_add(drift, *velocity);
            *x = unit.mul_add(baoab.advance(kicked, noise, velocity), *x);
            largest_bits = largest_bits.max(x.abs().to_bits());
        }
        largest_bits < f32::INFINITY.to_bits()
    }

    /// The same on the softplus coordinate. q itself is never formed, so a change of coordinate costs nothing.
    pub fn kinetic_softplus(baoab: Baoab, coordinate: Softplus, drift: &[f32], noise: &[f32], velocity: &mut [f32], x: &mut [f32]) -> bool {
        let Softplus { scale, rate, knee, least } = coordinate;
        let fastest = LONGEST_MOVE / (rate * baoab.step);
        let mut largest_bits = 0;
        for (((x, velocity), &drift), &noise) in x.iter_mut().zip(velocity).zip(drift).zip(noise) {
            let softplus = (at_least(*x, least) * (1.0 / scale)).sqrt();
            let sigmoid = -exp_m1(-at_most(softplus, 80.0));
            let dx_dq = 2.0 * scale * rate * softplus * sigmoid;
            // The force is ∂U/∂x · dx/dq − d ln(ds/dq) / dq.
            let stretch = rate * (1.0 - sigmoid + sigmoid / softplus);
            let force = dx_dq.mul_add(drift + 1.0 / (*x + knee), -stretch);
            largest_bits = largest_bits.max(force.abs().to_bits());
            let kicked = at_most(at_least((-baoab.step).mul_add(force, *velocity), -fastest), fastest);
            let du = at_most(at_least(rate * baoab.advance(kicked, noise, velocity), -LONGEST_MOVE), LONGEST_MOVE);
            let moved = softplus + ln_1p(sigmoid * exp_m1(du));
            let moved = scale * moved * moved;
            *velocity = if moved > least { *velocity } else { 0.0 };
            *x = at_least(moved, least);
        }
        largest_bits <= f32::INFINITY.to_bits()
    }
}
