//! The 2019 sampler's draw of x against its definition, with dense matrices in f64.

use dsgs_core::operator::circular::Circular;
use dsgs_core::operator::identity::Identity;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::potential::sgs2019::{NonNegative, TotalVariation};
use dsgs_core::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::harness::{loaded_shard, random_counts};
use crate::oracle::{SEED, normals};
use crate::posteriors::solve;

const HEIGHT: usize = 5;
const WIDTH: usize = 6;
const POINTS: usize = HEIGHT * WIDTH;
const SHAPE: Shape = [1, HEIGHT, WIDTH];
const ALPHA2: [f64; 3] = [0.3, 2.0, 5.0];

type Dense = Vec<Vec<f64>>;

fn dense(entry: impl Fn(usize, usize) -> f64) -> Dense {
    (0..POINTS)
        .map(|row| (0..POINTS).map(|column| entry(row, column)).collect())
        .collect()
}

/// The symmetric root of a positive definite matrix, by Newton's iteration R ← (R + R⁻¹ Q) / 2.
fn root(matrix: &Dense) -> Dense {
    let mut root = dense(|row, column| f64::from(row == column));
    for _ in 0..12 {
        let quotient: Dense = matrix
            .iter()
            .map(|column| solve(root.clone(), column.clone()))
            .collect();
        root = dense(|row, column| (root[row][column] + quotient[column][row]) / 2.0);
    }
    root
}

fn read(shard: &mut Shard, field: Field) -> Vec<f64> {
    let mut values = vec![0.0; POINTS];
    shard.read(field, 0, &mut values).unwrap();
    values.into_iter().map(f64::from).collect()
}

/// Given z and u, x is normal with precision Q = Σ D*D / α², around the x at which Σ D*d vanishes.
#[test]
fn x_is_its_conditional_mean_plus_the_noise_over_the_root_of_its_precision() {
    let mut rng = StdRng::seed_from_u64(1);
    let taps = Grid::from_fn([1, 2, 3], |_| rng.random_range(0.0..0.3));
    // Output (y, x) reads from (y − 1, x − 2) on, around the torus.
    let blur = dense(|output, input| {
        let down = (input / WIDTH + HEIGHT + 1 - output / WIDTH) % HEIGHT;
        let across = (input % WIDTH + WIDTH + 2 - output % WIDTH) % WIDTH;
        if down < 2 && across < 3 {
            f64::from(taps.at([0, down, across]))
        } else {
            0.0
        }
    });
    let precision = dense(|row, column| {
        let of_blur: f64 = blur.iter().map(|output| output[row] * output[column]).sum();
        of_blur / ALPHA2[0] + f64::from(row == column) * (1.0 / ALPHA2[1] + 1.0 / ALPHA2[2])
    });
    let root = root(&precision);

    let [first, second, third] = ALPHA2.map(Variances::both);
    let terms = vec![
        Term::split(
            Circular::new(taps, [0, -1, -2], SHAPE).unwrap(),
            Poisson,
            first,
        ),
        Term::split(Identity, TotalVariation { weight: 1.0 }, second),
        Term::split(Identity, NonNegative, third),
    ];
    let model = Model::new(SHAPE, UNBOUNDED, terms);
    let arrays = [Field::X, Field::data(0, 0)]
        .map(|field| (field, random_counts(&mut rng, SHAPE)))
        .into();
    let plan = Plan::new(model.clone(), Placement::SERIAL).unwrap();
    let problem = Problem {
        reported: model.domain(),
        model,
        arrays,
    };
    let chain = Chain {
        transition: Transition::Sgs2019,
        seed: SEED,
        ..Chain::default()
    };
    let mut shard = loaded_shard(&problem, &plan, 0, chain, Kernels::fastest());

    for iteration in 0..4 {
        let before = read(&mut shard, Field::X);
        shard.run_round(iteration + 1, &mut NoLink).unwrap();
        let pulls = [0, 1, 2].map(|term| read(&mut shard, Kind::Pull.of_term(term).layer(0)));
        let drift = |vertex: usize| {
            let of_blur: f64 = blur
                .iter()
                .zip(&pulls[0])
                .map(|(row, pull)| row[vertex] * pull)
                .sum();
            of_blur + pulls[1][vertex] + pulls[2][vertex]
        };
        let to_mean = solve(precision.clone(), (0..POINTS).map(drift).collect());
        let scatter = solve(root.clone(), normals(iteration, 0, SHAPE));
        for (vertex, found) in read(&mut shard, Field::X).into_iter().enumerate() {
            let expected = before[vertex] - to_mean[vertex] + scatter[vertex];
            assert!(
                (found - expected).abs() < 1e-4,
                "iteration {iteration}: {found} for {expected}"
            );
        }
    }
}
