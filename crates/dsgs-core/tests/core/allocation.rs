//! An iteration allocates nothing.

use dsgs_core::*;
use rand::{SeedableRng, rngs::StdRng};

use crate::harness::{Blur, deconvolution, loaded_shard, random_counts};

#[test]
fn sampling_and_statistics_allocate_nothing() {
    let rough = Grid::from_fn([1, 25, 25], |[_, y, x]| (1 + x * y % 3) as f32);
    [Grid::filled([1, 5, 5], 1.0), rough].into_iter().for_each(assert_no_allocation);
}

fn assert_no_allocation(psf: Grid) {
    let counts = random_counts(&mut StdRng::seed_from_u64(1), [1, 40, 50]);
    let problem = deconvolution(counts, psf, Blur::Valid);
    let plan = Plan::new(problem.model.clone(), Placement::SERIAL).unwrap();
    let chain = Chain { iterations: 300, burn_in: 10, ..Chain::default() };
    let mut shard = loaded_shard(&problem, &plan, 0, chain, Kernels::fastest());
    let allocations = allocation_counter::measure(|| {
        for _ in 0..chain.iterations {
            shard.run_round(chain.iterations, &mut NoLink).unwrap();
            shard.judge(true);
        }
    });
    assert_eq!((allocations.count_total, shard.iteration()), (0, 300));
}
