//! Stacks, volumes, detectors, awkward PSFs, and the diagnostics.

use crate::experiments::render_offline;
use crate::support::Scratch;

fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}

fn warnings(scratch: &Scratch) -> String {
    scratch.json("out/summary.json")["warnings"].to_string()
}

#[test]
fn channels_keep_their_ratios_and_their_place() {
    let scratch = Scratch::new();
    scratch.save("colour.npy", &[20, 24, 3], |at| {
        [400.0, 100.0, 1600.0][at % 3]
    });
    scratch.run("simulate colour.npy --out y.npy");
    scratch.sample("y.npy --iterations 400 --save-samples");
    let result = scratch.load("out/mean.npy");
    assert_eq!(
        (result.shape, scratch.load("out/samples.npy").shape),
        (vec![20, 24, 3], vec![48, 3, 20, 24])
    );
    for (channel, level) in [400.0, 100.0, 1600.0].into_iter().enumerate() {
        assert!(
            (mean(
                &result.values[channel..]
                    .iter()
                    .step_by(3)
                    .copied()
                    .collect::<Vec<_>>()
            ) / level
                - 1.0)
                .abs()
                < 0.02
        );
    }
    let last = &scratch.json("out/summary.json")["frames"][2];
    assert!(
        last["frame"] == 2 && last["name"] == "channel 2" && last["label"] == "channel 3",
        "{last}"
    );
}

#[test]
fn a_volume_with_a_detector_has_the_same_bits_in_every_mode() {
    let scratch = Scratch::new();
    scratch.save("cube.npy", &[9, 14, 15], |at| {
        (20 + at / 210 * 9 + at % 15 / 8 * 40) as f32
    });
    scratch.save("flat.npy", &[14, 15], |at| {
        1e11 * (1.0 + (at % 15) as f32 / 20.0)
    });
    let model = "--psf gaussian:0.6,0.8,0.8:3 --gain 2 --offset 50 --read-noise 1.5 --background \
                 4 --exposure flat.npy";
    scratch.run(&format!(
        "simulate cube.npy {model} --peak 2e-9 --out y.npy --truth-out x.npy"
    ));
    let run = format!("y.npy {model} --spacing 3,1,1 --iterations 800 --truth x.npy");
    let serial = scratch.sample(&run);
    let summary = scratch.json("out/summary.json");
    assert!(
        summary["quality"]["snr_mean"].as_f64() > Some(20.0) && summary["frames"].is_null(),
        "{summary}"
    );
    assert!((summary["fit"]["flux_ratio"].as_f64().unwrap() - 1.0).abs() < 0.01);
    for placement in ["spmd --grid 2x2x1 --halo 3", "client-server --workers 4"] {
        assert!(
            scratch.sample(&format!("{run} --mode {placement}")) == serial,
            "{placement}"
        );
    }
}

#[test]
fn gaussian_data_give_one_answer_in_any_unit() {
    let scratch = Scratch::new();
    scratch.run("simulate image.npy --noise gaussian:2 --psf psf.npy --out y.npy");
    let noisy = scratch.load("y.npy").values;
    let unit = 2f32.powi(-50);
    scratch.save("tiny.npy", &[37, 53], |at| noisy[at] * unit);
    let [usual, tiny] = ["y", "tiny"].map(|name| {
        scratch.sample(&format!(
            "{name}.npy --noise gaussian --psf psf.npy --iterations 100"
        ));
        scratch.load("out/mean.npy").values
    });
    assert!(
        usual
            .iter()
            .zip(tiny)
            .all(|(usual, tiny)| (usual - tiny / unit).abs() < 1e-2)
    );
}

