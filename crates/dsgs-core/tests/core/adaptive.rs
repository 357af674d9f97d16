//! The adaptive prior and its kinetic chain, against their definition in f64.

use std::array::from_fn;

use dsgs_core::operator::convolution::Convolution;
use dsgs_core::operator::identity::Identity;
use dsgs_core::potential::adaptive::Adaptive;
use dsgs_core::potential::gaussian::Gaussian;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::potential::smooth::{Compression, Contrast};
use dsgs_core::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::harness::{loaded_shard, random_counts, run};
use crate::same_chain::random_placement;

pub const KINETIC: Chain = Chain {
    transition: Transition::Kinetic,
    ..crate::same_chain::CHAIN
};

/// Data that are a window on the blurred x, under the adaptive prior.
pub fn deconvolution(
    data: Grid,
    psf: Grid,
    likelihood: Potential,
    roughness: Option<f64>,
) -> Problem {
    let shape = from_fn(|axis| data.shape[axis] + psf.shape[axis] - 1);
    let blur = OperatorSource::new(move |fitting| Convolution::fitted(psf.clone(), fitting));
    let mut builder = Builder::new(shape, UNBOUNDED).unwrap();
    builder
        .add(TermSource::new(blur, likelihood, Some(data)))
        .unwrap();
    let identity = OperatorSource::new(Identity::fitted);
    builder
        .add(TermSource::new(
            identity,
            Adaptive::new(shape, roughness),
            None,
        ))
        .unwrap();
    builder.finish().unwrap()
}

pub fn prior_of(problem: &Problem) -> &Adaptive {
    let Potential::Adaptive(prior) = &problem.model.terms[1].potential else {
        panic!("the prior is the second term")
    };
    prior
}

/// A problem on counts, under the fourth root.
fn rooted(mut problem: Problem) -> Problem {
    fit_smooth_prior(&mut problem, Compression::FourthRoot).unwrap();
    problem
}

type Point = [isize; 3];

fn moved(shape: Shape, mut point: Point, axis: usize, step: isize) -> Point {
    point[axis] = (point[axis] + step).clamp(0, shape[axis] as isize - 1);
    point
}

/// E of x, straight from docs/method.md.
fn energy(prior: &Adaptive, x: &[f64]) -> f64 {
    tied_energy(prior, x, &|_| 0.0)
}

/// E of x, of which the share `tie` at each point is Gaussian.
pub fn tied_energy(prior: &Adaptive, x: &[f64], tie: &dyn Fn([usize; 3]) -> f64) -> f64 {
    let shape = prior.field.shape;
    let field = |point: Point| {
        let x = x[Cuboid::whole(shape).index(point)];
        match prior.field.contrast {
            Contrast::Absolute { .. } => x / prior.roughness,
            Contrast::Relative { knee, .. } => (x / knee).ln_1p() / prior.roughness,
            Contrast::Root { level, .. } => {
                4.0 * ((x / level + 0.003).powf(0.25) - 1.0) / prior.roughness
            }
        }
    };
    let slope =
        |point, a| (field(moved(shape, point, a, 1)) - field(moved(shape, point, a, -1))) / 2.0;
    let hessian = |point, a, b| {
        if a == b {
            field(moved(shape, point, a, 1)) + field(moved(shape, point, a, -1))
                - 2.0 * field(point)
        } else {
            (slope(moved(shape, point, b, 1), a) - slope(moved(shape, point, b, -1), a)) / 2.0
        }
    };
    let tensor = |point: [usize; 3]| -> [[f64; 3]; 3] {
        let point = point.map(|at| at as isize);
        let g: [f64; 3] = from_fn(|a| slope(point, a));
        let h: [[f64; 3]; 3] = from_fn(|a| from_fn(|b| hessian(point, a, b)));
        let diagonal = |a: usize, b| if a == b { h[a][a] * h[a][a] / 4.0 } else { 0.0 };
        from_fn(|a| {
            from_fn(|b| {
                g[a] * g[b] + diagonal(a, b) + 4.0 * (0..3).map(|c| h[a][c] * h[c][b]).sum::<f64>()
            })
        })
    };
    let tensors: Vec<_> = points(shape).map(tensor).collect();
    let log_determinant = |point: [usize; 3]| {
        let mut m = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        for steps in points([3; 3]) {
            let near = (0..3).fold(point.map(|at| at as isize), |at, a| {
                moved(shape, at, a, steps[a] as isize - 1)
            });
            let weight: f64 = steps.iter().map(|&step| [0.25, 0.5, 0.25][step]).product();
            let tensor = &tensors[Cuboid::whole(shape).index(near)];
            m = from_fn(|a| from_fn(|b| m[a][b] + weight * tensor[a][b]));
        }
        let minor = |b: usize, c: usize| m[1][b] * m[2][c] - m[1][c] * m[2][b];
        let determinant = m[0][0] * minor(1, 2) - m[0][1] * minor(0, 2) + m[0][2] * minor(0, 1);
        let trace = m[0][0] + m[1][1] + m[2][2] - 3.0;
        (1.0 - tie(point)) * determinant.ln() + tie(point) * trace
    };
    let axes = shape.iter().filter(|&&side| side > 1).count();
    1.2 / (2 * axes) as f64 * points(shape).map(log_determinant).sum::<f64>()
}

