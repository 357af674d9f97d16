//! Standard normals as a pure function of seed, iteration, variable and position.

use crate::lanes::{LANES, Lanes, keep_loop};
use crate::logarithm::{minus_two_lns, polynomial};
use crate::memory::prefetch_lines;
use crate::threefry::{Threefry, Words};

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
    fn generator(self) -> Threefry {
        Threefry::new([self.seed as u32, (self.seed >> 32) as u32, 0, 0])
    }

    #[inline(always)]
    fn counter<const N: usize>(self, columns: [u32; N]) -> Words<N> {
        [
            columns,
            [self.row; N],
            [self.iteration; N],
            [self.variable; N],
        ]
    }
}

/// The squared radii of the Box–Muller transform. They reach 6.5 standard deviations.
#[inline(always)]
fn squared_radii<const N: usize>(words: [u32; N]) -> Lanes<N> {
    minus_two_lns(
        Lanes(in_lanes!(lane < N => ((words[lane] >> 1) | 1) as i32 as f32)),
        31,
    )
}

/// Two normals on a circle: a word's low 31 bits give an angle on its right half, the top bit
/// mirrors it.
#[inline(always)]
fn on_circle<const N: usize>(radius: Lanes<N>, words: [u32; N]) -> [Lanes<N>; 2] {
    // Minimax fits, in t², of sin(πt/2) / t and cos(πt/2) for |t| ≤ 1.
    const SINE: [f32; 5] = [
        std::f32::consts::FRAC_PI_2,
        -0.6459638,
        0.07968993,
        -0.0046741576,
        0.00015167853,
    ];
    const COSINE: [f32; 5] = [
        0.99999994,
        -1.2336982,
        0.25365075,
        -0.020810628,
        0.0008581906,
    ];
    let t =
        Lanes(in_lanes!(lane < N => (words[lane] << 1) as i32 as f32)) * (1.0 / 2_147_483_648.0);
    let sine = t * polynomial(t * t, SINE);
    let Lanes(cosine) = polynomial(t * t, COSINE);
    let mirrored =
        in_lanes!(lane < N => f32::from_bits(cosine[lane].to_bits() ^ (words[lane] & 0x8000_0000)));
    [radius * Lanes(mirrored), radius * sine]
}

/// Brings into the cache the part of `upcoming` that lies under this block.
#[inline(always)]
fn prefetch_block(upcoming: &[f32], block: usize) {
    if !upcoming.is_empty() {
        prefetch_lines::<{ NOISE_BLOCK / LANES }>(
            upcoming.as_ptr().wrapping_add(block * NOISE_BLOCK),
        );
    }
}

/// Blocks that are made at a time.
const BATCH: usize = 12;

/// Working memory of [`Kernels::normals`](crate::Kernels::normals): the words of each block.
#[derive(Clone, Debug, Default)]
#[repr(align(64))]
pub struct NoiseScratch([Words<LANES>; BATCH]);

kernels! {
    /// Fills `out` with the row's normals at any `columns`. That takes four times the words of
    /// `normals`.
    pub fn normals_at(row: NoiseRow, columns: &[u32], out: &mut [f32]) {
        for (out, &column) in out.iter_mut().zip(columns) {
            let place = column / NOISE_BLOCK as u32 * LANES as u32 + column % LANES as u32;
            let [a, b, c, d] = row.generator().words(row.counter([place]));
            let (radius, angle) = if column & (2 * LANES as u32) == 0 { (a, b) } else { (c, d) };
            let [Lanes([first]), Lanes([second])] = on_circle(squared_radii(radius).sqrt(), angle);
            *out = if column & LANES as u32 == 0 { first } else { second };
        }
    }

    /// Fills `out`, a whole number of blocks, with the row's normals from block `first_block` on.
    ///
    /// This needs no memory traffic of its own, so meanwhile it brings `upcoming` into the cache.
    pub fn normals(row: NoiseRow, first_block: u32, scratch: &mut NoiseScratch, upcoming: [&[f32]; 2], out: &mut [f32]) {
        let mut counters = in_lanes!(lane < LANES => first_block.wrapping_mul(LANES as u32).wrapping_add(lane as u32));
        let generator = row.generator();
        let batches = out.as_chunks_mut::<NOISE_BLOCK>().0.chunks_mut(BATCH);
        for (first, batch) in (0..).step_by(BATCH).zip(batches) {
            let words = &mut scratch.0[..batch.len()];
            for words in &mut *words {
                *words = generator.first_rounds(row.counter(counters));
                counters = in_lanes!(lane < LANES => counters[lane].wrapping_add(LANES as u32));
                keep_loop();
            }
            for (block, words) in (first..).zip(&mut *words) {
                *words = generator.middle_rounds(*words);
                prefetch_block(upcoming[0], block);
                keep_loop();
            }
            for words in &mut *words {
                *words = generator.last_rounds(*words);
                keep_loop();
            }
            for (block, (&[a, b, c, d], out)) in (first..).zip(words.iter().zip(batch)) {
                let radii = [squared_radii(a), squared_radii(c)];
                let [first, second] = on_circle(radii[0].sqrt(), b);
                let [third, fourth] = on_circle(radii[1].sqrt(), d);
                first.store(out, 0);
                second.store(out, LANES);
                third.store(out, 2 * LANES);
                fourth.store(out, 3 * LANES);
                prefetch_block(upcoming[1], block);
                keep_loop();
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
        for (a, b) in (0..100_000)
            .map(|_| rng.random::<(u32, u32)>())
            .chain(extremes)
        {
            let uniform = f64::from(((a >> 1) | 1) as f32) / 2f64.powi(31);
            let radius = (-2.0 * uniform.ln()).sqrt();
            let angle = f64::from((b << 1) as i32) / 2f64.powi(31) * std::f64::consts::FRAC_PI_2;
            let mirror = if b >> 31 == 1 { -1.0 } else { 1.0 };
            let [Lanes([first]), Lanes([second])] = on_circle(squared_radii([a]).sqrt(), [b]);
            assert!((f64::from(first) - mirror * radius * angle.cos()).abs() < 3e-6);
            assert!((f64::from(second) - radius * angle.sin()).abs() < 3e-6);
        }
    }
}