#[test]
fn borders_point_sources_holes_and_scaled_psfs_behave() {
    let scratch = Scratch::new();
    scratch.save("flat.npy", &[32, 32], |_| 200.0);
    scratch.save("hole.npy", &[32, 32], |at| {
        f32::from((10..22).contains(&(at / 32)) && (10..22).contains(&(at % 32)))
    });
    scratch.sample("flat.npy --psf gaussian:1 --mask hole.npy --kappa 0.3 --iterations 12000");
    let [level, sd] = ["mean", "sd"].map(|name| scratch.load(&format!("out/{name}.npy")).values);
    assert!(
        level.iter().all(|level| (level - 200.0).abs() < 5.0)
            && (mean(&level[..32]) - 200.0).abs() < 1.5
    );
    assert!(mean(&sd[16 * 32 + 13..][..6]) > 1.1 * mean(&sd[4 * 32 + 8..][..16]));

    scratch.save("star.npy", &[32, 32], |at| {
        if at == 13 * 32 + 18 { 20_000.0 } else { 20.0 }
    });
    scratch.save("ell.npy", &[5, 5], |at| {
        f32::from([2, 7, 12, 13, 14].contains(&at))
    });
    scratch.save("bright.npy", &[4, 5], |at| {
        1000.0 * (at * at % 7 + at / 5) as f32
    });
    let restored = ["ell.npy", "psf.npy", "bright.npy"].map(|psf| {
        scratch.run(&format!(
            "simulate star.npy --psf {psf} --out y.npy --overwrite"
        ));
        scratch.sample(&format!("y.npy --psf {psf} --kappa 0.02 --iterations 4000"));
        scratch.load("out/mean.npy").values
    });
    for values in &restored {
        assert_eq!(
            (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])),
            Some(13 * 32 + 18)
        );
    }
    assert!(
        restored[1]
            .iter()
            .zip(&restored[2])
            .all(|(a, b)| (a - b).abs() < 0.1)
    );
}

#[test]
fn a_dark_sky_keeps_its_flux_and_its_stars_in_every_mode() {
    let scratch = Scratch::new();
    let stars = [20 * 80 + 22, 50 * 80 + 61];
    scratch.save("sky.npy", &[72, 80], |at| {
        if stars.contains(&at) { 500.0 } else { 0.15 }
    });
    scratch.run("simulate sky.npy --psf gaussian:1 --out y.npy");
    let flux_ratio = |flags: &str| {
        scratch.sample(&format!("y.npy --psf gaussian:1 {flags}"));
        scratch.json("out/summary.json")["fit"]["flux_ratio"]
            .as_f64()
            .unwrap()
    };
    assert!(flux_ratio("--kappa 0.1") > 3.0 && (flux_ratio("--prior tv") - 1.0).abs() < 0.1);
    let restored = scratch.load("out/mean.npy").values;
    for star in stars {
        let aperture: f32 = (0..25)
            .map(|at| restored[star + at / 5 * 80 + at % 5 - 162])
            .sum();
        assert!(
            (aperture / 500.0 - 1.0).abs() < 0.2 && restored[star] > 90.0,
            "{aperture}, {}",
            restored[star]
        );
    }
    let run = "y.npy --prior tv --psf psf.npy --upsample 2 --iterations 60";
    let serial = scratch.sample(run);
    for placement in [
        "spmd --workers 4 --halo 3",
        "client-server --workers 3",
        "client-server --workers 5",
    ] {
        assert!(
            scratch.sample(&format!("{run} --mode {placement}")) == serial,
            "{placement}"
        );
    }
}

#[test]
fn a_hot_pixel_lends_nothing_to_its_dark_neighbours() {
    let scratch = Scratch::new();
    scratch.save("hot.npy", &[40, 40], |at| {
        if at == 820 {
            60_000.0
        } else {
            f32::from(at % 11 == 0)
        }
    });
    for prior in ["adaptive", "tv"] {
        scratch.sample(&format!("hot.npy --prior {prior} --iterations 900"));
        let mut mean = scratch.load("out/mean.npy").values;
        assert!(
            (mean.remove(820) / 60_000.0 - 1.0).abs() < 0.02
                && mean.iter().all(|&value| value < 60.0)
        );
    }
}

#[test]
fn each_kind_of_trouble_gets_its_warning_and_a_sound_run_none() {
    let scratch = Scratch::new();
    scratch.run("simulate image.npy --peak 100 --background 20 --psf gaussian:1 --out y.npy");
    scratch.run(
        "simulate image.npy --peak 2000 --gain 0.05 --background 400 --psf gaussian:1 --out \
         camera.npy",
    );
    scratch.save("corner.npy", &[9, 9], |at| {
        f32::from(at == 0) + 0.1 * f32::from([1, 8, 9, 72].contains(&at))
    });
    scratch.save("shifted.npy", &[9, 9], |at| f32::from(at == 16));
    for (arguments, word) in [
        ("y.npy --psf gaussian:1 --iterations 100", "too short"),
        ("camera.npy --psf gaussian:1 --iterations 10", "--gain"),
        ("y.npy --psf corner.npy --iterations 10", "fftshift"),
        (
            "y.npy --psf shifted.npy --iterations 10",
            "shifts the result",
        ),
        (
            "y.npy --psf gaussian:8 --iterations 10",
            "larger than the image",
        ),
        ("y.npy --psf gaussian:6:15 --iterations 200", "does not fit"),
    ] {
        scratch.sample(arguments);
        assert!(
            warnings(&scratch).contains(word),
            "{arguments}: {}",
            warnings(&scratch)
        );
    }
    scratch.sample("y.npy --psf gaussian:1");
    assert_eq!(warnings(&scratch), "[]");
    assert!(scratch.text("out/report.html").contains("No check failed"));
}

