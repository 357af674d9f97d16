//! One seed gives the same bits under every placement and instruction set.

use dsgs_core::operator::convolution::Convolution;
use dsgs_core::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::harness::{Blur, deconvolution, random_counts, run};

pub const CHAIN: Chain = Chain {
    transition: Transition::Psgla,
    seed: 9,
    iterations: 23,
    burn_in: 7,
    settling: dsgs_core::Settling::Planned,
    has_regions: false,
    thin: 3,
    step_scale: 0.99,
    level: 0.9,
};

pub fn random_placement(rng: &mut StdRng, model: &Model) -> Placement {
    let tiles = model.shape.map(|side| rng.random_range(1..=side.min(3)));
    match rng.random_range(0..if model.is_local() { 6 } else { 4 }) {
        0 => Placement::StarOfTerms {
            clients: rng.random_range(1..=model.terms.len()),
        },
        1 => Placement::StarOfTiles { tiles },
        2 | 3 => Placement::Mesh {
            tiles,
            halo: Halo::Paper,
        },
        _ => Placement::Mesh {
            tiles,
            halo: Halo::Deep(rng.random_range(1..=16)),
        },
    }
}

#[test]
fn random_problems_under_random_placements() {
    let mut rng = StdRng::seed_from_u64(1);
    for case in 0..60 {
        let largest = [
            [1, 40, 90],
            [1, 150, 40],
            [6, 9, 20],
            [1, 1, 5000],
            [1, 4, 4],
        ][case % 5];
        let side = largest.map(|side: usize| rng.random_range(1..=side.min(6)));
        let shape = std::array::from_fn(|axis| rng.random_range(side[axis]..=largest[axis]));
        let psf = Grid::from_fn(side, |_| rng.random_range(0.1..1.0));
        let blur = if rng.random() {
            Blur::Valid
        } else {
            Blur::Full
        };
        let mut problem = deconvolution(random_counts(&mut rng, shape), psf, blur);
        // In some only one tap is left, so that a hyperedge reads none of the vertices under it.
        if case % 3 == 0 {
            let corner = |side: usize| {
                if blur == Blur::Full {
                    1 - side as isize
                } else {
                    0
                }
            };
            let offset = side.map(|side| corner(side) + rng.random_range(0..side) as isize);
            let shifted = Convolution::new(
                Grid::filled([1; 3], 1.0),
                offset,
                problem.model.shape,
                shape,
            )
            .unwrap();
            problem.model.terms[0].operator = shifted.into();
        }
        let serial = run(&problem, Placement::SERIAL, CHAIN, Kernels::fastest());
        for _ in 0..4 {
            let placement = random_placement(&mut rng, &problem.model);
            assert!(
                run(&problem, placement, CHAIN, Kernels::fastest()) == serial,
                "case {case}: {placement:?}"
            );
        }
    }
}

#[test]
fn every_instruction_set() {
    let mut rng = StdRng::seed_from_u64(2);
    let psf = Grid::from_fn([1, 4, 5], |_| rng.random_range(0.0..1.0));
    let problem = deconvolution(random_counts(&mut rng, [1, 21, 203]), psf, Blur::Valid);
    let chain = Chain {
        iterations: 70,
        ..CHAIN
    };
    let fastest = run(&problem, Placement::SERIAL, chain, Kernels::fastest());
    for kernels in Kernels::available() {
        assert!(
            run(&problem, Placement::SERIAL, chain, kernels) == fastest,
            "{}",
            kernels.name()
        );
    }
    assert!(
        run(
            &problem,
            Placement::SERIAL,
            Chain { seed: 10, ..chain },
            Kernels::fastest()
        ) != fastest
    );
}

#[test]
fn on_the_fft_path() {
    let mut rng = StdRng::seed_from_u64(3);
    for (side, shape) in [
        ([1, 23, 24], [1, 131, 117]),
        ([1, 31, 31], [1, 50, 61]),
        ([13, 13, 14], [24, 40, 25]),
    ] {
        for blur in [Blur::Valid, Blur::Full] {
            let psf = Grid::from_fn(side, |_| rng.random_range(0.0..1.0));
            let problem = deconvolution(random_counts(&mut rng, shape), psf, blur);
            assert!(problem.model.block_step().is_some(), "{side:?} {blur:?}");
            let serial = run(&problem, Placement::SERIAL, CHAIN, Kernels::fastest());
            for _ in 0..5 {
                let placement = random_placement(&mut rng, &problem.model);
                assert!(
                    run(&problem, placement, CHAIN, Kernels::fastest()) == serial,
                    "{placement:?}"
                );
            }
        }
    }
}
