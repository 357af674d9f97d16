//! Chains that choose their own length.

use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::Poisson;
use serde_json::Value;

use crate::support::{Scratch, wait_for};

const RUN: &str = "image.npy --psf psf.npy";

/// The burn-in and the end of a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Lengths {
    burn_in: u64,
    iterations: u64,
}

fn lengths_of(frame: &Value) -> Lengths {
    Lengths {
        burn_in: frame["parameters"]["burn_in"].as_u64().unwrap(),
        iterations: frame["parameters"]["iterations"].as_u64().unwrap(),
    }
}

fn lengths(scratch: &Scratch, out: &str) -> Vec<Lengths> {
    let summary = scratch.json(&format!("{out}/summary.json"));
    match summary["frames"].as_array() {
        Some(frames) => frames.iter().map(lengths_of).collect(),
        None => vec![lengths_of(&summary)],
    }
}

/// Saves frames of 32 x 32 counts of waves, each frame about its own mean.
fn save_waves(scratch: &Scratch, name: &str, means: &[f32]) {
    let mut rng = StdRng::seed_from_u64(4);
    scratch.save(name, &[means.len(), 32, 32], |at| {
        let wave = (0.5 * (at % 32) as f32).sin() * (0.3 * (at / 32 % 32) as f32).cos();
        rng.sample(Poisson::new(means[at / 1024] * (1.0 + 0.8 * wave)).unwrap())
    });
}

