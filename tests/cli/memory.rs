//! Runs in little memory, and what is said of those that do not fit.

use crate::support::Scratch;

#[test]
fn the_moments_alone_have_the_same_bits_and_like_checks() {
    let scratch = Scratch::with_every_input();
    scratch.save("truth.npy", &[37, 53], |at| (at % 30) as f32);
    for model in [
        "image.npy --psf psf.npy --truth truth.npy",
        "image.npy --psf wide.npy --prior tv --map",
    ] {
        let run = format!("{model} --iterations 1000 --thin 1");
        let all = scratch.sample(&run);
        let full = scratch.json("out/summary.json");
        let moments = scratch.sample(&format!("{run} --estimates moments"));
        assert!(moments == all[..2], "{model}");
        assert_eq!(
            scratch.path("out/map.npy").exists(),
            model.ends_with("--map")
        );

        let lean = scratch.json("out/summary.json");
        assert_eq!(lean["fit"], full["fit"]);
        assert_eq!(lean["quality"]["snr_mean"], full["quality"]["snr_mean"]);
        assert!(lean["quality"]["coverage"].is_null());
        let ratio = |key: &str| {
            lean["diagnostics"][key].as_f64().unwrap() / full["diagnostics"][key].as_f64().unwrap()
        };
        assert!(
            (0.6..1.5).contains(&ratio("ess_median")),
            "{model}: {}",
            ratio("ess_median")
        );
        assert!(
            (0.95..1.05).contains(&ratio("rhat_median")),
            "{model}: {}",
            ratio("rhat_median")
        );
    }
    assert!(
        scratch
            .run("image.npy --psf psf.npy --iterations 30 --estimates moments")
            .contains("too short")
    );
    assert!(
        scratch
            .run("image.npy --iterations 3000 --thin 400 --estimates moments --overwrite")
            .contains("lower --thin")
    );
}

#[test]
fn a_wide_margin_has_no_estimates_and_still_counts_in_the_fit() {
    let scratch = Scratch::with_every_input();
    scratch.save("even.npy", &[6, 12, 14], |at| {
        (90 + at * at * 7 % 31) as f32
    });
    scratch.run("even.npy --psf deep.npy --iterations 1000");
    let fit = &scratch.json("dsgs-out/summary.json")["fit"];
    assert!(
        (fit["flux_ratio"].as_f64().unwrap() - 1.0).abs() < 0.01
            && fit["chi_square"].as_f64().unwrap() < 1.0,
        "{fit}"
    );
    let bytes = std::fs::metadata(scratch.path("dsgs-out/checkpoint/state-0-1000"))
        .unwrap()
        .len();
    assert!(
        bytes < 12 * (12 * 20 * 23) + 170 * (6 * 12 * 14) + 20_000,
        "{bytes}"
    );
}

/// The number before `unit` in a message.
fn advised(message: &str, unit: &str) -> usize {
    message
        .split_once(unit)
        .unwrap()
        .0
        .rsplit(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

#[test]
fn what_a_refusal_advises_does_fit() {
    let scratch = Scratch::new();
    scratch.save("volume.npy", &[40, 60, 70], |at| (20 + at % 7) as f32);
    let start = || scratch.worker("--max-memory 48MB");
    let mut workers = vec![start()];
    let run = |psf: &str, workers: &[_]| {
        format!(
            "volume.npy --psf {psf} --iterations 2 --prior tv --halo paper --overwrite --hosts {}",
            crate::support::hosts(workers)
        )
    };
    let wide = "gaussian:6,6,6:29";
    let message = String::from_utf8(
        scratch
            .command(&run(wide, &workers))
            .output()
            .unwrap()
            .stderr,
    )
    .unwrap();
    let (_, message) = message.split_once("it would fit").expect(&message);
    assert!(
        message.contains("--estimates moments") && message.contains("cropped"),
        "{message}"
    );
    scratch.run(&(run(wide, &workers) + " --estimates moments"));
    scratch.run(&run(
        &format!("gaussian:4,4,4:{}", advised(message, " x ")),
        &workers,
    ));
    workers.resize_with(advised(message, " --hosts"), start);
    scratch.run(&run(wide, &workers));
}

#[test]
fn a_run_that_is_too_large_is_refused_before_it_is_posed_and_can_be_planned() {
    let scratch = Scratch::new();
    scratch.save("large.npy", &[4000, 4000], |at| (20 + at % 7) as f32);
    // 4 billion unknowns.
    let huge = "large.npy --upsample 16";
    scratch.refuse(huge, 2, &["of memory"]);
    assert!(!scratch.path("dsgs-out").exists());
    let plan = scratch.run(&format!("plan {huge} --workers 64"));
    assert!(
        plan.contains("mesh of") && plan.contains("of memory"),
        "{plan}"
    );
}
