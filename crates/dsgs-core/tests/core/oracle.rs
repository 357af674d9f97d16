//! The sampler against the iteration of docs/method.md, written plainly in f64 with dense matrices.

use dsgs_core::*;
use dsgs_kernels::{NoiseRow, NoiseScratch};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::harness::{Blur, KAPPA, deconvolution, random_counts, run};

type Matrix = Vec<Vec<f64>>;

pub const SEED: u64 = 5;
const SCALE: f64 = 0.9;

pub fn normals(iteration: u32, variable: u32, [_, height, width]: Shape) -> Vec<f64> {
    let row = |row| {
        let mut out = vec![0.0; 64];
        Kernels::fastest().normals(
            NoiseRow {
                seed: SEED,
                iteration,
                variable,
                row,
            },
            0,
            &mut NoiseScratch::default(),
            [&[]; 2],
            &mut out,
        );
        out.into_iter().take(width).map(f64::from)
    };
    (0..height as u32).flat_map(row).collect()
}

fn matrix(rows: Shape, columns: Shape, entry: impl Fn([isize; 2], [isize; 2]) -> f64) -> Matrix {
    let points = |shape: Shape| {
        (0..shape[1] * shape[2]).map(move |at| [(at / shape[2]) as isize, (at % shape[2]) as isize])
    };
    points(rows)
        .map(|row| points(columns).map(|column| entry(row, column)).collect())
        .collect()
}

fn times(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    matrix
        .iter()
        .map(|row| row.iter().zip(x).map(|(a, x)| a * x).sum())
        .collect()
}

/// One component of a term.
struct Split {
    matrix: Matrix,
    shape: Shape,
    alpha2: f64,
    beta2: f64,
    z: Vec<f64>,
    u: Vec<f64>,
}

/// Moves x, z and u once, and returns the potential of the new x.
fn iterate(
    iteration: u32,
    x: &mut [f64],
    shape: Shape,
    splits: &mut [Split; 3],
    counts: &[f32],
) -> f64 {
    let gamma = SCALE / (1.0 / splits[0].alpha2 + 8.0 / splits[1].alpha2);
    let mut drift = vec![0.0; x.len()];
    for split in splits.iter() {
        for (m, v) in times(&split.matrix, x).into_iter().enumerate() {
            let d = (v - split.z[m] + split.u[m]) / split.alpha2;
            drift
                .iter_mut()
                .zip(&split.matrix[m])
                .for_each(|(drift, a)| *drift += a * d);
        }
    }
    for ((x, drift), w) in x.iter_mut().zip(drift).zip(normals(iteration, 0, shape)) {
        *x = (*x - gamma * drift + (2.0 * gamma).sqrt() * w).max(0.0);
    }
    let v: Vec<_> = splits.iter().map(|split| times(&split.matrix, x)).collect();
    for (index, split) in splits.iter_mut().enumerate() {
        let eta = SCALE * split.alpha2;
        for (m, xi) in normals(iteration + 1, 1 + 2 * index as u32, split.shape)
            .into_iter()
            .enumerate()
        {
            split.z[m] += -eta * (split.z[m] - split.u[m] - v[index][m]) / split.alpha2
                + (2.0 * eta).sqrt() * xi;
        }
    }
    let [data, rows, columns] = splits;
    let mut potential = 0.0;
    for ((z, &y), &v) in data.z.iter_mut().zip(counts).zip(&v[0]) {
        let eta = SCALE * data.alpha2;
        let y = f64::from(y);
        *z = (*z - eta + ((*z - eta).powi(2) + 4.0 * eta * y).sqrt()) / 2.0;
        potential += v - y + if y > 0.0 { y * (y / v).ln() } else { 0.0 };
    }
    for (m, (a, b)) in rows.z.iter_mut().zip(&mut columns.z).enumerate() {
        let factor = (1.0 - SCALE * rows.alpha2 * KAPPA / a.hypot(*b)).max(0.0);
        (*a, *b) = (*a * factor, *b * factor);
        potential += KAPPA * v[1][m].hypot(v[2][m]);
    }
    for (index, split) in splits.iter_mut().enumerate() {
        let share = split.beta2 / (split.alpha2 + split.beta2);
        for (m, zeta) in normals(iteration + 1, 2 + 2 * index as u32, split.shape)
            .into_iter()
            .enumerate()
        {
            split.u[m] = share * (split.z[m] - v[index][m]) + (split.alpha2 * share).sqrt() * zeta;
        }
    }
    potential
}