#[test]
fn the_end_and_the_bits_are_the_same_in_every_mode_and_at_every_depth() {
    let scratch = Scratch::with_every_input();
    scratch.write("circles.csv", "x,y,radius\n9,9,4\n26,18,9\n");
    scratch.write("stars.csv", "y,x\n18,26\n7,40\n");
    for model in [
        "image.npy --psf psf.npy --regions circles.csv --estimates moments",
        "image.npy --psf gaussian:1 --sources stars.csv",
        "volume.npy --axes ZYX --psf gaussian:0.7,0.7,0.7:3",
    ] {
        let serial = scratch.sample(&format!("{model} --workers 1"));
        let chosen = lengths(&scratch, "out");
        assert!(
            chosen[0].burn_in < 1500 && chosen[0].iterations < 20_000,
            "{model}: {chosen:?}"
        );
        for placement in [
            "local --workers 4",
            "spmd --workers 2 --halo paper",
            "spmd --workers 2 --halo 3 --transport tcp",
            "spmd --workers 2 --halo 64",
            "client-server --workers 3",
        ] {
            let found = scratch.sample(&format!("{model} --mode {placement}"));
            assert_eq!(lengths(&scratch, "out"), chosen, "{model} {placement}");
            assert!(found == serial, "{model} {placement}");
        }
    }
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_alike() {
    let scratch = Scratch::new();
    let undisturbed = scratch.sample(RUN);
    let Lengths {
        burn_in,
        iterations,
    } = lengths(&scratch, "out")[0];
    let slowly = "--workers 2 --halo paper --latency 500us --checkpoint-every 35";
    let latest = || {
        let names = scratch.names("hit/checkpoint");
        let states = names
            .iter()
            .filter_map(|name| name.strip_prefix("state-0-")?.parse().ok());
        states.max().unwrap_or(0u64)
    };
    let mut command = format!("{RUN} --out hit {slowly}");
    // In the warm start, in the tuning, just after the burn-in and near the end.
    for reached in [35, 175, burn_in, iterations - 200] {
        let run = scratch.spawn(&command);
        wait_for("a later state", || latest() >= reached);
        drop(run);
        command = format!("resume hit {slowly}");
    }
    assert!(!scratch.path("hit/summary.json").exists());
    scratch.run("resume hit --mode client-server --checkpoint-every auto");
    assert_eq!(lengths(&scratch, "hit"), lengths(&scratch, "out"));
    assert!(scratch.estimates("hit") == undisturbed);
    // One that has ended stays where it is.
    scratch.run("resume hit");
    assert!(scratch.estimates("hit") == undisturbed);
}

#[test]
fn samples_that_still_drift_become_burn_in_and_leave_no_trace() {
    let scratch = Scratch::new();
    // Such bright stars take thousands of iterations to become sharp.
    scratch.save("stars.npy", &[24, 24], |at| {
        let squared = ((at / 24 % 8) as f64 - 4.0).powi(2) + ((at % 8) as f64 - 3.6).powi(2);
        ((100 + at * at % 23) as f64 + 1e6 * (-squared / 4.5).exp()) as f32
    });
    scratch.write("circle.csv", "x,y,radius\n12,12,3\n");
    let run = "stars.npy --psf gaussian:1.5 --regions circle.csv --save-region-samples";
    let undisturbed = scratch.sample(run);
    let Lengths {
        burn_in,
        iterations,
    } = lengths(&scratch, "out")[0];
    assert!(burn_in > 1500 && !scratch.text("out/summary.json").contains("had not settled"));
    let samples = scratch.load("out/region_samples.npy").values;
    assert_eq!(samples.len() as u64, (iterations - burn_in) / 5);

    // Workers that take it up at the end of that burn-in have never seen the dropped samples.
    let slowly = "--workers 2 --halo paper --latency 100us";
    let killed = scratch.spawn(&format!(
        "{run} {slowly} --checkpoint-every {burn_in} --out hit"
    ));
    scratch.await_checkpoint("hit");
    drop(killed);
    let (_, log) = scratch.spawn("resume hit --mode client-server").finish();
    assert!(log.contains(&format!("from iteration {burn_in}")), "{log}");
    assert!(scratch.estimates("hit") == undisturbed);

    // A run that gets a length before it has dropped them still does so.
    let slowly = format!("{run} {slowly} --checkpoint-every 200 --out early");
    let killed = scratch.spawn(&slowly);
    scratch.await_checkpoint("early");
    drop(killed);
    scratch.run(&format!(
        "resume early --iterations {burn_in} --checkpoint-every auto"
    ));
    for folder in ["early", "out"] {
        scratch.run(&format!(
            "resume {folder} --iterations {}",
            iterations + 150
        ));
    }
    assert!(scratch.estimates("early") == scratch.estimates("out"));
}

#[test]
fn a_slow_frame_runs_longer_and_a_resume_takes_the_shorter_ones_on() {
    let scratch = Scratch::new();
    save_waves(&scratch, "stack.npy", &[2000.0, 0.5]);
    scratch.write("circle.csv", "x,y,radius\n16,16,5\n");
    let run = "stack.npy --axes TYX --psf gaussian:1.5 --regions circle.csv --save-region-samples";
    scratch.sample(run);
    let [fast, slow] = lengths(&scratch, "out")[..] else {
        panic!("not two frames");
    };
    assert!(fast.iterations + 300 < slow.iterations, "{fast:?} {slow:?}");
    let kept = |frame: Lengths| (frame.iterations - frame.burn_in) as usize / 5;
    let samples = scratch.load("out/region_samples.npy");
    assert_eq!(samples.shape, [2, kept(slow), 1]);
    let known = samples.values.iter().filter(|sum| !sum.is_nan()).count();
    assert_eq!(known, kept(fast) + kept(slow));

    let slow_mean = scratch.load("out/mean.npy").values.split_off(1024);
    let between = fast.iterations + 123;
    scratch.run(&format!("resume out --iterations {between} --out parts"));
    let extended = Lengths {
        iterations: between,
        ..fast
    };
    assert_eq!(lengths(&scratch, "parts"), [extended, slow]);
    assert_eq!(scratch.load("parts/mean.npy").values[1024..], slow_mean);

    let beyond = slow.iterations + 77;
    for folder in ["out", "parts"] {
        scratch.run(&format!("resume {folder} --iterations {beyond}"));
    }
    assert!(
        lengths(&scratch, "out")
            .iter()
            .all(|frame| frame.iterations == beyond)
    );
    assert!(scratch.estimates("parts") == scratch.estimates("out"));
    scratch.refuse(
        &format!("resume out --iterations {between}"),
        2,
        &[&format!("has made {beyond}")],
    );
}

#[test]
fn it_comes_close_to_a_chain_of_many_times_its_length() {
    let scratch = Scratch::new();
    save_waves(&scratch, "waves.npy", &[100.0]);
    let run = "waves.npy --psf gaussian:1.2 --workers 1";
    scratch.run(&format!(
        "{run} --iterations 15000 --burn-in 3000 --out long"
    ));
    scratch.sample(run);
    assert!(lengths(&scratch, "out")[0].iterations < 2500);
    assert_eq!(
        scratch.json("out/summary.json")["warnings"],
        Value::Array(Vec::new())
    );
    let [mean, sd, long_mean, long_sd] = ["out/mean", "out/sd", "long/mean", "long/sd"]
        .map(|name| scratch.load(&format!("{name}.npy")).values);
    let average = |of: &dyn Fn(usize) -> f32| (0..1024).map(of).sum::<f32>() / 1024.0;
    let error = average(&|at| ((mean[at] - long_mean[at]) / long_sd[at]).powi(2)).sqrt();
    let ratio = average(&|at| sd[at] / long_sd[at]);
    assert!(
        error < 0.15 && (ratio - 1.0).abs() < 0.06,
        "{error} {ratio}"
    );
}

#[test]
fn it_is_the_default_only_where_no_flag_needs_the_length() {
    let scratch = Scratch::new();
    scratch.save("small.npy", &[12, 12], |at| (20 + at * at % 7) as f32);
    let found = |flags: &str| {
        scratch.sample(&format!("small.npy {flags}"));
        lengths(&scratch, "out")[0]
    };
    assert_eq!(found(""), found("--iterations auto"));
    for (flags, burn_in) in [
        ("--prior tv", 2000),
        ("--burn-in 300", 300),
        ("--save-samples", 2000),
    ] {
        assert_eq!(
            found(flags),
            Lengths {
                burn_in,
                iterations: 5000
            }
        );
    }
    for (flags, burn_in) in [("--prior tv", 2000), ("--burn-in 300", 300)] {
        let chosen = found(&format!("{flags} --iterations auto"));
        assert!(
            chosen.burn_in == burn_in && chosen.iterations != 5000,
            "{chosen:?}"
        );
    }
    for (flags, word) in [
        ("--save-samples", "in advance"),
        ("--burn-in 15000", "at most 20000"),
    ] {
        scratch.refuse(&format!("small.npy --iterations auto {flags}"), 2, &[word]);
    }
    scratch.refuse("small.npy --iterations soon", 2, &["or auto"]);
}

#[test]
fn a_chain_that_never_has_enough_ends_at_the_cap_with_a_warning() {
    let scratch = Scratch::new();
    scratch.save("small.npy", &[12, 12], |at| (20 + at * at % 7) as f32);
    // Ten thinned samples cannot be twenty effective ones.
    for command in ["small.npy --thin 2000 --out out", "resume out"] {
        let shown = scratch.run(command);
        assert!(
            shown.contains("cap of --iterations auto") && shown.contains("pixels"),
            "{shown}"
        );
        assert_eq!(lengths(&scratch, "out")[0].iterations, 20_000);
    }
}
