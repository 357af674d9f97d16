//! Long chains against closed forms and numerical integration.

use dsgs_core::operator::identity::Identity;
use dsgs_core::potential::gaussian::Gaussian;
use dsgs_core::potential::magnitude::Magnitude;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::harness::run;
use crate::hypergraphs::{self, source};

/// Independent copies of a small model run side by side. Their spread gives the Monte Carlo error.
const COPIES: usize = 128;

type Dense = Vec<Vec<f64>>;

fn copies(matrix: &Dense) -> OperatorSource {
    let rows = matrix.len();
    let columns = matrix[0].len();
    let entry = |at: usize| {
        (
            (at / columns) as u32,
            (at / columns / rows * columns + at % columns) as u32,
            matrix[at / columns % rows][at % columns] as f32,
        )
    };
    hypergraphs::matrix(
        [rows * COPIES, columns * COPIES],
        (0..COPIES * rows * columns).map(entry).collect(),
    )
}

/// The mean over the copies of one entry, and its standard error.
fn pooled(values: &[f32], entry: usize) -> (f64, f64) {
    let each = || {
        values[entry..]
            .iter()
            .step_by(values.len() / COPIES)
            .map(|&value| f64::from(value))
    };
    let mean = each().sum::<f64>() / COPIES as f64;
    (
        mean,
        (each().map(|value| (value - mean).powi(2)).sum::<f64>() / (COPIES * (COPIES - 1)) as f64)
            .sqrt(),
    )
}

/// Solves a positive definite system by elimination.
pub fn solve(mut matrix: Dense, mut right: Vec<f64>) -> Vec<f64> {
    for pivot in 0..right.len() {
        for row in (0..right.len()).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / matrix[pivot][pivot];
            let subtracted = matrix[pivot].clone();
            matrix[row]
                .iter_mut()
                .zip(subtracted)
                .for_each(|(entry, other)| *entry -= factor * other);
            right[row] -= factor * right[pivot];
        }
    }
    right
        .iter()
        .enumerate()
        .map(|(at, value)| value / matrix[at][at])
        .collect()
}

/// A Gaussian term on three unknowns.
struct LinearTerm {
    matrix: Dense,
    sigma: f64,
    variances: Variances,
}

/// One iteration of docs/method.md for data of zero, with the step γ. The state is x, then each
/// term's u.
fn linear_iteration(terms: &[LinearTerm], gamma: f64, state: &[f64], normals: &[f64]) -> Vec<f64> {
    let mut normals = normals.iter();
    let mut normal = |variance: f64| variance.sqrt() * normals.next().unwrap();
    let mut next = state.to_vec();
    let rows = terms
        .iter()
        .flat_map(|term| term.matrix.iter().map(move |row| (term, row)));
    for (at, (term, row)) in (3..).zip(rows) {
        let Variances { alpha2, beta2 } = term.variances;
        let z_share = term.sigma.powi(2) / (alpha2 + term.sigma.powi(2));
        let u_share = beta2 / (alpha2 + beta2);
        let v: f64 = row.iter().zip(state).map(|(a, x)| a * x).sum();
        let z = z_share * (v + state[at]) + normal(z_share * alpha2);
        let u = u_share * (z - v) + normal(u_share * alpha2);
        next[at] = u;
        for (x, a) in next.iter_mut().zip(row) {
            *x -= gamma * a * (v - z + u) / alpha2;
        }
    }
    next[..3].iter_mut().for_each(|x| *x += normal(2.0 * gamma));
    next
}

/// The sd of each unknown in the chain itself, bias included.
///
/// The chain is linear, so its variance is the sum over all past normals of their squared effects.
fn stationary_sds(terms: &[LinearTerm], gamma: f64) -> [f64; 3] {
    let rows: usize = terms.iter().map(|term| term.matrix.len()).sum();
    let quiet = vec![0.0; 3 + 2 * rows];
    let mut variances = [0.0; 3];
    for kicked in 0..quiet.len() {
        let mut normals = quiet.clone();
        normals[kicked] = 1.0;
        let mut state = linear_iteration(terms, gamma, &vec![0.0; 3 + rows], &normals);
        for _ in 0..3000 {
            variances
                .iter_mut()
                .zip(&state)
                .for_each(|(variance, x)| *variance += x * x);
            state = linear_iteration(terms, gamma, &state, &quiet);
        }
    }
    variances.map(f64::sqrt)
}

