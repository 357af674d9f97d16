//! The kinetic Langevin step, and the gradients of the likelihoods that drive it.

use crate::logarithm::{exp_m1, ln_1p};

/// One step changes u by at most this, so that a chain far from its target stays finite.
const LONGEST_MOVE: f32 = 8.0;

/// A count pulls as if its mean were at least this share of it. A mean of 0 or less has no
/// gradient.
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

/// The coordinate q of a positive x whose prior is on s = 4 (e − 1), with
/// e = ((x + `knee`) / `level`)^¼:
///
/// ```text
/// d ln x / dq = 1 / √(stiffness · (1 + e²) / 2 + sensitivity · x)
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Root {
    /// The prior's largest curvature in s.
    pub stiffness: f32,
    /// The most counts that a unit of x gives.
    pub sensitivity: f32,
    /// The x at which s is about 0.
    pub level: f32,
    /// Below this x, s is linear.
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

/// The columns that a step takes through its stages at a time.
const CHUNK: usize = 64;

type Chunk = [f32; CHUNK];

/// A coordinate for a positive x, which is stepped a chunk at a time.
trait Coordinate: Copy {
    /// Steps a chunk, and returns the bits of the largest force.
    ///
    /// `velocity` is written once, at the end. Zeroing some of it in place would be compiled to
    /// masked stores, which can be slow.
    fn step(
        self,
        baoab: Baoab,
        drift: &Chunk,
        noise: &Chunk,
        velocity: &mut Chunk,
        x: &mut Chunk,
    ) -> u32;
}

impl Coordinate for Softplus {
    /// u is never formed. softplus(u) = √(x / scale) and sigmoid(u) follow from x, and
    /// softplus(u + du) = softplus(u) + ln(1 + sigmoid(u) · (e^du − 1)).
    ///
    /// Each stage is a short loop of its own, since the processor cannot overlap one long chain of
    /// dependencies.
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
        let mut new_velocity = [0.0; CHUNK];
        let mut largest_bits = 0;
        for at in 0..CHUNK {
            let dx_dq = 2.0 * scale * rate * softplus[at] * sigmoid[at];
            // The force is ∂U/∂x · dx/dq − d ln(ds/dq) / dq. Of the second part, `stretch` is
            // d ln(dx/dq) / dq, and 1 / (x + knee) comes from ds/dx.
            let stretch = rate * (1.0 - sigmoid[at] + sigmoid[at] / softplus[at]);
            let force = dx_dq.mul_add(drift[at] + 1.0 / (x[at] + knee), -stretch);
            largest_bits = largest_bits.max(force.abs().to_bits());
            let kicked = at_most(
                at_least((-baoab.step).mul_add(force, velocity[at]), -fastest),
                fastest,
            );
            let dq = baoab.advance(kicked, noise[at], &mut new_velocity[at]);
            du[at] = at_most(at_least(rate * dq, -LONGEST_MOVE), LONGEST_MOVE);
        }
        let growth: Chunk = in_lanes!(at < CHUNK => sigmoid[at] * exp_m1(du[at]));
        for at in 0..CHUNK {
            let moved = softplus[at] + ln_1p(growth[at]);
            let moved = scale * moved * moved;
            velocity[at] = if moved > least { new_velocity[at] } else { 0.0 };
            x[at] = at_least(moved, least);
        }
        largest_bits
    }
}

impl Root {
    /// e² at x.
    #[inline(always)]
    fn squared_root(self, x: f32) -> f32 {
        ((x + self.knee) * (1.0 / self.level)).sqrt()
    }

    /// (d ln x / dq)⁻².
    #[inline(always)]
    fn curvature(self, x: f32, squared_root: f32) -> f32 {
        (0.5 * self.stiffness).mul_add(1.0 + squared_root, self.sensitivity * x)
    }
}

