//! The sums over labelled regions.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::support::{Scratch, shared, succeed};

const CHAIN: &str = "--iterations 420 --burn-in 130 --thin 1 --format npy --overwrite";

#[derive(Debug, serde::Deserialize)]
struct Row {
    frame: usize,
    label: u64,
    pixels: usize,
    mean: f64,
    sd: f64,
    lower: f64,
    upper: f64,
    ess: f64,
}

fn rows(scratch: &Scratch) -> Vec<Row> {
    let text = scratch.text("dsgs-out/regions.csv");
    assert!(text.starts_with("frame,label,pixels,mean,sd,lower,upper,ess,psf_shift,flags\n"));
    csv::Reader::from_reader(text.as_bytes())
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

/// Scattered pixels, a block and no region, with labels that are not consecutive.
fn label(at: usize) -> f32 {
    match at % 97 {
        0 => 900.0,
        1..40 => 0.0,
        _ => (3 + at / 300 * 2) as f32,
    }
}

fn assert_is_of(row: &Row, mut sums: Vec<f64>) {
    let count = sums.len() as f64;
    let mean = sums.iter().sum::<f64>() / count;
    let sd = (sums.iter().map(|sum| (sum - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
    sums.sort_by(f64::total_cmp);
    let quantile = |probability: f64| {
        let rank = probability * (count - 1.0);
        sums[rank as usize] * (1.0 - rank.fract()) + sums[rank as usize + 1] * rank.fract()
    };
    let pairs = [
        (row.mean, mean),
        (row.sd, sd),
        (row.lower, quantile(0.025)),
        (row.upper, quantile(0.975)),
    ];
    assert!(
        pairs
            .iter()
            .all(|(found, exact)| (found - exact).abs() < 1e-4 * sd),
        "{pairs:?}"
    );
    assert!((1.0..=count).contains(&row.ess));
}

#[test]
fn the_figures_are_those_of_the_saved_samples() {
    let scratch = Scratch::with_every_input();
    // Noise that seems correlated would widen the intervals.
    let mut rng = StdRng::seed_from_u64(0);
    scratch.save("image.npy", &[37, 53], |_| rng.random_range(20..40) as f32);
    scratch.save("tiny.npy", &[37, 53], |at| 1e-13 * (at * at % 17) as f32);
    scratch.write(
        "tiny.toml",
        "shape = [37, 53]\n[[term]]\noperator = 'identity'\npotential = 'gaussian'\ndata = \
         'tiny.npy'\nsigma = 1e-13",
    );
    scratch.save("square.npy", &[2, 20, 20], |at| (5 + at % 400 / 2) as f32);
    let cases: [(&str, &[usize], usize); 10] = [
        (
            "image.npy --psf psf.npy --gain 2 --background 3 --exposure 0.5",
            &[37, 53],
            1,
        ),
        (
            "image.npy --psf psf.npy --noise gaussian:3 --upsample 2",
            &[74, 106],
            1,
        ),
        (
            "volume.npy --psf gaussian:0.7,1,1 --prior tv",
            &[6, 12, 14],
            1,
        ),
        ("volume.npy --psf gaussian:0.7,1,1", &[12, 14], 1),
        ("volume.npy --psf psf.npy", &[6, 12, 14], 6),
        ("volume.npy --psf psf.npy --axes TYX", &[6, 12, 14], 6),
        ("volume.npy --psf psf.npy --axes T3C2YX", &[12, 14], 6),
        ("volume.npy --psf psf.npy --axes TXY", &[12, 14], 6),
        ("square.npy --axes TXY", &[20, 20], 2),
        ("--model tiny.toml", &[37, 53], 1),
    ];
    for (model, shape, frames) in cases {
        scratch.save("labels.npy", shape, label);
        scratch.run(&format!(
            "{model} {CHAIN} --regions labels.npy --save-samples"
        ));
        let samples = scratch.load("dsgs-out/samples.npy");
        let sample_len = samples.values.len() / samples.shape[0];
        // Samples are saved with Y before X.
        let stored_at = |at: usize| {
            if model.ends_with("TXY") {
                at % shape[0] * shape[1] + at / shape[0]
            } else {
                at
            }
        };
        let label_at = |at: usize| label(stored_at(at % shape.iter().product::<usize>())) as u64;
        let rows = rows(&scratch);
        for row in &rows {
            let frame = row.frame * sample_len / frames..(row.frame + 1) * sample_len / frames;
            let pixels: Vec<usize> = frame.filter(|&at| label_at(at) == row.label).collect();
            assert_eq!(row.pixels, pixels.len(), "{model}");
            let share = if model.contains("--upsample 2") {
                0.25
            } else {
                1.0
            };
            let sum = |sample: &[f32]| pixels.iter().map(|&at| share * f64::from(sample[at])).sum();
            assert_is_of(row, samples.values.chunks(sample_len).map(sum).collect());
        }
        let labelled = (0..sample_len).filter(|&at| label_at(at) > 0).count();
        assert_eq!(
            rows.iter().map(|row| row.pixels).sum::<usize>(),
            labelled,
            "{model}"
        );
        assert!(
            scratch
                .text("dsgs-out/report.html")
                .contains("<h2>Regions</h2>")
        );
    }
    scratch.run(&format!("image.npy {CHAIN}"));
    assert!(
        !scratch.path("dsgs-out/regions.csv").exists(),
        "an earlier run's figures are left"
    );
}

#[test]
fn a_hundred_thousand_regions_span_workers_and_outlast_a_resume() {
    let scratch = Scratch::new();
    scratch.save("large.npy", &[400, 500], |at| (20 + at * at % 13) as f32);
    // Each label has a pixel in both halves, and is too large for f32.
    let labels: Vec<f64> = (0..200_000)
        .map(|at| f64::from((1 << 30) + at % 100_000))
        .collect();
    dsgs_io::write_npy(&scratch.path("labels.npy"), &[400, 500], &labels).unwrap();
    let run = "large.npy --regions labels.npy --burn-in 2 --thin 2 --overwrite";
    scratch.run(&format!("{run} --iterations 12 --workers 1"));
    let serial = scratch.text("dsgs-out/regions.csv");
    assert!(
        rows(&scratch)
            .iter()
            .map(|row| row.label)
            .eq(1 << 30..(1 << 30) + 100_000)
    );
    // The viewer grows with the pixels, and what follows it must not grow with the regions.
    let report = scratch.text("dsgs-out/report.html");
    assert!(report.split_once("class=\"caption\"").unwrap().1.len() < 2_000_000);
    scratch.run(&format!(
        "{run} --iterations 7 --mode spmd --workers 3 --halo 4"
    ));
    scratch.run("resume dsgs-out --iterations 12 --mode client-server");
    assert!(scratch.text("dsgs-out/regions.csv") == serial);
}

#[test]
fn a_users_own_file_of_that_name_is_kept() {
    let scratch = Scratch::new();
    scratch.save("small.npy", &[2, 3], |at| (20 + at) as f32);
    scratch.write("regions.csv", "1,1,0\n0,2,2\n");
    scratch.run("small.npy --iterations 20 --out .");
    scratch.run("small.npy --iterations 20 --out . --overwrite");
    scratch.refuse(
        "small.npy --regions regions.csv --out . --overwrite",
        2,
        &["regions.csv", "move it"],
    );
    assert_eq!(scratch.text("regions.csv"), "1,1,0\n0,2,2\n");
}

#[test]
fn an_unusual_order_of_axes_is_said_not_to_hold_for_a_mask() {
    let scratch = Scratch::new();
    scratch.save("square.npy", &[9, 9], |at| (20 + at) as f32);
    scratch.save("mask.npy", &[9, 9], |at| f32::from(at == 3));
    let says = |axes| {
        scratch
            .run(&format!("square.npy --mask mask.npy --axes {axes} {CHAIN}"))
            .contains("transpose")
    };
    assert!(says("XY") && !says("YX"));
}

#[test]
fn an_empty_frame_has_rows_of_nan() {
    let scratch = Scratch::new();
    scratch.save("stack.npy", &[2, 12, 14], |at| {
        if at < 168 {
            f32::NAN
        } else {
            (20 + at % 7) as f32
        }
    });
    scratch.save("labels.npy", &[12, 14], |at| f32::from(at % 3 == 0));
    scratch.run(&format!("stack.npy --regions labels.npy {CHAIN}"));
    let found: Vec<_> = rows(&scratch)
        .iter()
        .map(|row| (row.frame, row.pixels, row.mean.is_nan()))
        .collect();
    assert_eq!(found, [(0, 56, true), (1, 56, false)]);
}

#[test]
fn labels_that_cannot_be_meant_are_refused_before_sampling() {
    let scratch = Scratch::new();
    let cases: [(&[usize], f32, &str); 7] = [
        (&[53, 37], 1.0, "[37, 53]"),
        (&[2, 37, 53], 1.0, "[37, 53]"),
        (&[37, 53, 3], 1.0, "colours"),
        (&[37, 53], 0.5, "0.5 at [1, 7]"),
        (&[37, 53], -2.0, "-2 at [1, 7]"),
        (&[37, 53], f32::NAN, "NaN at [1, 7]"),
        (&[37, 53], 0.0, "0 everywhere"),
    ];
    for (shape, value, words) in cases {
        scratch.save("labels.npy", shape, |at| if at == 60 { value } else { 0.0 });
        scratch.refuse(
            "image.npy --regions labels.npy --iterations 900000",
            2,
            &["labels.npy", words],
        );
        assert!(!scratch.path("dsgs-out").exists());
    }
}

#[test]
#[ignore = "needs ../shared/data and Python"]
fn the_intervals_of_blocks_cover_the_true_sums() {
    let arguments = format!(
        "{} {}",
        env!("CARGO_BIN_EXE_dsgs-orchestrate"),
        shared("scenes")
    );
    let coverage = Scratch::new().oracle("blocks", &arguments);
    assert!((0.90..=0.97).contains(&coverage), "{coverage}");
}

#[test]
fn a_stored_chain_with_regions_moments_and_a_margin_goes_on() {
    let scratch = Scratch::new();
    let fixture = format!(
        "{}/tests/fixtures/checkpoint-v1-regions",
        env!("CARGO_MANIFEST_DIR")
    );
    succeed(scratch.program("cp", "-R").args([&fixture, "old"]));
    let (status, log) = scratch
        .spawn("resume old --iterations 200 --workers 2")
        .finish();
    assert!(
        status == Some(0) && log.contains("going on from iteration 160"),
        "{log}"
    );
    // It was made before `psf_shift`, and does not hold the PSF's core.
    let expected = scratch
        .text("old/expected.csv")
        .replace('\n', ",NaN,\n")
        .replacen("ess,NaN,", "ess,psf_shift,flags", 1);
    assert_eq!(scratch.text("old/regions.csv"), expected);
    assert_eq!(
        scratch.load("old/sd.npy").values,
        scratch.load("old/expected.npy").values
    );
}