#[test]
fn iterations_equal_the_f64_oracle() {
    let mut rng = StdRng::seed_from_u64(1);
    let psf = Grid::from_fn([1, 4, 3], |_| rng.random_range(0.1..1.0));
    for (extent, beta2) in [
        (Blur::Full, [0.6, 1.7]),
        (Blur::Valid, [0.6, 1.7]),
        (Blur::Valid, [0.0, 0.0]),
    ] {
        let counts = random_counts(&mut rng, [1, 11, 13]);
        let alpha2 = [1.3, 0.8];
        let mut problem = deconvolution(counts.clone(), psf.clone(), extent);
        for (index, term) in problem.model.terms.iter_mut().enumerate() {
            term.splitting = Some(Variances {
                alpha2: alpha2[index],
                beta2: beta2[index],
            });
        }
        // y is the valid part of the convolution of a wider x, or all of it.
        let (shape, shift) = if extent == Blur::Valid {
            ([1, 14, 15], [3, 2])
        } else {
            ([1, 8, 11], [0, 0])
        };
        assert_eq!(problem.model.shape, shape);
        let blur = matrix(counts.shape, shape, |m, n| {
            match [m[0] + shift[0] - n[0], m[1] + shift[1] - n[1]] {
                [row @ 0..4, column @ 0..3] => {
                    f64::from(psf.at([0, row as usize, column as usize])) / psf.sum()
                }
                _ => 0.0,
            }
        });
        let difference = |axis: usize| {
            matrix(shape, shape, |m, n| {
                match (
                    m[axis] + 1 < shape[axis + 1] as isize && m[1 - axis] == n[1 - axis],
                    n[axis] - m[axis],
                ) {
                    (true, 0) => -1.0,
                    (true, 1) => 1.0,
                    _ => 0.0,
                }
            })
        };
        let back = |n: usize, of: &dyn Fn(usize) -> f64| {
            blur.iter()
                .enumerate()
                .map(|(m, row)| row[n] * of(m))
                .sum::<f64>()
        };
        let mut x: Vec<f64> = (0..blur[0].len())
            .map(|n| back(n, &|m| f64::from(counts.values[m])) / back(n, &|m| blur[m].iter().sum()))
            .collect();
        let split = |matrix: Matrix, shape, term: usize| {
            let z = times(&matrix, &x);
            Split {
                u: vec![0.0; z.len()],
                z,
                matrix,
                shape,
                alpha2: alpha2[term],
                beta2: beta2[term],
            }
        };
        let mut splits = [
            split(blur.clone(), counts.shape, 0),
            split(difference(0), shape, 1),
            split(difference(1), shape, 1),
        ];

        let chain = Chain {
            seed: SEED,
            iterations: 6,
            burn_in: 2,
            thin: 1,
            step_scale: SCALE,
            ..Chain::default()
        };
        let history: Vec<_> = (0..6)
            .map(|at| {
                (
                    iterate(at, &mut x, shape, &mut splits, &counts.values),
                    x.clone(),
                )
            })
            .collect();
        let found = run(&problem, Placement::SERIAL, chain, Kernels::fastest());
        for pixel in 0..x.len() {
            let kept = || history[2..].iter().map(|(_, x)| x[pixel]);
            let mean = kept().sum::<f64>() / 4.0;
            let sd = (kept().map(|x| (x - mean).powi(2)).sum::<f64>() / 3.0).sqrt();
            for (array, expected) in [(0, x[pixel]), (1, mean), (2, sd), (5, history[2].1[pixel])] {
                assert!(
                    (f64::from(found.arrays[array][pixel]) - expected).abs() < 1e-4,
                    "{extent:?}, array {array}"
                );
            }
        }
        assert!((Score(found.scores[0]).value() / history[2].0 - 1.0).abs() < 1e-5);
    }
}
