//! An iteration allocates nothing.

use dsgs_core::potential::poisson::Poisson;
use dsgs_core::*;
use rand::{SeedableRng, rngs::StdRng};

use crate::harness::{Blur, deconvolution, loaded_shard, random_counts};

#[test]
fn sampling_and_statistics_allocate_nothing() {
    let rough = Grid::from_fn([1, 25, 25], |[_, y, x]| (1 + x * y % 3) as f32);
    let counts = random_counts(&mut StdRng::seed_from_u64(1), [1, 40, 50]);
    for psf in [Grid::filled([1, 5, 5], 1.0), rough] {
        assert_no_allocation(&deconvolution(counts.clone(), psf.clone(), Blur::Valid));
        let mut adaptive =
            crate::adaptive::deconvolution(counts.clone(), psf, Poisson.into(), None);
        assert_no_allocation(&adaptive);
        adaptive.model.estimation.smoothing = Some(Smoothing {
            spline: [0.0, 0.25, 0.25],
            gaussian: [0.0, 1.0, 1.0],
        });
        assert_no_allocation(&adaptive);
        let anchors = [[0, 3, 4], [0, 20, 20], [0, 21, 23]];
        assert_no_allocation(&crate::sources::with_sources(adaptive, &anchors));
    }
}

fn assert_no_allocation(problem: &Problem) {
    let plan = Plan::new(problem.model.clone(), Placement::SERIAL).unwrap();
    let chain = Chain {
        iterations: 300,
        burn_in: 130,
        transition: usual_transition(&problem.model),
        ..Chain::default()
    };
    let mut shard = loaded_shard(problem, &plan, 0, chain, Kernels::fastest());
    shard.watch(problem.reported);
    let allocations = allocation_counter::measure(|| {
        for _ in 0..chain.iterations {
            shard.run_round(chain.iterations, &mut NoLink).unwrap();
            shard.judge(true);
        }
    });
    assert_eq!((allocations.count_total, shard.iteration()), (0, 300));
}