#[test]
fn an_absurd_header_is_refused_and_markup_in_a_name_stays_text() {
    let scratch = Scratch::new();
    let header = format!(
        "{:<117}\n",
        "{'descr': '<f4', 'fortran_order': False, 'shape': (60000, 60000), }"
    );
    scratch.write(
        "huge.npy",
        [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &[0; 64]].concat(),
    );
    scratch.refuse("huge.npy", 2, &["announces"]);
    std::fs::copy(scratch.path("image.npy"), scratch.path("<img src=x>.npy")).unwrap();
    scratch.sample("'<img src=x>.npy' --iterations 10");
    let page = scratch.text("out/report.html");
    assert!(page.contains("img src=x") && !page.contains("<img src=x"));
}

#[test]
#[ignore = "needs Python with ArviZ"]
fn the_effective_sample_size_agrees_with_arviz() {
    let scratch = Scratch::new();
    for (peak, iterations) in [(30, 5000), (30, 20_000), (3000, 5000)] {
        scratch.run(&format!(
            "simulate image.npy --peak {peak} --psf gaussian:1 --out y.npy --overwrite"
        ));
        scratch.sample(&format!(
            "y.npy --psf gaussian:1 --prior tv --iterations {iterations} --save-samples"
        ));
        let ratio = scratch.oracle("ess", "");
        println!("peak {peak}, {iterations} iterations: {ratio:.3}");
        assert!((ratio - 1.0).abs() < 0.25);
    }
}

/// ArviZ cannot judge the kinetic chain: it stops at the first negative correlation, and this chain
/// swings.
#[test]
fn the_adaptive_chains_effective_size_gives_the_scatter_of_its_means() {
    const SEEDS: usize = 8;
    let scratch = Scratch::new();
    for peak in [3, 300] {
        scratch.run(&format!(
            "simulate image.npy --peak {peak} --psf gaussian:1 --out y.npy --overwrite"
        ));
        let run = |seed: usize| {
            scratch.sample(&format!(
                "y.npy --psf gaussian:1 --roughness 0.2 --seed {seed}"
            ));
            ["mean", "sd", "ess"].map(|name| scratch.load(&format!("out/{name}.npy")).values)
        };
        let runs: Vec<_> = (0..SEEDS).map(run).collect();
        let pixels = runs[0][0].len();
        let average =
            |of: &dyn Fn(&[Vec<f32>; 3]) -> f32| runs.iter().map(of).sum::<f32>() / SEEDS as f32;
        let scatter_over_claim = |at: usize| {
            let centre = average(&|[mean, ..]| mean[at]);
            let scatter = average(&|[mean, ..]| (mean[at] - centre).powi(2)) * SEEDS as f32
                / (SEEDS - 1) as f32;
            scatter / average(&|[_, sd, ess]| sd[at] * sd[at] / ess[at])
        };
        let ratio = (0..pixels).map(scatter_over_claim).sum::<f32>() / pixels as f32;
        println!("peak {peak}: {ratio:.3}");
        assert!((ratio - 1.0).abs() < 0.25, "peak {peak}: {ratio}");
    }
}

#[test]
#[ignore = "needs chromium"]
fn a_runs_report_renders_in_a_browser_with_no_error_and_no_request() {
    let scratch = Scratch::new();
    scratch.sample("image.npy --psf psf.npy --iterations 400");
    let document = render_offline(&scratch, "out/report.html");
    let count = |markup: &str| document.matches(markup).count();
    assert_eq!(
        ["<canvas class=\"picture\"", "<img", "<svg"].map(count),
        [3, 2, 3]
    );
}
