//! The z and u steps of the commonest terms in one pass, which hides their square roots and
//! divisions.
//!
//! Each gives the bits of `propose`, the prox and `settle` called in turn.

use crate::Coupling;
use crate::proximal::{poisson, shrink_factor};

/// The rows of one component in a step of z and u. All have one length.
#[derive(Debug)]
pub struct StepRows<'a> {
    /// Dx.
    pub v: &'a [f32],
    /// ξ.
    pub z_noise: &'a [f32],
    /// ζ.
    pub u_noise: &'a [f32],
    /// Read, then replaced.
    pub carry: &'a mut [f32],
    /// Replaced.
    pub pull: &'a mut [f32],
}

impl StepRows<'_> {
    /// Cuts each row to `len`, which frees the loops of bounds checks.
    #[inline(always)]
    fn cut(self, len: usize) -> Self {
        let Self {
            v,
            z_noise,
            u_noise,
            carry,
            pull,
        } = self;
        Self {
            v: &v[..len],
            z_noise: &z_noise[..len],
            u_noise: &u_noise[..len],
            carry: &mut carry[..len],
            pull: &mut pull[..len],
        }
    }
}

/// Rows that are written come as arguments of their own: only so does the compiler know that they
/// do not overlap.
#[inline(always)]
fn poisson_loop(
    coupling: Coupling,
    step: f32,
    [counts, v, z_noise, u_noise]: [&[f32]; 4],
    carry: &mut [f32],
    pull: &mut [f32],
) {
    for at in 0..carry.len() {
        let z = poisson(
            step,
            counts[at],
            coupling.propose(carry[at], v[at], z_noise[at]),
        );
        (carry[at], pull[at]) = coupling.settle(z, v[at], u_noise[at]);
    }
}

#[inline(always)]
fn pair_loop(
    coupling: Coupling,
    threshold: f32,
    [v, z_noise, u_noise]: [[&[f32]; 2]; 3],
    carry_a: &mut [f32],
    carry_b: &mut [f32],
    pull_a: &mut [f32],
    pull_b: &mut [f32],
) {
    for at in 0..carry_a.len() {
        let a = coupling.propose(carry_a[at], v[0][at], z_noise[0][at]);
        let b = coupling.propose(carry_b[at], v[1][at], z_noise[1][at]);
        let factor = shrink_factor(threshold, b.mul_add(b, a * a));
        (carry_a[at], pull_a[at]) = coupling.settle(a * factor, v[0][at], u_noise[0][at]);
        (carry_b[at], pull_b[at]) = coupling.settle(b * factor, v[1][at], u_noise[1][at]);
    }
}

kernels! {
    /// The whole step of a Poisson term.
    pub fn step_poisson(coupling: &Coupling, step: f32, counts: &[f32], rows: StepRows) {
        let StepRows { v, z_noise, u_noise, carry, pull } = rows.cut(counts.len());
        poisson_loop(*coupling, step, [counts, v, z_noise, u_noise], carry, pull);
    }

    /// The whole step of the Euclidean norm of two components: TV of an image.
    pub fn step_pair_norm(coupling: &Coupling, threshold: f32, a: StepRows, b: StepRows) {
        let len = a.v.len();
        let a = a.cut(len);
        let b = b.cut(len);
        let read = [[a.v, b.v], [a.z_noise, b.z_noise], [a.u_noise, b.u_noise]];
        pair_loop(*coupling, threshold, read, a.carry, b.carry, a.pull, b.pull);
    }
}
