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

/// The columns that a softplus step takes through its stages at a time.
const CHUNK: usize = 64;

type Chunk = [f32; CHUNK];

impl Softplus {
    /// Returns the bits of the largest force.
    ///
    /// Each stage is a short loop of its own, since the processor cannot overlap one long chain of dependencies.
    #[inline(always)]
    fn step(
        self,
        baoab: Baoab,
        drift: &Chunk,
        noise: &Chunk,
        velocity: &mut Chunk,
        x: &mut Chunk,
    ) -> u32 {
        let Self {
            scale,
            rate,
            knee,
            least,
        } = self;
        let fastest = LONGEST_MOVE / (rate * baoab.step);
        let softplus: Chunk =
            in_lanes!(at < CHUNK => (at_least(x[at], least) * (1.0 / scale)).sqrt());
        let sigmoid: Chunk = in_lanes!(at < CHUNK => -exp_m1(-at_most(softplus[at], 80.0)));
        let mut du = [0.0; CHUNK];
        let mut largest_bits = 0;
        for at in 0..CHUNK {
            let dx_dq = 2.0 * scale * rate * softplus[at] * sigmoid[at];
            // The force is ∂U/∂x · dx/dq − d ln(ds/dq) / dq.
            let stretch = rate * (1.0 - sigmoid[at] + sigmoid[at] / softplus[at]);
            let force = dx_dq.mul_add(drift[at] + 1.0 / (x[at] + knee), -stretch);
            largest_bits = largest_bits.max(force.abs().to_bits());
            let kicked = at_most(
                at_least((-baoab.step).mul_add(force, velocity[at]), -fastest),
                fastest,
            );
            let dq = baoab.advance(kicked, noise[at], &mut velocity[at]);
            du[at] = at_most(at_least(rate * dq, -LONGEST_MOVE), LONGEST_MOVE);
        }
        let growth: Chunk = in_lanes!(at < CHUNK => sigmoid[at] * exp_m1(du[at]));
        for at in 0..CHUNK {
            let moved = softplus[at] + ln_1p(growth[at]);
            let moved = scale * moved * moved;
            velocity[at] = if moved > least { velocity[at] } else { 0.0 };
            x[at] = at_least(moved, least);
        }
        largest_bits
    }
}

/// A row that is shorter than a chunk, with zeros after it.
#[inline(always)]
fn padded(row: &[f32]) -> Chunk {
    let mut chunk = [0.0; CHUNK];
    chunk[..row.len()].copy_from_slice(row);
    chunk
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
        let (drifts, last_drift) = drift[..x.len()].as_chunks();
        let (noises, last_noise) = noise[..x.len()].as_chunks();
        let (velocities, last_velocity) = velocity[..x.len()].as_chunks_mut();
        let (xs, last_x) = x.as_chunks_mut();
        let mut largest_bits = 0;
        for (((x, velocity), drift), noise) in xs.iter_mut().zip(velocities).zip(drifts).zip(noises) {
            largest_bits = largest_bits.max(coordinate.step(baoab, drift, noise, velocity, x));
        }
        let len = last_x.len();
        if len > 0 {
            let mut velocity = padded(last_velocity);
            let mut x = padded(last_x);
            let bits = coordinate.step(baoab, &padded(last_drift), &padded(last_noise), &mut velocity, &mut x);
            largest_bits = largest_bits.max(bits);
            last_velocity.copy_from_slice(&velocity[..len]);
            last_x.copy_from_slice(&x[..len]);
        }
        largest_bits <= f32::INFINITY.to_bits()
    }
}
