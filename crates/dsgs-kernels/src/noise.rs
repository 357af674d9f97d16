//! Standard normals as a pure function of seed, iteration, variable and position.

use crate::lanes::LANES;
use crate::logarithm::{minus_two_ln, polynomial};
use crate::memory::Prefetcher;
use crate::threefry::threefry;

/// Normals come in aligned blocks of this many columns: 16 counters of four words each.
pub const NOISE_BLOCK: usize = 4 * LANES;

/// Names an endless row of independent standard normals.
#[derive(Clone, Copy, Debug)]
pub struct NoiseRow {
    /// The chain's seed.
    pub seed: u64,
    /// The iteration that uses the noise.
    pub iteration: u32,
    /// Which of the iteration's random fields this is.
    pub variable: u32,
    /// The row's index in the whole field.
    pub row: u32,
}

impl NoiseRow {
    #[inline(always)]
    fn words(self, counter: u32) -> [u32; 4] {
        let key = [self.seed as u32, (self.seed >> 32) as u32, 0, 0];
        threefry([counter, self.row, self.iteration, self.variable], key)
    }
}

/// The squared radii of the Box–Muller transform. They reach 6.5 standard deviations.
#[inline(always)]
fn squared_radii([a, b]: [u32; 2]) -> [f32; 2] {
    minus_two_ln([((a >> 1) | 1) as i32 as f32, ((b >> 1) | 1) as i32 as f32], 31)
}

/// Two normals on a circle: a word's low 31 bits give an angle on its right half, the top bit mirrors it.
#[inline(always)]
fn on_circle(squared_radius: f32, word: u32) -> [f32; 2] {
    // Minimax fits, in t², of sin(πt/2) / t and cos(πt/2) for |t| ≤ 1.
    const SINE: [f32; 5] =
        [std::f32::consts::FRAC_PI_2, -0.6459638, 0.07968993, -0.0046741576, 0.00015167853];
    const COSINE: [f32; 5] = [0.99999994, -1.2336982, 0.25365075, -0.020810628, 0.0008581906];
    let radius = squared_radius.sqrt();
    let t = (word << 1) as i32 as f32 * (1.0 / 2_147_483_648.0);
    let [sine] = polynomial([t * t], SINE);
    let [cosine] = polynomial([t * t], COSINE);
    [radius * f32::from_bits(cosine.to_bits() ^ (word & 0x8000_0000)), radius * (t * sine)]
}

#[inline(always)]
fn on_circles(
    squared_radii: &[u32; LANES],
    words: &[u32; LANES],
    first: &mut [f32; LANES],
    second: &mut [f32; LANES],
) {
    for lane in 0..LANES {
        [first[lane], second[lane]] = on_circle(f32::from_bits(squared_radii[lane]), words[lane]);
    }
}

/// Blocks that are made at a time.
const BATCH: usize = 12;

/// Working memory of [`Kernels::normals`](crate::Kernels::normals).
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct NoiseScratch([[u32; BATCH * LANES]; 4]);

impl Default for NoiseScratch {
    fn default() -> Self {
        Self([[0; BATCH * LANES]; 4])
    }
}

kernels! {
    /// Fills `out` with the row's normals at any `columns`. That takes four times the words of `normals`.
    pub fn normals_at(row: NoiseRow, columns: &[u32], out: &mut [f32]) {
        for (out, &column) in out.iter_mut().zip(columns) {
            let [a, b, c, d] = row.words(column / NOISE_BLOCK as u32 * LANES as u32 + column % LANES as u32);
            let (radius, angle) = if column & (2 * LANES as u32) == 0 { (a, b) } else { (c, d) };
            let [first, second] = on_circle(squared_radii([radius; 2])[0], angle);
            *out = if column & LANES as u32 == 0 { first } else { second };
        }
    }

    /// Fills `out`, a whole number of blocks, with the row's normals from block `first_block` on.
    ///
    /// This needs no memory traffic of its own, so meanwhile it brings `upcoming` into the cache.
    pub fn normals(row: NoiseRow, first_block: u32, scratch: &mut NoiseScratch, upcoming: [&[f32]; 2], out: &mut [f32]) {
        // Short flat loops vectorise reliably, and overlap better than one long dependency chain.
        let mut counter = first_block.wrapping_mul(LANES as u32);
        let mut prefetcher = Prefetcher::new(upcoming);
        for batch in out.as_chunks_mut::<NOISE_BLOCK>().0.chunks_mut(BATCH) {
            let count = batch.len().min(BATCH) * LANES;
            let [first, second, third, fourth] = &mut scratch.0;
            prefetcher.step();
            for lane in 0..count {
                [first[lane], second[lane], third[lane], fourth[lane]] = row.words(counter);
                counter = counter.wrapping_add(1);
            }
            prefetcher.step();
            for lane in 0..count {
                let [a, b] = squared_radii([first[lane], third[lane]]);
                first[lane] = a.to_bits();
                third[lane] = b.to_bits();
            }
            prefetcher.step();
            for (index, block) in (0..BATCH).zip(batch) {
                let words = |words: &[u32; BATCH * LANES]| words.as_chunks::<LANES>().0[index];
                let ([a, b, c, d], _) = block.as_chunks_mut::<LANES>() else { continue };
                on_circles(&words(first), &words(second), a, b);
                on_circles(&words(third), &words(fourth), c, d);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    #[test]
    fn box_muller_agrees_with_f64() {
        let mut rng = StdRng::seed_from_u64(1);
        let extremes = [(0, 0), (0, !0), (!0, 1 << 30), (1 << 31, 1 << 31)];
        for (a, b) in (0..100_000).map(|_| rng.random::<(u32, u32)>()).chain(extremes) {
            let uniform = f64::from(((a >> 1) | 1) as f32) / 2f64.powi(31);
            let radius = (-2.0 * uniform.ln()).sqrt();
            let angle = f64::from((b << 1) as i32) / 2f64.powi(31) * std::f64::consts::FRAC_PI_2;
            let mirror = if b >> 31 == 1 { -1.0 } else { 1.0 };
            let [first, second] = on_circle(squared_radii([a, a])[0], b);
            assert!((f64::from(first) - mirror * radius * angle.cos()).abs() < 3e-6);
            assert!((f64::from(second) - radius * angle.sin()).abs() < 3e-6);
        }
    }
}