impl Coordinate for Root {
    /// x has no closed form in q, so ln x moves by its slope at the midpoint of the step.
    #[inline(always)]
    fn step(
        self,
        baoab: Baoab,
        drift: &Chunk,
        noise: &Chunk,
        velocity: &mut Chunk,
        x: &mut Chunk,
    ) -> u32 {
        const LONGEST: f32 = 2.0 * LONGEST_MOVE;
        let Self {
            stiffness,
            sensitivity,
            knee,
            least,
            ..
        } = self;
        let fastest = LONGEST * stiffness.sqrt() / baoab.step;
        let start: Chunk = in_lanes!(at < CHUNK => at_least(x[at], least));
        let roots: Chunk = in_lanes!(at < CHUNK => self.squared_root(start[at]));
        let slopes: Chunk =
            in_lanes!(at < CHUNK => 1.0 / self.curvature(start[at], roots[at]).sqrt());
        let mut dq = [0.0; CHUNK];
        let mut new_velocity = [0.0; CHUNK];
        let mut largest_bits = 0;
        for at in 0..CHUNK {
            // The force is d ln x / dq times the derivative in ln x of U − ln(ds/dq), with
            // ds/dq = e · share · slope.
            let share = start[at] / (start[at] + knee);
            let stiffening = (0.25 * stiffness * roots[at]).mul_add(share, sensitivity * start[at])
                * (slopes[at] * slopes[at]);
            let stretch = 1.0 - 0.75 * share - 0.5 * stiffening;
            let force = slopes[at] * start[at].mul_add(drift[at], -stretch);
            largest_bits = largest_bits.max(force.abs().to_bits());
            let kicked = at_most(
                at_least((-baoab.step).mul_add(force, velocity[at]), -fastest),
                fastest,
            );
            dq[at] = baoab.advance(kicked, noise[at], &mut new_velocity[at]);
        }
        let growth: Chunk = in_lanes!(at < CHUNK => exp_m1(at_most(at_least(0.5 * slopes[at] * dq[at], -LONGEST), LONGEST)));
        let middle: Chunk =
            in_lanes!(at < CHUNK => at_least(start[at].mul_add(growth[at], start[at]), 0.0));
        let moves: Chunk = in_lanes!(at < CHUNK => dq[at] / self.curvature(middle[at], self.squared_root(middle[at])).sqrt());
        let growth: Chunk =
            in_lanes!(at < CHUNK => exp_m1(at_most(at_least(moves[at], -LONGEST), LONGEST)));
        for at in 0..CHUNK {
            let moved = start[at].mul_add(growth[at], start[at]);
            velocity[at] = if moved > least { new_velocity[at] } else { 0.0 };
            x[at] = at_least(moved, least);
        }
        largest_bits
    }
}

/// Steps a row, and returns whether every force was a number. An infinite one has been clamped.
#[inline(always)]
fn step_row(
    coordinate: impl Coordinate,
    baoab: Baoab,
    drift: &[f32],
    noise: &[f32],
    velocity: &mut [f32],
    x: &mut [f32],
) -> bool {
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
        let bits = coordinate.step(
            baoab,
            &padded(last_drift),
            &padded(last_noise),
            &mut velocity,
            &mut x,
        );
        largest_bits = largest_bits.max(bits);
        last_velocity.copy_from_slice(&velocity[..len]);
        last_x.copy_from_slice(&x[..len]);
    }
    largest_bits <= f32::INFINITY.to_bits()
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

    /// The gradient of the Poisson potential, for counts whose mean is exposure · (z + floor).
    pub fn detector_gradient(counts: &[f32], exposures: &[f32], floors: &[f32], z: &[f32], out: &mut [f32]) {
        for ((((out, &count), &exposure), &floor), &z) in out.iter_mut().zip(counts).zip(exposures).zip(floors).zip(z) {
            *out = exposure * poisson_slope(count, exposure * (z + floor));
        }
    }

    /// Steps x = `unit` · q, whose potential has the gradient `drift` in x. Returns whether x
    /// stayed finite.
    pub fn kinetic_linear(baoab: Baoab, unit: f32, drift: &[f32], noise: &[f32], velocity: &mut [f32], x: &mut [f32]) -> bool {
        let mut largest_bits = 0;
        for (((x, velocity), &drift), &noise) in x.iter_mut().zip(velocity).zip(drift).zip(noise) {
            let kicked = (-baoab.step * unit).mul_add(drift, *velocity);
            *x = unit.mul_add(baoab.advance(kicked, noise, velocity), *x);
            largest_bits = largest_bits.max(x.abs().to_bits());
        }
        largest_bits < f32::INFINITY.to_bits()
    }

    /// One BAOAB step on the softplus coordinate. q itself is never formed, so a change of
    /// coordinate costs nothing.
    pub fn kinetic_softplus(baoab: Baoab, coordinate: Softplus, drift: &[f32], noise: &[f32], velocity: &mut [f32], x: &mut [f32]) -> bool {
        step_row(coordinate, baoab, drift, noise, velocity, x)
    }

    /// One BAOAB step on the coordinate of the fourth root.
    pub fn kinetic_root(baoab: Baoab, coordinate: Root, drift: &[f32], noise: &[f32], velocity: &mut [f32], x: &mut [f32]) -> bool {
        step_row(coordinate, baoab, drift, noise, velocity, x)
    }

    /// Writes `scale` · e, with e = ((x + knee) / level)^¼.
    pub fn scaled_root(scale: f32, level: f32, knee: f32, x: &[f32], out: &mut [f32]) {
        for (out, &x) in out.iter_mut().zip(x) {
            *out = scale * ((x + knee) * (1.0 / level)).sqrt().sqrt();
        }
    }

    /// Multiplies `values` by d(4e)/dx, which is e / (x + knee).
    pub fn times_root_slope(level: f32, knee: f32, x: &[f32], values: &mut [f32]) {
        for (value, &x) in values.iter_mut().zip(x) {
            *value *= ((x + knee) * (1.0 / level)).sqrt().sqrt() / (x + knee);
        }
    }
}
