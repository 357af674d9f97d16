//! What a run writes.

use crate::support::{ESTIMATES, Scratch};

#[test]
fn the_demo_is_restored_with_intervals_that_cover_the_truth() {
    let scratch = Scratch::new();
    assert!(
        scratch
            .run("--mode spmd --workers 2 --iterations 1500")
            .contains("SNR")
    );
    let summary = scratch.json("dsgs-out/summary.json");
    let number = |pointer: &str| {
        summary
            .pointer(pointer)
            .and_then(|value| value.as_f64())
            .unwrap()
    };
    assert!(
        number("/quality/snr_mean") > 12.5 && number("/quality/coverage") > 0.85,
        "{summary}"
    );
    assert!((number("/fit/flux_ratio") - 1.0).abs() < 0.05);
    assert!(
        number("/traffic/bytes_per_iteration") > 0.0 && number("/workers/1/compute_seconds") > 0.0
    );
    assert_eq!(scratch.load("dsgs-out/mean.tiff").shape, [256, 256]);
    assert_eq!(scratch.load("dsgs-out/preview.png").shape.len(), 3);
}

#[test]
fn estimates_are_those_of_the_saved_samples() {
    let scratch = Scratch::new();
    scratch.run(
        "image.npy --psf psf.npy --iterations 1000 --burn-in 200 --thin 1 --save-samples --mode \
         spmd --workers 4",
    );
    let samples = scratch.load("dsgs-out/samples.npy");
    assert_eq!(samples.shape, [800, 37, 53]);
    let [mean, sd, lower, upper, best, ..] =
        ESTIMATES.map(|name| scratch.load(&format!("dsgs-out/{name}.npy")).values);
    let mut misses = [0.0; 2];
    for pixel in 0..mean.len() {
        let mut values: Vec<f64> = samples.values[pixel..]
            .iter()
            .step_by(mean.len())
            .map(|&x| f64::from(x))
            .collect();
        let exact_mean = values.iter().sum::<f64>() / 800.0;
        let exact_sd =
            (values.iter().map(|x| (x - exact_mean).powi(2)).sum::<f64>() / 799.0).sqrt();
        assert!(
            (f64::from(mean[pixel]) - exact_mean).abs() < 1e-4
                && (f64::from(sd[pixel]) - exact_sd).abs() < 1e-4
        );
        values.sort_by(f64::total_cmp);
        let [low, high] = [0.025 * 799.0, 0.975 * 799.0].map(|rank: f64| {
            values[rank as usize] * (1.0 - rank.fract()) + values[rank as usize + 1] * rank.fract()
        });
        misses[0] += (f64::from(lower[pixel]) - low).abs() / (high - low) / mean.len() as f64;
        misses[1] += (f64::from(upper[pixel]) - high).abs() / (high - low) / mean.len() as f64;
    }
    assert!(misses[0] < 0.02 && misses[1] < 0.02, "{misses:?}");
    assert!(
        samples
            .values
            .chunks(best.len())
            .any(|sample| sample == best)
    );
}

#[test]
fn best_is_the_scored_sample_of_least_potential() {
    let scratch = Scratch::new();
    scratch.save("small.npy", &[9, 9], |at| (40 + at % 7) as f32);
    scratch.run(
        "small.npy --kappa 0.5 --iterations 1010 --burn-in 0 --thin 50 --save-samples --workers 3",
    );
    let counts = scratch.load("small.npy").values;
    let potential = |x: &[f32]| -> f64 {
        let step = |at: usize, by: usize, inside: bool| {
            if inside {
                f64::from(x[at + by] - x[at])
            } else {
                0.0
            }
        };
        let fit = |at: usize| f64::from(x[at]) - f64::from(counts[at]) * f64::from(x[at]).ln();
        (0..81)
            .map(|at| fit(at) + 0.5 * step(at, 9, at < 72).hypot(step(at, 1, at % 9 < 8)))
            .sum()
    };
    let samples = scratch.load("dsgs-out/samples.npy").values;
    let least = samples
        .chunks(81)
        .min_by(|a, b| potential(a).total_cmp(&potential(b)))
        .unwrap();
    assert_eq!(scratch.load("dsgs-out/best.npy").values, least);
}

