//! Recovers a piecewise constant signal from its running sum, with an operator and a potential of
//! our own.

use dsgs::{CustomOperator, CustomPotential, Model, Operator, Potential, Sampler, Term};
use ndarray::Array1;

const LENGTH: usize = 40;

/// The running sum, whose adjoint is the running sum from the other end.
struct RunningSum;

impl CustomOperator for RunningSum {
    fn outputs(&self) -> usize {
        LENGTH
    }

    fn forward(&self, x: &[f32], out: &mut [f32]) {
        let mut sum = 0.0;
        for (out, x) in out.iter_mut().zip(x) {
            sum += x;
            *out = sum;
        }
    }

    fn adjoint(&self, d: &[f32], out: &mut [f32]) {
        let mut sum = 0.0;
        for (out, d) in out.iter_mut().zip(d).rev() {
            sum += d;
            *out = sum;
        }
    }

    fn norm_squared(&self) -> f64 {
        // The sum of the squared entries, which no singular value exceeds.
        (LENGTH * (LENGTH + 1) / 2) as f64
    }
}

/// Laplace noise around the data: a likelihood that shrugs off outliers.
struct Laplace {
    data: Array1<f32>,
    scale: f32,
}

impl CustomPotential for Laplace {
    fn prox(&self, entry: usize, step: f32, point: f32) -> f32 {
        let reach = step / self.scale;
        self.data[entry].clamp(point - reach, point + reach)
    }

    fn value(&self, entry: usize, z: f32) -> f32 {
        (z - self.data[entry]).abs() / self.scale
    }
}

fn main() -> Result<(), dsgs::Error> {
    let truth: Vec<f32> = (0..LENGTH)
        .map(|at| if (15..28).contains(&at) { 4.0 } else { 1.0 })
        .collect();
    let mut sums = vec![0.0; LENGTH];
    RunningSum.forward(&truth, &mut sums);
    sums[8] += 50.0;

    let likelihood = Potential::custom(Laplace {
        data: sums.into(),
        scale: 0.3,
    });
    let model = Model::new(&[LENGTH])
        .bounds(0.0, f32::INFINITY)
        .term(Term::new(Operator::custom(RunningSum), likelihood).variances(0.05, 0.05))
        .term(Term::new(Operator::gradient(), Potential::l1(3.0)));
    let estimates = Sampler::default()
        .iterations(100_000, 20_000)
        .sample(&model)?;

    println!("entry  truth   mean  95 % interval");
    for at in (0..LENGTH).step_by(4) {
        println!(
            "{at:>5} {:>6.2} {:>6.2}  {:.2} to {:.2}",
            truth[at], estimates.mean[at], estimates.lower[at], estimates.upper[at]
        );
    }
    Ok(())
}
