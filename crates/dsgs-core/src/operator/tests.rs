//! Each operator against its definition and its adjoint identity.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::convolution::Convolution;
use super::gradient::Gradient;
use super::identity::Identity;
use super::*;
use crate::Grid;

fn random(rng: &mut StdRng, shape: Shape) -> Grid {
    Grid::from_fn(shape, |_| rng.random_range(-1.0..1.0))
}

fn dot(a: &Grid, b: &Grid) -> f64 {
    a.values
        .iter()
        .zip(&b.values)
        .map(|(&a, &b)| f64::from(a) * f64::from(b))
        .sum()
}

fn assert_adjoint_and_norm(rng: &mut StdRng, operator: &Operator, domain: Shape) {
    let x = random(rng, domain);
    let v = operator.forward(&x);
    let d: Vec<Grid> = v.iter().map(|v| random(rng, v.shape)).collect();
    let left: f64 = v.iter().zip(&d).map(|(v, d)| dot(v, d)).sum();
    let right = dot(&x, &operator.adjoint(&d, domain));
    let bound = operator.norm_squared() * dot(&x, &x);
    assert!(
        (left - right).abs() < 1e-5 * bound.sqrt(),
        "{left} against {right} for {operator:?}"
    );
    assert!(v.iter().map(|v| dot(v, v)).sum::<f64>() <= bound * 1.0001);
}

fn assert_convolves(rng: &mut StdRng, taps: Grid, domain: Shape, method: &str) {
    let offset = taps.shape.map(|side| -(rng.random_range(0..side) as isize));
    let edges = domain.map(|side| side + rng.random_range(0..2));
    let convolution = Convolution::new(taps.clone(), offset, domain, edges).unwrap();
    assert_eq!(convolution.method(), method);
    let operator = Operator::Convolution(convolution);
    let x = random(rng, domain);
    let found = operator.forward(&x).remove(0);
    for edge in found.points() {
        let term = |tap: [usize; 3]| {
            let at = std::array::from_fn(|axis| {
                (edge[axis] + tap[axis]).wrapping_add_signed(offset[axis])
            });
            if (0..3).all(|axis| at[axis] < domain[axis]) {
                f64::from(taps.at(tap)) * f64::from(x.at(at))
            } else {
                0.0
            }
        };
        let expected: f64 = taps.points().map(term).sum();
        assert!(
            (f64::from(found.at(edge)) - expected).abs() < 1e-4,
            "{method} at {edge:?}"
        );
    }
    assert_adjoint_and_norm(rng, &operator, domain);
}

#[test]
fn convolutions_equal_the_plain_sum() {
    let mut rng = StdRng::seed_from_u64(1);
    for (psf, domain) in [
        ([1, 3, 3], [1, 1, 1]),
        ([1, 4, 5], [1, 17, 19]),
        ([1, 7, 2], [1, 5, 900]),
        ([3, 2, 4], [4, 6, 21]),
    ] {
        let taps = random(&mut rng, psf);
        assert_convolves(&mut rng, taps, domain, "direct");
        let across = random(&mut rng, [psf[0], psf[1], 1]);
        let along = random(&mut rng, [1, 1, psf[2]]);
        let product = Grid::from_fn(psf, |[z, y, x]| across.at([z, y, 0]) * along.at([0, 0, x]));
        assert_convolves(&mut rng, product, domain, "separable");
    }
}

#[test]
fn large_psfs_go_through_the_fft_and_equal_the_plain_sum() {
    let mut rng = StdRng::seed_from_u64(3);
    for (psf, domain) in [
        ([1, 21, 24], [1, 90, 101]),
        ([1, 31, 30], [1, 17, 19]),
        ([13, 12, 13], [9, 50, 12]),
        ([1, 1, 200], [1, 3, 1700]),
    ] {
        let taps = random(&mut rng, psf);
        assert_convolves(&mut rng, taps, domain, "FFT");
    }
}

#[test]
fn gradient_and_identity_have_their_adjoints() {
    let mut rng = StdRng::seed_from_u64(2);
    for domain in [
        [1, 1, 1],
        [1, 1, 9],
        [1, 9, 1],
        [1, 17, 19],
        [1, 3, 1500],
        [3, 4, 33],
    ] {
        assert_adjoint_and_norm(&mut rng, &Operator::Gradient(Gradient::of(domain)), domain);
        assert_adjoint_and_norm(&mut rng, &Identity.into(), domain);
    }
    assert_adjoint_and_norm(
        &mut rng,
        &Operator::Gradient(Gradient {
            weights: [0.4, 1.0, 2.0],
        }),
        [3, 4, 5],
    );
}

#[test]
fn gradient_is_the_forward_difference() {
    let x = Grid {
        shape: [1, 2, 3],
        values: vec![1.0, 2.0, 4.0, 8.0, 16.0, 32.0],
    };
    let gradient = Operator::Gradient(Gradient::of(x.shape)).forward(&x);
    assert_eq!(gradient[0].values, [7.0, 14.0, 28.0, 0.0, 0.0, 0.0]);
    assert_eq!(gradient[1].values, [1.0, 2.0, 0.0, 8.0, 16.0, 0.0]);
}
