//! Point sources: the tie against its definition, their posterior against a closed form, and their
//! bits under any placement.

use std::array::from_fn;

use dsgs_core::potential::gaussian::Gaussian;
use dsgs_core::potential::poisson::Poisson;
use dsgs_core::sources::{FLUX, SHIFT, SPREAD, Source};
use dsgs_core::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::adaptive::{KINETIC, deconvolution, prior_of, read, serial_shard, tied_energy};
use crate::harness::{random_counts, run};
use crate::same_chain::random_placement;

/// A problem under the adaptive prior, with a faint source at each anchor.
pub fn with_sources(mut problem: Problem, anchors: &[[i32; 3]]) -> Problem {
    let extends = problem.model.shape.map(|side| f32::from(side > 1));
    let source = |(row, &anchor): (u32, &[i32; 3])| Source {
        anchor,
        row,
        start: from_fn(|place| {
            if place == FLUX {
                20.0
            } else {
                0.1 * extends[(place - 1) % 3]
            }
        }),
        flux_error: 5.0,
        least_flux: -20.0,
        steps: from_fn(|place| {
            if place == FLUX {
                2.0
            } else {
                0.05 * extends[(place - 1) % 3]
            }
        }),
        say: extends.map(|extends| 0.5 * extends),
    };
    let mut list: Vec<Source> = (0..).zip(anchors).map(source).collect();
    list.sort_by_key(|source| source.anchor);
    let spline = extends.map(|extends| 0.25 * f64::from(extends));
    problem.model.estimation.smoothing = Some(Smoothing {
        spline,
        gaussian: [0.0; 3],
    });
    problem.model.sources = Some(Sources {
        list: list.into(),
        spline,
        spread_sd: extends.map(|extends| 0.2 * f64::from(extends)),
        first_centres: [0.0; 3],
    });
    problem
}

#[test]
fn the_tied_gradient_and_score_are_those_of_the_tied_energy() {
    let mut rng = StdRng::seed_from_u64(1);
    for (shape, anchors) in [
        ([1, 12, 31], [[0, 0, 30], [0, 6, 9], [0, 7, 13]]),
        ([8, 7, 9], [[0, 0, 0], [5, 3, 6], [6, 3, 6]]),
    ] {
        // Data of such a variance add nothing to the score.
        let likelihood = Gaussian { sigma: 1e6 }.into();
        let plain = deconvolution(
            Grid::filled(shape, 0.0),
            Grid::filled([1; 3], 1.0),
            likelihood,
            Some(0.7),
        );
        let mut problem = with_sources(plain, &anchors);
        problem.model.sources.as_mut().unwrap().spread_sd = [0.0; 3];
        problem.arrays.push((
            Field::X,
            Grid::from_fn(shape, |_| rng.random_range(0.0..1.0)),
        ));
        let mut shard = serial_shard(
            &problem,
            Chain {
                burn_in: 0,
                ..KINETIC
            },
        );
        shard.run_round(1, &mut NoLink).unwrap();
        let x = read(&mut shard, Field::X);
        shard.run_round(2, &mut NoLink).unwrap();

        let tie = |point: [usize; 3]| {
            let is_near = |anchor: &[i32; 3]| {
                (0..3).all(|axis| (point[axis] as i32 - anchor[axis]).abs() <= 2)
            };
            if anchors.iter().any(is_near) {
                0.1
            } else {
                0.0
            }
        };
        let energy = |x: &[f64]| tied_energy(prior_of(&problem), x, &tie);
        let score = shard.scores()[0].potential.value();
        assert!(
            (score / energy(&x) - 1.0).abs() < 1e-4,
            "{score}, {}",
            energy(&x)
        );
        for (at, found) in read(&mut shard, Kind::Pull.of_term(1).layer(0))
            .into_iter()
            .enumerate()
        {
            let nudged = |step: f64| {
                let mut x = x.clone();
                x[at] += step;
                energy(&x)
            };
            let expected = (nudged(1e-4) - nudged(-1e-4)) / 2e-4;
            assert!(
                (found - expected).abs() < 1e-3,
                "{shape:?} at {at}: {found}, {expected}"
            );
        }
    }
}

