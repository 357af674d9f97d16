//! An upper bound on the squared norm of a sparse matrix.

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::Matrix;

const BOUNDING_STEPS: usize = 6;

/// From a random start, this many power steps fall short by more than `SHORTFALL` with a
/// probability under √columns · 10⁻⁹ (Kuczyński and Woźniakowski). The chain is stable down to half
/// the bound.
const POWER_STEPS: usize = 60;
const SHORTFALL: f64 = 0.3;

/// Larger matrices keep the proven bound, since the power steps would take longer than planning all
/// else.
const MAX_REFINED: usize = 4_000_000;

/// AᵀA v, with `weight` applied to each entry of A.
fn gram(matrix: &Matrix, weight: impl Fn(f32) -> f32, v: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; v.len()];
    for ends in matrix.starts.windows(2) {
        let row = &matrix.entries[ends[0] as usize..ends[1] as usize];
        let product: f64 = row
            .iter()
            .map(|entry| f64::from(weight(entry.weight)) * v[entry.index as usize])
            .sum();
        row.iter().for_each(|entry| {
            out[entry.index as usize] += f64::from(weight(entry.weight)) * product
        });
    }
    out
}

pub(super) fn norm_squared_bound(matrix: &Matrix) -> f64 {
    // For any positive v, the largest (|A|ᵀ|A| v) / v is a proven bound, and tight if A has no
    // signs.
    let mut v = vec![1.0; matrix.columns];
    let mut bound = f64::INFINITY;
    for _ in 0..BOUNDING_STEPS {
        let next = gram(matrix, f32::abs, &v);
        bound = bound.min(
            next.iter()
                .zip(&v)
                .map(|(next, v)| next / v)
                .fold(0.0, f64::max),
        );
        v = next
            .into_iter()
            .map(|next| (next / bound).max(1e-100))
            .collect();
    }
    if matrix.entries.len() > MAX_REFINED || matrix.entries.iter().all(|entry| entry.weight >= 0.0)
    {
        return bound;
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    v.fill_with(|| rng.sample(rand_distr::StandardNormal));
    let norm = |v: &[f64]| v.iter().map(|value| value * value).sum::<f64>().sqrt();
    let mut estimate = 0.0;
    for _ in 0..POWER_STEPS {
        let next = gram(matrix, |weight| weight, &v);
        let length = norm(&next);
        estimate = length / norm(&v) / (1.0 - SHORTFALL);
        if estimate >= bound || length == 0.0 {
            return bound;
        }
        v = next.into_iter().map(|next| next / length).collect();
    }
    estimate
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_known_norms_from_above_and_closely() {
        let dense = |side: u32, entry: &dyn Fn(u32, u32) -> f32| {
            let triplets: Vec<_> = (0..side * side)
                .map(|at| (at / side, at % side, entry(at / side, at % side)))
                .collect();
            Matrix::new([side as usize; 2], 1, &triplets)
                .unwrap()
                .norm_squared
        };
        let hadamard = dense(64, &|row, column| {
            if (row & column).count_ones() % 2 == 0 {
                1.0
            } else {
                -1.0
            }
        });
        let rank_one = dense(3, &|row, column| ((row + 1) * (column + 1)) as f32);
        let diagonal = dense(50, &|row, column| {
            if row == column { -(row as f32) } else { 0.0 }
        });
        for (bound, exact) in [(hadamard, 64.0), (rank_one, 196.0), (diagonal, 49.0 * 49.0)] {
            assert!(
                bound >= exact * (1.0 - 1e-12) && bound <= 1.5 * exact,
                "{bound} for {exact}"
            );
        }
    }
}