pub fn read(shard: &mut Shard, field: Field) -> Vec<f64> {
    let mut values = vec![0.0; shard.part().owns(field).len()];
    shard.read(field, 0, &mut values).unwrap();
    values.into_iter().map(f64::from).collect()
}

pub fn serial_shard(problem: &Problem, chain: Chain) -> Shard {
    let plan = Plan::new(problem.model.clone(), Placement::SERIAL).unwrap();
    loaded_shard(problem, &plan, 0, chain, Kernels::fastest())
}

#[test]
fn the_gradient_is_that_of_the_energy_on_one_two_and_three_axes() {
    let mut rng = StdRng::seed_from_u64(1);
    for shape in [
        [1, 1, 37],
        [1, 11, 1],
        [1, 10, 18],
        [1, 2, 2],
        [6, 5, 7],
        [2, 3, 17],
        [7, 1, 4],
    ] {
        for case in 0..3 {
            let likelihood = if case == 0 {
                Gaussian { sigma: 2.0 }.into()
            } else {
                Poisson.into()
            };
            let point = Grid::filled([1; 3], 1.0);
            let mut problem =
                deconvolution(random_counts(&mut rng, shape), point, likelihood, Some(0.4));
            if case == 2 {
                problem = rooted(problem);
            }
            let start = Grid::from_fn(shape, |_| rng.random_range(3.0..4.0f32).powi(2));
            let x: Vec<f64> = start.values.iter().map(|&value| value.into()).collect();
            problem.arrays.push((Field::X, start));
            let mut shard = serial_shard(&problem, KINETIC);
            shard.run_round(1, &mut NoLink).unwrap();
            let found = read(&mut shard, Kind::Pull.of_term(1).layer(0));

            let prior = prior_of(&problem);
            let largest = found.iter().fold(0.0, |most, value| value.abs().max(most));
            for (at, found) in found.into_iter().enumerate() {
                let nudged = |step: f64| {
                    let mut x = x.clone();
                    x[at] += step;
                    energy(prior, &x)
                };
                let expected = (nudged(1e-4) - nudged(-1e-4)) / 2e-4;
                assert!(
                    (found - expected).abs() < 1e-4 * largest,
                    "{prior:?} at {at}: {found}, {expected}"
                );
            }
        }
    }
}

/// Minus the log of the posterior density of x, for data that are of x itself or of the means of
/// its neighbours.
fn potential(problem: &Problem, x: &[f64]) -> f64 {
    let prior = prior_of(problem);
    let data = &problem.array(Field::data(0, 0)).unwrap().values;
    let width = if data.len() == x.len() { 1 } else { 2 };
    let means = x
        .windows(width)
        .map(|window| window.iter().sum::<f64>() / width as f64);
    let pairs = means.zip(data.iter().map(|&datum| f64::from(datum)));
    let misfit: f64 = match prior.field.contrast {
        Contrast::Absolute { .. } => pairs.map(|(mean, y)| (mean - y).powi(2) / 8.0).sum(),
        Contrast::Relative { .. } | Contrast::Root { .. } => {
            pairs.map(|(mean, y)| mean - y - y * (mean / y).ln()).sum()
        }
    };
    misfit + energy(prior, x)
}

