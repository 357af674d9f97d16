//! Restores a noisy, blurred disc on two gRPC workers, and prints the progress.

use std::time::Duration;

use dsgs::{Imaging, Mode, Options, Psf, Stage};
use ndarray::Array2;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::Poisson;

const SIDE: usize = 192;
const CENTRE: usize = SIDE / 2;

fn main() -> Result<(), dsgs::Error> {
    // A disc of 50 counts on a ground of 10, with a soft edge for its blur.
    let mut rng = StdRng::seed_from_u64(1);
    let image = Array2::from_shape_fn((SIDE, SIDE), |(row, column)| {
        let radius = (row.abs_diff(CENTRE) as f32).hypot(column.abs_diff(CENTRE) as f32);
        let level = 30.0 + 20.0 * ((60.0 - radius) / 1.8).tanh();
        Poisson::new(level).map_or(0.0, |counts| rng.sample(counts))
    });

    let mut imaging = Imaging::default();
    imaging.psf = vec![Psf::gaussian(1.5)];
    let mut options = Options::default();
    options.workers.mode = Some(Mode::Spmd);
    options.workers.count = Some(2);

    let run = dsgs::restore(image, imaging, options);
    while !run.wait_timeout(Duration::from_millis(500)) {
        let progress = run.progress();
        if progress.stage == Stage::Sampling {
            println!(
                "iteration {} of {}",
                progress.iteration, progress.iterations
            );
        }
    }
    let outcome = run.wait()?;
    let estimates = &outcome.estimates;
    let [mean, lower, upper] =
        [&estimates.mean, &estimates.lower, &estimates.upper].map(|array| array[[CENTRE; 2]]);
    println!(
        "{}centre      {mean:.1}, from {lower:.1} to {upper:.1}; the truth is 50",
        outcome.summary
    );
    Ok(())
}
