//! One seed gives the same bits under every placement and instruction set.

use dsgs_core::imaging::Boundary;
use dsgs_core::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::harness::{deconvolution, random_counts, run};

pub const CHAIN: Chain = Chain {
    transition: Transition::Psgla,
    seed: 9,
    iterations: 23,
    burn_in: 7,
    thin: 3,
    step_scale: 0.99,
    level: 0.9,
};

pub fn random_placement(rng: &mut StdRng, model: &Model) -> Placement {
    let tiles = model.shape.map(|side| rng.random_range(1..=side.min(3)));
    match rng.random_range(0..if model.is_local() { 6 } else { 4 }) {
        0 => Placement::StarOfTerms { clients: rng.random_range(1..=model.terms.len()) },
        1 => Placement::StarOfTiles { tiles },
        2 | 3 => Placement::Mesh { tiles, halo: Halo::Paper },
        _ => Placement::Mesh { tiles, halo: Halo::Deep(rng.random_range(1..=16)) },
    }
}

#[test]
fn random_problems_under_random_placements() {
    let mut rng = StdRng::seed_from_u64(1);
    for case in 0..60 {
        let largest = [[1, 40, 90], [1, 150, 40], [6, 9, 20], [1, 1, 5000], [1, 4, 4]][case % 5];
        let side = largest.map(|side: usize| rng.random_range(1..=side.min(6)));
        let shape = std::array::from_fn(|axis| rng.random_range(side[axis]..=largest[axis]));
        // Mostly zeros in some, so that the PSF's support is off its origin.
        let sparse = case % 3 == 0;
        let mut psf = Grid::from_fn(side, |_| if sparse { 0.0 } else { rng.random_range(0.0..1.0) });
        let peak = rng.random_range(0..psf.values.len());
        psf.values[peak] = 1.0;
        let boundary = if rng.random() { Boundary::Open } else { Boundary::Full };
        let problem = deconvolution(random_counts(&mut rng, shape), psf, boundary);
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
    let problem = deconvolution(random_counts(&mut rng, [1, 21, 203]), psf, Boundary::Open);
    let chain = Chain { iterations: 70, ..CHAIN };
    let fastest = run(&problem, Placement::SERIAL, chain, Kernels::fastest());
    for kernels in Kernels::available() {
        assert!(run(&problem, Placement::SERIAL, chain, kernels) == fastest, "{}", kernels.name());
    }
    assert!(run(&problem, Placement::SERIAL, Chain { seed: 10, ..chain }, Kernels::fastest()) != fastest);
}

#[test]
fn on_the_fft_path() {
    let mut rng = StdRng::seed_from_u64(3);
    for (side, shape) in
        [([1, 23, 24], [1, 131, 117]), ([1, 31, 31], [1, 50, 61]), ([13, 13, 14], [24, 40, 25])]
    {
        for boundary in [Boundary::Open, Boundary::Full] {
            let psf = Grid::from_fn(side, |_| rng.random_range(0.0..1.0));
            let problem = deconvolution(random_counts(&mut rng, shape), psf, boundary);
            assert!(problem.model.block_step().is_some(), "{side:?} {boundary:?}");
            let serial = run(&problem, Placement::SERIAL, CHAIN, Kernels::fastest());
            for _ in 0..5 {
                let placement = random_placement(&mut rng, &problem.model);
                assert!(run(&problem, placement, CHAIN, Kernels::fastest()) == serial, "{placement:?}");
            }
        }
    }
}