fn few_unknowns() -> [Problem; 3] {
    let counts = Grid {
        shape: [1, 1, 3],
        values: vec![3.0, 12.0, 6.0],
    };
    let readings = Grid {
        shape: [1, 2, 2],
        values: vec![3.0, 7.0, 4.0, 12.0],
    };
    let of_counts = deconvolution(
        counts,
        Grid::filled([1, 1, 2], 0.5),
        Poisson.into(),
        Some(0.5),
    );
    [
        of_counts.clone(),
        rooted(of_counts),
        deconvolution(
            readings,
            Grid::filled([1; 3], 1.0),
            Gaussian { sigma: 2.0 }.into(),
            Some(1.0),
        ),
    ]
}

#[test]
fn the_score_is_the_potential() {
    for problem in few_unknowns() {
        let mut shard = serial_shard(
            &problem,
            Chain {
                burn_in: 0,
                ..KINETIC
            },
        );
        shard.run_round(1, &mut NoLink).unwrap();
        let expected = potential(&problem, &read(&mut shard, Field::X));
        shard.run_round(2, &mut NoLink).unwrap();
        assert!((shard.scores()[0].potential.value() - expected).abs() < 1e-4);
    }
}

/// The mean and sd of each unknown, by a Metropolis walk in the field s, in which the density is
/// stated.
fn metropolis(problem: &Problem) -> Vec<[f64; 2]> {
    const STEPS: usize = 400_000;
    let (x_of, start, stride): (Box<dyn Fn(f64) -> f64>, f64, f64) =
        match prior_of(problem).field.contrast {
            Contrast::Absolute { .. } => (Box::new(|s| s), 5.0, 1.2),
            Contrast::Root { level, knee, .. } => (
                Box::new(move |s| level * (s.max(0.0) / 4.0).powi(4) - knee),
                4.0,
                0.35,
            ),
            Contrast::Relative { knee, .. } => (Box::new(move |s| knee * s.exp_m1()), 6.0, 0.35),
        };
    let mut rng = StdRng::seed_from_u64(2);
    let mut s = [start; 4];
    let mut level = f64::INFINITY;
    let mut sums = [[0.0; 2]; 4];
    for _ in 0..STEPS {
        let shift = rng.random_range(-stride..stride);
        let tried = s.map(|s| s + shift + rng.random_range(-stride..stride));
        let x = tried.map(&x_of);
        let is_allowed = x.iter().all(|&x| x > f64::from(problem.model.bounds[0]));
        let next = if is_allowed {
            potential(problem, &x)
        } else {
            f64::INFINITY
        };
        if rng.random::<f64>().ln() < level - next {
            s = tried;
            level = next;
        }
        for (sum, x) in sums.iter_mut().zip(s.map(&x_of)) {
            *sum = [sum[0] + x / STEPS as f64, sum[1] + x * x / STEPS as f64];
        }
    }
    sums.into_iter()
        .map(|[mean, square]| [mean, (square - mean * mean).sqrt()])
        .collect()
}

#[test]
fn the_chain_has_the_moments_of_exact_sampling() {
    for problem in few_unknowns() {
        let chain = Chain {
            iterations: 600_000,
            burn_in: 1000,
            thin: 50,
            ..KINETIC
        };
        let mut shard = serial_shard(&problem, chain);
        while shard.iteration() < chain.iterations {
            shard.run_round(chain.iterations, &mut NoLink).unwrap();
            shard.judge(false);
        }
        let [means, sds] = [Estimate::Mean, Estimate::Sd]
            .map(|estimate| read(&mut shard, Field::Estimate(estimate)));
        for (at, [mean, sd]) in metropolis(&problem).into_iter().enumerate() {
            let errors = [(means[at] - mean) / sd, sds[at] / sd - 1.0];
            println!("unknown {at}: errors of mean and sd, in sd: {errors:.3?}");
            assert!(errors.iter().all(|error| error.abs() < 0.05), "{errors:?}");
        }
    }
}

