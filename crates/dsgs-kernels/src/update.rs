//! The linear parts of the Langevin steps on x and z, and the draw of u.

use crate::StepRows;
use crate::logarithm::{exp_m1, minus_two_ln};

/// The coefficients that tie a term's z and u to v = Dx.
///
/// The chain keeps neither z nor u, only the two combinations that later steps read: the *pull*
/// d = (v − z + u) / α² and the *carry*, the part of the next z step that does not depend on the
/// next x.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coupling {
    /// Weight of v in the z step.
    pub v_weight: f32,
    /// Standard deviation of the z step's noise.
    pub z_noise: f32,
    /// β² / (α² + β²).
    pub u_weight: f32,
    /// Standard deviation of u given z and v.
    pub u_noise: f32,
    /// 1 / α².
    pub precision: f32,
    /// Weight of z in the carry.
    pub carry_z: f32,
    /// Weight of u in the carry.
    pub carry_u: f32,
}

impl Coupling {
    /// The z step before its prox.
    #[inline(always)]
    pub(crate) fn propose(self, carry: f32, v: f32, noise: f32) -> f32 {
        self.z_noise.mul_add(noise, self.v_weight.mul_add(v, carry))
    }

    /// Draws u, and returns the carry and the pull.
    #[inline(always)]
    pub(crate) fn settle(self, z: f32, v: f32, noise: f32) -> (f32, f32) {
        let gap = z - v;
        let u = self.u_noise.mul_add(noise, self.u_weight * gap);
        (
            self.carry_u.mul_add(u, self.carry_z * z),
            (u - gap) * self.precision,
        )
    }
}

#[inline(always)]
fn project(value: f32, [low, high]: [f32; 2]) -> f32 {
    let above = if value > low { value } else { low };
    if above < high { above } else { high }
}

kernels! {
    /// The z step before its prox.
    pub fn propose(coupling: &Coupling, rows: &StepRows, z: &mut [f32]) {
        for (((z, &carry), &v), &noise) in z.iter_mut().zip(&*rows.carry).zip(rows.v).zip(rows.z_noise) {
            *z = coupling.propose(carry, v, noise);
        }
    }

    /// Draws u, and stores what later steps need of z and u.
    pub fn settle(coupling: &Coupling, z: &[f32], rows: StepRows) {
        let StepRows { v, u_noise, carry, pull, .. } = rows;
        for ((((carry, pull), &z), &v), &noise) in carry.iter_mut().zip(pull).zip(z).zip(v).zip(u_noise) {
            (*carry, *pull) = coupling.settle(z, v, noise);
        }
    }

    /// The dual step towards the mode, where `z` is the prox of `carry + 2v`.
    pub fn settle_dual(coupling: &Coupling, z: &[f32], rows: StepRows) {
        let StepRows { v, carry, pull, .. } = rows;
        for (((carry, pull), &z), &v) in carry.iter_mut().zip(pull).zip(z).zip(v) {
            let dual = 2f32.mul_add(v, *carry) - z;
            *carry = dual - v;
            *pull = dual * coupling.precision;
        }
    }

    /// Zeroes the state of the hyperedges whose `data` are NaN, which so drop out of the model.
    pub fn clear_gaps(data: &[f32], carry: &mut [f32], pull: &mut [f32]) {
        // Where the compiler sees that a value stays, it uses masked stores, which can be slow.
        let all_bits = std::hint::black_box(u32::MAX);
        for ((carry, pull), datum) in carry.iter_mut().zip(pull).zip(data) {
            let kept_bits = if datum.is_nan() { 0 } else { all_bits };
            *carry = f32::from_bits(carry.to_bits() & kept_bits);
            *pull = f32::from_bits(pull.to_bits() & kept_bits);
        }
    }

    /// `drift += precision · (x − data)`, where the data are not NaN.
    pub fn add_residuals(precision: f32, data: &[f32], x: &[f32], drift: &mut [f32]) {
        for ((drift, &x), &datum) in drift.iter_mut().zip(x).zip(data) {
            *drift = precision.mul_add(if datum.is_nan() { 0.0 } else { x - datum }, *drift);
        }
    }

    /// `drift += stiffness ·` the distance by which x passes `bounds`.
    pub fn add_excess(stiffness: f32, bounds: [f32; 2], x: &[f32], drift: &mut [f32]) {
        for (drift, &x) in drift.iter_mut().zip(x) {
            *drift = stiffness.mul_add(x - project(x, bounds), *drift);
        }
    }

    /// Nesterov's step on the logarithms of positive values: `x ← x · (x / last)^momentum`. It
    /// leaves the old `x` in `last`.
    pub fn extrapolate(momentum: f32, last: &mut [f32], x: &mut [f32]) {
        for (x, last) in x.iter_mut().zip(last) {
            let change = -0.5 * momentum * minus_two_ln(*x / *last);
            *last = *x;
            *x *= 1.0 + exp_m1(project(change, [-15.0, 80.0]));
        }
    }

    /// The x step, projected on `bounds`. Returns whether every value stayed finite.
    pub fn langevin(step: f32, noise_sd: f32, bounds: [f32; 2], drift: &[f32], noise: &[f32], x: &mut [f32]) -> bool {
        let mut largest_bits = 0;
        for ((x, &drift), &noise) in x.iter_mut().zip(drift).zip(noise) {
            let moved = noise_sd.mul_add(noise, (-step).mul_add(drift, *x));
            largest_bits = largest_bits.max(moved.abs().to_bits());
            *x = project(moved, bounds);
        }
        largest_bits < f32::INFINITY.to_bits()
    }
}