/// Under the split, a Gaussian term's variance becomes σ² + α² + β².
#[test]
fn linear_gaussian_models_have_the_closed_form_of_the_split_model() {
    let mut rng = StdRng::seed_from_u64(1);
    for (terms, beta2) in [1, 2, 3]
        .into_iter()
        .flat_map(|terms| [(terms, 0.0), (terms, 0.2)])
    {
        let mut builder =
            Builder::new([1, 1, 3 * COPIES], [f32::NEG_INFINITY, f32::INFINITY]).unwrap();
        let mut precision = vec![vec![0.0; 3]; 3];
        let mut weighted = vec![0.0; 3];
        let mut linear_terms = Vec::new();
        for term in 0..terms {
            let sigma = 0.5 + 0.2 * term as f64;
            let alpha2 = 0.3 + 0.1 * term as f64;
            let matrix: Dense = (0..4)
                .map(|row| {
                    (0..3)
                        .map(|column| f64::from(row == column) + rng.random_range(-0.4..0.4))
                        .collect()
                })
                .collect();
            let data: Vec<f32> = (0..4).map(|_| rng.random_range(-3.0..3.0)).collect();
            for (row, &datum) in matrix.iter().zip(&data) {
                for (column, a) in row
                    .iter()
                    .map(|a| a / (sigma * sigma + alpha2 + beta2))
                    .enumerate()
                {
                    weighted[column] += a * f64::from(datum);
                    precision[column]
                        .iter_mut()
                        .zip(row)
                        .for_each(|(entry, b)| *entry += a * b);
                }
            }
            let source = source(
                copies(&matrix),
                Gaussian { sigma },
                Some(data.repeat(COPIES)),
            );
            builder
                .add(TermSource {
                    alpha2: Some(alpha2),
                    beta2: Some(beta2),
                    ..source
                })
                .unwrap();
            linear_terms.push(LinearTerm {
                matrix,
                sigma,
                variances: Variances { alpha2, beta2 },
            });
        }
        let problem = builder.finish().unwrap();
        let mean = solve(precision.clone(), weighted);
        for (transition, step_scale, iterations) in [
            (Transition::Psgla, 0.99, 2000),
            (Transition::Myula, 0.99, 5000),
            (Transition::Psgla, 0.1, 12_000),
        ] {
            let chain = Chain {
                transition,
                step_scale,
                iterations,
                burn_in: iterations / 4,
                thin: 1000,
                ..Chain::default()
            };
            let found = run(&problem, Placement::SERIAL, chain, Kernels::fastest()).arrays;
            let share = if transition == Transition::Myula {
                0.25
            } else {
                1.0
            };
            let chain_sds = stationary_sds(
                &linear_terms,
                share * step_scale / problem.model.lipschitz(),
            );
            for (entry, mean) in mean.iter().enumerate() {
                let sd = solve(
                    precision.clone(),
                    (0..3).map(|at| f64::from(at == entry)).collect(),
                )[entry]
                    .sqrt();
                let (found_mean, error) = pooled(&found[1], entry);
                // A copy's own sd leaves out how far its mean is from the true one.
                let variances: Vec<f32> = found[2].iter().map(|sd| sd * sd).collect();
                let variance = pooled(&variances, entry).0 + COPIES as f64 * error * error;
                let ratio = variance.sqrt() / sd;
                println!(
                    "{terms} terms, beta2 {beta2}, {transition:?} at {step_scale}: sd ratio \
                     {ratio:.3}"
                );
                assert!(
                    (found_mean - mean).abs() < 4.5 * error && error < 0.03 * sd,
                    "{found_mean} for {mean} ± {error}"
                );
                assert!(
                    (ratio * sd / chain_sds[entry] - 1.0).abs() < 0.02,
                    "sd {} for {}",
                    ratio * sd,
                    chain_sds[entry]
                );
                // The manual's bounds on the bias.
                let most = if step_scale > 0.1 { 1.235 } else { 1.03 };
                assert!((0.97..most).contains(&ratio), "sd ratio {ratio}");
            }
        }
    }
}

