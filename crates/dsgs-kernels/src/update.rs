//! The linear parts of the Langevin steps on x and z, and the draw of u.

use crate::StepRows;

/// The coefficients that tie a term's z and u to v = Dx.
///
/// The chain keeps neither z nor u, only the two combinations that later steps read: the *pull*
/// d = (v − z + u) / α² and the *carry*, the part of the next z step that does not depend on the next x.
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
        (self.carry_u.mul_add(u, self.carry_z * z), (u - gap) * self.precision)
    }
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

    /// The x step, projected on `bounds`. Returns whether every value stayed finite.
    pub fn langevin(step: f32, noise_sd: f32, bounds: [f32; 2], drift: &[f32], noise: &[f32], x: &mut [f32]) -> bool {
        let mut largest_bits = 0;
        for ((x, &drift), &noise) in x.iter_mut().zip(drift).zip(noise) {
            let moved = noise_sd.mul_add(noise, (-step).mul_add(drift, *x));
            largest_bits = largest_bits.max(moved.abs().to_bits());
            let above = if moved > bounds[0] { moved } else { bounds[0] };
            *x = if above < bounds[1] { above } else { bounds[1] };
        }
        largest_bits < f32::INFINITY.to_bits()
    }
}