/// Where the data say nothing, a source has its prior: a flat shift between its walls, and a normal
/// spread. A flux has no upper bound there, so it is left out.
#[test]
fn a_source_without_data_has_its_prior() {
    let likelihood = Gaussian { sigma: 1e9 }.into();
    let plain = deconvolution(
        Grid::filled([1, 1, 12], 0.0),
        Grid::filled([1; 3], 1.0),
        likelihood,
        Some(1.0),
    );
    let problem = with_sources(plain, &[[0, 0, 6]]);
    let chain = Chain {
        iterations: 200_000,
        burn_in: 0,
        ..KINETIC
    };
    let mut shard = serial_shard(&problem, chain);
    let mut samples: Vec<Vec<f32>> = Vec::new();
    while shard.iteration() < chain.iterations {
        shard.run_round(chain.iterations, &mut NoLink).unwrap();
        shard.judge(true);
        samples.extend(shard.source_samples().map(|(_, sample)| sample.into()));
    }
    let sources = problem.model.sources.unwrap();
    let series = |place: usize| {
        let position = sources
            .sampled()
            .position(|sampled| sampled == place)
            .unwrap();
        samples
            .iter()
            .map(move |sample| f64::from(sample[position]))
    };
    let variance =
        |place| series(place).map(|value| value * value).sum::<f64>() / samples.len() as f64;
    assert!(
        (variance(SHIFT + 2) / (4.0 / 3.0) - 1.0).abs() < 0.06,
        "{}",
        variance(SHIFT + 2)
    );
    assert!(
        (variance(SPREAD + 2) / 0.04 - 1.0).abs() < 0.06,
        "{}",
        variance(SPREAD + 2)
    );
    assert!(series(FLUX).all(|flux| flux >= -20.0));
}

/// Sources lie on every second or third point, so some are on each edge and corner of any tile.
#[test]
fn sources_have_the_same_bits_under_random_placements() {
    let mut rng = StdRng::seed_from_u64(2);
    let mut by_fourier = 0;
    for case in 0..24 {
        let (shape, side) = [
            ([1, 70, 45], [1, 3, 4]),
            ([1, 130, 20], [1, 5, 5]),
            ([1, 50, 60], [1, 23, 24]),
            ([14, 9, 12], [3, 3, 3]),
            ([1, 1, 300], [1, 1, 7]),
            ([1, 150, 12], [1, 2, 1]),
        ][case % 6];
        let psf = Grid::from_fn(side, |_| rng.random_range(0.1..1.0));
        let likelihood = if case % 4 == 0 {
            Gaussian { sigma: 3.0 }.into()
        } else {
            Poisson.into()
        };
        let mut counts = random_counts(&mut rng, shape);
        counts.values.iter_mut().for_each(|count| *count += 30.0);
        let plain = deconvolution(counts, psf, likelihood, None);
        let spacing = [2, 3, 11][case / 6 % 3];
        let mut anchors: Vec<[i32; 3]> = points(plain.model.shape)
            .map(|point| point.map(|at| at as i32))
            .collect();
        anchors.retain(|anchor| anchor.iter().all(|at| at % spacing == 0) && rng.random_bool(0.7));
        let problem = with_sources(plain, &anchors);
        by_fourier += usize::from(problem.model.block_step().is_some());

        let chain = Chain {
            iterations: 140,
            burn_in: 128,
            ..KINETIC
        };
        let chain = if case % 3 == 1 { chain } else { KINETIC };
        let serial = run(&problem, Placement::SERIAL, chain, Kernels::fastest());
        for kernels in Kernels::available() {
            let placement = random_placement(&mut rng, &problem.model);
            assert!(
                run(&problem, placement, chain, kernels) == serial,
                "{case}: {placement:?}"
            );
        }
    }
    assert!(by_fourier > 0);
}
