//! The blocked stencil equals its one-line definition at every length and on every instruction set.

use dsgs_kernels::{Kernels, Tap};
use rand::{RngExt, SeedableRng, rngs::StdRng};

#[test]
fn equals_the_definition_bit_for_bit() {
    let mut rng = StdRng::seed_from_u64(2);
    for length in 0..300 {
        let taps: Vec<Tap> = (0..rng.random_range(0..20))
            .map(|_| Tap {
                offset: rng.random_range(0..40),
                weight: rng.random_range(-1.0..1.0),
            })
            .collect();
        let data: Vec<f32> = (0..length + 39).map(|_| rng.random()).collect();
        let expected: Vec<f32> = (0..length)
            .map(|j| {
                taps.iter().fold(0.0, |sum, tap| {
                    tap.weight.mul_add(data[j + tap.offset], sum)
                })
            })
            .collect();
        for kernels in Kernels::available() {
            let mut out = vec![f32::NAN; length];
            kernels.stencil(&taps, &data, &mut out);
            assert_eq!(out, expected, "{} at length {length}", kernels.name());
        }
    }
}
