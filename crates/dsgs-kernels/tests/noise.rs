//! The noise is standard normal and independent. Tolerances are five standard errors.

use dsgs_kernels::{Kernels, NOISE_BLOCK, NoiseRow, NoiseScratch};

const ROW: NoiseRow = NoiseRow {
    seed: 7,
    iteration: 3,
    variable: 2,
    row: 5,
};

fn draw(row: NoiseRow, count: usize) -> Vec<f32> {
    let mut out = vec![0.0; count];
    Kernels::fastest().normals(row, 0, &mut NoiseScratch::default(), [&[]; 2], &mut out);
    out
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len();
    values.sum::<f64>() / count as f64
}

#[test]
fn moments_are_those_of_a_standard_normal() {
    let values = draw(ROW, 1 << 22);
    for (power, moment, variance) in [
        (1, 0.0, 1.0),
        (2, 1.0, 2.0),
        (3, 0.0, 15.0),
        (4, 3.0, 96.0),
        (6, 15.0, 10170.0),
    ] {
        let found = mean(values.iter().map(|&v| f64::from(v).powi(power)));
        assert!(
            (found - moment).abs() < 5.0 * (variance / values.len() as f64).sqrt(),
            "{power}: {found}"
        );
    }
}

#[test]
fn both_tails_have_their_tabulated_mass() {
    let values = draw(ROW, 1 << 24);
    for (bound, mass) in [
        (0.5, 0.308_537_5),
        (1.0, 0.158_655_3),
        (2.0, 0.022_750_13),
        (3.0, 1.349_898e-3),
        (4.0, 3.167_124e-5),
        (4.5, 3.397_673e-6),
    ] {
        let expected: f64 = mass * values.len() as f64;
        for sign in [-1.0, 1.0] {
            let found = values.iter().filter(|&&v| v * sign > bound).count() as f64;
            assert!(
                (found - expected).abs() < 5.0 * expected.sqrt(),
                "{bound}: {found} for {expected}"
            );
        }
    }
}

fn assert_independent(first: &[f32], second: &[f32], what: &str) {
    let pairs = || {
        first
            .iter()
            .zip(second)
            .map(|(&a, &b)| (f64::from(a), f64::from(b)))
    };
    let limit = 5.0 / (pairs().len() as f64).sqrt();
    assert!(mean(pairs().map(|(a, b)| a * b)).abs() < limit, "{what}");
    // A shared Box–Muller radius would show in the squares alone.
    assert!(
        mean(pairs().map(|(a, b)| (a * a - 1.0) * (b * b - 1.0) / 2.0)).abs() < limit,
        "squares, {what}"
    );
}

#[test]
fn pixels_variables_iterations_and_seeds_are_uncorrelated() {
    let values = draw(ROW, 1 << 19);
    for lag in [1, 2, 15, 16, 17, 32, 48, 64, 512] {
        assert_independent(&values, &values[lag..], &format!("lag {lag}"));
    }
    for other in [
        NoiseRow { row: 6, ..ROW },
        NoiseRow { variable: 3, ..ROW },
        NoiseRow {
            iteration: 4,
            ..ROW
        },
        NoiseRow { seed: 8, ..ROW },
        NoiseRow {
            seed: 7 + (1 << 32),
            ..ROW
        },
    ] {
        assert_independent(&values, &draw(other, values.len()), &format!("{other:?}"));
    }
}

#[test]
fn a_column_has_the_same_bits_from_any_start_and_instruction_set() {
    let whole = draw(ROW, 40 * NOISE_BLOCK);
    for kernels in Kernels::available() {
        let columns: Vec<u32> = (0..500).map(|at| at * 37 % whole.len() as u32).collect();
        let mut scattered = vec![f32::NAN; columns.len()];
        kernels.normals_at(ROW, &columns, &mut scattered);
        assert!(
            columns
                .iter()
                .zip(scattered)
                .all(|(&column, normal)| whole[column as usize] == normal)
        );
        for (first, blocks) in [(0, 40), (3, 1), (7, 9), (21, 17)] {
            let mut part = vec![f32::NAN; blocks * NOISE_BLOCK];
            kernels.normals(
                ROW,
                first as u32,
                &mut NoiseScratch::default(),
                [&[]; 2],
                &mut part,
            );
            assert_eq!(
                part,
                whole[first * NOISE_BLOCK..][..part.len()],
                "{}",
                kernels.name()
            );
        }
    }
}