#[test]
fn the_bias_on_poisson_tv_shrinks_with_the_coupling_and_the_step() {
    let counts = [3.0f32, 12.0, 6.0];
    let kappa = 0.5;
    let levels: Vec<f64> = (0..120).map(|at| 0.125 + 0.25 * f64::from(at)).collect();
    let likelihood = |pixel: usize| {
        levels
            .iter()
            .map(|x| (f64::from(counts[pixel]) * x.ln() - x).exp())
            .collect::<Vec<_>>()
    };
    let weights = [0, 1, 2].map(likelihood);
    let mut sums = [[0.0; 3]; 3];
    for at in (0..120 * 120 * 120).map(|at| [at % 120, at / 120 % 120, at / 14_400]) {
        let x = at.map(|level| levels[level]);
        let density = (0..3)
            .map(|pixel| weights[pixel][at[pixel]])
            .product::<f64>()
            * (-kappa * ((x[1] - x[0]).abs() + (x[2] - x[1]).abs())).exp();
        sums.iter_mut().zip(x).for_each(|(sums, x)| {
            *sums = [
                sums[0] + density,
                sums[1] + density * x,
                sums[2] + density * x * x,
            ]
        });
    }
    let exact = sums.map(|[mass, first, second]| {
        (
            first / mass,
            (second / mass - (first / mass).powi(2)).sqrt(),
        )
    });

    let error = |shrink: f64, step_scale: f64, iterations: u32| {
        let mut builder = Builder::new([1, 1, 3 * COPIES], [0.0, f32::INFINITY]).unwrap();
        let differences = copies(&vec![vec![-1.0, 1.0, 0.0], vec![0.0, -1.0, 1.0]]);
        let terms = [
            (
                source(
                    OperatorSource::new(Identity::fitted),
                    Poisson,
                    Some(counts.repeat(COPIES)),
                ),
                7.0 / 16.0,
            ),
            (
                source(differences, Magnitude { weight: kappa }, None),
                1.0 / (kappa * kappa),
            ),
        ];
        terms.into_iter().for_each(|(term, default)| {
            builder
                .add(TermSource {
                    alpha2: Some(shrink * default),
                    ..term
                })
                .unwrap()
        });
        let chain = Chain {
            step_scale,
            iterations,
            burn_in: iterations / 5,
            thin: 1000,
            ..Chain::default()
        };
        let found = run(
            &builder.finish().unwrap(),
            Placement::SERIAL,
            chain,
            Kernels::fastest(),
        )
        .arrays;
        let largest = |of: &dyn Fn(usize) -> f64| {
            (0..3)
                .map(|pixel| of(pixel).abs() / exact[pixel].1)
                .fold(0.0, f64::max)
        };
        let errors = [
            largest(&|pixel| pooled(&found[1], pixel).0 - exact[pixel].0),
            largest(&|pixel| pooled(&found[2], pixel).0 - exact[pixel].1),
        ];
        println!(
            "variances times {shrink}, step scale {step_scale}: errors of mean and sd, in sd: \
             {errors:.3?}"
        );
        errors[0].max(errors[1])
    };
    let errors = [
        error(1.0, 0.99, 4000),
        error(0.25, 0.5, 20_000),
        error(0.06, 0.15, 200_000),
    ];
    assert!(
        errors[1] < 0.7 * errors[0] && errors[2] < 0.7 * errors[1] && errors[2] < 0.1,
        "{errors:?}"
    );
}

/// A row that is scaled by w sees w · x, whatever the step of x.
#[test]
fn local_weights_change_the_posterior_and_local_steps_do_not() {
    let shape = [1, COPIES, 3];
    let sigma = 0.8;
    let alpha2 = 0.3;
    let beta2 = 0.2;
    let scales = [0.5, 1.0, 4.0];
    let step_factors = [1.0, 0.7, 0.2];
    let data = [3.0, -1.0, 8.0];
    let term = Term::split(Identity, Gaussian { sigma }, Variances { alpha2, beta2 });
    let model = Model {
        is_weighted: true,
        ..Model::new(shape, UNBOUNDED, vec![term])
    };
    let arrays = [
        (Field::X, [0.0; 3]),
        (Field::data(0, 0), data),
        (Kind::Scale.of_term(0).layer(0), scales),
        (Kind::StepFactor.field(), step_factors),
    ];
    let arrays = arrays
        .map(|(field, row)| {
            (
                field,
                Grid {
                    shape,
                    values: row.repeat(COPIES),
                },
            )
        })
        .into();
    let chain = Chain {
        iterations: 30_000,
        step_scale: 0.05,
        ..Chain::default()
    };
    let found = run(
        &Problem {
            reported: model.domain(),
            model,
            arrays,
        },
        Placement::SERIAL,
        chain,
        Kernels::fastest(),
    )
    .arrays;
    for entry in 0..3 {
        let (mean, error) = pooled(&found[1], entry);
        let (sd, _) = pooled(&found[2], entry);
        let scale = f64::from(scales[entry]);
        assert!(
            (mean - f64::from(data[entry]) / scale).abs() < 4.0 * error,
            "{entry}: {mean}"
        );
        assert!(
            (sd * scale / (sigma * sigma + alpha2 + beta2).sqrt() - 1.0).abs() < 0.03,
            "{entry}: {sd}"
        );
    }
}
