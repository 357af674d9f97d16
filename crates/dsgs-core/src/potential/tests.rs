//! Each prox against its definition: the minimiser of step · g(z) + ‖z − t‖² / 2.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::detector::Detector;
use super::gaussian::Gaussian;
use super::group_norm::GroupNorm;
use super::magnitude::Magnitude;
use super::poisson::Poisson;
use super::*;
use crate::grid::Plane;
use crate::{Kernels, Span};

/// The prox and the potential at one hyperedge.
fn apply(potential: &dyn Proximal, step: f32, data: &[f32], point: &[f32]) -> (Vec<f64>, f64) {
    let rows = |values: &[f32]| {
        let mut plane = Plane::scratch(1, values.len());
        values
            .iter()
            .enumerate()
            .for_each(|(layer, &value)| plane.line_mut(layer, 1)[0] = value);
        plane
    };
    let data = rows(data);
    let mut z = rows(point);
    let mut value = [0.0];
    let span = Span {
        start: [0; 3],
        len: 1,
    };
    let site = Site {
        kernels: Kernels::fastest(),
        span,
        components: point.len(),
        data: &data,
        shape: [1; 3],
        labels: None,
    };
    potential.evaluate(site, &z, &mut value);
    potential.prox(site, step, &mut z, &mut [0.0]);
    (
        (0..point.len())
            .map(|layer| f64::from(z.line(layer, 1)[0]))
            .collect(),
        f64::from(value[0]),
    )
}

/// The minimiser on [0, 10⁹] of a convex function, by bisection on its slope.
fn minimiser(slope: impl Fn(f64) -> f64) -> f64 {
    let mut low = 0.0;
    let mut high = 1e9;
    for _ in 0..200 {
        let middle = 0.5 * (low + high);
        *(if slope(middle) < 0.0 {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    low
}

#[test]
fn poisson_prox_minimises_its_objective_even_far_below_zero() {
    for step in [1e-4f32, 0.99, 300.0] {
        for count in [0.0f32, 1.0, 17.0, 6e4] {
            for point in [-1e5f32, -3.0, 0.0, 0.5, 20.0, 7e4] {
                let s = f64::from(step);
                let y = f64::from(count);
                let t = f64::from(point);
                let expected = minimiser(|z| s * (1.0 - y / z) + z - t);
                let (found, value) = apply(&Poisson, step, &[count], &[point]);
                assert!(
                    (found[0] - expected).abs() <= 1e-6 * expected,
                    "{step} {count} {point}"
                );
                if t > 0.0 {
                    let deviance = t - y + if y > 0.0 { y * (y / t).ln() } else { 0.0 };
                    assert!((value - deviance).abs() <= 1e-6 * (deviance + t + y));
                }
            }
        }
    }
}

#[test]
fn norm_prox_minimises_its_objective() {
    let mut rng = StdRng::seed_from_u64(3);
    let potential = GroupNorm { weight: 1.5 };
    for case in 0..300 {
        let point: Vec<f32> = (0..1 + case % 3)
            .map(|_| rng.random_range(-3.0..3.0))
            .collect();
        let norm = |z: &[f64]| z.iter().map(|z| z * z).sum::<f64>().sqrt();
        let objective = |z: &[f64]| {
            0.8 * 1.5 * norm(z)
                + z.iter()
                    .zip(&point)
                    .map(|(z, &t)| (z - f64::from(t)).powi(2) / 2.0)
                    .sum::<f64>()
        };
        let (found, value) = apply(&potential, 0.8, &[], &point);
        assert!(
            (value - 1.5 * norm(&point.iter().map(|&t| f64::from(t)).collect::<Vec<_>>())).abs()
                < 1e-5
        );
        for _ in 0..50 {
            let nearby: Vec<f64> = found
                .iter()
                .map(|z| z + rng.random_range(-0.01..0.01))
                .collect();
            assert!(objective(&found) <= objective(&nearby) + 1e-9);
        }
    }
    assert_eq!(apply(&potential, 0.8, &[], &[0.0, 0.0]).0, [0.0, 0.0]);
}

#[test]
fn gaussian_and_magnitude_proxes_minimise_their_objectives() {
    for point in [-3.0f32, -0.2, 0.0, 0.7, 5.0] {
        let t = f64::from(point);
        let around = |slope: &dyn Fn(f64) -> f64| {
            minimiser(|shifted| 0.8 * slope(shifted - 100.0) + shifted - 100.0 - t) - 100.0
        };
        let (found, value) = apply(&Gaussian { sigma: 0.5 }, 0.8, &[2.0], &[point]);
        assert!(
            (found[0] - around(&|z| (z - 2.0) / 0.25)).abs() < 1e-6
                && (value - 2.0 * (t - 2.0).powi(2)).abs() < 1e-5
        );
        let (found, value) = apply(&Magnitude { weight: 1.5 }, 0.8, &[], &[9.0, point]);
        assert!(
            (found[1] - around(&|z| 1.5 * z.signum())).abs() < 1e-6
                && (value - 1.5 * (9.0 + t.abs())).abs() < 1e-5
        );
    }
}

#[test]
fn detector_prox_minimises_its_objective() {
    for (count, exposure, floor, point) in [
        (0.0, 0.5, 2.0, 1.0),
        (9.0, 1.7, 0.0, -4.0),
        (30.0, 0.2, 40.0, 11.0),
    ] {
        let slope = |w: f64| 0.8 * (exposure - count / w) + w - floor - point;
        let (found, _) = apply(
            &Detector,
            0.8,
            &[count as f32, exposure as f32, floor as f32],
            &[point as f32],
        );
        assert!((found[0] - (minimiser(slope) - floor)).abs() < 1e-4);
    }
}

/// A weight of ¼ is twice the standard deviation.
#[test]
fn a_weight_scales_the_gaussian_variance() {
    let (uneven, uneven_value) = apply(
        &uneven::UnevenGaussian { sigma: 1.5 },
        2.0,
        &[7.0, 0.25],
        &[1.0],
    );
    assert!((uneven[0] - minimiser(|z| 2.0 * (z - 7.0) / 9.0 + z - 1.0)).abs() < 1e-6);
    assert!((uneven_value - 2.0).abs() < 1e-6);
}