#[test]
fn every_placement_and_instruction_set_gives_the_same_bits_and_sums() {
    let mut rng = StdRng::seed_from_u64(3);
    // The burn-in is long enough to have periods of tuning.
    let chain = Chain {
        iterations: 135,
        burn_in: 130,
        ..KINETIC
    };
    let cases = [
        ([1, 40, 90], [1, 3, 5]),
        ([1, 130, 47], [1, 7, 2]),
        ([1, 19, 700], [1, 1, 1]),
        ([1, 1, 5000], [1, 1, 4]),
        ([1, 3, 4], [1, 2, 2]),
        ([20, 17, 19], [3, 2, 3]),
        ([1, 60, 70], [1, 23, 24]),
    ];
    for (case, (shape, side)) in cases.into_iter().enumerate() {
        let likelihood = if case % 3 == 1 {
            Gaussian { sigma: 5.0 }.into()
        } else {
            Poisson.into()
        };
        let mut data = random_counts(&mut rng, shape);
        data.values[5] = f32::NAN;
        let mut problem = deconvolution(
            data,
            Grid::from_fn(side, |_| rng.random_range(0.1..1.0)),
            likelihood,
            None,
        );
        if case == 0 || case == 5 {
            problem = rooted(problem);
        }
        let serial = run(&problem, Placement::SERIAL, chain, Kernels::fastest());
        assert!(serial.scores.last() != Some(&0));
        for _ in 0..5 {
            let placement = random_placement(&mut rng, &problem.model);
            assert!(
                run(&problem, placement, chain, Kernels::fastest()) == serial,
                "{shape:?}: {placement:?}"
            );
        }
        if [0, 1, 5].contains(&case) {
            for kernels in Kernels::available() {
                assert!(
                    run(&problem, Placement::SERIAL, chain, kernels) == serial,
                    "{}",
                    kernels.name()
                );
            }
        }
    }
}

/// The Gaussians reach further than the prior and the blur, so the scene needs a halo of its own.
#[test]
fn a_smoothed_scene_is_that_of_the_samples_under_every_placement() {
    let mut rng = StdRng::seed_from_u64(4);
    let chain = Chain {
        iterations: 60,
        burn_in: 7,
        ..KINETIC
    };
    let cases = [
        ([1, 70, 90], [1, 3, 5], [0.0, 0.25, 0.125], [0.0; 3]),
        ([1, 150, 60], [1, 1, 1], [0.0; 3], [0.0, 5.0, 3.0]),
        ([1, 9, 1500], [1, 2, 2], [0.0, 0.25, 0.25], [0.0, 4.0, 0.1]),
        ([22, 17, 19], [3, 2, 3], [0.25; 3], [2.0, 0.0, 0.5]),
        ([1, 60, 70], [1, 23, 24], [0.0, 0.25, 0.25], [0.0; 3]),
    ];
    for (shape, side, spline, gaussian) in cases {
        let psf = Grid::from_fn(side, |_| rng.random_range(0.1..1.0));
        let mut problem = deconvolution(
            random_counts(&mut rng, shape),
            psf,
            Poisson.into(),
            Some(0.3),
        );
        // Without smoothing, the same samples are those that the iterations before have made.
        let plain = run(
            &problem,
            Placement::SERIAL,
            Chain {
                iterations: 59,
                burn_in: 6,
                ..chain
            },
            Kernels::fastest(),
        );
        let smoothing = Smoothing { spline, gaussian };
        let expected = smoothing.apply(Grid {
            shape: problem.model.shape,
            values: plain.arrays[1].clone(),
        });
        problem.model.estimation.smoothing = Some(smoothing);
        let serial = run(&problem, Placement::SERIAL, chain, Kernels::fastest());
        for (found, expected) in serial.arrays[1].iter().zip(expected.values) {
            assert!(
                (found / expected - 1.0).abs() < 1e-5,
                "{shape:?}: {found} for {expected}"
            );
        }
        for _ in 0..8 {
            let placement = random_placement(&mut rng, &problem.model);
            assert!(
                run(&problem, placement, chain, Kernels::fastest()) == serial,
                "{shape:?}: {placement:?}"
            );
        }
    }
}