#[test]
fn empty_and_tiny_images_give_finite_results() {
    let scratch = Scratch::new();
    scratch.save("zeros.npy", &[17, 19], |_| 0.0);
    scratch.save("photon.npy", &[17, 19], |at| f32::from(at == 100));
    scratch.save("pixel.npy", &[1, 1], |_| 5.0);
    for arguments in [
        "zeros.npy --psf gaussian:2",
        "photon.npy --psf psf.npy",
        "pixel.npy",
        "image.npy --burn-in 299",
    ] {
        scratch.sample(&format!("{arguments} --iterations 300"));
        for name in ESTIMATES {
            let values = scratch.load(&format!("out/{name}.npy")).values;
            assert!(
                values
                    .iter()
                    .all(|value| value.is_finite() && *value >= 0.0),
                "{arguments}: {name}"
            );
        }
    }
}

#[test]
fn simulated_counts_are_poisson_and_shaped_by_the_boundary() {
    let scratch = Scratch::new();
    scratch.save("flat.npy", &[200, 200], |_| 3.0);
    scratch.run("simulate flat.npy --peak 20 --psf psf.npy --out open.fits --truth-out truth.tif");
    let counts = scratch.load("open.fits").values;
    let moment = |power| {
        counts
            .iter()
            .map(|&count| f64::from(count - 20.0).powi(power))
            .sum::<f64>()
            / 40_000.0
    };
    assert!(
        moment(1).abs() < 0.12 && (moment(2) - 20.0).abs() < 0.75,
        "five standard errors"
    );
    assert_eq!(scratch.load("truth.tif").values, [20.0; 40_000]);
    scratch.run("simulate flat.npy --psf psf.npy --boundary full --out full.npy");
    assert_eq!(scratch.load("full.npy").shape, [203, 204]);
}

#[test]
fn plan_predicts_the_bytes_of_the_run() {
    let scratch = Scratch::new();
    for placement in [
        "spmd --workers 4 --halo paper",
        "spmd --workers 3 --halo 1",
        "client-server --workers 3",
    ] {
        let flags = format!("image.npy --psf psf.npy --iterations 10 --mode {placement}");
        let plan = scratch.run(&format!("plan {flags}"));
        scratch.sample(&flags);
        for (rank, worker) in scratch.json("out/summary.json")["workers"]
            .as_array()
            .unwrap()
            .iter()
            .enumerate()
        {
            let mut rows = plan
                .lines()
                .map(|line| line.split_whitespace().collect::<Vec<_>>());
            let row = rows
                .find(|row| row.first() == Some(&rank.to_string().as_str()))
                .unwrap();
            assert_eq!(
                [&worker["bytes_sent"], &worker["bytes_received"]],
                [5, 6].map(|at| 10 * row[at].parse::<u64>().unwrap())
            );
        }
    }
}

#[test]
fn earlier_results_go_only_when_asked() {
    let scratch = Scratch::new();
    scratch.run("image.npy --iterations 10 --save-samples");
    scratch.write("dsgs-out/notes.txt", "mine");
    scratch.refuse("image.npy --iterations 10", 2, &["--overwrite"]);
    scratch.run("image.npy --iterations 10 --overwrite --format fits");
    let exists = |name: &str| scratch.path("dsgs-out").join(name).exists();
    assert!(
        exists("mean.fits") && exists("notes.txt") && !exists("mean.npy") && !exists("samples.npy")
    );
}

#[test]
fn completions_and_man_pages_know_the_flags_of_both_programs() {
    let scratch = Scratch::new();
    assert!(
        scratch
            .run("completions bash")
            .contains("--checkpoint-every")
    );
    assert!(
        scratch
            .run("completions zsh dsgs-worker")
            .contains("--max-memory")
    );
    scratch.run("man pages");
    for (page, flag) in [
        ("dsgs-orchestrate", "kappa"),
        ("dsgs-orchestrate-resume", "hosts"),
        ("dsgs-worker", "listen"),
    ] {
        assert!(
            scratch.text(&format!("pages/{page}.1")).contains(flag),
            "{page}"
        );
    }
}
